"""The steps from which searches for a Steiner tree are put together."""

from __future__ import annotations

from collections.abc import Generator
from functools import cached_property
from typing import TypeAlias, TypeVar, cast

import numpy as np

from dcdsl.engines.steiner_tree.kernels.construct import Tree, shortest_path_tree, spanning_tree
from dcdsl.engines.steiner_tree.kernels.insertion import Grafts, MutableTree, pieces, stars
from dcdsl.engines.steiner_tree.kernels.key_paths import exchanged
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.kernels.randomness import random_state
from dcdsl.kernels.rates import RATES
from dcdsl.model.instance import Instance
from dcdsl.streams.protocol import Known, Progress, Stream

_HOT, _COLD = 0.17, 0.07
"""The first and last temperature of annealing, as shares of the tree's median edge."""
_ANNEALING_SLICE = 0.01
"""The work at one temperature."""
T = TypeVar("T")
Move: TypeAlias = Generator[Progress, Known, Tree]
"""A part of a stream that returns a tree."""


class TreeMoves:
    """The moves of one search, with its random state and what it knows.

    A move is a generator. It reports its work, and any tree that beats the known cost.
    """

    def __init__(self, instance: Instance, known: Known, *seeds: int) -> None:
        self.graph, self.terminals = instance.graph, instance.cores
        self.is_terminal = instance.is_core
        self.random, self._state = np.random.default_rng(seeds), random_state(*seeds)
        self.known, self.work = known, 0.0
        self._reported, self._seen = known.cost, Known()
        self._best: Tree | None = None

    @cached_property
    def inward_cost(self) -> Costs:
        """The cost of each arc, less what any arc into its head costs if that is a terminal.

        A directed tree pays that part anyway, so it should neither steer paths nor be perturbed.
        """
        graph = self.graph
        least = np.full(len(self.is_terminal), np.inf)
        np.minimum.at(least, graph.arc_head, graph.arc_cost)
        return graph.arc_cost - np.where(self.is_terminal, least, 0).take(graph.arc_head)

    @cached_property
    def stars(self) -> Grafts:
        return stars(self.graph)

    def members(self, *trees: Tree) -> Mask:
        is_member = np.zeros(len(self.is_terminal), np.bool_)
        for tree in trees:
            is_member[tree.nodes] = True
        return is_member

    def spend(self, work: float, lower_bound: float = 0.0) -> Stream:
        self.work += work
        self.known = yield Progress(lower_bound=lower_bound, work=work)

    def spending(self, steps: Generator[float, None, T]) -> Generator[Progress, Known, T]:
        """Report the work that some steps yield, and return their result."""
        try:
            while True:
                yield from self.spend(next(steps))
        except StopIteration as end:
            return cast(T, end.value)

    def best(self) -> Move:
        """Return the cheapest tree that this search or another has found, or else build one."""
        known = self.known
        is_news = known.edges is not self._seen.edges
        if known.edges is not None and is_news and not self._has_best(known.cost):
            self._seen = known
            yield from self.adopt(known.edges)
        return self._best or (yield from self.construct(self.inward_cost))

    def adopt(self, edges: Ids) -> Move:
        """Turn edges that join the terminals into a tree that costs no more."""
        is_member = self.is_terminal.copy()
        is_member[self.graph.tail[edges]] = is_member[self.graph.head[edges]] = True
        return self.span(is_member)

    def span(self, is_member: Mask, root: int | None = None) -> Move:
        """Return the pruned minimum spanning tree of connected nodes that hold the terminals."""
        root = self.any_terminal() if root is None else root
        tree, work, _ = spanning_tree(self.graph, self.is_terminal, root, is_member)
        if not self._has_best(tree.cost):
            self._best = tree
        if tree.cost >= min(self._reported, self.known.cost):
            yield from self.spend(work)
            return tree
        work += 3 * RATES.seconds_per_call + RATES.seconds_per_arc * len(is_member)
        work += RATES.seconds_per_built_edge * len(tree.edges)
        self._reported, self.work = tree.cost, self.work + work
        self.known = yield Progress(tree.edges.copy(), work=work, source="search")
        return tree

    def any_terminal(self) -> int:
        return int(self.terminals[self.random.integers(len(self.terminals))])

    def construct(self, arc_cost: Costs, root: int | None = None) -> Move:
        """Join the terminals by paths that are short under other costs."""
        root = self.any_terminal() if root is None else root
        tree, work, _ = shortest_path_tree(self.graph, self.is_terminal, root, arc_cost)
        yield from self.spend(work + RATES.seconds_per_entry * len(arc_cost))
        return (yield from self.span(self.members(tree)))

    def insert(self, tree: Tree) -> Move:
        """Try each node outside the tree once, and keep it if that costs nothing more."""
        outside = as_ids(np.flatnonzero(~self.members(tree)))
        return self._graft(tree, self.stars, outside)

    def cross(self, tree: Tree, donor: Tree) -> Move:
        """Take over each piece of the donor that costs no more than what it replaces."""
        grafts = pieces(self.graph, donor, tree, self.is_terminal)
        return self._graft(tree, grafts, as_ids(self.random.permutation(len(grafts.first) - 1)))

    def descend(self, tree: Tree) -> Move:
        """Improve the tree until no insertion, exchange or elimination pays."""
        should_insert = True
        while True:
            inserted = (yield from self.insert(tree)) if should_insert else tree
            is_member, work = exchanged(self.graph, self.is_terminal, inserted)
            yield from self.spend(work)
            better = inserted if is_member is None else (yield from self.span(is_member))
            if better.cost < tree.cost:
                # Where insertions gain little, they wait until the exchanges are exhausted.
                should_insert = tree.cost - inserted.cost > (inserted.cost - better.cost) / 4
                tree = better
            elif should_insert:
                return tree
            elif (better := (yield from self.insert(tree))).cost < tree.cost:
                tree = better
            else:
                return tree

    def anneal(self, tree: Tree, work: float, bias: float) -> Move:
        """Let random non-terminals take over their neighbours, at a falling temperature.

        This walks the wide plateaus of near-equal costs, on which descents stop early.
        """
        scale = float(np.median(self.graph.cost.take(tree.edges)))
        candidates = as_ids(np.flatnonzero(~self.is_terminal))
        mutable = MutableTree(self.graph, self.is_terminal, tree)
        began, count = self.work, 100
        while len(candidates) and (done := (self.work - began) / work) < 1:
            picks = candidates.take(self.random.integers(len(candidates), size=count))
            if len(branching := candidates[mutable.is_member.take(candidates)]):
                picks[::3] = self.random.choice(branching, len(picks[::3]))
            slack = self.random.exponential(scale * (_HOT + (_COLD - _HOT) * done), count)
            spent = mutable.graft(self.stars, picks, slack, self._state, bias * scale)
            count = 1 + int(count * min(_ANNEALING_SLICE, work / 20) / spent)
            yield from self.spend(
                spent + RATES.seconds_per_entry * (len(candidates) + 10 * len(picks))
            )
            if not self._has_best(mutable.cost):
                yield from self.span(mutable.is_member)
        return (yield from self.span(mutable.is_member))

    def _has_best(self, cost: float) -> bool:
        return self._best is not None and self._best.cost <= cost

    def _graft(self, tree: Tree, grafts: Grafts, picks: Ids) -> Move:
        mutable = MutableTree(self.graph, self.is_terminal, tree)
        work = mutable.graft(grafts, picks, np.zeros(len(picks)), self._state)
        yield from self.spend(work + RATES.seconds_per_entry * 4 * len(self.is_terminal))
        if mutable.cost < tree.cost:
            grafted = yield from self.span(mutable.is_member)
            return grafted if grafted.cost < tree.cost else tree
        return tree
