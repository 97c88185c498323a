"""The cut LP of a balance, with a bound on the degree of one node, on HiGHS."""

from __future__ import annotations

import math
from collections.abc import Generator
from itertools import compress

import highspy
import numpy as np

from dcdsl.algorithms.low_surplus.separation import violated_cuts
from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.streams.protocol import Known, Progress

_MOST_IDLE_ROUNDS = 5
_SLICE_SECONDS = 0.05
_SECONDS_PER_ENTRY = 1e-7
_SECONDS_PER_PIVOT_AND_ENTRY = 4e-9
_SECONDS_PER_PIVOT = 2e-5


class CutLP:
    """Least cost x in [0, 1] with 1 across each unbalanced set. Cuts are added as they are broken.

    Row 0 sums the edges `at_hub`. The cuts hold under any limit on it, so one LP serves them all.
    """

    def __init__(self, graph: Graph, charge: Sums, at_hub: Mask) -> None:
        self.graph, self.charge, self.at_hub = graph, charge, at_hub
        self._columns = np.arange(len(at_hub), dtype=np.int32)
        self._rows: list[Ids] = []
        self._idle = np.zeros(0, np.int64)
        self._inside = np.ones(len(at_hub))
        self._limit = math.inf
        self._highs = highspy.Highs()
        for option, value in {
            "output_flag": False,
            "threads": 1,
            "solver": "simplex",
            "presolve": "off",
        }.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(len(at_hub), np.zeros(len(at_hub)), np.ones(len(at_hub)))
        self._highs.changeColsCost(len(at_hub), self._columns, graph.cost)
        self._add_rows([self._columns[at_hub]])

    def restrict(self, bought: Mask, allowed: Mask, limit: float) -> None:
        """Fix the bought edges at 1 and those not allowed at 0, and limit the hub's degree."""
        self._limit = limit
        self._highs.changeRowBounds(0, -math.inf, limit)
        bounds = bought.astype(np.float64), allowed.astype(np.float64)
        self._highs.changeColsBounds(len(bought), self._columns, *bounds)

    def vertex(self) -> Generator[Progress, Known, Costs | None]:
        """Return an optimal vertex, or None if there is no solution."""
        purged_at = -math.inf
        while (yield from self._optimise()):
            solution = self._highs.getSolution()
            x = np.array(solution.col_value)
            if not (cuts := (yield from self._cuts_off(x))):
                return x
            # Purging only after a gain means that no set of rows comes back.
            if (value := float(self.graph.cost @ x)) > purged_at + 1e-6:
                self._purge(np.array(solution.row_value))
                purged_at = value
            self._add_rows(cuts)
        return None

    def lower_bound(self) -> float:
        """Bound the LP with no edge fixed, by its duals alone, however inexact they are."""
        dual = np.array(self._highs.getSolution().row_dual)
        dual[0], dual[1:] = min(dual[0], 0), dual[1:].clip(0)
        spread = dual.repeat([len(row) for row in self._rows])
        load = np.bincount(np.concatenate(self._rows), spread, len(self._columns))
        terms = [self._limit * dual[0], dual[1:].sum(), (self.graph.cost - load).clip(max=0).sum()]
        error = 2.0**-52 * len(dual) * (np.abs(spread).sum() + sum(map(abs, terms)))
        return max(float(sum(terms) - error), 0.0)

    def _cuts_off(self, x: Costs) -> Generator[Progress, Known, list[Ids]]:
        """Look first halfway to a point that meets every cut, as in Ben-Ameur and Neto's in-out
        method. Cuts from there are deep, where those at x alone would take thousands of rounds.
        """
        between = (x + self._inside) / 2
        if cuts := (yield from violated_cuts(self.graph, self.charge, between)):
            return cuts
        self._inside = between
        return (yield from violated_cuts(self.graph, self.charge, x))

    def _purge(self, row_value: Costs) -> None:
        """Drop the cuts that have long been slack."""
        self._idle = np.where(row_value > 1 + 1e-6, self._idle + 1, 0)
        self._idle[0] = 0
        stays = self._idle < _MOST_IDLE_ROUNDS
        self._highs.deleteRows(int((~stays).sum()), as_ids(np.flatnonzero(~stays)))
        self._rows, self._idle = list(compress(self._rows, stays)), self._idle[stays]

    def _add_rows(self, rows: list[Ids]) -> None:
        self._rows += rows
        self._idle = np.append(self._idle, np.zeros(len(rows), np.int64))
        entries = np.concatenate(rows)
        starts = as_ids(np.cumsum([0, *map(len, rows[:-1])]))
        bounds = np.ones(len(rows)), np.full(len(rows), math.inf)
        self._highs.addRows(
            len(rows), *bounds, len(entries), starts, entries, np.ones(len(entries))
        )

    def _optimise(self) -> Generator[Progress, Known, bool]:
        """Pivot in slices, and tell whether the rows so far can be met."""
        highs, statuses = self._highs, highspy.HighsModelStatus
        entries = highs.getNumNz() + len(self._columns)
        per_pivot = _SECONDS_PER_PIVOT + entries * _SECONDS_PER_PIVOT_AND_ENTRY
        most_pivots = 100 + int(_SLICE_SECONDS / per_pivot)
        status = statuses.kIterationLimit
        while status == statuses.kIterationLimit:
            highs.setOptionValue("simplex_iteration_limit", most_pivots)
            if highs.run() == highspy.HighsStatus.kError:
                # HiGHS refuses a thread count if this thread has used it with another. Its
                # simplex method is serial either way.
                highs.setOptionValue("threads", 0)
                highs.run()
            status, pivots = highs.getModelStatus(), highs.getInfo().simplex_iteration_count
            yield Progress(work=entries * _SECONDS_PER_ENTRY + max(pivots, 0) * per_pivot)
            most_pivots += most_pivots // 8  # a restart may lose ground, so slices must grow
        assert status in (statuses.kOptimal, statuses.kInfeasible), f"HiGHS ended with {status}."
        return bool(status == statuses.kOptimal)
