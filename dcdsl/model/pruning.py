"""From any feasible edge set to a forest from which no edge can be dropped."""

from __future__ import annotations

import rustworkx as rx

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.prune import minimal_forest
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.instance import Instance


def pruned(instance: Instance, edges: Ids) -> Ids:
    """Return the ascending edges of a minimal forest inside a feasible edge set."""
    forest = spanning_forest(instance.graph, edges)
    if instance.own_constraints:
        return _pruned_in_python(instance, forest)
    return minimal_forest(instance.graph, instance.rules, forest)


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
