"""Finding the edges that a path of cheaper edges can replace at no extra cost."""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Mask, Table, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel


class _Label:
    distance: float
    reached: Int32
    edge: Int32
    beside: Int32


def has_detour(graph: Graph, scans: int) -> Mask:
    """Search from each node, over `scans` times as many arcs as it has, and mark the edges.

    A path pays for its inner nodes. Of parallel edges only one is looked at.
    """
    labels = table(_Label, len(graph.node_cost), reached=NONE, beside=NONE)
    room, found = len(graph.arc_head) + 1, np.zeros(len(graph.cost), np.bool_)
    _search(graph, scans, labels, np.empty(room), np.empty(room, np.int32), found)
    return found


@kernel
def _search(
    graph: Graph, scans: int, labels: Table[_Label], keys: Costs, items: Ids, found: Mask
) -> None:
    for source in range(len(labels)):
        radius = 0.0
        for arc in range(graph.first_arc[source], graph.first_arc[source + 1]):
            label = labels[graph.arc_head[arc]]
            label.beside, label.edge = source, graph.arc_edge[arc]
            radius = graph.arc_cost[arc] if graph.arc_cost[arc] > radius else radius
        scans_left = scans * (graph.first_arc[source + 1] - graph.first_arc[source])
        labels[source].reached, labels[source].distance = source, 0.0
        keys[0], items[0], size = 0.0, source, 1
        while size > 0 and scans_left > 0:
            distance, node = keys[0], items[0]
            size = pop(keys, items, size)
            if distance > labels[node].distance:
                continue
            scans_left -= graph.first_arc[node + 1] - graph.first_arc[node]
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                head, step = graph.arc_head[arc], graph.arc_cost[arc]
                label = labels[head]
                if label.beside == source:
                    direct = graph.cost[label.edge]
                    # Strictly cheaper edges, so that no two edges stand in for each other.
                    if distance + step <= direct and distance < direct and step < direct:
                        found[label.edge] = True
                further = distance + step + graph.node_cost[head]
                if further < radius and (label.reached != source or further < label.distance):
                    label.reached, label.distance = source, further
                    size = push(keys, items, size, further, head)
