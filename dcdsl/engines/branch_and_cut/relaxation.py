"""The linear relaxation: a warm HiGHS over those rows and columns that matter at present.

HiGHS only proposes duals. Every bound is recomputed from them over the whole model.
"""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids, owners
from dcdsl.kernels.rates import RATES
from dcdsl.lp.builder import Matrix, rows_from
from dcdsl.lp.kernels.rows import Rows, activities, dual_bound, leading, taken
from dcdsl.lp.session import WARM, Ending, Session

_LP_SLICE = 0.05
"""Nominal seconds of pivoting without a pause, since each restart costs a factorisation."""
_MOST_EAGER_ROWS = 20_000
"""With more, even the model's own rows wait until they are violated."""
_CUTOFF_BITS = 20
"""Costs are scaled so that the cost to beat has this many bits, far above LP tolerances."""
_LEAST_VIOLATION = 1e-4
"""A row that is violated by less hardly moves the bound."""
_LEAST_BATCH = 200
"""Columns enter the LP this many at a time, and more as it grows, to spare solves."""
_IDLE_SOLVES = 3
"""A row leaves the LP after this many solves without a dual, to keep pivots cheap."""
_POOL_TERMS = 200_000
_POOL_TERMS_PER_LP_TERM = 4
"""A larger pool forgets its older cuts, since it is scanned in every round."""
_MOST_PAUSES = 10_000
"""An LP that pauses this often in a row counts as failed, so that the search goes on."""

_OPTIONS = {
    **WARM,
    "simplex_scale_strategy": 0,
    # Devex, since exact steepest edges are recomputed after every change of the rows.
    "simplex_dual_edge_weight_strategy": 1,
}


class Pool:
    """All known rows, whether or not the LP holds them. The model's come first, and stay."""

    def __init__(self, matrix: Matrix) -> None:
        self.model_count = len(matrix.is_lazy)
        self.rows = self._store = matrix.rows
        self._identity = np.arange(len(matrix.cost), dtype=np.int32)
        self._salt = np.random.default_rng(0).random(len(matrix.cost))
        self._prints: dict[float, None] = {}

    def __len__(self) -> int:
        return len(self.rows.first) - 1

    @property
    def cut_terms(self) -> int:
        return int(self.rows.first[-1] - self.rows.first[self.model_count])

    def add(self, cuts: Rows) -> None:
        """Append those of the cuts that are new."""
        fresh = []
        for number, fingerprint in enumerate(activities(cuts, self._salt).round(11).tolist()):
            if fingerprint not in self._prints:
                self._prints[fingerprint] = None
                fresh.append(number)
        cuts = taken(cuts, as_ids(fresh), self._identity)
        count, end = len(self), self.rows.first[-1]
        self._store = Rows(
            _written(self._store.first, count + 1, cuts.first[1:] + end),
            _written(self._store.column, end, cuts.column),
            _written(self._store.value, end, cuts.value),
        )
        self.rows = leading(self._store, count + len(fresh))

    def keep(self, stays: Mask) -> Ids:
        """Forget the other cuts, and return the new number of each row that stays."""
        self.rows = self._store = taken(self.rows, as_ids(np.flatnonzero(stays)), self._identity)
        prints = activities(self.rows, self._salt)[self.model_count :]
        self._prints = dict.fromkeys(prints.round(11).tolist())
        return as_ids(np.cumsum(stays) - 1)


def _written(store: NDArray[Any], at: int, values: NDArray[Any]) -> NDArray[Any]:
    if at + len(values) > len(store):
        store = np.concatenate((store[:at], np.empty(at + len(values), store.dtype)))
    store[at : at + len(values)] = values
    return store


class LpStatus(Enum):
    SOLVED = auto()
    UNFINISHED = auto()
    FAILED = auto()


class Outcome(NamedTuple):
    """A safe bound within the columns' limits, with its reduced costs and the LP's solution."""

    status: LpStatus
    bound: float
    reduced: Costs
    values: Costs


