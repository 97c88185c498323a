"""Running any method on a problem with prices or leaves, by way of a larger graph."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing, suppress
from functools import partial
from typing import Any

import numpy as np

from dcdsl.engines.bounds.voronoi import quick_bound
from dcdsl.engines.local_search.annealing import construct
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.errors import Infeasible, Unsupported
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.union_find import leaders
from dcdsl.methods.classify import is_tiny
from dcdsl.methods.finish import infeasible, require_feasible
from dcdsl.methods.job import started
from dcdsl.methods.one_tree import tree_records, without_capacities
from dcdsl.methods.plain import plain_stream, refusal, require_accepted
from dcdsl.methods.plans import pipeline
from dcdsl.methods.priced import NoTree
from dcdsl.methods.registry import PLANNED, MethodName
from dcdsl.model.family import Family
from dcdsl.model.helper_nodes import needs_a_root
from dcdsl.model.rule_kinds import built_in_part
from dcdsl.reductions.as_weight import as_weight
from dcdsl.reductions.larger_graph import LargerGraph
from dcdsl.reductions.leaves import Caution
from dcdsl.reductions.reduction import Reduction
from dcdsl.spec.algebra import as_spec
from dcdsl.spec.values import shortened
from dcdsl.streams.options import Options
from dcdsl.streams.precision import ROUNDING, is_refuted
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Objective, Record, folded, is_settled, records
from dcdsl.verify.check import Partition

_ROUNDS_WITHOUT_ANSWER = 2
"""How long "auto" looks for a first answer where no prover could show that there is none."""
_OVERCHARGED = 16
"""Full charges follow the cost of the best answer once that has fallen by this factor."""
_CLOSING_SECONDS = 0.5
"""The offset magnifies what is left of a gap that counts as closed, so a run goes on for this
long, besides as long as it took to get there."""
_RELAXED_EFFORT = 0.3
"""Enough for the ascents to stall."""
_MANY_LEAVES = 200
"""With more, the cuts for a supply often leave a wider gap than its relaxation to trees."""
_EAGERNESS = 2.0
"""The factor on the prices in the first construction. From 1.5 to 4 do about as well."""


def larger_records(
    family: Family[Any], method: MethodName, options: Options
) -> Generator[Record, None, None]:
    """Yield records in the network's own edges and costs. The last one has a forest."""
    require_feasible(family)
    larger = LargerGraph(family)
    instance = larger.family.instance
    everything = np.arange(instance.edge_count, dtype=np.int32)
    if instance.failing_parts(leaders(instance.graph, everything)).any():
        raise infeasible(family, larger.usable)
    require_accepted(method, options, partial(_refusal, family, larger))
    if options.oracle is not None:
        raise Unsupported("An oracle of your own takes neither prices nor leaves. Leave it out.")
    stream = _Attempts(family, larger).stream(method, options)
    yield from records(Objective(larger.appraise, family.has_whole_costs), stream)


def _refusal(family: Family[Any], larger: LargerGraph, method: MethodName) -> str | None:
    if method not in PLANNED and any(map(needs_a_root, family.prices)):
        return "every node of a connect has a price, so its tree has no root"
    reads_the_spec = method in ("primal_dual", "low_surplus")
    reads_the_spec |= method == "exact" and family.has_own_rules
    if larger.has_leaf_rules and reads_the_spec:
        return "it has a leaf that could stay alone, and could be of use to others"
    reason = refusal(larger.family, method)
    if reason and family.prices and method in ("primal_dual", "low_surplus"):
        return f"it has prices (or_pay), and with them {reason}"
    return reason


