"""The cheapest Steiner trees of all subsets of a few terminals, and the cheapest partitions.

The recurrence is Dreyfus and Wagner's, in the form of Erickson, Monma and Veinott: a tree either
branches at its root, or reaches the root by a shortest path from where it does.
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Sums, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel


class SteinerTable:
    """`cost[S, v]` prices the cheapest tree on v and the terminals of the bit set S.

    The tree passes no other terminal. The costs of terminals and of v itself are left out, so
    that trees add up at their root. Only the first `bits` terminals have rows.
    """

    def __init__(self, graph: Graph, terminals: Ids, bits: int) -> None:
        count, room = len(graph.node_cost), 2 * len(graph.arc_head) + 1
        self.graph, self.terminals = graph, terminals
        self.cost = np.empty((1 << bits, count))
        self.cost[0] = 0
        self._node_cost = graph.node_cost.copy()
        self._node_cost[terminals] = 0
        self._bit = np.zeros(count, np.int64)
        self._bit[terminals] = 1 << np.arange(len(terminals))
        self._via = np.empty(count, np.int32)
        self._heap = np.empty(room), np.empty(room, np.int32)

    def fill(self, start: int, stop: int) -> None:
        """Work out these rows. All earlier ones must be there."""
        graph = self.graph
        arcs = graph.first_arc, graph.arc_head, graph.arc_cost
        _fill(arcs, self._node_cost, self._bit, self.cost, self._via, *self._heap, start, stop)

    def joining_costs(self) -> Costs:
        """Price a tree on each subset of the terminals, all but one of which must have rows."""
        columns = (self.cost[: 1 << bit, last] for bit, last in enumerate(self.terminals))
        return np.concatenate(([0.0], *columns))

    def joining_tree(self, subset: int) -> Ids:
        """Return the edges of the tree that `joining_costs` prices."""
        last = subset.bit_length() - 1
        return self.tree(subset ^ (1 << last), int(self.terminals[last]))

    def tree(self, subset: int, root: int) -> Ids:
        """Return the edges behind a finite entry. Its paths are found again, to save memory."""
        graph = self.graph
        edges: set[int] = set()
        pending = [(subset, root)] if subset else []
        while pending:
            subset, node = pending.pop()
            self.fill(subset, subset + 1)
            while (arc := self._via[node]) != NONE:
                edges.add(edge := int(graph.arc_edge[arc]))
                node ^= int(graph.tail[edge] ^ graph.head[edge])
            if subset & (subset - 1):
                sides = subsets_of(subset)[1:-1]
                side = int(sides[np.argmin(self.cost[sides, node] + self.cost[sides[::-1], node])])
                pending += [(side, node), (subset ^ side, node)]
        return as_ids(sorted(edges))


def subset_sums(values: Sums) -> Sums:
    """Return the sum of the values over each bit set of their positions."""
    sums = np.zeros(1, np.int64)
    for value in values:
        sums = np.concatenate((sums, sums + value))
    return sums


def subsets_of(whole: int) -> Sums:
    """Return the subsets of a bit set, ascending."""
    bits = 1 << np.arange(whole.bit_length())
    return subset_sums(bits[bits & whole != 0])


@kernel
def _fill(
    arcs: tuple[Ids, Ids, Costs],
    node_cost: Costs,
    bit: Sums,
    table: Costs,
    via: Ids,
    keys: Costs,
    items: Ids,
    start: int,
    stop: int,
) -> None:
    first_arc, arc_head, arc_cost = arcs
    count = len(node_cost)
    for subset in range(start, stop):
        row = table[subset]
        for node in range(count):
            row[node] = 0.0 if bit[node] == subset else np.inf
            via[node] = NONE
        side = rest = subset & (subset - 1)
        while side:
            one, other = table[side], table[subset ^ side]
            for node in range(count):
                total = one[node] + other[node]
                row[node] = total if total < row[node] else row[node]
            side = (side - 1) & rest
        # One sweep over the nodes first: only those that it improves too late need the heap.
        swept = size = 0
        while swept < count or size > 0:
            if swept < count:
                node = swept
                swept += 1
            else:
                key, node = keys[0], items[0]
                size = pop(keys, items, size)
                if key > row[node]:
                    continue
            if bit[node] & ~subset:
                continue
            reach = row[node] + node_cost[node]
            for arc in range(first_arc[node], first_arc[node + 1]):
                head, further = arc_head[arc], reach + arc_cost[arc]
                if further < row[head]:
                    row[head], via[head] = further, arc
                    if head < swept:
                        size = push(keys, items, size, further, head)


@kernel
def fill_partitions(price: Costs, best: Costs, first_part: Sums, start: int, stop: int) -> None:
    """For these bit sets, find the cheapest split into priced parts, and one part of it."""
    for whole in range(start, stop):
        least, chosen = price[whole], whole
        left = rest = whole & (whole - 1)
        while left:
            total = price[whole ^ left] + best[left]
            if total < least:
                least, chosen = total, whole ^ left
            left = (left - 1) & rest
        best[whole], first_part[whole] = least, chosen
