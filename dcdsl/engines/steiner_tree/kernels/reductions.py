"""The loops of the reduction tests. `steiner_tree.reductions` has their proofs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import (
    NONE,
    Costs,
    Ids,
    Int32,
    Mask,
    Table,
    as_ids,
    table,
)
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.union_find import find
from dcdsl.reductions.kernels.fates import BOUGHT, DROPPED


class _Walk:
    bottleneck: float
    piece: float
    longest_edge: float
    reached_from: Int32
    neighbour_of: Int32
    edge: Int32


_ARCS_PER_NODE, _ARCS_PER_NEIGHBOUR = 40, 8
"""How many arcs the search round a node may scan."""


class Chains(NamedTuple):
    """Edge e has a fate, or lies on the path from `tail[c]` to `head[c]`, for c = `fate[e]`."""

    fate: Ids
    tail: Ids
    head: Ids


def chains(graph: Graph, is_terminal: Mask) -> Chains:
    """Peel off leaves, and join up the edges between the nodes that branch or are terminals."""
    count = len(graph.cost)
    fate = as_ids(np.where(graph.tail == graph.head, DROPPED, count))
    found = Chains(fate, graph.tail.copy(), graph.head.copy())
    degree = as_ids(np.diff(graph.first_arc))
    _peel_and_join(graph, is_terminal.copy(), int(is_terminal.sum()), degree, *found)
    found.fate[found.fate == count] = DROPPED
    return found


@kernel
def _peel_and_join(
    graph: Graph, is_terminal: Mask, terminals: int, degree: Ids, fate: Ids, tail: Ids, head: Ids
) -> None:
    undecided = len(fate)
    for start in range(len(degree)):
        node = start
        while degree[node] == 1 and (terminals > 1 or not is_terminal[node]):
            arc = graph.first_arc[node]
            while fate[graph.arc_edge[arc]] != undecided:
                arc += 1
            neighbour = graph.arc_head[arc]
            fate[graph.arc_edge[arc]] = BOUGHT if is_terminal[node] else DROPPED
            if is_terminal[node]:
                terminals -= is_terminal[neighbour]
                is_terminal[neighbour] = True
            degree[node] = 0
            degree[neighbour] -= 1
            node = neighbour
    for start in range(len(degree)):
        if degree[start] == 2 and not is_terminal[start]:
            continue
        for first in range(graph.first_arc[start], graph.first_arc[start + 1]):
            chain, node = graph.arc_edge[first], graph.arc_head[first]
            if fate[chain] != undecided:
                continue
            fate[chain] = chain
            while degree[node] == 2 and not is_terminal[node]:
                arc = graph.first_arc[node]
                while fate[graph.arc_edge[arc]] != undecided:
                    arc += 1
                fate[graph.arc_edge[arc]] = chain
                node = graph.arc_head[arc]
            tail[chain], head[chain] = start, node


def joined_by_shorter_links(ends: Ids, length: Costs, cost: Costs, node_count: int) -> Mask:
    """Tell for each link whether links shorter than its `cost` join its two `ends`."""
    is_joined = np.zeros(len(cost), np.bool_)
    orders = as_ids(np.argsort(length)), as_ids(np.argsort(cost))
    parent = np.arange(node_count, dtype=np.int32)
    _sweep(ends.copy(), length.copy(), cost.copy(), *orders, parent, is_joined)
    return is_joined


@kernel
def _sweep(
    ends: Ids, length: Costs, cost: Costs, by_length: Ids, by_cost: Ids, parent: Ids, out: Mask
) -> None:
    done = 0
    for asked in by_cost:
        while done < len(length) and length[by_length[done]] < cost[asked]:
            link = by_length[done]
            parent[find(parent, ends[0, link])] = find(parent, ends[1, link])
            done += 1
        out[asked] = find(parent, ends[0, asked]) == find(parent, ends[1, asked])


def bypassed_edges(graph: Graph, is_terminal: Mask, nodes: range) -> Mask:
    """Search round the nodes for walks that can replace one of their edges.

    Such a walk has cheaper edges only, and between terminals no piece dearer than the edge.
    """
    walks = table(_Walk, len(is_terminal), reached_from=NONE, neighbour_of=NONE)
    is_bypassed, room = np.zeros(len(graph.cost), np.bool_), _ARCS_PER_NODE + 1
    room += _ARCS_PER_NEIGHBOUR * int(np.diff(graph.first_arc).max(initial=0))
    heap = np.empty(room), np.empty(room, np.int32)
    _bypass(graph, is_terminal.copy(), nodes.start, nodes.stop, walks, *heap, is_bypassed)
    return is_bypassed


@kernel
def _bypass(
    graph: Graph,
    is_terminal: Mask,
    start: int,
    stop: int,
    walks: Table[_Walk],
    keys: Costs,
    items: Ids,
    is_bypassed: Mask,
) -> None:
    first = graph.first_arc
    for origin in range(start, stop):
        dearest = 0.0
        for arc in range(first[origin], first[origin + 1]):
            walks[graph.arc_head[arc]].neighbour_of = origin
            walks[graph.arc_head[arc]].edge = graph.arc_edge[arc]
            dearest = max(dearest, graph.arc_cost[arc])
        here = walks[origin]
        here.reached_from = origin
        here.bottleneck = here.piece = here.longest_edge = 0.0
        size = push(keys, items, 0, 0.0, origin)
        budget = _ARCS_PER_NODE + _ARCS_PER_NEIGHBOUR * (first[origin + 1] - first[origin])
        while size > 0:
            node, bottleneck = items[0], keys[0]
            size = pop(keys, items, size)
            here, degree = walks[node], first[node + 1] - first[node]
            if bottleneck > here.bottleneck or degree > budget:
                continue
            budget -= degree
            for arc in range(first[node], first[node + 1]):
                piece = graph.arc_cost[arc] + (0.0 if is_terminal[node] else here.piece)
                if piece > dearest:
                    continue
                there, worst = walks[graph.arc_head[arc]], max(bottleneck, piece)
                longest_edge = max(here.longest_edge, graph.arc_cost[arc])
                if there.neighbour_of == origin:
                    direct = graph.cost[there.edge]
                    is_bypassed[there.edge] |= worst <= direct and longest_edge < direct
                if there.reached_from != origin or worst < there.bottleneck:
                    there.reached_from = origin
                    there.bottleneck, there.piece, there.longest_edge = worst, piece, longest_edge
                    size = push(keys, items, size, worst, graph.arc_head[arc])
