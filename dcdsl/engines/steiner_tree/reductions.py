"""The classic reduction tests for Steiner trees, after Duin and Volgenant, and Polzin.

Each takes a feasible instance from `tree_instance`, and keeps its optimum. They are unsound for any
other rule, and with node costs.

Ties: among the optimal trees, one has the least list of edge costs in falling order. A test that
allows a tie only ever trades an edge for strictly cheaper ones. So all its findings hold for that
one tree, and can be applied together.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dcdsl.engines.steiner_tree.kernels.reductions import (
    Chains,
    chains,
    joined_by_shorter_links,
)
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids, owners
from dcdsl.kernels.graph import Graph, build_graph, cheapest_of_parallels
from dcdsl.kernels.shortest_paths import regions
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.reductions.kernels.fates import BOUGHT, DROPPED
from dcdsl.reductions.reduction import Reduction, unchanged


def free_edges(instance: Instance) -> Reduction:
    """Contract the edges that cost nothing."""
    return buying(instance, instance.graph.cost == 0)


def degrees(instance: Instance) -> Reduction:
    """Drop spare leaves, buy a terminal's only edge, and bridge spare nodes with two edges."""
    return rebuilt(instance, chains(instance.graph, instance.is_core))


def special_distances(instance: Instance) -> Reduction:
    """Drop an edge if a walk through terminals joins its ends in pieces that each cost less.

    Without the edge a tree falls in two, and one of the pieces joins the halves again. The walks go
    from each end to its nearest terminal, and between terminals whose regions touch.
    """
    graph = instance.graph
    distance, source, _ = regions(graph, instance.cores)
    is_dropped = source[graph.tail] == NONE
    edges = np.flatnonzero(~is_dropped)
    ends, cost = np.stack((graph.tail[edges], graph.head[edges])), graph.cost[edges]
    is_joined = joined_by_shorter_links(
        source[ends], cost + distance[ends].sum(axis=0), cost, instance.node_count
    )
    is_dropped[edges] = is_joined & (distance[ends].max(axis=0) < cost)
    return dropping(instance, is_dropped)


def nearest_vertices(instance: Instance) -> Reduction:
    """Buy a terminal's cheapest edge if it leads to another terminal for the price of the next."""
    graph = instance.graph
    distance, source, _ = regions(graph, instance.cores)
    owner = owners(graph.first_arc)
    is_link = source[owner] != source[graph.arc_head]
    to_other = np.full(instance.node_count, np.inf)
    link_length = distance[owner] + graph.arc_cost + distance[graph.arc_head]
    np.minimum.at(to_other, source[owner[is_link]], link_length[is_link])

    arcs = np.flatnonzero(instance.is_core[owner])
    arcs, runner_up = _two_cheapest(graph, arcs, owner[arcs])
    terminal, onward = owner[arcs], distance[graph.arc_head[arcs]]
    is_tie = is_link[arcs] & (link_length[arcs] <= runner_up) & (onward < runner_up)
    is_bought = np.zeros(instance.edge_count, np.bool_)
    is_bought[graph.arc_edge[arcs[(to_other[terminal] < runner_up) | is_tie]]] = True
    return buying(instance, is_bought)


def short_links(instance: Instance) -> Reduction:
    """Buy the cheapest edge out of a terminal's region, if its whole link beats the next edge.

    The link is the path through that edge between the two terminals. The tree's own path between
    them leaves the region somewhere, and can trade that edge for the link.
    """
    graph = instance.graph
    distance, source, _ = regions(graph, instance.cores)
    owner = owners(graph.first_arc)
    arcs = np.flatnonzero(source[owner] != source[graph.arc_head])
    arcs, runner_up = _two_cheapest(graph, arcs, source[owner[arcs]])
    before, after = distance[owner[arcs]], distance[graph.arc_head[arcs]]
    fits = (before + graph.arc_cost[arcs] + after <= runner_up) & (
        np.maximum(before, after) < runner_up
    )
    is_bought = np.zeros(instance.edge_count, np.bool_)
    is_bought[graph.arc_edge[arcs[fits]]] = True
    return buying(instance, is_bought)


def _two_cheapest(
    graph: Graph, arcs: NDArray[np.intp], group: Ids
) -> tuple[NDArray[np.intp], Costs]:
    """Return each group's cheapest arc, and the cost of its second cheapest.

    Lower edges win ties, the same in every group, so that bought edges close no cycle.
    """
    order = np.lexsort((graph.arc_edge[arcs], graph.arc_cost[arcs], group))
    arcs, group = arcs[order], np.append(group[order], NONE)
    cost = np.append(graph.arc_cost[arcs], np.inf)
    first = np.flatnonzero(np.diff(group[:-1], prepend=NONE))
    return arcs[first], np.where(group[first + 1] == group[first], cost[first + 1], np.inf)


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

    cost = np.asarray(np.bincount(fate + 2, graph.cost, len(fate) + 2)[2:], np.float64)
    tail, head = leader[chains.tail], leader[chains.head]
    stays = (fate == np.arange(len(fate))) & (tail != head) & (is_terminal.sum() > 1)
    kept = np.flatnonzero(stays)
    kept = kept[cheapest_of_parallels(tail[kept], head[kept], cost[kept])]

    is_used = is_terminal.copy()
    is_used[tail[kept]] = is_used[head[kept]] = True
    new_node = as_ids(np.cumsum(is_used) - 1)
    new_edge = np.full(len(fate) + 2, DROPPED, np.int32)
    new_edge[kept], new_edge[BOUGHT] = np.arange(len(kept)), BOUGHT
    smaller = build_graph(
        int(is_used.sum()), new_node[tail[kept]], new_node[head[kept]], cost[kept]
    )
    offset = float(graph.cost[bought].sum())
    longest = 0 if instance.has_whole_costs else int(np.bincount(fate + 2)[2:].max(initial=1)) - 1
    problem = tree_instance(smaller, new_node[is_terminal])
    return Reduction(problem, new_edge[fate], offset, operations=2 * max(longest, 0))
