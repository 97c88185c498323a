"""Ruin and recreate with annealing, for every built-in rule and for node costs.

A move drops up to 32 paths near a random place, lets each unsatisfied component buy the path
with the least cost per unit of shortfall removed, respans and prunes what it touched, and is
undone unless annealing accepts it. It proves nothing: bounds give its answers their guarantee.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cache, partial
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from dcdsl.engines.bounds.voronoi import net_of_rebates
from dcdsl.engines.local_search.kernels.annealer import Annealer
from dcdsl.engines.local_search.market import market_of
from dcdsl.engines.local_search.sketch import differences, is_worth_sketching, sketch
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import build_graph, cost_of
from dcdsl.kernels.randomness import random_state
from dcdsl.kernels.rates import RATES, SLICE_SECONDS
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.reductions.reduction import Reduction
from dcdsl.streams.precision import ROUNDING
from dcdsl.streams.protocol import Known, Progress, Stream

_SLICES_PER_CYCLE = 12
"""The fewest steps in which the temperature falls."""

Cooling: TypeAlias = Generator[Progress, Known, tuple[Ids, Ids]]
"""Reports what beats a given forest. Returns the best of them, and the forest that it ended on."""

_SECONDS_PER_MOVE = 2e-5
"""What a move usually takes, by which coolings are planned."""
_FIRST_CYCLE = 0.03
"""The nominal seconds of the first cooling. Each doubles the last, up to a full one."""
_SWEEPS_PER_CYCLE = 80
"""How many moves each path gets in a full cooling. More gain little."""
_SWEEPS_PER_SKETCH = 10
"""A new sketch brings new paths, which gains more than a longer cooling."""
_MOST_SCANS_APART = 40_000_000
"""Letting each core seek its own needs may scan every edge once for each core."""
_DETAILS = (1, 2, 1, 4)
"""The sketches of successive coolings. One on the whole graph follows them."""
_HEAT_AFTER_SKETCHES = 0.1
"""The whole graph only has to smooth what the sketches found."""
_LEAST_CROSSED_PATHS = 200
"""Smaller forests are found anew in every cooling."""
_MOVES_PER_DISPUTED_EDGE = 2
"""A crossing then takes about a tenth of the time of a cooling."""
_CROSSING_HEAT = 0.2
"""Low, since each place only has to choose between its versions."""
_CREDIT = 0.7
"""The share of the market's rate that a surplus earns. Part of that rate pays for lines."""
_GUIDED_SWEEPS, _GUIDED_HEAT = 5, 0.06
"""A forest from the relaxation is right in the large, so it is cooled briefly, from low down."""


class Cycle(NamedTuple):
    """Heat is counted in mean costs of a path. With no `start` it begins at the best forest."""

    seconds: float
    hottest: float
    seed: int
    start: Ids | None = None
    prefers_merging: bool = True


def cool(instance: Instance, annealer: Annealer, best: Ids, cycle: Cycle) -> Cooling:
    start = best if cycle.start is None else cycle.start
    annealer.restart(start, prefers_merging=cycle.prefers_merging)
    best_cost, paths = cost_of(instance.graph, best), key_path_count(instance, best)
    heat = min(0.02 * (cycle.seconds / (paths * _SECONDS_PER_MOVE)) ** 0.7, cycle.hottest)
    path_cost = net_of_rebates(best_cost, annealer.rebated) / paths
    hot, cold = heat * path_cost, min(heat, 0.3) / 8 * path_cost
    # Appraising a new forest reads the whole graph, so a large one reports less often.
    appraisal = _appraisal(instance)
    stretch = min(max(SLICE_SECONDS, 4 * appraisal), cycle.seconds / _SLICES_PER_CYCLE)
    spent, market = 0.0, market_of(instance, start if len(start) else best)
    while spent < cycle.seconds:
        if market is not None:
            # The credit fades towards the end, so that the surplus gets used up.
            share = _CREDIT * min(max(4.5 - 5 * spent / cycle.seconds, 0), 1)
            annealer.credit(market.node, market.feature, share * market.rate, 2 * market.unit)
        temperature = hot * (cold / hot) ** (spent / cycle.seconds) if hot > 0 else 0.0
        work, found = max(annealer.advance(stretch, temperature), SLICE_SECONDS / 200), None
        if annealer.best_cost < best_cost * (1 - ROUNDING):
            best = found = annealer.best()
            best_cost = annealer.best_cost
        spent += work
        yield Progress(found, work=work + appraisal, source="search")
    return best, annealer.latest() if annealer.best_cost < np.inf else best


