"""Running any method on a problem with prices or leaves, by way of a larger graph."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from dcdsl.errors import Infeasible, Unsupported
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.union_find import leaders
from dcdsl.methods.finish import infeasible, require_feasible
from dcdsl.methods.opening import is_tiny
from dcdsl.methods.registry import Method, MethodName, accepting_method, method_named
from dcdsl.model.family import Family
from dcdsl.model.helper_nodes import needs_a_root
from dcdsl.model.instance import Instance
from dcdsl.reductions.larger_graph import LargerGraph
from dcdsl.reductions.leaves import Caution
from dcdsl.spec.algebra import as_spec
from dcdsl.spec.values import shortened
from dcdsl.streams.combine import Cursor
from dcdsl.streams.options import Options
from dcdsl.streams.precision import ROUNDING, is_closed, is_refuted
from dcdsl.streams.protocol import Progress, Stream
from dcdsl.streams.record import Record, is_settled, with_progress
from dcdsl.verify.check import Partition

_ROUNDS_WITHOUT_ANSWER = 2
"""How long "auto" looks for a first answer where no prover could show that there is none."""
_OVERCHARGED = 16
"""Full charges follow the cost of the best answer once that has fallen by this factor."""
_CLOSING_SECONDS = 0.5
"""Nominal seconds for closing a gap further, besides as many as it took to get there."""
_EAGERNESS = 2.0
"""The factor on the prices in the first construction. From 1.5 to 4 do about as well."""
_POLISH_SECONDS, _POLISH_SECONDS_PER_CORE = 0.01, 1e-5


def run_larger(
    family: Family[Any], name: MethodName, options: Options
) -> Generator[Record, None, None]:
    """Yield records in the network's own edges and costs. The last one has a forest."""
    require_feasible(family)
    larger = LargerGraph(family)
    instance = larger.family.instance
    everything = np.arange(instance.edge_count, dtype=np.int32)
    if instance.failing_parts(leaders(instance.graph, everything)).any():
        raise infeasible(family, larger.usable)
    method = accepting_method(name, family, options, partial(_refusal, larger))
    if options.oracle is not None:
        raise Unsupported("An oracle of your own takes neither prices nor leaves. Leave it out.")
    run = _Run(family, larger)
    if options.start is not None:
        run.offer(options.start, Progress(source="start"))
    if larger.offset > 0 and not is_tiny(instance):
        from dcdsl.engines.bounds.voronoi import quick_bound

        # A rough bound on the larger graph can fall short of the charges alone.
        run.raise_bound(quick_bound(larger.without_charges()))
    if method.takes_start and larger.ceiling < math.inf:
        yield from _first_answer(run, options)
        if run.best.known.edges is None:
            options = options._replace(effort=_ROUNDS_WITHOUT_ANSWER)
        elif run.is_settled or (name == "auto" and options.effort == 0):
            return
    yield from run.records(method, options)
    if run.best.known.edges is None:
        raise Unsupported(
            f"Method {name} found no forest that does not pass through {run.passed()}, and "
            "cannot prove that there is none. With built-in rules, auto and exact decide that."
        )


def _eager_forest(larger: LargerGraph) -> Ids:
    """Construct at raised prices, since a node that decides alone sees no one share its path."""
    from dcdsl.engines.local_search.annealing import construct

    instance = larger.family.instance
    polish = _POLISH_SECONDS + _POLISH_SECONDS_PER_CORE * len(instance.cores)
    return construct(instance, construct(larger.with_prices_times(_EAGERNESS)), polish)


def _first_answer(run: _Run, options: Options) -> Generator[Record, None, None]:
    """Where a leaf is the only way between its neighbours, even feasibility is a hard problem."""
    yield from run.records(method_named("auto"), options._replace(effort=0))
    if run.best.known.edges is None and not run.family.has_own_rules:
        with closing(run.records(method_named("exact"), options)) as slices:
            for record in slices:
                yield record
                if record.known.edges is not None:
                    return


def _refusal(larger: LargerGraph, method: Method, family: Family[Any]) -> str | None:
    is_papers = method.name not in ("auto", "exact")
    if is_papers and any(map(needs_a_root, family.prices)):
        return "every node of a connect has a price, so its tree has no root"
    reads_the_spec = method.name in ("primal_dual", "low_surplus")
    reads_the_spec |= method.name == "exact" and family.has_own_rules
    if larger.has_leaf_rules and reads_the_spec:
        return "it has a leaf that could stay alone, and could be of use to others"
    return method.refusal(larger.family)


