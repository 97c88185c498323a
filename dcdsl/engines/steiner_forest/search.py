"""Improving a forest through the search for Steiner trees.

A tree may be replaced by any other that holds its nodes with features, since merging satisfied
components is always allowed. So may all the trees at once, by a single one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from dcdsl.engines.steiner_tree.search import tree_search
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.streams.combine import limited
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Record, folded

_LEAST_CORES = 4
"""A tree with fewer cores is as good as the general search leaves it."""


def forest_search(
    instance: Instance,
    known: Known,
    seed: int,
    work: float,
    first: Callable[..., Stream] = tree_search,
) -> Stream:
    """Spend this much on one tree for all cores, and then on the known forest's dearest tree.

    The `first` search makes that one tree. The instance has no node costs.
    """
    if (forest := known.edges) is None:
        return
    graph, seen = instance.graph, _seen_nodes(instance, forest)
    component = leaders(graph, np.arange(instance.edge_count, dtype=np.int32))
    if len(np.unique(component[seen])) == 1:
        yield from _reshape(instance, seen, as_ids([]), None, partial(first, seed=seed), work / 2)
    forest = latest if (latest := (yield Progress()).edges) is not None else forest
    tree_of = leaders(graph, forest)[graph.tail[forest]]
    inside = tree_of == np.bincount(tree_of, graph.cost[forest]).argmax()
    if len(seen := _seen_nodes(instance, forest[inside])) >= _LEAST_CORES:
        search = partial(tree_search, seed=seed)
        yield from _reshape(instance, seen, forest[~inside], forest[inside], search, work / 2)


def _seen_nodes(instance: Instance, edges: Ids) -> Ids:
    ends = np.union1d(instance.graph.tail[edges], instance.graph.head[edges])
    return as_ids(ends[~instance.is_blank[ends]])


def _reshape(
    instance: Instance,
    cores: Ids,
    others: Ids,
    tree: Ids | None,
    search: Callable[[Instance, Known], Stream],
    work: float,
) -> Stream:
    """Search for a tree on the cores, and report each gain together with the other edges."""
    graph, problem = instance.graph, tree_instance(instance.graph, cores)
    known = Known() if tree is None else Known(tree, cost_of(graph, tree))
    stream = limited(search(problem, known), work)
    for record, progress in folded(problem, stream, Record(known)):
        found = None
        if record.known.edges is not tree and (tree := record.known.edges) is not None:
            found = np.concatenate((others, tree))
        yield Progress(found, work=progress.work, source="tree search")
