"""Cutting a feasible forest down to a minimal one.

If an edge has an unsatisfied side, cutting a satisfied piece off that side leaves it unsatisfied.
So one pass from the leaves up is enough. Sums are carried up heavy paths: O(n log n) additions.
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Int32, Mask, Table, as_ids, group_by, table
from dcdsl.kernels.feature_sums import (
    FeatureSums,
    add_value,
    clear,
    empty_sums,
    failing_constraint,
    fails,
)
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import inlined, kernel, subroutine
from dcdsl.kernels.rules import Rules


class _TreeNode:
    parent: Int32
    edge: Int32
    size: Int32
    heavy_child: Int32
    slot: Int32
    free_slot: Int32
    is_cut: bool


def minimal_forest(graph: Graph, rules: Rules, forest: Ids) -> Ids:
    """Return the ascending edges that are left once no edge has two satisfied sides."""
    node_count = len(graph.node_cost)
    ends = np.stack((graph.tail[forest], graph.head[forest]), axis=1).ravel()
    first, order = group_by(ends, node_count)
    keep = np.ones(len(forest), np.bool_)
    _prune(
        rules,
        (first, ends[order ^ 1], order >> 1),
        table(_TreeNode, node_count),
        np.empty((2, node_count), np.int32),
        (empty_sums(rules), empty_sums(rules)),
        keep,
    )
    return as_ids(np.sort(forest[keep]))


@kernel
def _prune(
    rules: Rules,
    arcs: tuple[Ids, Ids, Ids],
    nodes: Table[_TreeNode],
    orders: Ids,
    both_sides: tuple[FeatureSums, FeatureSums],
    keep: Mask,
) -> None:
    first = arcs[0]
    inside, outside = both_sides
    preorder = orders[1]
    for top in range(len(nodes)):
        if nodes[top].size > 0 or first[top] == first[top + 1]:
            continue
        count = _hang(arcs, nodes, top, orders[0], preorder)
        for slot in range(count):
            _add(outside, rules, preorder[slot], 1)
        inside_broke = outside_broke = NONE
        # Backwards through a heavy-first preorder, a node comes right after its heavy child.
        for slot in range(count - 1, 0, -1):
            node = nodes[preorder[slot]]
            if node.heavy_child == NONE:
                _move_all(inside, outside)
            scan = slot
            while scan < slot + node.size:
                below = nodes[preorder[scan]]
                if below.is_cut or scan == slot + 1:
                    scan += below.size
                else:
                    _add(inside, rules, preorder[scan], 1)
                    _add(outside, rules, preorder[scan], -1)
                    scan += 1
            inside_broke = _broken_constraint(rules, inside, inside_broke)
            if inside_broke != NONE:
                continue
            if inside.used[0] > 0:
                outside_broke = _broken_constraint(rules, outside, outside_broke)
                if outside_broke != NONE:
                    continue
            node.is_cut = True
            keep[node.edge] = False
            clear(inside)
        clear(inside)
        clear(outside)


@subroutine
def _hang(
    arcs: tuple[Ids, Ids, Ids], nodes: Table[_TreeNode], top: int, queue: Ids, preorder: Ids
) -> int:
    """Root a tree, list it in preorder with heavy children first, and return its size."""
    first, arc_head, arc_edge = arcs
    nodes[top].parent = NONE
    queue[0] = top
    count, done = 1, 0
    while done < count:
        node = queue[done]
        done += 1
        nodes[node].size = 1
        nodes[node].heavy_child = NONE
        for arc in range(first[node], first[node + 1]):
            if arc_head[arc] != nodes[node].parent:
                nodes[arc_head[arc]].parent = node
                nodes[arc_head[arc]].edge = arc_edge[arc]
                queue[count] = arc_head[arc]
                count += 1
    for index in range(count - 1, 0, -1):
        child = nodes[queue[index]]
        parent = nodes[child.parent]
        parent.size += child.size
        if parent.heavy_child == NONE or child.size > nodes[parent.heavy_child].size:
            parent.heavy_child = queue[index]
    for index in range(count):
        child = nodes[queue[index]]
        if index > 0:
            parent = nodes[child.parent]
            if parent.heavy_child == queue[index]:
                child.slot = parent.slot + 1
            else:
                child.slot = parent.free_slot
                parent.free_slot += child.size
        child.free_slot = child.slot + 1
        if child.heavy_child != NONE:
            child.free_slot += nodes[child.heavy_child].size
        preorder[child.slot] = queue[index]
    return count


@subroutine
def _add(held: FeatureSums, rules: Rules, node: int, sign: int) -> None:
    for entry in range(rules.first_entry[node], rules.first_entry[node + 1]):
        add_value(held, rules.entry_feature[entry], sign * rules.entry_value[entry])


@inlined
def _move_all(source: FeatureSums, target: FeatureSums) -> None:
    for slot in range(source.used[0]):
        target.sums[source.listed[slot]] += source.sums[source.listed[slot]]
    clear(source)


@inlined
def _broken_constraint(rules: Rules, held: FeatureSums, likely: int) -> int:
    if likely != NONE and fails(rules, likely, held.sums):
        return likely
    return failing_constraint(rules, held)
