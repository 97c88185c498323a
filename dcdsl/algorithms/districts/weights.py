"""The least weights among the rules of an instance."""

from __future__ import annotations

import numpy as np

from dcdsl.algorithms.districts.kernels.nested_sets import Weights
from dcdsl.algorithms.districts.tuning import Tuning
from dcdsl.kernels.rules import members
from dcdsl.model.instance import Instance


def weights_of(instance: Instance, tuning: Tuning) -> Weights | None:
    """Return the rules that bind every component, which are a relaxation, if there are any."""
    rules = instance.rules
    ways: list[tuple[int, int]] = []
    lasts = []
    for constraint in instance.constraints[: rules.first_constraint[0]]:
        if len(ways) + len(constraint.escapes) < tuning.most_ways:
            ways += [(constraint.feature, constraint.need), *constraint.escapes]
            lasts.append(len(ways) - 1)
    if not ways:
        return None
    amount = np.zeros((instance.node_count, len(ways)), np.int64)
    for way, (feature, need) in enumerate(ways):
        nodes, values = members(rules, feature)
        amount[nodes, way] = np.minimum(values, need)
    needs = np.array([need for _, need in ways], np.int64)
    return Weights(amount, needs, np.isin(np.arange(len(ways)), lasts))


def is_one_weight(instance: Instance) -> bool:
    """Tell whether a single least weight is all that the instance asks."""
    rules = instance.rules
    is_alone = len(rules.need) == rules.first_constraint[0] == 1 and not len(rules.escape_need)
    return bool(is_alone) and not instance.own_constraints
