"""Dropping edges that some optimal forest does without. Both hold for every rule."""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, as_ids
from dcdsl.model.instance import Instance
from dcdsl.reductions.kernels.detours import has_detour
from dcdsl.reductions.reduction import Reduction, unchanged
from dcdsl.reductions.rewrite import rewritten
from dcdsl.reductions.tuning import TUNING, Tuning


def without_parallel_edges(instance: Instance) -> Reduction:
    """Drop loops, and all but the cheapest edge between two nodes. There is no precondition."""
    tail, head, cost = instance.graph[:3]
    pair = np.minimum(tail, head).astype(np.int64) * instance.node_count + np.maximum(tail, head)
    if (tail != head).all() and np.diff(np.sort(pair)).all():
        return unchanged(instance)
    order = np.lexsort((cost, pair))
    is_first = np.diff(pair[order], prepend=NONE) != 0
    cheapest = np.empty(len(order), np.int32)
    cheapest[order] = order[is_first][np.cumsum(is_first) - 1]
    return rewritten(instance, keep=cheapest == np.arange(len(order)), stand_in=as_ids(cheapest))


def without_long_edges(instance: Instance, tuning: Tuning = TUNING) -> Reduction:
    """Drop edges that cost as much as a short path of cheaper edges with its inner nodes.

    There is no precondition: the path may join more components than the edge did, but a union of
    satisfied components is satisfied. Special distances, by contrast, need one tree.
    """
    patience = tuning.detour_arcs // max(2 * instance.edge_count, 1)
    patience = min(max(patience, tuning.least_patience), tuning.most_patience)
    is_long = has_detour(instance.graph, patience)
    return rewritten(instance, keep=~is_long) if is_long.any() else unchanged(instance)
