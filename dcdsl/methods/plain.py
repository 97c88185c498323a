"""Each method on a problem with neither prices nor leaves: whether it takes it, and its stream."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from dcdsl.errors import Unsupported
from dcdsl.kernels.arrays import as_ids
from dcdsl.methods import own_rules, paper
from dcdsl.methods.job import Stage, started
from dcdsl.methods.plans import pipeline
from dcdsl.methods.registry import METHODS, PLANNED, WITH_ORACLE, MethodName
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.reductions.as_weight import as_weight
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

Refusal: TypeAlias = Callable[[MethodName], str | None]
"""Says why a method cannot take a problem, as a clause such as "it has node costs"."""

_STAGES: Mapping[MethodName, Stage[Instance]] = {
    "auto": pipeline,
    "exact": pipeline,
    "spider": paper.spider,
    "subset_dp": paper.subset_dp,
    "primal_dual": paper.primal_dual,
    "low_surplus": paper.low_surplus,
}
_REFUSALS: Mapping[MethodName, Callable[[Family[Any]], str | None]] = {
    "exact": own_rules.exact_refusal,
    "primal_dual": paper.primal_dual_refusal,
    "low_surplus": paper.low_surplus_refusal,
}


def plain_stream(family: Family[Any], method: MethodName, options: Options) -> Stream:
    """Solve a feasible family that the method does not refuse."""
    if not family.instance.is_core.any():
        yield Progress(as_ids([]), ratio=1)
    else:
        instance = as_weight(family.instance) if method in PLANNED else family.instance
        yield from started(_STAGES[method], instance, method, options, Known(), family)


def refusal(family: Family[Any], method: MethodName) -> str | None:
    return _REFUSALS[method](family) if method in _REFUSALS else None


def require_accepted(method: MethodName, options: Options, why_not: Refusal) -> None:
    """Raise `Unsupported` with the reason, and the methods that would do."""
    if options.start is not None and method not in PLANNED:
        raise Unsupported(f"Method {method} takes no start. Use {' or '.join(PLANNED)}.")
    if options.oracle is not None and method not in WITH_ORACLE:
        raise Unsupported(f"Method {method} takes no oracle. Use {' or '.join(WITH_ORACLE)}.")
    if (reason := why_not(method)) is not None:
        able = ", ".join(other for other in METHODS if why_not(other) is None)
        raise Unsupported(f"Method {method} cannot take this problem: {reason}. These can: {able}.")
