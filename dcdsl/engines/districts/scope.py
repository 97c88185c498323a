"""Which rules of an instance are districts. This loads no kernel, so any solve may ask."""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.rules import Constraint, members
from dcdsl.model.instance import Instance

_LEAST_BOUND_SHARE = 0.6
"""The bound loses what it costs to join the nodes that a rule spares, so they must be few."""


def district_rules(instance: Instance) -> tuple[Constraint, ...]:
    """Return the least weights that bind every component, or else one that binds most nodes."""
    rules = instance.rules
    if count := rules.first_constraint[0]:
        return instance.constraints[:count]
    binds_most = np.diff(rules.first_member) >= _LEAST_BOUND_SHARE * instance.node_count
    # A need of 0 is a charge's, and one of 1 asks only for a way to a source.
    for row in np.flatnonzero(binds_most[rules.trigger] & (rules.need > 1))[:1].tolist():
        is_connect = rules.trigger[row] == rules.feature[row]
        if not is_connect and (members(rules, rules.trigger[row])[1] > 0).all():
            return (instance.constraints[row],)
    return ()


def is_monotone(instance: Instance) -> bool:
    """Tell whether every built-in rule binds every component."""
    return bool(instance.rules.first_constraint[0] == len(instance.rules.need))


def is_one_weight(instance: Instance) -> bool:
    """Tell whether a single least weight is all that the instance asks."""
    rules = instance.rules
    is_alone = len(rules.need) == 1 and not len(rules.escape_need)
    return is_alone and is_monotone(instance) and not instance.own_constraints
