"""Buying the bridges that every feasible forest holds."""

from __future__ import annotations

from functools import cache

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Mask, Sums, as_ids
from dcdsl.kernels.rules import ALWAYS, members
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.kernels.depth_first import DepthFirst, depth_first
from dcdsl.reductions.reduction import Reduction, unchanged
from dcdsl.reductions.rewrite import renumbered, rewritten
from dcdsl.reductions.tuning import TUNING, Tuning


def with_bridges_folded(instance: Instance, tuning: Tuning = TUNING) -> Reduction:
    """Buy and contract the one edge of a core, and any bridge with a side that is unsatisfied.

    Without that edge the side would be a union of satisfied components. The instance must be
    feasible. Sides of several nodes are judged by built-in constraints only, the widest ones first.
    """
    graph = instance.graph
    tree = depth_first(graph, instance.cores)
    below = as_ids(np.flatnonzero((tree.edge != NONE) & (tree.low == tree.place)))
    leaves = instance.is_core & (np.diff(graph.first_arc) == 1)
    is_forced = np.zeros(instance.edge_count, np.bool_)
    is_forced[graph.arc_edge[graph.first_arc[:-1][leaves]]] = True
    is_forced[tree.edge[below[_has_failing_side(instance, tree, below, tuning)]]] = True
    if not is_forced.any():
        return unchanged(instance)
    forced = as_ids(np.flatnonzero(is_forced))
    leader = leaders(graph, forced)
    new_node = renumbered(leader == np.arange(instance.node_count))[leader]
    return rewritten(instance, new_node=new_node, bought=forced)


def _has_failing_side(instance: Instance, tree: DepthFirst, below: Ids, tuning: Tuning) -> Mask:
    """Judge the subtree of each node in `below`, and the rest of its component."""
    rules, top = instance.rules, tree.top[below]
    fails = np.zeros((2, len(below)), np.bool_)
    if not len(below):
        return np.zeros(0, np.bool_)
    limits = np.stack((tree.place[below], tree.stop[below], tree.place[top], tree.stop[top]))

    @cache
    def sums(feature: int) -> Sums:
        nodes, values = members(rules, feature)
        order = np.argsort(tree.place[nodes])
        before = np.append(0, np.cumsum(values[order]))
        start, stop, first, last = before[np.searchsorted(tree.place[nodes[order]], limits)]
        return np.stack((stop - start, (last - first) - (stop - start)))

    width = np.append(np.diff(rules.first_member), instance.node_count)[rules.trigger]
    most = 1 + tuning.judged_pairs // (len(below) + tuning.bridges_per_constraint)
    for row in np.argsort(-width, kind="stable")[:most]:
        constraint = instance.constraints[row]
        total = sums(constraint.feature)
        breaks = total != constraint.need if constraint.exact else total < constraint.need
        if constraint.trigger != ALWAYS:
            breaks &= sums(constraint.trigger) != 0
        for feature, need in constraint.escapes:
            breaks &= sums(feature) < need
        fails |= breaks
    return np.asarray(fails.any(axis=0))
