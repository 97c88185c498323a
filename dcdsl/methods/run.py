"""One run of one method, as a pure stream of ever better records."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Hashable
from contextlib import closing
from typing import Any, TypeVar

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import as_ids
from dcdsl.methods.finish import finish, require_feasible
from dcdsl.methods.registry import MethodName, accepting_method
from dcdsl.model.family import Family
from dcdsl.model.solution import Solution
from dcdsl.streams.options import Options
from dcdsl.streams.precision import is_refuted
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Record, records, with_progress

N = TypeVar("N", bound=Hashable)


def run(
    family: Family[Any], name: MethodName, options: Options, stream: Stream | None = None
) -> Generator[Record, None, None]:
    """Yield a record after each slice of work. The last one has a forest.

    A `stream` runs in place of the method's own.
    """
    if not family.is_plain:
        if not (yield from _as_one_tree(family, name, options)):
            from dcdsl.methods.larger import run_larger

            yield from run_larger(family, name, options)
        return
    instance = family.instance
    require_feasible(family)
    method = accepting_method(name, family, options)
    if not instance.is_core.any():
        yield with_progress(instance, Record(), Progress(as_ids([]), ratio=1))
        return
    with closing(records(instance, stream or method.run(family, options))) as slices:
        for record in slices:
            if options.oracle is not None:
                _require_true_ratios(record.known)
            yield record


def solved(
    family: Family[N], name: MethodName, options: Options, stream: Stream | None = None
) -> Solution[N]:
    """Do what `solve` does, with no clock and no thread."""
    (last,) = deque(run(family, name, options, stream), maxlen=1)
    return finish(family, last, name)


def _as_one_tree(
    family: Family[Any], name: MethodName, options: Options
) -> Generator[Record, None, bool]:
    """Run the native path for one tree with prices or leaves. Tell whether it found one."""
    if name not in ("auto", "exact") or options.oracle is not None:
        return False
    from dcdsl.methods import priced_tree, weighed_tree

    if (problem := priced_tree.as_priced_tree(family)) is not None:
        records = priced_tree.run(family, problem, name, options)
    elif (problem := weighed_tree.as_quota(family)) is not None:
        records = weighed_tree.run(problem, name, options)
    else:
        return False
    has_tree = False
    with closing(records) as slices:
        for record in slices:
            has_tree = True
            yield record
    return has_tree


def _require_true_ratios(known: Known) -> None:
    if is_refuted(known.cost, known.lower_bound):
        raise InputError(
            f"The oracle's ratios imply that no forest costs less than {known.lower_bound:g}, but "
            f"one costs {known.cost:g}. State a ratio only where it is proved, and None elsewhere."
        )
