"""A depth-first forest, which shows the components, bridges and cut nodes of a graph (Tarjan)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel


class DepthFirst(NamedTuple):
    """For each node: its subtree has the places `place:stop` in preorder, and hangs by `edge`.

    `low` is the first place that the subtree holds or has another edge to. `top` is the root of
    the node's component, whose own `edge` and `parent` are NONE.
    """

    place: Ids
    stop: Ids
    low: Ids
    edge: Ids
    parent: Ids
    top: Ids


def depth_first(graph: Graph, starts: Ids) -> DepthFirst:
    """Search from each start that is still unseen. Nodes out of reach have NONE throughout."""
    found = DepthFirst(*np.full((6, len(graph.node_cost)), NONE, np.int32))
    _search(graph, starts, graph.first_arc.copy(), *found)
    return found


@kernel
def _search(
    graph: Graph,
    starts: Ids,
    next_arc: Ids,
    place: Ids,
    stop: Ids,
    low: Ids,
    edge: Ids,
    parent: Ids,
    top: Ids,
) -> None:
    count = 0
    for start in starts:
        node = start if place[start] == NONE else NONE
        while node != NONE:
            if place[node] == NONE:
                place[node] = low[node] = count
                top[node] = start
                count += 1
            arc = next_arc[node]
            if arc == graph.first_arc[node + 1]:
                stop[node] = count
                child, node = node, parent[node]
                if node != NONE and low[child] < low[node]:
                    low[node] = low[child]
                continue
            next_arc[node] += 1
            head = graph.arc_head[arc]
            if place[head] == NONE:
                parent[head], edge[head] = node, graph.arc_edge[arc]
                node = head
            elif graph.arc_edge[arc] != edge[node] and place[head] < low[node]:
                low[node] = place[head]
