"""Branch and cut on warm LPs, for every built-in rule and for node costs."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dcdsl.engines.branch_and_cut.formulation import build_model
from dcdsl.engines.branch_and_cut.queue import Explorer
from dcdsl.engines.branch_and_cut.subproblem import Worker, first_columns
from dcdsl.engines.branch_and_cut.tuning import TUNING, Tuning
from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.model.instance import Instance, Projection, project
from dcdsl.model.pruning import pruned
from dcdsl.streams.precision import Cutoff, cutoff_at
from dcdsl.streams.protocol import Known, Progress, Stream

_SOURCE = "branch and cut"


class SecondCore(NamedTuple):
    """A way to run two jobs at once, which is free after this many nominal seconds."""

    together: Callable[[Sequence[Callable[[], float]]], list[float]]
    after: float = 0.0


def branch_and_cut(
    instance: Instance, known: Known, second: SecondCore | None = None, tuning: Tuning = TUNING
) -> Stream:
    """Yield rising bounds and better forests, and end with the proof that nothing is better.

    The LP is a directed cut relaxation (see `formulation`), solved by HiGHS. No claim rests on
    its tolerances: bounds are recomputed from the duals with their float error, and forests are
    judged in integers. `Cutoff` says how exact the proof is. It takes exponential time at worst.

    The instance has no own constraints. With a `second` core, the work reported is that of one.
    """
    forest = known.edges
    if forest is None:
        if not instance.is_feasible(_all_edges(instance)):
            yield Progress(lower_bound=known.cost)
            return
        forest = pruned(instance, _all_edges(instance))
        work = tuning.seconds_per_pass + tuning.seconds_per_pruned_edge * instance.edge_count
        known = yield Progress(forest, work=work, source="prune")
    cutoff = cutoff_at(instance, min(known.cost, cost_of(instance.graph, forest)))
    part = _useful_part(instance, _is_useless(instance, known, cutoff))
    if cutoff.most >= 0 and part.instance.is_feasible(_all_edges(part.instance)):
        work = tuning.seconds_per_pass + tuning.seconds_per_projected_edge * instance.edge_count
        yield Progress(work=work)
        start = as_ids(np.flatnonzero(np.isin(part.edge_origin, forest)))
        model = build_model(part.instance, start, tuning)
        terms = len(model.matrix.rows.column)
        yield Progress(work=tuning.seconds_per_model + tuning.seconds_per_model_term * terms)
        worker = Worker(part.instance, model, first_columns(part.instance, model, start), cutoff)
        cutoff = yield from _explore(instance, part.edge_origin, worker, second)
    yield Progress(lower_bound=cutoff.proved)


def _all_edges(instance: Instance) -> Ids:
    return np.arange(instance.edge_count, dtype=np.int32)


def _is_useless(instance: Instance, known: Known, cutoff: Cutoff) -> Mask:
    edge_bound = instance.graph.cost if known.edge_bound is None else known.edge_bound
    return np.maximum(edge_bound, instance.graph.cost) > cutoff.most


def _useful_part(instance: Instance, is_useless: Mask) -> Projection:
    graph = instance.graph
    stays = instance.is_core.copy()
    stays[graph.tail[~is_useless]] = stays[graph.head[~is_useless]] = True
    return project(instance, as_ids(np.where(stays, np.cumsum(stays) - 1, NONE)), keep=~is_useless)


def _explore(
    instance: Instance, origin: Ids, first: Worker, second: SecondCore | None
) -> Generator[Progress, Known, Cutoff]:
    """Close every subproblem, and return the last cut-off. `origin` maps the workers' edges."""
    explorers = [Explorer(first, [first.whole_problem()])]
    cutoff, edge_bound = first.cutoff, None
    known = yield Progress(work=first.work)
    while not all(explorer.is_idle for explorer in explorers):
        is_news = known.cost < cutoff.cost or known.edge_bound is not edge_bound
        cutoff, edge_bound = cutoff.lowered(known.cost), known.edge_bound
        for explorer in explorers:
            explorer.worker.cutoff = cutoff
            if is_news:
                explorer.worker.forbid(_is_useless(instance, known, cutoff)[origin])
        is_shared = first.work >= (math.inf if second is None else second.after)
        if is_shared and len(explorers) == 1 and explorers[0].has_spare_work:
            explorers.append(Explorer(first.helper(), []))
        if second is None or len(explorers) == 1:
            work = explorers[0].advance(first.tuning.slice)
        else:
            Explorer.share_out(explorers)
            jobs = [partial(e.advance, first.tuning.shared_slice) for e in explorers]
            work = max(second.together(jobs))
        best = min((explorer.worker for explorer in explorers), key=lambda w: w.cutoff.cost)
        found = origin[best.found] if best.cutoff.cost < cutoff.cost else None
        cutoff = best.cutoff
        bound = min(cutoff.proved, *(explorer.bound for explorer in explorers))
        known = yield Progress(found, bound, work=work, source=_SOURCE)
    return cutoff
