"""Branch and bound for one priced tree, on the flow relaxation.

Dual ascent alone leaves a gap of some percent on a large sparse graph, which no branching closes.
Here each ascent starts from the potentials of flows that converge, and a branch hands its flows on.
"""

from __future__ import annotations

import math

import numpy as np

from dcdsl.engines.priced_tree.branches import Branch, pivot, rooted
from dcdsl.engines.priced_tree.branching import POOL_SIZE, Branching, Returning
from dcdsl.engines.priced_tree.duals import Choices, Duals
from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.engines.tree_flows.flows import TreeFlows
from dcdsl.kernels.arrays import as_ids
from dcdsl.streams.protocol import Known, Stream

SOME_USE, FULL_USE = 0.15, 0.8
"""The shares of an edge from which the flows count as using it at all, and as having bought it."""
_LEAST_ARCS = 600
"""On fewer, the many quick branches of the ascent end sooner."""
_MOST_DEGREE = 8
"""In a denser graph every zone soon holds most arcs."""
_MOST_ROOTS = 16
"""Each root supplies the flows for free, so many of them make the relaxation weak."""
_SEEKING_SHARE = 0.6
"""Polishing trees gets this much work for each unit of bounding."""
_WORTH_TRYING, _WORTH_RESTARTING = 0.55, 0.4
"""A branch is shrunk with the first share of its edges in doubt, and restarts on the second."""
_MISLEADING_ROUNDS = 15
"""For so long, new flows would only mislead a multiplier that older ones have found."""
_LEAST_STRIDE, _LONGEST_STEP = 0.2, 0.06
"""A multiplier's logarithm moves by stride * lack. The stride grows until the step is this long."""


def suits_flows(choices: Choices) -> bool:
    arcs, nodes = np.count_nonzero(choices.is_open), np.count_nonzero(choices.usable_nodes())
    return bool(_LEAST_ARCS <= arcs <= _MOST_DEGREE * nodes and len(choices.roots) <= _MOST_ROOTS)


def branch_by_flows(problem: PricedTree, known: Known, seed: int) -> Stream:
    """Do what `branch_and_bound` does, and leave to it the branches that do not suit flows."""
    return FlowBranching(problem, known, seed, False, POOL_SIZE).run(Branch.of(problem))


class _Multiplier:
    """Seeks the multiplier on weight at which the flows serve the need.

    The weight that they serve may hardly answer to it, or leap. So its centre follows the lack of
    the last two rounds, by a stride that grows while that keeps its sign. A penalty on the last
    lack damps the swings, and shrinks when it overshoots.
    """

    def __init__(self, value: float) -> None:
        self.value = self._centre = value
        self._stride, self._penalty, self._lack, self._trend = _LEAST_STRIDE, 0.3, 0.0, 0.0

    def move(self, lack: float) -> None:
        """Take in the share by which the served weight falls short of the need."""
        trend = ((lack := min(max(lack, -0.3), 0.3)) + self._lack) / 2
        penalty = self._penalty * (1.3 if lack * self._lack >= 0 else 0.7)
        stride = min(self._stride * (1.4 if trend * self._trend > 0 else 0.5), penalty)
        self._stride = max(min(stride, _LONGEST_STEP / max(abs(trend), 1e-9)), _LEAST_STRIDE)
        self._penalty, self._lack, self._trend = min(max(penalty, 0.03), 10), lack, trend
        self._centre *= math.exp(self._stride * trend)
        self.value = self._centre * math.exp(min(max(self._penalty * lack, -0.15), 0.15))


