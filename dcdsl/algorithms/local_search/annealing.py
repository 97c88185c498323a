"""Ruin and recreate with annealing, for every built-in rule and for node costs.

A move drops up to 32 paths near a random place, lets each unsatisfied component buy the path
with the least cost per unit of shortfall removed, respans and prunes what it touched, and is
undone unless annealing accepts it. It proves nothing: bounds give its answers their guarantee.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from itertools import count

import numpy as np

from dcdsl.algorithms.local_search.kernels.annealer import Annealer
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.randomness import random_state
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.streams.protocol import Known, Progress, Stream

_SLICE = 0.02
_FIRST_CYCLE = 0.03
_SECONDS_PER_MOVE = 2e-5
_SLICES_PER_CYCLE = 12
_MOST_SCANS_APART = 40_000_000


def construct(instance: Instance, start: Ids | None = None, polish: float = 0.0) -> Ids:
    """Complete the start to a minimal feasible forest, and descend for `polish` nominal seconds."""
    annealer = _annealer(instance, 0)
    annealer.restart(as_ids([]) if start is None else spanning_forest(instance.graph, start))
    while annealer.best_cost == math.inf:
        annealer.advance(10 * _SLICE)
    if polish > 0:
        annealer.restart(pruned(instance, annealer.best()))
        for _ in range(slices := math.ceil(polish / (10 * _SLICE))):
            annealer.advance(polish / slices, 0.0)
    return pruned(instance, annealer.best())


def search(instance: Instance, known: Known, seed: int) -> Stream:
    """Improve on the known forest without end, in cycles of cooling that grow longer."""
    best = known.edges
    if best is None:
        best = construct(instance)
        known = yield Progress(best, work=5e-7 * instance.edge_count, source="construct")
    annealer = _annealer(instance, seed)
    if len(instance.cores) * instance.edge_count <= _MOST_SCANS_APART:
        # Many small trees can beat one large tree, and no local move leads from one to the other.
        annealer.restart(as_ids([]), prefers_merging=False)
        while annealer.best_cost == math.inf:
            known = yield Progress(work=annealer.advance(_SLICE))
        work = annealer.advance(_SLICE / 4, 0.0)
        if annealer.best_cost < cost_of(instance.graph, best):
            best = annealer.best()
        known = yield Progress(best, work=work, source="search")
    for cycle in count():
        if known.edges is not None:
            best = min(best, known.edges, key=lambda edges: cost_of(instance.graph, edges))
        best_cost, paths = cost_of(instance.graph, best), _key_path_count(instance, best)
        if (floor := known.edge_bound) is not None:
            usable = floor < best_cost
            usable[best] = True
            annealer.restrict(usable)
        # Each path gets some hundred moves in a full cycle, and more as the run goes on.
        sweep = paths * _SECONDS_PER_MOVE
        seconds = min(_FIRST_CYCLE * 2.0 ** min(cycle, 30), max(0.1, 80 * sweep) * (1 + cycle / 16))
        is_small = seconds > 60 * sweep
        annealer.restart(
            as_ids([]) if is_small and cycle % 3 == 2 else best, prefers_merging=cycle % 2 == 0
        )
        heat = min(0.02 * (seconds / sweep) ** 0.7, 1.5 if cycle % 2 else 0.5)
        scale = best_cost / paths
        cooling = _cool(instance, annealer, seconds, heat * scale, min(heat, 0.3) / 8 * scale)
        for work, cost in cooling:
            found = None
            if cost < best_cost * (1 - 1e-12):
                found, best_cost = annealer.best(), cost
                best = found
            known = yield Progress(found, work=work, source="search")


def _cool(
    instance: Instance, annealer: Annealer, seconds: float, hot: float, cold: float
) -> Generator[tuple[float, float], None, None]:
    """Yield the work and the best cost after each slice of one cycle."""
    # Pricing a new forest reads the whole graph, so a large one reports less often.
    slice_seconds = min(max(_SLICE, 4e-7 * instance.node_count), seconds / _SLICES_PER_CYCLE)
    spent = 0.0
    while spent < seconds:
        temperature = hot * (cold / hot) ** (spent / seconds) if hot > 0 else 0.0
        work = max(annealer.advance(slice_seconds, temperature), 1e-4)
        spent += work
        yield work + 1e-7 * instance.node_count, annealer.best_cost


def _annealer(instance: Instance, seed: int) -> Annealer:
    return Annealer(instance.graph, instance.rules, instance.is_core, random_state(seed))


def _key_path_count(instance: Instance, forest: Ids) -> int:
    """Count the paths between the nodes that branch or carry a feature."""
    ends = np.concatenate((instance.graph.tail[forest], instance.graph.head[forest]))
    is_passed = np.bincount(ends, minlength=instance.node_count) == 2
    blanks = int((is_passed & (np.diff(instance.rules.first_entry) == 0)).sum())
    return max(len(forest) - blanks, 1)
