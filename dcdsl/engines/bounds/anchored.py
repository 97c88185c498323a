"""Dual ascent for forests whose trees point away from their first anchors.

A cut belongs to the first anchor inside it, or to a core that must hang from an even earlier one.
An arc enters it unless its owner is a root. So a root pays for its own cuts, in two ways:

- Its tree must reach far enough to meet its need. The trees share no edge, so each root has the
  reduced costs to itself, and gets back what earlier owners paid, since they are in other trees.
- Each unit of one feature bears a multiplier, which a root earns on its need. Every node that
  carries the feature loses it, less the cuts that it can raise with it before it meets a core.

With owed(r) for what root r spent on cuts beyond what it earns, and m for the multiplier,

    cost >= raised - sum(max(owed(r) - reach(r), 0) over the anchors) - m (all of the feature).
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from dcdsl.engines.bounds.balls import Balls, collecting_costs
from dcdsl.engines.bounds.kernels.owned_cuts import CUT_RATIO, measure_reaches, raise_owned_cuts
from dcdsl.engines.bounds.root_order import (
    Claims,
    choose_anchors,
    own_claims,
    partners,
    supplied_constraints,
    without_echoes,
)
from dcdsl.engines.dual_ascent.dual import Climb, Dual, links_of
from dcdsl.kernels.arrays import NONE, Costs, Ids, Sums, as_ids, columns, owners
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.rules import members
from dcdsl.kernels.shortest_paths import regions
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import is_connect
from dcdsl.streams.precision import ROUNDING, rounded_down

_WEIGHT_MULTIPLIER = 0.35
"""The first multiplier of a unit of weight, as a share of what the forest pays to collect one."""
_USUAL_ALLOWANCE = 0.25
"""The share of its reach under full costs that an anchor can usually pay under reduced ones."""
_ALLOWANCE_WITH_MULTIPLIER = 0.8
"""The same for an anchor whose need has a multiplier, and whose reach is short."""
_NEED_WORTH = 6
"""In ranking the anchors, how many times its multiplier a need counts beside the reach."""
_FORESIGHT = 1.5
"""Measuring a reach beyond what an anchor owes shows whether it could pay more next time."""
_BALL_RADIUS = 1.15
"""How far beyond what a root owes its ball reaches. A wider one has more cheap places."""
_STEPS_PER_BALL = 5000
"""Some hundred nodes. A need that fills a larger ball is served by the common multiplier."""
_BALLS_PER_BATCH = 500
"""A batch then fits the cache and takes about a slice."""
_SEARCHES_PER_PASS = 8
"""The reaches of an early pass may cost this many searches of the graph, and later more."""
_LANDMARKS = 3
"""Enough to tell far pairs from near ones, where measuring each would take too long."""
_MOST_SHUFFLED = 50_000
"""More seeds than this keep their order, which is kinder to the cache."""
_RANK_JITTER = 0.15
"""The order of the anchors matters by a percent or so, and nothing tells the best one."""


class AnchoredAscent:
    """The ascent for the needs of single nodes. `forest` only serves to guess a multiplier."""

    def __init__(self, instance: Instance, claims: Claims, forest: Ids | None, cost: float) -> None:
        graph, rules, count = instance.graph, instance.rules, instance.node_count
        entry_cost = np.where(instance.is_core, 0, graph.node_cost)
        entering = graph.arc_cost + entry_cost[owners(graph.first_arc)]
        self._instance, self._claims = instance, claims
        self._dual = Dual(links_of(graph), entering, 64 * cost)
        self._paid = instance.core_cost
        self._own = own = own_claims(instance, claims)
        feature, self._weights, self._needs = _collected_feature(instance, own)
        collected = min(self._weights.sum(), self._needs.sum())
        if forest is not None:
            collected = self._weights[np.union1d(graph.tail[forest], graph.head[forest])].sum()
        # Where nearly every node has a need, what a root earns must stay near a core's share.
        divisor = max(collected / _WEIGHT_MULTIPLIER, self._needs.sum() / 2)
        self._usual_multiplier = float(cost / divisor) if divisor else 0.0
        self.has_multiplier = self._usual_multiplier > 0
        self.first_multipliers = (0.0, 1.0) if self.has_multiplier else (1.0,)
        """Where costs are very uneven, no one multiplier suits all places."""
        is_collected = rules.feature[own.constraint] == feature
        is_served = supplied_constraints(instance, claims) & (rules.need == 1)
        self.claims_seen = int((is_collected | is_connect(rules)[own.constraint]).sum())
        """How many claims count for more than their distance."""
        self.claims_seen += np.bincount(claims.constraint, is_served[claims.constraint]).max()
        self._optional = 2 * count + 2
        """The order of the nodes that are neither anchors nor cores: behind all of those."""
        self._spent, self._allowance, self._full_reach = np.zeros((3, count))
        self._worth = self._last_worth = np.zeros(0)
        self._climbs, self._is_follower = 0, instance.is_core
        self._anchors: Ids | None = None
        self._entries = rules.first_entry, rules.entry_feature, rules.entry_value

    def climb(
        self, share: float, multiplier: float, guide: Costs, random: np.random.Generator
    ) -> Climb:
        dual, optional = self._dual, self._optional
        if self._anchors is None:
            self._anchors = yield from self._rank()
        anchors, order = self._anchors, dual.nodes["order"]
        self._climbs += 1
        if share == 1:
            most = 1 - (1 - _ALLOWANCE_WITH_MULTIPLIER) * min(multiplier, 1)
            shares = np.where(self._needs > 0, most, _USUAL_ALLOWANCE)
            self._allowance = np.floor(shares * self._full_reach)
        dual.take_back(share)
        self._spent -= np.floor(self._spent * share)
        dual.arcs["weight"] = guide
        multiplier *= self._usual_multiplier / dual.unit
        earned = np.floor(multiplier * np.where(order == optional, self._weights, self._needs))
        funds = np.maximum(earned + self._allowance - self._spent, 0)
        funds[anchors[0]] = 0
        is_free = self._is_follower
        dual.nodes["funds"] = np.where(is_free, np.inf, funds)
        seeds = np.flatnonzero(self._instance.is_core | (funds > 0))
        for work in dual.take_turns(
            as_ids(seeds if len(seeds) > _MOST_SHUFFLED else random.permutation(seeds)),
            lambda steps: raise_owned_cuts(dual.space, optional, CUT_RATIO, steps),
        ):
            yield work, 0.0
        self._spent += np.where(is_free, 0, funds - dual.nodes["funds"])

        owed = np.maximum(self._spent - earned, 0)
        # The first anchor is a root for certain, so all that it can pay counts.
        is_sure = bool(self._instance.is_core[anchors[0]])
        limits = np.floor(_FORESIGHT * owed)
        limits[anchors[0]] = np.inf
        reach = yield from self._measure(self._own.where(limits[self._own.node] > 0), limits)
        if self.has_multiplier and self._climbs > len(self.first_multipliers):
            reach = np.maximum(reach, (yield from self._look_nearby(reach, owed)))
        unpaid = np.maximum(owed - reach, 0).sum() + multiplier * self._weights.sum()
        gained = dual.raised + is_sure * (earned[anchors[0]] + reach[anchors[0]])
        target = np.where(reach < limits, reach, np.maximum(reach, self._allowance))
        self._allowance = np.floor((self._allowance + target) / 2)
        bound = max(gained - unpaid - ROUNDING * (gained + unpaid), 0) * dual.unit
        yield 0.0, rounded_down(float(bound) + self._paid, 8)

    def _rank(self) -> Generator[tuple[float, float], None, Ids]:
        """Put first the anchors whose trees look dearest, and guess what each can pay."""
        instance, dual, own = self._instance, self._dual, self._own
        partner, measured = partners(instance, own), without_echoes(instance, own)
        reach = yield from self._measure(measured, np.full(instance.node_count, np.inf))
        ends = measured.node[partner[measured.node] != measured.node]
        if len(ends) > _SEARCHES_PER_PASS:
            # Those searches were cut short, and the distances to a few landmarks tell more.
            remoteness = np.full(len(ends), np.inf)
            for _ in range(_LANDMARKS):
                distance = regions(instance.graph, ends[[remoteness.argmax()]]).distance
                remoteness = np.minimum(remoteness, distance[ends])
                distance[np.isinf(distance)] = 0
                apart = np.abs(distance[ends] - distance[partner[ends]]) / dual.unit
                reach[ends] = np.maximum(reach[ends], apart)
                yield 6 * RATES.seconds_per_arc * instance.edge_count, 0.0
        worth = np.full(instance.node_count, -1.0)
        worth[own.node] = (
            reach + self._needs * (_NEED_WORTH * self._usual_multiplier / dual.unit)
        )[own.node]
        self._full_reach, self._worth = reach, worth
        return self._order_by(worth)

    def reorder(self, keeps_last: bool, random: np.random.Generator) -> None:
        """Vary the last order, or else the one before it. The next climb must take back all."""
        self._worth = self._last_worth if keeps_last else self._worth
        noise = random.uniform(-1, 1, len(self._worth))
        self._anchors = self._order_by(self._worth * (1 + _RANK_JITTER * noise))

    def _order_by(self, worth: Costs) -> Ids:
        instance, dual = self._instance, self._dual
        own = own_claims(instance, self._claims)
        anchors, self._last_worth = choose_anchors(instance, self._claims, worth), worth
        partner = anchors.partner
        # A follower is a core that is never a root, so an arc enters all its cuts and they are
        # free. It stands right behind the last anchor that it can hang from, and before the next.
        is_anchor = anchors.rank < instance.node_count
        self._is_follower = instance.is_core & ~is_anchor
        dual.nodes["order"] = order = np.select(
            [is_anchor, self._is_follower],
            [2 * anchors.rank, 2 * anchors.last_rank + 1],
            self._optional,
        )
        is_paired = ~self._is_follower & (partner != np.arange(len(order))) & (self._needs == 0)
        dual.nodes["partner"] = np.where(is_paired, partner, NONE)
        own = own.where(~self._is_follower[own.node])
        self._own = own.where(as_ids(np.argsort(order[own.node], kind="stable")))
        return anchors.nodes

    def _measure(
        self, claims: Claims, limits: Costs
    ) -> Generator[tuple[float, float], None, Costs]:
        """Return for each node how far its tree must reach at least, up to its limit."""
        dual, rules, count = self._dual, self._instance.rules, len(claims.node)
        wants = claims.node, rules.feature[claims.constraint], rules.need[claims.constraint]
        # The cuts of the i-th anchor spread over about an i-th of the graph.
        fair = np.full(count, 1 / max(count, 1))
        if self._anchors is not None:
            fair = fair / 2 + 1 / (2 + np.arange(count)) / max(count.bit_length(), 1)
        searches = _SEARCHES_PER_PASS * max(self._climbs / 4, 1) ** 0.5
        shares = (100 + 5 * len(dual.arcs) * searches * fair).astype(np.int64)
        found = limits[claims.node]
        yield from self._search(wants, shares, found, as_ids([]))
        reach = np.zeros(len(limits))
        np.maximum.at(reach, claims.node, found)
        return reach

    def _look_nearby(
        self, reach: Costs, owed: Costs
    ) -> Generator[tuple[float, float], None, Costs]:
        """Return a second bound on the trees that owe more than their reach, or nearly as much."""
        found = np.zeros(len(reach))
        radius = np.floor(_BALL_RADIUS * np.maximum(owed, reach))
        is_short = (self._needs > 0) & (reach < np.floor(_FORESIGHT * owed)) & (radius > 0)
        roots = as_ids(np.flatnonzero(is_short & (self._dual.nodes["order"] < self._optional)))
        for batch in np.array_split(roots, 1 + len(roots) // _BALLS_PER_BATCH):
            if count := len(batch):
                wants = batch, as_ids(np.full(count, NONE)), np.ones(count, np.int64)
                shares, radii = np.full(count, _STEPS_PER_BALL), radius[batch]
                # Settling a node takes six steps at least.
                settled = np.empty(count * (_STEPS_PER_BALL // 6 + 1), np.int32)
                listed = settled[: (yield from self._search(wants, shares, radii, settled))]
                balls = Balls(as_ids(np.cumsum(listed < 0) - 1), np.maximum(listed, ~listed), radii)
                amounts = self._weights, self._needs
                found[batch] = yield from collecting_costs(self._dual, balls, *amounts)
        return found

    def _search(
        self, wants: tuple[Ids, Ids, Sums], shares: Sums, reaches: Costs, settled: Ids
    ) -> Generator[tuple[float, float], None, int]:
        """Run `measure_reaches` in slices, and return how many nodes it has listed."""
        space, counters, row = self._dual.space, columns(self._dual.space.counters), 0
        counters["inside"] = 0

        def search(steps: int) -> None:
            nonlocal row
            row = measure_reaches(space, self._entries, wants, shares, reaches, settled, row, steps)

        while row < len(shares):
            yield self._dual.slice_of(search), 0.0
        return int(counters["inside"][0])


def _collected_feature(instance: Instance, own: Claims) -> tuple[int, Costs, Costs]:
    """Return the feature that most nodes need, or NONE, and what each node has and needs of it."""
    rules = instance.rules
    feature, (weights, needs) = NONE, np.zeros((2, instance.node_count))
    # A need that any one carrier meets is all a matter of distance.
    own = own.where((~is_connect(rules) & (rules.need > 1))[own.constraint])
    if len(own.node):
        features = rules.feature[own.constraint]
        own = own.where(features == (feature := int(np.bincount(features).argmax())))
        np.maximum.at(needs, own.node, rules.need[own.constraint].astype(float))
        nodes, values = members(rules, feature)
        weights[nodes] = np.minimum(values, needs.max())
    return feature, weights, needs
