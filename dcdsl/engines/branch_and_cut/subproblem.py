"""One warm LP, and the work on one subproblem after another: bound it, and split it if need be."""

from __future__ import annotations

import math
from collections.abc import Generator
from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdsl.engines.bounds.formulation import Formulation
from dcdsl.engines.branch_and_cut.cuts import Cutter
from dcdsl.engines.branch_and_cut.relaxation import LpStatus, Outcome, WarmLp
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Sums, as_ids, owners
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.streams.precision import Cutoff, rounded_down

_TRIALS = 4
_TRIAL_PIVOTS = 25
"""Columns with no history are tried out briefly, as a poor branch doubles the work."""
_FIRST_EDGES_AT_A_NODE = 5
_MOST_FIRST_EDGES = 30_000
"""The LP starts from the cheapest edges, since pricing brings in the few others it needs."""
_WHOLE_STALL = (100, 0.0)
_ROOT_STALL = (12, 0.02)
_BRANCH_STALL = (1, 0.3)
"""Cutting ends once so many rounds close only this share of the gap. Cuts at the root serve
every branch, and a whole solution leaves nothing good to branch on."""
_NEARLY_WHOLE = 1e-5
"""A value this near to 0 or 1 is not worth a branch."""
_ROUNDED_DEPTH = 4
_VISITS_PER_ROUNDING = 16
"""LP solutions are rounded to forests near the root, and seldom below, where they are alike."""
_ROOT_ROUNDS_PER_ROUNDING = 8
"""The same between cuts at the root. A better forest fixes columns, which shrinks the LP."""


class PseudoCosts:
    """What moving each column down and up has gained so far, per unit of the move.

    This is reliability branching, the idea of Achterberg, Koch and Martin.
    """

    def __init__(self, rank: Ids) -> None:
        self._rank = rank
        self._gain = np.zeros((2, len(rank)))
        self._count = np.zeros((2, len(rank)), np.int32)
        self._rank_gain = np.zeros((2, rank.max() + 1))
        self._rank_count = np.zeros((2, rank.max() + 1))

    def learn(self, column: int, value: float, side: int, gain: float) -> None:
        """Note what it gained to move a column from a fractional value to 0 or 1."""
        rate = max(gain, 0.0) / max(abs(side - value), 0.05)
        self._gain[side, column] += rate
        self._count[side, column] += 1
        self._rank_gain[side, self._rank[column]] += rate
        self._rank_count[side, self._rank[column]] += 1

    def choose(
        self, relaxation: WarmLp, outcome: Outcome, columns: Sums, cutoff: float, depth: int
    ) -> Generator[None, None, int]:
        """Return the best of the fractional columns, and pause after each trial."""
        values, rank = outcome.values[columns], self._rank[columns]
        gap = cutoff - outcome.bound
        usual = (self._rank_gain + gap * 0.1) / (self._rank_count + 1)
        count = self._count[:, columns]
        rate = np.where(count > 0, self._gain[:, columns] / np.maximum(count, 1), usual[:, rank])
        score = _score(rate * np.stack((values, 1 - values)), gap) * 2.0**rank
        order = np.argsort(-score, kind="stable")[: 3 * _TRIALS]
        columns, values, rank, score = columns[order], values[order], rank[order], score[order]
        doubtful = np.flatnonzero(count.min(axis=0)[order] == 0)
        score[doubtful] = 0
        for at in doubtful[: _TRIALS * (3 if depth < 3 else 1)].tolist():
            gains = np.minimum(relaxation.try_out(columns[at], _TRIAL_PIVOTS), cutoff)
            gains -= outcome.bound
            for side in (0, 1):
                self.learn(columns[at], values[at], side, gains[side])
            score[at] = _score(gains, gap) * 2.0 ** rank[at]
            yield
        return int(columns[np.argmax(score)])


def _score(gains: Costs, gap: float) -> Costs:
    shares: Costs = np.clip(gains / (gap or 1), 1e-3, 1).prod(axis=0)
    return shares


class Branch(NamedTuple):
    """The column that was set to `side`, and its value and the bound before."""

    column: int
    side: int
    value: float
    bound: float


@dataclass
class Subproblem:
    """The forests within these limits of the columns, which are packed as bits."""

    bound: float
    depth: int
    limits: NDArray[np.uint8]
    branch: Branch | None = None


