"""Dual coordinate ascent on a linear program with a proximal term.

The program is min cost @ x over a box, with rows `terms @ x >= 0` or `= 0`. Under multipliers on
the rows, a column's value is its `pull` clipped to the box, and pull = centre - ease * reduced
cost. Setting one multiplier at a time so that its row holds is Hildreth's method; moving the centre
to the values now and then makes it the proximal method of multipliers, whose multipliers tend to
the duals.
"""

from __future__ import annotations

from dcdsl.kernels.arrays import Costs, Float32, Ids, Int32, Table
from dcdsl.kernels.jit import inlined, kernel, subroutine

ROUND_UP = 1 + 2.0**-22
"""A positive number times this is still no smaller once it is rounded to a term's factor."""


class Column:
    pull: float
    centre: float
    ease: float
    low: Float32
    high: Float32


class Term:
    column: Int32
    factor: Float32


class Row:
    multiplier: float
    multiplier_sum: float
    start: Int32
    stop: Int32
    idle: Int32
    is_equation: bool


@inlined
def value(columns: Table[Column], index: int) -> float:
    column = columns[index]
    pull = column.pull if column.pull > column.low else column.low
    return float(pull if pull < column.high else column.high)


@subroutine
def enforce(row: Row, terms: Table[Term], columns: Table[Column]) -> int:
    """Move the row's multiplier until the row nearly holds, and return the number of terms read."""
    step = moved = short_at = over_at = short = over = first = 0.0
    direction, passes = 1.0, 0
    while True:
        missing = slope = 0.0
        for slot in range(row.start, row.stop):
            term = terms[slot]
            column = columns[term.column]
            rate = term.factor * column.ease
            column.pull += step * rate
            clipped = value(columns, term.column)
            missing -= term.factor * clipped
            slope += term.factor * rate * (clipped == column.pull)
        row.multiplier += step
        passes += 1
        if passes == 1:
            direction = 1.0 if missing > 0 else -1.0
            first = missing * direction
        missing *= direction
        is_free = direction > 0 or row.is_equation
        if abs(missing) <= 0.3 * first + 1e-7 or passes > 6:
            break
        if missing > 0 and not is_free and row.multiplier <= 0:
            break
        # Newton's method, kept inside the bracket once there is one.
        if missing > 0:
            short_at, short = moved, missing
        else:
            over_at, over = moved, missing
        target = moved + missing / (slope + 1e-30)
        if over < 0:
            if not short_at < target < over_at:
                target = short_at + (over_at - short_at) * short / (short - over)
        elif slope < 0.1 * columns[terms[row.start].column].ease:
            target = moved + _reach(row, terms, columns, direction, missing)
            passes += 1
        step = (target - moved) * direction
        if not row.is_equation and row.multiplier + step < 0:
            step = -row.multiplier
        moved += step * direction
    return int(passes * (row.stop - row.start + 4))


@inlined
def _reach(
    row: Row, terms: Table[Term], columns: Table[Column], direction: float, missing: float
) -> float:
    """Return the least change of multiplier at which one column could supply what is missing."""
    least = 1e3 / columns[terms[row.start].column].ease
    for slot in range(row.start, row.stop):
        column = columns[terms[slot].column]
        factor = terms[slot].factor * direction
        now = value(columns, terms[slot].column)
        if now < column.high if factor > 0 else now > column.low:
            change = (now + missing / factor - column.pull) / (factor * column.ease)
            least = change if change < least else least
    return float(least)


@kernel
def sweep(
    rows: Table[Row], terms: Table[Term], columns: Table[Column], order: Ids, moving: Ids
) -> int:
    """Enforce the rows in order, move the centre, and return the operations spent."""
    spent = len(order) + len(moving)
    for index in order:
        row = rows[index]
        # A row that has had no multiplier for a while is looked at less often.
        if row.idle < 2 or row.idle & 3 == 0:
            spent += enforce(row, terms, columns)
        row.idle = row.idle + 1 if row.multiplier == 0 else 0
        row.multiplier_sum += row.multiplier
    for index in moving:
        # A whole step would make the values swing, since one sweep solves too little.
        shift = 0.5 * (value(columns, index) - columns[index].centre)
        columns[index].centre += shift
        columns[index].pull += shift
    return spent


@kernel
def charge_columns(
    rows: Table[Row], terms: Table[Term], multipliers: Costs, reduced: Costs
) -> float:
    """Take the weighted rows off the costs in `reduced`. Return the sum of the sizes taken."""
    mass = 0.0
    for index in range(len(multipliers)):
        if multipliers[index] != 0:
            for slot in range(rows[index].start, rows[index].stop):
                amount = multipliers[index] * terms[slot].factor
                reduced[terms[slot].column] -= amount
                mass += abs(amount)
    return mass
