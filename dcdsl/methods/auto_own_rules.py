"""The default method where users wrote rules in Python, which the compiled search cannot see."""

from __future__ import annotations

import random
from itertools import count
from typing import Any

import numpy as np

from dcdsl.algorithms.bounds.voronoi import quick_bound
from dcdsl.algorithms.spider.greedy import greedy
from dcdsl.algorithms.subset_dp.proper import proper_dp, proper_dp_estimate
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.methods import primal_dual
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.model.residual import untouched
from dcdsl.reductions.as_proper import as_proper
from dcdsl.streams.combine import limited
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

_ROUND_SECONDS = 0.8
_MOST_DP_BYTES = 2**28
_MOST_DROPPED = 12
_SECONDS_PER_KEPT_EDGE = 1.5e-4
_SECONDS_PER_REPAIR = 1.5e-3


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
            yield from proper_dp(proper)
            return
    yield from limited(
        _ruin_and_repair(family, known, options.seed), options.effort * _ROUND_SECONDS
    )


def greedy_from(family: Family[Any], bought: Ids, seed: int) -> Stream:
    """Finish the edges greedily. The greedy's bound is for what is left, so it holds here too."""
    for progress in greedy(untouched(family).contract_at(bought), seed=seed):
        yield progress._replace(steps=(), source="greedy")


def _ruin_and_repair(family: Family[Any], known: Known, seed: int) -> Stream:
    instance, forest, cost = family.instance, known.edges, known.cost
    assert forest is not None
    rng = random.Random(seed)
    for _ in count():
        kept = _ruined(instance, forest, rng)
        *_, last = slices = list(greedy_from(family, kept, seed))
        assert last.edges is not None
        candidate = pruned(instance, last.edges)
        work = _SECONDS_PER_REPAIR + _SECONDS_PER_KEPT_EDGE * len(forest) * (1 + len(forest) / 200)
        if is_accepted := (price := cost_of(instance.graph, candidate)) <= cost:
            forest, cost = candidate, price
        found = candidate if is_accepted and price < known.cost else None
        known = yield Progress(found, work=work + sum(s.work for s in slices), source="search")


def _ruined(instance: Instance, forest: Ids, rng: random.Random) -> Ids:
    """Drop the chosen edges along a random walk, and force in one of the walk's other edges."""
    graph = instance.graph
    chosen = set(forest.tolist())
    node, left = int(graph.tail[rng.choice(forest)]), rng.randint(1, _MOST_DROPPED)
    kept, unused = set(chosen), []
    for _ in range(4 * left):
        arcs = range(graph.first_arc[node], graph.first_arc[node + 1])
        kept.difference_update(graph.arc_edge[arcs.start : arcs.stop].tolist())
        if len(chosen) - len(kept) >= left:
            break
        arc = rng.choice(arcs)
        node = int(graph.arc_head[arc])
        unused += [edge] if (edge := int(graph.arc_edge[arc])) not in chosen else []
    forced = [rng.choice(unused)] if unused and rng.random() < 0.5 else []
    return as_ids(np.sort([*kept, *forced]))
