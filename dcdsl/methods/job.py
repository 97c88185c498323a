"""What a stage is told, and the few ways in which stages combine.

Work is in nominal seconds, which come from counts of operations, so every schedule repeats exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from dcdsl.model.family import Family
from dcdsl.streams import combine
from dcdsl.streams.combine import Cursor
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

ProblemT = TypeVar("ProblemT")
T = TypeVar("T")


class Job(NamedTuple, Generic[ProblemT]):
    """A problem, and what is known of it as a stage begins.

    Only rules in Python need the `family`. The stages of one run share `kept` and `cursors`.
    """

    problem: ProblemT
    known: Known
    method: str
    options: Options
    family: Family[Any] | None
    kept: dict[Any, Any]
    cursors: ExitStack

    def once(self, make: Callable[[Job[ProblemT]], T]) -> T:
        """Make a value when a stage first asks for it, and give later ones the same."""
        if make not in self.kept:
            self.kept[make] = make(self)
        made: T = self.kept[make]
        return made

    def cursor(self, stage: Stage[ProblemT]) -> Cursor:
        """Return the cursor that resumes a stage where it last stopped."""
        if stage not in self.kept:
            cursor = Cursor(lambda known: stage(self._replace(known=known)))
            self.kept[stage] = self.cursors.enter_context(cursor)
        found: Cursor = self.kept[stage]
        return found

    def inner(self, stage: Stage[T], problem: T, known: Known) -> Stream:
        """Run a stage on a part or a reduction of the problem."""
        return started(stage, problem, self.method, self.options._replace(start=None), known)


Stage: TypeAlias = Callable[[Job[ProblemT]], Stream]
Test: TypeAlias = Callable[[Job[ProblemT]], bool]
Work: TypeAlias = float | Callable[[Job[ProblemT]], float]


def started(
    stage: Stage[T],
    problem: T,
    method: str,
    options: Options,
    known: Known,
    family: Family[Any] | None = None,
) -> Stream:
    """Run a stage as a job of its own. "exact" has no limit on its effort."""
    options = options._replace(effort=math.inf) if method == "exact" else options
    with ExitStack() as cursors:
        yield from stage(Job(problem, known, method, options, family, {}, cursors))


def nothing(_: Job[Any]) -> Stream:
    yield from ()


def has_effort(job: Job[Any]) -> bool:
    return job.options.effort > 0


def has_answer(job: Job[Any]) -> bool:
    return job.known.edges is not None


def sequence(*stages: Stage[T]) -> Stage[T]:
    """Run each stage to its end, starting it from what is known by then."""

    def run(job: Job[T]) -> Stream:
        for stage in stages[:-1]:
            yield from stage(job)
            job = job._replace(known=(yield Progress()))
        yield from stages[-1](job)

    return run


def when(test: Test[T], stage: Stage[T], otherwise: Stage[T] = nothing) -> Stage[T]:
    return lambda job: stage(job) if test(job) else otherwise(job)


def lanes(*stages: Stage[T]) -> Stage[T]:
    """Run the stages side by side, each on a core of its own."""
    return lambda job: combine.side_by_side(
        [stage(job) for stage in stages], job.options.together, job.known
    )


def within(work: Work[T], stage: Stage[T]) -> Stage[T]:
    """End a stage after this much work. With none it does not begin."""

    def run(job: Job[T]) -> Stream:
        seconds = work(job) if callable(work) else work
        return combine.limited(stage(job), seconds) if seconds > 0 else nothing(job)

    return run


def paused_after(work: Callable[[Job[T]], float], stage: Stage[T]) -> Stage[T]:
    """Like `within`, but a later `Turn` of the same stage goes on from there."""
    return lambda job: job.cursor(stage).run(job.known, work(job))


class Turn(NamedTuple, Generic[T]):
    """How long a stage holds a lane that it shares, and when it takes its turn."""

    stage: Stage[T]
    seconds: float = combine.TICK
    is_due: Test[T] = lambda _: True


def in_turns(*turns: Turn[T], ends_with_first: bool = False) -> Stage[T]:
    """Share one lane among stages, for as long as one is left that is due."""

    def run(job: Job[T]) -> Stream:
        first, taken, before = job.cursor(turns[0].stage), 0, -1
        while taken > before and not (ends_with_first and first.has_ended):
            before = taken
            for stage, seconds, is_due in turns:
                if not job.cursor(stage).has_ended and is_due(job):
                    if (taken := taken + 1) > 1:
                        job = job._replace(known=(yield Progress()))
                    yield from job.cursor(stage).run(job.known, seconds)

    return run
