"""Writing down the demands of a model: the families of cuts that are separated as needed."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.algorithms.branch_and_cut.kernels.flow_cuts import DEMAND, LEAST_VALUE, MEMBER, SOURCE
from dcdsl.algorithms.lp.builder import LpBuilder
from dcdsl.kernels.arrays import NONE, Costs, Records, Sums

Span: TypeAlias = tuple[int, int]


class Demands(NamedTuple):
    """The tables from which `cut_demands` separates."""

    table: Records
    sources: Records
    members: Records


def shares(parts: Sums, whole: int) -> Costs:
    """Divide, and round up, so that a row of such values stays valid."""
    share = parts / whole
    return np.where(abs(share) < LEAST_VALUE, LEAST_VALUE, share + abs(share) * 1e-15)


def records(dtype: np.dtype[Any], *fields: ArrayLike) -> Records:
    table = np.stack(np.broadcast_arrays(*fields), axis=-1).astype(np.int64)
    return table.reshape(-1).view(dtype)


class ModelBuilder(LpBuilder):
    """A linear program in the making, with its demands."""

    def __init__(self) -> None:
        super().__init__()
        self._demands = [np.empty(0, DEMAND)]
        self._sources = [np.empty(0, SOURCE)]
        self._members = [np.empty(0, MEMBER)]
        self._source_count = self._member_count = 0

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

    def demands(self) -> Demands:
        return Demands(*(np.concatenate(t) for t in (self._demands, self._sources, self._members)))
