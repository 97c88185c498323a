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

from dcdsl.engines.local_search.cooling import (
    Cooling,
    Cycle,
    annealer_for,
    cool,
    cool_within,
    key_path_count,
)
from dcdsl.engines.local_search.kernels.annealer import Annealer
from dcdsl.engines.local_search.sketch import differences, is_worth_sketching, sketch
from dcdsl.engines.local_search.tuning import TUNING, Tuning
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.streams.protocol import Known, Progress, Stream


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
    annealer, stretch = annealer_for(instance, 0, tuning), 10 * tuning.slice_seconds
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
    cycle = Cycle(seconds, 0.5, 1)
    if is_worth_sketching(instance, tuning):
        yield from _on_a_sketch(instance, known.edges, 0, cycle, tuning)
    else:
        yield from cool(instance, annealer_for(instance, 1, tuning), known.edges, cycle, tuning)


def search(instance: Instance, known: Known, seed: int, tuning: Tuning = TUNING) -> Stream:
    """Improve on the known forest without end, in cycles of cooling that grow longer."""
    best, graph = known.edges, instance.graph
    if best is None:
        best, work = construct(instance), tuning.seconds_per_built_edge * instance.edge_count
        known = yield Progress(best, work=work, source="construct")
    annealer = cache(lambda: annealer_for(instance, seed, tuning))
    if len(instance.cores) * instance.edge_count <= tuning.most_scans_apart:
        apart = yield from _built_apart(annealer(), tuning)
        best = min(best, apart, key=partial(cost_of, graph))
    details = tuning.details if is_worth_sketching(instance, tuning) else ()
    latest = best
    for number in count():
        known = (yield Progress()) if number else known
        forests = [best, latest] + ([] if known.edges is None else [known.edges])
        best = min(forests, key=partial(cost_of, graph))
        paths = key_path_count(instance, best)
        if number and paths >= tuning.least_crossed_paths:
            best, _ = yield from _crossed(instance, forests, seed << 20 | number, tuning)
        cycle = _cycle(number, paths, _sketching(instance, tuning) if details else 0, seed, tuning)
        if (turn := number % (len(details) + 1)) < len(details):
            best, latest = yield from _on_a_sketch(instance, best, details[turn], cycle, tuning)
            continue
        if known.edge_bound is not None:
            usable = known.edge_bound < cost_of(graph, best)
            usable[best] = True
            annealer().restrict(usable)
        if details:
            cycle = cycle._replace(hottest=tuning.heat_after_sketches, starts_afresh=False)
        best, latest = yield from cool(instance, annealer(), best, cycle, tuning)


def _cycle(number: int, paths: int, sketching: float, seed: int, tuning: Tuning) -> Cycle:
    """Cycles double from one move for each path until they are full, and then grow slowly."""
    sweep = paths * tuning.seconds_per_move
    least = max(3 * sketching, tuning.first_cycle, sweep)
    sweeps = tuning.sweeps_per_sketch if sketching else tuning.sweeps_per_cycle
    full = max(0.1, sweeps * sweep, least) * (1 + number / 16)
    seconds = min(least * 2.0 ** min(number, 30), full)
    starts_afresh = seconds > 0.75 * tuning.sweeps_per_cycle * sweep and number % 3 == 2
    hottest = 1.5 if number % 2 else 0.5
    return Cycle(seconds, hottest, seed << 20 | number, starts_afresh, number % 2 == 0)


def _built_apart(annealer: Annealer, tuning: Tuning) -> Generator[Progress, Known, Ids]:
    """Many small trees can beat one large tree, and no local move leads from one to the other."""
    annealer.restart(as_ids([]), prefers_merging=False)
    while annealer.best_cost == math.inf:
        yield Progress(work=annealer.advance(tuning.slice_seconds))
    work = annealer.advance(tuning.slice_seconds / 4, 0.0)
    yield Progress(forest := annealer.best(), work=work, source="search")
    return forest


def _on_a_sketch(
    instance: Instance, best: Ids, detail: float, cycle: Cycle, tuning: Tuning
) -> Cooling:
    best = pruned(instance, best)
    sparse = sketch(instance, best, detail, cycle.seed, tuning)
    yield Progress(work=_sketching(instance, tuning))
    return (yield from cool_within(instance, sparse, best, cycle, tuning))


def _crossed(instance: Instance, forests: list[Ids], seed: int, tuning: Tuning) -> Cooling:
    """Large forests beat each other in different places, so take the best of each."""
    forests = [pruned(instance, forest) for forest in forests]
    best, disputed = (
        min(forests, key=partial(cost_of, instance.graph)),
        differences(instance, forests),
    )
    yield Progress(work=_sketching(instance, tuning) / 2)
    moves = tuning.moves_per_disputed_edge * disputed.instance.edge_count
    cycle = Cycle(
        moves * tuning.seconds_per_move + tuning.slice_seconds / 10, tuning.crossing_heat, seed
    )
    return (yield from cool_within(instance, disputed, best, cycle, tuning))


def _sketching(instance: Instance, tuning: Tuning) -> float:
    return tuning.seconds_per_sketched_edge * instance.edge_count
