"""Lagrangian bounds on a tree at node 0 that collects a quota, from one growth of moats.

Every node has a budget of `multiplier` times its weight, which its moat spends as it grows. The
root's moat never stops, and takes in the others one by one. Let S be the first of those root sets
that holds a given tree, formed at time t by moats that have spent y. The tree crosses every earlier
root set, and the moats in S that it misses were paid for by weight that it can do without. So

    t + max(y - multiplier x (weight of S - need), 0) <= cost of the tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Int32, Mask, Sums, Table, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import Tournament, empty_tournament, set_key
from dcdsl.kernels.jit import kernel, subroutine

_ROUNDING = 1e-9


class _Node:
    """Add the time to `offset` for a node's load, and to `spent` for what a moat has spent.

    For a moat that has stopped, the time is its expiry.
    """

    offset: float
    spent: float
    expiry: float
    weight: int
    moat: Int32
    next: Int32
    size: Int32
    grows: bool
    inside: bool


class RootSets(NamedTuple):
    """Root set j holds the nodes with `joined <= j`. Its last moat began at the node `lead[j]`.

    A tree that meets the quota and first fits in set j costs at least `bound[j]`. One that fits
    in none costs at least the horizon.
    """

    joined: Ids
    bound: Costs
    lead: Ids


def root_sets(
    graph: Graph,
    cost: Costs,
    weight: Sums,
    need: int,
    inside: Mask,
    multiplier: float,
    horizon: float,
) -> RootSets:
    """Grow moats among the nodes `inside` until the horizon, where edge e costs `cost[e]`."""
    count = len(weight)
    nodes = table(_Node, count, weight=weight, inside=inside)
    sets = RootSets(
        np.full(count, count, np.int32), np.full(count, np.inf), np.zeros(count, np.int32)
    )
    _grow(graph, cost, need, multiplier, horizon, nodes, empty_tournament(len(cost) + count), sets)
    return sets


@kernel
def _grow(
    graph: Graph,
    cost: Costs,
    need: int,
    multiplier: float,
    horizon: float,
    nodes: Table[_Node],
    events: Tournament,
    sets: RootSets,
) -> None:
    deaths = len(cost)
    for number in range(len(nodes)):
        node = nodes[number]
        node.moat = node.next = number
        node.size = 1
        node.expiry = multiplier * node.weight
        node.grows = node.inside and (number == 0 or node.weight > 0)
        if node.grows and number != 0:
            set_key(events, deaths + number, node.expiry)
    for edge in range(deaths):
        due = _due(graph.tail[edge], graph.head[edge], cost[edge], nodes)
        if due < horizon:
            set_key(events, edge, due)
    sets.joined[0] = 0
    now, root_spent, last_set = 0.0, 0.0, 0
    while events.keys[1] < horizon:
        event, queued = events.items[1], events.keys[1]
        now = queued if queued > now else now
        if event >= deaths:
            nodes[event - deaths].grows = False
            set_key(events, event, np.inf)
            continue
        due = _due(graph.tail[event], graph.head[event], cost[event], nodes)
        if due > queued:
            set_key(events, event, due)
            continue
        set_key(events, event, np.inf)
        kept, gone = nodes[graph.tail[event]].moat, nodes[graph.head[event]].moat
        if gone == 0 or (kept != 0 and nodes[gone].size > nodes[kept].size):
            kept, gone = gone, kept
        budget = spent = 0.0
        for moat in (kept, gone):
            if not nodes[moat].grows:
                spent += nodes[moat].spent + nodes[moat].expiry
                _wake(graph, cost, nodes, events, moat, now)
            elif moat != 0:
                spent += nodes[moat].spent + now
                budget += nodes[moat].expiry - now
        last_set += kept == 0
        member = gone
        for _ in range(nodes[gone].size):
            nodes[member].moat = kept
            if kept == 0:
                sets.joined[member] = last_set
            member = nodes[member].next
        nodes[kept].next, nodes[gone].next = nodes[gone].next, nodes[kept].next
        nodes[kept].size += nodes[gone].size
        nodes[kept].weight += nodes[gone].weight
        set_key(events, deaths + gone, np.inf)
        if kept != 0:
            nodes[kept].spent = spent - now
            nodes[kept].expiry = now + budget
            set_key(events, deaths + kept, now + budget)
            continue
        root_spent += spent
        sets.lead[last_set] = gone
        if nodes[0].weight >= need:
            crossed = root_spent - multiplier * (nodes[0].weight - need) * (1 + _ROUNDING)
            sets.bound[last_set] = (now + (crossed if crossed > 0 else 0.0)) * (1 - _ROUNDING)


@subroutine
def _due(tail: int, head: int, cost: float, nodes: Table[_Node]) -> float:
    """Return when an edge becomes tight if no moat stops or wakes."""
    one, other = nodes[tail], nodes[head]
    if one.moat == other.moat or not (one.inside and other.inside):
        return np.inf
    slack = cost - one.offset - other.offset
    one, other = nodes[one.moat], nodes[other.moat]
    if one.grows and other.grows:
        return slack / 2
    if one.grows or other.grows:
        expiry = other.expiry if one.grows else one.expiry
        return slack - expiry
    return np.inf


@subroutine
def _wake(
    graph: Graph, cost: Costs, nodes: Table[_Node], events: Tournament, moat: int, now: float
) -> None:
    nodes[moat].grows = True
    member = moat
    for _ in range(nodes[moat].size):
        nodes[member].offset += nodes[moat].expiry - now
        for arc in range(graph.first_arc[member], graph.first_arc[member + 1]):
            edge = graph.arc_edge[arc]
            set_key(events, edge, _due(member, graph.arc_head[arc], cost[edge], nodes))
        member = nodes[member].next
