"""Branch and bound for one priced tree, on dual ascent.

A branch is bounded, narrowed by its reduced costs, and split on whether the tree holds a node.
With weights, the duals at two multipliers disagree about whole clusters, so it is split on whether
the tree enters such a cluster.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator, Iterable
from functools import partial
from itertools import count
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from dcdsl.engines.dual_ascent.dual import refined
from dcdsl.engines.open_branches import OpenBranches
from dcdsl.engines.priced_tree.branches import Branch, disputed_cluster, pivot, rooted
from dcdsl.engines.priced_tree.construct import first_answer
from dcdsl.engines.priced_tree.duals import Choices, Duals, Goal
from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.presolve import without_hanging_parts
from dcdsl.engines.priced_tree.problem import Answer, PricedTree
from dcdsl.engines.priced_tree.restated import as_steiner_tree
from dcdsl.engines.priced_tree.subtrees import marginal_multiplier
from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.engines.steiner_tree.prover import prove_tree
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.kernels.rates import RATES, SLICE_SECONDS
from dcdsl.reductions.reduction import through
from dcdsl.streams.combine import Cursor
from dcdsl.streams.options import Options
from dcdsl.streams.precision import ROUNDING, Cutoff, is_exact, rounded_down
from dcdsl.streams.protocol import Known, Progress, Stream

_WORTH_REPEATING = 0.15
"""A branch is bounded again if its tests closed this share of the arcs."""
_WORTH_COMPACTING = 0.6
"""A branch gets a graph of its own once no more than this share of the edges is open."""
_WORTH_CONTRACTING = 0.25
"""It also does once this share of the edges is sure."""
_SEEKING_SHARE = 0.25
"""Polishing gets this much work for each unit of branching. Good trees close more branches."""
_LARGE_TREE = 500
"""Beyond this many edges that share grows in step, since a split then gains little."""
_PROMISING_GAPS = 4
"""A branch's tree is polished if it is dearer than the best by no more than this many gaps."""
_LEAST_ARCS_FOR_LPS = 400
"""On fewer arcs, branching ends before the LPs would."""
_MOST_OPEN_BYTES = 2**27
"""With more memory in open branches than this, the newest go first, which frees it."""
_MULTIPLIER_STEP = 1.15
"""The first step from one multiplier on weight to the next. Each further one is larger."""
_FIRST_BISECTIONS = 2
"""Bisections of the multiplier in the first branch. Later ones start from its result."""
_LATER_BISECTIONS = 1
"""The same in later branches, where branching again gains more than a finer multiplier."""
POOL_SIZE = 6
"""How many trees are recombined. A union of more is nearly as hard as the whole graph."""
T = TypeVar("T")
Returning: TypeAlias = Generator[Progress, Known, T]


class _Relaxed(NamedTuple):
    """The strongest duals of a branch, and the nearest on each side of the need."""

    best: Duals
    light: Duals | None = None
    heavy: Duals | None = None


def branch_and_bound(
    problem: PricedTree,
    known: Known,
    seed: int,
    *,
    hands_over: bool = False,
) -> Stream:
    """Raise the bound until it meets the known value, and report better trees on the way.

    Some feasible tree must be known by its value, and none that is `trivial` may be better.
    With `hands_over`, a branch that has its root is solved by its hanging parts, or by the prover
    of Steiner trees. The problem must then have neither weights nor node costs.
    """
    return Branching(problem, known, seed, hands_over, POOL_SIZE).run(Branch.of(problem))


def recombined(
    problem: PricedTree,
    best: Answer,
    trees: Iterable[Ids],
    work: float,
    random: np.random.Generator,
    is_kept: Mask | bool = False,
    solver: type[Branching] | None = None,
) -> Returning[tuple[Answer, float]]:
    """Branch on the edges of a few trees, a far easier problem. Return the best, and the work.

    The kept nodes, which the best tree holds, stay in it.
    """
    whole, is_used = Branch.of(problem), np.zeros(len(problem.graph.cost), np.bool_)
    is_used[np.concatenate((best.edges, *trees))] = True
    is_open = whole.choices.is_open & is_used.take(problem.graph.arc_edge)
    choices = Choices(problem, is_open, problem.is_required | is_kept, problem.roots)
    union = whole._replace(choices=choices).shrunk()
    yield Progress(work=(spent := 2 * RATES.seconds_per_arc * len(is_open)))
    known, seed = Known(best.edges, problem.value(best)), int(random.integers(2**32))
    stream = (solver or Branching)(problem, known, seed, False, pool_size=0).run(union)
    with Cursor(stream) as cursor:
        while spent < work and (progress := cursor.advance(known)) is not None:
            best = best if progress.edges is None else problem.answer(progress.edges)
            spent += progress.work
            yield Progress(work=progress.work)
    return best, spent


