"""Dual ascent for a rule on charges, with each edge pointed the way that the supply flows.

An arc enters every set that has a deficit. An arc leaves a set S with a surplus b(S) too, unless
that much of its supply goes unused: out(S) + unused(S) / b(S) >= 1. In all, only the network's
surplus goes unused. So if the cuts put a load of at most m on each unit of supply,

    cost >= raised - m surplus.
"""

from __future__ import annotations

import numpy as np

from dcdsl.engines.bounds.kernels.charged_cuts import raise_charged_cuts
from dcdsl.engines.bounds.kernels.owned_cuts import CUT_RATIO
from dcdsl.engines.dual_ascent.dual import Climb, Dual, links_of
from dcdsl.kernels.arrays import Costs, owners
from dcdsl.kernels.rules import members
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


class SupplyAscent:
    """The ascent for one feature, which no component may have less than none of."""

    def __init__(self, instance: Instance, feature: int, cost: float) -> None:
        graph, is_core = instance.graph, instance.is_core
        # Several flows may enter a node, so its cost is shared among all its edges.
        shares = np.where(is_core, 0, graph.node_cost) / np.maximum(np.diff(graph.first_arc), 1)
        entering = graph.arc_cost + shares[graph.arc_head] + shares[owners(graph.first_arc)]
        self._dual = Dual(links_of(graph), entering, 64 * cost)
        self._paid = instance.core_cost
        nodes, values = members(instance.rules, feature)
        self._charge = np.zeros(instance.node_count, np.int64)
        self._charge[nodes] = values
        self._demands, self._sources = nodes[values < 0], nodes[values > 0]
        self._supplies, self._surplus = values[values > 0].astype(float), float(values.sum())
        self._loads = np.zeros(len(self._sources))
        self._usage = np.zeros(len(entering), np.float32)
        # A source that serves many is left by several arcs, and its cuts would waste them.
        scarcity = min(1.0, len(self._sources) / max(len(self._demands), 1)) ** 2
        usual = _SUPPLY_MULTIPLIER * cost / max(float(self._supplies.sum()), 1)
        self._usual_multiplier = usual * scarcity if scarcity > 0.01 else 0.0
        self.claims_seen = len(self._demands) + (0 if self._surplus else len(self._sources))
        self.first_multipliers = (1.0,)
        self.has_multiplier = self._surplus > 0 and self._usual_multiplier > 0

    def climb(
        self, share: float, multiplier: float, guide: Costs, random: np.random.Generator
    ) -> Climb:
        dual, charge = self._dual, self._charge
        dual.take_back(share)
        self._loads *= 1 - share
        dual.arcs["weight"] = guide + _USAGE_WEIGHT * self._usage
        most = multiplier * self._usual_multiplier / dual.unit
        funds = np.maximum(most - self._loads, 0) if self._surplus else np.inf
        dual.nodes["funds"][self._demands], dual.nodes["funds"][self._sources] = np.inf, funds
        seeds = np.append(self._demands, self._sources[dual.nodes["funds"][self._sources] > 0])
        excess, flow = charge.copy(), np.zeros(len(guide), np.int64)
        haste = _SURPLUS_RELUCTANCE, CUT_RATIO
        for work in dual.take_turns(
            random.permutation(seeds),
            lambda steps: raise_charged_cuts(dual.space, charge, excess, flow, *haste, steps),
        ):
            yield work, self._bound(self._loads_after(funds), most)
        self._loads = self._loads_after(funds)
        self._usage += _USAGE_RATE * ((flow != 0) - self._usage)

    def _loads_after(self, funds: Costs | float) -> Costs:
        if not self._surplus:
            return self._loads
        loads: Costs = self._loads + funds - self._dual.nodes["funds"][self._sources]
        return loads

    def _bound(self, loads: Costs, most: float) -> float:
        """Take off what the surplus could save, were it left at the sources that bear most."""
        dual, order = self._dual, np.argsort(-loads)
        supplies = self._supplies[order]
        last = min(int(np.searchsorted(np.cumsum(supplies), self._surplus)), len(order) - 1)
        level = max(float(loads[order[last]]), 0.0) if len(order) else 0.0
        saved = level * self._surplus + float((np.maximum(loads - level, 0) * self._supplies).sum())
        error = (dual.steps + len(loads)) * EPSILON * (saved + 4 * most * self._surplus)
        return rounded_down(max(dual.raised - saved - error, 0) * dual.unit + self._paid, 8)
