"""The cut LP of a balance, with a bound on the degree of one node."""

from __future__ import annotations

import math
from collections.abc import Generator
from itertools import compress

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids, owners
from dcdsl.kernels.graph import Graph
from dcdsl.lp.builder import rows_from
from dcdsl.lp.kernels.rows import ONE, Rows, activities, dual_bound
from dcdsl.lp.session import WARM, Ending, Session
from dcdsl.paper.low_surplus.separation import violated_cuts
from dcdsl.paper.low_surplus.tuning import TUNING, Tuning
from dcdsl.streams.protocol import Known, Progress

SLACK = 1e-6
"""A difference that HiGHS's tolerances cannot explain."""


class CutLP:
    """Least cost x in [0, 1] with 1 across each unbalanced set. Cuts are added as they are broken.

    Row 0 sums the edges `at_sink`. The cuts hold under any limit on it, so one LP serves them all.
    """

    def __init__(self, graph: Graph, charge: Sums, at_sink: Mask, tuning: Tuning = TUNING) -> None:
        self.graph, self.charge, self.at_sink = graph, charge, at_sink
        self._tuning = tuning
        self._columns = np.arange(len(at_sink), dtype=np.int32)
        self._rows: list[Ids] = []
        self._idle = np.zeros(0, np.int64)
        self._inside = np.ones(len(at_sink))
        self._limit = math.inf
        self._lp = Session(**WARM)
        self._lp.add_columns(graph.cost, np.zeros(len(at_sink)), np.ones(len(at_sink)))
        self._add_rows([self._columns[at_sink]])

    def restrict(self, bought: Mask, allowed: Mask, limit: float) -> None:
        """Fix the bought edges at 1 and those not allowed at 0, and limit the sink's degree."""
        self._limit = limit
        self._lp.limit_row(0, -math.inf, limit)
        self._lp.limit_columns(self._columns, bought.astype(float), allowed.astype(float))

    def vertex(self) -> Generator[Progress, Known, Costs | None]:
        """Return an optimal vertex, or None if there is no solution."""
        purged_at = -math.inf
        while (yield from self._optimise()):
            x = self._lp.point().values
            if not (cuts := (yield from self._cuts_off(x))):
                return x
            # Purging only after a gain means that no set of rows comes back.
            if (value := float(self.graph.cost @ x)) > purged_at + SLACK:
                self._purge(activities(_ones(self._rows), x))
                purged_at = value
            self._add_rows(cuts)
        return None

    def lower_bound(self) -> float:
        """Bound the LP with no edge fixed, by its duals alone, however inexact they are."""
        rows, duals = _ones(self._rows), self._lp.point().duals
        each, row = as_ids(range(len(duals))), owners(rows.first)
        sign, need = np.where(each, 1, -1), np.where(each, 1, -self._limit)
        terms = (row, rows.column + 1, sign[row]), (each, ONE, -need)
        cost, duals = np.append(0, self.graph.cost), (sign * duals).clip(0)
        limits = np.eye(1, len(cost))[0], np.ones(len(cost))
        return max(dual_bound(rows_from(len(each), *terms), each, duals, cost, *limits)[0], 0.0)

    def _cuts_off(self, x: Costs) -> Generator[Progress, Known, list[Ids]]:
        """Look first halfway to a point that meets every cut, as in Ben-Ameur and Neto's in-out
        method. Cuts from there are deep, where those at x alone would take thousands of rounds.
        """
        between = (x + self._inside) / 2
        if cuts := (yield from violated_cuts(self.graph, self.charge, between, self._tuning)):
            return cuts
        self._inside = between
        return (yield from violated_cuts(self.graph, self.charge, x, self._tuning))

    def _purge(self, row_value: Costs) -> None:
        """Drop the cuts that have long been slack."""
        self._idle = np.where(row_value > 1 + SLACK, self._idle + 1, 0)
        self._idle[0] = 0
        stays = self._idle < self._tuning.most_idle_rounds
        self._lp.drop_rows(~stays)
        self._rows, self._idle = list(compress(self._rows, stays)), self._idle[stays]

    def _add_rows(self, rows: list[Ids]) -> None:
        self._rows += rows
        self._idle = np.append(self._idle, np.zeros(len(rows), np.int64))
        self._lp.add_rows(_ones(rows), 1, math.inf)

    def _optimise(self) -> Generator[Progress, Known, bool]:
        """Pivot in slices, and tell whether the rows so far can be met."""
        tuning, terms = self._tuning, self._lp.term_count + len(self._columns)
        per_pivot = tuning.seconds_per_pivot + terms * tuning.seconds_per_pivot_term
        most_pivots = 100 + int(tuning.slice / per_pivot)
        ending = Ending.PAUSED
        while ending is Ending.PAUSED:
            ending, pivots = self._lp.run(most_pivots)
            yield Progress(work=terms * tuning.seconds_per_lp_term + pivots * per_pivot)
            most_pivots += most_pivots // 8  # a restart may lose ground, so slices must grow
        assert ending in (Ending.OPTIMAL, Ending.INFEASIBLE), f"HiGHS ended with {ending}."
        return ending is Ending.OPTIMAL


def _ones(sets: list[Ids]) -> Rows:
    """Return a row for each set of edges, which adds them up."""
    first = np.cumsum([0, *map(len, sets)], dtype=np.int64)
    return Rows(first, np.concatenate(sets), np.ones(first[-1]))
