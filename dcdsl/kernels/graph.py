"""The snapshot of a graph that kernels read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.kernels.arrays import NONE, Costs, Ids, as_ids, frozen, group_by


class Graph(NamedTuple):
    """An undirected multigraph on the nodes 0..n-1, in read-only arrays.

    Edge e joins `tail[e]` and `head[e]` at `cost[e]`. The arcs that leave node v are
    `first_arc[v]:first_arc[v + 1]`, in the order of their edges. A loop has no arc.
    A node's cost is paid once if a chosen edge touches it.
    """

    tail: Ids
    head: Ids
    cost: Costs
    node_cost: Costs
    first_arc: Ids
    arc_head: Ids
    arc_edge: Ids
    arc_cost: Costs


def build_graph(
    node_count: int,
    tail: ArrayLike,
    head: ArrayLike,
    cost: ArrayLike,
    node_cost: ArrayLike | None = None,
) -> Graph:
    """Copy edge columns into a `Graph`."""
    tails, heads, costs = frozen(tail, np.int32), frozen(head, np.int32), frozen(cost, np.float64)
    ends = np.empty(2 * len(tails), np.int32)
    ends[::2], ends[1::2], is_loop = tails, heads, tails == heads
    # Loops go to a spare last group, which is cut off.
    owners = np.where(is_loop.repeat(2), node_count, ends) if np.count_nonzero(is_loop) else ends
    first_arc, order = group_by(owners, node_count + 1)
    order = order[: first_arc[node_count]]
    arc_edge, node_costs = order >> 1, np.zeros(node_count) if node_cost is None else node_cost
    arcs = first_arc[:-1], ends.take(order ^ 1), arc_edge, costs.take(arc_edge)
    for column in arcs:
        column.setflags(write=False)
    return Graph(tails, heads, costs, frozen(node_costs, np.float64), *arcs)


def edge_list(node_count: int, tail: Ids, head: Ids) -> Graph:
    """Return free edges with no arcs, which is all that a union-find reads."""
    return build_graph(0, [], [], [])._replace(
        tail=frozen(tail, np.int32),
        head=frozen(head, np.int32),
        cost=frozen(np.zeros(len(tail)), np.float64),
        node_cost=frozen(np.zeros(node_count), np.float64),
    )


def twin_arcs(graph: Graph) -> Ids:
    """Return for each arc the one that runs the other way along its edge."""
    arcs = np.arange(len(graph.arc_edge), dtype=np.float64)
    sum_of_pair = np.bincount(graph.arc_edge, arcs)
    return (sum_of_pair.take(graph.arc_edge) - arcs).astype(np.int32)


def cheapest_of_parallels(tail: Ids, head: Ids, cost: Costs) -> Ids:
    """Return the first cheapest edge between each pair of ends, in the order of the pairs."""
    pair = np.minimum(tail, head).astype(np.int64) << 32 | np.maximum(tail, head)
    order = np.argsort(pair, kind="stable")
    starts_run = np.diff(pair[order], prepend=NONE) != 0
    if not starts_run.all():
        run = np.cumsum(starts_run) - 1
        is_least = cost[order] == np.minimum.reduceat(cost[order], np.flatnonzero(starts_run))[run]
        order = order[is_least][np.diff(run[is_least], prepend=NONE) != 0]
    return as_ids(order)


def cost_of(graph: Graph, edges: Ids) -> float:
    """Return the cost of distinct edges, with the nodes that they touch."""
    touched = np.zeros(len(graph.node_cost), np.bool_)
    touched[graph.tail[edges]] = touched[graph.head[edges]] = True
    return float(graph.cost[edges].sum() + graph.node_cost[touched].sum())
