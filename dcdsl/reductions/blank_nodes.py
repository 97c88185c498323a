"""Dropping and bypassing nodes that a forest could only pass through.

A node is *blank* if it carries no feature and is satisfied alone, so that no constraint can tell
whether a component holds it. A rule in Python may see any node, so under one no node is blank.
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Mask, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.kernels.depth_first import depth_first
from dcdsl.reductions.reduction import Reduction, unchanged
from dcdsl.reductions.rewrite import renumbered, rewritten


def without_dead_ends(instance: Instance) -> Reduction:
    """Drop the components with no core, and the blank parts that hang from a single node.

    These include blank leaves, to any depth. There is no precondition.
    """
    tree = depth_first(instance.graph, instance.cores)
    is_reached = tree.place != NONE
    seen_places = tree.place[is_reached & ~_is_blank(instance)]
    seen_before = np.cumsum(np.bincount(seen_places + 1, minlength=instance.node_count + 1))
    hangs = (tree.parent != NONE) & (tree.low >= tree.place[tree.parent])
    is_dead = hangs & (seen_before[tree.stop] == seen_before[tree.place])
    opened, closed = (
        np.bincount(bound[is_dead], minlength=instance.node_count + 1)
        for bound in (tree.place, tree.stop)
    )
    keep = is_reached & (np.cumsum(opened - closed)[tree.place] == 0)
    return unchanged(instance) if keep.all() else rewritten(instance, new_node=renumbered(keep))


def with_chains_bypassed(instance: Instance) -> Reduction:
    """Replace each path through blank nodes of degree 2 by one edge that pays for all of it.

    There is no precondition. The new edge's cost is a sum, and so rounded like one.
    """
    graph, edge_count = instance.graph, instance.edge_count
    is_inner = _is_blank(instance) & (np.diff(graph.first_arc) == 2)
    if not is_inner.any():
        return unchanged(instance)
    arcs = graph.first_arc[:-1][is_inner]
    one, other = graph.arc_edge[arcs], graph.arc_edge[arcs + 1]
    links = build_graph(edge_count, one, other, np.zeros(len(arcs)))
    chain = leaders(links, as_ids(np.arange(len(arcs))))
    cost = np.bincount(chain, graph.cost, edge_count)
    cost += np.bincount(chain[one], graph.node_cost[is_inner], edge_count)

    # A chain has two ends that are not inner nodes, or else it is a ring and stays a loop.
    ends, owners = np.concatenate((graph.tail, graph.head)), np.tile(chain, 2)
    ends, owners = ends[~is_inner[ends]], owners[~is_inner[ends]]
    tail, head = np.zeros((2, edge_count), np.int32)
    np.maximum.at(head, owners, ends)
    np.add.at(tail, owners, ends)
    bypassed = build_graph(instance.node_count, tail - head, head, cost, graph.node_cost)
    return rewritten(instance, new_node=renumbered(~is_inner), bundles=(bypassed, chain))


def _is_blank(instance: Instance) -> Mask:
    if instance.own_constraints:
        return np.zeros(instance.node_count, np.bool_)
    is_blank: Mask = (np.diff(instance.rules.first_entry) == 0) & ~instance.is_core
    return is_blank
