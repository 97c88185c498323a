"""What a Steiner tree becomes when edges are dropped, bought or joined end to end."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.algorithms.steiner_tree.kernels.reductions import BOUGHT, DROPPED, Chains
from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.reductions.reduction import Reduction


class Shrink(NamedTuple):
    """A smaller Steiner tree. Old edge e is DROPPED, BOUGHT, or part of the new edge `fate[e]`."""

    instance: Instance
    fate: Ids
    offset: float

    def then(self, later: Shrink) -> Shrink:
        """Return the two as one, where `later` shrinks this one's instance."""
        fate = np.append(later.fate, as_ids([BOUGHT, DROPPED]))[self.fate]
        return Shrink(later.instance, fate, self.offset + later.offset)

    def reduction(self) -> Reduction:
        instance, fate = self.instance, self.fate

        def lift(edges: Ids) -> Ids:
            is_chosen = np.zeros(instance.edge_count + 2, np.bool_)
            is_chosen[edges] = is_chosen[BOUGHT] = True
            return as_ids(np.flatnonzero(is_chosen[fate]))

        def lower(edges: Ids) -> Ids | None:
            is_missing = fate >= 0
            is_missing[edges] = False
            is_whole = np.ones(instance.edge_count, np.bool_)
            is_whole[fate[is_missing]] = False
            kept = as_ids(np.flatnonzero(is_whole))
            return kept if instance.is_feasible(kept) else None

        return Reduction(instance, lift, self.offset, lower)


def unshrunk(instance: Instance) -> Shrink:
    return Shrink(instance, np.arange(instance.edge_count, dtype=np.int32), 0.0)


def dropping(instance: Instance, is_dropped: Mask) -> Shrink:
    return _with_fate(instance, is_dropped, DROPPED)


def buying(instance: Instance, is_bought: Mask) -> Shrink:
    return _with_fate(instance, is_bought, BOUGHT)


def _with_fate(instance: Instance, is_chosen: Mask, fate: int) -> Shrink:
    if not is_chosen.any():
        return unshrunk(instance)
    fates = as_ids(np.where(is_chosen, fate, np.arange(instance.edge_count)))
    return rebuilt(instance, Chains(fates, instance.graph.tail, instance.graph.head))


def rebuilt(instance: Instance, chains: Chains) -> Shrink:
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
    return Shrink(tree_instance(smaller, new_node[is_terminal]), new_edge[fate], offset)