def cool_within(instance: Instance, stand_in: Reduction, best: Ids, cycle: Cycle) -> Cooling:
    """Cool a minimal forest on a smaller instance that holds all of it."""
    start, small = stand_in.lower(best), stand_in.instance
    assert start is not None
    if not small.is_core.any():
        return best, best
    annealer, appraisal = annealer_for(small, cycle.seed), _appraisal(instance)
    unreported, spent = None, 0.0

    for progress in cool(small, annealer, start, cycle):
        unreported = unreported if progress.edges is None else progress.edges
        spent += progress.work
        yield Progress(work=progress.work)
        # A forest is appraised on the whole graph, which takes as long as many moves here.
        if unreported is not None and spent > 10 * appraisal:
            best, unreported, spent = stand_in.lift(unreported), None, 0.0
            yield Progress(best, work=appraisal, source="search")
    if unreported is not None:
        yield Progress(best := stand_in.lift(unreported), work=appraisal, source="search")
    return best, stand_in.lift(annealer.latest()) if annealer.best_cost < np.inf else best


def _appraisal(instance: Instance) -> float:
    return 4 * RATES.seconds_per_arc * instance.node_count


def annealer_for(instance: Instance, seed: int) -> Annealer:
    return Annealer(instance.graph, instance.rules, instance.is_core, random_state(seed))


def key_path_count(instance: Instance, forest: Ids) -> int:
    """Count the paths between the nodes that branch or carry a feature."""
    ends = np.concatenate((instance.graph.tail[forest], instance.graph.head[forest]))
    is_passed = np.bincount(ends, minlength=instance.node_count) == 2
    blanks = int((is_passed & (np.diff(instance.rules.first_entry) == 0)).sum())
    return max(len(forest) - blanks, 1)


def construct(instance: Instance, start: Ids | None = None, polish: float = 0.0) -> Ids:
    """Complete the start to a minimal feasible forest, and descend for `polish` nominal seconds."""
    if is_worth_sketching(instance) and (start is None or instance.is_feasible(start)):
        sparse = sketch(instance, as_ids([]) if start is None else start, 0, 0)
        lowered = None if start is None else sparse.lower(start)
        return pruned(instance, sparse.lift(_construct(sparse.instance, lowered, polish)))
    return _construct(instance, start, polish)


def _construct(instance: Instance, start: Ids | None, polish: float) -> Ids:
    annealer, stretch = annealer_for(instance, 0), 10 * SLICE_SECONDS
    annealer.restart(as_ids([]) if start is None else spanning_forest(instance.graph, start))
    while annealer.best_cost == math.inf:
        annealer.advance(stretch)
    if polish > 0:
        annealer.restart(pruned(instance, annealer.best()))
        for _ in range(slices := math.ceil(polish / stretch)):
            annealer.advance(polish / slices, 0.0)
    return pruned(instance, annealer.best())


def cooled_once(instance: Instance, known: Known, seconds: float) -> Stream:
    """Improve the known forest in one cooling of this many nominal seconds."""
    assert known.edges is not None
    cycle = Cycle(seconds, 0.5, 1)
    if is_worth_sketching(instance):
        yield from _on_a_sketch(instance, known.edges, 0, cycle)
    else:
        yield from cool(instance, annealer_for(instance, 1), known.edges, cycle)


def search(instance: Instance, known: Known, seed: int) -> Stream:
    """Improve on the known forest without end, in cycles of cooling that grow longer."""
    best, graph = known.edges, instance.graph
    if best is None:
        best, work = construct(instance), 2 * RATES.seconds_per_built_edge * instance.edge_count
        known = yield Progress(best, work=work, source="construct")
    annealer = cache(lambda: annealer_for(instance, seed))
    if len(instance.cores) * instance.edge_count <= _MOST_SCANS_APART:
        apart = yield from _built_apart(annealer())
        best = min(best, apart, key=partial(cost_of, graph))
    details = _DETAILS if is_worth_sketching(instance) else ()
    latest, guided, was_guided = best, 0, False
    for number in count():
        known = (yield Progress()) if number else known
        forests = [best, latest] + ([] if known.edges is None else [known.edges])
        best = min(forests, key=partial(cost_of, graph))
        paths = key_path_count(instance, best)
        if number and paths >= _LEAST_CROSSED_PATHS:
            best, _ = yield from _crossed(instance, forests, seed << 20 | number)
        cycle = _cycle(number, paths, _sketching(instance) if details else 0, seed)
        if (turn := number % (len(details) + 1)) < len(details):
            best, latest = yield from _on_a_sketch(instance, best, details[turn], cycle)
            continue
        if known.edge_bound is not None:
            usable = known.edge_bound < cost_of(graph, best)
            usable[best] = True
            annealer().restrict(usable)
        before, seconds = cost_of(graph, best), _GUIDED_SWEEPS * paths * _SECONDS_PER_MOVE
        if details:
            cycle = cycle._replace(hottest=_HEAT_AFTER_SKETCHES, start=None)
        elif was_guided := known.edge_use is not None and not was_guided:
            seconds, guided = max(seconds, 0.1) * (1 + guided / 4), guided + 1
            start = yield from _rounded(instance, known, Cycle(seconds / 4, 0.1, cycle.seed))
            cycle = Cycle(seconds, _GUIDED_HEAT, cycle.seed, start)
        best, latest = yield from cool(instance, annealer(), best, cycle)
        was_guided &= cost_of(graph, best) >= before


