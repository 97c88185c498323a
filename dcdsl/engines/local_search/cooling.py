"""One cooling of a forest: on the whole graph, or on a small stand-in for it."""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from dcdsl.engines.local_search.kernels.annealer import Annealer
from dcdsl.engines.local_search.tuning import Tuning
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.randomness import random_state
from dcdsl.model.instance import Instance
from dcdsl.reductions.reduction import Reduction
from dcdsl.streams.combine import Cursor
from dcdsl.streams.precision import ROUNDING
from dcdsl.streams.protocol import Known, Progress, Stream

Cooling: TypeAlias = Generator[Progress, Known, tuple[Ids, Ids]]
"""Reports what beats a given forest. Returns the best of them, and the forest that it ended on."""


class Cycle(NamedTuple):
    """Heat is counted in mean costs of a path."""

    seconds: float
    hottest: float
    seed: int
    starts_afresh: bool = False
    prefers_merging: bool = True


def cool(
    instance: Instance, annealer: Annealer, best: Ids, cycle: Cycle, tuning: Tuning
) -> Cooling:
    start = as_ids([]) if cycle.starts_afresh else best
    annealer.restart(start, prefers_merging=cycle.prefers_merging)
    best_cost, paths = cost_of(instance.graph, best), key_path_count(instance, best)
    heat = min(0.02 * (cycle.seconds / (paths * tuning.seconds_per_move)) ** 0.7, cycle.hottest)
    hot, cold = heat * best_cost / paths, min(heat, 0.3) / 8 * best_cost / paths
    # Pricing a new forest reads the whole graph, so a large one reports less often.
    pricing = tuning.seconds_per_priced_node * instance.node_count
    stretch = min(max(tuning.slice_seconds, 4 * pricing), cycle.seconds / tuning.slices_per_cycle)
    spent = 0.0
    while spent < cycle.seconds:
        temperature = hot * (cold / hot) ** (spent / cycle.seconds) if hot > 0 else 0.0
        work, found = max(annealer.advance(stretch, temperature), tuning.slice_seconds / 200), None
        if annealer.best_cost < best_cost * (1 - ROUNDING):
            best = found = annealer.best()
            best_cost = annealer.best_cost
        spent += work
        yield Progress(found, work=work + pricing, source="search")
    return best, annealer.latest() if annealer.best_cost < np.inf else best


def cool_within(
    instance: Instance, stand_in: Reduction, best: Ids, cycle: Cycle, tuning: Tuning
) -> Cooling:
    """Cool a minimal forest on a smaller instance that holds all of it."""
    start, small = stand_in.lower(best), stand_in.instance
    assert start is not None
    if not small.is_core.any():
        return best, best
    annealer, pricing = annealer_for(small, cycle.seed, tuning), tuning.seconds_per_priced_node
    pricing *= instance.node_count
    unreported, spent = None, 0.0

    def cooling() -> Stream:
        yield from cool(small, annealer, start, cycle, tuning)

    with Cursor(cooling()) as cursor:
        while not cursor.has_ended:
            if (progress := cursor.advance(Known())) is not None:
                unreported = unreported if progress.edges is None else progress.edges
                spent += progress.work
                yield Progress(work=progress.work)
            # A forest is priced on the whole graph, which takes as long as many moves here.
            if unreported is not None and (spent > 10 * pricing or cursor.has_ended):
                best, unreported, spent = stand_in.lift(unreported), None, 0.0
                yield Progress(best, work=pricing, source="search")
    return best, stand_in.lift(annealer.latest()) if annealer.best_cost < np.inf else best


def annealer_for(instance: Instance, seed: int, tuning: Tuning) -> Annealer:
    return Annealer(instance.graph, instance.rules, instance.is_core, random_state(seed), tuning)


def key_path_count(instance: Instance, forest: Ids) -> int:
    """Count the paths between the nodes that branch or carry a feature."""
    ends = np.concatenate((instance.graph.tail[forest], instance.graph.head[forest]))
    is_passed = np.bincount(ends, minlength=instance.node_count) == 2
    blanks = int((is_passed & (np.diff(instance.rules.first_entry) == 0)).sum())
    return max(len(forest) - blanks, 1)
