"""The open subproblems of branch and cut, and how one or two workers share them."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import count, cycle
from typing import NamedTuple

import numpy as np

from dcdsl.engines.bounds.stages import usable_part
from dcdsl.engines.branch_and_cut.cuts import simplex_model
from dcdsl.engines.branch_and_cut.subproblem import Subproblem, Worker, first_columns
from dcdsl.engines.open_branches import OpenBranches
from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.rates import RATES, SLICE_SECONDS
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.streams.precision import Cutoff, cutoff_at
from dcdsl.streams.protocol import Known, Progress, Stream

_SHARED_SLICE = 0.05
"""Nominal seconds between the meetings of two workers, who lose time at each."""
_DIVE = 30
"""After this many subproblems on a warm LP, the least bound gets its turn."""
_DEALT = 4
"""How many of its best subproblems a worker gives up at a meeting, so that both have some."""
_MOST_WAITING_BYTES = 2**28
"""Past this the search only dives, which needs no further memory."""

_SOURCE = "branch and cut"


class SecondCore(NamedTuple):
    """A way to run two jobs at once, which is free after this many nominal seconds."""

    together: Callable[[Sequence[Callable[[], float]]], list[float]]
    after: float = 0.0


def branch_and_cut(instance: Instance, known: Known, second: SecondCore | None = None) -> Stream:
    """Yield rising bounds and better forests, and end with the proof that nothing is better.

    The LP is a directed cut relaxation (see `bounds.formulation`), solved by HiGHS. No claim rests
    on its tolerances: bounds are recomputed from the duals with their float error, and forests are
    judged in integers. `Cutoff` says how exact the proof is. It takes exponential time at worst.

    The instance has no own constraints. With a `second` core, the work reported is that of one.
    """
    forest, scan = (
        known.edges,
        16 * (RATES.seconds_per_call + RATES.seconds_per_arc * instance.edge_count),
    )
    if forest is None:
        if not instance.is_feasible(_all_edges(instance)):
            yield Progress(lower_bound=known.cost)
            return
        forest = pruned(instance, _all_edges(instance))
        known = yield Progress(forest, work=scan, source="prune")
    cutoff = cutoff_at(instance, min(known.cost, cost_of(instance.graph, forest)))
    part = usable_part(instance, ~_is_useless(instance, known, cutoff))
    if cutoff.most >= 0 and part.instance.is_feasible(_all_edges(part.instance)):
        yield Progress(work=scan)
        start = as_ids(np.flatnonzero(np.isin(part.edge_origin, forest)))
        model = simplex_model(part.instance, start)
        yield Progress(work=model.work)
        worker = Worker(part.instance, model, first_columns(part.instance, model, start), cutoff)
        cutoff = yield from _explore(instance, part.edge_origin, worker, second)
    yield Progress(lower_bound=cutoff.proved)


def _all_edges(instance: Instance) -> Ids:
    return np.arange(instance.edge_count, dtype=np.int32)


def _is_useless(instance: Instance, known: Known, cutoff: Cutoff) -> Mask:
    edge_bound = instance.graph.cost if known.edge_bound is None else known.edge_bound
    return np.maximum(edge_bound, instance.graph.cost) > cutoff.most


def _explore(
    instance: Instance, origin: Ids, first: Worker, second: SecondCore | None
) -> Generator[Progress, Known, Cutoff]:
    """Close every subproblem, and return the last cut-off. `origin` maps the workers' edges."""
    explorers = [_Explorer(first, [first.whole_problem()])]
    cutoff, edge_bound = first.cutoff, None
    known = yield Progress(work=first.work)
    while not all(explorer.is_idle for explorer in explorers):
        is_news = known.cost < cutoff.cost or known.edge_bound is not edge_bound
        cutoff, edge_bound = cutoff.lowered(known.cost), known.edge_bound
        for explorer in explorers:
            explorer.worker.cutoff = cutoff
            if is_news:
                explorer.worker.forbid(_is_useless(instance, known, cutoff)[origin])
        is_shared = first.work >= (math.inf if second is None else second.after)
        if is_shared and len(explorers) == 1 and explorers[0].has_spare_work:
            explorers.append(_Explorer(first.helper(), []))
        if second is None or len(explorers) == 1:
            work = explorers[0].advance(SLICE_SECONDS / 2)
        else:
            _Explorer.share_out(explorers)
            jobs = [partial(e.advance, _SHARED_SLICE) for e in explorers]
            work = max(second.together(jobs))
        best = min((explorer.worker for explorer in explorers), key=lambda w: w.cutoff.cost)
        found = origin[best.found] if best.cutoff.cost < cutoff.cost else None
        cutoff = best.cutoff
        bound = min(cutoff.proved, *(explorer.bound for explorer in explorers))
        known = yield Progress(found, bound, work=work, source=_SOURCE)
    return cutoff


class _Explorer:
    """Dives while the LP is warm, then jumps to the least bound."""

    def __init__(self, worker: Worker, problems: list[Subproblem]) -> None:
        self.worker = worker
        self._dive = problems
        self._waiting: OpenBranches[Subproblem] = OpenBranches(_MOST_WAITING_BYTES)
        self._current: tuple[Subproblem, Generator[None, None, list[Subproblem]]] | None = None
        self._visits = count(1)

    @property
    def has_spare_work(self) -> bool:
        return bool(self._dive or self._waiting)

    @property
    def is_idle(self) -> bool:
        return self._current is None and not self.has_spare_work

    @property
    def bound(self) -> float:
        """The least bound of the subproblems that are still open."""
        problems = [*self._dive, *(self._current[:1] if self._current else ())]
        return min([self._waiting.least_bound, *(problem.bound for problem in problems)])

    def advance(self, work: float) -> float:
        """Go on for about this many nominal seconds, and return how many it took."""
        began = self.worker.work
        while self.worker.work < began + work and not self.is_idle:
            if self._current is None:
                problem = self._dive.pop() if self._dive else self._waiting.take()[1]
                if problem.bound > self.worker.cutoff.most:
                    continue
                self._current = problem, self.worker.visit(problem)
            try:
                next(self._current[1])
            except StopIteration as end:
                self._current = None
                self._dive += end.value
                if next(self._visits) % _DIVE == 0:
                    while self._dive:
                        self._put_off(self._dive.pop())
        return self.worker.work - began

    @staticmethod
    def share_out(explorers: Sequence[_Explorer]) -> None:
        """Deal the subproblems of least bound round, to the idle explorers first."""
        in_turn = sorted(explorers, key=lambda explorer: explorer.has_spare_work)
        is_needed = not in_turn[0].has_spare_work
        problems = []
        for explorer in explorers:
            if is_needed and len(explorer._dive) > 1:
                problems.append(explorer._dive.pop(0))
            for _ in range(min(_DEALT, len(explorer._waiting))):
                problems.append(explorer._waiting.take()[1])
        problems.sort(key=lambda problem: problem.bound)
        for problem, explorer in zip(problems, cycle(in_turn)):
            explorer._put_off(problem)

    def _put_off(self, problem: Subproblem) -> None:
        self._waiting.put(problem.bound, problem, problem.limits.nbytes + 500)
