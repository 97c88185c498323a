"""A Lagrangian bound for least weights, which rises for as long as it runs.

A set S of nodes has room for only so many whole components: its weight over the need, rounded
down. Every other component that meets S has an edge for each of its nodes there. So at least
|S| - room(S) edges of a feasible forest have an end in S. Give some sets a multiplier m(S), and
take it off those edges. Then

    cost >= sum(m(S) (|S| - room(S))) + the cheapest forest at the reduced costs.

The nodes that are heavy alone count as one, since a minimal forest joins no two of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.districts.kernels.cheapest_forest import (
    Cuts,
    Multipliers,
    Workspace,
    choose_forest,
    move_multipliers,
    reduce_costs,
    workspace_for,
)
from dcdsl.engines.districts.kernels.nested_sets import Weights, nested_sets
from dcdsl.engines.districts.weights import LeastWeights
from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids, frozen, group_by
from dcdsl.kernels.graph import Graph, edge_list
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.union_find import leaders
from dcdsl.streams.precision import EPSILON, rounded_down

_MOST_ROOM = 2
"""Cuts around more districts than this were slow and raised no bound."""
_LEAST_VIOLATION = 0.1
"""A cut that recent forests miss by less would soon be dropped again."""
_FIRST_STEP = 0.1
"""The share of its nodes' level by which a violation of 1 moves a cut's multiplier."""
_HALVING_STEPS = 200
"""The step has halved after this many. Falling harmonically, it never stops short."""
_NESTED_STRIDE = 2.0
"""Nested sets share their nodes' level among many, so each may move by more of its part."""
_RECENT_SHARE = 0.1
"""The latest forest's share in the mean violations. With more, overlapping cuts swing."""
_MEAN_SPAN = 0.2
"""The multipliers that are proved are the mean over about this share of the steps."""
_STEPS_PER_RENEWAL = 5
"""Looking for cuts costs about as much as this many steps."""


class Pool(NamedTuple):
    """Cuts as `Cuts` has them, with the mean `level` of each one's nodes and a `digest` of them."""

    edge: Ids
    length: Ids
    due: Ids
    level: Costs
    digest: Sums

    @property
    def cuts(self) -> Cuts:
        return Cuts(as_ids(np.append(0, self.length.cumsum())), self.edge, self.due)

    def where(self, is_kept: Mask) -> Pool:
        kept = self.length[is_kept], self.due[is_kept], self.level[is_kept], self.digest[is_kept]
        return Pool(self.edge[is_kept.repeat(self.length)], *kept)

    def plus(self, other: Pool) -> Pool:
        return Pool(
            np.append(self.edge, other.edge),
            np.append(self.length, other.length),
            np.append(self.due, other.due),
            np.append(self.level, other.level),
            np.append(self.digest, other.digest),
        )


def empty_pool() -> Pool:
    return Pool(as_ids([]), as_ids([]), as_ids([]), np.zeros(0), np.zeros(0, np.int64))


class RoomCuts:
    """Looks at the light trees of a forest, and at their unions with their nearest neighbours."""

    def __init__(self, graph: Graph, weights: Weights, level: Costs) -> None:
        self._graph, self._weights, self._level = graph, weights, level
        self._is_heavy = weights.room(weights.amount) > 0
        self._marks = np.random.default_rng(0).integers(2**62, size=len(level))

    def extended(self, pool: Pool, space: Workspace, usage: Costs) -> Pool:
        """Add the new cuts that the forest violates, and that its recent `usage` does too."""
        graph = self._graph
        is_root = space.leader == np.arange(len(space.leader))
        tree = as_ids(is_root.cumsum() - 1)[space.leader]
        is_free = np.ones(is_root.sum(), np.bool_)
        is_free[tree[self._is_heavy]] = False
        pool, is_light = self._with_parts(pool, tree, np.where(is_free, 1, 0), usage)

        tail, head = tree[graph.tail], tree[graph.head]
        between = np.flatnonzero(tail != head)
        between = between[is_free[tail[between]] & is_free[head[between]]]
        tail, head, cost = tail[between], head[between], space.reduced[between]
        nearest = np.full(len(is_free), np.inf)
        np.minimum.at(nearest, np.append(tail, head), np.tile(cost, 2))
        nearest[~is_light] = np.nan
        joins = as_ids(np.flatnonzero((cost == nearest[tail]) | (cost == nearest[head])))
        union = leaders(edge_list(len(is_free), tail, head), joins)
        trees = np.bincount(union, minlength=len(union))
        return self._with_parts(pool, union[tree], np.where(trees > 1, trees, 0), usage)[0]

    def _with_parts(self, pool: Pool, part: Ids, trees: Sums, usage: Costs) -> tuple[Pool, Mask]:
        """Add cuts around parts that hold these many trees. Mark those with too little room."""
        graph, count = self._graph, len(trees)
        sums = np.zeros((len(self._weights.need), count), np.int64)
        for total, amount in zip(sums, self._weights.amount.T, strict=True):
            # No cut is drawn around the heavy nodes, whose amounts together could overflow.
            np.add.at(total, part, np.where(self._is_heavy, 0, amount))
        room, size = self._weights.room(sums.T), np.bincount(part, minlength=count)
        digest = np.zeros(count, np.int64)
        np.add.at(digest, part, self._marks)
        is_new = (trees > room) & (room <= _MOST_ROOM)
        # A false match of two digests only loses a cut.
        is_new[is_new] = ~np.isin(digest[is_new], pool.digest)

        tail, head = part[graph.tail], part[graph.head]
        by_tail, by_head = (
            np.flatnonzero(is_new[tail]),
            np.flatnonzero(is_new[head] & (tail != head)),
        )
        edge, owner = np.append(by_tail, by_head), np.append(tail[by_tail], head[by_head])
        is_new &= size - room - np.bincount(owner, usage[edge], count) > _LEAST_VIOLATION
        new = np.flatnonzero(is_new)
        edge, owner = edge[is_new[owner]], owner[is_new[owner]]
        first, order = group_by((is_new.cumsum() - 1)[owner], len(new))
        level = np.bincount(part, self._level, count)[new] / size[new]
        due = as_ids(size[new] - room[new])
        found = Pool(as_ids(edge[order]), np.diff(first), due, level, digest[new])
        return pool.plus(found), trees > room


