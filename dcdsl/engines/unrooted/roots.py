"""Branch and bound over the roots of a tree that may lie anywhere.

Every node has a bound under the trees that hold it. A rooted solve raises its root's bound, and a
node whose bound reaches the best cost is left out of later solves. The bound on all trees follows
from the bounds at any time, however few roots were tried.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dcdsl.engines.unrooted.kernels.roots import Balls
from dcdsl.engines.unrooted.node_bounds import Need, quota_bounds, tree_bound
from dcdsl.engines.unrooted.ranking import Survey, are_groups, survey, trimmed
from dcdsl.engines.unrooted.subproblem import RootedSubproblem, subproblem_of
from dcdsl.engines.unrooted.tuning import TUNING
from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.model.instance import Instance
from dcdsl.model.solution import Solution
from dcdsl.streams.options import Options
from dcdsl.streams.precision import ROUNDING, is_closed, is_exact, rounded_up
from dcdsl.streams.protocol import Known, Progress
from dcdsl.streams.record import Record

_TAKE_A_START = ("auto", "exact")


class Request(NamedTuple):
    """A rooted solve. It may end with no answer once its bound reaches `enough`."""

    subproblem: RootedSubproblem
    method: str
    effort: float
    seed: int
    start: Ids | None
    enough: float


SolveRooted = Callable[[Request], Solution[int] | None]


def best_of_roots(
    instance: Instance,
    needs: Sequence[Need],
    is_usable: Mask,
    method: str,
    options: Options,
    solve_rooted: SolveRooted,
) -> Generator[Record, None, None]:
    """Yield ever better records for a feasible problem that no single node solves.

    "auto" and "exact" come here with groups only. They solve a quota as a priced tree.
    """
    found = survey(instance.graph, needs, is_usable, options.seed)
    search = _Search(instance, needs, found, method in _TAKE_A_START, solve_rooted)
    yield search.record()
    if method in _TAKE_A_START:
        plan = _all_at_once(search, method, options)
    else:
        plan = _one_by_one(search, method, options)
    while not search.is_settled and next(plan, False):
        yield search.record()
    yield search.record()


class _Search:
    """The state of one run. With `takes_a_start`, the survey's tree counts as an answer."""

    def __init__(
        self,
        instance: Instance,
        needs: Sequence[Need],
        found: Survey,
        takes_a_start: bool,
        solve_rooted: SolveRooted,
    ) -> None:
        self.graph, self.needs, self.roots = instance.graph, needs, found.roots
        self.worst_ratio = 1.0
        self._is_whole = instance.has_whole_costs
        self.node_bounds = rounded_up(found.node_bounds, self._is_whole)
        self.cost, self.tree, self._history = math.inf, as_ids([]), tuple[Progress, ...]()
        self._bound, self._surveyed_cost = 0.0, cost_of(self.graph, found.tree)
        self._nearly_closed = math.inf
        """The least bound of the roots that were closed within the tolerance of floats."""
        self._balls, self._solve_rooted = Balls(self.graph), solve_rooted
        self._visits = np.zeros(instance.node_count, np.int64)
        if takes_a_start:
            self._offer(found.tree, "construct")

    @property
    def limit(self) -> float:
        """A node whose bound reaches this is in no cheaper tree."""
        return self.cost if self._is_whole else self.cost * (1 - ROUNDING)

    @property
    def is_settled(self) -> bool:
        return self._bound >= self.limit

    def record(self) -> Record:
        bound = tree_bound(self.needs, self.node_bounds)
        self._bound = bound if bound < self.limit else self.cost
        edges = self.tree if self._history else None
        proved = min(self._bound, self._nearly_closed)
        return Record(Known(edges, self.cost, proved), history=self._history)

    def open_roots(self) -> Ids:
        return self.roots[self.node_bounds[self.roots] < self.limit]

    def fresh_root(self) -> Ids:
        """Choose the most promising root among those that the fewest trees so far have held."""
        roots = self.open_roots()
        return roots[np.argsort(self._visits[roots], kind="stable")[:1]]

    def subproblem(self, roots: Ids) -> RootedSubproblem | None:
        """Cut out what a cheaper tree through the roots could use, if there may be one."""
        if not len(roots):
            return None
        self._visits[roots] += 1
        radius = min(self.cost, self._surveyed_cost)
        ball = self._balls.around(roots, radius * (1 + 1e-9), self.node_bounds, self.limit)
        subproblem = subproblem_of(self.graph, self.needs, *ball, roots, radius)
        if subproblem is None:
            self._raise(roots, math.inf)
        elif not are_groups(self.needs):
            self._raise(
                roots, quota_bounds(subproblem.graph, subproblem.needs[0], radius)[subproblem.root]
            )
        return subproblem if (self.node_bounds[roots] < self.limit).any() else None

    def solve(
        self, roots: Ids, subproblem: RootedSubproblem, method: str, effort: float, seed: int
    ) -> None:
        start = subproblem.lower(self.tree) if method in _TAKE_A_START else None
        enough = self.limit + subproblem.big_m
        if subproblem.big_m and not is_exact(enough, self._is_whole):
            enough *= 1 + ROUNDING
        solution = self._solve_rooted(Request(subproblem, method, effort, seed, start, enough))
        if solution is None:
            self._raise(roots, self.limit)
            return
        tree, bound = (
            subproblem.lift(as_ids(solution.edge_ids)),
            solution.lower_bound - subproblem.big_m,
        )
        if subproblem.big_m and not is_exact(solution.cost, self._is_whole):
            bound -= ROUNDING * solution.cost
        self._raise(roots, bound)
        # The gap is judged against the tree's own cost, which the large constant must not inflate.
        if tree is not None and is_closed(cost := cost_of(self.graph, tree), bound, self._is_whole):
            self._raise(roots, cost)
            self._nearly_closed = min(self._nearly_closed, bound)
        self.worst_ratio = max(self.worst_ratio, solution.guarantee or math.inf)
        if tree is not None:
            self._offer(tree, solution.method)

    def _raise(self, roots: Ids, node_bound: float) -> None:
        """Take in a bound for a subproblem, which lacks only trees as dear as a known one."""
        node_bound = min(node_bound, self.limit, self._surveyed_cost)
        self.node_bounds[roots] = np.maximum(
            self.node_bounds[roots], rounded_up(node_bound, self._is_whole)
        )

    def _offer(self, tree: Ids, source: str) -> None:
        self._visits[self._nodes_of(tree)] += 1
        tree = trimmed(self.graph, self.needs, tree)
        if (cost := cost_of(self.graph, tree)) < self.cost:
            self.cost, self.tree = cost, tree
            self._history += (Progress(tree, source=source),)

    def _nodes_of(self, tree: Ids) -> Ids:
        return as_ids(np.union1d(self.graph.tail[tree], self.graph.head[tree]))


