"""Trying every set of nodes of a small priced tree.

It is the quickest way on a dozen nodes, and the last resort where ties or huge costs stall
branching. A set is a number, with a bit for each node.
"""

from __future__ import annotations

import math

import numpy as np

from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Sums
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel


def best_of_all_sets(problem: PricedTree) -> Ids | None:
    """Return the edges of an optimal tree with no node to spare, or None if none is feasible."""
    count, limit = problem.node_count, problem.budget - problem.forgone
    nodes = problem.prize.copy(), problem.is_leaf.copy(), problem.weight.copy()
    tables, edges = (
        (np.full(1 << count, np.inf), np.empty(1 << count, np.int32)),
        np.empty(count, np.int32),
    )
    size = _try_sets(problem.graph, *nodes, int(problem.need), float(limit), *tables, edges)
    return None if size == NONE else edges[:size]


@kernel
def _try_sets(
    graph: Graph,
    prize: Costs,
    is_leaf: Mask,
    weight: Sums,
    need: int,
    budget: float,
    cost: Costs,
    last_arc: Ids,
    edges: Ids,
) -> int:
    """A set's cheapest tree is one on a node fewer, plus an arc from it to that node.

    A leaf has an arc out only while it is alone. A tree that is too dear already is not extended.
    """
    best, least, heaviest = 0, math.inf, 0
    for held in range(1, len(cost)):
        is_alone = held & (held - 1) == 0
        edge_cost, due, weighs = 0.0 if is_alone else cost[held], 0.0, 0
        if edge_cost == math.inf or edge_cost > (budget if budget < math.inf else least):
            continue
        for node in range(len(prize)):
            if not held >> node & 1:
                due += prize[node]
                continue
            due += 0.0 if is_alone else graph.node_cost[node]
            weighs += weight[node]
            end = graph.first_arc[node + 1] if is_alone or not is_leaf[node] else 0
            for arc in range(graph.first_arc[node], end):
                larger = held | 1 << graph.arc_head[arc]
                if larger != held and edge_cost + graph.arc_cost[arc] < cost[larger]:
                    cost[larger], last_arc[larger] = edge_cost + graph.arc_cost[arc], arc
        due += edge_cost
        counted = weighs if budget < math.inf else 0
        is_better = counted > heaviest or (counted == heaviest and due < least)
        if is_better and weighs >= need and due <= budget and due < math.inf:
            best, least, heaviest = held, due, counted
    size = 0
    while best & (best - 1):
        edges[size] = graph.arc_edge[last_arc[best]]
        best ^= 1 << graph.arc_head[last_arc[best]]
        size += 1
    return size if best else NONE
