"""Summing features over a set of nodes or each part of a partition, and judging the sums."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Mask, Sums, group_by
from dcdsl.kernels.jit import inlined, kernel, subroutine
from dcdsl.kernels.rules import ALWAYS, Rules


class FeatureSums(NamedTuple):
    """Dense sums, with the `used[0]` features in `listed` that may be non-zero."""

    sums: Sums
    is_listed: Mask
    listed: Ids
    used: Sums


def empty_sums(rules: Rules) -> FeatureSums:
    count = len(rules.first_member) - 1
    return FeatureSums(
        np.zeros(count, np.int64),
        np.zeros(count, np.bool_),
        np.zeros(count, np.int32),
        np.zeros(1, np.int64),
    )


@inlined
def add_value(held: FeatureSums, feature: int, value: int) -> None:
    if not held.is_listed[feature]:
        held.is_listed[feature] = True
        held.listed[held.used[0]] = feature
        held.used[0] += 1
    held.sums[feature] += value


@inlined
def add_node(held: FeatureSums, rules: Rules, node: int) -> None:
    for entry in range(rules.first_entry[node], rules.first_entry[node + 1]):
        add_value(held, rules.entry_feature[entry], rules.entry_value[entry])


@inlined
def clear(held: FeatureSums) -> None:
    for slot in range(held.used[0]):
        held.sums[held.listed[slot]] = 0
        held.is_listed[held.listed[slot]] = False
    held.used[0] = 0


@inlined
def fails(rules: Rules, constraint: int, sums: Sums) -> bool:
    """Tell whether a component with these dense sums breaks the constraint."""
    trigger = rules.trigger[constraint]
    if trigger != ALWAYS and sums[trigger] == 0:
        return False
    total = sums[rules.feature[constraint]]
    if total == rules.need[constraint] or (
        total > rules.need[constraint] and not rules.exact[constraint]
    ):
        return False
    for escape in range(rules.first_escape[constraint], rules.first_escape[constraint + 1]):
        if sums[rules.escape_feature[escape]] >= rules.escape_need[escape]:
            return False
    return True


@subroutine
def failing_constraint(rules: Rules, held: FeatureSums) -> int:
    """Return a constraint that the summed set breaks, or NONE. The newest features go first."""
    for constraint in range(rules.first_constraint[0]):
        if fails(rules, constraint, held.sums):
            return constraint
    for slot in range(held.used[0] - 1, -1, -1):
        trigger = held.listed[slot]
        for constraint in range(
            rules.first_constraint[trigger], rules.first_constraint[trigger + 1]
        ):
            if fails(rules, constraint, held.sums):
                return constraint
    return NONE


def failing_parts(rules: Rules, part_of: Ids) -> Mask:
    """Return for each part number below the node count whether its nodes break a constraint."""
    failing = np.zeros(len(part_of), np.bool_)
    _judge(rules, *group_by(part_of, len(part_of)), empty_sums(rules), failing)
    return failing


@kernel
def _judge(rules: Rules, first: Ids, nodes: Ids, held: FeatureSums, failing: Mask) -> None:
    for part in range(len(failing)):
        if first[part] < first[part + 1]:
            for slot in range(first[part], first[part + 1]):
                add_node(held, rules, nodes[slot])
            failing[part] = failing_constraint(rules, held) != NONE
            clear(held)
