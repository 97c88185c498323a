"""What the typed entry points share: running a method to its end."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TypeVar

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import as_ids
from dcdsl.methods.finish import finish, require_feasible
from dcdsl.methods.registry import MethodName, accepting_method
from dcdsl.model.family import Family
from dcdsl.model.solution import Solution
from dcdsl.streams.options import Options
from dcdsl.streams.precision import is_refuted
from dcdsl.streams.protocol import Progress, Stream
from dcdsl.streams.record import Record, last_record, with_progress

N = TypeVar("N", bound=Hashable)


def solved(
    family: Family[N], name: MethodName, stream: Callable[[], Stream], *, own_oracle: bool = False
) -> Solution[N]:
    """Do what `solve` does, with no clock and no thread."""
    instance = family.instance
    require_feasible(family)
    accepting_method(name, family, Options())
    if instance.is_core.any():
        record = last_record(instance, stream())
    else:
        record = with_progress(instance, Record(), Progress(as_ids([]), ratio=1))
    known = record.known
    if own_oracle and is_refuted(known.cost, known.lower_bound):
        raise InputError(
            f"The oracle's ratios imply that no forest costs less than {known.lower_bound:g}, but "
            f"one costs {known.cost:g}. State a ratio only where it is proved, and None elsewhere."
        )
    return finish(family, record, name)
