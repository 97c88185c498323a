"""The first sets: a nested family that follows Kruskal's algorithm.

A node's *level* is the cost of the edge at which Kruskal's cluster around it becomes heavy. The
sets at time t are the connected pieces of the nodes of a higher level, and a set's multiplier is
how long it lasts. An edge that can pay for the sets at both its ends does not connect them, which
keeps the sets small, and so rounds more of their weight away.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import inlined, kernel
from dcdsl.kernels.union_find import find


class Weights(NamedTuple):
    """Rules that each ask for one of a run of ways, of which the last is marked.

    A set meets way j if its nodes' `amount[v, j]` add up to `need[j]`. No amount is above its need.
    """

    amount: Sums
    need: Sums
    is_last: Mask

    def room(self, sums: Sums) -> Sums:
        """Return for each row of sums how many disjoint sets it could satisfy."""
        firsts = np.flatnonzero(np.append(True, self.is_last[:-1]))
        room: Sums = np.add.reduceat(sums // self.need, firsts, axis=1).min(axis=1)
        return room


class NestedSets(NamedTuple):
    """Set v is the node v alone. Later sets are unions, and the last one is a mere top.

    A set lies in the later set `parent`, lasts down from the time `level`, and is met by at least
    `due` edges of any feasible forest. `around[e]` is the least set with both ends of edge e.
    """

    parent: Ids
    level: Costs
    due: Ids
    room: Ids
    """How many heavy components the set could hold."""
    around: Ids


def nested_sets(graph: Graph, weights: Weights, is_heavy: Mask) -> NestedSets:
    count, tail, head = len(is_heavy), graph.tail, graph.head
    level, leader = np.zeros(2 * count + 1), np.arange(count, dtype=np.int32)
    by_cost = as_ids(np.argsort(graph.cost, kind="stable"))
    _find_levels(graph, by_cost, _copied(weights), is_heavy.copy(), leader, level)

    one, other = level[tail], level[head]
    link = np.minimum(np.minimum(one, other), one + other - graph.cost)
    links = as_ids(np.flatnonzero(link > 0))
    links = as_ids(links[np.argsort(-link[links], kind="stable")])
    parent = np.full(len(level), 2 * count, np.int32)
    due, room = np.zeros((2, len(level)), np.int32)
    due[:count] = ~is_heavy
    sets = NestedSets(parent, level, due, room, np.empty(len(tail), np.int32))
    leader, top = np.tile(np.arange(count, dtype=np.int32), (2, 1))
    _nest(graph, links, link, _copied(weights), sets, leader, top, parent[:count].copy())
    return sets


def _copied(weights: Weights) -> Weights:
    return weights._replace(amount=weights.amount.copy())


@inlined
def _pooled(weights: Weights, kept: int, gone: int) -> int:
    """Add one row of amounts to another, and return the room that it then has."""
    least, room = len(weights.amount), 0
    for way in range(len(weights.need)):
        weights.amount[kept, way] += weights.amount[gone, way]
        room += weights.amount[kept, way] // weights.need[way]
        if weights.is_last[way]:
            least, room = min(least, room), 0
    return least


@kernel
def _find_levels(
    graph: Graph, by_cost: Ids, weights: Weights, is_heavy: Mask, leader: Ids, level: Costs
) -> None:
    for edge in by_cost:
        one, other = find(leader, graph.tail[edge]), find(leader, graph.head[edge])
        if one == other or (is_heavy[one] and is_heavy[other]):
            continue
        if is_heavy[one] or is_heavy[other]:
            one = other if is_heavy[one] else one
            is_heavy[one] = True
        else:
            leader[other] = one
            is_heavy[one] = _pooled(weights, one, other) > 0
        level[one] = graph.cost[edge]
    for node in range(len(leader)):
        level[node] = level[find(leader, node)]


@kernel
def _nest(
    graph: Graph,
    links: Ids,
    link: Costs,
    weights: Weights,
    sets: NestedSets,
    leader: Ids,
    top: Ids,
    joined_in: Ids,
) -> None:
    """Unite by size and shorten no way, so that the ways show where two nodes met."""
    union = len(leader)
    for edge in links:
        kept, gone = graph.tail[edge], graph.head[edge]
        while leader[kept] != kept:
            kept = leader[kept]
        while leader[gone] != gone:
            gone = leader[gone]
        if kept == gone:
            continue
        size = sets.due[top[kept]] + sets.room[top[kept]]
        other_size = sets.due[top[gone]] + sets.room[top[gone]]
        if size < other_size:
            kept, gone = gone, kept
        sets.room[union] = _pooled(weights, kept, gone)
        sets.due[union], sets.level[union] = size + other_size - sets.room[union], link[edge]
        sets.parent[top[kept]] = sets.parent[top[gone]] = union
        leader[gone], joined_in[gone], top[kept] = kept, union, union
        union += 1
    for edge in range(len(link)):
        one, other = graph.tail[edge], graph.head[edge]
        around = one
        while one != other and around != len(sets.parent) - 1:
            if joined_in[other] < joined_in[one]:
                one, other = other, one
            around, one = joined_in[one], leader[one]
        sets.around[edge] = around
