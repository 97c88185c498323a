"""A few roots that each collect a quota of one weight, as priced trees.

An optimal forest splits the roots into blocks, and gives each block one tree that meets its largest
quota. Trees may be chosen apart, since two that overlap only get cheaper. So the cheapest split at
the blocks' bounds is a bound, and only the blocks of that split need more work.
"""

from __future__ import annotations

import math
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np

from dcdsl.engines.priced_tree.branching import branch_and_bound
from dcdsl.engines.priced_tree.construct import first_plan
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.priced_tree.tuning import TUNING, Tuning
from dcdsl.kernels.arrays import Ids, Sums, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.rules import members
from dcdsl.kernels.shortest_paths import regions
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import Kind, kinds
from dcdsl.streams.combine import Cursor
from dcdsl.streams.precision import cutoff_at, is_closed, rounded_down, rounded_up
from dcdsl.streams.protocol import Known, Progress, Stream


class Quotas(NamedTuple):
    graph: Graph
    weight: Sums
    roots: Ids
    needs: Sums

    def tree(self, block: int) -> PricedTree:
        """Return the problem of one tree for a set of roots, given as bits."""
        chosen = [slot for slot in range(len(self.roots)) if block >> slot & 1]
        prize = np.zeros(len(self.weight))
        prize[self.roots[chosen]] = np.inf
        is_leaf = np.zeros(len(prize), np.bool_)
        return PricedTree(self.graph, prize, is_leaf, self.weight, int(self.needs[chosen].max()))

    def first_forest(self, tuning: Tuning = TUNING) -> Ids:
        """Unite a tree for each root. Each quota must be within reach."""
        plans = (first_plan(self.tree(1 << slot), tuning) for slot in range(len(self.roots)))
        return as_ids(np.unique(np.concatenate([plan.edges for plan in plans if plan])))


def as_quotas(instance: Instance, tuning: Tuning = TUNING) -> Quotas | None:
    """Read the rules as quotas of one weight at a few roots, if that is all that they say."""
    rules = instance.rules
    if instance.own_constraints or not 0 < len(instance.cores) <= tuning.most_roots:
        return None
    kind = kinds(rules)
    rows = np.flatnonzero(kind != Kind.IDLE)
    if (kind[rows] != Kind.ROOTED).any() or len(np.unique(rules.feature[rows])) != 1:
        return None
    weight, need = np.zeros((2, instance.node_count), np.int64)
    nodes, values = members(rules, int(rules.feature[rows[0]]))
    weight[nodes] = values
    for row in rows:
        nodes = members(rules, int(rules.trigger[row]))[0]
        need[nodes] = np.maximum(need[nodes], rules.need[row])
    # A root that is no core meets its quota in any component.
    return Quotas(instance.graph, weight, instance.cores, need[instance.cores])


def quota_forest(
    instance: Instance, quotas: Quotas, known: Known, seed: int, tuning: Tuning = TUNING
) -> Stream:
    """Raise the bound until it meets the known cost, which is finite, and report better forests."""
    graph, count = quotas.graph, len(quotas.roots)
    cutoff, is_whole = cutoff_at(instance, known.cost), instance.has_whole_costs
    bounds, costs = _distance_bounds(quotas), [0.0] + [math.inf] * (2**count - 1)
    blocks: dict[int, _Block] = {}
    work = (count + 1) * tuning.seconds_per_arc * len(graph.arc_head)
    with ExitStack() as stack:
        edges = None
        while True:
            least, first = _cheapest_splits(bounds)
            bound = min(
                least[-1] if cutoff.is_exact else rounded_down(least[-1], count), cutoff.cost
            )
            work += tuning.seconds_per_split * 3**count
            known = yield Progress(edges, bound, work=work, source="quotas")
            cutoff, edges = cutoff.lowered(known.cost), None
            split = [b for b in _blocks_of(first) if b not in blocks or not blocks[b].is_closed]
            if not split or is_closed(cutoff.cost, bound, is_whole):
                return
            # Large blocks are seldom best, and the bounds of small ones count for them too.
            block = max(split, key=lambda b: (costs[b] - bounds[b], -b.bit_count()))
            # A dearer tree is in no better forest.
            limit = rounded_up(cutoff.cost - least[-1 - block], is_whole)
            if block not in blocks:
                blocks[block] = stack.enter_context(
                    closing(_Block(quotas.tree(block), seed, tuning))
                )
            work = blocks[block].advance(limit)
            found = blocks[block].known
            for larger in range(block, len(bounds)):
                if larger & block == block:
                    bounds[larger] = max(bounds[larger], rounded_up(found.lower_bound, is_whole))
            if found.cost < costs[block]:
                costs[block] = found.cost
                total, first = _cheapest_splits(costs)
                if total[-1] < 1.5 * cutoff.cost:
                    trees = [blocks[part].known.edges for part in _blocks_of(first)]
                    edges = as_ids(np.unique(np.concatenate([t for t in trees if t is not None])))


