"""The only module that talks to HiGHS."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.lp.kernels.rows import Rows, room_for

WARM = {"solver": "simplex", "presolve": "off"}
"""The options under which each run goes on from the basis of the last."""


class Ending(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    CUT_OFF = auto()
    PAUSED = auto()
    FAILED = auto()


_ENDINGS = {
    highspy.HighsModelStatus.kOptimal: Ending.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Ending.INFEASIBLE,
    highspy.HighsModelStatus.kObjectiveBound: Ending.CUT_OFF,
    highspy.HighsModelStatus.kIterationLimit: Ending.PAUSED,
}


class Point(NamedTuple):
    """Where a run ended. It is only as exact as HiGHS's tolerances, and so proves nothing."""

    values: Costs
    duals: Costs


class Session:
    """A silent minimisation that can be changed between runs. It takes HiGHS's own options."""

    def __init__(self, **options: object) -> None:
        self._highs = highspy.Highs()
        self.configure(output_flag=False, **options)

    def configure(self, **options: object) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    @property
    def term_count(self) -> int:
        return int(self._highs.getNumNz())

    def add_columns(
        self, cost: Costs, lower: Costs, upper: Costs, terms: Rows | None = None
    ) -> None:
        """`terms` has a row for each new column, with its values in the rows of the LP."""
        self._highs.addCols(
            len(cost), cost, lower, upper, *_packed(terms or room_for(len(cost), 0))
        )

    def add_rows(self, rows: Rows, lower: ArrayLike, upper: ArrayLike) -> None:
        count = len(rows.first) - 1
        limits = (np.full(count, limit, np.float64) for limit in (lower, upper))
        self._highs.addRows(count, *limits, *_packed(rows))

    def drop_columns(self, goes: Mask) -> None:
        self._highs.deleteCols(int(goes.sum()), as_ids(np.flatnonzero(goes)))

    def drop_rows(self, goes: Mask) -> None:
        self._highs.deleteRows(int(goes.sum()), as_ids(np.flatnonzero(goes)))

    def limit_columns(self, columns: Ids, lower: Costs, upper: Costs) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def limit_row(self, row: int, lower: float, upper: float) -> None:
        self._highs.changeRowBounds(row, lower, upper)

    def set_costs(self, cost: Costs) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def run(self, most_pivots: int = highspy.kHighsIInf) -> tuple[Ending, int]:
        """Optimise, and return how that ended and after how many pivots."""
        self.configure(simplex_iteration_limit=most_pivots)
        with self._scheduler():
            self._highs.run()
        pivots = max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)
        return _ENDINGS.get(self._highs.getModelStatus(), Ending.FAILED), pivots

    def point(self) -> Point:
        solution = self._highs.getSolution()
        return Point(np.array(solution.col_value), np.array(solution.row_dual))

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def dual_ray(self) -> Costs | None:
        """Return the duals by which HiGHS calls the LP infeasible, if it has any."""
        with self._scheduler():  # it may solve again to find them
            _, has_ray, ray = self._highs.getDualRay()
        return np.array(ray) if has_ray else None

    def basic(self) -> Ids:
        """Return the basic columns, and each basic row r as -1 - r."""
        status, basic = self._highs.getBasicVariables()
        return as_ids(basic if status == highspy.HighsStatus.kOk else [])

    def saved_basis(self) -> Any:
        return self._highs.getBasis()

    def restore(self, basis: Any) -> None:
        self._highs.setBasis(basis)

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        """Leave this thread's scheduler as it was, for the sake of the user's own HiGHS.

        The first run on a thread makes one, and from then on HiGHS refuses any other count of
        threads. So we borrow one that is there, and else make one of a single thread and remove
        it. The simplex method is serial either way.
        """
        highs, is_borrowed = self._highs, _has_scheduler()
        self.configure(threads=0 if is_borrowed else 1)
        try:
            yield
        finally:
            if not is_borrowed:
                (getattr(highs, "resetThreadScheduler", None) or highs.resetGlobalScheduler)(True)


def _has_scheduler() -> bool:
    if count_threads := getattr(highspy.Highs, "getThreadSchedulerNumThreads", None):
        return bool(count_threads())
    # An older highspy only gives away a scheduler of several threads, by refusing to run on one.
    empty = highspy.Highs()
    empty.setOptionValue("output_flag", False)
    empty.setOptionValue("threads", 1)
    return bool(empty.run() == highspy.HighsStatus.kError)


def _packed(rows: Rows) -> tuple[int, Ids, Ids, Costs]:
    return len(rows.column), as_ids(rows.first[:-1]), rows.column, rows.value
