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
from dcdsl.kernels.union_find import leaders
from dcdsl.methods.finish import infeasible, require_feasible
from dcdsl.methods.opening import is_tiny
from dcdsl.methods.registry import Method, MethodName, accepting_method, method_named
from dcdsl.model.family import Family
from dcdsl.model.helper_nodes import needs_a_root
from dcdsl.reductions.larger_graph import LargerGraph
from dcdsl.spec.algebra import as_spec
from dcdsl.spec.values import shortened
from dcdsl.streams.options import Options
from dcdsl.streams.precision import ROUNDING, is_closed, is_refuted
from dcdsl.streams.protocol import Progress, Stream
from dcdsl.streams.record import Record, records
from dcdsl.verify.check import Partition

_ROUNDS_WITHOUT_ANSWER = 2
"""How long "auto" looks for a first answer where no prover could show that there is none."""
_EAGERNESS = 2.0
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
    elif method.takes_start and family.prices and not (family.has_own_rules or is_tiny(instance)):
        run.offer(_eager_forest(larger), Progress(source="construct"))
        options = options._replace(start=run.best.known.edges)
    if larger.offset > 0 and not is_tiny(instance):
        from dcdsl.algorithms.bounds.voronoi import quick_bound

        # A rough bound on the larger graph can fall short of the charges alone.
        run.raise_bound(quick_bound(larger.without_charges()))
    if method.takes_start and larger.ceiling < math.inf:
        yield from _first_answer(run, options._replace(start=None))
        if (forest := run.best.known.edges) is None:
            options = options._replace(effort=_ROUNDS_WITHOUT_ANSWER)
        elif run.is_settled or (name == "auto" and options.effort == 0):
            return
        else:
            run.larger = LargerGraph(family, run.best.known.cost)
            options = options._replace(start=forest)
    if options.start is not None:
        options = options._replace(start=run.larger.lower(options.start))
    yield from run.records(method, options)
    if run.best.known.edges is None:
        raise Unsupported(
            f"Method {name} found no forest that does not pass through {run.passed()}, and "
            "cannot prove that there is none. With built-in rules, auto and exact decide that."
        )


def _eager_forest(larger: LargerGraph) -> Ids:
    """Construct at raised prices, since a node that decides alone sees no one share its path."""
    from dcdsl.algorithms.local_search.annealing import construct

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
        self.family, self.larger, self.best = family, larger, Record()
        self._latest: Ids | None = None

    def records(self, method: Method, options: Options) -> Generator[Record, None, None]:
        plain = self.larger.family
        stream = method.run(plain, options) if plain.instance.is_core.any() else _nothing()
        with closing(records(plain.instance, stream)) as slices:
            for record in slices:
                self._take(record)
                yield self.best
                if self.is_settled:
                    return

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
        leaves = [] if self._latest is None else self.larger.passed_leaves(self._latest)
        labels = [self.family.network.nodes[leaf] for leaf in leaves]
        return f"a leaf, such as {shortened(labels, len(labels), repr)}" if labels else "a leaf"

    def _take(self, record: Record) -> None:
        larger, found = self.larger, record.known
        if found.edges is not None and found.edges is not self._latest:
            self._latest = found.edges
            self.offer(found.edges, record.history[-1])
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
        family, edges = self.family, as_ids([]) if self._latest is None else self._latest
        partition = Partition(family.network, self.larger.mended(edges), family.prices)
        breach = partition.first_breach(family.spec.expression)
        assert breach is not None, "or else these edges would have been an answer"
        return Infeasible(
            f"No forest meets the spec without passing through {self.passed()}. In the best try, "
            f"{breach}. Add an edge that goes round the leaf, or relax the rule.",
            frozenset(breach.nodes),
            as_spec(breach.rule),
        )


def _nothing() -> Stream:
    yield Progress(as_ids([]), ratio=1)
