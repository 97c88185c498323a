"""One run of one method, as a pure stream of ever better records."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

from dcdsl.kernels.arrays import as_ids
from dcdsl.methods.finish import require_feasible
from dcdsl.methods.registry import MethodName, accepting_method
from dcdsl.model.family import Family
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Progress
from dcdsl.streams.record import Record, records, with_progress


def run(family: Family[Any], name: MethodName, options: Options) -> Generator[Record, None, None]:
    """Yield a record after each slice of work. The last one has a forest."""
    instance = family.instance
    require_feasible(family)
    method = accepting_method(name, family, options)
    if instance.is_core.any():
        yield from records(instance, method.run(family, options))
    else:
        yield with_progress(instance, Record(), Progress(as_ids([]), ratio=1))
