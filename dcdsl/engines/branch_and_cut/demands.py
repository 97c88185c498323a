"""Writing down the demands of a model: the families of cuts that are separated as needed."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.engines.branch_and_cut.kernels.flow_cuts import LEAST_VALUE, Demand, Member, Source
from dcdsl.kernels.arrays import NONE, Costs, RecordT, Sums, Table, table
from dcdsl.lp.builder import LpBuilder

Span: TypeAlias = tuple[int, int]


class Demands(NamedTuple):
    """The tables from which `cut_demands` separates."""

    table: Table[Demand]
    sources: Table[Source]
    members: Table[Member]


def shares(parts: Sums, whole: int) -> Costs:
    """Divide, and round up, so that a row of such values stays valid."""
    share = parts / whole
    return np.where(abs(share) < LEAST_VALUE, LEAST_VALUE, share + abs(share) * 1e-15)


def records(record: type[RecordT], *fields: ArrayLike) -> Table[RecordT]:
    """Return a table from all its fields in their order, which broadcast against each other."""
    named = dict(zip(record.__annotations__, fields, strict=True))
    return table(record, np.broadcast(*fields).size, **named)


class ModelBuilder(LpBuilder):
    """A linear program in the making, with its demands."""

    def __init__(self) -> None:
        super().__init__()
        self._demands = [table(Demand, 0)]
        self._sources = [table(Source, 0)]
        self._members = [table(Member, 0)]
        self._source_count = self._member_count = 0

    def sources(self, nodes: ArrayLike, columns: ArrayLike) -> Span:
        self._sources.append(records(Source, nodes, columns))
        self._source_count += len(self._sources[-1])
        return self._source_count - len(self._sources[-1]), self._source_count

    def members(self, nodes: ArrayLike, weights: ArrayLike, columns: ArrayLike = NONE) -> Span:
        self._members.append(records(Member, nodes, weights, columns))
        self._member_count += len(self._members[-1])
        return self._member_count - len(self._members[-1]), self._member_count

    def demand(
        self, kind: int, layer: int, first_use: int, need: int, sources: Span, members: Span
    ) -> None:
        self._demands.append(records(Demand, kind, layer, first_use, need, *sources, *members))

    def demand_each(
        self, kind: int, layer: int, first_use: int, sources: Span, members: Span
    ) -> None:
        """Add a demand for each of the members alone."""
        each = np.arange(*members)
        self._demands.append(records(Demand, kind, layer, first_use, 1, *sources, each, each + 1))

    def demands(self) -> Demands:
        parts: Any = self._demands, self._sources, self._members
        return Demands(*(cast(Any, np.concatenate(tables)) for tables in parts))