def _all_at_once(search: _Search, method: str, options: Options) -> Iterator[bool]:
    """Solve from a new root beside the whole of one group.

    Its edges cost twice the best tree, and swamp the real costs while that tree is far too dear.
    So quick solves come first, for as long as they halve the cost.
    """

    def solve(method: str, effort: float) -> bool:
        if subproblem := search.subproblem(roots := search.open_roots()):
            search.solve(roots, subproblem, method, effort, options.seed)
        return True

    before = math.inf
    while search.cost < before / 2:
        before = search.cost
        yield solve("auto", 0)
    if method == "exact" or options.effort > 0:
        yield solve(method, options.effort)
    if method == "exact":  # A gap is left where floats cannot hold the constant and the costs.
        yield from _one_by_one(search, method, options)


def _one_by_one(search: _Search, method: str, options: Options) -> Iterator[bool]:
    """Solve at a few good roots, and then wherever the bound is too low for the ratio."""
    tried = set()
    for _ in range(TUNING.first_roots):
        roots = search.fresh_root()
        if len(roots) and roots[0] not in tried and (subproblem := search.subproblem(roots)):
            search.solve(roots, subproblem, method, options.effort, options.seed)
            tried.add(roots[0])
        yield True
    for turn, node in enumerate(search.open_roots()):
        ratio = 1 if method == "exact" else max(search.worst_ratio, TUNING.ratio_sought)
        enough = search.limit / ratio
        if node in tried or search.node_bounds[node] >= enough:
            continue
        subproblem = search.subproblem(roots := as_ids([node]))
        if subproblem and search.node_bounds[node] < enough:
            if tree_bound(search.needs, search.node_bounds) >= enough:
                return
            search.solve(roots, subproblem, method, options.effort, options.seed)
            yield True
        elif turn % 32 == 0:
            yield True
