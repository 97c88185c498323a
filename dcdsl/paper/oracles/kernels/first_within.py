"""For each node and radius, the first node of an order that lies within that radius."""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import Tournament, empty_tournament, set_key
from dcdsl.kernels.jit import kernel


def first_within(graph: Graph, order: Ids, radii: Costs) -> Ids:
    """Return a row for each of the falling radii, and a column for each node.

    A search stops at nodes that an earlier centre is as near to. In a random order each node is
    then met O(log n) times (Cohen's least-element lists).
    """
    count = len(order)
    centres, filled = np.empty((len(radii), count), np.int32), np.zeros(count, np.int32)
    _search(graph, order, radii, np.full(count, np.inf), empty_tournament(count), filled, centres)
    return centres


@kernel
def _search(
    graph: Graph,
    order: Ids,
    radii: Costs,
    nearest: Costs,
    frontier: Tournament,
    filled: Ids,
    centres: Ids,
) -> None:
    for centre in order:
        if nearest[centre] > 0:
            nearest[centre] = 0.0
            set_key(frontier, centre, 0.0)
        while frontier.keys[1] < np.inf:
            node = frontier.items[1]
            set_key(frontier, node, np.inf)
            while filled[node] < len(radii) and nearest[node] <= radii[filled[node]]:
                centres[filled[node], node] = centre
                filled[node] += 1
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                length = nearest[node] + graph.arc_cost[arc]
                if length < nearest[graph.arc_head[arc]]:
                    nearest[graph.arc_head[arc]] = length
                    set_key(frontier, graph.arc_head[arc], length)
