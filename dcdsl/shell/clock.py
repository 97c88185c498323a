"""A run under the clock: its options, time limit, progress and Ctrl-C. No thread outlives it."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, SupportsIndex, TypeVar

from dcdsl.errors import InputError, warn
from dcdsl.kernels.watching import WATCHER
from dcdsl.methods.registry import MethodName, checked_method
from dcdsl.model.prices import price_lists
from dcdsl.model.solution import Solution
from dcdsl.shell.compiling.supervisor import supervised
from dcdsl.shell.progress import Status, Watch, progress_line
from dcdsl.spec.values import plain_number
from dcdsl.streams.options import Options, checked_seed, in_turn, whole_number

if TYPE_CHECKING:
    from dcdsl.streams.record import Record

T = TypeVar("T")
SolutionT = TypeVar("SolutionT", bound=Solution[Any])

_ROUNDS_FOR_A_GAP = 100
"""A bound may never come close enough, so a gap with no other limit gets this many rounds."""
_HEARTBEAT_SECONDS = 0.05
_PATIENCE_SECONDS = 1.0
"""After Ctrl-C, a slice that takes longer than this to end is left to end by itself."""
_BY_FLOATS = (
    "That happens where the costs, prices or budget have more digits, or span a wider range, than "
    "floats can compare."
)
_BY_PARCELS = "Beside other rules, the solver takes a parcel that is kept alone to be free."


class Run(NamedTuple):
    """The options of `solve`, as given. The command `is_quiet`, as it tells of compiling itself."""

    method: str = "auto"
    effort: SupportsIndex | None = None
    seed: SupportsIndex = 0
    time_limit: float | None = None
    gap: float | None = None
    progress: Watch | bool | None = None
    is_quiet: bool = False

    def checked(self) -> tuple[MethodName, Options]:
        """Return the method and what it is told."""
        method, progress, _ = checked_method(self.method), self.progress, self.seconds
        if self.gap is not None and not 0 <= _number(self.gap) < 1:
            raise InputError(f"gap is a share from 0 to below 1, such as 0.01, not {self.gap!r}.")
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(f"progress takes True or a function of one Status, not {progress!r}.")
        return method, Options(self.rounds, checked_seed(self.seed), together=on_threads)

    @property
    def rounds(self) -> float:
        if self.effort is not None:
            return whole_number(self.effort, "effort")
        if self.seconds < math.inf:
            return math.inf
        return 1 if self.gap is None else _ROUNDS_FOR_A_GAP

    @property
    def seconds(self) -> float:
        if self.time_limit is None or self.time_limit == math.inf:
            return math.inf
        if not (seconds := _number(self.time_limit)) >= 0:
            raise InputError(
                f"time_limit must be a number of seconds from 0 up, not {self.time_limit!r}."
            )
        return seconds


def _number(given: Any) -> float:
    return math.nan if (number := plain_number(given)) is None else float(number)


class Task(NamedTuple, Generic[SolutionT]):
    """A pure stream of records, and how to read one.

    Attributes
    ----------
    finish
        Makes a new solution. If the task `has_fallback`, the record may have no answer yet.
    standing
        Gives the cost and bound to show, and the certified gap.
    runs_own_code
        Whether the stream calls the user's code, which may not expect another thread.
    """

    records: Generator[Record, None, None]
    finish: Callable[[Record], SolutionT]
    standing: Callable[[Record], tuple[float, float, float]]
    runs_own_code: bool = False
    has_fallback: bool = False


def timed(task: Task[SolutionT], run: Run, began: float) -> SolutionT:
    """Run a task to its end or a limit. Ctrl-C gets the best answer so far as its `solution`."""
    from dcdsl.streams.record import Record

    best, stream, limit, interrupt = Record(), task.records, run.seconds, None
    is_brief = run.method == "auto" and run.effort == 0 and limit == math.inf and not run.progress
    is_late = is_close = False
    try:
        with supervised(is_quiet=run.is_quiet) as supervisor, ExitStack() as stack:
            watch = run.progress if callable(run.progress) else None
            if run.progress is True:
                watch = stack.enter_context(progress_line(True, run.time_limit))
            if not (task.runs_own_code or is_brief):
                heartbeat = stack.enter_context(closing(Heartbeat(stream, supervisor.stop)))
                stream = heartbeat.beats(best)
            for best in stack.enter_context(closing(stream)):
                seconds, has_answer = time.monotonic() - began, best.known.edges is not None
                if watch is not None:
                    cost, bound, _ = task.standing(best)
                    watch(Status(cost if has_answer else None, bound, seconds))
                # Every record is judged, so the same one ends the run on any machine.
                is_close = has_answer and run.gap is not None and task.standing(best)[2] <= run.gap
                if is_close:
                    break
                may_end = has_answer or (task.has_fallback and supervisor.is_compiling)
                if is_late := may_end and seconds >= limit and supervisor.gives_up_builds():
                    break
    except KeyboardInterrupt as stop:
        if best.known.edges is None:
            raise
        interrupt = stop
    with supervised(is_quiet=run.is_quiet):
        solution = task.finish(best)
    was_cut = solution.cut_short or is_late or interrupt is not None
    if not (was_cut or is_close or solution.optimal):
        _say_why_short(solution, run)
    # Nobody else has seen the solution yet, so it needs no copy.
    vars(solution).update(
        cut_short=was_cut and not solution.optimal,
        effort=None if run.rounds == math.inf else int(run.rounds),
        seed=int(run.seed),
        gap_sought=None if run.gap is None else float(run.gap),
    )
    if interrupt is None:
        return solution
    vars(interrupt)["solution"] = solution
    raise interrupt


def _say_why_short(solution: Solution[Any], run: Run) -> None:
    if solution.method == "exact":
        prices = price_lists(solution.network, solution.spec.expression)
        cause = _BY_PARCELS if any(listed.buys_parcels for listed in prices) else _BY_FLOATS
        warn(f"Method exact ran to its end with a relative gap of {solution.gap:.1e}. {cause}")
    elif run.gap is not None and run.effort is None and solution.gap > run.gap:
        warn(
            f"The run ended with a gap of {solution.gap:.2%}, and {run.gap:.2%} was asked for. "
            'Use the method "auto" with a larger effort or a time limit, or the method "exact".'
        )


def adjusted(solve: Callable[[], SolutionT], adjust: Callable[[SolutionT], SolutionT]) -> SolutionT:
    """Adjust the answer of a solve, also where it comes on a `KeyboardInterrupt`."""
    try:
        return adjust(solve())
    except KeyboardInterrupt as stop:
        if "solution" in vars(stop):
            vars(stop)["solution"] = adjust(vars(stop)["solution"])
        raise


class Heartbeat(Generic[T]):
    """Runs a stream on another thread, so that a long slice delays no progress and no Ctrl-C."""

    def __init__(self, stream: Generator[T, None, None], stop: Callable[[], None]) -> None:
        self._stream, self._stop = stream, stop
        self._worker = _pool(1)

    def beats(self, latest: T) -> Generator[T, None, None]:
        """Yield each value of the stream, and the latest again while the next is awaited."""
        while True:
            try:
                step = self._worker.submit(next, self._stream, None)
            except RuntimeError:  # the interpreter is exiting, or has no thread to spare
                self._worker.shutdown(cancel_futures=True)
                yield from self._stream
                return
            while not wait([step], _HEARTBEAT_SECONDS).done:
                yield latest
            if (value := step.result()) is None:
                return
            yield (latest := value)

    def close(self) -> None:
        self._stop()
        is_urgent = isinstance(sys.exception(), KeyboardInterrupt)
        try:
            closed = self._worker.submit(self._stream.close)
        except RuntimeError:
            self._worker.shutdown(cancel_futures=True)
            self._stream.close()
            return
        try:
            wait([closed], _PATIENCE_SECONDS if is_urgent else None)
        finally:
            self._worker.shutdown(wait=closed.done())


def on_threads(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    """Run the first job on this thread, and each other on a thread of its own."""
    if (watcher := WATCHER.get()) is not None:
        watcher.checkpoint()
    if len(jobs) < 2:
        return in_turn(jobs)
    with _pool(len(jobs) - 1) as pool:
        try:
            others = [pool.submit(job) for job in jobs[1:]]
        except RuntimeError:  # the interpreter is exiting, or has no thread to spare
            return in_turn(jobs)
        return [jobs[0](), *(other.result() for other in others)]


def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, "dcdsl", WATCHER.set, (WATCHER.get(),))
