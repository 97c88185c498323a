"""Solving many problems on a pool of workers or a cluster."""

from __future__ import annotations

from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from dcdsl.errors import DcdslError, Infeasible, InputError
from dcdsl.model.geometry import with_gap
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem, as_network
from dcdsl.model.solution import Solution
from dcdsl.shell.clock import Run
from dcdsl.shell.solve import solve
from dcdsl.spec.algebra import Spec, as_spec, checked_spec
from dcdsl.spec.syntax import conjuncts
from dcdsl.streams.options import whole_number

N = TypeVar("N", bound=Hashable)

_MOST_BATCHES_PER_WORKER = 4
_FEWEST_PER_BATCH = 4
"""A worker gets several batches, to even out the load, only if they are this long."""


class _Scenario(NamedTuple):
    number: int
    whole: Network[Any]
    removed_ids: tuple[int, ...]
    spec: Spec[Any]


@dataclass
class _Batch:
    """One task. Pickling writes an object that its scenarios share once."""

    scenarios: list[_Scenario]
    options: dict[str, Any]
    is_abandoned: bool = False


class _Breach(NamedTuple):
    """An `Infeasible` by numbers, of which the caller has the labels and the rule."""

    message: str
    nodes: list[int]
    rule: int | None


_Outcome = dict[str, Any] | _Breach | DcdslError


def solve_many(
    problems: Iterable[tuple[Network[N], Spec[N]] | Problem[N]],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    method: str = "auto",
    effort: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: Callable[[int], object] | None = None,
) -> list[Solution[N] | DcdslError]:
    """Solve each problem as `solve` would, in parallel, and return the results in order.

    Where `solve` would raise one of its errors, such as `Infeasible`, that error stands in the
    list. Problems go out in at most four batches a worker. A network or spec that they share,
    also through `Network.without`, is sent once a batch and never sent back.

    Parameters
    ----------
    problems
        Pairs of a network and a spec, or `Problem` values.
    executor
        Any `concurrent.futures.Executor`, or a Dask `Client`; it is left running. The default is
        a pool of local processes, which needs no `__main__` guard and works in a notebook.
    workers
        The size of the default pool, or the number of workers to divide the problems among.
        By default the executor's own number if it tells, and else the number of cores here.
    method, effort, seed, time_limit, gap
        As in `solve`, for each problem.
    progress
        Called on the calling thread with the number of problems done, after each batch.

    Examples
    --------
    >>> from dcdsl import connect
    >>> ring = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)])
    >>> outages = [(ring.without([line]), connect(["a", "c"])) for line in ring.edge_ids]
    >>> [solution.cost for solution in solve_many(outages, workers=1)]
    [4, 4, 3]
    """
    options: dict[str, Any] = {"method": method, "effort": effort, "seed": seed}
    options |= {"time_limit": time_limit, "gap": gap}
    Run(**options).checked()  # a bad option fails here, and once
    if progress is not None and not callable(progress):
        raise InputError(f"progress takes a function of one number, not {progress!r}.")
    executor = _checked_executor(executor)
    workers = _worker_count(executor) if workers is None else whole_number(workers, "workers", 1)
    pairs = _checked_problems(problems)
    batches = [_Batch(run, options) for run in _divided(_scenarios(pairs), workers)]
    outcomes: dict[int, _Outcome] = {}
    with closing(_results(batches, executor, workers)) as results:
        for solved in results:
            outcomes |= solved
            if progress is not None:
                progress(len(outcomes))
    return [_restored(outcomes[number], *pair) for number, pair in enumerate(pairs)]


def _checked_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor takes a running Executor, such as ThreadPoolExecutor(4), not {executor!r}."
        )
    return executor


def _worker_count(executor: Executor | None) -> int:
    # Executors have no public way to tell. These cover the standard ones, loky and Dask.
    client = getattr(executor, "_client", None)
    told = getattr(executor, "_max_workers", None)
    if hasattr(client, "nthreads") and client is not None:
        told = sum(client.nthreads().values())
    if isinstance(told, int) and told > 0:
        return told
    import loky

    return int(loky.cpu_count())


