"""Writing down the columns and rows of a linear program, many at a time."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids, group_by, owners
from dcdsl.lp.kernels.rows import Rows

Terms: TypeAlias = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and values, which broadcast against each other."""


class Matrix(NamedTuple):
    """Columns, whose limits are all 0 or 1, and the rows that need no separation.

    A lazy row enters the LP once it is violated. Columns of higher rank are branched on first,
    and those of rank NONE are the only ones that may be fractional in a forest.
    """

    cost: Costs
    lower: Costs
    upper: Costs
    rank: Ids
    rows: Rows
    is_equation: Mask
    is_lazy: Mask


def rows_from(count: int, *terms: Terms) -> Rows:
    flat = [[array.ravel() for array in np.broadcast_arrays(*term)] for term in terms]
    row, column, value = (np.concatenate(arrays) for arrays in zip(*flat, strict=True))
    first, order = group_by(row.astype(np.int64), count)
    return Rows(first.astype(np.int64), as_ids(column[order]), value[order].astype(np.float64))


def stacked(blocks: list[Rows]) -> Rows:
    first = np.cumsum(np.concatenate([[0], *(np.diff(block.first) for block in blocks)]))
    column = np.concatenate([block.column for block in blocks])
    return Rows(first, column, np.concatenate([block.value for block in blocks]))


class LpBuilder:
    """A model in the making. Its first column is `ONE`."""

    def __init__(self) -> None:
        self._columns: list[Costs] = []
        self._column_count = 0
        self._rows: list[tuple[Rows, bool, bool]] = []
        self.columns(1, lower=1)

    def columns(
        self,
        count: int,
        *,
        cost: ArrayLike = 0,
        lower: ArrayLike = 0,
        upper: ArrayLike = 1,
        rank: ArrayLike = 0,
    ) -> Ids:
        block = np.empty((4, count))
        block[0], block[1], block[2], block[3] = cost, lower, upper, rank
        self._columns.append(block)
        self._column_count += count
        return np.arange(self._column_count - count, self._column_count, dtype=np.int32)

    def rows(self, count: int, *terms: Terms, equal: bool = False, lazy: bool = False) -> None:
        """Add rows whose terms sum to at least 0, or to exactly 0."""
        self._rows.append((rows_from(count, *terms), equal, lazy))

    def matrix(self) -> Matrix:
        """Return the model, without the terms that are always 0 and the rows that always hold."""
        cost, lower, upper, rank = np.concatenate(self._columns, axis=1)
        blocks, equal, lazy = zip(*self._rows, strict=True)
        counts = [len(block.first) - 1 for block in blocks]
        rows, is_equation = stacked([*blocks]), np.repeat(equal, counts)
        row = owners(rows.first)
        counts_in = (rows.value != 0) & (upper[rows.column] > 0)
        binds = np.zeros(len(is_equation), np.bool_)
        binds[row[counts_in & (is_equation[row] | (rows.value < 0))]] = True
        kept = counts_in & binds[row]
        first = np.append(0, np.cumsum(np.bincount(row[kept], minlength=len(binds))[binds]))
        rows = Rows(first, rows.column[kept], rows.value[kept])
        flags = is_equation[binds], np.repeat(lazy, counts)[binds]
        return Matrix(cost, lower, upper, as_ids(rank), rows, *flags)