class _Block:
    """The best tree and bound for one set of roots, and the search that improves them."""

    def __init__(self, problem: PricedTree, seed: int, tuning: Tuning) -> None:
        self._problem, self._tuning = problem, tuning
        self._cursor = Cursor(lambda known: branch_and_bound(problem, known, seed, tuning))
        plan = first_plan(problem, tuning)
        self.known = Known(lower_bound=math.inf) if plan is None else Known(plan.edges, plan.cost)
        self._work = 3 * tuning.seconds_per_arc * len(problem.graph.arc_head)

    @property
    def is_closed(self) -> bool:
        return self._cursor.has_ended or self.known.edges is None

    def advance(self, limit: float) -> float:
        """Seek trees below the limit for one slice, and return the work."""
        work, self._work = self._work, 0.0
        while work < self._tuning.slice_seconds / 2 and not self.is_closed:
            known = self.known
            progress = self._cursor.advance(known._replace(cost=min(known.cost, limit)))
            if progress is not None:
                work += progress.work
                if (
                    progress.edges is not None
                    and (plan := self._problem.plan(progress.edges)).cost < known.cost
                ):
                    known = known._replace(edges=plan.edges, cost=plan.cost)
                self.known = known._replace(
                    lower_bound=max(known.lower_bound, progress.lower_bound)
                )
        return work

    def close(self) -> None:
        self._cursor.close()


def _distance_bounds(quotas: Quotas) -> list[float]:
    """Bound each block by its two furthest roots, and by how far a root must go for its quota."""
    count, bounds = len(quotas.roots), [0.0]
    for root, need in zip(quotas.roots, quotas.needs, strict=True):
        distance = rounded_down(regions(quotas.graph, as_ids([root])).distance, len(quotas.weight))
        order = np.argsort(distance)
        reach = distance[order[np.searchsorted(np.cumsum(quotas.weight[order]), need)]]
        apart = distance[quotas.roots].tolist()
        bounds += [
            max(bound, reach, *(apart[slot] for slot in range(count) if block >> slot & 1))
            if block
            else float(reach)
            for block, bound in enumerate(bounds)
        ]
    return bounds


def _cheapest_splits(prices: list[float]) -> tuple[list[float], list[int]]:
    """Return for each set of roots its least price as a union of blocks, and one of those."""
    least, first = list(prices), list(range(len(prices)))
    for whole in range(1, len(prices)):
        rest = others = whole & (whole - 1)
        while rest:
            if (price := prices[whole ^ rest] + least[rest]) <= least[whole]:
                least[whole], first[whole] = price, whole ^ rest
            rest = (rest - 1) & others
    return least, first


def _blocks_of(first: list[int]) -> list[int]:
    blocks, rest = [], len(first) - 1
    while rest:
        blocks.append(first[rest])
        rest ^= first[rest]
    return blocks