class Branching:
    def __init__(
        self, problem: PricedTree, known: Known, seed: int, hands_over: bool, pool_size: int
    ) -> None:
        self._seed, self._hands_over = seed, hands_over
        self._problem, self._known = problem, Known()
        self._random = np.random.default_rng([seed, 1])
        self._value, self._best = known.cost, problem.answer(as_ids([]))
        self._learn(known)
        self._moves = PricedMoves(problem, self._random)
        self._open = OpenBranches[Branch](_MOST_OPEN_BYTES)
        self._bound, self._work = 0.0, 0.0
        """The bound of the branch in hand, and the work not yet reported."""
        self._spent = self._seeking = 0.0
        """The work of branching so far, and that of polishing trees on the way."""
        self._pool: deque[Ids] = deque(maxlen=pool_size)
        self._operations = 0
        """The most float operations that a presolve has spent on one number."""
        self._news: Answer | None = None
        self._use: Costs | None = None
        """How much of each edge a relaxation buys, if that is news."""

    def run(self, branch: Branch) -> Stream:
        while True:
            for child in (yield from self._split(branch)):
                self._open.put(self._bound, child, child.nbytes)
            self._bound = math.inf
            while self._is_beaten(self._bound) and self._open:
                self._bound, branch = self._open.take()
            if self._is_beaten(self._bound):
                yield from self._report(at_once=True)
                return

    @property
    def _cutoff(self) -> Cutoff:
        return Cutoff(self._value, self._problem.has_budget or self._problem.cost_step)

    @property
    def _goal(self) -> Goal:
        problem = self._problem
        if not problem.has_budget:
            return Goal(problem.need, self._cutoff.most)
        return Goal(self._best.weight + 1, problem.budget * (1 + ROUNDING))

    def _is_beaten(self, bound: float) -> bool:
        return bound > self._cutoff.most

    def _learn(self, known: Known) -> None:
        if known.edges is not None and known.edges is not self._known.edges:
            self._best = min(self._best, self._problem.answer(known.edges), key=self._problem.rank)
        self._known, self._value = known, min(self._value, known.cost)

    def _report(self, *, at_once: bool = False) -> Stream:
        self._work += self._moves.take_work()
        if not (at_once or self._news or self._work > SLICE_SECONDS / 4):
            return
        bound = min(self._bound, self._cutoff.proved, self._open.least_bound)
        bound = bound if self._cutoff.is_exact else rounded_down(bound, self._operations)
        edges = None if self._news is None else self._news.edges
        progress = Progress(
            edges, max(bound, 0.0), work=self._work, source="branch", edge_use=self._use
        )
        self._spent, self._work, self._news, self._use = self._spent + self._work, 0.0, None, None
        self._learn((yield progress))

    def _offer(self, branch: Branch, answer: Answer | None) -> None:
        own, problem = branch.choices.problem, self._problem
        if answer is None or (not own.has_budget and answer.cost > self._value * (1 + ROUNDING)):
            return
        answer = problem.answer(branch.lift(answer.edges))
        if problem.rank(answer) < problem.rank(self._best) and problem.value(answer) <= self._value:
            self._best = self._news = answer
            self._value = problem.value(answer)

    def _split(self, branch: Branch) -> Returning[list[Branch]]:
        """Bound and narrow a branch while that pays, and return its halves if it is still open."""
        for turn in count():
            moves = PricedMoves(branch.choices.problem, self._random)
            relax = self._weighed if self._problem.has_weights else self._ascended
            duals, light, heavy = yield from relax(branch, branch.depth == 0 and turn == 0)
            if self._is_beaten(self._bound):
                return []
            tree = moves.along(heavy or duals)
            answer = yield from self._follow(branch, moves, tree)
            if answer is not None and (branch.favourite is None or answer.cost <= self._value):
                branch = branch._replace(favourite=answer.is_member)
            if branch.depth == 0 and not self._problem.has_weights:  # there a split gains more
                yield from refined(partial(self._climb, duals), duals.bound, self._target, tries=1)
            if self._is_beaten(self._bound):
                return []
            wide, narrow, is_sure = branch.choices, duals.narrowed(self._goal.most), None
            if self._problem.has_weights or (branch.depth == 0 and narrow.is_required.any()):
                narrow, is_sure = duals.with_dominators(narrow, self._goal.most)
                is_sure = is_sure if is_sure.sum() > _WORTH_CONTRACTING * len(is_sure) else None
            narrow = rooted(narrow)
            branch = branch._replace(choices=narrow, multiplier=duals.multiplier)
            self._work += duals.take_work()
            if not len(narrow.roots):
                return []
            closed = np.count_nonzero(wide.is_open) - np.count_nonzero(narrow.is_open)
            is_news = bool(closed > _WORTH_REPEATING * np.count_nonzero(wide.is_open))
            is_news |= len(narrow.roots) == 1 < len(wide.roots)
            is_sparse = is_news and branch.open_edges().mean() < _WORTH_COMPACTING
            if branch.depth == 0 or is_sparse or is_sure is not None:
                smaller = self._shrunk(branch, is_sure)
                if is_news or smaller.outer is not branch.outer:
                    branch, is_news = smaller, True
            if not is_news:
                break

        is_free = narrow.usable_nodes() & ~narrow.is_required
        if len(narrow.roots) == 1:
            is_free[narrow.roots] = False
        if not is_free.any():
            # Only the choice of edges is left, which a spanning tree makes.
            self._offer(branch, moves.span(narrow.usable_nodes(), int(narrow.roots[0])))
            return []
        if self._hands_over and len(narrow.roots) == 1:
            if (rest := (yield from self._by_parts(branch.compacted()))) is not None:
                return [rest]
            if len(narrow.is_open) >= _LEAST_ARCS_FOR_LPS:
                yield from self._hand_over(branch.compacted())
            if self._is_beaten(self._bound):
                return []
        is_chosen = None
        if heavy is not None:
            is_chosen = disputed_cluster(narrow, is_free, light, heavy)
            self._work += RATES.seconds_per_call * 4 + 2 * duals.scan_work
        if is_chosen is None:
            is_chosen = np.arange(len(is_free)) == pivot(branch, is_free, tree, duals)
        self._work += 2 * RATES.seconds_per_call + 0.5 * duals.scan_work
        return [branch.without(is_chosen), branch.with_any(is_chosen)]

    def _by_parts(self, branch: Branch) -> Returning[Branch | None]:
        """Solve the hanging parts apart. With floats, their tolerances would add up."""
        if not self._cutoff.is_exact:
            return None
        root = int(branch.choices.roots[0])
        smaller = yield from without_hanging_parts(branch.own_problem(), root, self._solved)
        if smaller is None:
            return None
        branch = branch.reduced(smaller)
        self._offer(branch, smaller.instance.trivial())
        return branch

    def _solved(self, problem: PricedTree) -> Returning[Answer | None]:
        answer = first_answer(problem)
        if answer is None or not is_exact(answer.cost, problem.cost_step > 0):
            return None
        known = Known(answer.edges, answer.cost)
        with Cursor(branch_and_bound(problem, known, 0, hands_over=True)) as cursor:
            while (progress := cursor.advance(known)) is not None:
                answer = answer if progress.edges is None else problem.answer(progress.edges)
                self._work += progress.work
                yield from self._report()
        return answer

    def _hand_over(self, branch: Branch) -> Stream:
        """Its LPs close gaps that would take dual ascent too many branches."""
        if (restated := as_steiner_tree(branch.choices)) is None:
            self._bound = math.inf
            return
        own, root = branch.choices.problem, int(branch.choices.roots[0])
        moves = PricedMoves(own, self._random)
        prover = partial(prove_tree, restated.instance, options=Options(seed=self._seed))
        with Cursor(partial(through, restated, prover)) as cursor:
            while not self._is_beaten(self._bound):
                if (progress := cursor.advance(Known(cost=self._value))) is None:
                    return
                if progress.edges is not None:
                    self._offer(branch, moves.span(own.answer(progress.edges).is_member, root))
                self._bound = max(self._bound, progress.lower_bound)
                self._work += progress.work
                yield from self._report()

    def _shrunk(self, branch: Branch, is_sure: Mask | None) -> Branch:
        arcs = len(branch.choices.is_open) + 2 * np.count_nonzero(branch.choices.is_open)
        self._work += 6 * RATES.seconds_per_call + 2 * RATES.seconds_per_arc * arcs
        branch = branch.shrunk(is_sure)
        if branch.outer is not None:
            self._operations = max(self._operations, branch.outer.operations)
            # Bypassing a chain can join two leaves, and such a tree holds no root.
            self._offer(branch, branch.choices.problem.trivial())
        return branch

    def _follow(self, branch: Branch, moves: PricedMoves, tree: Tree) -> Returning[Answer | None]:
        """Seek a better tree where the duals lead. In later branches that has a fixed share."""
        problem = self._problem
        share = _SEEKING_SHARE * max(len(self._best.edges) / _LARGE_TREE, 1)
        is_due = branch.depth == 0 or self._seeking < share * self._spent
        answer = moves.harvest(tree) if is_due else moves.part_of(tree)
        self._offer(branch, answer)
        reach = self._value + _PROMISING_GAPS * (self._value - self._bound)
        if (
            answer is not None
            and is_due
            and (branch.depth == 0 or problem.has_budget or answer.cost < reach)
        ):
            yield from self._report()
            answer = yield from moves.polished(answer)
            if branch.depth > 0 and not problem.has_weights:
                answer = yield from moves.polished(
                    (yield from moves.rerouted(answer, SLICE_SECONDS))
                )
            self._offer(branch, answer)
            self._seeking += moves.spent * (branch.depth > 0)
            if self._pool.maxlen and not problem.has_weights:
                yield from self._recombine(branch.lift(answer.edges), moves.spent)
        self._work += moves.take_work()
        yield from self._report()
        return answer

    def _recombine(self, tree: Ids, work: float) -> Stream:
        """The trees of different branches err in different places."""
        problem, best = self._problem, self._best
        self._pool.append(tree)
        if len(self._pool) > 1 and problem.value(best) <= self._value:
            best, spent = yield from recombined(problem, best, self._pool, work, self._random)
            self._offer(Branch.of(problem), best)
            self._seeking += spent

    def _ascend(self, branch: Branch, multiplier: float) -> Returning[Duals]:
        duals = Duals(branch.choices, self._goal, multiplier, self._random)
        yield from self._climb(duals)
        return duals

    def _climb(self, duals: Duals, share: float = 0.0) -> Returning[float]:
        if share:
            duals.ascent.take_back(share)
            self._work += duals.scan_work
        while True:
            duals.advance(SLICE_SECONDS)
            self._bound = max(self._bound, self._value_bound(duals))
            self._work += duals.take_work()
            yield from self._report()
            if duals.ascent.is_done:
                return duals.bound

    def _value_bound(self, duals: Duals) -> float:
        """Bound the value of the trees in a branch that beat the known one."""
        bound = duals.full_bound if duals.ascent.is_done and duals.goal.need else duals.bound
        if not self._problem.has_budget:
            return bound
        if bound > duals.goal.most:
            return math.inf
        if not duals.multiplier:
            return 0.0
        # most >= cost >= bound + multiplier * (weight - need)
        heaviest = duals.goal.need + (duals.goal.most - bound) / duals.multiplier
        return self._problem.total_weight * (1 - ROUNDING) - heaviest * (1 + ROUNDING)

    def _ascended(self, branch: Branch, is_first: bool) -> Returning[_Relaxed]:
        return _Relaxed((yield from self._ascend(branch, 0.0)))

    def _target(self) -> float:
        return (
            -math.inf if self._is_beaten(self._bound) else self._goal.most + self._problem.cost_step
        )

    def _first_multiplier(self) -> float:
        """Take the margin of the best tree grown to all nodes, or else its mean cost of weight."""
        problem, moves, best = self._problem, self._moves, self._best
        tree = moves.grown(best.edges, best.is_member)
        mean = max(self._goal.most, 1e-100) / self._goal.need
        return min(max(marginal_multiplier(problem, tree), mean / 100), mean * 1e6)

    def _weighed(self, branch: Branch, is_first: bool) -> Returning[_Relaxed]:
        """Seek the multiplier on weight at which the duals just pay to reach enough of it."""
        multiplier = branch.multiplier or self._first_multiplier()
        step, finer = _MULTIPLIER_STEP, _FIRST_BISECTIONS if is_first else _LATER_BISECTIONS
        best = light = heavy = None
        for _ in range(10 + finer):
            duals = yield from self._ascend(branch, multiplier)
            if best is None or duals.full_bound > best.full_bound:
                best = duals
            if self._is_beaten(self._bound):
                break
            light, heavy = (light, duals) if duals.is_heavy else (duals, heavy)
            hint = multiplier
            if is_first and duals.is_heavy:
                # The first tree was a guess. This one is better, and so is its margin.
                moves = PricedMoves(branch.choices.problem, self._random)
                self._offer(branch, moves.harvest(tree := moves.along(duals)))
                hint = max(marginal_multiplier(moves.problem, tree), multiplier / 8)
                self._work += moves.take_work()
            if light is None or heavy is None:
                multiplier, step = (
                    min(multiplier / step, hint) if light is None else multiplier * step,
                    step**1.8,
                )
            elif (finer := finer - 1) < 0:
                break
            else:
                multiplier = math.sqrt(light.multiplier) * math.sqrt(heavy.multiplier)
        assert best is not None
        return _Relaxed(best, light, heavy)
