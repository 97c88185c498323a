"""Writing down the columns, rows and demands of a model, many at a time."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.algorithms.branch_and_cut.kernels.flow_cuts import DEMAND, LEAST_VALUE, MEMBER, SOURCE
from dcdsl.algorithms.branch_and_cut.kernels.rows import Rows
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Records, Sums, as_ids, group_by

Terms: TypeAlias = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and values, which broadcast against each other."""

Span: TypeAlias = tuple[int, int]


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


class Demands(NamedTuple):
    """The tables from which `cut_demands` separates."""

    table: Records
    sources: Records
    members: Records


def rows_from(count: int, *terms: Terms) -> Rows:
    flat = [[array.ravel() for array in np.broadcast_arrays(*term)] for term in terms]
    row, column, value = (np.concatenate(arrays) for arrays in zip(*flat, strict=True))
    first, order = group_by(row.astype(np.int64), count)
    return Rows(first.astype(np.int64), as_ids(column[order]), value[order].astype(np.float64))


def shares(parts: Sums, whole: int) -> Costs:
    """Divide, and round up, so that a row of such values stays valid."""
    share = parts / whole
    return np.where(abs(share) < LEAST_VALUE, LEAST_VALUE, share + abs(share) * 1e-15)


def stacked(blocks: list[Rows]) -> Rows:
    first = np.cumsum(np.concatenate([[0], *(np.diff(block.first) for block in blocks)]))
    column = np.concatenate([block.column for block in blocks])
    return Rows(first, column, np.concatenate([block.value for block in blocks]))


def records(dtype: np.dtype[Any], *fields: ArrayLike) -> Records:
    table = np.stack(np.broadcast_arrays(*fields), axis=-1).astype(np.int64)
    return table.reshape(-1).view(dtype)


class LpBuilder:
    """A model in the making. Its first column is `ONE`."""

    def __init__(self) -> None:
        self._columns: list[Costs] = []
        self._column_count = 0
        self._rows: list[tuple[Rows, bool, bool]] = []
        self._demands = [np.empty(0, DEMAND)]
        self._sources = [np.empty(0, SOURCE)]
        self._members = [np.empty(0, MEMBER)]
        self._source_count = self._member_count = 0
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

    def sources(self, nodes: ArrayLike, columns: ArrayLike) -> Span:
        self._sources.append(records(SOURCE, nodes, columns))
        self._source_count += len(self._sources[-1])
        return self._source_count - len(self._sources[-1]), self._source_count

    def members(self, nodes: ArrayLike, weights: ArrayLike, columns: ArrayLike = NONE) -> Span:
        self._members.append(records(MEMBER, nodes, weights, columns))
        self._member_count += len(self._members[-1])
        return self._member_count - len(self._members[-1]), self._member_count

    def demand(
        self, kind: int, layer: int, first_use: int, need: int, sources: Span, members: Span
    ) -> None:
        self._demands.append(records(DEMAND, kind, layer, first_use, need, *sources, *members))

    def demand_each(
        self, kind: int, layer: int, first_use: int, sources: Span, members: Span
    ) -> None:
        """Add a demand for each of the members alone."""
        each = np.arange(*members)
        self._demands.append(records(DEMAND, kind, layer, first_use, 1, *sources, each, each + 1))

    def finished(self) -> tuple[Matrix, Demands]:
        cost, lower, upper, rank = np.concatenate(self._columns, axis=1)
        blocks, equal, lazy = zip(*self._rows, strict=True)
        counts = [len(block.first) - 1 for block in blocks]
        flags = np.repeat(equal, counts), np.repeat(lazy, counts)
        tables = (np.concatenate(t) for t in (self._demands, self._sources, self._members))
        return Matrix(cost, lower, upper, as_ids(rank), stacked([*blocks]), *flags), Demands(
            *tables
        )
