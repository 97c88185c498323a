"""A compiled spec as kernels read it: sparse integer features and a table of constraints."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.kernels.arrays import NONE, Ids, Mask, Sums, frozen, group_by

ALWAYS = NONE
"""The trigger of a constraint that binds every component."""


class Constraint(NamedTuple):
    """If a component's sum of `trigger` is not 0, its sum of `feature` must reach `need`.

    With `exact` the sum must equal `need`. The constraint is waived where any one of the `escapes`,
    pairs of a non-negative feature and a need, is reached.

    =======================  =============  ============  ======
    Rule                     trigger        feature       need
    =======================  =============  ============  ======
    charge >= 0, balanced    the charge     the charge    0
    connect(X)               1 on X         1 on X        len(X)
    root(r).collects etc.    1 on r         the weight    quota
    each(C).reaches_any(S)   1 on C         1 on S        1
    weight >= k              ALWAYS         the weight    k
    =======================  =============  ============  ======

    Only charges have negative values, and only their constraints have need 0.
    """

    trigger: int
    feature: int
    need: int
    exact: bool = False
    escapes: tuple[tuple[int, int], ...] = ()


class Rules(NamedTuple):
    """Features and constraints in read-only arrays. Each feature's sums are below 2**62 in size.

    Node v has the non-zero `entry_value` of `entry_feature` at `first_entry[v]:first_entry[v + 1]`.
    Feature f has the same numbers as `member_node` and `member_value`, from `first_member[f]`.
    Constraints are sorted by trigger. Those of feature f start at `first_constraint[f]`, and those
    before `first_constraint[0]` always bind. The escapes of row t start at `first_escape[t]`.
    """

    first_entry: Ids
    entry_feature: Ids
    entry_value: Sums
    first_member: Ids
    member_node: Ids
    member_value: Sums
    first_constraint: Ids
    trigger: Ids
    feature: Ids
    need: Sums
    exact: Mask
    first_escape: Ids
    escape_feature: Ids
    escape_need: Sums


def build_rules(
    node_count: int,
    feature_count: int,
    nodes: ArrayLike,
    features: ArrayLike,
    values: ArrayLike,
    constraints: Sequence[Constraint],
) -> Rules:
    """Build `Rules` from (node, feature, value) columns, in which repeated pairs add up."""
    stride = max(feature_count, 1)
    keys = np.asarray(nodes, np.int64) * stride + np.asarray(features, np.int64)
    keys, slots = np.unique(keys, return_inverse=True)
    sums = np.zeros(len(keys), np.int64)
    np.add.at(sums, slots, np.asarray(values, np.int64))
    entry_node, entry_feature = np.divmod(keys[sums != 0], stride)
    sums = sums[sums != 0]
    first_member, by_feature = group_by(entry_feature, feature_count)

    constraints = sorted(set(constraints))
    triggers = frozen([constraint.trigger for constraint in constraints], np.int32)
    escapes = [escape for constraint in constraints for escape in constraint.escapes]
    return Rules(
        frozen(np.cumsum(np.bincount(entry_node + 1, minlength=node_count + 1)), np.int32),
        frozen(entry_feature, np.int32),
        frozen(sums, np.int64),
        frozen(first_member, np.int32),
        frozen(entry_node[by_feature], np.int32),
        frozen(sums[by_feature], np.int64),
        frozen(np.searchsorted(triggers, np.arange(feature_count + 1)), np.int32),
        triggers,
        frozen([constraint.feature for constraint in constraints], np.int32),
        frozen([constraint.need for constraint in constraints], np.int64),
        frozen([constraint.exact for constraint in constraints], np.bool_),
        frozen(np.cumsum([0, *(len(constraint.escapes) for constraint in constraints)]), np.int32),
        frozen([feature for feature, _ in escapes], np.int32),
        frozen([need for _, need in escapes], np.int64),
    )


def members(rules: Rules, feature: int) -> tuple[Ids, Sums]:
    """Return fresh arrays of the nodes that carry a feature, ascending, and of their values."""
    span = slice(rules.first_member[feature], rules.first_member[feature + 1])
    return rules.member_node[span].copy(), rules.member_value[span].copy()
