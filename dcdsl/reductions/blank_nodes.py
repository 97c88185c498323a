"""Dropping and bypassing nodes that a forest could only pass through.

A node is *blank* if it carries no feature and is satisfied alone, so that no constraint can tell
whether a component holds it. A rule in Python may see any node, so under one no node is blank.
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.kernels.depth_first import depth_first
from dcdsl.reductions.reduction import Reduction, unchanged
from dcdsl.reductions.rewrite import renumbered, rewritten


def without_dead_ends(instance: Instance) -> Reduction:
    """Drop the components with no core, and the blank parts that hang from a single node.

    These include blank leaves, to any depth. There is no precondition.
    """
    keep = live_nodes(instance.graph, instance.cores, ~instance.is_blank)
    return unchanged(instance) if keep.all() else rewritten(instance, new_node=renumbered(keep))


def live_nodes(graph: Graph, starts: Ids, is_seen: Mask) -> Mask:
    """Mark what the starts reach, but for the parts with no seen node that hang from one node."""
    tree, count = depth_first(graph, starts), len(is_seen)
    is_reached = tree.place != NONE
    seen_before = np.cumsum(np.bincount(tree.place[is_reached & is_seen] + 1, minlength=count + 1))
    hangs = (tree.parent != NONE) & (tree.low >= tree.place[tree.parent])
    is_dead = hangs & (seen_before[tree.stop] == seen_before[tree.place])
    opened, closed = (
        np.bincount(bound[is_dead], minlength=count + 1) for bound in (tree.place, tree.stop)
    )
    return np.asarray(is_reached & (np.cumsum(opened - closed)[tree.place] == 0))


def with_chains_bypassed(instance: Instance) -> Reduction:
    """Replace each path through blank nodes of degree 2 by one edge that pays for all of it.

    There is no precondition. The new edge's cost is a sum, and so rounded like one.
    """
    is_inner = instance.is_blank & (np.diff(instance.graph.first_arc) == 2)
    if not is_inner.any():
        return unchanged(instance)
    bundles = bypassed_chains(instance.graph, is_inner)
    return rewritten(instance, new_node=renumbered(~is_inner), bundles=bundles)


def bypassed_chains(graph: Graph, is_inner: Mask) -> tuple[Graph, Ids]:
    """Return a graph in which each chain's first edge spans it, and that edge for every edge.

    The inner nodes have degree 2. The other edges of a chain become loops.
    """
    edge_count = len(graph.cost)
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
    return build_graph(len(is_inner), tail - head, head, cost, graph.node_cost), chain
