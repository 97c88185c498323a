"""Shortest paths between pairs of nodes, which pay for their edges and their inner nodes."""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Mask, Table, as_ids, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel


class _Label:
    distance: float
    pair: Int32
    edge: Int32


def pair_paths(graph: Graph, one: Ids, other: Ids, scans: int) -> tuple[Costs, Ids]:
    """Return each pair's distance, and the edges of all the paths.

    The distance is infinite where a search over `scans` arcs finds no path.
    """
    labels, room = table(_Label, len(graph.node_cost), pair=NONE), len(graph.arc_head) + 1
    distance, is_used = np.full(len(one), np.inf), np.zeros(len(graph.cost), np.bool_)
    heap = np.empty(room), np.empty(room, np.int32)
    _search(graph, as_ids(one), as_ids(other), scans, labels, *heap, distance, is_used)
    return distance, as_ids(np.flatnonzero(is_used))


@kernel
def _search(
    graph: Graph,
    one: Ids,
    other: Ids,
    scans: int,
    labels: Table[_Label],
    keys: Costs,
    items: Ids,
    distance: Costs,
    is_used: Mask,
) -> None:
    for pair in range(len(one)):
        source, target, scans_left = one[pair], other[pair], scans
        labels[source].pair, labels[source].distance = pair, 0.0
        keys[0], items[0], size = 0.0, source, 1
        while size > 0 and scans_left > 0 and items[0] != target:
            reach, node = keys[0], items[0]
            size = pop(keys, items, size)
            if reach > labels[node].distance:
                continue
            scans_left -= graph.first_arc[node + 1] - graph.first_arc[node]
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                head = graph.arc_head[arc]
                further = reach + graph.arc_cost[arc]
                further += 0.0 if head == target else graph.node_cost[head]
                label = labels[head]
                if label.pair != pair or further < label.distance:
                    label.pair, label.distance, label.edge = pair, further, graph.arc_edge[arc]
                    size = push(keys, items, size, further, head)
        if labels[target].pair == pair:
            distance[pair] = labels[target].distance
            while target != source:
                edge = labels[target].edge
                is_used[edge] = True
                target = graph.tail[edge] if graph.head[edge] == target else graph.head[edge]