class _Run:
    """The best that is known of the problem, from runs on the larger graph."""

    def __init__(self, family: Family[Any], larger: LargerGraph) -> None:
        self.family, self.larger, self.best, self._caution = family, larger, Record(), Caution()
        self._latest = as_ids([])

    def records(self, method: Method, options: Options) -> Generator[Record, None, None]:
        """Run the method, and again whenever the charges prove too low or far too high."""
        while (passed := (yield from self._attempt(method, options))) is not None:
            _, earlier, failures = self._caution
            failures += bool(passed)
            self._caution = Caution(self.best.known.cost, earlier.union(passed), failures)
            self.larger, self._latest = LargerGraph(self.family, self._caution), as_ids([])

    def _attempt(
        self, method: Method, options: Options
    ) -> Generator[Record, None, list[int] | None]:
        """Return the leaves to charge in full for another attempt, or None to end."""
        plain = self.larger.family
        if method.takes_start:
            is_fresh = self.best.known.edges is None and options.start is None
            can_construct = not (self.family.has_own_rules or is_tiny(plain.instance))
            if is_fresh and self.family.prices and can_construct:
                forest = _eager_forest(self.larger)
                if passed := self._take(forest, Progress(source="construct")):
                    return passed
            start = options.start if self.best.known.edges is None else self.best.known.edges
            options = options._replace(start=None if start is None else self.larger.lower(start))
        stream = method.run(plain, options) if plain.instance.is_core.any() else _nothing()
        with closing(_past_closing(plain.instance, stream)) as slices:
            for record in slices:
                found, passed = record.known.edges, []
                if found is not None and found is not self._latest:
                    passed = self._take(found, record.history[-1])
                self._learn(record)
                yield self.best
                if self.is_settled:
                    return None
                fell = self.best.known.cost * _OVERCHARGED < self._caution.known_cost
                if passed or (fell and self._caution.passed and method.takes_start):
                    return passed
        return None

    def _take(self, forest: Ids, progress: Progress) -> list[int]:
        """Offer a forest of the larger graph. Return the guesses that made it seem too cheap."""
        larger, self._latest = self.larger, forest
        self.offer(forest, progress)
        cost = cost_of(larger.family.instance.graph, forest)
        seems_better = cost - larger.offset < self.best.known.cost
        return larger.passed_leaves(forest, by_guess=True) if seems_better else []

    @property
    def is_settled(self) -> bool:
        cost, bound = self.best.known.cost, self.best.known.lower_bound
        return cost < math.inf and is_closed(cost, bound, self.family.has_whole_costs)

    def offer(self, edges: Ids, progress: Progress) -> None:
        lifted = self.larger.lift(edges)
        if lifted is not None and lifted[1] < self.best.known.cost:
            forest, cost = lifted
            found = Progress(
                forest, steps=self.larger.steps(progress.steps), source=progress.source
            )
            known = self.best.known._replace(edges=forest, cost=cost)
            self.best = self.best._replace(known=known, history=(*self.best.history, found))

    def raise_bound(self, bound: float) -> None:
        known = self.best.known
        self.best = self.best._replace(
            known=known._replace(lower_bound=max(known.lower_bound, bound))
        )

    def passed(self) -> str:
        nodes = self.family.network.nodes
        labels = [nodes[n] for n in self.larger.passed_leaves(self._latest) if n < len(nodes)]
        return f"a leaf, such as {shortened(labels, len(labels), repr)}" if labels else "a leaf"

    def _learn(self, record: Record) -> None:
        larger, found = self.larger, record.known
        bound = found.lower_bound
        if 1 < record.ratio < math.inf:
            bound = max(bound, found.cost / record.ratio * (1 - ROUNDING))
        self.raise_bound(larger.bound(bound))
        known = self.best.known
        if larger.offset == 0 and known.cost <= found.cost * (1 + ROUNDING):
            self.best = self.best._replace(ratio=min(self.best.ratio, record.ratio))
        if known.edges is None and is_refuted(larger.ceiling, known.lower_bound):
            raise self._infeasible()

    def _infeasible(self) -> Infeasible:
        family = self.family
        partition = Partition(family.network, self.larger.mended(self._latest), family.prices)
        breach = partition.first_breach(family.spec.expression)
        assert breach is not None, "or else these edges would have been an answer"
        return Infeasible(
            f"No forest meets the spec without passing through {self.passed()}. In the best try, "
            f"{breach}. Add an edge that goes round the leaf, or relax the rule.",
            frozenset(breach.nodes),
            as_spec(breach.rule),
        )


def _past_closing(instance: Instance, stream: Stream) -> Generator[Record, None, None]:
    """Go on a while once the gap counts as closed, since the offset magnifies what is left."""
    record, allowance = Record(), _CLOSING_SECONDS
    with Cursor(stream) as cursor:
        while allowance > 0 and (progress := cursor.advance(record.known)) is not None:
            yield (record := with_progress(instance, record, progress))
            work = max(progress.work, _CLOSING_SECONDS / 1000)
            allowance += -work if is_settled(instance, record.known) else work


def _nothing() -> Stream:
    yield Progress(as_ids([]), ratio=1)
