"""Dropping and bypassing the nodes of a priced tree that it could only pass through."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcdsl.algorithms.priced_tree.problem import PricedTree
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.rules import Constraint, build_rules
from dcdsl.model.instance import Instance

_WORTH_A_ROUND = 0.2
"""The share of the nodes that must be plain dead ends or links of a chain."""
_LEAST_EDGES = 5000
"""On fewer edges the reductions take longer than they save."""


class Presolved(NamedTuple):
    """A problem with the same optimum, of whose edges each adds up `longest_sum` costs at most."""

    problem: PricedTree
    lift: Callable[[Ids], Ids] = np.copy
    lower: Callable[[Ids], Ids] = np.copy
    """Takes a tree that ends at wanted nodes only."""
    longest_sum: int = 0


def presolved(problem: PricedTree, least_edges: int = _LEAST_EDGES) -> Presolved:
    """Shrink a graph of streets, most of whose nodes only shape a line."""
    graph = problem.graph
    is_seen = (problem.prize > 0) | (problem.weight > 0) | problem.is_leaf
    is_plain = ~is_seen & (np.diff(graph.first_arc) <= 2)
    if len(graph.cost) < least_edges or not is_seen.any() or is_plain.mean() < _WORTH_A_ROUND:
        return Presolved(problem)
    from dcdsl.reductions.blank_nodes import with_chains_bypassed, without_dead_ends

    # The reductions keep the nodes that carry a feature, so each carries its own number.
    seen = np.flatnonzero(is_seen)
    rules = build_rules(len(is_seen), 1, seen, 0 * seen, seen + 1, [Constraint(0, 0, 2**61)])
    first = without_dead_ends(Instance(graph, rules))
    reduction = first.then(with_chains_bypassed(first.instance))
    small = reduction.instance
    nodes, old = small.rules.member_node, small.rules.member_value - 1
    columns = {}
    for name in ("prize", "is_leaf", "weight"):
        columns[name] = np.zeros(small.node_count, getattr(problem, name).dtype)
        columns[name][nodes] = getattr(problem, name)[old]
    longest = np.bincount(reduction.fate[reduction.fate >= 0]).max(initial=0)
    return Presolved(
        replace(problem, graph=small.graph, **columns),
        reduction.lift,
        lambda tree: as_ids(np.unique(reduction.fate[tree])),
        2 * int(longest),
    )