def _checked_problems(problems: Any) -> list[tuple[Network[Any], Spec[Any]]]:
    if not isinstance(problems, Iterable):
        raise InputError("solve_many takes a collection of (network, spec) pairs.")
    pairs = []
    for number, problem in enumerate(problems):
        match problem:
            case Problem(graph, spec) | (graph, spec):
                pass
            case _:
                raise InputError(f"Problem {number} is {problem!r:.80}. Write (network, spec).")
        try:
            pairs.append((as_network(graph), checked_spec(spec)))
        except DcdslError as error:
            raise type(error)(f"Problem {number}: {error}") from None
    return pairs


def _scenarios(pairs: Sequence[tuple[Network[Any], Spec[Any]]]) -> list[_Scenario]:
    """Share one bare copy of each network, however often it was built."""
    by_identity: dict[int, Network[Any]] = {}
    by_value: dict[Hashable, Network[Any]] = {}
    scenarios = []
    for number, (network, spec) in enumerate(pairs):
        if id(whole := network.whole) not in by_identity:
            bare = replace(whole, geometry=None, origin=None)
            # Equal networks may still print differently, with 1.0 in place of 1.
            key = bare, bare.has_default_costs, bare.has_int_costs, tuple(map(type, bare.nodes))
            by_identity[id(whole)] = by_value.setdefault(key, bare)
        scenarios.append(_Scenario(number, by_identity[id(whole)], network.removed_ids, spec))
    return scenarios


def _divided(scenarios: list[_Scenario], workers: int) -> list[list[_Scenario]]:
    """Cut the scenarios into even runs, in which those of one network stay together."""
    first_use: dict[int, int] = {}
    ordered = sorted(scenarios, key=lambda one: first_use.setdefault(id(one.whole), one.number))
    each = min(max(len(ordered) // (workers * _FEWEST_PER_BATCH), 1), _MOST_BATCHES_PER_WORKER)
    count = min(len(ordered), workers * each)
    cuts = [len(ordered) * number // max(count, 1) for number in range(count + 1)]
    return [ordered[start:end] for start, end in pairwise(cuts)]


def _results(
    batches: Sequence[_Batch], executor: Executor | None, workers: int
) -> Generator[dict[int, _Outcome], None, None]:
    if executor is None and min(workers, len(batches)) <= 1:
        yield from map(_solve_batch, batches)
        return
    with _running(executor, min(workers, len(batches))) as pool:
        futures = [pool.submit(_solve_batch, batch) for batch in batches]
        try:
            yield from (future.result() for future in as_completed(futures))
        finally:
            for batch, future in zip(batches, futures, strict=True):
                batch.is_abandoned = True  # threads see this
                if executor is not None:
                    future.cancel()


@contextmanager
def _running(executor: Executor | None, workers: int) -> Iterator[Executor]:
    if executor is not None:
        yield executor
        return
    import loky

    pool = loky.ProcessPoolExecutor(workers)
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _solve_batch(batch: _Batch) -> dict[int, _Outcome]:
    outcomes: dict[int, _Outcome] = {}
    for number, whole, removed_ids, spec in batch.scenarios:
        if batch.is_abandoned:
            break
        try:
            solution = solve(whole.without(removed_ids), spec, **batch.options)
        except Infeasible as error:
            nodes = sorted(whole.index[label] for label in error.component)
            rule = None if error.rule is None else _rules(spec).index(error.rule)
            outcomes[number] = _Breach(str(error), nodes, rule)
        except DcdslError as error:
            outcomes[number] = error.with_traceback(None)
        except Exception as error:
            error.add_note(f"This happened in problem {number} of solve_many.")
            raise
        else:
            names = (field.name for field in fields(solution))
            outcomes[number] = {
                n: getattr(solution, n) for n in names if n not in ("network", "spec", "unserved")
            }
    return outcomes


def _rules(spec: Spec[N]) -> list[Spec[N]]:
    return list(map(as_spec, conjuncts(spec.expression)))


def _restored(outcome: _Outcome, network: Network[N], spec: Spec[N]) -> Solution[N] | DcdslError:
    if isinstance(outcome, _Breach):
        component = frozenset(network.nodes[node] for node in outcome.nodes)
        rule = None if outcome.rule is None else _rules(spec)[outcome.rule]
        return with_gap(Infeasible(outcome.message, component, rule), network)
    if isinstance(outcome, DcdslError):
        return outcome
    unserved = frozenset(network.nodes[node] for nodes in outcome["let_off"] for node in nodes)
    return Solution(**outcome, network=network, spec=spec, unserved=unserved)
