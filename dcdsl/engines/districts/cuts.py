"""Finding the sets that a priced forest leaves with more trees than they have room for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.districts.kernels.nested_sets import Weights
from dcdsl.engines.districts.kernels.priced_forest import Cuts, Workspace
from dcdsl.engines.districts.tuning import Tuning
from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids, group_by
from dcdsl.kernels.graph import Graph, edge_list
from dcdsl.kernels.union_find import leaders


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


class Separator:
    """Looks at the light trees of a forest, and at their unions with their nearest neighbours."""

    def __init__(self, graph: Graph, weights: Weights, level: Costs, tuning: Tuning) -> None:
        self._graph, self._weights, self._level, self._tuning = graph, weights, level, tuning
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
        graph, tuning, count = self._graph, self._tuning, len(trees)
        sums = np.zeros((len(self._weights.need), count), np.int64)
        for total, amount in zip(sums, self._weights.amount.T, strict=True):
            # No cut is drawn around the heavy nodes, whose amounts together could overflow.
            np.add.at(total, part, np.where(self._is_heavy, 0, amount))
        room, size = self._weights.room(sums.T), np.bincount(part, minlength=count)
        digest = np.zeros(count, np.int64)
        np.add.at(digest, part, self._marks)
        is_new = (trees > room) & (room <= tuning.most_room)
        # A false match of two digests only loses a cut.
        is_new[is_new] = ~np.isin(digest[is_new], pool.digest)

        tail, head = part[graph.tail], part[graph.head]
        by_tail, by_head = (
            np.flatnonzero(is_new[tail]),
            np.flatnonzero(is_new[head] & (tail != head)),
        )
        edge, owner = np.append(by_tail, by_head), np.append(tail[by_tail], head[by_head])
        is_new &= size - room - np.bincount(owner, usage[edge], count) > tuning.least_violation
        new = np.flatnonzero(is_new)
        edge, owner = edge[is_new[owner]], owner[is_new[owner]]
        first, order = group_by((is_new.cumsum() - 1)[owner], len(new))
        level = np.bincount(part, self._level, count)[new] / size[new]
        due = as_ids(size[new] - room[new])
        found = Pool(as_ids(edge[order]), np.diff(first), due, level, digest[new])
        return pool.plus(found), trees > room
