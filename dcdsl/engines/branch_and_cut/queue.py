"""A worker's share of the open subproblems, and the order in which it takes them."""

from __future__ import annotations

import heapq
import math
from collections.abc import Generator, Sequence
from itertools import count, cycle

from dcdsl.engines.branch_and_cut.subproblem import Subproblem, Worker


class Explorer:
    """Dives while the LP is warm, then jumps to the least bound. Short of memory, it only dives."""

    def __init__(self, worker: Worker, problems: list[Subproblem]) -> None:
        self.worker = worker
        self._dive = problems
        self._waiting: list[tuple[float, int, Subproblem]] = []
        self._current: tuple[Subproblem, Generator[None, None, list[Subproblem]]] | None = None
        self._tickets, self._visits = count(), count(1)

    @property
    def has_spare_work(self) -> bool:
        return bool(self._dive or self._waiting)

    @property
    def is_idle(self) -> bool:
        return self._current is None and not self.has_spare_work

    @property
    def bound(self) -> float:
        """The least bound of the subproblems that are still open."""
        problems = [*self._dive, *(entry[2] for entry in self._waiting[:1])]
        problems += [self._current[0]] if self._current else []
        return min((problem.bound for problem in problems), default=math.inf)

    def advance(self, work: float) -> float:
        """Go on for about this many nominal seconds, and return how many it took."""
        began, tuning = self.worker.work, self.worker.tuning
        while self.worker.work < began + work and not self.is_idle:
            if self._current is None:
                problem = self._dive.pop() if self._dive else heapq.heappop(self._waiting)[2]
                if problem.bound > self.worker.cutoff.most:
                    continue
                self._current = problem, self.worker.visit(problem)
            try:
                next(self._current[1])
            except StopIteration as end:
                held = len(self._waiting) * (self._current[0].limits.nbytes + 500)
                self._current = None
                self._dive += end.value
                if next(self._visits) % tuning.dive == 0 and held < tuning.most_waiting_bytes:
                    while self._dive:
                        self._put_off(self._dive.pop())
        return self.worker.work - began

    @staticmethod
    def share_out(explorers: Sequence[Explorer]) -> None:
        """Deal the subproblems of least bound round, to the idle explorers first."""
        in_turn = sorted(explorers, key=lambda explorer: explorer.has_spare_work)
        is_needed = not in_turn[0].has_spare_work
        problems = []
        for explorer in explorers:
            if is_needed and len(explorer._dive) > 1:
                problems.append(explorer._dive.pop(0))
            for _ in range(min(explorer.worker.tuning.dealt, len(explorer._waiting))):
                problems.append(heapq.heappop(explorer._waiting)[2])
        problems.sort(key=lambda problem: problem.bound)
        for problem, explorer in zip(problems, cycle(in_turn)):
            explorer._put_off(problem)

    def _put_off(self, problem: Subproblem) -> None:
        heapq.heappush(self._waiting, (problem.bound, next(self._tickets), problem))
