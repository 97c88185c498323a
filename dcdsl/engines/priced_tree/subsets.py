"""Trying every set of nodes of a small priced tree, where ties or huge costs stall branching."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.priced_tree.tuning import Tuning
from dcdsl.kernels.arrays import Costs
from dcdsl.streams.precision import ROUNDING, is_exact
from dcdsl.streams.protocol import Known, Progress, Stream


def all_subsets(problem: PricedTree, known: Known, tuning: Tuning) -> Stream:
    """Report an optimal tree and its proof. No `trivial` tree may beat the known one."""
    count, is_whole = problem.node_count, problem.cost_step > 0
    cost = _spanning_costs(problem) + _by_set(np.add, problem.graph.node_cost, 0.0)
    cost += _by_set(np.add, problem.prize, 0.0)[::-1] + problem.forgone
    weight = _by_set(np.add, problem.weight, 0)
    if problem.has_budget:
        allowed = problem.budget * (1 if is_exact(problem.budget, is_whole) else 1 + ROUNDING)
        missed = np.where(cost <= allowed, problem.total_weight - weight, problem.total_weight)
        best, value = int(missed.argmin()), float(missed.min())
    else:
        cost[weight < problem.need] = np.inf
        best, value = int(cost.argmin()), float(cost.min())
    if not is_exact(value, is_whole or problem.has_budget):
        value *= 1 - ROUNDING
    is_member, plan = (best >> np.arange(count) & 1).astype(np.bool_), None
    if len(inner := np.flatnonzero(is_member & ~problem.is_leaf)):
        plan = PricedMoves(problem, tuning, np.random.default_rng(0)).span(is_member, int(inner[0]))
    edges = None if plan is None else plan.edges
    yield Progress(edges, min(value, known.cost), work=tuning.slice_seconds, source="enumeration")


def _spanning_costs(problem: PricedTree) -> Costs:
    """Price the edges of each set's cheapest tree: some node hangs from a tree on the others."""
    graph, count = problem.graph, problem.node_count
    direct = np.full((count, count), np.inf)
    arc_cost = np.where(problem.is_passable, graph.arc_cost, np.inf)
    np.minimum.at(direct, (graph.arc_head, problem.arc_tail), arc_cost)
    nearest = [_by_set(np.minimum, row, np.inf) for row in direct]
    size = np.bitwise_count(np.arange(2**count))
    cost = np.where(size == 1, 0.0, np.inf)
    for held in range(1, count):
        sets = np.flatnonzero((size == held) & (cost < np.inf))
        for node in range(count):
            rest = sets[sets >> node & 1 == 0]
            grown = rest | 1 << node
            cost[grown] = np.minimum(cost[grown], cost[rest] + nearest[node][rest])
    return cost


def _by_set(join: Callable[..., Any], values: NDArray[Any], empty: float) -> NDArray[Any]:
    """Fold the values of each set of nodes, whose bits give its place."""
    found = np.array([empty], values.dtype)
    for value in values:
        found = np.append(found, join(found, value))
    return found
