"""Cells: disjoint surroundings of terminals that lie far apart, which can share one potential.

Each terminal has a colour, and each colour cuts the graph into a cell for each of its terminals.
Border nodes part the cells, and the root is one. A tree enters every cell from a border node, by
arcs that lead into no other cell of that colour. So the distances from the border add up.

Arrays over arcs describe the arc *into* the node that owns the position.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from dcdsl.engines.steiner_tree.kernels.potentials import share_out
from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Mask, Sums, Table, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.rates import RATES, SLICE_SECONDS, slowdown


class _Node:
    """`distance` is from the terminal of the turn `reached_in`."""

    distance: float
    reached_in: Int32
    colour: Int32
    is_terminal: bool


def coloured(graph: Graph, terminals: Ids, count: int) -> Generator[float, None, Ids]:
    """Give each terminal in turn the colour that lies furthest from it. Yield the work."""
    nodes = table(_Node, len(graph.node_cost), reached_in=NONE, colour=NONE)
    columns(nodes)["is_terminal"][terminals] = True
    # Where terminals are spread evenly, a search meets twice as many as there are colours sooner.
    most_arcs = 4 * count * len(graph.arc_head) // len(terminals)
    heap = np.empty(most_arcs + 1), np.empty(most_arcs + 1, np.int32)
    seen_in, rate = np.full(count, NONE, np.int32), _step_seconds(graph)
    per_slice = 1 + int(SLICE_SECONDS / (rate * most_arcs + rate))
    for start in range(0, len(terminals), per_slice):
        stop = min(start + per_slice, len(terminals))
        yield rate * _colour(graph, terminals, start, stop, most_arcs, nodes, seen_in, *heap)
    colour: Ids = columns(nodes)["colour"][terminals]
    return colour


def charged(
    graph: Graph, members: list[Ids], is_border: Mask, cost: Sums, rough: Sums, ceiling: int
) -> Generator[float, None, tuple[int, Sums]]:
    """Turn any potentials into cuts that fit the costs. Return their value, and what is left.

    `members`, `is_border` and `rough` have a row for each colour. No cell counts above `ceiling`.
    """
    arcs, count = (graph.first_arc, graph.arc_head), len(graph.node_cost)
    share, left = np.zeros(len(cost)), cost.copy()
    share_out(*arcs, rough, share, left)
    yield len(rough) * len(cost) * RATES.seconds_per_entry
    heap = np.empty(len(cost) + 1), np.empty(len(cost) + 1, np.int32)
    inside, value = np.empty(count, np.int32), 0
    for colour, terminals in enumerate(members):
        row = *arcs, terminals, is_border[colour], rough[colour]
        distance = np.full(count, ceiling, np.int64)
        raised, steps = _charge(*row, share, left, ceiling, distance, inside, *heap)
        value += raised
        yield steps * _step_seconds(graph) + len(cost) * RATES.seconds_per_entry / 2
    return value, left


def _step_seconds(graph: Graph) -> float:
    return 1.5 * RATES.seconds_per_step * slowdown(len(graph.node_cost))


@kernel
def _colour(
    graph: Graph,
    terminals: Ids,
    start: int,
    stop: int,
    most_arcs: int,
    nodes: Table[_Node],
    seen_in: Ids,
    keys: Costs,
    items: Ids,
) -> int:
    first_arc, steps = graph.first_arc, 0
    for turn in range(start, stop):
        own = nodes[terminals[turn]]
        own.distance, own.reached_in = 0.0, turn
        size = push(keys, items, 0, 0.0, terminals[turn])
        unseen, met, arcs_left, furthest = len(seen_in), 0, most_arcs, 0
        while size > 0 and unseen > 0 and met < 2 * len(seen_in):
            distance, at = keys[0], items[0]
            size = pop(keys, items, size)
            node = nodes[at]
            if distance > node.distance:
                continue
            met += node.is_terminal
            if node.colour != NONE and seen_in[node.colour] != turn:
                seen_in[node.colour], furthest = turn, node.colour
                unseen -= 1
            if first_arc[at + 1] - first_arc[at] > arcs_left:
                continue
            arcs_left -= first_arc[at + 1] - first_arc[at]
            for arc in range(first_arc[at], first_arc[at + 1]):
                other, further = nodes[graph.arc_head[arc]], distance + graph.arc_cost[arc]
                if other.reached_in != turn or further < other.distance:
                    other.distance, other.reached_in = further, turn
                    size = push(keys, items, size, further, graph.arc_head[arc])
        if unseen > 0:
            furthest = turn % len(seen_in)
            while seen_in[furthest] == turn:
                furthest = (furthest + 1) % len(seen_in)
        own.colour = furthest
        steps += most_arcs - arcs_left
    return steps


@kernel
def _charge(
    first_arc: Ids,
    arc_head: Ids,
    members: Ids,
    is_border: Mask,
    rough: Sums,
    share: Costs,
    left: Sums,
    ceiling: int,
    distance: Sums,
    inside: Ids,
    keys: Costs,
    items: Ids,
) -> tuple[int, int]:
    """Give one colour's charges back, and raise the cuts of each cell as far as its border."""
    for node in range(len(distance)):
        for arc in range(first_arc[node], first_arc[node + 1]):
            left[arc] += int(max(rough[arc_head[arc]] - rough[node], 0) * share[arc])
    raised = steps = 0
    for terminal in members:
        if is_border[terminal]:
            continue
        distance[terminal] = 0
        size, count, radius = push(keys, items, 0, 0.0, terminal), 0, ceiling
        while size > 0 and keys[0] < radius:
            node, reached = items[0], keys[0]
            size = pop(keys, items, size)
            if reached > distance[node]:
                continue
            inside[count] = node
            count += 1
            steps += first_arc[node + 1] - first_arc[node]
            for arc in range(first_arc[node], first_arc[node + 1]):
                other, further = arc_head[arc], distance[node] + left[arc]
                if is_border[other]:
                    radius = min(radius, further)
                elif further < distance[other]:
                    distance[other] = further
                    size = push(keys, items, size, float(further), other)
        raised += radius
        for place in range(count):
            node = inside[place]
            for arc in range(first_arc[node], first_arc[node + 1]):
                left[arc] -= max(min(distance[arc_head[arc]], radius) - distance[node], 0)
    return raised, steps
