"""Districts from spanning trees: split one in the best way, and keep the best of two answers.

A forest is a mask of the edges here. All of this is for one least weight, and ignores node costs.
"""

from __future__ import annotations

import numpy as np

from dcdsl.engines.districts.kernels.nested_sets import Weights
from dcdsl.engines.districts.kernels.priced_forest import choose_forest, workspace_for
from dcdsl.engines.districts.kernels.tree_split import Splitter
from dcdsl.engines.districts.tuning import Tuning
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.union_find import leaders


class Search:
    """The workspace of one search on a feasible instance."""

    def __init__(self, graph: Graph, weights: Weights, tuning: Tuning) -> None:
        weight, need = weights.amount[:, 0], int(weights.need[0])
        self._graph, self._space = graph, workspace_for(graph, np.zeros(len(weight), np.bool_))
        self._splitter = Splitter(graph, weight, need, tuning.most_options)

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
