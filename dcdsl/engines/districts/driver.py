"""The bound and the search as streams. The forests that raise the bound also guide the search."""

from __future__ import annotations

from itertools import count

import numpy as np

from dcdsl.engines.districts.ascent import Ascent
from dcdsl.engines.districts.scope import is_monotone, is_one_weight
from dcdsl.engines.districts.search import Search, edges_of
from dcdsl.engines.districts.tuning import TUNING, Tuning
from dcdsl.engines.districts.weights import relaxed
from dcdsl.model.instance import Instance
from dcdsl.streams.protocol import Known, Progress, Stream


def first_districts(instance: Instance, known: Known, tuning: Tuning = TUNING) -> Stream:
    """Bound a feasible instance by its least weights. If one is all, split a spanning tree too."""
    graph = instance.graph
    if (relaxation := relaxed(instance, tuning)) is None:
        return
    if is_one_weight(instance):
        search = Search(graph, relaxation.weights, tuning)
        forest = search.split(graph.cost)
        if known.edges is not None:
            forest = search.crossed(search.mask_of(known.edges), forest)
        forest = search.resplit(forest, graph.cost)
        yield Progress(edges_of(forest), work=8 * tuning.forest_seconds(graph), source="split")
    bound = Ascent(graph, relaxation, tuning).bound()
    yield Progress(lower_bound=bound, work=12 * tuning.forest_seconds(graph))


def districts(instance: Instance, known: Known, seed: int, tuning: Tuning = TUNING) -> Stream:
    """Raise the bound and improve the forest, until other algorithms have the better prospects."""
    graph = instance.graph
    if (relaxation := relaxed(instance, tuning)) is None or not instance.is_core.any():
        return
    ascent, one_pass = Ascent(graph, relaxation, tuning), tuning.forest_seconds(graph)
    bound, rng = ascent.bound(), np.random.default_rng(seed)
    known = yield Progress(lower_bound=bound, work=12 * one_pass)
    is_all = is_monotone(instance) and not instance.has_node_costs
    if not is_all and bound < (1 - tuning.widest_gap) * known.cost:
        return
    search = Search(graph, relaxation.weights, tuning) if is_one_weight(instance) else None
    is_endless = is_all and instance.node_count > tuning.most_nodes_to_hand_on
    best = None
    for _ in count() if is_endless else range(tuning.reports_before_handing_on):
        for _ in range(tuning.steps_per_report):
            yield Progress(work=ascent.step())
        bound = max(bound, ascent.bound())
        known = yield Progress(lower_bound=bound, work=one_pass)
        if search is None:
            continue
        # An edge that every recent forest chose is nearly free, but still in the order of cost.
        key = graph.cost * (1.05 - ascent.usage)
        forest = search.split(key)
        for _ in range(tuning.resplits):
            known = yield Progress(work=3 * one_pass)
            forest = search.resplit(forest, key * rng.uniform(1, 2, len(key)))
        best = forest if best is None else search.crossed(best, forest)
        if known.edges is not None:
            best = search.crossed(search.mask_of(known.edges), best)
        best = search.resplit(best, key * rng.uniform(1, 3, len(key)))
        yield Progress(edges_of(best), work=10 * one_pass, source="split")
