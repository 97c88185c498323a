"""A packing of directed cuts into the costs of arcs, which can be raised and partly taken back.

Each cut S has a value y(S) >= 0, and each arc a keeps a reduced cost

    reduced(a) = cost(a) - sum of y(S) over the cuts S that a enters >= 0.

So any arcs that enter every cut cost at least `raised`, the sum of all y(S), plus their reduced
costs. Which cuts a forest must enter, and what it pays for the others, is the caller's to show.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from itertools import count
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dcdsl.engines.dual_ascent.kernels.turns import Arc, Counters, Node, Payment, Workspace
from dcdsl.kernels.arrays import NONE, Costs, Ids, columns, table
from dcdsl.kernels.graph import Graph, twin_arcs
from dcdsl.kernels.rates import RATES, SLICE_SECONDS, slowdown
from dcdsl.streams.precision import EXACT_SUMS, rounded_down
from dcdsl.streams.protocol import Known, Progress

Climb: TypeAlias = Iterator[tuple[float, float]]
"""One pass of an ascent. For each slice: its nominal seconds, and a proved bound."""

_GRID_BITS = 50
"""Costs are whole numbers below two to this power, so sums of eight ceilings are exact."""
_FIRST_REVIEW, _LAST_REVIEW = 30, 240
"""The steps for each arc at which a pass is first reviewed, and ended. Most need 20 to 150."""
_LEAST_GAIN = 0.004
"""The share of a pass's bound, or of the gap, that more work must add to count as a gain."""


class Links(NamedTuple):
    """The arcs that enter node v are `first_arc[v]:first_arc[v + 1]`. `twin` is each reversed."""

    first_arc: Ids
    tail: Ids
    twin: Ids | None = None


def links_of(graph: Graph) -> Links:
    return Links(graph.first_arc, graph.arc_head, twin_arcs(graph))


def grid_unit(ceiling: float) -> float:
    """Return the power of two in which costs up to `ceiling` are counted."""
    return max(math.ldexp(1, math.frexp(ceiling)[1] - _GRID_BITS), math.ulp(0))


def in_units(costs: Costs, ceiling: float, unit: float) -> Costs:
    """Round costs down to whole units, and to `ceiling`. An infinite one stays so."""
    return np.where(costs == np.inf, np.inf, np.floor(np.minimum(costs, ceiling) / unit))


class Dual:
    """Amounts are counted in `unit`s, to which costs are first rounded down.

    `entering` has the cost of each arc, or infinity if it is closed. No other counts for more than
    `ceiling`. The radius of a turn, and the funds of a node, must stay within a few ceilings.
    """

    def __init__(self, links: Links, entering: Costs, ceiling: float, unit: float = 0.0) -> None:
        count, arc_count = len(links.first_arc) - 1, len(entering)
        self.unit = unit or grid_unit(ceiling)
        self._cost = in_units(entering, ceiling, self.unit)
        ends = {"first_arc": links.first_arc[:-1], "end_arc": links.first_arc[1:]}
        # Only an ascent with twins notes its payments.
        paying: Any = {} if links.twin is None else {"twin": links.twin, "last_payment": NONE}
        self.space = Workspace(
            table(Node, count, distance=np.inf, partner=NONE, **ends),
            table(Arc, arc_count, reduced=self._cost, weight=1, tail=links.tail, **paying),
            table(Payment, 0 if links.twin is None else 2 * arc_count),
            table(Counters, 1),
            *(np.empty(count), np.empty(count, np.int32)),
            *(np.empty(arc_count + count + 1), np.empty(arc_count + count + 1, np.int32)),
            *np.empty((2, count), np.int32),
        )
        self.nodes, self.arcs = columns(self.space.nodes), columns(self.space.arcs)
        self._counters = columns(self.space.counters)[0]
        self._step_seconds = 0.7 * RATES.seconds_per_step * slowdown(count)

    @property
    def raised(self) -> float:
        """The sum of the cuts, rounded down."""
        raised = float(self._counters["raised"])
        return raised if raised < 2 * EXACT_SUMS else rounded_down(raised, self.steps / 8)

    @property
    def steps(self) -> int:
        return int(self._counters["steps"])

    @property
    def is_done(self) -> bool:
        return not self._counters["queued"]

    @property
    def pass_work(self) -> float:
        """The nominal seconds of setting up one pass."""
        return RATES.seconds_per_call + RATES.seconds_per_entry * 4 * len(self._cost)

    def take_back(self, share: float) -> None:
        """Lower every cut by `share` of its value, which is a power of two."""
        counters, payments = self._counters, columns(self.space.payments)
        self.arcs["reduced"] += refund(self._cost, self.arcs["reduced"], share)
        counters["raised"] = np.floor(self.raised * (1 - share))
        amounts = payments["amount"][: counters["payments"]]
        amounts[:] = np.floor(amounts * (1 - share))
        if share == 1:
            counters["payments"], self.arcs["last_payment"] = 0, NONE

    def wake(self, seeds: Ids) -> None:
        """Queue these nodes alone for a turn, in this order."""
        self.space.queue[: len(seeds)], self.space.cut_sizes[: len(seeds)] = seeds, 0
        self.nodes["is_active"], self.nodes["first_waiter"] = False, NONE
        self.nodes["is_active"][seeds], self._counters["queued"] = True, len(seeds)

    def take_turns(self, seeds: Ids, turns: Callable[[int], None]) -> Iterator[float]:
        """Call `turns` with rising budgets of steps, until no seed is active or gains dwindle."""
        self.wake(seeds)
        yield 6 * RATES.seconds_per_call + 2 * self.pass_work
        began, first, last = self.steps, self.raised, self.raised
        size, review = len(self._cost) + 10_000, _FIRST_REVIEW
        while not self.is_done and review <= _LAST_REVIEW:
            yield self.slice_of(turns)
            if self.steps - began >= review * size:
                if self.raised - last < _LEAST_GAIN * (self.raised - first):
                    break
                last, review = self.raised, 2 * review

    def slice_of(self, job: Callable[[int], None], work: float = SLICE_SECONDS) -> float:
        """Let a job count steps for about this many nominal seconds, and return those spent."""
        before = self.steps
        job(before + 1 + int(min(work / self._step_seconds, 2**61)))
        return (self.steps - before) * self._step_seconds


def refund(full: Costs, left: Costs, share: float) -> Costs:
    """Return a share of what was spent, rounded down. Of an infinite amount nothing is."""
    spent = np.subtract(full, left, out=np.zeros(len(full)), where=full < np.inf)
    return np.asarray(np.floor(spent * share))


def refined(
    climb: Callable[[float], Generator[Progress, Known, float]],
    height: float,
    target: Callable[[], float],
    tries: int,
) -> Generator[Progress, Known, float]:
    """Take back an ever smaller share of every cut and ascend again. Return the best bound.

    The ascent then raises other cuts, and the blend often beats a single pass. `climb` does both
    steps for a share. The share is halved after so many `tries` in a row without a gain.
    """

    def is_gain(before: float, after: float) -> bool:
        gap = target() - before
        return gap > 0 and after - before > _LEAST_GAIN * min(gap, max(before, 0))

    for halvings in count(1):
        start, failures = height, 0
        while failures < tries and height < target():
            reached = yield from climb(0.5**halvings)
            failures, height = 0 if is_gain(height, reached) else failures + 1, max(height, reached)
        if halvings > 1 and not is_gain(start, height):
            break
    return height
