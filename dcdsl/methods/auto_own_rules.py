"""The default method where users wrote rules in Python, which the compiled search cannot see."""

from __future__ import annotations

from typing import Any

from dcdsl.engines.bounds.voronoi import quick_bound
from dcdsl.engines.local_search.own_rules import greedy_from, ruin_and_repair
from dcdsl.methods import primal_dual
from dcdsl.model.family import Family
from dcdsl.model.residual import untouched
from dcdsl.paper.spider.greedy import greedy
from dcdsl.paper.subset_dp.proper import proper_dp, proper_dp_estimate
from dcdsl.reductions.as_proper import as_proper
from dcdsl.streams.combine import limited
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Progress, Stream

_ROUND_SECONDS = 0.8
_MOST_DP_BYTES = 2**28


def own_auto(family: Family[Any], options: Options) -> Stream:
    """Construct by primal-dual or the greedy; then solve exactly, or ruin and repair greedily."""
    instance = family.instance
    if options.start is not None:
        yield from greedy_from(family, options.start, options.seed)
    if primal_dual.refusal(family) is None:
        yield from primal_dual.run(family, options)
    else:
        yield from greedy(untouched(family), seed=options.seed)
    known = yield Progress(lower_bound=quick_bound(instance))
    if options.effort == 0:
        return
    if (proper := as_proper(instance)) is not None:
        estimate = proper_dp_estimate(proper)
        if estimate.seconds <= _ROUND_SECONDS and estimate.bytes <= _MOST_DP_BYTES:
            yield from proper_dp(untouched(family), proper)
            return
    yield from limited(
        ruin_and_repair(family, known, options.seed), options.effort * _ROUND_SECONDS
    )
