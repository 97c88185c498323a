"""Dual ascent for a rule on charges, with each edge pointed the way that the supply flows.

An arc enters a set S with a deficit, unless that much of its load is shed. An arc leaves a set with
a surplus, unless that much of its supply goes unused:

    in(S) + shed(S) / deficit(S) >= 1,        out(S) + unused(S) / surplus(S) >= 1.

So raising a cut puts a *burden* on each unit of those loads or supplies. Shedding counts as using a
source. Let source i have b(i) units, and cost at least r(i) to use beyond what the cuts have taken.
In all, just the network's surplus goes unused. So for any multiplier m >= 0,

    cost >= raised + sum(min(r(i), b(i) (m - burden(i)))) - m surplus.
"""

from __future__ import annotations

import numpy as np

from dcdsl.engines.bounds.kernels.charged_cuts import raise_charged_cuts
from dcdsl.engines.bounds.kernels.owned_cuts import CUT_RATIO
from dcdsl.engines.bounds.supply_layer import Charge
from dcdsl.engines.bounds.voronoi import net_of_rebates, rebates
from dcdsl.engines.dual_ascent.dual import Climb, Dual, links_of
from dcdsl.kernels.arrays import Costs, as_ids, owners
from dcdsl.model.instance import Instance
from dcdsl.streams.precision import EPSILON, rounded_down

_USAGE_WEIGHT = 40
"""What an arc adds that carried flow in all recent passes."""
_USAGE_RATE = 0.2
"""The part of the last pass in that memory."""
_SUPPLY_MULTIPLIER = 0.6
"""The first multiplier of a unit of supply, as a share of the forest's cost for each."""
_SURPLUS_RELUCTANCE = 1.5
"""Cuts around a surplus use up funds, so those around a deficit go a little earlier."""
_SHEDDING_MULTIPLIER = 0.85
"""Where load must be shed, the share of the marginal price that is tried. Lines take the rest."""
_SURPLUS_LOSS = 0.003
"""Where the surplus is small, the share of the cost that a generous multiplier loses on it."""


