"""Shortest paths from a set of sources: the Voronoi regions of a graph."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids, frozen
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel


class Regions(NamedTuple):
    """For each node: how far the nearest source is, which it is, and the first edge towards it.

    Out of reach these are infinity, NONE and NONE. A source is in its own region.
    """

    distance: Costs
    source: Ids
    edge: Ids


def regions(
    graph: Graph, sources: Ids, arc_cost: Costs | None = None, start: Costs | None = None
) -> Regions:
    """Run Dijkstra's algorithm from distinct sources, under the graph's or the given costs.

    `start` is the distance at which each source begins, in place of 0.
    """
    count, room = len(graph.node_cost), len(graph.arc_head) + len(sources)
    found = Regions(
        np.full(count, np.inf), np.full(count, NONE, np.int32), np.full(count, NONE, np.int32)
    )
    found.distance[sources], found.source[sources] = 0, sources
    keys, items = np.empty(room), np.empty(room, np.int32)
    keys[: len(sources)], items[: len(sources)] = 0, sources
    if start is not None:
        order = np.argsort(start, kind="stable")
        keys[: len(sources)], items[: len(sources)] = start[order], sources[order]
        found.distance[sources] = start
    if arc_cost is not None:
        graph = graph._replace(arc_cost=frozen(arc_cost, np.float64))
    _grow(graph, *found, keys, items, len(sources))
    return found


def paths_to_sources(graph: Graph, found: Regions, nodes: Ids) -> Ids:
    """Return the distinct edges of the shortest paths from the nodes to their sources."""
    is_passed = np.zeros(len(found.edge), np.bool_)
    _climb(graph.tail, graph.head, found.edge, as_ids(nodes), is_passed)
    return found.edge[is_passed]


@kernel
def _grow(
    graph: Graph, distance: Costs, source: Ids, edge: Ids, keys: Costs, items: Ids, size: int
) -> None:
    while size > 0:
        reach, node = keys[0], items[0]
        size = pop(keys, items, size)
        if reach > distance[node]:
            continue
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            head, further = graph.arc_head[arc], reach + graph.arc_cost[arc]
            if further < distance[head]:
                distance[head] = further
                source[head] = source[node]
                edge[head] = graph.arc_edge[arc]
                size = push(keys, items, size, further, head)


@kernel
def _climb(tail: Ids, head: Ids, edge: Ids, starts: Ids, is_passed: Mask) -> None:
    for start in starts:
        node = start
        while edge[node] != NONE and not is_passed[node]:
            is_passed[node] = True
            node = tail[edge[node]] if head[edge[node]] == node else head[edge[node]]