class Worker:
    """`found` is the last forest with which it lowered its cut-off."""

    def __init__(self, instance: Instance, model: Formulation, first: Mask, cutoff: Cutoff) -> None:
        self.cutoff = cutoff
        self.found = as_ids([])
        self.root: Outcome | None = None
        self._instance, self._model = instance, model
        self._is_possible = model.matrix.upper > 0
        self._is_binary = model.matrix.rank != NONE
        self._relaxation = WarmLp(model.matrix, first)
        self._cutter = Cutter(instance, model)
        self._pseudo_costs = PseudoCosts(model.matrix.rank)
        self._fixed_at = math.inf
        self._own_work = 0.0
        self._visits = 0

    @property
    def work(self) -> float:
        return self._own_work + self._relaxation.work + self._cutter.work

    def whole_problem(self) -> Subproblem:
        matrix = self._model.matrix
        return Subproblem(0.0, 0, _packed(matrix.lower, matrix.upper))

    def helper(self) -> Worker:
        """Return another worker, with an LP of its own that starts from this one's cuts."""
        first = np.zeros(len(self._is_possible), np.bool_)
        first[self._relaxation.columns] = True
        other = Worker(self._instance, self._model, first, self.cutoff)
        other.root, other._is_possible = self.root, self._is_possible.copy()
        other._pseudo_costs = deepcopy(self._pseudo_costs)
        other._relaxation.add_cuts(self._relaxation.held_cuts())
        return other

    def forbid(self, is_useless: Mask) -> None:
        """Rule out edges for good."""
        self._is_possible[_columns_of(self._instance, self._model, is_useless)] = False

    def visit(self, problem: Subproblem) -> Generator[None, None, list[Subproblem]]:
        """Raise the subproblem's bound, with pauses, and return its parts, or none if closed."""
        self._visits += 1
        lower, upper = np.unpackbits(problem.limits, axis=1, count=len(self._is_possible)) * 1.0
        outcome = yield from self._bound(problem, lower, upper)
        if (branch := problem.branch) is not None:
            gain = min(problem.bound, self.cutoff.most) - branch.bound
            self._pseudo_costs.learn(branch.column, branch.value, branch.side, gain)
        if outcome is None:
            return []
        if problem.depth == 0:
            self._drop_impossible()
        is_due = self._visits % _VISITS_PER_ROUNDING == 0
        if problem.depth < _ROUNDED_DEPTH or is_due:
            self._round(outcome.values)
        if problem.bound > self.cutoff.most:
            return []
        values, is_free = outcome.values, (lower < upper) & self._is_binary
        fractional = np.flatnonzero(is_free & (abs(values - 0.5) < 0.5 - _NEARLY_WHOLE))
        self._own_work += 7 * RATES.seconds_per_call
        if len(fractional) and outcome.status is LpStatus.SOLVED:
            column = yield from self._pseudo_costs.choose(
                self._relaxation, outcome, fractional, self.cutoff.most, problem.depth
            )
        elif (column := self._undecided_edge(values, lower, is_free)) == NONE:
            return []
        parts = []
        for side in (0, 1):
            lower[column] = upper[column] = side
            branch = Branch(column, side, values[column], problem.bound)
            parts.append(
                Subproblem(problem.bound, problem.depth + 1, _packed(lower, upper), branch)
            )
        return parts

    def _bound(
        self, problem: Subproblem, lower: Costs, upper: Costs
    ) -> Generator[None, None, Outcome | None]:
        """Cut until that stops paying, and tighten the limits. None closes the subproblem."""
        relaxation, is_root = self._relaxation, problem.depth == 0
        history: list[float] = []
        while True:
            self._fix_by_root()
            upper *= self._is_possible
            self._own_work += 5 * RATES.seconds_per_call + RATES.seconds_per_arc * len(upper)
            if (lower > upper).any():
                return None
            relaxation.limit(lower, upper)
            outcome = relaxation.solve(self.cutoff.most)
            if is_root and outcome.bound > problem.bound:
                self.root, self._fixed_at = outcome, math.inf
            problem.bound = max(problem.bound, outcome.bound)
            yield
            if problem.bound > self.cutoff.most:
                return None
            if outcome.status is LpStatus.UNFINISHED:
                continue
            if outcome.status is LpStatus.FAILED:
                return outcome
            if not is_root:
                is_dear = self._is_dear(outcome) & (lower < upper)
                upper[is_dear & (outcome.reduced > 0)] = 0
                lower[is_dear & (outcome.reduced < 0)] = 1
            bought = outcome.values[self._model.edge_columns].sum(axis=0)
            is_whole = bool((abs(bought - bought.round()) < _NEARLY_WHOLE).all())
            if is_whole and not self._offer(edges := as_ids(np.flatnonzero(bought > 0.5))):
                relaxation.add_cuts(self._cutter.cuts_around(edges))
            if problem.bound > self.cutoff.most:
                return None
            history.append(outcome.bound)
            if self._has_stalled(history, is_root, is_whole):
                return outcome
            if is_root and len(history) % _ROOT_ROUNDS_PER_ROUNDING == 0:
                self._round(outcome.values)
                self._drop_impossible()
            if not any(self._separate(outcome, is_root) for _ in range(3 if is_root else 1)):
                return outcome
            yield

    def _has_stalled(self, bounds: list[float], is_root: bool, is_whole: bool) -> bool:
        """Tell whether the last rounds closed too little of the gap."""
        stall = _ROOT_STALL if is_root else _BRANCH_STALL
        rounds, share = _WHOLE_STALL if is_whole else stall
        if len(bounds) <= rounds:
            return False
        before = bounds[-1 - rounds]
        return bounds[-1] - before <= share * min(self.cutoff.most - before, 0.2 * abs(before))

    def _separate(self, outcome: Outcome, is_root: bool) -> bool:
        relaxation = self._relaxation
        added = 0 if is_root else relaxation.add_violated(outcome.values)
        if added > 5:
            return True
        relaxation.add_cuts(self._cutter.cuts(outcome, self._is_possible))
        return added + relaxation.add_violated(outcome.values) > 0

    def _is_dear(self, outcome: Outcome) -> Mask:
        """Tell for each column whether leaving its present limit would pass the cut-off."""
        reach = rounded_down(outcome.bound + abs(outcome.reduced), 4)
        return np.where(self._is_binary, reach > self.cutoff.most, False)

    def _fix_by_root(self) -> None:
        if self.cutoff.most < self._fixed_at:
            self._fixed_at = self.cutoff.most
            matrix = self._model.matrix
            self._is_possible &= matrix.cost <= self.cutoff.most
            if self.root is not None:
                is_dear = self._is_dear(self.root) & (self.root.reduced > 0)
                self._is_possible &= ~is_dear | (matrix.lower > 0)

    def _drop_impossible(self) -> None:
        self._fix_by_root()
        self._relaxation.drop_columns(~self._is_possible & (self._model.matrix.lower == 0))

    def _offer(self, edges: Ids) -> bool:
        """Tell whether the edges are feasible, and keep them if they beat the cut-off."""
        instance = self._instance
        check = 2 * RATES.seconds_per_call + 4 * RATES.seconds_per_arc * instance.node_count
        self._own_work += check
        if not instance.is_feasible(edges):
            return False
        self._own_work += 2 * check
        forest = pruned(instance, edges)
        if (cost := cost_of(instance.graph, forest)) < self.cutoff.cost:
            self.found, self.cutoff = forest, self.cutoff.lowered(cost)
        return True

    def _round(self, values: Costs) -> None:
        """Span the edges in use, the most used first."""
        graph = self._instance.graph
        bought = values[self._model.edge_columns].sum(axis=0)
        by_use = graph._replace(cost=graph.cost * (1.001 - bought))
        in_use = as_ids(np.flatnonzero(bought > _NEARLY_WHOLE))
        self._offer(spanning_forest(by_use, in_use))

    def _undecided_edge(self, values: Costs, lower: Costs, is_free: Mask) -> int:
        """Branch where the LP is no guide, or return NONE if the fixed edges settle the matter."""
        columns = self._model.edge_columns
        if self._offer(as_ids(np.flatnonzero(lower[columns].any(axis=0)))):
            return NONE
        free = columns[is_free[columns]]
        return int(free[np.argmax(values[free])]) if len(free) else NONE


def _packed(lower: Costs, upper: Costs) -> NDArray[np.uint8]:
    return np.packbits(np.stack((lower, upper)) > 0, axis=1)


def first_columns(instance: Instance, model: Formulation, forest: Ids) -> Mask:
    """Start from the known forest and, if there is room, the cheapest edges at each node."""
    graph, count = instance.graph, instance.node_count
    waits = np.ones(instance.edge_count, np.bool_)
    waits[forest] = False
    if cheapest := min(_FIRST_EDGES_AT_A_NODE, _MOST_FIRST_EDGES // count):
        owner = owners(graph.first_arc)
        order = np.lexsort((graph.arc_cost, owner))
        is_cheap = np.arange(len(order)) - graph.first_arc[owner] < cheapest
        waits[graph.arc_edge[order[is_cheap]]] = False
    is_first = np.ones(len(model.matrix.cost), np.bool_)
    is_first[_columns_of(instance, model, waits)] = False
    return is_first


def _columns_of(instance: Instance, model: Formulation, edges: Mask) -> Ids:
    arcs = (layer.arc[edges[instance.graph.arc_edge]] for layer in model.layers)
    return np.concatenate((model.edge_columns[:, edges].ravel(), *arcs))
