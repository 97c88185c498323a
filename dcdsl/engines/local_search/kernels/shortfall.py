"""Adding sparse feature sums, and measuring how far a sum is from passing its constraints.

Stored sums never change, so parts share them and undoing a move only lowers `cell_top`.
"""

from __future__ import annotations

from dcdsl.engines.local_search.kernels.state import SharedSums
from dcdsl.kernels.jit import inlined, subroutine


@inlined
def gather(sums: SharedSums, start: int, end: int, sign: int) -> None:
    """Add a stored sum to the open one."""
    cells, counters = sums.cells, sums.counters[0]
    for cell in range(start, end):
        feature = sums.features[cells[cell].feature]
        feature.sum += sign * cells[cell].value
        if not feature.is_listed:
            feature.is_listed = True
            cells[counters.cell_top + counters.listed].feature = cells[cell].feature
            counters.listed += 1
    counters.work += end - start


@subroutine
def settle(sums: SharedSums) -> float:
    """Store the open sum from `cell_top` on, and return its shortfall: 0 if it passes."""
    cells, features, counters = sums.cells, sums.features, sums.counters[0]
    start = end = counters.cell_top
    for cell in range(start, start + counters.listed):
        feature = features[cells[cell].feature]
        feature.is_listed = False
        if feature.sum < 0:
            feature.sum += feature.modulus
        elif feature.sum >= feature.modulus:
            feature.sum -= feature.modulus
        if feature.sum != 0:
            cells[end].feature = cells[cell].feature
            cells[end].value = feature.sum
            end += 1
    shortfall = _shortfall(sums, 0, counters.always_on)
    for cell in range(start, end):
        feature = features[cells[cell].feature]
        shortfall += _shortfall(sums, feature.first_constraint, feature.end_constraint)
    for cell in range(start, end):
        features[cells[cell].feature].sum = 0
    counters.listed = 0
    counters.work += 3
    # Room for one more open sum always stays. Past that, sums are void and the move is undone.
    if end + len(features) < len(cells):
        counters.cell_top = end
    else:
        counters.is_full = True
    return shortfall


@subroutine
def combine(sums: SharedSums, start: int, end: int, sign: int, other: int, other_end: int) -> float:
    """Store one sum plus `sign` times another, and return the shortfall."""
    gather(sums, start, end, 1)
    gather(sums, other, other_end, sign)
    return settle(sums)


@inlined
def _shortfall(sums: SharedSums, first_constraint: int, end_constraint: int) -> float:
    total = 0.0
    for row in range(first_constraint, end_constraint):
        constraint = sums.constraints[row]
        missing = constraint.need - sums.features[constraint.feature].sum
        if missing > 0 or (constraint.exact and missing < 0):
            share = abs(missing) * constraint.per_unit
            # A product falls with progress on any one of the alternatives.
            for escape_row in range(constraint.first_escape, constraint.end_escape):
                escape = sums.constraints[escape_row]
                missing = escape.need - sums.features[escape.feature].sum
                if missing <= 0:
                    share = 0.0
                    break
                share = share * missing * escape.per_unit + 1e-100
            total += share
    sums.counters[0].work += end_constraint - first_constraint
    return total
