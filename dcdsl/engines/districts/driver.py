"""The bound and the search as streams. The forests that raise the bound also guide the search."""

from __future__ import annotations

from itertools import count

import numpy as np

from dcdsl.engines.districts.ascent import DistrictBound, forest_work
from dcdsl.engines.districts.kernels.cheapest_forest import choose_forest, workspace_for
from dcdsl.engines.districts.kernels.nested_sets import Weights
from dcdsl.engines.districts.kernels.tree_split import Splitter
from dcdsl.engines.districts.scope import is_monotone, is_one_weight
from dcdsl.engines.districts.weights import relaxed
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.streams.protocol import Known, Progress, Stream

_MOST_OPTIONS = 12
"""A subtree has two or three options on average, so this limit seldom loses one."""
_STEPS_PER_REPORT = 30
"""A bound and three splits take a third of the time of this many steps."""
_RESPLITS = 2
"""How often a new forest is improved before it is compared with the best."""
_REPORTS_BEFORE_HANDING_ON = 40
"""By then the ascent has made most of its gains."""
_WIDEST_GAP = 0.15
"""The ascent gains a few percent. A wider gap is owed to other rules or to node costs."""
_MOST_NODES_TO_HAND_ON = 200
"""On more nodes, the general bounds and provers do not overtake even a slow ascent."""


class Splits:
    """Districts from spanning trees: split one in the best way, and keep the best of two answers.

    A forest is a mask of the edges here. This is for one least weight, and ignores node costs.
    """

    def __init__(self, graph: Graph, weights: Weights) -> None:
        weight, need = weights.amount[:, 0], int(weights.need[0])
        self._graph, self._space = graph, workspace_for(graph, np.zeros(len(weight), np.bool_))
        self._splitter = Splitter(graph, weight, need, _MOST_OPTIONS)

    def split(self, key: Costs) -> Mask:
        """Split the spanning forest of the least keys, and span each part afresh at its costs."""
        graph, forest = self._graph, self._spanned(key)
        self._splitter.split(forest)
        part = leaders(graph, edges_of(forest))
        return self._spanned(np.where(part[graph.tail] == part[graph.head], graph.cost, np.inf))

    def resplit(self, forest: Mask, key: Costs) -> Mask:
        """Join the forest's trees by the least keys and split them again, where that saves."""
        return self.crossed(forest, self.split(np.where(forest, -1.0, key)))

    def crossed(self, one: Mask, other: Mask) -> Mask:
        """Take the cheaper forest in each region that no edge of either leaves."""
        graph = self._graph
        region = leaders(graph, edges_of(one | other))[graph.tail]
        saved = np.bincount(region, graph.cost * one - graph.cost * other)
        return np.where(saved[region] > 0, other, one)

    def mask_of(self, edges: Ids) -> Mask:
        forest = np.zeros(len(self._graph.cost), np.bool_)
        forest[edges] = True
        return forest

    def _spanned(self, key: Costs) -> Mask:
        self._space.reduced[:] = key
        choose_forest(self._graph, np.inf, self._space)
        return self._space.is_chosen.copy()


def edges_of(forest: Mask) -> Ids:
    return as_ids(np.flatnonzero(forest))


def first_districts(instance: Instance, known: Known) -> Stream:
    """Bound a feasible instance by its least weights. If one is all, split a spanning tree too."""
    graph = instance.graph
    if (relaxation := relaxed(instance)) is None:
        return
    if is_one_weight(instance):
        search = Splits(graph, relaxation.weights)
        forest = search.split(graph.cost)
        if known.edges is not None:
            forest = search.crossed(search.mask_of(known.edges), forest)
        forest = search.resplit(forest, graph.cost)
        yield Progress(edges_of(forest), work=8 * forest_work(graph), source="split")
    bound = DistrictBound(graph, relaxation).bound()
    yield Progress(lower_bound=bound, work=12 * forest_work(graph))


def districts(instance: Instance, known: Known, seed: int) -> Stream:
    """Raise the bound and improve the forest, until other algorithms have the better prospects."""
    graph = instance.graph
    if (relaxation := relaxed(instance)) is None or not instance.is_core.any():
        return
    ascent, one_pass = DistrictBound(graph, relaxation), forest_work(graph)
    bound, rng = ascent.bound(), np.random.default_rng(seed)
    known = yield Progress(lower_bound=bound, work=12 * one_pass)
    is_all = is_monotone(instance) and not instance.has_node_costs
    if not is_all and bound < (1 - _WIDEST_GAP) * known.cost:
        return
    search = Splits(graph, relaxation.weights) if is_one_weight(instance) else None
    is_endless = is_all and instance.node_count > _MOST_NODES_TO_HAND_ON
    best = None
    for _ in count() if is_endless else range(_REPORTS_BEFORE_HANDING_ON):
        for _ in range(_STEPS_PER_REPORT):
            yield Progress(work=ascent.step())
        bound = max(bound, ascent.bound())
        known = yield Progress(lower_bound=bound, work=one_pass)
        if search is None:
            continue
        # An edge that every recent forest chose is nearly free, but still in the order of cost.
        key = graph.cost * (1.05 - ascent.usage)
        forest = search.split(key)
        for _ in range(_RESPLITS):
            known = yield Progress(work=3 * one_pass)
            forest = search.resplit(forest, key * rng.uniform(1, 2, len(key)))
        best = forest if best is None else search.crossed(best, forest)
        if known.edges is not None:
            best = search.crossed(search.mask_of(known.edges), best)
        best = search.resplit(best, key * rng.uniform(1, 3, len(key)))
        yield Progress(edges_of(best), work=10 * one_pass, source="split")
