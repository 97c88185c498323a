"""The steps from which searches for a priced tree are put together."""

from __future__ import annotations

import math
from collections.abc import Generator
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from dcdsl.engines.priced_tree.duals import Duals
from dcdsl.engines.priced_tree.kernels.annealing import annealed
from dcdsl.engines.priced_tree.problem import Answer, PricedTree
from dcdsl.engines.priced_tree.subtrees import best_part, part_work
from dcdsl.engines.steiner_tree.kernels.construct import Tree, shortest_path_tree, spanning_tree
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.search import tree_search
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids, frozen
from dcdsl.kernels.graph import Graph, cost_of
from dcdsl.kernels.rates import RATES, SLICE_SECONDS
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.streams.combine import limited
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Appraisal, Objective, Record, folded

_HEAT = (0.17, 0.025)
"""The first and last temperature of annealing, as shares of the tree's median edge."""
_BONUS = 0.05
"""The mean of a prize's random bonus, as a share of the temperature."""
_ANNEALING_SLICE = 0.008
"""Ties and bonuses are drawn again after this long."""
_CHEAP = 1.2
"""Up to this share of that edge, a new node takes over a neighbour."""
Move: TypeAlias = Generator[Progress, Known, Answer]
"""A part of a stream that reports its work, and returns an answer no worse than it was given."""


