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

from dcdsl.engines.enumeration import cheapest_parts, partition_prices
from dcdsl.engines.priced_tree.branching import branch_and_bound
from dcdsl.engines.priced_tree.construct import first_answer
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.kernels.arrays import Ids, Sums, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.rates import RATES, SLICE_SECONDS
from dcdsl.kernels.rules import members
from dcdsl.kernels.shortest_paths import regions
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import Kind, kinds
from dcdsl.streams.combine import Cursor
from dcdsl.streams.precision import cutoff_at, is_closed, rounded_down, rounded_up
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Record, with_progress

_MOST_ROOTS = 8
"""With more roots than this there are too many ways to split them into trees."""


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

    def first_forest(self) -> Ids:
        """Unite a tree for each root. Each quota must be within reach."""
        answers = (first_answer(self.tree(1 << slot)) for slot in range(len(self.roots)))
        return as_ids(np.unique(np.concatenate([answer.edges for answer in answers if answer])))


def as_quotas(instance: Instance) -> Quotas | None:
    """Read the rules as quotas of one weight at a few roots, if that is all that they say."""
    rules = instance.rules
    if instance.own_constraints or not 0 < len(instance.cores) <= _MOST_ROOTS:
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


def quota_forest(instance: Instance, quotas: Quotas, known: Known, seed: int) -> Stream:
    """Raise the bound until it meets the known cost, which is finite, and report better forests."""
    graph, count = quotas.graph, len(quotas.roots)
    cutoff, is_whole = cutoff_at(instance, known.cost), instance.has_whole_costs
    bounds, costs = np.array(_distance_bounds(quotas)), np.full(2**count, np.inf)
    blocks: dict[int, _Block] = {}
    work = (count + 1) * RATES.seconds_per_arc * len(graph.arc_head)
    with ExitStack() as stack:
        edges = None
        while True:
            least = yield from partition_prices(bounds)
            bound = min(
                least[-1] if cutoff.is_exact else rounded_down(least[-1], count), cutoff.cost
            )
            work += count * RATES.seconds_per_call
            known = yield Progress(edges, float(bound), work=work, source="quotas")
            cutoff, edges = cutoff.lowered(known.cost), None
            split = [
                b
                for b in cheapest_parts(bounds, least)
                if b not in blocks or not blocks[b].is_closed
            ]
            if not split or is_closed(cutoff.cost, bound, is_whole):
                return
            # Large blocks are seldom best, and the bounds of small ones count for them too.
            block = max(split, key=lambda b: (costs[b] - bounds[b], -b.bit_count()))
            # A dearer tree is in no better forest.
            limit = rounded_up(cutoff.cost - least[-1 - block], is_whole)
            if block not in blocks:
                blocks[block] = stack.enter_context(closing(_Block(quotas.tree(block), seed)))
            work = blocks[block].advance(limit)
            found = blocks[block].known
            larger = np.arange(len(bounds)) & block == block
            bounds[larger] = np.maximum(bounds[larger], rounded_up(found.lower_bound, is_whole))
            if found.cost < costs[block]:
                costs[block] = found.cost
                total = yield from partition_prices(costs)
                if total[-1] < 1.5 * cutoff.cost:
                    trees = [blocks[part].known.edges for part in cheapest_parts(costs, total)]
                    edges = as_ids(np.unique(np.concatenate([t for t in trees if t is not None])))


class _Block:
    """The best tree and bound for one set of roots, and the search that improves them."""

    def __init__(self, problem: PricedTree, seed: int) -> None:
        self._objective = problem.objective
        self._cursor = Cursor(lambda known: branch_and_bound(problem, known, seed))
        answer = first_answer(problem)
        self.known = (
            Known(lower_bound=math.inf) if answer is None else Known(answer.edges, answer.cost)
        )
        self._work = 3 * RATES.seconds_per_arc * len(problem.graph.arc_head)

    @property
    def is_closed(self) -> bool:
        return self._cursor.has_ended or self.known.edges is None

    def advance(self, limit: float) -> float:
        """Seek trees below the limit for one slice, and return the work."""
        work, self._work = self._work, 0.0
        while work < SLICE_SECONDS / 2 and not self.is_closed:
            known = self.known
            if progress := self._cursor.advance(known._replace(cost=min(known.cost, limit))):
                work += progress.work
                self.known = with_progress(self._objective, Record(known), progress).known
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
