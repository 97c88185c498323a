"""The cheapest way to split a forest into heavy trees, by a knapsack program from the leaves up.

An *option* for a subtree is a way to cut it in which only the top part may be light. It has that
part's weight, up to the need, and the cost saved. Only options that no other beats in both are
kept, and of very many an even choice, so the split is optimal unless that happens.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Sums
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel, subroutine


class _Options(NamedTuple):
    """An option unites the options `own` and `child`, and drops the edge `cut` between them."""

    weight: Sums
    saved: Costs
    own: Ids
    child: Ids
    cut: Ids


class _Nodes(NamedTuple):
    """`edges` is the exclusive or of those left. The options `start:stop` are by rising weight."""

    degree: Ids
    edges: Ids
    start: Ids
    stop: Ids


class Splitter:
    """The workspace for splitting forests of one graph."""

    def __init__(self, graph: Graph, weight: Sums, need: int, most_options: int) -> None:
        self._graph, self._need, self._most = graph, need, most_options
        room = (len(weight) + most_options + 2) * (most_options + 1)
        self._options = _Options(
            np.empty(room, np.int64), np.empty(room), *np.empty((3, room), np.int32)
        )
        self._options.weight[: len(weight)], self._options.saved[: len(weight)] = weight, 0
        self._nodes = _Nodes(*np.empty((4, len(weight)), np.int32))

    def split(self, is_chosen: Mask) -> int:
        """Drop edges from a forest of heavy trees, in place. Return the number of operations."""
        return _split(self._graph, is_chosen, self._need, self._most, self._nodes, self._options)


@kernel
def _split(
    graph: Graph, is_chosen: Mask, need: int, most: int, nodes: _Nodes, options: _Options
) -> int:
    count = len(nodes.degree)
    for node in range(count):
        nodes.degree[node] = nodes.edges[node] = 0
        nodes.start[node], nodes.stop[node] = node, node + 1
    for edge in range(len(is_chosen)):
        if is_chosen[edge]:
            for end in (graph.tail[edge], graph.head[edge]):
                nodes.degree[end] += 1
                nodes.edges[end] ^= edge
    free, operations = count, 0
    for leaf in range(count):
        node = leaf
        while node <= leaf and nodes.degree[node] == 1:
            edge = nodes.edges[node]
            parent = graph.tail[edge] ^ graph.head[edge] ^ node
            nodes.degree[node] = NONE
            nodes.degree[parent] -= 1
            nodes.edges[parent] ^= edge
            stop = free
            for own in range(nodes.start[parent], nodes.stop[parent]):
                for child in range(nodes.start[node], nodes.stop[node]):
                    weight = min(options.weight[own] + options.weight[child], need)
                    saved = options.saved[own] + options.saved[child]
                    cut = NONE
                    if options.weight[child] == need:
                        stop = _offer(options, free, stop, weight, saved, own, child, cut)
                        weight, saved, cut = options.weight[own], saved + graph.cost[edge], edge
                    stop = _offer(options, free, stop, weight, saved, own, child, cut)
                    operations += 1
            found = stop - free
            if found > most:
                for rank in range(most):
                    _move(options, free + rank * (found - 1) // (most - 1), free + rank)
                stop = free + most
            nodes.start[parent], nodes.stop[parent], free = free, stop, stop
            node = parent
    for root in range(count):
        pending, size = nodes.edges, 0
        if nodes.degree[root] == 0:
            pending[0], size = nodes.stop[root] - 1, 1
        while size:
            size -= 1
            option = pending[size]
            if option >= count:
                if options.cut[option] != NONE:
                    is_chosen[options.cut[option]] = False
                pending[size], pending[size + 1] = options.own[option], options.child[option]
                size += 2
    return operations


@subroutine
def _offer(
    options: _Options,
    start: int,
    stop: int,
    weight: int,
    saved: float,
    own: int,
    child: int,
    cut: int,
) -> int:
    """Insert an option unless one beats it, drop those that it beats, and return the new stop."""
    at = stop
    while at > start and options.weight[at - 1] >= weight:
        at -= 1
    if at < stop and options.saved[at] >= saved:
        return stop
    heavier = at + (at < stop and options.weight[at] == weight)
    while at > start and options.saved[at - 1] <= saved:
        at -= 1
    if heavier == at:
        for slot in range(stop - 1, at - 1, -1):
            _move(options, slot, slot + 1)
    else:
        for slot in range(heavier, stop):
            _move(options, slot, slot - heavier + at + 1)
    options.weight[at], options.saved[at] = weight, saved
    options.own[at], options.child[at], options.cut[at] = own, child, cut
    return stop - heavier + at + 1


@subroutine
def _move(options: _Options, source: int, target: int) -> None:
    options.weight[target], options.saved[target] = options.weight[source], options.saved[source]
    options.own[target], options.child[target] = options.own[source], options.child[source]
    options.cut[target] = options.cut[source]
