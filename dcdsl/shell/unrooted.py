"""k-MST, Quota Tree and Group Steiner with no root: one tree, anywhere in the network."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from dcdsl.errors import Infeasible, SpecError, Unsupported
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.rules import members
from dcdsl.methods.registry import accepting_method, checked_method
from dcdsl.model.family import Family
from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.shell.compiling.supervisor import supervised
from dcdsl.shell.solve import Run, Status, checked_options, marked, solve, solve_or_stop, watched
from dcdsl.spec.algebra import Spec, all_of, as_spec
from dcdsl.spec.builders import NumberByNode, root, weight
from dcdsl.spec.syntax import Collects, Reaches, Spans, rules_in
from dcdsl.spec.values import Nodes, Number, in_stable_order
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress

if TYPE_CHECKING:
    from dcdsl.engines.unrooted.node_bounds import Need
    from dcdsl.engines.unrooted.roots import Request
    from dcdsl.kernels.arrays import Mask
    from dcdsl.streams.record import Record

N = TypeVar("N", bound=Hashable)


def k_mst(
    network: Network[N],
    k: int,
    *,
    method: str = "auto",
    effort: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[Status], object] | None = None,
) -> Solution[N]:
    """Find a cheap tree with k nodes, anywhere in the network.

    This is `quota_tree` with a weight of 1 on every node.

    Examples
    --------
    >>> k_mst(Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)]), 3).edge_ids
    (1, 2)
    """
    run = Run(method, effort, seed, time_limit, progress)
    return unrooted_or_stop(network, lambda top: root(top).spans(at_least=k), run)[0]


def quota_tree(
    network: Network[N],
    weights: NumberByNode[N],
    *,
    at_least: Number,
    method: str = "auto",
    effort: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[Status], object] | None = None,
) -> Solution[N]:
    """Find a cheap tree whose nodes weigh at least this much, anywhere in the network.

    The options are those of `solve`. The solution's bound and guarantee hold over all roots, and
    its `spec` is the rooted rule at one node of the tree.

    "auto" and "exact" branch on a price for the weight, over all roots at once. Another method
    runs at one root after another, until the guarantee is 3 or the worst that it gave at any.

    Raises
    ------
    Infeasible
        No connected component of the network weighs enough.

    Examples
    --------
    >>> network = Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)])
    >>> quota_tree(network, {"a": 5, "b": 4, "d": 3}, at_least=7).edge_ids
    (1, 2)
    """
    shared, run = weight(weights), Run(method, effort, seed, time_limit, progress)
    return unrooted_or_stop(
        network, lambda top: root(top).collects(shared, at_least=at_least), run
    )[0]


def group_steiner(
    network: Network[N],
    groups: Iterable[Iterable[N]] | Mapping[Any, Iterable[N]],
    *,
    method: str = "auto",
    effort: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[Status], object] | None = None,
) -> Solution[N]:
    """Find a cheap tree that holds a node of every group, anywhere in the network.

    The roots are the members of the smallest group. "auto" and "exact" take them all in one solve;
    another method works as in `quota_tree`.

    Examples
    --------
    >>> network = Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)])
    >>> group_steiner(network, [["a", "d"], ["b"]]).edge_ids
    (1, 2)
    """
    if isinstance(groups, str | bytes) or not isinstance(groups, Iterable):
        raise SpecError("groups takes a collection of collections of nodes, as in [[a, b], [c]].")
    given = groups.values() if isinstance(groups, Mapping) else groups
    listed: list[Any] = [Nodes.of(group, "A group").labels for group in in_stable_order(given)]
    run = Run(method, effort, seed, time_limit, progress)
    return unrooted_or_stop(network, lambda top: all_of(map(root(top).reaches, listed)), run)[0]


def unrooted_or_stop(
    network: Network[Any], spec_at: Callable[[Any], Spec[Any]], run: Run
) -> tuple[Solution[Any], bool]:
    """Solve for the best root of one quota or of groups, and tell whether Ctrl-C ended the run."""
    began, network = time.monotonic(), as_network(network)
    given: dict[str, Any] = {"method": run.method, "effort": run.effort, "seed": run.seed}
    # Solving for no rule checks the options, and gives the answer where nothing is asked.
    nothing = solve(network, all_of([]), **given, time_limit=run.time_limit, progress=run.progress)
    if not network.nodes:
        asked = rules_in(spec_at(None).expression)
        if any(isinstance(r, Spans | Collects | Reaches) and r.at_least > 0 for r in asked):
            raise Infeasible("No tree meets the demand, because the network has no nodes.")
        return nothing, False

    from dcdsl.engines.unrooted.node_bounds import Need
    from dcdsl.engines.unrooted.ranking import count_met
    from dcdsl.methods.finish import finish

    instance = Family(network, spec_at(network.nodes[0])).instance
    needs = [
        Need(*members(instance.rules, constraint.feature), constraint.need)
        for constraint in instance.constraints
    ]
    alone = count_met(needs, np.arange(instance.node_count, dtype=np.int32)) == len(needs)
    if alone.any():
        return replace(nothing, spec=spec_at(network.nodes[alone.argmax()])), False
    is_usable = _usable(network, spec_at, needs)
    family = Family(network, spec_at(network.nodes[needs[0].nodes[is_usable[needs[0].nodes]][0]]))
    accepting_method(checked_method(run.method), family, Options())
    if network.leaf_numbers and run.method not in ("auto", "exact"):
        raise Unsupported(f"Method {run.method} takes no leaves without a root. Use auto or exact.")
    if run.method in ("auto", "exact") and len(needs) == 1:
        from dcdsl.methods.weighed_tree import any_root

        records = any_root(network, needs[0], is_usable, run.method, checked_options(run)[2])
        best, was_cut, is_interrupted = watched(records, run, began)
    else:
        timed = _TimedSearch(run, began)
        with supervised(is_quiet=run.survive_interrupt):
            if network.leaf_numbers:
                best = timed.at_every_root(network, spec_at, needs)
            else:
                best = timed.best_of_roots(family, needs, is_usable)
        was_cut, is_interrupted = timed.was_cut or timed.is_interrupted, timed.is_interrupted
    if best.known.edges is None:
        raise Infeasible("No tree meets the demand without passing through a leaf.")
    top = network.nodes[network.graph.tail[best.known.edges[0]]]
    solution = finish(Family(network, spec_at(top)), best, run.method)
    return marked(solution, was_cut), is_interrupted


def _usable(network: Network[Any], spec_at: Callable[[Any], Spec[Any]], needs: list[Need]) -> Mask:
    """Mark the components that could hold the tree, or raise `Infeasible` about the closest."""
    from dcdsl.engines.unrooted.ranking import count_met
    from dcdsl.kernels.union_find import leaders
    from dcdsl.verify.check import breach_of_whole

    everything = as_ids(range(len(network.graph.cost)))
    met = count_met(needs, leaders(network.graph, everything))
    if met.max() == len(needs):
        return np.asarray(met == len(needs))
    spec = spec_at(network.nodes[met.argmax()])
    breach = breach_of_whole(network, spec.expression)
    assert breach is not None
    raise Infeasible(
        f"No connected part of the network can hold such a tree. Of the closest, {breach}. "
        "Add an edge that leaves it, or ask for less.",
        frozenset(breach.nodes),
        as_spec(breach.rule),
    )


class _Enough(Exception):
    """Ends a rooted solve whose bound shows that it cannot win."""


class _OutOfTime(Exception):
    """Ends a rooted solve that has no answer yet, when another had one."""


class _TimedSearch:
    """The clock, the progress and Ctrl-C around the search over roots."""

    def __init__(self, run: Run, began: float) -> None:
        self._run, self._began, self._best = run, began, Known()
        self._limit = math.inf if run.time_limit is None else float(run.time_limit)
        self.is_interrupted = self.was_cut = False

    def best_of_roots(self, family: Family[Any], needs: list[Need], is_usable: Mask) -> Record:
        from dcdsl.engines.unrooted.roots import best_of_roots
        from dcdsl.streams.record import Record

        run, record, by_default = self._run, Record(), 1 if self._limit == math.inf else math.inf
        options = Options(by_default if run.effort is None else run.effort, int(run.seed) % 2**32)
        records = best_of_roots(family.instance, needs, is_usable, run.method, options, self._solve)
        try:
            for record in records:
                self._best = record.known
                if self._is_over():
                    break
        except _OutOfTime:
            pass
        except KeyboardInterrupt:
            if not run.survive_interrupt or record.known.edges is None:
                raise
            self.is_interrupted = True
        return record

    def at_every_root(
        self, network: Network[Any], spec_at: Callable[[Any], Spec[Any]], needs: list[Need]
    ) -> Record:
        """Solve on the whole network from each root. The shortcuts do not know of leaves."""
        from dcdsl.engines.unrooted.ranking import trimmed
        from dcdsl.streams.record import Record

        record, bounds, roots = (
            Record(),
            list[float](),
            min(needs, key=lambda need: len(need.nodes)).nodes,
        )
        for node in roots.tolist():
            left = max(0, self._limit - (time.monotonic() - self._began)) / (
                len(roots) - len(bounds)
            )
            run = self._run._replace(time_limit=left, progress=None)
            try:
                found, self.is_interrupted = solve_or_stop(
                    network, spec_at(network.nodes[node]), run, None
                )
            except Infeasible:
                bounds.append(math.inf)
                continue
            bounds.append(found.lower_bound)
            self.was_cut |= found.cut_short
            if found.cost < self._best.cost:
                tree = trimmed(network.graph, needs, network.positions(found.edge_ids))
                self._best = Known(tree, network.cost_at(tree))
                record = Record(history=(Progress(tree, source=found.method),))
            if self._is_over():
                break
        bound = min(*bounds, self._best.cost) if len(bounds) == len(roots) else 0.0
        return record._replace(known=self._best._replace(lower_bound=bound))

    def _is_over(self) -> bool:
        seconds, has_answer = time.monotonic() - self._began, self._best.edges is not None
        if self._run.progress is not None:
            cost = self._best.cost if has_answer else None
            self._run.progress(Status(cost, self._best.lower_bound, seconds))
        self.was_cut |= seconds >= self._limit
        return has_answer and (seconds >= self._limit or self.is_interrupted)

    def _solve(self, request: Request) -> Solution[int] | None:
        def watch(status: Status) -> None:
            if status.lower_bound >= request.enough:
                raise _Enough
            if self._is_over() and status.cost is None:
                raise _OutOfTime

        run = self._run._replace(
            method=request.method,
            effort=None if request.effort == math.inf else int(request.effort),
            seed=request.seed,
            time_limit=max(0, self._limit - (time.monotonic() - self._began)),
            progress=watch,
        )
        rooted, start = (
            request.subproblem,
            None if request.start is None else request.start.tolist(),
        )
        try:
            solution, self.is_interrupted = solve_or_stop(rooted.network, rooted.spec, run, start)
        except _Enough:
            return None
        return solution
