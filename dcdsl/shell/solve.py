"""The public `solve`: options, the clock, threads and progress around the pure pipeline."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Generator, Hashable, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex, TypeVar, overload

from dcdsl.errors import Infeasible, InputError, SpecError
from dcdsl.methods.registry import PLANNED, MethodName, checked_method
from dcdsl.model.family import Family
from dcdsl.model.geometry import with_gap
from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.model.solution import Solution
from dcdsl.shell.compiling.supervisor import supervised
from dcdsl.shell.threads import Heartbeat, on_threads
from dcdsl.spec.algebra import Spec
from dcdsl.spec.values import plain_number
from dcdsl.streams.options import Options, checked_seed, whole_number

if TYPE_CHECKING:
    import rustworkx as rx

    from dcdsl.paper.oracles.halo import Halo
    from dcdsl.paper.oracles.protocol import Cover, Oracle
    from dcdsl.streams.protocol import Known
    from dcdsl.streams.record import Record

N = TypeVar("N", bound=Hashable)
SolutionT = TypeVar("SolutionT", bound=Solution[Any])

_ROUGH = (
    "The time limit passed while dcdsl was compiling its search, so this answer is a rough one. "
    "Solve again, or run `dcdsl compile` once after installing."
)
_UNPROVED = (
    "Method exact ran to its end, yet a relative gap of {:.1e} is left. That happens where the "
    "costs, prices or budget have more digits, or span a wider range, than floats can compare."
)


@dataclass(frozen=True)
class Status:
    """How far a solve has come. `cost` is None until there is a first answer."""

    cost: float | None
    lower_bound: float
    seconds: float


class Run(NamedTuple):
    """The options of `solve`, and whether Ctrl-C gives the best answer so far."""

    method: str = "auto"
    effort: SupportsIndex | None = None
    seed: SupportsIndex = 0
    time_limit: float | None = None
    progress: Callable[[Status], object] | None = None
    survive_interrupt: bool = False
    oracle: Oracle[Any] | None = None


@overload
def solve(
    network: Network[N],
    spec: Spec[N],
    *,
    method: str = ...,
    effort: SupportsIndex | None = ...,
    seed: SupportsIndex = ...,
    time_limit: float | None = ...,
    start: Iterable[SupportsIndex] | None = ...,
    progress: Callable[[Status], object] | None = ...,
    oracle: Oracle[N] | None = ...,
) -> Solution[N]: ...
@overload
def solve(
    network: Problem[N],
    *,
    method: str = ...,
    effort: SupportsIndex | None = ...,
    seed: SupportsIndex = ...,
    time_limit: float | None = ...,
    start: Iterable[SupportsIndex] | None = ...,
    progress: Callable[[Status], object] | None = ...,
    oracle: Oracle[N] | None = ...,
) -> Solution[N]: ...
@overload
def solve(
    network: rx.PyGraph[Any, Any],
    spec: Spec[int],
    *,
    method: str = ...,
    effort: SupportsIndex | None = ...,
    seed: SupportsIndex = ...,
    time_limit: float | None = ...,
    start: Iterable[SupportsIndex] | None = ...,
    progress: Callable[[Status], object] | None = ...,
    oracle: Oracle[int] | None = ...,
) -> Solution[int]: ...
def solve(
    network: Network[Any] | rx.PyGraph[Any, Any] | Problem[Any],
    spec: Spec[Any] | None = None,
    *,
    method: str = "auto",
    effort: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: float | None = None,
    start: Iterable[SupportsIndex] | None = None,
    progress: Callable[[Status], object] | None = None,
    oracle: Oracle[Any] | None = None,
) -> Solution[Any]:
    """Find a cheap forest whose every component meets the spec, and bound the optimum.

    The same inputs, `effort` and `seed` give the same edges. Only a run that `time_limit` cuts
    short depends on the clock.

    Parameters
    ----------
    network
        A `Network`, or a PyGraph whose edge payloads are costs and whose labels are its indices.
        Or a `Problem`, without a spec.
    method
        "auto", "exact", "spider", "subset_dp", "primal_dual" or "low_surplus".
    effort
        Rounds of search for "auto", of about a second each and longer on large networks. 0 is one
        fast construction, and more never costs more. None means 1, or with a time limit all the
        time given. The other methods run to their end.
    seed
        Starts every random choice.
    time_limit
        Seconds after which the best answer so far is returned, once there is one. If they pass
        while a first run is compiling, "auto" and "exact" give a rough answer, with a warning.
    start
        Edge ids, feasible or not, from which "auto" and "exact" begin.
    progress
        Called with a `Status` several times a second, on the calling thread.
    oracle
        Covers one core for "spider" and "subset_dp", on the calling thread. Once `time_limit` has
        passed it is asked no more, and `general_oracle` finishes the run.

    Raises
    ------
    Infeasible
        A connected component of the network breaks the spec.
    Unsupported
        The method cannot take the problem, the start or the oracle.

    Examples
    --------
    >>> from dcdsl import connect
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)])
    >>> solve(network, connect(["a", "c"])).edge_ids
    (0, 1)
    """
    asked = Run(method, effort, seed, time_limit, progress, oracle=oracle)
    if isinstance(network, Problem) and spec is None:
        spec, network = network.spec, network.network
    elif isinstance(network, Problem):
        raise InputError("Call solve(network, spec), or solve(problem) without a spec.")
    elif spec is None:
        raise SpecError("solve needs a spec. Call solve(network, spec), or solve(problem).")
    return solve_or_stop(network, spec, asked, start)[0]


def solve_or_stop(
    network: Network[Any] | rx.PyGraph[Any, Any],
    spec: Spec[Any],
    asked: Run,
    start: Iterable[SupportsIndex] | None,
) -> tuple[Solution[Any], bool]:
    """Solve, and tell whether Ctrl-C ended the run, which only `survive_interrupt` allows."""
    began = time.monotonic()
    name, limit, options = checked_options(asked)
    family = Family(as_network(network), spec)
    first_edges = None if start is None else family.network.start_positions(start)

    from dcdsl.methods.finish import finish
    from dcdsl.methods.run import run

    timed = None if asked.oracle is None else _TimedOracle(asked.oracle, began + limit)
    stream = run(family, name, options._replace(start=first_edges, oracle=timed))
    runs_own_code = timed is not None or family.has_own_rules
    paid = family.stated.required_cost
    try:
        best, was_cut, interrupted = watched(
            stream, asked, began, runs_own_code, has_fallback=True, prepaid=paid
        )
    except Infeasible as error:
        raise with_gap(error, family.network) from None
    with supervised(is_quiet=asked.survive_interrupt):
        solution = finish(family, _rough(family) if best.known.edges is None else best, name)
    if best.known.edges is None:
        warnings.warn(_ROUGH, stacklevel=3)
    return marked(solution, was_cut or (timed is not None and timed.was_replaced)), interrupted


def watched(
    stream: Generator[Record, None, None],
    asked: Run,
    began: float,
    runs_own_code: bool = False,
    *,
    has_fallback: bool = False,
    prepaid: float = 0,
    shown: Callable[[Record], Known] = lambda record: record.known,
) -> tuple[Record, bool, bool]:
    """Run under the clock. Return the last record, whether it came early, and whether by Ctrl-C.

    With a fallback, a time limit that passes during a compile need not wait for a first answer.
    """
    from dcdsl.streams.record import Record

    best, name, limit = Record(), asked.method, _checked_limit(asked.time_limit)
    is_brief = name == "auto" and asked.effort == 0 and limit == math.inf and not asked.progress
    has_fallback = has_fallback and name in PLANNED
    try:
        # The command has a line of its own that tells of compiling.
        with supervised(is_quiet=asked.survive_interrupt) as supervisor, ExitStack() as stack:
            # The user's code may not expect another thread.
            if not (runs_own_code or is_brief):
                heartbeat = stack.enter_context(closing(Heartbeat(stream, supervisor.stop)))
                stream = heartbeat.beats(best)
            for best in stack.enter_context(closing(stream)):
                seconds, has_answer = time.monotonic() - began, best.known.edges is not None
                if asked.progress is not None:
                    _, cost, bound, _ = shown(best)
                    cost, bound = cost + prepaid, bound + prepaid
                    asked.progress(Status(cost if has_answer else None, min(bound, cost), seconds))
                may_end = has_answer or (has_fallback and supervisor.is_compiling)
                if may_end and seconds >= limit and supervisor.gives_up_builds():
                    return best, True, False
    except KeyboardInterrupt:
        if not asked.survive_interrupt or best.known.edges is None:
            raise
        return best, True, True
    return best, False, False


def checked_options(asked: Run) -> tuple[MethodName, float, Options]:
    """Return the method, the time limit and what the method is told."""
    name, limit = checked_method(asked.method), _checked_limit(asked.time_limit)
    by_default = 1 if limit == math.inf else math.inf
    rounds = by_default if asked.effort is None else whole_number(asked.effort, "effort")
    options = Options(rounds, checked_seed(asked.seed), together=on_threads)
    if asked.progress is not None and not callable(asked.progress):
        raise InputError(f"progress takes a function of one Status, not {asked.progress!r}.")
    return name, limit, options


def _rough(family: Family[Any]) -> Record:
    """Start from every edge and take the first answer, as a rule a pruned spanning forest."""
    from dcdsl.methods.run import run

    everything = family.network.positions(family.network.edge_ids)
    with closing(run(family, "auto", Options(0, start=everything))) as records:
        first = next(record for record in records if record.known.edges is not None)
    return first._replace(history=(first.history[-1]._replace(source="rough"),))


def marked(solution: SolutionT, was_cut: bool) -> SolutionT:
    """Note that a limit ended the run, or else say why "exact" has no proof."""
    if solution.optimal:
        return solution
    if solution.method == "exact" and not was_cut:
        warnings.warn(_UNPROVED.format(solution.gap), stacklevel=4)
    return replace(solution, cut_short=was_cut)


class _TimedOracle:
    """The user's oracle until the deadline. The greedy has no answer before its last step."""

    def __init__(self, oracle: Oracle[Any], deadline: float) -> None:
        from dcdsl.paper.oracles.protocol import checked_oracle

        self._oracle, self._deadline, self.was_replaced = checked_oracle(oracle), deadline, False
        self.__name__ = getattr(oracle, "__name__", type(oracle).__name__)

    def __call__(self, halo: Halo[Any]) -> Cover:
        from dcdsl.paper.oracles.general import general_oracle

        self.was_replaced = time.monotonic() >= self._deadline
        return (general_oracle if self.was_replaced else self._oracle)(halo)


def _checked_limit(time_limit: Any) -> float:
    if time_limit is None or time_limit == math.inf:
        return math.inf
    seconds = plain_number(time_limit)
    if seconds is None or seconds < 0:
        raise InputError(f"time_limit must be a number of seconds from 0 up, not {time_limit!r}.")
    return float(seconds)
