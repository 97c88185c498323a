"""The districts of an instance, as weights that every component must reach."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.districts.kernels.cheapest_forest import choose_forest, workspace_for
from dcdsl.engines.districts.kernels.nested_sets import Weights
from dcdsl.engines.districts.scope import district_rules
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.rules import ALWAYS, members
from dcdsl.model.instance import Instance

_MOST_WAYS = 8
"""Weights are held densely, so the bound leaves out the rules beyond this many of them."""


class LeastWeights(NamedTuple):
    """Every feasible forest grows into one that meets the `weights`, for at most `allowance`."""

    weights: Weights
    allowance: float


def relaxed(instance: Instance) -> LeastWeights | None:
    """Keep only the districts, if there are any, and let them bind every node."""
    ways: list[tuple[int, int]] = []
    lasts, constraints = [], district_rules(instance)
    for constraint in constraints:
        if len(ways) + len(constraint.escapes) < _MOST_WAYS:
            ways += [(constraint.feature, constraint.need), *constraint.escapes]
            lasts.append(len(ways) - 1)
    if not ways:
        return None
    amount = np.zeros((instance.node_count, len(ways)), np.int64)
    for way, (feature, need) in enumerate(ways):
        nodes, values = members(instance.rules, feature)
        amount[nodes, way] = np.minimum(values, need)
    needs = np.array([need for _, need in ways], np.int64)
    weights = Weights(amount, needs, np.isin(np.arange(len(ways)), lasts))
    if constraints[0].trigger == ALWAYS:
        return LeastWeights(weights, 0.0)

    # Hang the nodes that the rule spares from those that are in heavy components anyway.
    graph, is_served = instance.graph, weights.room(amount) > 0
    is_served[members(instance.rules, constraints[0].trigger)[0]] = True
    space = workspace_for(graph, is_served)
    space.reduced[:] = graph.cost
    choose_forest(graph, np.inf, space)
    amount[space.leader != space.leader[is_served.argmax()]] = needs  # they need no edge at all
    return LeastWeights(weights, cost_of(graph, as_ids(np.flatnonzero(space.is_chosen))))
