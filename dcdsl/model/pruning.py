"""From any feasible edge set to a forest from which no edge can be dropped."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import rustworkx as rx

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.prune import minimal_forest
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.instance import Instance


def pruned(instance: Instance, edges: Ids) -> Ids:
    """Return the ascending edges of a minimal forest inside a feasible edge set."""
    forest = spanning_forest(instance.graph, edges)
    if instance.own_constraints:
        return _pruned_in_python(instance, forest)
    return minimal_forest(instance.graph, instance.rules, forest)


def without_leaves(
    graph: Graph, forest: Ids, gives_up: Callable[[int], bool], *, dearest_first: bool = False
) -> Ids:
    """Offer each leaf once, old or new, and return the ascending edges of those not given up.

    Unless the dearest go first, the highest node does, and its branch is followed to the end.
    """
    edges_at: dict[int, dict[int, int]] = {}
    ends = graph.tail[forest].tolist(), graph.head[forest].tolist()
    for edge, tail, head in zip(forest.tolist(), *ends, strict=True):
        edges_at.setdefault(tail, {})[head] = edges_at.setdefault(head, {})[tail] = edge

    def offer(leaf: int, turn: int) -> tuple[float, int]:
        (edge,) = edges_at[leaf].values()
        return -float(graph.cost[edge] + graph.node_cost[leaf]) if dearest_first else -turn, leaf

    offers = sorted(offer(node, node) for node, edges in edges_at.items() if len(edges) == 1)
    while offers:
        if edges_at[leaf := heapq.heappop(offers)[1]] and gives_up(leaf):
            (stem,) = edges_at.pop(leaf)
            del edges_at[stem][leaf]
            if len(edges_at[stem]) == 1:
                heapq.heappush(offers, offer(stem, len(graph.node_cost)))
    return as_ids(sorted({edge for edges in edges_at.values() for edge in edges.values()}))


def _pruned_in_python(instance: Instance, cheapest_first: Ids) -> Ids:
    """Try each edge once, dearest first, by asking the rules about its two sides."""
    tail, head = instance.graph.tail.tolist(), instance.graph.head.tolist()
    forest: rx.PyGraph[None, int] = rx.PyGraph()
    forest.add_nodes_from([None] * instance.node_count)
    forest.add_edges_from([(tail[edge], head[edge], edge) for edge in cheapest_first.tolist()])
    for edge in reversed(cheapest_first.tolist()):
        forest.remove_edge(tail[edge], head[edge])
        sides = (rx.node_connected_component(forest, end) for end in (tail[edge], head[edge]))
        if not all(instance.satisfied(sorted(side)) for side in sorted(sides, key=len)):
            forest.add_edge(tail[edge], head[edge], edge)
    return as_ids(sorted(forest.edges()))
