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
from dcdsl.streams.protocol import Known, Stream

_LEAST_ARCS = 600
"""On fewer, the many quick branches of the ascent end sooner."""
_MOST_DEGREE = 8
"""In a denser graph every zone soon holds most arcs."""
_MOST_ROOTS = 16
"""Each root supplies the flows for free, so many of them make the relaxation weak."""
_SEEKING_SHARE = 0.6
"""Polishing and recombining trees get this much work for each unit of bounding."""
_WORTH_RESTARTING = 0.25
"""With no more than this share of its edges open, a branch starts anew on a smaller graph."""


def suits_flows(choices: Choices) -> bool:
    arcs, nodes = np.count_nonzero(choices.is_open), np.count_nonzero(choices.usable_nodes())
    return bool(_LEAST_ARCS <= arcs <= _MOST_DEGREE * nodes and len(choices.roots) <= _MOST_ROOTS)


def branch_by_flows(problem: PricedTree, known: Known, seed: int) -> Stream:
    """Do what `branch_and_bound` does, and leave to it the branches that do not suit flows."""
    return _FlowBranching(problem, known, seed, False, POOL_SIZE).run(Branch.of(problem))


class _FlowBranching(Branching):
    def _split(self, branch: Branch) -> Returning[list[Branch]]:
        if not suits_flows(branch.choices):
            return (yield from super()._split(branch._replace(flows=None)))
        problem = branch.choices.problem
        flows = branch.flows.fork() if branch.flows else TreeFlows(problem.graph, self._random)
        if problem.has_weights and not branch.multiplier:
            branch = branch._replace(multiplier=self._first_multiplier())
        # The potentials that a branch inherits often close it as they are.
        rounds, highest = 0 if flows.rounds else flows.rounds_due, -math.inf
        while True:
            for _ in range(rounds):
                branch = yield from self._round(branch, flows)
            rounds = flows.rounds_due
            duals = Duals(branch.choices, self._goal, branch.multiplier, self._random)
            self._work += flows.charge(duals.ascent)
            yield from self._climb(duals)
            if self._is_beaten(self._bound):
                return []
            tree = yield from self._seek(branch, duals, flows)
            narrow = _without_new_roots(duals.narrowed(self._goal.most))
            self._work += duals.take_work()
            if self._is_beaten(self._bound) or not len(narrow.roots):
                return []
            branch = branch._replace(choices=narrow)
            if branch.open_edges().mean() < _WORTH_RESTARTING:
                return [self._shrunk(branch._replace(choices=rooted(narrow), flows=None))]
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
        """Build a tree where the flows lead, and polish it if that is due."""
        problem, moves = branch.choices.problem, PricedMoves(branch.choices.problem, self._random)
        arc_cost = flows.guide(duals.ascent, moves.inward_cost, problem.twin)
        is_served = (problem.is_wanted & (flows.forgone < 0.7)) | branch.choices.is_required
        tree = moves.paths(arc_cost, duals.best_root, is_served)
        if flows.is_ripe and self._seeking <= _SEEKING_SHARE * self._spent / (1 + branch.depth / 4):
            is_member = np.isin(np.arange(problem.node_count), tree.nodes, kind="table")
            answer = (
                moves.extended(tree.edges, is_member)
                if problem.has_weights
                else moves.harvest(tree)
            )
            if answer is not None:
                self._offer(branch, answer := (yield from moves.polished(answer)))
                yield from self._report()
                yield from self._recombine(branch.lift(answer.edges), moves.spent, duals.multiplier)
                self._seeking += moves.spent
        self._work += moves.take_work()
        yield from self._report()
        return tree

    def _round(self, branch: Branch, flows: TreeFlows) -> Returning[Branch]:
        """Sweep, and move the multiplier towards the one at which the flows serve the need."""
        problem, is_open, is_required, roots = branch.choices
        entering = np.where(is_open, problem.arc_cost, np.inf).take(problem.twin)
        # The penalty on the lack damps the swings of the multiplier.
        prize = (
            problem.prize
            + branch.multiplier * math.exp(0.5 * self._lack(branch, flows)) * problem.weight
        )
        ceiling = max(2 * self._goal.most, 1e-280)
        for work in flows.round(entering, np.where(is_required, np.inf, prize), roots, ceiling):
            self._work += work
            yield from self._report()
        return branch._replace(
            multiplier=branch.multiplier * math.exp(0.2 * self._lack(branch, flows))
        )

    def _lack(self, branch: Branch, flows: TreeFlows) -> float:
        """Return by what share the weight that the flows serve falls short of the need."""
        if not (need := self._goal.need):
            return 0.0
        served = (branch.choices.problem.weight * (1 - flows.forgone)).sum()
        return float(np.clip(1 - served / need, -0.3, 0.3))


def _without_new_roots(choices: Choices) -> Choices:
    """Narrow the roots down among themselves only, since any other node may lie in a zone."""
    narrow = rooted(choices)
    return (
        narrow
        if np.isin(narrow.roots, choices.roots).all() and (narrow.is_open == choices.is_open).all()
        else choices
    )
