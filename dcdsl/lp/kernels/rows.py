"""Sparse rows of a linear program, and the sums over them that a bound rests on.

Every row reads `sum(value * column) >= 0`, or `== 0`. Constants multiply the column `ONE`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Sums
from dcdsl.kernels.jit import inlined, kernel

ONE = 0
"""The column that is fixed at 1."""

_ROUNDING = 2.0**-52
"""Twice the relative error of one float operation, which also covers that of the error sums."""


class Rows(NamedTuple):
    """The terms of row r stand at `first[r]:first[r + 1]`. No column comes twice in a row."""

    first: Sums
    column: Ids
    value: Costs


def room_for(row_count: int, term_count: int) -> Rows:
    return Rows(
        np.zeros(row_count + 1, np.int64), np.empty(term_count, np.int32), np.empty(term_count)
    )


def leading(rows: Rows, count: int) -> Rows:
    """Return a view of the first rows."""
    end = rows.first[count]
    return Rows(rows.first[: count + 1], rows.column[:end], rows.value[:end])


def taken(rows: Rows, chosen: Ids, renumbered: Ids) -> Rows:
    """Copy the chosen rows under new column numbers. A negative number drops the term."""
    copy = room_for(len(chosen), int((rows.first[chosen + 1] - rows.first[chosen]).sum()))
    _take(rows, chosen, renumbered, copy)
    return leading(copy, len(chosen))


def activities(rows: Rows, values: Costs) -> Costs:
    """Return the left side of every row."""
    sums = np.empty(len(rows.first) - 1)
    _add_up(rows, values, sums)
    return sums


def dual_bound(
    rows: Rows, chosen: Ids, duals: Costs, cost: Costs, lower: Costs, upper: Costs
) -> tuple[float, Costs]:
    """Return a bound that holds for any duals of the right sign, and the reduced costs.

    Both are rounded down by a running bound on the float error, so nothing rests on the
    tolerances of the solver that gave the duals (an idea of Neumaier and Shcherbina).
    The limits of the columns are 0 or 1.
    """
    reduced = cost.copy()
    return _price(rows, chosen, duals, lower, upper, reduced, np.zeros(len(cost))), reduced


@inlined
def put(rows: Rows, at: int, column: int, value: float) -> int:
    rows.column[at] = column
    rows.value[at] = value
    return at + 1


@kernel
def _take(rows: Rows, chosen: Ids, renumbered: Ids, copy: Rows) -> None:
    at = 0
    for slot in range(len(chosen)):
        for term in range(rows.first[chosen[slot]], rows.first[chosen[slot] + 1]):
            if renumbered[rows.column[term]] >= 0:
                copy.column[at] = renumbered[rows.column[term]]
                copy.value[at] = rows.value[term]
                at += 1
        copy.first[slot + 1] = at


@kernel
def _add_up(rows: Rows, values: Costs, sums: Costs) -> None:
    for row in range(len(sums)):
        total = 0.0
        for term in range(rows.first[row], rows.first[row + 1]):
            total += rows.value[term] * values[rows.column[term]]
        sums[row] = total


@kernel
def _price(
    rows: Rows, chosen: Ids, duals: Costs, lower: Costs, upper: Costs, reduced: Costs, error: Costs
) -> float:
    for slot in range(len(chosen)):
        if duals[slot] != 0:
            for term in range(rows.first[chosen[slot]], rows.first[chosen[slot] + 1]):
                column, share = rows.column[term], rows.value[term] * duals[slot]
                reduced[column] -= share
                error[column] += abs(share) + abs(reduced[column])
    bound = bound_error = 0.0
    for column in range(len(reduced)):
        reduced[column] -= error[column] * _ROUNDING
        if (upper[column] if reduced[column] < 0 else lower[column]) > 0:
            bound += reduced[column]
            bound_error += abs(bound)
    return bound - bound_error * _ROUNDING
