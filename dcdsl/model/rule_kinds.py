"""What kind each constraint is, read by its meaning from the whole table at once."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from dcdsl.kernels.arrays import Ids, Mask, Sums, spread
from dcdsl.kernels.rules import ALWAYS, Rules
from dcdsl.model.instance import Instance


class Kind(IntEnum):
    """What a constraint asks. Each constraint is of the first kind that fits it."""

    IDLE = 0
    """Nothing, since no node carries its trigger."""
    WAIVABLE = 1
    """One of the following, unless one of its escapes is reached."""
    MONOTONE = 2
    """Every component must reach an amount."""
    BALANCE = 3
    """The charges of every component must cancel."""
    SUPPLY = 4
    """No component may have a negative charge."""
    CONNECT = 5
    """All the carriers of a feature must lie in one component."""
    ROOTED = 6
    """The components of certain nodes must reach an amount."""


def kinds(rules: Rules, *, ignore_escapes: bool = False) -> NDArray[np.int8]:
    """Return the `Kind` of each constraint."""
    is_monotone = rules.trigger == ALWAYS
    takes_all = rules.need == feature_totals(rules)[rules.feature]
    fits = {
        Kind.IDLE: ~is_monotone & (np.diff(rules.first_member)[rules.trigger] == 0),
        Kind.WAIVABLE: ~(has_no_escape(rules) | ignore_escapes),
        Kind.MONOTONE: is_monotone,
        Kind.BALANCE: rules.exact,
        Kind.SUPPLY: rules.need == 0,
        Kind.CONNECT: (rules.trigger == rules.feature) & takes_all,
    }
    return np.select(list(fits.values()), list(fits), Kind.ROOTED).astype(np.int8)


def built_in_part(instance: Instance) -> Instance:
    """Return the relaxation that forgets the rules written in Python."""
    return replace(instance, own_constraints=()) if instance.own_constraints else instance


def has_no_escape(rules: Rules) -> Mask:
    """For each constraint, whether nothing waives it."""
    found: Mask = np.diff(rules.first_escape) == 0
    return found


def feature_totals(rules: Rules) -> Sums:
    totals = np.zeros(len(rules.first_member) - 1, np.int64)
    np.add.at(totals, rules.entry_feature, rules.entry_value)
    return totals


def is_connect(rules: Rules) -> Mask:
    found: Mask = kinds(rules) == Kind.CONNECT
    return found


def is_plain_connect(rules: Rules) -> Mask:
    """For each constraint, whether it connects two nodes or more that each count as 1."""
    size = np.diff(rules.first_member)[rules.feature]
    found: Mask = is_connect(rules) & (rules.need == size) & (size > 1)
    return found


def ties(rules: Rules) -> tuple[Ids, Ids]:
    """Return two columns of nodes, such that each row must lie in one component."""
    groups = rules.feature[is_connect(rules)]
    first = rules.first_member[groups]
    group, slot = spread(first, rules.first_member[groups + 1])
    return rules.member_node[first[group]], rules.member_node[slot]