class PricedMoves:
    """The moves on one problem, with their random state and the work not yet reported."""

    def __init__(self, problem: PricedTree, random: np.random.Generator | None = None) -> None:
        self.problem, self._random, self._work, self.spent = problem, random, 0.0, 0.0

    @cached_property
    def random(self) -> np.random.Generator:
        """Seeding takes longer than a move on a small graph, so it waits for the first draw."""
        return self._random or np.random.default_rng(0)

    def take_work(self) -> float:
        work, self._work, self.spent = self._work, 0.0, self.spent + self._work
        return work

    def better(self, one: Answer | None, other: Answer | None) -> Answer | None:
        return min(one, other, key=self.problem.rank)

    def paths(self, arc_cost: Costs, root: int, is_wanted: Mask) -> Tree:
        """Join the wanted nodes within reach to the root, by short paths at these costs."""
        is_wanted = is_wanted.copy()
        is_wanted[root] = True
        tree, work, _ = shortest_path_tree(self.problem.graph, is_wanted, root, arc_cost)
        self._work += work + RATES.seconds_per_call
        return tree

    def along(self, duals: Duals) -> Tree:
        """Join what the duals have paid to reach, along the arcs that they have paid for."""
        problem = self.problem
        arc_cost = np.where(duals.leaving == 0, problem.arc_cost, np.inf)
        return self.paths(arc_cost, duals.best_root, problem.is_wanted | duals.choices.is_required)

    def span(self, is_member: Mask, root: int) -> Answer | None:
        """Return the best part of a cheapest tree on the members that the root can reach."""
        is_wanted = self.problem.is_wanted.copy()
        is_wanted[root] = True
        tree, work, _ = spanning_tree(self._leaves_last, is_wanted, root, is_member)
        self._work += work
        return self.part_of(tree)

    def part_of(self, tree: Tree) -> Answer | None:
        self._work += part_work(self.problem, tree)
        return best_part(self.problem, tree)

    def harvest(self, tree: Tree, part: Answer | None = None) -> Answer | None:
        """Return the best that pruning and spanning anew make of a tree, in either order.

        `part` is its best part, where that is known.
        """
        is_member = np.zeros(self.problem.node_count, np.bool_)
        is_member[tree.nodes] = True
        answer = part or self.part_of(tree)
        if answer is not None and len(answer.edges) > 1:
            answer = self.better(
                answer, self.span(answer.is_member, self.root_in(answer.is_member))
            )
        return self.better(answer, self.span(is_member, int(tree.nodes[0])))

    def extended(self, tree: Ids, is_member: Mask, arc_cost: Costs | None = None) -> Answer | None:
        """Grow a tree to all wanted nodes, and choose among them again."""
        return self.harvest(self.grown(tree, is_member, arc_cost))

    def grown(self, tree: Ids, is_member: Mask, arc_cost: Costs | None = None) -> Tree:
        problem = self.problem
        is_kept = np.zeros(len(problem.graph.cost), np.bool_)
        is_kept[tree] = True
        is_free = is_kept.take(problem.graph.arc_edge) & problem.is_passable
        arc_cost = np.where(is_free, 0, problem.arc_cost if arc_cost is None else arc_cost)
        return self.paths(arc_cost, self.root_in(is_member), problem.is_wanted)

    def root_in(self, is_member: Mask) -> int:
        """Choose a member that a tree can be directed away from. Without one, any root will do."""
        problem = self.problem
        for nodes in (problem.roots[is_member.take(problem.roots)], problem.roots):
            if len(nodes) > 1 and problem.has_weights:
                weight = problem.weight[nodes] * self.random.random(len(nodes))
                return int(nodes[weight.argmax()])
            if len(nodes):  # for prizes the root only breaks ties, which a search wants to vary
                return int(nodes[self.random.integers(len(nodes)) if self._random else -1])
        raise AssertionError("A problem with no root has only trivial trees.")

    def polished(self, answer: Answer) -> Move:
        """Route the served nodes better, and choose them again, for as long as that gains."""
        while True:
            before = answer
            answer = yield from self.rerouted(answer, None)
            answer = self.better(answer, self.extended(answer.edges, answer.is_member)) or answer
            yield Progress(work=self.take_work())
            if answer.is_member is before.is_member or not self._serves_others(before, answer):
                return answer

    def rerouted(self, answer: Answer, work: float | None) -> Move:
        """Treat the served nodes as a Steiner tree: search for this much work, or else descend.

        With a work of 0, only try once to insert each other node.
        """
        served = as_ids(np.flatnonzero(answer.is_member & self.problem.is_wanted))
        if len(served) < 2:
            return answer
        instance, seed = (
            tree_instance(self._on_edges(cost_of(self.problem.graph, answer.edges)), served),
            int(self.random.integers(2**32)),
        )
        known = Known(answer.edges, cost_of(instance.graph, answer.edges))

        def descent() -> Stream:
            moves = TreeMoves(instance, known, seed)
            move = moves.descend if work is None else moves.insert
            yield from move((yield from moves.best()))

        arcs = len(self.problem.arc_cost)
        self._work += 6 * RATES.seconds_per_call + RATES.seconds_per_arc * arcs
        stream = tree_search(instance, known, seed) if work else descent()
        # The moves report pruned trees only, so there is nothing to tidy.
        by_cost = Objective(lambda edges: Appraisal(edges, cost_of(instance.graph, edges)), False)
        for record, progress in folded(by_cost, limited(stream, work or np.inf), Record(known)):
            known, self._work = record.known, self._work + progress.work
            if self._work > SLICE_SECONDS:
                yield Progress(work=self.take_work())
        if (edges := known.edges) is answer.edges or edges is None:
            return answer
        is_member = self.problem.answer(edges).is_member
        return self.better(answer, self.span(is_member, self.root_in(is_member))) or answer

    def annealed(self, answer: Answer, work: float) -> Move:
        """Anneal the set of nodes of a tree for prizes, for this much work."""
        problem, graph = self.problem, self.problem.graph
        if not len(answer.edges):
            return answer
        ends = graph.tail[answer.edges], graph.head[answer.edges]
        scale = float(
            np.median(
                graph.cost[answer.edges] + graph.node_cost[ends[0]] + graph.node_cost[ends[1]]
            )
        )
        gain = np.minimum(problem.prize, 2 * answer.cost + graph.node_cost) - graph.node_cost
        is_member, slices = answer.is_member, math.ceil(work / _ANNEALING_SLICE)
        steps = int(work / slices / (0.7 * RATES.seconds_per_step))
        heat = scale * np.linspace(*_HEAT, slices + 1)
        for span in pairwise(heat.tolist()):
            # A small bonus keeps the branches that just break even, from which others can grow.
            bonus = (gain > 0) * self.random.exponential(_BONUS * span[1], len(gain))
            is_member, is_best = annealed(
                graph,
                gain + bonus,
                problem.is_leaf,
                is_member,
                span,
                _CHEAP * scale,
                steps,
                self.random,
            )
            answer = self.better(self.span(is_best, self.root_in(is_best)), answer) or answer
            self._work += work / slices + 2 * RATES.seconds_per_arc * len(graph.arc_head)
            yield Progress(work=self.take_work())
        return answer

    def _serves_others(self, one: Answer, other: Answer) -> bool:
        return bool(((one.is_member != other.is_member) & self.problem.is_wanted).any())

    @cached_property
    def inward_cost(self) -> Costs:
        """The cost of each arc, less what any arc into its head costs if that is wanted.

        Serving the node takes that part anyway, so it should not steer the paths.
        """
        problem, heads = self.problem, self.problem.graph.arc_head
        least = np.full(problem.node_count, np.inf)
        np.minimum.at(least, heads, problem.arc_cost)
        least = np.where(problem.is_wanted & (least <= problem.prize) & (least < np.inf), least, 0)
        return np.asarray(problem.arc_cost - least.take(heads))

    @cached_property
    def _leaves_last(self) -> Graph:
        """A leaf is spanned after all other nodes, so that it gets its cheapest edge."""
        problem, graph = self.problem, self.problem.graph
        if not problem.has_leaves:
            return graph
        arc_cost = np.where(problem.is_passable, graph.arc_cost, np.inf)
        arcs = np.flatnonzero(problem.is_passable & problem.is_leaf.take(graph.arc_head))
        # Ranks keep the order of costs that would drown in a sum with the largest.
        rank = np.unique(arc_cost[arcs], return_inverse=True)[1]
        arc_cost[arcs] = (2 + rank) * (1 + graph.cost.max(initial=0))
        return graph._replace(arc_cost=frozen(arc_cost, np.float64))

    def _on_edges(self, detour: float) -> Graph:
        """Costs for a search that knows neither node costs nor leaves. They only guide it.

        No way round a leaf that is worth taking is longer than `detour`.
        """
        problem, graph = self.problem, self.problem.graph
        if not (problem.has_leaves or problem.has_node_costs):
            return graph
        share = np.where(problem.is_wanted, 0, graph.node_cost / 2)
        share += problem.is_leaf * detour
        cost = frozen(graph.cost + share[graph.tail] + share[graph.head], np.float64)
        free = frozen(np.zeros(problem.node_count), np.float64)
        return graph._replace(
            cost=cost, arc_cost=frozen(cost[graph.arc_edge], np.float64), node_cost=free
        )