def forest_work(graph: Graph) -> float:
    """Return the nominal seconds of one cheapest forest, in which the other passes are counted."""
    return 0.7 * RATES.seconds_per_call + 3 * RATES.seconds_per_step * len(graph.cost)


class DistrictBound:
    """The sets of one run: the nested ones, and cuts that come and go.

    Attributes
    ----------
    usage
        For each edge, the share of the recent forests that chose it.
    """

    def __init__(self, graph: Graph, relaxation: LeastWeights) -> None:
        weights, self._allowance = relaxation
        is_heavy = weights.room(weights.amount) > 0
        # A light node is touched for certain. A heavy one's cost is shared among all its edges.
        self._certain = float(graph.node_cost[~is_heavy].sum())
        share = np.where(is_heavy, graph.node_cost, 0) / np.maximum(np.diff(graph.first_arc), 1)
        graph = graph._replace(
            cost=frozen(graph.cost + share[graph.tail] + share[graph.head], np.float64)
        )
        self._graph, self._space = graph, workspace_for(graph, is_heavy)
        self._sets = sets = nested_sets(graph, weights, is_heavy)
        self._separator = RoomCuts(graph, weights, sets.level[: len(is_heavy)])
        self._pool = empty_pool()
        self._cuts = self._pool.cuts
        multiplier = sets.level - sets.level[sets.parent]
        # A set with much room is violated by many trees at once.
        stride = (multiplier + sets.level / np.maximum(sets.due + sets.room, 1)) / (1 + sets.room)
        stride *= _NESTED_STRIDE
        self._multipliers = Multipliers(
            multiplier, multiplier.copy(), np.zeros(len(multiplier)), stride
        )
        self.steps, self.usage = 0, np.zeros(len(graph.cost))

    def bound(self) -> float:
        """Return what the mean multipliers prove. It holds whatever they are."""
        graph, multiplier = self._graph, self._multipliers.mean
        owed, taken = reduce_costs(graph, self._sets, self._cuts, multiplier, self._space)
        total = owed + choose_forest(graph, 0.0, self._space) + self._certain
        # No sum here has more summands than this, and what cancels is part of these three.
        operations = 2 * (len(multiplier) + 8)
        total -= self._allowance + operations * EPSILON * (owed + taken + self._allowance)
        return rounded_down(total, operations) if total > 0 else 0.0

    def step(self) -> float:
        """Move the multipliers along a subgradient, and return the nominal seconds that it took."""
        graph, space = self._graph, self._space
        reduce_costs(graph, self._sets, self._cuts, self._multipliers.now, space)
        choose_forest(graph, 0.0, space)
        step = _FIRST_STEP / (1 + self.steps / _HALVING_STEPS)
        if renews := self.steps % _STEPS_PER_RENEWAL == 0:
            self._renew_cuts(step)
        self.steps += 1
        rates = step, _RECENT_SHARE, 1 / (1 + _MEAN_SPAN * self.steps)
        move_multipliers(graph, self._sets, self._cuts, self._multipliers, space, rates)
        self.usage += max(_RECENT_SHARE, 1 / self.steps) * (space.is_chosen - self.usage)
        work = forest_work(graph) + RATES.seconds_per_entry * len(self._cuts.edge)
        return work * (4 if renews else 1)

    def _renew_cuts(self, step: float) -> None:
        """Drop the cuts whose multiplier is less than a step, and add violated ones."""
        multipliers, nested = self._multipliers, len(self._sets.parent)
        is_kept = (multipliers.now > 0) | (multipliers.mean > step * multipliers.stride)
        is_kept[:nested] = True
        pool = self._separator.extended(self._pool.where(is_kept[nested:]), self._space, self.usage)
        self._pool, self._cuts = pool, pool.cuts
        added = np.zeros(nested + len(pool.due) - is_kept.sum())
        self._multipliers = Multipliers(
            *(np.append(column[is_kept], added) for column in multipliers)
        )
        # Cuts that overlap push the same edges, so each takes a shorter stride.
        crowd = np.append(0, np.bincount(pool.edge)[pool.edge].cumsum())[self._cuts.first]
        self._multipliers.stride[nested:] = pool.level / np.sqrt(np.diff(crowd) / pool.length)
