"""The cheap reductions that hold for every rule and for node costs, in one chain."""

from __future__ import annotations

from functools import cache

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Mask, Sums, as_ids
from dcdsl.kernels.rules import ALWAYS, members
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.blank_nodes import with_chains_bypassed, without_dead_ends
from dcdsl.reductions.kernels.depth_first import DepthFirst, depth_first
from dcdsl.reductions.kernels.detours import has_detour
from dcdsl.reductions.reduction import Reduction, unchanged
from dcdsl.reductions.rewrite import renumbered, rewritten

_DETOUR_ARCS = 20_000_000
"""How many arcs the searches for detours may scan in all, which takes about a slice or two."""
_JUDGED_PAIRS = 4_000_000
"""How many pairs of a bridge and a constraint are judged. A constraint counts as 4,000 itself."""


def presolve(instance: Instance) -> Reduction:
    """Shrink a feasible instance and keep its optimum. What is left may have no core or no node."""
    whole = unchanged(instance)
    while True:
        size = whole.instance.node_count + whole.instance.edge_count
        for step in _STEPS:
            if (reduction := step(whole.instance)).instance is not whole.instance:
                whole = whole.then(reduction)
        # Ending once a round removes less than a tenth keeps the time near-linear.
        if whole.instance.node_count + whole.instance.edge_count >= 0.9 * size:
            return whole


def presolve_work(instance: Instance) -> float:
    """Return the nominal seconds that `presolve` takes."""
    return 0.003 + 2e-6 * instance.edge_count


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


def without_long_edges(instance: Instance) -> Reduction:
    """Drop edges that cost as much as a short path of cheaper edges with its inner nodes.

    There is no precondition: the path may join more components than the edge did, but a union of
    satisfied components is satisfied. Special distances, by contrast, need one tree.
    """
    # Fewer scans for each arc miss even triangles, and more find little else.
    scans = min(max(_DETOUR_ARCS // max(2 * instance.edge_count, 1), 6), 100)
    is_long = has_detour(instance.graph, scans)
    return rewritten(instance, keep=~is_long) if is_long.any() else unchanged(instance)


def with_bridges_folded(instance: Instance) -> Reduction:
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
    is_forced[tree.edge[below[_has_failing_side(instance, tree, below)]]] = True
    if not is_forced.any():
        return unchanged(instance)
    forced = as_ids(np.flatnonzero(is_forced))
    leader = leaders(graph, forced)
    new_node = renumbered(leader == np.arange(instance.node_count))[leader]
    return rewritten(instance, new_node=new_node, bought=forced)


def _has_failing_side(instance: Instance, tree: DepthFirst, below: Ids) -> Mask:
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
    most = 1 + _JUDGED_PAIRS // (len(below) + 4000)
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


_STEPS = (
    without_dead_ends,
    with_chains_bypassed,
    without_parallel_edges,
    without_long_edges,
    with_bridges_folded,
)
