"""Dual solutions of a Steiner tree as one potential for each terminal, in exact integers.

Direct the tree away from the root. Along an arc from u to v, terminal t is charged
max(potential[u, t] - potential[v, t], 0), and what is left of the arc's cost is its reduced cost.
If none is negative, a tree costs at least the root's potentials plus its reduced costs.

Arrays over arcs describe the arc *into* the node that owns the position, unless they say otherwise.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums
from dcdsl.kernels.graph import Graph, twin_arcs
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.shortest_paths import regions

CLOSED = 2**56
"""The cost of an arc that no tree below the cutoff uses. Real costs stay below 2**53."""

_STEPS_PER_SLICE = 8_000_000


class Duals(NamedTuple):
    """Potentials, which are 0 at their own terminals. `terminals[0]` is the root.

    `inward` are the reduced costs and `outward` those of the opposite arcs. `from_root` is the
    distance under them, and `arc_bound` a bound on the trees that use each arc.
    """

    terminals: Ids
    potential: Sums
    inward: Sums
    outward: Sums
    from_root: Sums
    arc_bound: Sums
    bound: int


def duals_of(graph: Graph, terminals: Ids, potential: Sums, inward: Sums, bound: int) -> Duals:
    """Complete a dual solution with the distances under its reduced costs."""
    inward = inward.copy()
    inward[graph.first_arc[terminals[0]] : graph.first_arc[terminals[0] + 1]] = CLOSED
    outward = inward[twin_arcs(graph)]
    from_root, to_terminal = (
        np.minimum(regions(graph, sources, cost.astype(np.float64)).distance, CLOSED)
        for sources, cost in ((terminals[:1], outward), (terminals[1:], inward))
    )
    from_root = from_root.astype(np.int64)
    arc_bound = to_terminal.astype(np.int64).repeat(np.diff(graph.first_arc))
    arc_bound += from_root[graph.arc_head] + inward + min(bound, CLOSED)
    return Duals(terminals, potential, inward, outward, from_root, arc_bound, bound)


def repaired(
    graph: Graph, terminals: Ids, cost: Sums, rough: Sums, ceiling: int
) -> Generator[float, None, Duals]:
    """Turn any potentials, one row for each terminal, into valid ones. Yield the work by slices.

    Overcharged arcs scale their charges down. Then each terminal in turn takes for potential the
    distance to it under its own charges plus what is uncharged, but no more than `ceiling`.
    """
    count, arcs = len(terminals), (graph.first_arc, graph.arc_head)
    share, left = np.zeros(len(cost)), cost.copy()
    _share_out(*arcs, rough[1:], share, left)
    yield count * len(cost) * RATES.seconds_per_entry
    exact = np.zeros_like(rough)
    heap = np.empty(len(cost) + 1), np.empty(len(cost) + 1, np.int32)
    root, steps = int(terminals[0]), 0
    for row in range(1, count):
        exact[row] = ceiling
        steps += _reprice(*arcs, rough[row], share, left, terminals[row], root, exact[row], *heap)
        if steps > _STEPS_PER_SLICE or row == count - 1:
            yield steps * RATES.seconds_per_entry
            steps = 0
    is_closed: Mask = cost >= CLOSED
    left[is_closed] = CLOSED
    bound = sum(exact[:, root].tolist())
    return duals_of(graph, terminals, np.ascontiguousarray(exact.T), left, bound)


@kernel
def _share_out(first_arc: Ids, arc_head: Ids, rough: Sums, share: Costs, left: Sums) -> None:
    """Find the share of each arc's charges that fits, and take those charges from `left`."""
    for row in range(len(rough)):
        for node in range(len(first_arc) - 1):
            for arc in range(first_arc[node], first_arc[node + 1]):
                share[arc] += max(rough[row, arc_head[arc]] - rough[row, node], 0)
    for arc in range(len(share)):
        share[arc] = min(1.0, left[arc] / (share[arc] + 1)) * (1 - 1e-9)
    for row in range(len(rough)):
        for node in range(len(first_arc) - 1):
            for arc in range(first_arc[node], first_arc[node + 1]):
                left[arc] -= int(max(rough[row, arc_head[arc]] - rough[row, node], 0) * share[arc])


@kernel
def _reprice(
    first_arc: Ids,
    arc_head: Ids,
    rough: Sums,
    share: Costs,
    left: Sums,
    terminal: int,
    root: int,
    exact: Sums,
    keys: Costs,
    items: Ids,
) -> int:
    for node in range(len(exact)):
        for arc in range(first_arc[node], first_arc[node + 1]):
            left[arc] += int(max(rough[arc_head[arc]] - rough[node], 0) * share[arc])
    exact[terminal] = 0
    size, steps = push(keys, items, 0, 0.0, terminal), len(left)
    while size > 0 and keys[0] < exact[root]:
        node, distance = items[0], keys[0]
        size = pop(keys, items, size)
        if distance > exact[node]:
            continue
        steps += 12 + first_arc[node + 1] - first_arc[node]
        for arc in range(first_arc[node], first_arc[node + 1]):
            further = exact[node] + left[arc]
            if further < exact[arc_head[arc]]:
                exact[arc_head[arc]] = further
                size = push(keys, items, size, float(further), arc_head[arc])
    for node in range(len(exact)):
        exact[node] = min(exact[node], exact[root])
    for node in range(len(exact)):
        for arc in range(first_arc[node], first_arc[node + 1]):
            left[arc] -= max(exact[arc_head[arc]] - exact[node], 0)
    return steps
