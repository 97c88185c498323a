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
from dcdsl.algorithms.local_search.tuning import TUNING, Tuning
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.randomness import random_state
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.streams.precision import ROUNDING
from dcdsl.streams.protocol import Known, Progress, Stream


def construct(
    instance: Instance, start: Ids | None = None, polish: float = 0.0, tuning: Tuning = TUNING
) -> Ids:
    """Complete the start to a minimal feasible forest, and descend for `polish` nominal seconds."""
    annealer, stretch = _annealer(instance, 0, tuning), 10 * tuning.slice_seconds
    annealer.restart(as_ids([]) if start is None else spanning_forest(instance.graph, start))
    while annealer.best_cost == math.inf:
        annealer.advance(stretch)
    if polish > 0:
        annealer.restart(pruned(instance, annealer.best()))
        for _ in range(slices := math.ceil(polish / stretch)):
            annealer.advance(polish / slices, 0.0)
    return pruned(instance, annealer.best())


def cooled_once(
    instance: Instance, known: Known, seconds: float, tuning: Tuning = TUNING
) -> Stream:
    """Improve the known forest in one cooling of this many nominal seconds."""
    assert known.edges is not None
    annealer = _annealer(instance, 1, tuning)
    annealer.restart(known.edges)
    yield from _cool(instance, annealer, known.edges, seconds, 0.5, tuning)


def search(instance: Instance, known: Known, seed: int, tuning: Tuning = TUNING) -> Stream:
    """Improve on the known forest without end, in cycles of cooling that grow longer."""
    best, graph = known.edges, instance.graph
    if best is None:
        best, work = construct(instance), tuning.seconds_per_built_edge * instance.edge_count
        known = yield Progress(best, work=work, source="construct")
    annealer = _annealer(instance, seed, tuning)
    if len(instance.cores) * instance.edge_count <= tuning.most_scans_apart:
        # Many small trees can beat one large tree, and no local move leads from one to the other.
        annealer.restart(as_ids([]), prefers_merging=False)
        while annealer.best_cost == math.inf:
            known = yield Progress(work=annealer.advance(tuning.slice_seconds))
        work = annealer.advance(tuning.slice_seconds / 4, 0.0)
        if annealer.best_cost < cost_of(graph, best):
            best = annealer.best()
        known = yield Progress(best, work=work, source="search")
    for cycle in count():
        if known.edges is not None:
            best = min(best, known.edges, key=lambda edges: cost_of(graph, edges))
        if known.edge_bound is not None:
            usable = known.edge_bound < cost_of(graph, best)
            usable[best] = True
            annealer.restrict(usable)
        sweep = _key_path_count(instance, best) * tuning.seconds_per_move
        full = max(0.1, tuning.sweeps_per_cycle * sweep) * (1 + cycle / 16)
        seconds = min(max(tuning.first_cycle, sweep) * 2.0 ** min(cycle, 30), full)
        starts_afresh = seconds > 0.75 * tuning.sweeps_per_cycle * sweep and cycle % 3 == 2
        annealer.restart(as_ids([]) if starts_afresh else best, prefers_merging=cycle % 2 == 0)
        hottest = 1.5 if cycle % 2 else 0.5
        best, known = yield from _cool(instance, annealer, best, seconds, hottest, tuning)


def _cool(
    instance: Instance,
    annealer: Annealer,
    best: Ids,
    seconds: float,
    hottest: float,
    tuning: Tuning,
) -> Generator[Progress, Known, tuple[Ids, Known]]:
    """Report what beats `best` in one cycle. Heat is counted in mean costs of a path."""
    best_cost, paths = cost_of(instance.graph, best), _key_path_count(instance, best)
    heat = min(0.02 * (seconds / (paths * tuning.seconds_per_move)) ** 0.7, hottest)
    hot, cold = heat * best_cost / paths, min(heat, 0.3) / 8 * best_cost / paths
    # Pricing a new forest reads the whole graph, so a large one reports less often.
    pricing = tuning.seconds_per_priced_node * instance.node_count
    stretch = min(max(tuning.slice_seconds, 4 * pricing), seconds / tuning.slices_per_cycle)
    spent = 0.0
    while True:
        temperature = hot * (cold / hot) ** (spent / seconds) if hot > 0 else 0.0
        work, found = max(annealer.advance(stretch, temperature), tuning.slice_seconds / 200), None
        if annealer.best_cost < best_cost * (1 - ROUNDING):
            best = found = annealer.best()
            best_cost = annealer.best_cost
        known = yield Progress(found, work=work + pricing, source="search")
        if (spent := spent + work) >= seconds:
            return best, known


def _annealer(instance: Instance, seed: int, tuning: Tuning) -> Annealer:
    return Annealer(instance.graph, instance.rules, instance.is_core, random_state(seed), tuning)


def _key_path_count(instance: Instance, forest: Ids) -> int:
    """Count the paths between the nodes that branch or carry a feature."""
    ends = np.concatenate((instance.graph.tail[forest], instance.graph.head[forest]))
    is_passed = np.bincount(ends, minlength=instance.node_count) == 2
    blanks = int((is_passed & (np.diff(instance.rules.first_entry) == 0)).sum())
    return max(len(forest) - blanks, 1)
