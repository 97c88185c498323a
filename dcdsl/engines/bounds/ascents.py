"""Dual ascents, one pass after another: first in search of a good price, then to refine.

Refining takes back a share of every cut and ascends again. The arcs of the best forest, and those
that recent passes relied on, count extra in the size of a cut, since a good cut holds only one.
"""

from __future__ import annotations

from collections.abc import Generator
from itertools import count
from typing import TypeAlias

import numpy as np

from dcdsl.engines.bounds.anchored import AnchoredAscent
from dcdsl.engines.bounds.root_order import Claims, claims_of, supplied_constraints
from dcdsl.engines.bounds.supplies import SupplyAscent
from dcdsl.engines.bounds.tuning import TUNING, Tuning
from dcdsl.kernels.rules import ALWAYS
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import has_no_escape
from dcdsl.streams.protocol import Known, Progress, Stream

Ascent: TypeAlias = AnchoredAscent | SupplyAscent


class Ascents:
    """The ascents that suit the built-in rules of a feasible instance, which has a core."""

    def __init__(self, instance: Instance, known: Known, tuning: Tuning = TUNING) -> None:
        self._instance, self._known, self._tuning = instance, known, tuning
        self._random = np.random.default_rng(0)
        claims = claims_of(instance)
        self._ascents = _suitable(instance, claims, known, tuning)
        self.see_every_rule = any(a.claims_seen >= len(claims.node) for a in self._ascents)
        self.height, self._price = -1.0, 1.0

    def first(self) -> Stream:
        """Make one pass of each ascent, and keep the best one."""
        best = self._ascents[:1]
        for ascent in self._ascents:
            for price in ascent.first_prices:
                if (reached := (yield from self._climb(ascent, 1.0, price))) > self.height:
                    best, self.height, self._price = [ascent], reached, price
        self._ascents = best

    def until_stalled(self) -> Stream:
        """Settle on a price, and refine while that closes a fair share of the gap."""
        if self.height < 0:
            yield from self.first()
        for ascent in self._ascents:
            if ascent.has_price:
                yield from self._seek_price(ascent)
            for halvings in range(1, 5):
                if not (yield from self._refine(ascent, 0.5**halvings)) and halvings > 1:
                    break

    def endless(self) -> Stream:
        """Go on refining after `until_stalled`, in cycles that grow longer."""
        has_gained = False
        for cycle in count(1) if self._ascents else ():
            ascent, before = self._ascents[0], self.height
            price = self._price * (1 + self._tuning.price_jitter * self._random.uniform(-1, 1))
            shares = [0.5**halvings for halvings in range(2, 4 + min(cycle, 4))]
            shares = [s for s in shares for _ in range((1 + cycle // 4) * int(0.5 / s))]
            if isinstance(ascent, AnchoredAscent) and not ascent.has_price:
                # Refining soon has no more to give these, and a better order has.
                ascent.reorder(has_gained, self._random)
                shares = [1.0, *[0.5] * 5, *[0.25] * 3]
            for share in shares:
                if (reached := (yield from self._climb(ascent, share, price))) > self.height:
                    self.height, self._price = reached, price
            has_gained = self.height > before

    def _seek_price(self, ascent: Ascent) -> Stream:
        """Walk uphill by ever smaller factors."""
        height, least = self.height, self._tuning.least_price
        if self._price == 0:
            if (reached := (yield from self._climb(ascent, 1.0, least))) <= height:
                self.height = yield from self._climb(ascent, 1.0, 0.0)
                return
            self._price, height = least, reached
        for factor in self._tuning.price_steps:
            has_moved = False
            for step in (factor, 1 / factor):
                while least <= self._price * step <= 1 / least:
                    reached = yield from self._climb(ascent, 1.0, self._price * step)
                    if reached <= height:
                        break
                    self._price, height, has_moved = self._price * step, reached, True
                if has_moved:
                    break
        self.height = yield from self._climb(ascent, 1.0, self._price)

    def _refine(self, ascent: Ascent, share: float) -> Generator[Progress, Known, bool]:
        """Refine by this share until it has failed a few times, and tell whether it gained."""
        failures, has_gained = 0, False
        while failures < self._tuning.failures:
            before = self.height
            reached = yield from self._climb(ascent, share, self._price)
            self.height = max(before, reached)
            gap = min(self._known.cost - before, before)
            is_gain = reached > before and reached - before > self._tuning.least_gain * gap
            failures, has_gained = 0 if is_gain else failures + 1, has_gained or is_gain
        return has_gained

    def _climb(
        self, ascent: Ascent, share: float, price: float
    ) -> Generator[Progress, Known, float]:
        weight = np.ones(self._instance.edge_count)
        if self._known.edges is not None:
            weight[self._known.edges] += self._tuning.guide_weight
        bound = 0.0
        for work, bound in ascent.climb(
            share, price, weight.take(self._instance.graph.arc_edge), self._random
        ):
            self._known = yield Progress(lower_bound=bound, work=work)
        return bound


def _suitable(instance: Instance, claims: Claims, known: Known, tuning: Tuning) -> list[Ascent]:
    rules, graph = instance.rules, instance.graph
    cost = min(known.cost, float(graph.cost.sum() + graph.node_cost.sum()))
    # The rules that bind every component have a bound of their own, among the districts.
    is_plain = (has_no_escape(rules) & (rules.trigger != ALWAYS))[claims.constraint]
    is_charge = (supplied_constraints(instance, claims) & (rules.need == 0))[claims.constraint]
    found: list[Ascent] = []
    if cost > 0 and is_charge.any():
        widest = np.bincount(claims.constraint[is_charge]).argmax()
        found.append(SupplyAscent(instance, int(rules.feature[widest]), cost, tuning))
    if cost > 0 and (is_plain & ~is_charge).any():
        found.append(AnchoredAscent(instance, claims, known.edges, cost, tuning))
    return found
