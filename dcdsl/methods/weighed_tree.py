"""The methods "auto" and "exact" for one tree by weight: a quota with no root, or a budget."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.priced_tree.quotas import as_quotas
from dcdsl.engines.unrooted.node_bounds import Need, tree_bound
from dcdsl.engines.unrooted.ranking import survey, trimmed
from dcdsl.kernels.arrays import Ids, Mask, Sums, as_ids
from dcdsl.methods.priced_tree import priced_records
from dcdsl.model.family import Family
from dcdsl.model.network import Network
from dcdsl.streams.options import Options
from dcdsl.streams.precision import EPSILON
from dcdsl.streams.protocol import Known
from dcdsl.streams.record import Record

_SUM_NOISE = 32 * EPSILON
"""By this share a sum of floats may pass a budget, so that 0.1 and 0.2 fit into 0.3."""


def weighed_tree(
    network: Network[Any],
    weight: Sums,
    need: int = 0,
    budget: float = math.inf,
    root: int | None = None,
) -> PricedTree:
    graph = network.graph
    prize, is_leaf = np.zeros(len(weight)), np.zeros(len(weight), np.bool_)
    prize[[] if root is None else [root]] = np.inf
    is_leaf[network.leaf_nodes] = True
    is_leaf &= np.diff(graph.first_arc) > 1
    budget = budget if network.has_int_costs else budget * (1 + _SUM_NOISE)
    return PricedTree(graph, prize, is_leaf, weight, need, budget)


def as_quota(family: Family[Any]) -> PricedTree | None:
    """Read a spec with no prices that is one root's quota, on a network with leaves."""
    if family.prices or (quotas := as_quotas(family.instance)) is None or len(quotas.roots) > 1:
        return None
    return weighed_tree(family.network, quotas.weight, int(quotas.needs[0]), root=quotas.roots[0])


def any_root(
    network: Network[Any], need: Need, is_usable: Mask, name: str, options: Options
) -> Generator[Record, None, None]:
    """Solve a quota with no root. The usable nodes are those of the components that suffice."""
    problem, known = weighed_tree(network, need.weights(len(is_usable)), need.amount), Known()
    if not problem.is_leaf.any():
        # A small tree may lie anywhere, and growing one at many roots finds the place soonest.
        found = survey(network.graph, [need], is_usable, options.seed)
        known = Known(found.tree, lower_bound=tree_bound([need], found.node_bounds))
    yield from run(problem, name, options, known)


def run(
    problem: PricedTree, name: str, options: Options, first: Known | None = None
) -> Generator[Record, None, None]:
    """Yield records of the problem's `value`, whose trees have no edge to spare."""
    weighed, required = np.flatnonzero(problem.weight), np.flatnonzero(problem.is_required)

    def minimal(tree: Ids) -> Ids:
        amount = problem.plan(tree).weight if problem.has_budget else problem.need
        needs = [
            Need(as_ids(weighed), problem.weight[weighed], amount),
            Need(as_ids(required), np.ones(len(required), np.int64), len(required)),
        ]
        return trimmed(problem.graph, needs, tree)

    return priced_records(problem, name, options, minimal, first)
