"""A packing of directed cuts into the costs of arcs, which can be raised and partly taken back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from dcdsl.engines.bounds.kernels.turns import Arc, Counters, Node, Payment, Workspace
from dcdsl.engines.bounds.tuning import Tuning
from dcdsl.kernels.arrays import NONE, Costs, Ids, columns, table
from dcdsl.kernels.graph import Graph, twin_arcs
from dcdsl.streams.precision import rounded_down

Climb: TypeAlias = Iterator[tuple[float, float]]
"""One pass of an ascent. For each slice: its nominal seconds, and a proved bound."""

_BITS = 44
"""Costs are whole numbers below two to this power, so sums of hundreds of trees are exact."""


class Links(NamedTuple):
    """The arcs that enter node v are `first_arc[v]:first_arc[v + 1]`. `twin` is each reversed."""

    first_arc: Ids
    tail: Ids
    twin: Ids | None


def links_of(graph: Graph) -> Links:
    return Links(graph.first_arc, graph.arc_head, twin_arcs(graph))


class Dual:
    """Amounts are counted in `unit`s, to which costs are first rounded down.

    `entering` has the cost of each arc. None counts for more than `ceiling`, the cost of a forest.
    """

    def __init__(
        self, links: Links, entering: Costs, ceiling: float, tuning: Tuning, unit: float = 0.0
    ) -> None:
        count, arc_count = len(links.first_arc) - 1, len(entering)
        self.unit = unit or max(math.ldexp(1, math.frexp(ceiling)[1] - _BITS), math.ulp(0))
        self._tuning, self._cost = tuning, np.floor(np.minimum(entering, ceiling) / self.unit)
        ends = {"first_arc": links.first_arc[:-1], "end_arc": links.first_arc[1:]}
        twin = NONE if links.twin is None else links.twin
        self.space = Workspace(
            table(Node, count, distance=np.inf, partner=NONE, **ends),
            table(
                Arc,
                arc_count,
                reduced=self._cost,
                weight=1,
                tail=links.tail,
                twin=twin,
                last_payment=NONE,
            ),
            table(Payment, 2 * arc_count),
            table(Counters, 1),
            *(np.empty(count), np.empty(count, np.int32)),
            *(np.empty(arc_count + count + 1), np.empty(arc_count + count + 1, np.int32)),
            *np.empty((2, count), np.int32),
        )
        self.nodes, self.arcs = columns(self.space.nodes), columns(self.space.arcs)
        self._seconds_per_step = tuning.seconds_per_step * (1 + count / (count + 30_000))

    @property
    def raised(self) -> float:
        """The sum of the cuts, rounded down."""
        return rounded_down(float(columns(self.space.counters)["raised"][0]), self.steps / 8)

    @property
    def steps(self) -> int:
        return int(columns(self.space.counters)["steps"][0])

    def take_back(self, share: float) -> None:
        """Lower every cut by `share` of its value, which is a power of two."""
        counters, payments = columns(self.space.counters), columns(self.space.payments)
        self.arcs["reduced"] += np.floor((self._cost - self.arcs["reduced"]) * share)
        counters["raised"] = np.floor(counters["raised"] * (1 - share))
        amounts = payments["amount"][: counters["payments"][0]]
        amounts[:] = np.floor(amounts * (1 - share))
        if share == 1:
            counters["payments"], self.arcs["last_payment"] = 0, NONE

    def take_turns(self, seeds: Ids, turns: Callable[[int], None]) -> Iterator[float]:
        """Call `turns` with rising budgets of steps, until no seed is active or gains dwindle."""
        counters = columns(self.space.counters)
        self.space.queue[: len(seeds)], self.space.cut_sizes[: len(seeds)] = seeds, 0
        self.nodes["is_active"][seeds], self.nodes["first_waiter"] = True, NONE
        counters["queued"] = len(seeds)
        yield self._tuning.seconds_per_pass + self._tuning.seconds_per_arc * len(self._cost)
        began, first, last = self.steps, self.raised, self.raised
        size, review = len(self._cost) + 10_000, self._tuning.first_review
        while counters["queued"][0] and review <= self._tuning.last_review:
            yield self.slice_of(turns)
            if self.steps - began >= review * size:
                if self.raised - last < self._tuning.least_late_gain * (self.raised - first):
                    break
                last, review = self.raised, 2 * review
        self.nodes["is_active"][seeds] = False

    def slice_of(self, job: Callable[[int], None]) -> float:
        """Let a job count steps up to the end of one slice, and return its nominal seconds."""
        before = self.steps
        job(before + int(self._tuning.slice_seconds / self._seconds_per_step))
        return (self.steps - before) * self._seconds_per_step
