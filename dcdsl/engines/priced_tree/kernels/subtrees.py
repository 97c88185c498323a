"""Choosing the best part of a given tree. Trees are in preorder, and slot 0 is the root."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Table, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.union_find import find


class _State:
    """The choices up to one item that fill one bucket, and the state and choice before the last."""

    size: float
    value: float
    came_from: int


def most_profitable(graph: Graph, prize: Costs, tree: Tree) -> tuple[Mask, Ids, Costs]:
    """Find the connected part with the least sum of its costs and the prizes that it leaves out.

    Return its nodes, its edges, and what is due for each node of the graph: the prize, or else the
    cost of the node with its edge. Nothing is subtracted, so a huge prize that is collected does
    not drown the small numbers.
    """
    is_member, edges, due = np.zeros(len(prize), np.bool_), tree.edges.copy(), prize.copy()
    slots, sums = (tree.nodes, tree.parent, tree.end), np.zeros((4, len(tree.nodes) + 1))
    size = _prune(*slots, graph.cost, graph.node_cost, sums, is_member, edges, due)
    return is_member, edges[:size], due


@kernel
def _prune(
    nodes: Ids,
    parent: Ids,
    end: Ids,
    cost: Costs,
    node_cost: Costs,
    sums: Costs,
    is_kept: Mask,
    edges: Ids,
    due: Costs,
) -> int:
    held, lost, after, links = sums[0], sums[1], sums[2], sums[3]
    for slot in range(len(parent) - 1, -1, -1):
        node = nodes[slot]
        held[slot] += node_cost[node]
        lost[slot] += due[node]
        after[slot] = after[slot + 1] + due[node]
        if slot > 0:
            above, edge_cost = parent[slot], cost[edges[slot - 1]]
            is_kept[node] = held[slot] + edge_cost < lost[slot]
            held[above] += held[slot] + edge_cost if is_kept[node] else lost[slot]
            lost[above] += lost[slot]
            # A top with one edge that its prize does not repay is no better than its child.
            if is_kept[node]:
                links[above] += 1 if due[nodes[above]] <= node_cost[nodes[above]] + edge_cost else 2
    top, least, before = 0, np.inf, 0.0
    for slot in range(len(parent)):
        if links[slot] != 1 and held[slot] + before + after[end[slot]] <= least:
            top, least = slot, held[slot] + before + after[end[slot]]
        before += due[nodes[slot]]
    size = 0
    is_kept[nodes[top]], due[nodes[top]] = True, node_cost[nodes[top]]
    for slot in range(len(parent)):
        node = nodes[slot]
        if slot > top and is_kept[node] and is_kept[nodes[parent[slot]]]:
            edges[size] = edges[slot - 1]
            due[node] = node_cost[node] + cost[edges[size]]
            size += 1
        elif slot != top:
            is_kept[node] = False
    return size


def by_ratio(parent: Ids, cost: Costs, weight: Costs, is_forced: Mask) -> Ids:
    """Order the slots as a rising multiplier on weight takes them in, parents first (Horn's rule).

    The forced slots lead. They hold the root and each other's parents. Parts with no weight
    are left out.
    """
    count = len(parent)
    lists = np.tile(np.arange(count, dtype=np.int32), (4, 1))
    heap = np.empty(2 * count), np.empty(2 * count, np.int32)
    return lists[3, : _order(parent, cost.copy(), weight.copy(), is_forced, *heap, lists)]


@kernel
def _order(
    parent: Ids, cost: Costs, weight: Costs, is_forced: Mask, keys: Costs, items: Ids, lists: Ids
) -> int:
    group, last, after, order, size = lists[0], lists[1], lists[2], lists[3], 0
    for slot in range(1, len(parent)):
        if is_forced[slot]:
            group[slot], after[last[0]] = 0, slot
            last[0] = slot
        elif weight[slot] > 0:
            size = push(keys, items, size, cost[slot] / weight[slot], slot)
    while size > 0:
        ratio, slot = keys[0], items[0]
        size = pop(keys, items, size)
        if group[slot] != slot or ratio != cost[slot] / weight[slot]:
            continue
        above = group[slot] = find(group, parent[slot])
        after[last[above]] = slot
        last[above] = last[slot]
        cost[above] += cost[slot]
        weight[above] += weight[slot]
        if above != 0:
            size = push(keys, items, size, cost[above] / weight[above], above)
    count, slot = 1, 0
    while slot != last[0]:
        slot = order[count] = after[slot]
        count += 1
    return count


def packed(
    beyond: Ids, sizes: Costs, values: Costs, capacity: float, rate: float, buckets: int
) -> Mask:
    """Take or skip each item, for the most value within the capacity. Mark those taken.

    Skipping item i also passes over those before `beyond[i]`. Row 0 of the sizes and values is for
    taking and row 1 for skipping; one of the two has no size. Of the choices so far that fill the
    same bucket, only the best at the given rate of value for size goes on.
    """
    states = table(_State, (len(beyond) + 1) * buckets, came_from=NONE)
    is_taken = np.zeros(len(beyond), np.bool_)
    _pack(beyond, sizes, values, capacity, rate, states, is_taken)
    return is_taken


@kernel
def _pack(
    beyond: Ids,
    sizes: Costs,
    values: Costs,
    capacity: float,
    rate: float,
    states: Table[_State],
    is_taken: Mask,
) -> None:
    count, buckets = len(beyond), len(states) // (len(beyond) + 1)
    scale = (buckets - 1) / capacity if capacity > 1e-300 else 0.0
    states[0].came_from = 0
    for item in range(count):
        for bucket in range(buckets):
            state = states[item * buckets + bucket]
            for skips in range(0 if state.came_from == NONE else 2):
                size, value = state.size + sizes[skips, item], state.value + values[skips, item]
                if size > capacity:
                    continue
                row = beyond[item] if skips else item + 1
                rival, charge = (
                    states[row * buckets + int(size * scale)],
                    rate if row < count else 0.0,
                )
                if rival.came_from == NONE or value - rival.value > charge * (size - rival.size):
                    rival.size, rival.value = size, value
                    rival.came_from = 2 * (item * buckets + bucket) + skips
    item, bucket, most = count, 0, -np.inf
    for last in range(buckets):
        if (
            states[count * buckets + last].came_from != NONE
            and states[count * buckets + last].value > most
        ):
            bucket, most = last, states[count * buckets + last].value
    while item > 0:
        came_from = states[item * buckets + bucket].came_from
        item, bucket = (came_from >> 1) // buckets, (came_from >> 1) % buckets
        is_taken[item] = came_from & 1 == 0
