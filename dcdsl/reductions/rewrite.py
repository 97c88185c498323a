"""Turning a change of nodes and edges into a `Reduction`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids
from dcdsl.kernels.graph import Graph, cost_of
from dcdsl.model.instance import Instance, project
from dcdsl.reductions.kernels.fates import BOUGHT, DROPPED
from dcdsl.reductions.reduction import Reduction, fates


def renumbered(keep: Mask) -> Ids:
    """Number the kept nodes from 0, and give the others NONE."""
    return as_ids(np.where(keep, np.cumsum(keep) - 1, NONE))


def rewritten(
    instance: Instance,
    *,
    new_node: Ids | None = None,
    keep: Mask | None = None,
    bought: Ids | None = None,
    stand_in: Ids | None = None,
    bundles: tuple[Graph, Ids] | None = None,
) -> Reduction:
    """Project the instance, and keep the way back.

    Parameters
    ----------
    new_node, keep
        As for `project`. By default every node and every edge stays.
    bought
        Edges that every lifted forest gets. `new_node` must merge their ends.
    stand_in
        For each edge, one that is as good, which a lowered forest takes instead.
    bundles
        A graph on the same nodes to project instead, and for each old edge the new one that it is
        a part of.
    """
    graph, bundle = bundles or (instance.graph, np.arange(instance.edge_count, dtype=np.int32))
    forced = as_ids([]) if bought is None else bought
    new_node = as_ids(np.arange(instance.node_count)) if new_node is None else new_node
    reduced, origin = project(replace(instance, graph=graph), new_node, keep=keep)
    fate = fates(len(graph.cost), origin)[bundle]
    fate[forced] = BOUGHT
    heir = None if stand_in is None else np.where(fate == DROPPED, fate[stand_in], NONE)
    # A bundle adds up edges and the nodes between them, one at a time.
    is_summed = bundles is not None and not instance.has_whole_costs
    operations = 2 * int(np.bincount(bundle).max(initial=0)) if is_summed else 0
    return Reduction(reduced, fate, cost_of(instance.graph, forced), heir, operations)