class _Attempts:
    """Runs on the larger graph. Another follows whenever the leaves' charges prove wrong."""

    def __init__(self, family: Family[Any], larger: LargerGraph) -> None:
        self._family, self._larger, self._caution = family, larger, Caution()
        self._known, self._latest = Known(), as_ids([])

    def stream(self, method: MethodName, options: Options) -> Stream:
        larger, family = self._larger, self._family
        if options.start is not None:
            self._known = yield Progress(larger.reduction.lift(options.start), source="start")
        if larger.offset > 0 and not is_tiny(larger.family.instance):
            yield from self._through_leaves(method, options)
        has_many_leaves = method in PLANNED and len(family.network.leaf_nodes) >= _MANY_LEAVES
        relaxed = without_capacities(family) if has_many_leaves else None
        if method in PLANNED and (larger.ceiling < math.inf or relaxed):
            # Where a leaf is the only way between its neighbours, even feasibility is hard.
            yield from self._repeated("auto", options._replace(effort=0))
            if self._known.edges is None and not family.has_own_rules:
                yield from self._repeated("exact", options, ends_at_first=True)
            if self._known.edges is None:
                options = options._replace(effort=_ROUNDS_WITHOUT_ANSWER)
            elif method == "auto" and options.effort == 0:
                return
        if relaxed:
            yield from self._as_trees(relaxed, options._replace(effort=1, start=None))
        yield from self._repeated(method, options)
        if self._known.edges is None:
            raise Unsupported(
                f"Method {method} found no forest that does not pass through {self._leaf()}, and "
                "cannot prove that there is none. With built-in rules, auto and exact decide that."
            )

    def _through_leaves(self, method: MethodName, options: Options) -> Stream:
        """Bound the forests that may pass through leaves.

        On the larger graph a rough bound can fall short of the charges alone. Where leaves have
        needs of their own, and so can be roots, the ascents do too.
        """
        relaxed = as_weight(built_in_part(self._larger.without_charges()))
        self._known = yield Progress(lower_bound=quick_bound(relaxed))
        if method in PLANNED and (relaxed.rules.need > 1).any() and relaxed.is_core.any():
            brief = options._replace(effort=min(options.effort, _RELAXED_EFFORT), start=None)
            stream = started(pipeline, relaxed, "auto", brief, Known())
            with closing(records(relaxed, stream)) as slices:
                for record in slices:
                    self._known = yield Progress(lower_bound=record.known.lower_bound)

    def _as_trees(self, relaxed: Reduction[PricedTree], options: Options) -> Stream:
        """Solve a supply as if no source had a limit, for a bound and a forest to complete."""
        larger, network, forest = self._larger, self._family.network, None
        with (
            suppress(NoTree),
            closing(tree_records(network, relaxed, "auto", options, Known())) as run,
        ):
            for record in run:
                forest = record.known.edges
                self._known = yield Progress(lower_bound=record.known.lower_bound)
        if forest is not None:
            whole = construct(larger.family.instance, larger.reduction.lower(forest))
            yield from self._offer(Progress(whole, source="construct"))

    def _repeated(
        self, method: MethodName, options: Options, ends_at_first: bool = False
    ) -> Stream:
        while (passed := (yield from self._attempt(method, options, ends_at_first))) is not None:
            _, earlier, failures = self._caution
            self._caution = Caution(
                self._known.cost, earlier.union(passed), failures + bool(passed)
            )
            self._larger, self._latest = LargerGraph(self._family, self._caution), as_ids([])

    def _attempt(
        self, method: MethodName, options: Options, ends_at_first: bool
    ) -> Generator[Progress, Known, list[int] | None]:
        """Return the leaves to charge in full for another attempt, or None to end."""
        larger, plain, allowance = self._larger, self._larger.family, _CLOSING_SECONDS
        if method in PLANNED:
            is_fresh = self._known.edges is None and options.start is None and self._family.prices
            if is_fresh and not (self._family.has_own_rules or is_tiny(plain.instance)):
                eager = Progress(_eager_forest(larger), source="construct")
                if passed := (yield from self._offer(eager)):
                    return passed
            start = options.start if self._known.edges is None else self._known.edges
            options = options._replace(
                start=None if start is None else larger.reduction.lower(start)
            )
        with closing(folded(plain.instance, plain_stream(plain, method, options))) as slices:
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
        larger, (forest, cost, bound, *_) = self._larger, record.known
        if 1 < record.ratio < math.inf:
            bound = max(bound, cost / record.ratio * (1 - ROUNDING))
        bound = larger.reduction.bound(bound, larger.family.instance.has_whole_costs)
        passed = []
        if forest is not None and forest is not self._latest:
            passed = yield from self._offer(record.history[-1]._replace(lower_bound=bound))
        has_ratio = larger.offset == 0 and self._known.cost <= cost * (1 + ROUNDING) < math.inf
        self._known = yield Progress(None, bound, record.ratio if has_ratio else None, work)
        if self._known.edges is None and is_refuted(larger.ceiling, self._known.lower_bound):
            raise self._infeasible()
        return passed

    def _offer(self, found: Progress) -> Generator[Progress, Known, list[int]]:
        """Report a forest of the larger graph. Return the guesses that made it seem too cheap."""
        larger, forest = self._larger, found.edges
        assert forest is not None
        self._latest, steps = forest, larger.steps(found.steps) if found.steps else ()
        self._known = yield Progress(
            larger.reduction.lift(forest), found.lower_bound, steps=steps, source=found.source
        )
        seems_better = (
            cost_of(larger.family.instance.graph, forest) - larger.offset < self._known.cost
        )
        return larger.passed_leaves(forest, by_guess=True) if seems_better else []

    def _leaf(self) -> str:
        nodes = self._family.network.nodes
        labels = [nodes[n] for n in self._larger.passed_leaves(self._latest) if n < len(nodes)]
        return f"a leaf, such as {shortened(labels, len(labels), repr)}" if labels else "a leaf"

    def _infeasible(self) -> Infeasible:
        family, best_try = self._family, self._larger.reduction.lift(self._latest)
        partition = Partition(family.network, best_try, family.prices)
        breach = partition.first_breach(family.spec.expression)
        assert breach is not None, "or else these edges would have been an answer"
        return Infeasible(
            f"No forest meets the spec without passing through {self._leaf()}. In the best try, "
            f"{breach}. Add an edge that goes round the leaf, or relax the rule.",
            frozenset(breach.nodes),
            as_spec(breach.rule),
        )


def _eager_forest(larger: LargerGraph) -> Ids:
    """Construct at raised prices, since a node that decides alone sees no one share its path."""
    instance = larger.family.instance
    polish = 0.01 + 1e-5 * len(instance.cores)
    return construct(instance, construct(larger.with_prices_times(_EAGERNESS)), polish)