def _rounded(instance: Instance, known: Known, cycle: Cycle) -> Generator[Progress, Known, Ids]:
    """Find a good forest at costs from which the relaxation's use of each edge is taken off."""
    assert known.edge_use is not None
    graph, use, random = instance.graph, known.edge_use, np.random.default_rng(cycle.seed)
    node_use = np.zeros(instance.node_count)
    np.maximum.at(node_use, graph.arc_head, use[graph.arc_edge])
    costs = graph.cost * (1.02 - use), graph.node_cost * (1.02 - node_use)
    guided = replace(instance, graph=build_graph(len(node_use), graph.tail, graph.head, *costs))
    forest = construct(guided, as_ids(np.flatnonzero(use > random.uniform(0.5, 0.9))))
    yield Progress(work=8 * RATES.seconds_per_built_edge * instance.edge_count)
    for progress in cool(guided, annealer_for(guided, cycle.seed), forest, cycle):
        forest = forest if progress.edges is None else progress.edges
        yield Progress(work=progress.work)
    return forest


def _cycle(number: int, paths: int, sketching: float, seed: int) -> Cycle:
    """Cycles double from one move for each path until they are full, and then grow slowly."""
    sweep = paths * _SECONDS_PER_MOVE
    least = max(3 * sketching, _FIRST_CYCLE, sweep)
    sweeps = _SWEEPS_PER_SKETCH if sketching else _SWEEPS_PER_CYCLE
    full = max(0.1, sweeps * sweep, least) * (1 + number / 16)
    seconds = min(least * 2.0 ** min(number, 30), full)
    starts_afresh = seconds > 0.75 * _SWEEPS_PER_CYCLE * sweep and number % 3 == 2
    hottest = 1.5 if number % 2 else 0.5
    start = as_ids([]) if starts_afresh else None
    return Cycle(seconds, hottest, seed << 20 | number, start, number % 2 == 0)


def _built_apart(annealer: Annealer) -> Generator[Progress, Known, Ids]:
    """Many small trees can beat one large tree, and no local move leads from one to the other."""
    annealer.restart(as_ids([]), prefers_merging=False)
    while annealer.best_cost == math.inf:
        yield Progress(work=annealer.advance(SLICE_SECONDS))
    work = annealer.advance(SLICE_SECONDS / 4, 0.0)
    yield Progress(forest := annealer.best(), work=work, source="search")
    return forest


def _on_a_sketch(instance: Instance, best: Ids, detail: float, cycle: Cycle) -> Cooling:
    best = pruned(instance, best)
    sparse = sketch(instance, best, detail, cycle.seed)
    yield Progress(work=_sketching(instance))
    return (yield from cool_within(instance, sparse, best, cycle))


def _crossed(instance: Instance, forests: list[Ids], seed: int) -> Cooling:
    """Large forests beat each other in different places, so take the best of each."""
    forests = [pruned(instance, forest) for forest in forests]
    best, disputed = (
        min(forests, key=partial(cost_of, instance.graph)),
        differences(instance, forests),
    )
    yield Progress(work=_sketching(instance) / 2)
    moves = _MOVES_PER_DISPUTED_EDGE * disputed.instance.edge_count
    cycle = Cycle(moves * _SECONDS_PER_MOVE + SLICE_SECONDS / 10, _CROSSING_HEAT, seed)
    return (yield from cool_within(instance, disputed, best, cycle))


def _sketching(instance: Instance) -> float:
    return 2 * RATES.seconds_per_built_edge * instance.edge_count
