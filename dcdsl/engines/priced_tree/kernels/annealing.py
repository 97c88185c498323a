"""Annealing over the set of nodes that a priced tree may pass through.

A set is worth the best part of the cheapest forest on it and on all wanted nodes. A move drops a
node, swaps one, or lets new ones take over their neighbours and drops what that leaves idle. Each
move reads the whole set, so this suits small graphs with many ties, where descents stop early.
"""

from __future__ import annotations

import math

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Mask, Table, as_ids, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import inlined, kernel, subroutine
from dcdsl.kernels.randomness import RandomState, below, random_state, uniform
from dcdsl.kernels.union_find import find


class _Node:
    """`links` is the exclusive or of its edges in the forest, and so a leaf's only edge."""

    gain: float
    value: float
    degree: Int32
    links: Int32
    is_wanted: bool
    is_leaf: bool
    is_allowed: bool
    is_tried: bool
    is_kept: bool
    is_best: bool


def annealed(
    graph: Graph,
    gain: Costs,
    is_leaf: Mask,
    is_member: Mask,
    heat: tuple[float, float],
    cheap: float,
    steps: int,
    random: np.random.Generator,
) -> tuple[Mask, Mask]:
    """Cool from one temperature to the other. Return the last and the best tree's nodes.

    A new node takes over the neighbours that it reaches by `cheap` edges.
    """
    count, is_wanted = len(gain), gain > 0
    nodes = table(
        _Node,
        count,
        gain=gain,
        is_wanted=is_wanted,
        is_leaf=is_leaf,
        is_allowed=is_member | is_wanted,
    )
    by_cost = as_ids(
        np.lexsort(
            (random.random(len(graph.cost)), graph.cost, is_leaf[graph.tail] | is_leaf[graph.head])
        )
    )
    state = random_state(int(random.integers(2**32)))
    induced, trial = np.empty((2, 2 * len(by_cost) + 1), np.int32)
    parent, listed, peeled = np.empty((3, count), np.int32)
    _anneal(
        graph, nodes, by_cost, induced, trial, parent, listed, peeled, *heat, cheap, steps, state
    )
    return columns(nodes)["is_allowed"], columns(nodes)["is_best"]


