"""What every reduction gives: a smaller or plainer problem, and the way back."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.model.instance import Instance
from dcdsl.reductions.kernels.fates import BOUGHT, DROPPED
from dcdsl.streams.combine import Cursor, Solver
from dcdsl.streams.precision import is_exact, rounded_down, rounded_up
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Objective, Record, folded, is_settled, with_progress

if TYPE_CHECKING:
    import typing_extensions

    ProblemT = typing_extensions.TypeVar("ProblemT", default=Instance)
else:
    ProblemT = TypeVar("ProblemT")
LaterT = TypeVar("LaterT")


class Ways(NamedTuple):
    """A `lift` and a `lower`, for a reduction that fates cannot tell."""

    lift: Callable[[Ids], Ids]
    lower: Callable[[Ids], Ids | None] = lambda _: None


class Reduction(NamedTuple, Generic[ProblemT]):
    """A problem whose optimum plus `offset` is the optimum of the original.

    Between instances, old edge e is DROPPED, BOUGHT, or a part of the new edge `fate[e]`. Where
    `stand_in[e]` is not negative, e was dropped in favour of that new edge. Each new cost has the
    error of `operations` float operations at most.
    """

    instance: ProblemT
    fate: Ids | Ways
    offset: float = 0.0
    stand_in: Ids | None = None
    operations: int = 0

    def lift(self, edges: Ids) -> Ids:
        """Turn feasible new edges into feasible old ones that cost at most `offset` more."""
        if isinstance(self.fate, Ways):
            return self.fate.lift(edges)
        assert isinstance(self.instance, Instance)
        is_chosen = np.zeros(self.instance.edge_count + 2, np.bool_)
        is_chosen[edges] = is_chosen[BOUGHT] = True
        return as_ids(np.flatnonzero(is_chosen[self.fate]))

    def lower(self, edges: Ids) -> Ids | None:
        """Turn an old forest into feasible new edges, or return None if too much of it is gone."""
        if isinstance(self.fate, Ways):
            return self.fate.lower(edges)
        assert isinstance(self.instance, Instance)
        lowered = self.remains(edges)
        return lowered if self.instance.is_feasible(lowered) else None

    def remains(self, edges: Ids) -> Ids:
        """Return what the fates leave of an old forest, be it feasible or not."""
        assert isinstance(self.instance, Instance) and not isinstance(self.fate, Ways)
        is_chosen = np.ones(self.instance.edge_count + 2, np.bool_)
        is_chosen[np.delete(self.fate, edges)] = False
        if self.stand_in is not None:
            is_chosen[self.stand_in[edges]] = True
        return as_ids(np.flatnonzero(is_chosen[:BOUGHT]))

    def bound(self, new_bound: float, is_whole: bool) -> float:
        """Turn a bound b on the new problem into one on the old: b (1 - error) + offset.

        Where the new costs are whole, b is first rounded up, since the old ones may not be.
        """
        bound = rounded_up(new_bound, is_whole)
        # Taking off a large offset leaves the error of the larger sum.
        is_blurred = self.offset < 0 and not is_exact(bound - self.offset, is_whole)
        return max(rounded_down(bound, self.operations + 64 * is_blurred) + self.offset, 0.0)

    def then(self, later: Reduction[LaterT]) -> Reduction[LaterT]:
        """Return the two as one, where `later` reduces this one's problem."""
        offset, operations = self.offset + later.offset, self.operations + later.operations
        if isinstance(self.fate, Ways) or isinstance(later.fate, Ways):
            ways = Ways(
                lambda edges: self.lift(later.lift(edges)),
                lambda edges: None if (half := self.lower(edges)) is None else later.lower(half),
            )
            return Reduction(later.instance, ways, offset, None, operations)
        stand_in, heir = None, later.fate
        if later.stand_in is not None:
            stand_in, heir = _onward(self.fate, later.stand_in), np.maximum(heir, later.stand_in)
        if self.stand_in is not None:
            carried = _onward(self.stand_in, heir)
            stand_in = carried if stand_in is None else np.maximum(stand_in, carried)
        fate = _onward(self.fate, later.fate)
        return Reduction(later.instance, fate, offset, stand_in, operations)


def _onward(earlier: Ids, later: Ids) -> Ids:
    return np.append(later, as_ids([BOUGHT, DROPPED]))[earlier]


def unchanged(instance: Instance) -> Reduction:
    """Return the reduction to an instance that has the same edges as the original."""
    return Reduction(instance, np.arange(instance.edge_count, dtype=np.int32))


def fates(edge_count: int, origin: Ids) -> Ids:
    """Return the fates under which the edges `origin` stay, in that order, and the others go."""
    fate = np.full(edge_count, DROPPED, np.int32)
    fate[origin] = np.arange(len(origin))
    return fate


def through(reduction: Reduction, solver: Solver, known: Known) -> Stream:
    """Run a solver on the reduced instance, and translate what goes in and what comes out.

    Inside, `Known.cost` is the cost to beat, and `Known.edges` may be dearer or missing.
    Edge bounds are shared among the streams inside, and neither enter nor leave.
    """
    instance, offset = reduction.instance, reduction.offset
    record, seen, told = Record(), None, None
    with Cursor(solver) as cursor:
        while True:
            if known.edges is not seen and known.edges is not None:
                if known.cost - offset < record.known.cost:
                    record = with_progress(instance, record, Progress(reduction.lower(known.edges)))
                seen = known.edges
            inside = record.known._replace(
                cost=min(known.cost - offset, record.known.cost),
                lower_bound=max(known.lower_bound - offset, 0.0),
            )
            if (progress := cursor.advance(inside)) is None:
                return
            record, found = with_progress(instance, record, progress), progress.edges
            # Lowering or pruning can make a forest cheaper, and the solver counts on that cost.
            if record.known.edges is not told and record.known.cost + offset < known.cost:
                found = told = record.known.edges
            bound = reduction.bound(progress.lower_bound, instance.has_whole_costs)
            known = yield Progress(
                None if found is None else reduction.lift(found),
                min(bound, known.cost),
                # With a negative offset a ratio does not carry over, unless it is 1.
                progress.ratio if offset >= 0 or progress.ratio == 1 else None,
                progress.work,
                source=progress.source,
            )


def apart(
    reduction: Reduction[LaterT], objective: Objective, solver: Solver, first: Known
) -> Stream:
    """Run a solver on the reduced problem as a run of its own, and report what it gains.

    It begins from the `first` forest and its bound, if that can be lowered, and hears no more.
    """
    record, told = Record(), None
    if first.edges is not None and (edges := reduction.lower(first.edges)) is not None:
        record = with_progress(objective, record, Progress(edges, first.lower_bound))
    with closing(folded(objective, solver, record)) as slices:
        for record, progress in slices:
            edges, bound = record.known.edges, record.known.lower_bound
            yield Progress(
                None if edges is told or edges is None else reduction.lift(told := edges),
                reduction.bound(bound, objective.is_whole),
                work=progress.work,
                source=progress.source,
            )
            if is_settled(objective, record.known):
                return