class SupplyAscent:
    """The ascent for one charge, which no component may have less than none of."""

    def __init__(self, instance: Instance, charge: Charge, cost: float) -> None:
        graph, values, shedding = instance.graph, charge.values, charge.shedding
        tail, degree, links = owners(graph.first_arc), np.diff(graph.first_arc), links_of(graph)
        # Several flows may enter a node, so its cost is shared among all its edges.
        shares = np.where(instance.is_core, 0, graph.node_cost) / np.maximum(degree, 1)
        entering = graph.arc_cost + shares[graph.arc_head] + shares[tail]
        prices = np.minimum(entering[shedding], cost)
        entering[shedding] = entering[np.asarray(links.twin)[shedding]] = np.inf
        self._dual, self._paid = Dual(links, entering, 64 * cost), instance.core_cost
        self._graph, self._shedding, self.sheds_load = graph, shedding, bool(values.sum() < 0)
        self._values, self._usage = values, np.zeros(len(entering), np.float32)
        self._sources, self._sheddable = np.flatnonzero(values > 0), graph.arc_head[shedding]
        self._funded = as_ids(np.append(self._sources, self._sheddable))
        self._amounts = np.abs(values[self._funded]).astype(float)
        self._prices, self._burdens = (
            np.floor(prices / self._dual.unit),
            np.zeros(len(self._funded)),
        )
        self._surplus = float(values.sum() - values[self._sheddable].sum())
        self._leaves = np.flatnonzero(degree[self._sources] == 1)
        self._leaf_arcs = np.asarray(links.twin)[graph.first_arc[self._sources[self._leaves]]]

        cost = net_of_rebates(cost, rebates(graph, instance.is_core).sum())
        loads, sources = int((values < 0).sum()), len(self._sources)
        # A source that serves many is left by several arcs, and its cuts would waste them.
        scarcity = min(1.0, sources / max(loads, 1))
        modest = _SUPPLY_MULTIPLIER * cost / max(self._amounts[:sources].sum(), 1) * scarcity
        usual = modest * scarcity if scarcity > 0.1 else 0.0
        self.first_multipliers: tuple[float, ...] = (1.0,)
        if self.sheds_load:
            usual = _SHEDDING_MULTIPLIER * self._level(self._burdens)[0] * self._dual.unit
            self.first_multipliers = (1.0, 0.65)
        elif (generous := _SURPLUS_LOSS * cost / max(self._surplus, 1)) > modest:
            usual, self.first_multipliers = generous, (1.0, modest / generous)
        self._usual_multiplier, self.has_multiplier = usual, self._surplus > 0 and usual > 0
        self.claims_seen = loads + sources * charge.is_exact

    def climb(
        self, share: float, multiplier: float, guide: Costs, random: np.random.Generator
    ) -> Climb:
        dual, values, count = self._dual, self._values, len(self._sources)
        dual.take_back(share)
        self._burdens *= 1 - share
        dual.arcs["weight"] = guide + _USAGE_WEIGHT * self._usage
        # A unit of supply may bear the multiplier, and a unit of load the rest of its price.
        most = np.full(len(self._funded), multiplier * self._usual_multiplier / dual.unit)
        most[count:] = self._prices / self._amounts[count:] - most[count:]
        funds, before = np.maximum(most - self._burdens, 0), self._burdens
        dual.nodes["funds"] = np.where(values < 0, np.inf, 0)
        dual.nodes["funds"][self._funded] = funds
        if not self._surplus and multiplier > 0:
            dual.nodes["funds"][self._sources] = np.inf
        excess, flow = values.copy(), np.zeros(len(guide), np.int64)
        haste, largest = (_SURPLUS_RELUCTANCE, CUT_RATIO), float(abs(most).max(initial=0))
        for work in dual.take_turns(
            as_ids(random.permutation(np.flatnonzero(dual.nodes["funds"]))),
            lambda steps: raise_charged_cuts(dual.space, values, excess, flow, *haste, steps),
        ):
            left = dual.nodes["funds"][self._funded]
            self._burdens = before + np.where(left < np.inf, funds - left, 0)
            yield work, self._bound(largest)
        self._usage += _USAGE_RATE * ((flow != 0) - self._usage)

    def edge_use(self) -> Costs:
        """Return how much flow each edge has had of late, and which loads the multiplier sheds."""
        graph, (level, left, _) = self._graph, self._level(self._burdens)
        use = np.zeros(len(graph.cost))
        np.maximum.at(use, graph.arc_edge, self._usage / max(self._usage.max(), _USAGE_RATE))
        use[graph.arc_edge[self._shedding]] = (left < self._amounts * level)[len(self._sources) :]
        return use

    def _level(self, burdens: Costs) -> tuple[float, Costs, Costs]:
        """Return the best multiplier, and each source's r and burden. The dearest go unused."""
        count, amounts = len(self._sources), self._amounts
        left, own = np.zeros(len(amounts)), burdens.copy()
        left[self._leaves] = self._dual.arcs["reduced"][self._leaf_arcs]
        left[count:], own[count:] = self._prices - amounts[count:] * burdens[count:], 0
        rates = np.append(np.maximum(own + left / amounts, 0), 0)
        order = np.argsort(-rates[:-1])
        last = np.searchsorted(np.cumsum(amounts[order]), self._surplus)
        return float(rates[order[last] if last < len(order) else -1]), left, own

    def _bound(self, largest: float) -> float:
        """A burden errs by a share of its funds: of `largest` at most, or of a load's price."""
        dual, (level, left, own) = self._dual, self._level(self._burdens)
        terms = np.minimum(left, self._amounts * (level - own))
        size = float(abs(terms).sum() + self._prices.sum()) + (level + 4 * largest) * self._surplus
        error = (dual.steps + len(terms) + 8) * EPSILON * size
        gained = dual.raised + float(terms.sum()) - level * self._surplus - error
        return rounded_down(max(gained, 0) * dual.unit + self._paid, 8)
