"""Trying every set of nodes of a small priced tree, where ties or huge costs stall branching."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.enumeration import over_subsets, tree_costs
from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.kernels.rates import SLICE_SECONDS
from dcdsl.streams.precision import ROUNDING, is_exact
from dcdsl.streams.protocol import Known, Progress, Stream


def all_subsets(problem: PricedTree, known: Known) -> Stream:
    """Report an optimal tree and its proof. No `trivial` tree may beat the known one."""
    count, is_whole = problem.node_count, problem.cost_step > 0
    cost = tree_costs(problem.graph, np.where(problem.is_passable, problem.graph.arc_cost, np.inf))
    cost += over_subsets(np.add, problem.prize, 0.0)[::-1] + problem.forgone
    weight = over_subsets(np.add, problem.weight, 0)
    if problem.has_budget:
        missed = np.where(
            cost <= problem.budget, problem.total_weight - weight, problem.total_weight
        )
        best, value = int(missed.argmin()), float(missed.min())
    else:
        cost[weight < problem.need] = np.inf
        best, value = int(cost.argmin()), float(cost.min())
    if not is_exact(value, is_whole or problem.has_budget):
        value *= 1 - ROUNDING
    is_member, answer = (best >> np.arange(count) & 1).astype(np.bool_), None
    if len(inner := np.flatnonzero(is_member & ~problem.is_leaf)):
        answer = PricedMoves(problem, np.random.default_rng(0)).span(is_member, int(inner[0]))
    edges = None if answer is None else answer.edges
    yield Progress(edges, min(value, known.cost), work=SLICE_SECONDS, source="enumeration")
