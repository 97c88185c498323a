"""Wong's dual ascent on the directed cuts of a Steiner tree.

As in Pajor, Uchoa and Werneck, the terminal whose cut has the fewest arcs goes next, and goes on
until its cut is clearly no longer the smallest. Here each such turn is one backward Dijkstra
search on the reduced costs, which raises a whole run of nested cuts at once.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from dcdsl.kernels.arrays import Costs, Float32, Ids, Int32, Mask, Table, as_ids, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.rates import slowdown


class _Label:
    distance: float
    weight_into_cut: Float32
    row: Int32
    is_inside: bool
    is_active: bool


class DualAscent:
    """A dual solution that `advance` raises. Its bound and reduced costs hold at every moment.

    Any tree, directed away from the root, costs at least `lower_bound` plus the reduced costs of
    its arcs. Costs are first rounded down to a grid on which all the arithmetic is exact.

    Parameters
    ----------
    terminals
        Distinct and connected nodes, among them the root.
    upper
        The cost of some tree, or the cost to beat. It only sets how fine the grid is.
    weight
        For each arc of the graph, what the opposite arc counts in the size of a cut. 1 by default.
    patience
        How many times the size of the next smallest cut a cut may reach within one turn.
    keeps_depths
        Whether to fill `depth`, whose row i has for each node the total value of the cuts of
        `terminals[i]` that hold it.
    """

    def __init__(
        self,
        graph: Graph,
        terminals: Ids,
        root: int,
        upper: float = math.inf,
        weight: Costs | None = None,
        patience: float = 1.25,
        keeps_depths: bool = False,
    ) -> None:
        count, arc_count = len(graph.node_cost), len(graph.arc_head)
        self.root = int(root)
        self._graph, self._terminals, self._patience = graph, terminals, float(patience)
        self._ceiling = 2 * min(float(upper), float(graph.cost.sum()))
        self._unit = max(math.ldexp(1, math.frexp(self._ceiling)[1] - 51), math.ulp(0))
        self.entering: Costs = self._rounded_costs()
        """For each arc of the graph, the reduced cost of the opposite arc."""
        self.depth: Costs = np.zeros((len(terminals) if keeps_depths else 0, count))
        self._weight = np.ones(arc_count, np.float32) if weight is None else weight.astype("f4")
        self._labels = table(_Label, count, distance=np.inf)
        columns(self._labels)["row"][terminals] = np.arange(len(terminals))
        self._heap = np.empty(arc_count + 1), np.empty(arc_count + 1, np.int32)
        self._lists = np.empty((2, count), np.int32)
        self._total, self._step_seconds = 0.0, 1e-8 * slowdown(count)
        self._waiting_count: int = 0
        self._wake(terminals)

    @property
    def lower_bound(self) -> float:
        return min(self._total, self._ceiling)

    @property
    def is_done(self) -> bool:
        """Whether the root reaches every terminal along arcs of reduced cost 0."""
        return self._waiting_count == 0

    def advance(self, work: float = 0.03) -> float:
        """Go on for about this many nominal seconds, which may be infinite. Return those spent."""
        self._waiting_count, raised, steps = _ascend(
            self._graph.first_arc,
            self._graph.arc_head,
            self.entering,
            self._weight,
            self._labels,
            self._cut_sizes,
            self._waiting,
            self._waiting_count,
            *self._heap,
            self._lists,
            self.depth,
            self._patience,
            int(min(work / self._step_seconds, 2**62)),
        )
        self._total += raised
        return steps * self._step_seconds

    def shrink(self, halvings: int, random: np.random.Generator) -> None:
        """Give back `2 ** -halvings` of every cut's value, so that the ascent can go on.

        It then raises other cuts, and the blend often beats a single ascent. Depths are dropped.
        """
        step = self._unit * 2**halvings
        self.entering += np.floor((self._rounded_costs() - self.entering) / step) * self._unit
        self._total -= math.ceil(self._total / step) * self._unit
        self.depth = self.depth[:0]
        self._wake(random.permutation(self._terminals))

    def leaving(self) -> Costs:
        """Return the reduced cost of each arc of the graph."""
        graph = self._graph
        is_forward: Mask = graph.head.take(graph.arc_edge) == graph.arc_head
        side = 2 * graph.arc_edge + is_forward
        by_side = np.empty(2 * len(graph.cost))
        by_side[side] = self.entering
        return by_side.take(side ^ 1)

    def _rounded_costs(self) -> Costs:
        costs = np.minimum(self._graph.arc_cost, self._ceiling)
        return np.floor(costs / self._unit) * self._unit

    def _wake(self, terminals: Ids) -> None:
        columns(self._labels)["is_active"][terminals] = True
        self._waiting: Ids = as_ids(terminals[terminals != self.root])
        self._waiting_count = len(self._waiting)
        self._cut_sizes: Costs = np.zeros(self._waiting_count)


@kernel
def _ascend(
    first_arc: Ids,
    arc_head: Ids,
    entering: Costs,
    weight: NDArray[np.float32],
    labels: Table[_Label],
    cut_sizes: Costs,
    waiting: Ids,
    waiting_count: int,
    keys: Costs,
    items: Ids,
    lists: Ids,
    depth: Costs,
    patience: float,
    budget: int,
) -> tuple[int, float, int]:
    """Take turns until the budget is spent. Return who still waits, the gain and the steps."""
    inside, seen = lists[0], lists[1]
    raised, steps = 0.0, 0
    while waiting_count > 0 and steps <= budget:
        terminal = waiting[0]
        waiting_count = pop(cut_sizes, waiting, waiting_count)
        largest_cut = patience * cut_sizes[0] if waiting_count > 0 else np.inf
        inside[0] = seen[0] = terminal
        labels[terminal].distance = 0.0
        inside_count, seen_count, scanned, size = 1, 1, 0, 0
        radius, cut_size = 0.0, 0.0
        while True:
            if scanned == inside_count:
                while size > 0 and labels[items[0]].is_inside:
                    size = pop(keys, items, size)
                    steps += 4
                if size == 0:
                    break
                if cut_size > largest_cut:
                    waiting_count = push(cut_sizes, waiting, waiting_count, cut_size, terminal)
                    break
                radius = keys[0]
                inside[inside_count] = items[0]
                inside_count += 1
            node = inside[scanned]
            if labels[node].is_active and node != terminal:
                labels[terminal].is_active = False
                break
            scanned += 1
            labels[node].is_inside = True
            cut_size -= labels[node].weight_into_cut
            steps += 2 + first_arc[node + 1] - first_arc[node]
            for arc in range(first_arc[node], first_arc[node + 1]):
                other = labels[arc_head[arc]]
                if other.is_inside:
                    continue
                cut_size += weight[arc]
                other.weight_into_cut += weight[arc]
                further = radius + entering[arc]
                if further < other.distance:
                    if other.distance == np.inf:
                        seen[seen_count] = arc_head[arc]
                        seen_count += 1
                    other.distance = further
                    if further == radius:
                        inside[inside_count] = arc_head[arc]
                        inside_count += 1
                    else:
                        size = push(keys, items, size, further, arc_head[arc])

        raised += radius
        for place in range(scanned):
            node = inside[place]
            entered = labels[node].distance
            if entered == radius:
                break
            if len(depth):
                depth[labels[terminal].row, node] += radius - entered
            for arc in range(first_arc[node], first_arc[node + 1]):
                left = labels[arc_head[arc]].distance
                if left > entered:
                    entering[arc] -= (left if left < radius else radius) - entered
        for place in range(seen_count):
            label = labels[seen[place]]
            label.distance = np.inf
            label.weight_into_cut = 0
            label.is_inside = False
    return waiting_count, raised, steps
