"""The loops of the reduction tests. `steiner_tree.reductions` has their proofs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import (
    Costs,
    Ids,
    Mask,
    as_ids,
)
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.union_find import find
from dcdsl.reductions.kernels.fates import BOUGHT, DROPPED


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
