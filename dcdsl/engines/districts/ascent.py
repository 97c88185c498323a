"""A Lagrangian bound for least weights, which rises for as long as it runs.

A set S of nodes has room for only so many whole components: its weight over the need, rounded
down. Every other component that meets S has an edge for each of its nodes there. So at least
|S| - room(S) edges of a feasible forest have an end in S. Put a price on some sets, and take it
off those edges. What the sets are due, plus the cheapest forest at the reduced costs, is a bound.
The nodes that are heavy alone count as one, since a minimal forest joins no two of them.
"""

from __future__ import annotations

import numpy as np

from dcdsl.engines.districts.cuts import Separator, empty_pool
from dcdsl.engines.districts.kernels.nested_sets import nested_sets
from dcdsl.engines.districts.kernels.priced_forest import (
    Prices,
    choose_forest,
    move_prices,
    reduce_costs,
    workspace_for,
)
from dcdsl.engines.districts.tuning import Tuning
from dcdsl.engines.districts.weights import Relaxation
from dcdsl.kernels.arrays import frozen
from dcdsl.kernels.graph import Graph
from dcdsl.streams.precision import EPSILON, rounded_down


class Ascent:
    """The priced sets of one run: the nested ones, and cuts that come and go.

    Attributes
    ----------
    usage
        For each edge, the share of the recent forests that chose it.
    """

    def __init__(self, graph: Graph, relaxation: Relaxation, tuning: Tuning) -> None:
        weights, self._allowance = relaxation
        is_heavy = weights.room(weights.amount) > 0
        # A light node is touched for certain. A heavy one's cost is shared among all its edges.
        self._certain = float(graph.node_cost[~is_heavy].sum())
        share = np.where(is_heavy, graph.node_cost, 0) / np.maximum(np.diff(graph.first_arc), 1)
        graph = graph._replace(
            cost=frozen(graph.cost + share[graph.tail] + share[graph.head], np.float64)
        )
        self._graph, self._tuning, self._space = graph, tuning, workspace_for(graph, is_heavy)
        self._sets = sets = nested_sets(graph, weights, is_heavy)
        self._separator = Separator(graph, weights, sets.level[: len(is_heavy)], tuning)
        self._pool = empty_pool()
        self._cuts = self._pool.cuts
        price = sets.level - sets.level[sets.parent]
        # A set with much room is violated by many trees at once.
        stride = (price + sets.level / np.maximum(sets.due + sets.room, 1)) / (1 + sets.room)
        stride *= tuning.nested_stride
        self._prices = Prices(price, price.copy(), np.zeros(len(price)), stride)
        self.steps, self.usage = 0, np.zeros(len(graph.cost))

    def bound(self) -> float:
        """Return what the mean prices prove. It holds whatever they are."""
        graph, price = self._graph, self._prices.mean
        owed, taken = reduce_costs(graph, self._sets, self._cuts, price, self._space)
        total = owed + choose_forest(graph, 0.0, self._space) + self._certain
        # No sum here has more summands than this, and what cancels is part of these three.
        operations = 2 * (len(price) + 8)
        total -= self._allowance + operations * EPSILON * (owed + taken + self._allowance)
        return rounded_down(total, operations) if total > 0 else 0.0

    def step(self) -> float:
        """Move the prices along a subgradient, and return the nominal seconds that it took."""
        graph, tuning, space = self._graph, self._tuning, self._space
        reduce_costs(graph, self._sets, self._cuts, self._prices.now, space)
        choose_forest(graph, 0.0, space)
        step = tuning.first_step / (1 + self.steps / tuning.halving_steps)
        if renews := self.steps % tuning.steps_per_renewal == 0:
            self._renew_cuts(step)
        self.steps += 1
        rates = step, tuning.recent_share, 1 / (1 + tuning.mean_span * self.steps)
        move_prices(graph, self._sets, self._cuts, self._prices, space, rates)
        self.usage += max(tuning.recent_share, 1 / self.steps) * (space.is_chosen - self.usage)
        work = tuning.forest_seconds(graph) + tuning.seconds_per_cut_edge * len(self._cuts.edge)
        return work * (4 if renews else 1)

    def _renew_cuts(self, step: float) -> None:
        """Drop the cuts whose price is less than a step, and add violated ones."""
        prices, nested = self._prices, len(self._sets.parent)
        is_kept = (prices.now > 0) | (prices.mean > step * prices.stride)
        is_kept[:nested] = True
        pool = self._separator.extended(self._pool.where(is_kept[nested:]), self._space, self.usage)
        self._pool, self._cuts = pool, pool.cuts
        added = np.zeros(nested + len(pool.due) - is_kept.sum())
        self._prices = Prices(*(np.append(column[is_kept], added) for column in prices))
        # Cuts that overlap push the same edges, so each takes a shorter stride.
        crowd = np.append(0, np.bincount(pool.edge)[pool.edge].cumsum())[self._cuts.first]
        self._prices.stride[nested:] = pool.level / np.sqrt(np.diff(crowd) / pool.length)