class FlowBranching(Branching):
    def _split(self, branch: Branch) -> Returning[list[Branch]]:
        if not suits_flows(branch.choices):
            return (yield from super()._split(branch._replace(flows=None)))
        problem = branch.choices.problem
        flows = branch.flows.fork() if branch.flows else TreeFlows(problem.graph, self._random)
        is_unknown = problem.has_weights and not branch.multiplier
        multiplier = _Multiplier(self._first_multiplier() if is_unknown else branch.multiplier)
        # The potentials that a branch inherits often close it as they are.
        rounds, highest = 0 if flows.rounds else flows.rounds_due, -math.inf
        while True:
            for _ in range(rounds):
                yield from self._round(branch, flows, multiplier.value)
                if (need := self._goal.need) and (is_unknown or flows.rounds > _MISLEADING_ROUNDS):
                    multiplier.move(1 - (problem.weight * (1 - flows.forgone)).sum() / need)
            branch = branch._replace(multiplier=multiplier.value)
            rounds = flows.rounds_due
            duals = Duals(branch.choices, self._goal, branch.multiplier, self._random)
            self._work += flows.charge(duals.ascent)
            yield from self._climb(duals)
            if self._is_beaten(self._bound):
                return []
            tree = yield from self._seek(branch, duals, flows)
            most = self._goal.most
            narrow, is_sure = duals.with_dominators(duals.narrowed(most), most)
            narrow = _without_new_roots(narrow)
            self._work += duals.take_work()
            if self._is_beaten(self._bound) or not len(narrow.roots):
                return []
            branch = branch._replace(choices=narrow)
            if (branch.open_edges() & ~is_sure).mean() < _WORTH_TRYING:
                smaller = self._shrunk(branch._replace(choices=rooted(narrow), flows=None), is_sure)
                if len(smaller.origin) < _WORTH_RESTARTING * len(branch.origin):
                    return [smaller]
            gain, highest = duals.bound - highest, max(highest, duals.bound)
            gap = self._target() - highest
            if flows.tighten_if_stalled(gain, gap) and flows.strictness > 0.3:
                break

        is_free = narrow.usable_nodes() & ~narrow.is_required
        is_free[narrow.roots] &= len(narrow.roots) > 1
        if not is_free.any():
            return (yield from super()._split(branch._replace(flows=None)))
        held = np.bincount(problem.arc_tail, flows.usage, problem.node_count)
        doubt = np.maximum(np.minimum(held, 1 - held) - 0.05, 0) * flows.heights * is_free
        is_torn = doubt.any() and len(narrow.roots) == 1
        node = doubt.argmax() if is_torn else pivot(branch, is_free, tree, duals)
        is_chosen = np.arange(len(is_free)) == node
        required = narrow._replace(is_required=narrow.is_required | is_chosen)
        branch = branch._replace(flows=flows)
        holding = branch._replace(choices=_without_new_roots(required), depth=branch.depth + 1)
        return [branch.without(is_chosen), holding]

    def _seek(self, branch: Branch, duals: Duals, flows: TreeFlows) -> Returning[Tree]:
        """Build a tree where the flows lead, and if that is due, polish it and report their use."""
        problem, moves = branch.choices.problem, PricedMoves(branch.choices.problem, self._random)
        arc_cost = flows.guide(duals.ascent, moves.inward_cost, problem.twin)
        is_served = (problem.is_wanted & (flows.forgone < 0.7)) | branch.choices.is_required
        tree = moves.paths(arc_cost, duals.best_root, is_served)
        if flows.is_ripe and self._seeking <= _SEEKING_SHARE * self._spent / (1 + branch.depth / 4):
            self._use = np.zeros(len(self._problem.graph.cost))
            use = np.bincount(problem.graph.arc_edge, flows.usage, len(problem.graph.cost))
            for least in SOME_USE, FULL_USE:
                self._use[branch.lift(as_ids(np.flatnonzero(use > least)))] += 0.5
            is_member = np.isin(np.arange(problem.node_count), tree.nodes, kind="table")
            answer = (
                moves.extended(tree.edges, is_member)
                if problem.has_weights
                else moves.harvest(tree)
            )
            if answer is not None:
                self._offer(branch, answer := (yield from moves.polished(answer)))
                self._seeking += moves.spent
        self._work += moves.take_work()
        yield from self._report()
        return tree

    def _round(self, branch: Branch, flows: TreeFlows, multiplier: float) -> Stream:
        problem, is_open, is_required, roots = branch.choices
        prize = np.where(is_required, np.inf, problem.prize + multiplier * problem.weight)
        # The potentials must fit the `Duals`, in which a node pays this either way.
        certain = np.minimum(prize, problem.graph.node_cost)
        entering = np.where(is_open, problem.arc_cost, np.inf).take(problem.twin)
        entering -= certain.take(problem.arc_tail)
        ceiling = max(2 * self._goal.most, 1e-280)
        for work in flows.round(entering, prize - certain, roots, ceiling):
            self._work += work
            yield from self._report()


def _without_new_roots(choices: Choices) -> Choices:
    """Narrow the roots down among themselves only, since any other node may lie in a zone."""
    narrow = rooted(choices)
    return (
        narrow
        if np.isin(narrow.roots, choices.roots).all() and (narrow.is_open == choices.is_open).all()
        else choices
    )
