"""Searches between two nodes of a graph whose nodes have places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel, subroutine

_SPANNER_STEPS = 600
"""A search for a way that makes an edge needless gives up after this many steps."""


class _Search(NamedTuple):
    x: Costs
    y: Costs
    is_open: Mask
    distance: Costs
    parent: Ids
    visit: Ids
    """The number of the last search that reached each node, so that nothing need be cleared."""
    keys: Costs
    items: Ids


def _new_search(places: np.ndarray, is_open: Mask, steps: int) -> _Search:
    count = len(places)
    nodes = np.zeros(count), np.zeros(count, np.int32), np.full(count, NONE, np.int32)
    heap = np.zeros(steps + 1), np.zeros(steps + 1, np.int32)
    return _Search(places.real.copy(), places.imag.copy(), is_open, *nodes, *heap)


def spanner(graph: Graph, places: np.ndarray, limits: Costs, least_rate: float) -> Mask:
    """Keep each edge, cheapest first, unless kept edges join its ends within its limit.

    This is the greedy spanner of Althöfer, Das, Dobkin, Joseph and Soares (1993). An edge whose
    limit is negative is kept from the start. `least_rate` is what a unit of length costs at the
    least; too high a value only keeps more edges.
    """
    search = _new_search(places, limits < 0, _SPANNER_STEPS)
    doubtful = np.flatnonzero(limits >= 0)
    order = as_ids(doubtful[np.argsort(graph.cost[doubtful], kind="stable")])
    _thin(graph, search, order, limits, float(least_rate))
    return search.is_open


def shortest_ways(graph: Graph, places: np.ndarray, pairs: Ids, limits: Costs) -> list[Ids]:
    """Return for each pair the nodes of a shortest way, or none if that is over its limit.

    No edge may cost less than its length.
    """
    search = _new_search(places, np.ones(len(graph.cost), np.bool_), 2 * len(graph.arc_head))
    way = np.zeros(len(places), np.int32)
    return [
        way[: _trace(graph, search, visit, start, end, limits[visit], way)].copy()
        for visit, (start, end) in enumerate(pairs.tolist())
    ]


@kernel
def _thin(graph: Graph, search: _Search, order: Ids, limits: Costs, least_rate: float) -> None:
    for edge in order:
        ends = graph.tail[edge], graph.head[edge]
        if not _reaches(graph, search, edge, ends[0], ends[1], limits[edge], least_rate):
            search.is_open[edge] = True


@kernel
def _trace(
    graph: Graph, search: _Search, visit: int, start: int, end: int, limit: float, way: Ids
) -> int:
    if not _reaches(graph, search, visit, end, start, limit, 1.0):
        return 0
    way[0], count = start, 1
    while way[count - 1] != end:
        way[count] = search.parent[way[count - 1]]
        count += 1
    return count


@subroutine
def _reaches(
    graph: Graph, search: _Search, visit: int, start: int, end: int, limit: float, least_rate: float
) -> bool:
    """A*, guided by the straight distance. It fails when the heap has taken all that it can."""
    search.visit[start], search.distance[start] = visit, 0.0
    size = push(search.keys, search.items, 0, 0.0, start)
    steps_left = len(search.keys) - 1
    while size > 0:
        node = search.items[0]
        if node == end:
            return True
        size = pop(search.keys, search.items, size)
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            if not search.is_open[graph.arc_edge[arc]]:
                continue
            head, further = graph.arc_head[arc], search.distance[node] + graph.arc_cost[arc]
            if search.visit[head] == visit and further >= search.distance[head] * (1 - 1e-12):
                continue
            across, up = search.x[head] - search.x[end], search.y[head] - search.y[end]
            left = np.sqrt(across * across + up * up)
            if further + least_rate * left <= limit and steps_left > 0:
                search.visit[head], search.parent[head] = visit, node
                search.distance[head] = further
                size = push(search.keys, search.items, size, further + left, head)
                steps_left -= 1
    return False
