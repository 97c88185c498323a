"""What a Steiner tree becomes when edges are dropped, bought or joined end to end."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.steiner_tree.kernels.reductions import Chains
from dcdsl.kernels.arrays import NONE, Mask, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.reductions.kernels.fates import BOUGHT, DROPPED
from dcdsl.reductions.reduction import Reduction, unchanged


def dropping(instance: Instance, is_dropped: Mask) -> Reduction:
    return _with_fate(instance, is_dropped, DROPPED)


def buying(instance: Instance, is_bought: Mask) -> Reduction:
    return _with_fate(instance, is_bought, BOUGHT)


def _with_fate(instance: Instance, is_chosen: Mask, fate: int) -> Reduction:
    if not is_chosen.any():
        return unchanged(instance)
    fates = as_ids(np.where(is_chosen, fate, np.arange(instance.edge_count)))
    return rebuilt(instance, Chains(fates, instance.graph.tail, instance.graph.head))


def rebuilt(instance: Instance, chains: Chains) -> Reduction:
    """Carry out the fates. Loops, dearer parallel edges and lone spare nodes go too."""
    graph, fate, count = instance.graph, chains.fate, instance.node_count
    bought = as_ids(np.flatnonzero(fate == BOUGHT))
    leader = leaders(graph, bought)
    is_terminal = np.zeros(count, np.bool_)
    is_terminal[leader[instance.cores]] = True
    # What was paid for must be used. What was free need not be.
    is_terminal[leader[graph.tail[bought[graph.cost[bought] > 0]]]] = True

    cost = np.bincount(fate + 2, graph.cost, len(fate) + 2)[2:]
    tail, head = leader[chains.tail], leader[chains.head]
    stays = (fate == np.arange(len(fate))) & (tail != head) & (is_terminal.sum() > 1)
    kept = np.flatnonzero(stays)
    pair = np.minimum(tail, head)[kept].astype(np.int64) * count + np.maximum(tail, head)[kept]
    order = np.argsort(pair, kind="stable")
    kept, starts_run = kept[order], np.diff(pair[order], prepend=NONE) != 0
    if not starts_run.all():
        run = np.cumsum(starts_run) - 1
        is_cheapest = cost[kept] == np.minimum.reduceat(cost[kept], np.flatnonzero(starts_run))[run]
        kept = kept[is_cheapest][np.diff(run[is_cheapest], prepend=NONE) != 0]

    is_used = is_terminal.copy()
    is_used[tail[kept]] = is_used[head[kept]] = True
    new_node = as_ids(np.cumsum(is_used) - 1)
    new_edge = np.full(len(fate) + 2, DROPPED, np.int32)
    new_edge[kept], new_edge[BOUGHT] = np.arange(len(kept)), BOUGHT
    smaller = build_graph(
        int(is_used.sum()), new_node[tail[kept]], new_node[head[kept]], cost[kept]
    )
    offset = float(graph.cost[bought].sum())
    return Reduction(tree_instance(smaller, new_node[is_terminal]), new_edge[fate], offset)
