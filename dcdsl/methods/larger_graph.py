"""The stages that run any method on a problem with prices or leaves, by way of a larger graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from typing import Any, NamedTuple, TypeAlias

from dcdsl.engines.bounds.voronoi import quick_bound
from dcdsl.engines.local_search.annealing import construct
from dcdsl.errors import Infeasible, Unsupported
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.methods import job as jobs
from dcdsl.methods.classify import is_tiny
from dcdsl.methods.priced import NoTree
from dcdsl.methods.registry import PLANNED, MethodName, checked_method
from dcdsl.model.family import Family
from dcdsl.model.rule_kinds import built_in_part
from dcdsl.reductions.as_weight import as_weight
from dcdsl.reductions.larger_graph import LargerGraph
from dcdsl.reductions.leaves import Caution
from dcdsl.spec.algebra import as_spec
from dcdsl.spec.values import shortened
from dcdsl.streams.options import Options
from dcdsl.streams.precision import ROUNDING, is_refuted
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Record, folded, is_settled, records
from dcdsl.verify.check import Partition

_ROUNDS_WITHOUT_ANSWER = 2
"""How long "auto" looks for a first answer where no prover could show that there is none."""
_OVERCHARGED = 16
"""Full charges follow the cost of the best answer once that has fallen by this factor."""
_CLOSING_SECONDS = 0.5
"""The offset magnifies what is left of a gap that counts as closed, so a run goes on for this
long, besides as long as it took to get there."""
_RELAXED_EFFORT = 0.3
"""Enough for the ascents to stall, unless there are many leaves. Those get a whole round."""
_MANY_LEAVES = 200
"""With more, the cuts for a supply often leave a wider gap than its relaxation to trees."""
_EAGERNESS = 2.0
"""The factor on the prices in the first construction. From 1.5 to 4 do about as well."""


class Solvers(NamedTuple):
    """What the stages run on the problems that they make. Each leads back to the table of plans."""

    pipeline: jobs.Stage[Any]
    plain: Callable[[Family[Any], MethodName, Options], Stream]
    as_trees: Callable[[Options], Generator[Record, None, None]] | None
    """Solves a supply as if no source had a limit, where the problem is one."""


class Attempts:
    """Runs on the larger graph. Another follows whenever the leaves' charges prove wrong."""

    def __init__(self, family: Family[Any], larger: LargerGraph, solvers: Solvers) -> None:
        self.family, self.larger, self.solvers = family, larger, solvers
        self._caution, self._known, self._latest = Caution(), Known(), as_ids([])

    def repeated(
        self, method: MethodName, options: Options, known: Known, ends_at_first: bool = False
    ) -> Stream:
        self._known = known
        while (passed := (yield from self._attempt(method, options, ends_at_first))) is not None:
            _, earlier, failures = self._caution
            self._caution = Caution(
                self._known.cost, earlier.union(passed), failures + bool(passed)
            )
            self.larger, self._latest = LargerGraph(self.family, self._caution), as_ids([])

    def _attempt(
        self, method: MethodName, options: Options, ends_at_first: bool
    ) -> Generator[Progress, Known, list[int] | None]:
        """Return the leaves to charge in full for another attempt, or None to end."""
        larger, plain, allowance = self.larger, self.larger.family, _CLOSING_SECONDS
        if method in PLANNED:
            is_fresh = self._known.edges is None and options.start is None and self.family.prices
            if is_fresh and not (self.family.has_own_rules or is_tiny(plain.instance)):
                eager = Progress(_eager_forest(larger), source="construct")
                if passed := (yield from self.offer(eager)):
                    return passed
            start = options.start if self._known.edges is None else self._known.edges
            options = options._replace(
                start=None if start is None else larger.reduction.lower(start)
            )
        with closing(folded(plain.instance, self.solvers.plain(plain, method, options))) as slices:
            for record, progress in slices:
                passed = yield from self._report(record, progress.work)
                if ends_at_first and self._known.edges is not None:
                    break
                fell = self._known.cost * _OVERCHARGED < self._caution.known_cost
                if passed or (fell and self._caution.passed and method in PLANNED):
                    return passed
                work = max(progress.work, _CLOSING_SECONDS / 1000)
                allowance += -work if is_settled(plain.instance, record.known) else work
                if allowance <= 0:
                    break
        return None

    def _report(self, record: Record, work: float) -> Generator[Progress, Known, list[int]]:
        larger, (forest, cost, bound, *_) = self.larger, record.known
        if 1 < record.ratio < math.inf:
            bound = max(bound, cost / record.ratio * (1 - ROUNDING))
        bound = larger.reduction.bound(bound, larger.family.instance.has_whole_costs)
        passed = []
        if forest is not None and forest is not self._latest:
            passed = yield from self.offer(record.history[-1]._replace(lower_bound=bound))
        has_ratio = larger.offset == 0 and self._known.cost <= cost * (1 + ROUNDING) < math.inf
        self._known = yield Progress(None, bound, record.ratio if has_ratio else None, work)
        if self._known.edges is None and is_refuted(larger.ceiling, self._known.lower_bound):
            raise self._infeasible()
        return passed

    def offer(self, found: Progress) -> Generator[Progress, Known, list[int]]:
        """Report a forest of the larger graph. Return the guesses that made it seem too cheap."""
        larger, forest = self.larger, found.edges
        assert forest is not None
        self._latest, steps = forest, larger.steps(found.steps) if found.steps else ()
        self._known = yield Progress(
            larger.reduction.lift(forest), found.lower_bound, steps=steps, source=found.source
        )
        seems_better = (
            cost_of(larger.family.instance.graph, forest) - larger.offset < self._known.cost
        )
        return larger.passed_leaves(forest, by_guess=True) if seems_better else []

    def leaf(self) -> str:
        nodes = self.family.network.nodes
        labels = [nodes[n] for n in self.larger.passed_leaves(self._latest) if n < len(nodes)]
        return f"a leaf, such as {shortened(labels, len(labels), repr)}" if labels else "a leaf"

    def _infeasible(self) -> Infeasible:
        family, best_try = self.family, self.larger.reduction.lift(self._latest)
        partition = Partition(family.network, best_try, family.prices)
        breach = partition.first_breach(family.spec.expression)
        assert breach is not None, "or else these edges would have been an answer"
        return Infeasible(
            f"No forest meets the spec without passing through {self.leaf()}. In the best try, "
            f"{breach}. Add an edge that goes round the leaf, or relax the rule.",
            frozenset(breach.nodes),
            as_spec(breach.rule),
        )


