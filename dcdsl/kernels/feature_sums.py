"""Summing features over a set of nodes, and judging the sums."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Mask, Sums
from dcdsl.kernels.jit import inlined, subroutine
from dcdsl.kernels.rules import ALWAYS, Rules


class Tally(NamedTuple):
    """Dense sums, with the `used[0]` features in `listed` that may be non-zero."""

    sums: Sums
    is_listed: Mask
    listed: Ids
    used: Sums


def empty_tally(rules: Rules) -> Tally:
    count = len(rules.first_member) - 1
    return Tally(
        np.zeros(count, np.int64),
        np.zeros(count, np.bool_),
        np.zeros(count, np.int32),
        np.zeros(1, np.int64),
    )


@inlined
def add_value(tally: Tally, feature: int, value: int) -> None:
    if not tally.is_listed[feature]:
        tally.is_listed[feature] = True
        tally.listed[tally.used[0]] = feature
        tally.used[0] += 1
    tally.sums[feature] += value


@inlined
def add_node(tally: Tally, rules: Rules, node: int) -> None:
    for entry in range(rules.first_entry[node], rules.first_entry[node + 1]):
        add_value(tally, rules.entry_feature[entry], rules.entry_value[entry])


@inlined
def clear(tally: Tally) -> None:
    for slot in range(tally.used[0]):
        tally.sums[tally.listed[slot]] = 0
        tally.is_listed[tally.listed[slot]] = False
    tally.used[0] = 0


@inlined
def fails(rules: Rules, test: int, sums: Sums) -> bool:
    """Tell whether a component with these dense sums breaks the test."""
    trigger = rules.trigger[test]
    if trigger != ALWAYS and sums[trigger] == 0:
        return False
    total = sums[rules.feature[test]]
    if total == rules.need[test] or (total > rules.need[test] and not rules.exact[test]):
        return False
    for escape in range(rules.first_escape[test], rules.first_escape[test + 1]):
        if sums[rules.escape_feature[escape]] >= rules.escape_need[escape]:
            return False
    return True


@subroutine
def failing_test(rules: Rules, tally: Tally) -> int:
    """Return a test that the tallied set breaks, or NONE. The newest features are tried first."""
    for test in range(rules.first_test[0]):
        if fails(rules, test, tally.sums):
            return test
    for slot in range(tally.used[0] - 1, -1, -1):
        trigger = tally.listed[slot]
        for test in range(rules.first_test[trigger], rules.first_test[trigger + 1]):
            if fails(rules, test, tally.sums):
                return test
    return NONE
