"""Whole-graph work in rustworkx, for callers to whom it costs under a tenth of their time.

Handing a graph over takes about 0.3 microseconds an edge. That is half of a near-linear method's
whole time, so those methods and all inner loops use `kernels.union_find`, with the same results.
"""

from __future__ import annotations

import numpy as np
import rustworkx as rx

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import Graph


def components(graph: Graph, edges: Ids | None = None) -> Ids:
    """Return for each node the lowest node of its component under these edges, or under all."""
    lowest = np.empty(len(graph.node_cost), np.int32)
    edges = as_ids(np.arange(len(graph.cost))) if edges is None else edges
    for nodes in rx.connected_components(_pygraph(graph, edges)):
        lowest[list(nodes)] = min(nodes)
    return lowest


def cheapest_forest(graph: Graph, edges: Ids) -> Ids:
    """Return a cheapest forest with the components of the edges. Lower edges win ties."""
    # rustworkx leaves ties open, so it is given ranks in place of costs.
    ranked = edges[np.lexsort((edges, graph.cost[edges]))]
    chosen = rx.minimum_spanning_edges(_pygraph(graph, ranked), float)
    return ranked[sorted(rank for _, _, rank in chosen)]


def _pygraph(graph: Graph, edges: Ids) -> rx.PyGraph[None, int]:
    """Return the edges, with their places in the list as payloads."""
    pygraph: rx.PyGraph[None, int] = rx.PyGraph()
    pygraph.add_nodes_from([None] * len(graph.node_cost))
    ends = graph.tail[edges].tolist(), graph.head[edges].tolist()
    pygraph.extend_from_weighted_edge_list(list(zip(*ends, range(len(edges)), strict=True)))
    return pygraph