Job: TypeAlias = jobs.Job[Attempts]


def start(job: Job) -> Stream:
    if job.options.start is not None:
        yield Progress(job.problem.larger.reduction.lift(job.options.start), source="start")


def has_charges(job: Job) -> bool:
    return job.problem.larger.offset > 0 and not is_tiny(job.problem.larger.family.instance)


def through_leaves(job: Job) -> Stream:
    """Bound the forests that may pass through leaves.

    On the larger graph a rough bound can fall short of the charges alone. Where leaves have
    needs of their own, and so can be roots, the ascents do too.
    """
    relaxed = as_weight(built_in_part(job.problem.larger.without_charges()))
    yield Progress(lower_bound=quick_bound(relaxed))
    if job.method in PLANNED and (relaxed.rules.need > 1).any() and relaxed.is_core.any():
        most = 1 if _has_many_leaves(job) else _RELAXED_EFFORT
        brief = job.options._replace(effort=min(job.options.effort, most), start=None)
        stream = jobs.started(job.problem.solvers.pipeline, relaxed, "auto", brief, Known())
        with closing(records(relaxed, stream)) as slices:
            for record in slices:
                yield Progress(lower_bound=record.known.lower_bound)


def needs_first_answer(job: Job) -> bool:
    """Where a leaf is the only way between its neighbours, even feasibility is a hard problem."""
    return job.method in PLANNED and (job.problem.larger.ceiling < math.inf or suits_trees(job))


def quick_attempts(job: Job) -> Stream:
    return job.problem.repeated("auto", job.options._replace(effort=0), job.known)


def until_an_answer(job: Job) -> Stream:
    if not job.problem.family.has_own_rules:
        yield from job.problem.repeated("exact", job.options, job.known, ends_at_first=True)


def has_effort_left(job: Job) -> bool:
    return job.options.effort > 0 or job.known.edges is None or not needs_first_answer(job)


def _has_many_leaves(job: Job) -> bool:
    return len(job.problem.family.network.leaf_nodes) >= _MANY_LEAVES


def suits_trees(job: Job) -> bool:
    has_trees = job.problem.solvers.as_trees is not None
    return job.method in PLANNED and has_trees and _has_many_leaves(job)


def as_trees(job: Job) -> Stream:
    """Solve a supply as if no source had a limit, for a bound and a forest to complete."""
    larger, solve, forest = job.problem.larger, job.problem.solvers.as_trees, None
    assert solve is not None
    with suppress(NoTree), closing(solve(job.options._replace(effort=1, start=None))) as slices:
        for record in slices:
            forest = record.known.edges
            yield Progress(lower_bound=record.known.lower_bound)
    if forest is not None:
        whole = construct(larger.family.instance, larger.reduction.lower(forest))
        yield from job.problem.offer(Progress(whole, source="construct"))


def attempts(job: Job) -> Stream:
    """Run the method that was asked for."""
    options = job.options
    if needs_first_answer(job) and job.known.edges is None:
        options = options._replace(effort=_ROUNDS_WITHOUT_ANSWER)
    yield from job.problem.repeated(checked_method(job.method), options, job.known)
    if (yield Progress()).edges is None:
        raise Unsupported(
            f"Method {job.method} found no forest that does not pass through {job.problem.leaf()}, "
            "and cannot prove that there is none. With built-in rules, auto and exact decide that."
        )


def _eager_forest(larger: LargerGraph) -> Ids:
    """Construct at raised prices, since a node that decides alone sees no one share its path."""
    instance = larger.family.instance
    polish = 0.01 + 1e-5 * len(instance.cores)
    return construct(instance, construct(larger.with_prices_times(_EAGERNESS)), polish)