@kernel
def _anneal(
    graph: Graph,
    nodes: Table[_Node],
    by_cost: Ids,
    induced: Ids,
    trial: Ids,
    parent: Ids,
    listed: Ids,
    peeled: Ids,
    hot: float,
    cold: float,
    cheap: float,
    most_steps: int,
    state: RandomState,
) -> None:
    tail, head, cost = graph.tail, graph.head, graph.cost
    current = best = -np.inf
    steps = size = count = 0
    is_stale = True
    while steps < most_steps:
        if is_stale:
            size = count = 0
            for edge in by_cost:
                induced[size] = edge
                size += nodes[tail[edge]].is_allowed & nodes[head[edge]].is_allowed
            for node in range(len(nodes)):
                nodes[node].is_tried = nodes[node].is_allowed
                if nodes[node].is_allowed:
                    listed[count] = node
                    count += 1
            steps += (len(by_cost) + len(nodes)) // 4
            is_stale = False

        # The first move changes nothing, and prices the start.
        node, added, length, is_swap = listed[below(state, count)], 0, 0, False
        if current > -np.inf and not nodes[node].is_wanted and uniform(state) < 0.3:
            nodes[node].is_tried = False
        elif current > -np.inf:
            for _ in range(1 if uniform(state) < 0.7 else 2):
                node = _neighbour(graph, node, state)
                if not nodes[node].is_tried:
                    nodes[node].is_tried = True
                    listed[count + added] = node
                    added += 1
            steps += 2
            if not added:
                continue
            # Half of the time an old node nearby must make way, whatever it leaves stranded.
            if uniform(state) < 0.5:
                rival = nodes[_neighbour(graph, _neighbour(graph, node, state), state)]
                is_swap = rival.is_allowed and not rival.is_wanted
                rival.is_tried = rival.is_tried and not is_swap
        for place in range(count, count + added):
            for arc in range(graph.first_arc[listed[place]], graph.first_arc[listed[place] + 1]):
                if nodes[graph.arc_head[arc]].is_tried:
                    slot = length
                    while slot > 0 and cost[trial[slot - 1]] > graph.arc_cost[arc]:
                        trial[slot] = trial[slot - 1]
                        slot -= 1
                    trial[slot] = graph.arc_edge[arc]
                    length += 1
        steps += 4 + length

        value = -np.inf
        for turn in range(2 * (length > added) if added and not is_swap else 1):
            is_takeover = added > 0 and turn == 0 and not is_swap
            for place in range(count + added):
                own = nodes[listed[place]]
                own.is_tried = own.is_tried and (turn == 0 or own.is_kept or own.is_wanted)
                own.value, own.degree, own.links = own.gain, 0, 0
                parent[listed[place]] = listed[place]
            new = 0
            for place in range(size + 1):
                due = cost[induced[place]] if place < size else np.inf
                while new < length and cost[trial[new]] <= (
                    cheap if is_takeover and cheap > due else due
                ):
                    _join(tail, head, nodes, parent, trial[new])
                    new += 1
                if place < size:
                    _join(tail, head, nodes, parent, induced[place])
            value = _best_part(graph, nodes, listed, count + added, peeled)
            steps += size + 3 * count
            if is_takeover and not nodes[listed[count]].is_kept:
                value = -np.inf
                break

        heat = hot + (cold - hot) * steps / most_steps
        is_stale = value > -np.inf and value > current + heat * math.log(1 - uniform(state))
        for place in range(count + added):
            own = nodes[listed[place]]
            if is_stale:
                own.is_allowed = own.is_kept or own.is_wanted
            own.is_tried = own.is_allowed
        if is_stale:
            current = value
        if is_stale and value > best:
            best = value
            for node in range(len(nodes)):
                nodes[node].is_best = nodes[node].is_allowed and nodes[node].is_kept


@subroutine
def _neighbour(graph: Graph, node: int, state: RandomState) -> int:
    degree = graph.first_arc[node + 1] - graph.first_arc[node]
    return graph.arc_head[graph.first_arc[node] + below(state, degree)] if degree else node


@inlined
def _join(tail: Ids, head: Ids, nodes: Table[_Node], parent: Ids, edge: int) -> None:
    one, other = nodes[tail[edge]], nodes[head[edge]]
    is_full = (one.is_leaf and one.degree > 0) or (other.is_leaf and other.degree > 0)
    if one.is_tried and other.is_tried and not is_full:
        first, second = find(parent, tail[edge]), find(parent, head[edge])
        if first != second:
            parent[first] = second
            one.degree, other.degree = one.degree + 1, other.degree + 1
            one.links, other.links = one.links ^ edge, other.links ^ edge


@subroutine
def _best_part(graph: Graph, nodes: Table[_Node], listed: Ids, count: int, peeled: Ids) -> float:
    """Peel the forest from its leaves, mark its most profitable tree, and return that profit."""
    size, top, most = 0, NONE, -np.inf
    for place in range(count):
        node = listed[place]
        nodes[node].is_kept = False
        while nodes[node].degree == 1:
            own = nodes[node]
            own.degree, peeled[size] = 0, node
            size += 1
            node ^= graph.tail[own.links] ^ graph.head[own.links]
            nodes[node].degree -= 1
            nodes[node].links ^= own.links
            if own.value > graph.cost[own.links]:
                nodes[node].value += own.value - graph.cost[own.links]
    for place in range(count):
        if nodes[listed[place]].is_tried and nodes[listed[place]].value > most:
            top, most = listed[place], nodes[listed[place]].value
    nodes[top].is_kept = True
    for place in range(size - 1, -1, -1):
        own = nodes[peeled[place]]
        above = nodes[peeled[place] ^ graph.tail[own.links] ^ graph.head[own.links]]
        own.is_kept = own.is_kept or (above.is_kept and own.value > graph.cost[own.links])
    return most
