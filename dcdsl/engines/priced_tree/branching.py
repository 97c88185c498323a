"""Branch and bound for one priced tree, on dual ascent.

A branch is bounded, narrowed by its reduced costs, and split on whether the tree holds a node.
With weights, the duals at two prices disagree about whole clusters, so it is split on whether the
tree enters such a cluster.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from dcdsl.engines.dual_ascent.dual import refined
from dcdsl.engines.open_branches import OpenBranches
from dcdsl.engines.priced_tree.blocks import without_hanging_parts
from dcdsl.engines.priced_tree.branches import Branch, rooted
from dcdsl.engines.priced_tree.construct import first_plan
from dcdsl.engines.priced_tree.duals import Duals, Goal
from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.pivots import disputed_cluster, pivot
from dcdsl.engines.priced_tree.problem import Plan, PricedTree
from dcdsl.engines.priced_tree.restated import as_steiner_tree
from dcdsl.engines.priced_tree.subtrees import marginal_price
from dcdsl.engines.priced_tree.tuning import Tuning
from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.streams.combine import Cursor
from dcdsl.streams.options import Options
from dcdsl.streams.precision import ROUNDING, Cutoff, is_exact, rounded_down
from dcdsl.streams.protocol import Known, Progress, Stream

T = TypeVar("T")
Step: TypeAlias = Generator[Progress, Known, T]


class _Relaxed(NamedTuple):
    """The strongest duals of a branch, and those at the nearest prices on each side of the need."""

    best: Duals
    light: Duals | None = None
    heavy: Duals | None = None


def branch_and_bound(
    problem: PricedTree,
    known: Known,
    seed: int,
    tuning: Tuning,
    start: Branch | None = None,
    *,
    hands_over: bool = False,
) -> Stream:
    """Raise the bound until it meets the known value, and report better trees on the way.

    Some feasible tree must be known by its value, and none that is `trivial` may be better.
    With `hands_over`, a branch that has its root is solved by its hanging parts, or by the prover
    of Steiner trees. The problem must then have neither weights nor node costs.
    """
    return _Search(problem, known, seed, tuning, hands_over).run(start or Branch.of(problem))


def recombined(
    problem: PricedTree,
    best: Plan,
    trees: Iterable[Ids],
    work: float,
    random: np.random.Generator,
    tuning: Tuning,
) -> Step[tuple[Plan, float]]:
    """Branch on the edges of a few trees, a far easier problem. Return the best, and the work."""
    whole, is_used = Branch.of(problem), np.zeros(len(problem.graph.cost), np.bool_)
    is_used[np.concatenate((best.edges, *trees))] = True
    is_open = whole.choices.is_open & is_used.take(problem.graph.arc_edge)
    union = whole._replace(choices=whole.choices._replace(is_open=is_open)).compacted()
    union = union if problem.has_weights else union.presolved(tuning)
    yield Progress(work=(spent := 2 * tuning.seconds_per_arc * len(is_open)))
    known, seed = Known(best.edges, problem.value(best)), int(random.integers(2**32))
    once = replace(tuning, pool_size=0)
    with Cursor(branch_and_bound(problem, known, seed, once, union)) as cursor:
        while spent < work and (progress := cursor.advance(known)) is not None:
            best = best if progress.edges is None else problem.plan(progress.edges)
            spent += progress.work
            yield Progress(work=progress.work)
    return best, spent


class _Search:
    def __init__(
        self, problem: PricedTree, known: Known, seed: int, tuning: Tuning, hands_over: bool
    ) -> None:
        self._seed, self._hands_over = seed, hands_over
        self._problem, self._tuning, self._known = problem, tuning, Known()
        self._random = np.random.default_rng([seed, 1])
        self._value, self._best = known.cost, problem.plan(as_ids([]))
        self._learn(known)
        self._moves = PricedMoves(problem, tuning, self._random)
        self._open = OpenBranches[Branch](tuning.most_open_bytes)
        self._bound, self._work = 0.0, 0.0
        """The bound of the branch in hand, and the work not yet reported."""
        self._spent = self._seeking = 0.0
        """The work of branching so far, and that of polishing trees on the way."""
        self._pool: list[Ids] = []
        self._operations = 0
        """The most float operations that a presolve has spent on one number."""
        self._news: Plan | None = None

    def run(self, branch: Branch) -> Stream:
        while True:
            for child in (yield from self._split(branch)):
                self._open.put(self._bound, child, 500 + 2 * len(child.choices.is_open))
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
            self._best = min(self._best, self._problem.plan(known.edges), key=self._problem.rank)
        self._known, self._value = known, min(self._value, known.cost)

    def _report(self, *, at_once: bool = False) -> Stream:
        self._work += self._moves.take_work()
        if not (at_once or self._news or self._work > self._tuning.slice_seconds / 4):
            return
        bound = min(self._bound, self._cutoff.proved, self._open.least_bound)
        bound = bound if self._cutoff.is_exact else rounded_down(bound, self._operations)
        edges = None if self._news is None else self._news.edges
        progress = Progress(edges, max(bound, 0.0), work=self._work, source="branch")
        self._spent, self._work, self._news = self._spent + self._work, 0.0, None
        self._learn((yield progress))

    def _offer(self, branch: Branch, plan: Plan | None) -> None:
        own, problem = branch.choices.problem, self._problem
        if plan is None or (not own.has_budget and plan.cost > self._value * (1 + ROUNDING)):
            return
        plan = problem.plan(branch.lift(plan.edges))
        if problem.rank(plan) < problem.rank(self._best) and problem.value(plan) <= self._value:
            self._best = self._news = plan
            self._value = problem.value(plan)

    def _split(self, branch: Branch) -> Step[list[Branch]]:
        """Bound and narrow a branch while that pays, and return its halves if it is still open."""
        for turn in count():
            moves = PricedMoves(branch.choices.problem, self._tuning, self._random)
            relax = self._priced if self._problem.has_weights else self._ascended
            duals, light, heavy = yield from relax(branch, branch.depth == 0 and turn == 0)
            if self._is_beaten(self._bound):
                return []
            tree = moves.along(heavy or duals)
            plan = yield from self._follow(branch, moves, tree)
            if plan is not None and (branch.favourite is None or plan.cost <= self._value):
                branch = branch._replace(favourite=plan.is_member)
            if branch.depth == 0:
                yield from refined(partial(self._climb, duals), duals.bound, self._target, tries=1)
            if self._is_beaten(self._bound):
                return []
            wide, narrow = branch.choices, rooted(duals.narrowed(self._goal.most))
            branch = branch._replace(choices=narrow, price=duals.price)
            self._work += duals.take_work()
            if not len(narrow.roots):
                return []
            closed = np.count_nonzero(wide.is_open) - np.count_nonzero(narrow.is_open)
            is_news = bool(closed > self._tuning.worth_repeating * np.count_nonzero(wide.is_open))
            is_news |= len(narrow.roots) == 1 < len(wide.roots)
            if branch.depth == 0 or (
                is_news and branch.open_edges().mean() < self._tuning.worth_compacting
            ):
                smaller = self._shrunk(branch)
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
            if len(narrow.is_open) >= self._tuning.least_arcs_for_lps:
                yield from self._hand_over(branch.compacted())
            if self._is_beaten(self._bound):
                return []
        is_chosen = None
        if heavy is not None:
            is_chosen = disputed_cluster(narrow, is_free, light, heavy)
            self._work += self._tuning.seconds_per_call * 4 + 2 * duals.scan_work
        if is_chosen is None:
            is_chosen = np.arange(len(is_free)) == pivot(branch, is_free, tree, duals)
        self._work += 2 * self._tuning.seconds_per_call + 0.5 * duals.scan_work
        return [branch.without(is_chosen), branch.with_any(is_chosen)]

    def _by_parts(self, branch: Branch) -> Step[Branch | None]:
        """Solve the hanging parts apart. With floats, their tolerances would add up."""
        if not self._cutoff.is_exact:
            return None
        root, least = int(branch.choices.roots[0]), self._tuning.least_hanging
        smaller = yield from without_hanging_parts(branch.own_problem(), root, self._solved, least)
        if smaller is None:
            return None
        branch = branch.reduced(smaller)
        self._offer(branch, smaller.problem.trivial())
        return branch

    def _solved(self, problem: PricedTree) -> Step[Plan | None]:
        plan = first_plan(problem, self._tuning)
        if plan is None or not is_exact(plan.cost, problem.cost_step > 0):
            return None
        known = Known(plan.edges, plan.cost)
        with Cursor(branch_and_bound(problem, known, 0, self._tuning, hands_over=True)) as cursor:
            while (progress := cursor.advance(known)) is not None:
                plan = plan if progress.edges is None else problem.plan(progress.edges)
                self._work += progress.work
                yield from self._report()
        return plan

    def _hand_over(self, branch: Branch) -> Stream:
        """Its LPs close gaps that would take dual ascent too many branches."""
        from dcdsl.engines.steiner_tree.prover import prove_tree

        if (restated := as_steiner_tree(branch.choices)) is None:
            self._bound = math.inf
            return
        moves = PricedMoves(branch.choices.problem, self._tuning, self._random)
        known = Known(cost=restated.cost_for(self._value))
        prover = prove_tree(restated.instance, known, Options(seed=self._seed))
        with Cursor(prover) as cursor:
            while not self._is_beaten(self._bound):
                known = known._replace(cost=min(known.cost, restated.cost_for(self._value)))
                if (progress := cursor.advance(known)) is None:
                    return
                if progress.edges is not None:
                    cost = cost_of(restated.instance.graph, progress.edges)
                    known = Known(progress.edges, cost) if cost < known.cost else known
                    self._offer(
                        branch,
                        moves.span(restated.members(progress.edges), int(branch.choices.roots[0])),
                    )
                self._bound = max(self._bound, restated.bound_from(progress.lower_bound))
                self._work += progress.work
                yield from self._report()

    def _shrunk(self, branch: Branch) -> Branch:
        tuning, arcs = self._tuning, len(branch.choices.is_open)
        self._work += 4 * tuning.seconds_per_call + 2 * tuning.seconds_per_arc * arcs
        branch = branch.compacted()
        if not self._problem.has_weights:
            self._work += 4 * tuning.seconds_per_arc * len(branch.choices.is_open)
            branch = branch.presolved(tuning)
        if branch.outer is not None:
            self._operations = max(self._operations, branch.outer.operations)
            # Bypassing a chain can join two leaves, and such a tree holds no root.
            self._offer(branch, branch.choices.problem.trivial())
        return branch

    def _follow(self, branch: Branch, moves: PricedMoves, tree: Tree) -> Step[Plan | None]:
        """Seek a better tree where the duals lead. In later branches that has a fixed share."""
        tuning, problem = self._tuning, self._problem
        share = tuning.seeking_share * max(len(self._best.edges) / tuning.large_tree, 1)
        is_due = branch.depth == 0 or self._seeking < share * self._spent
        plan = moves.harvest(tree) if is_due else moves.part_of(tree)
        self._offer(branch, plan)
        reach = self._value + tuning.promising_gaps * (self._value - self._bound)
        if (
            plan is not None
            and is_due
            and (branch.depth == 0 or problem.has_budget or plan.cost < reach)
        ):
            yield from self._report()
            plan = yield from moves.polished(plan)
            if branch.depth > 0 and not problem.has_weights:
                plan = yield from moves.polished(
                    (yield from moves.rerouted(plan, tuning.slice_seconds))
                )
            self._offer(branch, plan)
            self._seeking += moves.spent * (branch.depth > 0)
            if tuning.pool_size and not problem.has_weights:
                yield from self._recombine(branch.lift(plan.edges), moves.spent)
        self._work += moves.take_work()
        yield from self._report()
        return plan

    def _recombine(self, tree: Ids, work: float) -> Stream:
        """The trees of different branches err in different places."""
        problem, tuning = self._problem, self._tuning
        self._pool = [tree, *self._pool[: tuning.pool_size - 1]]
        if len(self._pool) > 1 and problem.value(self._best) <= self._value:
            best, spent = yield from recombined(
                problem, self._best, self._pool, work, self._random, tuning
            )
            self._offer(Branch.of(problem), best)
            self._seeking += spent

    def _ascend(self, branch: Branch, price: float) -> Step[Duals]:
        duals = Duals(branch.choices, self._goal, price, self._random)
        yield from self._climb(duals)
        return duals

    def _climb(self, duals: Duals, share: float = 0.0) -> Step[float]:
        if share:
            duals.ascent.take_back(share)
            self._work += duals.scan_work
        while True:
            duals.advance(self._tuning.slice_seconds)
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
        if not duals.price:
            return 0.0
        heaviest = duals.goal.need + (duals.goal.most - bound) / duals.price
        return self._problem.total_weight * (1 - ROUNDING) - heaviest * (1 + ROUNDING)

    def _ascended(self, branch: Branch, is_first: bool) -> Step[_Relaxed]:
        return _Relaxed((yield from self._ascend(branch, 0.0)))

    def _target(self) -> float:
        return (
            -math.inf if self._is_beaten(self._bound) else self._goal.most + self._problem.cost_step
        )

    def _first_price(self) -> float:
        """Take the price at the margin of the best tree grown to all nodes, or else its mean."""
        problem, moves, best = self._problem, self._moves, self._best
        tree = moves.grown(best.edges, best.is_member)
        mean = max(self._goal.most, 1e-100) / self._goal.need
        return min(max(marginal_price(problem, tree), mean / 100), mean * 1e6)

    def _priced(self, branch: Branch, is_first: bool) -> Step[_Relaxed]:
        """Seek the price on weight at which the duals just pay to reach enough of it."""
        tuning = self._tuning
        price = branch.price or self._first_price()
        step, finer = tuning.price_step, tuning.first_prices if is_first else tuning.later_prices
        best = light = heavy = None
        for _ in range(10 + finer):
            duals = yield from self._ascend(branch, price)
            if best is None or duals.full_bound > best.full_bound:
                best = duals
            if self._is_beaten(self._bound):
                break
            light, heavy = (light, duals) if duals.is_heavy else (duals, heavy)
            hint = price
            if is_first and duals.is_heavy:
                # The first tree was a guess. This one is better, and so is the price at its margin.
                moves = PricedMoves(branch.choices.problem, tuning, self._random)
                self._offer(branch, moves.harvest(tree := moves.along(duals)))
                hint = max(marginal_price(moves.problem, tree), price / 8)
                self._work += moves.take_work()
            if light is None or heavy is None:
                price, step = min(price / step, hint) if light is None else price * step, step**1.8
            elif (finer := finer - 1) < 0:
                break
            else:
                price = math.sqrt(light.price) * math.sqrt(heavy.price)
        assert best is not None
        return _Relaxed(best, light, heavy)
