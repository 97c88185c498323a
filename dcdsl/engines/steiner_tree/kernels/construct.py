"""Growing a tree from a root, by a shortest path to the nearest wanted node at a time.

With the terminals wanted, this is the heuristic of Takahashi and Matsuyama. With some nodes
wanted and the others barred, it is Prim's algorithm.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Mask, Table, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel, subroutine
from dcdsl.kernels.rates import RATES, slowdown

_SCANS_PER_ARC = 12
"""Past this many, new paths no longer shorten distances, which keeps the time near-linear."""
_BARRED, _FREE, _WANTED, _JOINED = range(4)


class _Label:
    previous: Int32
    arc: Int32
    size: Int32
    slot: Int32
    free_slot: Int32


class Tree(NamedTuple):
    """A tree whose leaves are terminals, in preorder. Its root, in slot 0, is a terminal too.

    Slot s holds `nodes[s]`, and its subtree fills the slots `s:end[s]`. It hangs from the slot
    `parent[s]` by `edges[s - 1]`.
    """

    nodes: Ids
    parent: Ids
    end: Ids
    edges: Ids
    cost: float


class Grown(NamedTuple):
    """`is_greedy` tells that every path was a shortest one, on which the ratio of 2 rests."""

    tree: Tree
    work: float
    is_greedy: bool


def shortest_path_tree(
    graph: Graph, is_terminal: Mask, root: int, arc_cost: Costs | None = None
) -> Grown:
    """Join the terminals to the root, which is one of them, nearest first.

    `arc_cost` steers the paths in place of the graph's own. It may differ between the two
    directions of an edge, and be infinite. The tree is priced by the graph's costs.
    """
    role = is_terminal.view(np.int8) + np.int8(_FREE)
    return _grown(graph, is_terminal, root, role, graph.arc_cost if arc_cost is None else arc_cost)


def spanning_tree(graph: Graph, is_terminal: Mask, root: int, is_member: Mask) -> Grown:
    """Span the members that the root can reach through members, and drop the spare branches."""
    role = is_member.view(np.int8) * np.int8(_WANTED)
    return _grown(graph, is_terminal, root, role, graph.arc_cost)


def _grown(
    graph: Graph, is_terminal: Mask, root: int, role: NDArray[np.int8], arc_cost: Costs
) -> Grown:
    count = len(role)
    arc_cost, is_terminal = arc_cost.view(), is_terminal.view()
    arc_cost.setflags(write=False)
    is_terminal.setflags(write=False)
    budget = _SCANS_PER_ARC * len(arc_cost) + 10**6
    arcs = graph.first_arc, graph.arc_head, graph.arc_edge, arc_cost
    keys, items = np.empty(2 * count + 2), np.empty(2 * count + 2, np.int32)
    distance, labels, rows = np.empty(count), table(_Label, count), np.empty((5, count), np.int32)
    size, scans, pops = _grow(
        *arcs, is_terminal, role, int(root), budget, distance, labels, keys, items, rows
    )
    rows = rows[1:, :size].copy()
    edges = rows[3, 1:]
    tree = Tree(rows[0], rows[1], rows[2], edges, float(graph.cost.take(edges).sum()))
    work = RATES.seconds_per_call + RATES.seconds_per_entry * (scans + count + 40 * pops) / 2
    return Grown(tree, work * slowdown(count), scans < budget)


@kernel
def _grow(
    first_arc: Ids,
    arc_head: Ids,
    arc_edge: Ids,
    arc_cost: Costs,
    is_terminal: Mask,
    role: NDArray[np.int8],
    root: int,
    budget: int,
    distance: Costs,
    labels: Table[_Label],
    keys: Costs,
    items: Ids,
    rows: Ids,
) -> tuple[int, int, int]:
    """Fill the rows with the order of joining, then the tree's nodes, parents, ends and edges."""
    wanted = 0
    for node in range(len(role)):
        distance[node] = np.inf
        wanted += role[node] == _WANTED
    role[root] = _JOINED
    distance[root] = 0.0
    labels[root].previous = root
    rows[0, 0] = root
    joined, scans, pops = 1, 0, 0
    size = push(keys, items, 0, 0.0, root)
    while size > 0 and wanted > 1:
        reached, node = keys[0], items[0]
        size = pop(keys, items, size)
        pops += 1
        if reached > distance[node]:
            continue
        if role[node] == _WANTED:
            step = node
            while role[step] != _JOINED:
                joined += 1
                step = labels[step].previous
            place, step = joined, node
            while role[step] != _JOINED:
                place -= 1
                rows[0, place] = step
                wanted -= role[step] == _WANTED
                role[step] = _JOINED
                if step != node and distance[step] > 0 and scans < budget:
                    size = _enqueue(keys, items, size, distance, 0.0, step)
                distance[step] = 0.0
                step = labels[step].previous
            if scans < budget:
                reached = 0.0
        scans += first_arc[node + 1] - first_arc[node]
        for arc in range(first_arc[node], first_arc[node + 1]):
            other, further = arc_head[arc], reached + arc_cost[arc]
            if further < distance[other] and role[other] != _BARRED:
                labels[other].previous = node
                labels[other].arc = arc
                size = _enqueue(keys, items, size, distance, further, other)
                distance[other] = further

    for place in range(joined):
        labels[rows[0, place]].size = 0
    for place in range(joined - 1, -1, -1):
        label = labels[rows[0, place]]
        if label.size > 0 or is_terminal[rows[0, place]]:
            label.size += 1
            if place > 0:
                labels[label.previous].size += label.size
    labels[root].slot = NONE
    labels[root].free_slot = 0
    for place in range(joined):
        label = labels[rows[0, place]]
        if label.size > 0:
            above = labels[label.previous]
            slot = above.free_slot
            above.free_slot += label.size
            rows[1, slot] = rows[0, place]
            rows[2, slot] = above.slot
            rows[3, slot] = slot + label.size
            rows[4, slot] = arc_edge[label.arc] if place > 0 else NONE
            label.slot = slot
            label.free_slot = slot + 1
    return labels[root].size, scans, pops


@subroutine
def _enqueue(keys: Costs, items: Ids, size: int, distance: Costs, key: float, node: int) -> int:
    """Push an entry. A node can come back often, so a full heap first sheds its stale entries."""
    if size == len(keys):
        size = 0
        for entry in range(len(keys)):
            if keys[entry] == distance[items[entry]]:
                size = push(keys, items, size, keys[entry], items[entry])
    return push(keys, items, size, key, node)
