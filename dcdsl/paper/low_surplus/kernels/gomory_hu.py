"""A Gomory-Hu cut tree, by Gusfield's method, which contracts nothing."""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import Ids, Sums
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel


class CutTree:
    """A tree on the graph's nodes, hung from node 0, that is built in slices.

    Once it is done, the nodes below v are a minimum cut between v and `parent[v]`, and `value[v]`
    is its capacity. The graph's costs are the capacities, and must be whole numbers.
    """

    def __init__(self, graph: Graph) -> None:
        count = len(graph.node_cost)
        self.parent, self.value = np.zeros(count, np.int32), np.zeros(count, np.int64)
        self._graph, self._next = graph, 1
        self._flow = np.zeros(len(graph.cost), np.int64)
        self._search = np.empty((3, count), np.int32)

    @property
    def is_done(self) -> bool:
        return self._next >= len(self.parent)

    def advance(self, steps: int) -> int:
        """Find cuts until about this many arcs are scanned, and return how many were."""
        self._next, taken = _advance(
            self._graph, self.parent, self.value, self._flow, self._search, self._next, steps
        )
        return taken


@kernel
def _advance(
    graph: Graph, parent: Ids, value: Sums, flow: Sums, search: Ids, source: int, most_steps: int
) -> tuple[int, int]:
    queue, via, seen = search[0], search[1], search[2]
    steps = 0
    while source < len(parent) and steps < most_steps:
        sink, total = parent[source], 0
        for edge in range(len(flow)):
            flow[edge] = 0
        for node in range(len(seen)):
            seen[node] = 0
        steps += len(seen)
        stamp = 0
        while True:
            stamp += 1
            queue[0], seen[source] = source, stamp
            size, done = 1, 0
            while done < size and seen[sink] != stamp:
                node = queue[done]
                done += 1
                for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                    head, edge = graph.arc_head[arc], graph.arc_edge[arc]
                    sent = flow[edge] if graph.head[edge] == head else -flow[edge]
                    steps += 1
                    if seen[head] != stamp and sent < graph.cost[edge]:
                        queue[size], via[head], seen[head] = head, edge, stamp
                        size += 1
            if seen[sink] != stamp:
                break
            room = 2**62
            for sends in range(2):
                node = sink
                while node != source:
                    edge = via[node]
                    sign = 1 if graph.head[edge] == node else -1
                    if sends:
                        flow[edge] += sign * room
                    else:
                        room = min(room, int(graph.cost[edge]) - sign * flow[edge])
                    node ^= graph.tail[edge] ^ graph.head[edge]
            total += room
        value[source] = total
        for slot in range(1, size):
            if parent[queue[slot]] == sink:
                parent[queue[slot]] = source
        if seen[parent[sink]] == stamp:
            parent[source], parent[sink] = parent[sink], source
            value[source], value[sink] = value[sink], total
        source += 1
    return source, steps
