"""Small stand-ins for a graph, on which moves are many times faster.

Their forests are forests of the whole graph, but their optimum is dearer, so no bound may use them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, as_ids
from dcdsl.kernels.shortest_paths import paths_to_sources, regions
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.blank_nodes import with_chains_bypassed
from dcdsl.reductions.reduction import Reduction
from dcdsl.reductions.rewrite import renumbered, rewritten

_LEAST_LANDMARKS = 300
"""A sketch with fewer has too few places for a tree to branch."""
_NODES_PER_LANDMARK = 10
"""With fewer, a sketch is hardly smaller than its graph."""


def is_worth_sketching(instance: Instance) -> bool:
    seen = max(int((~instance.is_blank).sum()), _LEAST_LANDMARKS)
    return instance.node_count >= _NODES_PER_LANDMARK * seen


def sketch(instance: Instance, forest: Ids, detail: float, seed: int) -> Reduction:
    """Keep the forest, and a shortest path between any two landmarks whose Voronoi regions touch.

    The landmarks are the nodes that rules can see, and `detail` times as many random others.
    """
    graph, count, is_seen = instance.graph, instance.node_count, ~instance.is_blank
    wanted = (1 + detail) * max(int(is_seen.sum()), _LEAST_LANDMARKS) - is_seen.sum()
    is_landmark = is_seen | (np.random.default_rng(seed).random(count) < wanted / count)
    if detail:
        is_landmark |= (
            np.bincount(np.append(graph.tail[forest], graph.head[forest]), minlength=count) > 2
        )
    found = regions(graph, as_ids(np.flatnonzero(is_landmark)))
    one, other = found.source[graph.tail], found.source[graph.head]
    borders = np.flatnonzero(one != other)
    one, other = one[borders], other[borders]
    length = found.distance[graph.tail[borders]] + found.distance[graph.head[borders]]
    pair = np.minimum(one, other).astype(np.int64) * count + np.maximum(one, other)
    order = np.lexsort((length + graph.cost[borders], pair))
    bridges = borders[order[np.diff(pair[order], prepend=NONE) != 0]]
    keep = np.zeros(instance.edge_count, np.bool_)
    keep[forest] = keep[bridges] = True
    keep[paths_to_sources(graph, found, np.append(graph.tail[bridges], graph.head[bridges]))] = True
    is_seen[graph.tail[keep]] = is_seen[graph.head[keep]] = True
    sparse = rewritten(instance, new_node=renumbered(is_seen), keep=keep)
    return sparse.then(with_chains_bypassed(sparse.instance))


def differences(instance: Instance, forests: Sequence[Ids]) -> Reduction:
    """Buy the edges that all the forests have, and keep those that only some of them have."""
    graph, votes = (
        instance.graph,
        np.bincount(np.concatenate(forests), minlength=instance.edge_count),
    )
    shared, keep = as_ids(np.flatnonzero(votes == len(forests))), votes > 0
    leader, stays = leaders(graph, shared), instance.is_core.copy()
    stays[graph.tail[keep]] = stays[graph.head[keep]] = True
    new_node = renumbered(stays & (leader == np.arange(instance.node_count)))[leader]
    merged = rewritten(instance, new_node=new_node, keep=keep, bought=shared)
    return merged.then(with_chains_bypassed(merged.instance))
