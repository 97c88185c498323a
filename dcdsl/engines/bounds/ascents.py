"""Dual ascents, one pass after another: first in search of a good multiplier, then to refine.

Refining takes back a share of every cut and ascends again. The arcs of the best forest, and those
that recent passes relied on, count extra in the size of a cut, since a good cut holds only one.
"""

from __future__ import annotations

from collections.abc import Generator
from functools import partial
from itertools import count
from typing import TypeAlias

import numpy as np

from dcdsl.engines.bounds.anchored import AnchoredAscent
from dcdsl.engines.bounds.root_order import Claims, claims_of, supplied_constraints
from dcdsl.engines.bounds.supplies import SupplyAscent
from dcdsl.engines.bounds.supply_layer import charge_of
from dcdsl.engines.dual_ascent.dual import refined
from dcdsl.kernels.rules import ALWAYS
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import has_no_escape
from dcdsl.streams.protocol import Known, Progress, Stream

_GUIDE_WEIGHT = 3
"""What an arc of the best forest adds to the size of a cut."""
_MULTIPLIER_STEPS = (1.4, 1.18)
"""The bound is flat near the best multiplier, so finer factors gain nothing."""
_MULTIPLIER_JITTER = 0.1
"""Refining shifts the best multiplier a little, so each cycle tries one about this far off."""
_LEAST_MULTIPLIER = 0.05
"""A multiplier stays within this factor of the first one, or else is 0."""

Ascent: TypeAlias = AnchoredAscent | SupplyAscent


class Ascents:
    """The ascents that suit the built-in rules of a feasible instance, which has a core."""

    def __init__(self, instance: Instance, known: Known) -> None:
        self._instance, self._known = instance, known
        self._random = np.random.default_rng(0)
        claims = claims_of(instance)
        self._ascents = _suitable(instance, claims, known)
        self.see_every_rule = any(a.claims_seen >= len(claims.node) for a in self._ascents)
        supplies = [ascent for ascent in self._ascents if isinstance(ascent, SupplyAscent)]
        self.have_supply, self.sheds_load = bool(supplies), any(a.sheds_load for a in supplies)
        self.height, self._multiplier = -1.0, 1.0

    def first(self) -> Stream:
        """Make one pass of each ascent, and keep the best one."""
        best = self._ascents[:1]
        for ascent in self._ascents:
            for multiplier in ascent.first_multipliers:
                if (reached := (yield from self._climb(ascent, 1.0, multiplier))) > self.height:
                    best, self.height, self._multiplier = [ascent], reached, multiplier
        self._ascents = best

    def until_stalled(self) -> Stream:
        """Settle on a multiplier, and refine while that closes a fair share of the gap."""
        if self.height < 0:
            yield from self.first()
        for ascent in self._ascents:
            if isinstance(ascent, SupplyAscent) and ascent.sheds_load:
                # No local move sees which loads should go, so even a rough guide helps the search.
                self._known = yield Progress(edge_use=ascent.edge_use())
            if ascent.has_multiplier:
                yield from self._seek_multiplier(ascent)
            climb = partial(self._refine, ascent)
            yield from refined(climb, self.height, lambda: self._known.cost, tries=2)

    def endless(self) -> Stream:
        """Go on refining after `until_stalled`, in cycles that grow longer."""
        has_gained = False
        for cycle in count(1) if self._ascents else ():
            ascent, before = self._ascents[0], self.height
            multiplier = self._multiplier * (1 + _MULTIPLIER_JITTER * self._random.uniform(-1, 1))
            shares = [0.5**halvings for halvings in range(2, 4 + min(cycle, 4))]
            shares = [s for s in shares for _ in range((1 + cycle // 4) * int(0.5 / s))]
            if isinstance(ascent, AnchoredAscent) and not ascent.has_multiplier:
                # Refining soon has no more to give these, and a better order has.
                ascent.reorder(has_gained, self._random)
                shares = [1.0, *[0.5] * 5, *[0.25] * 3]
            for share in shares:
                if (reached := (yield from self._climb(ascent, share, multiplier))) > self.height:
                    self.height, self._multiplier = reached, multiplier
            has_gained = self.height > before

    def _seek_multiplier(self, ascent: Ascent) -> Stream:
        """Walk uphill by ever smaller factors."""
        height, least = self.height, _LEAST_MULTIPLIER
        if self._multiplier == 0:
            if (reached := (yield from self._climb(ascent, 1.0, least))) <= height:
                self.height = yield from self._climb(ascent, 1.0, 0.0)
                return
            self._multiplier, height = least, reached
        start = self._multiplier
        for factor in _MULTIPLIER_STEPS:
            has_moved = False
            for step in (factor, 1 / factor):
                while least <= self._multiplier * step / start <= 1 / least:
                    reached = yield from self._climb(ascent, 1.0, self._multiplier * step)
                    if reached <= height:
                        break
                    self._multiplier, height, has_moved = self._multiplier * step, reached, True
                if has_moved:
                    break
        self.height = yield from self._climb(ascent, 1.0, self._multiplier)

    def _refine(self, ascent: Ascent, share: float) -> Generator[Progress, Known, float]:
        reached = yield from self._climb(ascent, share, self._multiplier)
        self.height = max(self.height, reached)
        return reached

    def _climb(
        self, ascent: Ascent, share: float, multiplier: float
    ) -> Generator[Progress, Known, float]:
        weight = np.ones(self._instance.edge_count)
        if self._known.edges is not None:
            weight[self._known.edges] += _GUIDE_WEIGHT
        bound = 0.0
        for work, bound in ascent.climb(
            share, multiplier, weight.take(self._instance.graph.arc_edge), self._random
        ):
            self._known = yield Progress(lower_bound=bound, work=work)
        return bound


def _suitable(instance: Instance, claims: Claims, known: Known) -> list[Ascent]:
    rules, graph = instance.rules, instance.graph
    cost = min(known.cost, float(graph.cost.sum() + graph.node_cost.sum()))
    # The rules that bind every component have a bound of their own, among the districts.
    is_plain = (has_no_escape(rules) & (rules.trigger != ALWAYS))[claims.constraint]
    is_charge = (supplied_constraints(instance, claims) & (rules.need == 0))[claims.constraint]
    found: list[Ascent] = []
    if cost > 0 and is_charge.any():
        widest = np.bincount(claims.constraint[is_charge]).argmax()
        charge = charge_of(instance, instance.constraints[widest], claims.node)
        found.append(SupplyAscent(instance, charge, cost))
    if cost > 0 and (is_plain & ~is_charge).any():
        found.append(AnchoredAscent(instance, claims, known.edges, cost))
    return found
