"""Branch and bound over the roots of a tree that may lie anywhere.

Every node has a floor under the trees that hold it. A rooted solve raises its root's floor, and a
node whose floor reaches the best cost is left out of later solves. The bound on all trees follows
from the floors at any time, however few roots were tried.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from dcdsl.algorithms.unrooted.kernels.roots import Balls, greedy_trees
from dcdsl.algorithms.unrooted.node_bounds import Need, quota_floors, tree_bound
from dcdsl.algorithms.unrooted.ranking import Survey, are_groups, survey, trimmed
from dcdsl.algorithms.unrooted.subproblem import RootedSubproblem, site_of
from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.solution import Solution
from dcdsl.streams.combine import limited
from dcdsl.streams.options import Options
from dcdsl.streams.precision import ROUNDING, is_closed, is_exact, rounded_up
from dcdsl.streams.protocol import Known, Progress
from dcdsl.streams.record import Record, last_record

_TAKE_A_START = ("auto", "exact")
_FIRST_SITES = 4
_RATIO_SOUGHT = 3.0
"""What the rooted Quota Tree algorithm proves, and so what is worth proving of all roots."""
_SCOUTING = 0.6
"""Nominal seconds of each round for short searches at many roots."""
_EDGES_OF_A_FULL_SOLVE = 400


class Request(NamedTuple):
    """A rooted solve. It may end with no answer once its bound reaches `enough`."""

    site: RootedSubproblem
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
    """Yield ever better records for a feasible problem that no single node solves."""
    found = survey(instance.graph, needs, is_usable, options.seed)
    search = _Search(instance, needs, found, method in _TAKE_A_START, solve_rooted)
    yield search.record()
    if method in _TAKE_A_START and are_groups(needs):
        plan = _all_at_once(search, method, options)
    elif method == "auto":
        plan = _in_rounds(search, options)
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
        self.floors = rounded_up(found.floors, self._is_whole)
        self.cost, self.tree, self._history = math.inf, as_ids([]), tuple[Progress, ...]()
        self._bound, self._surveyed_cost = 0.0, cost_of(self.graph, found.tree)
        self._nearly_closed = math.inf
        """The least bound of the roots that were closed within the tolerance of floats."""
        self._balls, self._solve_rooted = Balls(self.graph), solve_rooted
        self._visits = np.zeros(instance.node_count, np.int64)
        self._turns = np.zeros(instance.node_count, np.int64)
        if takes_a_start:
            self._offer(found.tree, "construct")

    @property
    def limit(self) -> float:
        """A node whose floor reaches this is in no cheaper tree."""
        return self.cost if self._is_whole else self.cost * (1 - ROUNDING)

    @property
    def is_settled(self) -> bool:
        return self._bound >= self.limit

    def record(self) -> Record:
        bound = tree_bound(self.needs, self.floors)
        self._bound = bound if bound < self.limit else self.cost
        edges = self.tree if self._history else None
        proved = min(self._bound, self._nearly_closed)
        return Record(Known(edges, self.cost, proved), history=self._history)

    def open_roots(self) -> Ids:
        return self.roots[self.floors[self.roots] < self.limit]

    def fresh_root(self) -> Ids:
        """Choose the most promising root among those that the fewest trees so far have held."""
        roots = self.open_roots()
        return roots[np.argsort(self._visits[roots], kind="stable")[:1]]

    def root_in_best(self) -> Ids:
        """Choose the node of the best tree that was a root least often, or else a fresh root."""
        roots = self.open_roots()
        roots = roots[np.isin(roots, self._nodes_of(self.tree))]
        return (
            roots[self._turns[roots].argmin(0, keepdims=True)] if len(roots) else self.fresh_root()
        )

    def site(self, roots: Ids) -> RootedSubproblem | None:
        """Cut out what a cheaper tree through the roots could use, if there may be one."""
        if not len(roots):
            return None
        self._visits[roots] += 1
        self._turns[roots] += 1
        radius = min(self.cost, self._surveyed_cost)
        ball = self._balls.around(roots, radius * (1 + 1e-9), self.floors, self.limit)
        site = site_of(self.graph, self.needs, *ball, roots, radius)
        if site is None:
            self._raise(roots, math.inf)
        elif not are_groups(self.needs):
            self._raise(roots, quota_floors(site.graph, site.needs[0], radius)[site.root])
        return site if (self.floors[roots] < self.limit).any() else None

    def solve(
        self, roots: Ids, site: RootedSubproblem, method: str, effort: float, seed: int
    ) -> None:
        start = self._start(roots, site) if method in _TAKE_A_START else None
        enough = self.limit + site.big_m
        if site.big_m and not is_exact(enough, self._is_whole):
            enough *= 1 + ROUNDING
        solution = self._solve_rooted(Request(site, method, effort, seed, start, enough))
        if solution is None:
            self._raise(roots, self.limit)
            return
        tree, bound = site.lift(as_ids(solution.edge_ids)), solution.lower_bound - site.big_m
        if site.big_m and not is_exact(solution.cost, self._is_whole):
            bound -= ROUNDING * solution.cost
        self._raise(roots, bound)
        # The gap is judged against the tree's own cost, which the large constant must not inflate.
        if tree is not None and is_closed(cost := cost_of(self.graph, tree), bound, self._is_whole):
            self._raise(roots, cost)
            self._nearly_closed = min(self._nearly_closed, bound)
        self.worst_ratio = max(self.worst_ratio, solution.guarantee or math.inf)
        if tree is not None:
            self._offer(tree, solution.method)

    def workspace(self, roots: Ids, site: RootedSubproblem, work: float, seed: int) -> None:
        """Search briefly, for a tree and no bound."""
        from dcdsl.algorithms.local_search.annealing import construct, search

        instance = Family(site.network, site.spec).instance
        first = construct(instance, self._start(roots, site))
        stream = search(instance, Known(first, cost_of(site.graph, first)), seed)
        found = last_record(instance, limited(stream, work)).known.edges
        self._offer(site.edges[first if found is None else found], "search")

    def _start(self, roots: Ids, site: RootedSubproblem) -> Ids:
        if are_groups(self.needs) or roots[0] in self._nodes_of(self.tree):
            return site.lower(self.tree)
        (need,) = site.needs
        weights = need.weights(len(site.graph.node_cost))
        return greedy_trees(site.graph, weights, need.amount, site.roots, 0).tree

    def _raise(self, roots: Ids, floor: float) -> None:
        """Take in a bound for a site, which lacks only trees that cost as much as a known one."""
        floor = min(floor, self.limit, self._surveyed_cost)
        self.floors[roots] = np.maximum(self.floors[roots], rounded_up(floor, self._is_whole))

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
        if site := search.site(roots := search.open_roots()):
            search.solve(roots, site, method, effort, options.seed)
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
    """Solve at a few good sites, and then wherever the floor is too low for the ratio."""
    tried = set()
    for _ in range(_FIRST_SITES):
        roots = search.fresh_root()
        if len(roots) and roots[0] not in tried and (site := search.site(roots)):
            search.solve(roots, site, method, options.effort, options.seed)
            tried.add(roots[0])
        yield True
    for turn, node in enumerate(search.open_roots()):
        enough = search.limit / (1 if method == "exact" else max(search.worst_ratio, _RATIO_SOUGHT))
        if node in tried or search.floors[node] >= enough:
            continue
        if (site := search.site(roots := as_ids([node]))) and search.floors[node] < enough:
            if tree_bound(search.needs, search.floors) >= enough:
                return
            search.solve(roots, site, method, options.effort, options.seed)
            yield True
        elif turn % 32 == 0:
            yield True


def _in_rounds(search: _Search, options: Options) -> Iterator[bool]:
    """In each round, search briefly at many roots, and then solve in full from the best tree."""
    if site := search.site(roots := search.root_in_best()):
        search.solve(roots, site, "auto", 0, options.seed)
    yield True
    # Its primal-dual growth sees which far clusters are worth a trip, and local search does not.
    if options.effort > 0 and (site := search.site(roots := search.root_in_best())):
        search.solve(roots, site, "spider", 0, options.seed)
    yield True
    seeds = (seed % 2**32 for seed in count(options.seed))
    turns, glance = count(), 5e-4 + 5e-8 * len(search.floors)
    for number in count():
        if number >= options.effort:
            return
        spent = 0.0
        while spent < _SCOUTING:
            roots = search.root_in_best() if next(turns) % 3 == 2 else search.fresh_root()
            spent += glance
            if site := search.site(roots):
                work = min(1e-4 * len(search.tree) * (1 + number), _SCOUTING / 4)
                search.workspace(roots, site, work, next(seeds))
                spent += work + 4e-3 + 2e-6 * len(site.edges)
            yield True
        # A solve that closes its root ends early, and leaves time for another.
        spent = 0.0
        while spent < 1:
            spent += glance
            if site := search.site(roots := search.root_in_best()):
                search.solve(roots, site, "auto", 1, next(seeds))
                is_closed = search.floors[roots[0]] >= search.limit
                spent += len(site.edges) / _EDGES_OF_A_FULL_SOLVE + 0.02 if is_closed else 1
            yield True
