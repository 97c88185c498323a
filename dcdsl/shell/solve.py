"""The public `solve`."""

from __future__ import annotations

import time
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeVar, overload

from dcdsl.errors import Infeasible, InputError, SpecError, warn
from dcdsl.methods.registry import PLANNED
from dcdsl.model.family import Family
from dcdsl.model.geometry import with_gap
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem, as_network
from dcdsl.model.solution import Solution
from dcdsl.shell.clock import Run, Task, timed
from dcdsl.shell.parcels import warned_if_free
from dcdsl.shell.progress import Watch
from dcdsl.spec.algebra import Spec

if TYPE_CHECKING:
    import rustworkx as rx

    from dcdsl.paper.oracles.protocol import Cover, Halo, Oracle
    from dcdsl.streams.record import Record

N = TypeVar("N", bound=Hashable)

_ROUGH = (
    "The time limit passed while dcdsl was compiling its search, so this answer is a rough one. "
    "Solve again, or run `dcdsl compile` once after installing."
)


@overload
def solve(
    network: Network[N],
    spec: Spec[N],
    *,
    method: str = ...,
    effort: SupportsIndex | None = ...,
    seed: SupportsIndex = ...,
    time_limit: float | None = ...,
    gap: float | None = ...,
    start: Iterable[SupportsIndex] | None = ...,
    progress: Watch | bool | None = ...,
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
    gap: float | None = ...,
    start: Iterable[SupportsIndex] | None = ...,
    progress: Watch | bool | None = ...,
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
    gap: float | None = ...,
    start: Iterable[SupportsIndex] | None = ...,
    progress: Watch | bool | None = ...,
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
    gap: float | None = None,
    start: Iterable[SupportsIndex] | None = None,
    progress: Watch | bool | None = None,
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
        How many rounds "auto" searches. A round takes a second or so on a small network, and longer
        on a large one. 0 gives one fast construction, and a larger effort never gives a dearer
        answer. None means 1, with a time limit all the time given, and with only a `gap` 100.
    seed
        Starts every random choice.
    time_limit
        Seconds after which the best answer so far is returned, once there is one. If they pass
        while a first run is compiling, "auto" and "exact" give a rough answer, with a warning.
    gap
        Ends the run once `Solution.gap` is proved to be this small, such as 0.01 for 1%.
    start
        Edge ids, feasible or not, from which "auto" and "exact" begin.
    progress
        True shows a progress line. A function is called with a `Status` several times a second,
        on the calling thread.
    oracle
        Covers one core for "spider" and "subset_dp", on the calling thread. Once `time_limit` has
        passed it is asked no more, and `general_oracle` finishes the run.

    Raises
    ------
    Infeasible
        A connected component of the network breaks the spec.
    Unsupported
        The method cannot take the problem, the start or the oracle.
    KeyboardInterrupt
        After Ctrl-C. If there is an answer by then, it is the exception's `solution`.

    Examples
    --------
    >>> from dcdsl import connect
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)])
    >>> solve(network, connect(["a", "c"])).edge_ids
    (0, 1)
    """
    run = Run(method, effort, seed, time_limit, gap, progress)
    if isinstance(network, Problem) and spec is None:
        spec, network = network.spec, network.network
    elif isinstance(network, Problem):
        raise InputError("Call solve(network, spec), or solve(problem) without a spec.")
    elif spec is None:
        raise SpecError("solve needs a spec. Call solve(network, spec), or solve(problem).")
    return solve_with(network, spec, run, start, oracle)


def solve_with(
    network: Any, spec: Spec[Any], run: Run, start: Any = None, oracle: Any = None
) -> Solution[Any]:
    began, (method, options) = time.monotonic(), run.checked()
    family = Family(as_network(network), spec)
    first_edges = None if start is None else family.network.start_positions(start)

    from dcdsl.methods import run as running
    from dcdsl.methods.finish import finish, standing

    own = None if oracle is None else _TimedOracle(oracle, began + run.seconds)

    def finished(best: Record) -> Solution[Any]:
        if best.known.edges is None:
            best = running.rough(family)
            warn(_ROUGH)
        found = finish(family, best, method)
        for listed in () if found.edge_ids else family.prices:
            kept = {family.network.nodes[node] for node in listed.nodes} - found.unserved
            if listed.is_rootless and not listed.buys_parcels and len(kept) == 1:
                warned_if_free(found, kept)
        return replace(found, cut_short=True) if own is not None and own.was_replaced else found

    task = Task(
        running.run(family, method, options._replace(start=first_edges, oracle=own)),
        finished,
        partial(standing, family.stated),
        runs_own_code=own is not None or family.has_own_rules,
        has_fallback=method in PLANNED,
    )
    try:
        return timed(task, run, began)
    except Infeasible as error:
        raise with_gap(error, family.network) from None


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
