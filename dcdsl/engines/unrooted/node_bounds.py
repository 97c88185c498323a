"""Lower bounds for one tree that may lie anywhere.

A node's *bound* bounds the cost of every feasible tree that holds the node.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcdsl.engines.unrooted.kernels.roots import cluster_bounds
from dcdsl.kernels.arrays import NONE, Costs, Ids, Sums, as_ids
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.shortest_paths import regions
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.streams.precision import rounded_down


class Need(NamedTuple):
    """The tree's sum of these positive values, on ascending nodes, must reach `amount`."""

    nodes: Ids
    values: Sums
    amount: int

    def weights(self, node_count: int) -> Sums:
        """Return each node's value, counting no more than is needed."""
        weights = np.zeros(node_count, np.int64)
        weights[self.nodes] = np.minimum(self.values, self.amount)
        return weights


def tree_bound(needs: Sequence[Need], node_bounds: Costs) -> float:
    """Bound every tree: the nodes whose bounds are below its cost must meet each need."""
    bound = 0.0
    for need in needs:
        order = np.argsort(node_bounds[need.nodes])
        enough = np.searchsorted(np.cumsum(need.values[order]), need.amount)
        bound = max(bound, float(node_bounds[need.nodes[order[enough]]]))
    return bound


def quota_bounds(graph: Graph, need: Need, known_cost: float) -> Costs:
    """Return bounds for a quota that no single node meets. `known_cost` only tunes them.

    A tree spans its own nodes, and costs at least half as much as spanning its weighted nodes by
    shortest paths. `cluster_bounds` bounds both, in O(m log m) time for all nodes together.
    """
    count = len(graph.node_cost)
    weight, amount = need.weights(count).astype(np.float64), float(need.amount)
    multipliers = np.geomspace(0.1, 5, 32) * (known_cost / amount)
    # Each edge can answer for the cost of its end that is further from the root.
    cost = graph.cost + np.minimum(graph.node_cost[graph.tail], graph.node_cost[graph.head])
    node_bounds = _merge_bounds(
        build_graph(count, graph.tail, graph.head, cost), weight, amount, multipliers
    )
    if len(need.nodes) < count:
        distance, source, _ = regions(graph, as_ids(need.nodes), cost[graph.arc_edge])
        across = np.flatnonzero(source[graph.tail] != source[graph.head])
        tail, head = graph.tail[across], graph.head[across]
        length = (distance[tail] + cost[across] + distance[head]) / 2
        between = _merge_bounds(
            build_graph(count, source[tail], source[head], length), weight, amount, multipliers
        )
        node_bounds[need.nodes] = np.maximum(node_bounds, between)[need.nodes]
        node_bounds = np.where(source == NONE, np.inf, np.maximum(node_bounds, distance))
    return rounded_down(np.asarray(node_bounds), 5 * count)


def _merge_bounds(graph: Graph, weight: Costs, amount: float, multipliers: Costs) -> Costs:
    forest = spanning_forest(graph, np.arange(len(graph.cost), dtype=np.int32))
    merges = graph.tail[forest], graph.head[forest], graph.cost[forest]
    return cluster_bounds(*merges, weight, amount, multipliers)
