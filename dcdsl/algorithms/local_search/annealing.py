"""Ruin and recreate with annealing, for every built-in rule and for node costs.

A move drops up to 32 paths near a random place, lets each unsatisfied component buy the path
with the least cost per unit of shortfall removed, respans and prunes what it touched, and is
undone unless annealing accepts it. It proves nothing: bounds give its answers their guarantee.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from functools import cache, partial
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from dcdsl.algorithms.local_search.kernels.annealer import Annealer
from dcdsl.algorithms.local_search.sketch import is_worth_sketching, sketch
from dcdsl.algorithms.local_search.tuning import TUNING, Tuning
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.randomness import random_state
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.streams.combine import Cursor
from dcdsl.streams.precision import ROUNDING
from dcdsl.streams.protocol import Known, Progress, Stream

Cooling: TypeAlias = Generator[Progress, Known, tuple[Ids, Known]]
"""Reports what beats a given forest, and returns the best of them with what is known by then."""


class _Cycle(NamedTuple):
    """One cooling. Its heat is counted in mean costs of a path."""

    seconds: float
    hottest: float
    seed: int
    starts_afresh: bool = False
    prefers_merging: bool = True


def construct(
    instance: Instance, start: Ids | None = None, polish: float = 0.0, tuning: Tuning = TUNING
) -> Ids:
    """Complete the start to a minimal feasible forest, and descend for `polish` nominal seconds."""
    if is_worth_sketching(instance, tuning) and (start is None or instance.is_feasible(start)):
        sparse = sketch(instance, as_ids([]) if start is None else start, 0, 0, tuning)
        lowered = None if start is None else sparse.lower(start)
        return pruned(instance, sparse.lift(_construct(sparse.instance, lowered, polish, tuning)))
    return _construct(instance, start, polish, tuning)


def _construct(instance: Instance, start: Ids | None, polish: float, tuning: Tuning) -> Ids:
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
    cycle = _Cycle(seconds, 0.5, 1)
    if is_worth_sketching(instance, tuning):
        yield from _cool_on_a_sketch(instance, known.edges, 0, cycle, tuning)
    else:
        yield from _cool(instance, _annealer(instance, 1, tuning), known.edges, cycle, tuning)


def search(instance: Instance, known: Known, seed: int, tuning: Tuning = TUNING) -> Stream:
    """Improve on the known forest without end, in cycles of cooling that grow longer."""
    best, graph = known.edges, instance.graph
    if best is None:
        best, work = construct(instance), tuning.seconds_per_built_edge * instance.edge_count
        known = yield Progress(best, work=work, source="construct")
    annealer = cache(lambda: _annealer(instance, seed, tuning))
    if len(instance.cores) * instance.edge_count <= tuning.most_scans_apart:
        apart = yield from _built_apart(annealer(), tuning)
        best = min(best, apart, key=partial(cost_of, graph))
        known = yield Progress(best, source="search")
    details = tuning.details if is_worth_sketching(instance, tuning) else ()
    for number in count():
        if known.edges is not None:
            best = min(best, known.edges, key=partial(cost_of, graph))
        sweep = _key_path_count(instance, best) * tuning.seconds_per_move
        full = max(0.1, tuning.sweeps_per_cycle * sweep) * (1 + number / 16)
        # A short cycle would spend its time on sketching, or end before each path had a move.
        least = max(tuning.first_cycle, sweep, 3 * _sketching(instance, tuning) * bool(details))
        seconds = min(least * 2.0 ** min(number, 30), max(full, least))
        is_long = seconds > 0.75 * tuning.sweeps_per_cycle * sweep
        hottest = 1.5 if number % 2 else 0.5
        cycle = _Cycle(seconds, hottest, seed << 20 | number, is_long and number % 3 == 2)
        cycle = cycle._replace(prefers_merging=number % 2 == 0)
        if (turn := number % (len(details) + 1)) < len(details):
            best, known = yield from _cool_on_a_sketch(instance, best, details[turn], cycle, tuning)
            continue
        if known.edge_bound is not None:
            usable = known.edge_bound < cost_of(graph, best)
            usable[best] = True
            annealer().restrict(usable)
        if details:
            cycle = cycle._replace(hottest=tuning.heat_after_sketches, starts_afresh=False)
        best, known = yield from _cool(instance, annealer(), best, cycle, tuning)


def _built_apart(annealer: Annealer, tuning: Tuning) -> Generator[Progress, Known, Ids]:
    """Many small trees can beat one large tree, and no local move leads from one to the other."""
    annealer.restart(as_ids([]), prefers_merging=False)
    while annealer.best_cost == math.inf:
        yield Progress(work=annealer.advance(tuning.slice_seconds))
    yield Progress(work=annealer.advance(tuning.slice_seconds / 4, 0.0))
    return annealer.best()


def _cool_on_a_sketch(
    instance: Instance, best: Ids, detail: float, cycle: _Cycle, tuning: Tuning
) -> Cooling:
    best = pruned(instance, best)
    sparse = sketch(instance, best, detail, cycle.seed, tuning)
    known = yield Progress(work=_sketching(instance, tuning))
    start, small = sparse.lower(best), sparse.instance
    assert start is not None
    pricing = tuning.seconds_per_priced_node * instance.node_count
    unreported, spent = None, 0.0
    with Cursor(_cool(small, _annealer(small, cycle.seed, tuning), start, cycle, tuning)) as cursor:
        while (progress := cursor.advance(Known())) is not None:
            unreported = unreported if progress.edges is None else progress.edges
            known = yield Progress(work=progress.work)
            # A forest is priced on the whole graph, which takes as long as many moves here.
            if (spent := spent + progress.work) > 10 * pricing and unreported is not None:
                best, unreported, spent = sparse.lift(unreported), None, 0.0
                known = yield Progress(best, work=pricing, source="search")
    if unreported is not None:
        known = yield Progress(best := sparse.lift(unreported), work=pricing, source="search")
    return best, known


def _cool(
    instance: Instance, annealer: Annealer, best: Ids, cycle: _Cycle, tuning: Tuning
) -> Cooling:
    annealer.restart(
        as_ids([]) if cycle.starts_afresh else best, prefers_merging=cycle.prefers_merging
    )
    best_cost, paths = cost_of(instance.graph, best), _key_path_count(instance, best)
    heat = min(0.02 * (cycle.seconds / (paths * tuning.seconds_per_move)) ** 0.7, cycle.hottest)
    hot, cold = heat * best_cost / paths, min(heat, 0.3) / 8 * best_cost / paths
    # Pricing a new forest reads the whole graph, so a large one reports less often.
    pricing = tuning.seconds_per_priced_node * instance.node_count
    stretch = min(max(tuning.slice_seconds, 4 * pricing), cycle.seconds / tuning.slices_per_cycle)
    spent = 0.0
    while True:
        temperature = hot * (cold / hot) ** (spent / cycle.seconds) if hot > 0 else 0.0
        work, found = max(annealer.advance(stretch, temperature), tuning.slice_seconds / 200), None
        if annealer.best_cost < best_cost * (1 - ROUNDING):
            best = found = annealer.best()
            best_cost = annealer.best_cost
        known = yield Progress(found, work=work + pricing, source="search")
        if (spent := spent + work) >= cycle.seconds:
            return best, known


def _sketching(instance: Instance, tuning: Tuning) -> float:
    return tuning.seconds_per_sketched_edge * instance.edge_count


def _annealer(instance: Instance, seed: int, tuning: Tuning) -> Annealer:
    return Annealer(instance.graph, instance.rules, instance.is_core, random_state(seed), tuning)


def _key_path_count(instance: Instance, forest: Ids) -> int:
    """Count the paths between the nodes that branch or carry a feature."""
    ends = np.concatenate((instance.graph.tail[forest], instance.graph.head[forest]))
    is_passed = np.bincount(ends, minlength=instance.node_count) == 2
    blanks = int((is_passed & (np.diff(instance.rules.first_entry) == 0)).sum())
    return max(len(forest) - blanks, 1)
