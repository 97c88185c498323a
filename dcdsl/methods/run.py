"""One run of one method, as a pure stream of ever better records."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Hashable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from dcdsl.errors import InputError
from dcdsl.methods.finish import finish, require_feasible
from dcdsl.methods.larger_graph import larger_records
from dcdsl.methods.one_tree import as_one_tree, tree_records
from dcdsl.methods.plain import plain_stream, refusal, require_accepted
from dcdsl.methods.priced import NoTree
from dcdsl.methods.registry import PLANNED, MethodName
from dcdsl.model.family import Family
from dcdsl.model.solution import Solution
from dcdsl.streams.options import Options
from dcdsl.streams.precision import is_refuted
from dcdsl.streams.protocol import Known, Stream
from dcdsl.streams.record import Record, records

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
        yield from larger_records(family, method, options)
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


def _require_true_ratios(known: Known) -> None:
    if is_refuted(known.cost, known.lower_bound):
        raise InputError(
            f"The oracle's ratios imply that no forest costs less than {known.lower_bound:g}, but "
            f"one costs {known.cost:g}. State a ratio only where it is proved, and None elsewhere."
        )
