"""One run of one method, as a pure stream of ever better records."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Hashable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dcdsl.errors import InputError, Unsupported
from dcdsl.kernels.union_find import leaders
from dcdsl.methods import plans
from dcdsl.methods.finish import finish, infeasible, require_feasible
from dcdsl.methods.job import started
from dcdsl.methods.larger_graph import Attempts, Solvers
from dcdsl.methods.one_tree import as_one_tree, tree_records, without_capacities
from dcdsl.methods.plain import plain_stream, refusal, require_accepted
from dcdsl.methods.priced import NoTree
from dcdsl.methods.registry import PLANNED, MethodName
from dcdsl.model.family import Family
from dcdsl.model.helper_nodes import needs_a_root
from dcdsl.model.solution import Solution
from dcdsl.reductions.larger_graph import LargerGraph
from dcdsl.streams.options import Options
from dcdsl.streams.precision import is_refuted
from dcdsl.streams.protocol import Known, Stream
from dcdsl.streams.record import Objective, Record, records

N = TypeVar("N", bound=Hashable)


def run(
    family: Family[Any], method: MethodName, options: Options, stream: Stream | None = None
) -> Generator[Record, None, None]:
    """Yield a record after each slice of work. The last one has a forest.

    A `stream` runs in place of the method's own, where there are neither prices nor leaves.
    """
    if not family.is_plain:
        if method in PLANNED and options.oracle is None and (tree := as_one_tree(family)):
            with suppress(NoTree):  # the larger graph then finds the leaf to blame
                yield from tree_records(family.network, tree, method, options, Known())
                return
        yield from _larger_records(family, method, options)
        return
    require_feasible(family)
    require_accepted(method, options, partial(refusal, family))
    if stream is None or not family.instance.is_core.any():
        stream = plain_stream(family, method, options)
    with closing(records(family.instance, stream)) as slices:
        for record in slices:
            if options.oracle is not None:
                _require_true_ratios(record.known)
            yield record


def solved(
    family: Family[N], method: MethodName, options: Options, stream: Stream | None = None
) -> Solution[N]:
    """Do what `solve` does, with no clock and no thread."""
    (last,) = deque(run(family, method, options, stream), maxlen=1)
    return replace(finish(family, last, method), seed=options.seed)


def rough(family: Family[Any]) -> Record:
    """Start from every edge and take the first answer, as a rule a pruned spanning forest."""
    everything = family.network.positions(family.network.edge_ids)
    with closing(run(family, "auto", Options(0, start=everything))) as slices:
        first = next(record for record in slices if record.known.edges is not None)
    return first._replace(history=(first.history[-1]._replace(source="rough"),))


def _larger_records(
    family: Family[Any], method: MethodName, options: Options
) -> Generator[Record, None, None]:
    """Yield records in the network's own edges and costs. The last one has a forest."""
    require_feasible(family)
    larger = LargerGraph(family)
    instance = larger.family.instance
    everything = np.arange(instance.edge_count, dtype=np.int32)
    if instance.failing_parts(leaders(instance.graph, everything)).any():
        raise infeasible(family, larger.usable)
    require_accepted(method, options, partial(_larger_refusal, family, larger))
    if options.oracle is not None:
        raise Unsupported("An oracle of your own takes neither prices nor leaves. Leave it out.")
    trees = without_capacities(family) if family.network.leaf_numbers else None
    as_trees = trees and partial(tree_records, family.network, trees, "auto", first=Known())
    problem = Attempts(family, larger, Solvers(plans.pipeline, plain_stream, as_trees))
    stream = started(plans.LARGER_GRAPH, problem, method, options, Known())
    yield from records(Objective(larger.appraise, family.has_whole_costs), stream)


def _larger_refusal(family: Family[Any], larger: LargerGraph, method: MethodName) -> str | None:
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


def _require_true_ratios(known: Known) -> None:
    if is_refuted(known.cost, known.lower_bound):
        raise InputError(
            f"The oracle's ratios imply that no forest costs less than {known.lower_bound:g}, but "
            f"one costs {known.cost:g}. State a ratio only where it is proved, and None elsewhere."
        )