class WarmLp:
    """Owns an LP. `work` adds up the nominal seconds that it has taken."""

    def __init__(self, matrix: Matrix, first_columns: Mask) -> None:
        self.work = 0.0
        self.pool = Pool(matrix)
        self._matrix = matrix
        self._lp = Session(**_OPTIONS)
        self._lower, self._upper = matrix.lower.copy(), matrix.upper.copy()
        self._unit = math.inf
        self._cost = np.zeros(len(matrix.cost))
        self._slot = np.full(len(matrix.cost), NONE, np.int32)
        self.columns = self._rows = self._idle = as_ids([])
        self._last_used = np.zeros(len(self.pool), np.int64)
        self._solves = self._pauses = 0
        self._terms = 0
        self._add_columns(as_ids(np.flatnonzero(first_columns & (matrix.upper > 0))))
        if (~matrix.is_lazy).sum() <= _MOST_EAGER_ROWS:
            self._add_rows(as_ids(np.flatnonzero(~matrix.is_lazy)))

    def limit(self, lower: Costs, upper: Costs) -> None:
        """Set the limits of all columns."""
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        self._lower, self._upper = lower.copy(), upper.copy()
        slots = self._slot[changed]
        held, absent = changed[slots != NONE], changed[slots == NONE]
        self._lp.limit_columns(self._slot[held], lower[held], upper[held])
        self._add_columns(as_ids(absent[lower[absent] > 0]))

    def solve(self, cutoff: float) -> Outcome:
        """Run one slice of the dual simplex, which stops early once it is above the cut-off."""
        self._rescale(cutoff)
        # HiGHS stops a little late, so that the safe bound passes the cut-off too.
        self._lp.configure(objective_bound=cutoff / self._unit * (1 + 1e-7) + 1e-4)
        # Slices vary in length, lest the same restarts go round in a circle.
        pivots = int(_LP_SLICE / self._pivot_work())
        ending = self._run(pivots + 50 + self._pauses % 64)
        self._pauses = self._pauses + 1 if ending is Ending.PAUSED else 0
        self._solves += 1
        values = np.zeros(len(self._cost))
        if ending is Ending.INFEASIBLE:
            return self._refuted(values)
        held_values, duals = self._lp.point()
        if len(duals) != len(self._rows) or not np.isfinite(duals).all():
            return Outcome(LpStatus.FAILED, 0.0, values, values)
        values[self.columns] = held_values
        # Cuts are valid only for values within the limits, which an early stop need not give.
        values = np.fmin(np.fmax(values, self._lower), self._upper)
        bound, reduced = self._priced(duals, self._cost)
        outcome = Outcome(LpStatus.UNFINISHED, bound * self._unit, reduced * self._unit, values)
        if 0 < self._pauses < _MOST_PAUSES or outcome.bound > cutoff:
            return outcome
        self._idle = np.where(duals == 0, self._idle + 1, 0)
        if self._admit(reduced, 1e-8):
            return outcome
        is_solved = ending in (Ending.OPTIMAL, Ending.CUT_OFF)
        return outcome._replace(status=LpStatus.SOLVED if is_solved else LpStatus.FAILED)

    def add_violated(self, values: Costs) -> int:
        """Move the pool's violated rows into the LP, the most violated first, and count them."""
        rows = self.pool.rows
        slack = activities(rows, values)
        is_equation = self._matrix.is_equation
        slack[: len(is_equation)][is_equation] = -abs(slack[: len(is_equation)][is_equation])
        slack[self._rows] = 0
        violated = np.flatnonzero(slack < -_LEAST_VIOLATION)
        self._spend(0.7, 0.4 * len(rows.column))
        # A small LP does best with a few strong rows at a time, and a large one with few solves.
        if len(violated) > (
            most := 30 + int(len(self._rows) * min(len(self._rows) / 40_000, 0.25))
        ):
            length = rows.first[violated + 1] - rows.first[violated]
            order = np.argsort(slack[violated] / np.sqrt(length), kind="stable")
            violated = violated[order[:most]]
        if len(violated):
            self._drop_idle_rows()
            self._add_rows(as_ids(violated))
        return len(violated)

    def add_cuts(self, cuts: Rows) -> None:
        """Add cuts to the pool, which first forgets the older half if it is large."""
        if self.pool.cut_terms > _POOL_TERMS + _POOL_TERMS_PER_LP_TERM * self._terms:
            self._last_used[self._rows] = self._solves
            stays = self._last_used >= np.median(self._last_used[self.pool.model_count :])
            stays[: self.pool.model_count] = True
            if stays.sum() < len(stays) * 0.95:
                self._rows = self.pool.keep(stays)[self._rows]
                self._last_used = self._last_used[stays]
        self.pool.add(cuts)
        added = len(self.pool) - len(self._last_used)
        self._last_used = np.append(self._last_used, np.full(added, self._solves))
        self._spend(1, 2.5 * len(cuts.column))

    def held_cuts(self) -> Rows:
        """Return the cuts that the LP holds."""
        identity = np.arange(len(self._slot), dtype=np.int32)
        return taken(self.pool.rows, self._rows[self._rows >= self.pool.model_count], identity)

    def drop_columns(self, is_needless: Mask) -> None:
        """Take columns at 0 out of the LP. Pricing brings back those that it misses."""
        goes = is_needless[self.columns]
        basic = self._lp.basic()
        goes[basic[basic >= 0]] = False
        if goes.sum() > len(goes) // 20:
            self._lp.drop_columns(goes)
            self._slot[self.columns] = NONE
            self.columns = self.columns[~goes]
            self._slot[self.columns] = np.arange(len(self.columns))
            self._terms = self._lp.term_count
            is_empty = np.diff(taken(self.pool.rows, self._rows, self._slot).first) == 0
            self._drop_rows(is_empty)

    def try_out(self, column: int, pivots: int) -> tuple[float, float]:
        """Estimate the LP's value with the column at 0 and at 1. Nothing here is proved."""
        lp, slot = self._lp, self._slot[[column]]
        basis = lp.saved_basis()
        estimates = []
        for value in (np.zeros(1), np.ones(1)):
            lp.limit_columns(slot, value, value)
            is_infeasible = self._run(pivots) is Ending.INFEASIBLE
            estimates.append(math.inf if is_infeasible else lp.objective() * self._unit)
            lp.restore(basis)
        lp.limit_columns(slot, self._lower[[column]], self._upper[[column]])
        return estimates[0], estimates[1]

    def _spend(self, calls: float, entries: float) -> None:
        self.work += calls * RATES.seconds_per_call + entries * RATES.seconds_per_entry

    def _pivot_work(self) -> float:
        return 0.75 * RATES.seconds_per_step * (1700 + self._terms)

    def _run(self, pivots: int) -> Ending:
        ending, done = self._lp.run(pivots)
        self._spend(2, 325 * len(self._rows) + 25 * self._terms)  # for the factorisation
        self.work += done * self._pivot_work()
        return ending

    def _rescale(self, cutoff: float) -> None:
        unit = max(2.0 ** (math.frexp(cutoff)[1] - _CUTOFF_BITS), math.ulp(0))
        if unit * 16 < self._unit:
            # What costs more than the cut-off is fixed at 0, and would only upset the LP.
            self._unit = unit
            self._cost = np.minimum(self._matrix.cost / unit, 2.0**_CUTOFF_BITS)
            self._lp.set_costs(self._cost[self.columns])

    def _priced(self, duals: Costs, cost: Costs) -> tuple[float, Costs]:
        duals = np.where(self._is_equation(self._rows), duals, np.maximum(duals, 0))
        self._spend(1.7, 38 * (len(duals) + len(self.columns)) + 2.5 * len(cost))
        return dual_bound(self.pool.rows, self._rows, duals, cost, self._lower, self._upper)

    def _refuted(self, values: Costs) -> Outcome:
        """Check the ray by which HiGHS calls the LP infeasible, or add columns that it lacks."""
        ray = self._lp.dual_ray()
        if ray is not None and len(ray) == len(self._rows):
            bound, reduced = self._priced(ray, np.zeros(len(values)))
            if bound > 0:
                return Outcome(LpStatus.SOLVED, math.inf, values, values)
            if self._admit(reduced, 1e-9):
                return Outcome(LpStatus.UNFINISHED, 0.0, values, values)
        return Outcome(LpStatus.FAILED, 0.0, values, values)

    def _admit(self, reduced: Costs, tolerance: float) -> bool:
        """Add the absent columns of least reduced cost, and tell whether any is worth it."""
        wanted = np.flatnonzero((reduced < -tolerance) & (self._slot == NONE) & (self._upper > 0))
        most = _LEAST_BATCH + len(self.columns) // 8
        best = np.argsort(reduced[wanted], kind="stable")[:most]
        self._add_columns(as_ids(wanted[best]))
        return len(wanted) > 0

    def _is_equation(self, rows: Ids) -> Mask:
        flags = self._matrix.is_equation
        return flags.take(rows, mode="clip") & (rows < len(flags))

    def _add_columns(self, columns: Ids) -> None:
        if len(columns) == 0:
            return
        place = np.full(len(self._slot), NONE, np.int32)
        place[columns] = np.arange(len(columns))
        part = taken(self.pool.rows, self._rows, place)
        terms = rows_from(len(columns), (part.column, owners(part.first), part.value))
        self._lp.add_columns(self._cost[columns], self._lower[columns], self._upper[columns], terms)
        self._slot[columns] = len(self.columns) + np.arange(len(columns))
        self.columns = np.concatenate((self.columns, columns))
        self._terms += len(part.column)
        self._spend(3.3, 25 * len(part.column) + len(self.pool.rows.column) / 4)

    def _add_rows(self, rows: Ids) -> None:
        part = taken(self.pool.rows, rows, self._slot)
        self._lp.add_rows(part, 0, np.where(self._is_equation(rows), 0, math.inf))
        self._rows = np.concatenate((self._rows, rows))
        self._idle = np.concatenate((self._idle, np.zeros(len(rows), np.int32)))
        self._terms += len(part.column)
        self._spend(1.7, 5 * self._terms)

    def _drop_idle_rows(self) -> None:
        is_lazy = self._matrix.is_lazy
        can_go = is_lazy.take(self._rows, mode="clip") | (self._rows >= len(is_lazy))
        goes = can_go & (self._idle >= _IDLE_SOLVES)
        if goes.sum() > len(goes) // 10:
            self._drop_rows(goes)

    def _drop_rows(self, goes: Mask) -> None:
        """Take out those of the rows that are slack in the basis, which therefore stays valid."""
        basic = self._lp.basic()
        is_slack = np.zeros(len(goes), np.bool_)
        is_slack[-1 - basic[basic < 0]] = True
        goes = goes & is_slack
        self._lp.drop_rows(goes)
        self._last_used[self._rows] = self._solves
        self._rows, self._idle = self._rows[~goes], self._idle[~goes]
        self._terms = self._lp.term_count
