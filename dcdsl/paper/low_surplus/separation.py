"""Finding the unbalanced sets that a fractional edge set leaves with a cut below 1."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Sums, as_ids, group_by
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.union_find import leaders
from dcdsl.paper.low_surplus.kernels.gomory_hu import CutTree
from dcdsl.paper.low_surplus.tuning import TUNING, Tuning
from dcdsl.streams.protocol import Known, Progress

_UNIT = 2**30
"""Capacities are whole multiples of 1 / _UNIT."""

_VIOLATED_BELOW = _UNIT * (1 - 1e-6)
"""A cut that is nearer to 1 may be in the LP already, and only look violated by its tolerance."""


def violated_cuts(
    graph: Graph, charge: Sums, x: Costs, tuning: Tuning = TUNING
) -> Generator[Progress, Known, list[Ids]]:
    """Return the edges of such cuts. The list is empty only if there is no such cut at all.

    A violated set is put together from the sides of the cut tree's edges that cross it, all of
    them below 1. If each of those sides were balanced, so would the set be. Charges total zero.
    """
    capacity = np.ceil(x * _UNIT).clip(0, _UNIT)
    capacity[x < 1e-9] = 0
    used = as_ids(np.flatnonzero(capacity))
    yield Progress(work=len(x) * tuning.seconds_per_separated_edge)
    if cuts := _around_unbalanced_parts(graph, charge, leaders(graph, used)):
        return cuts
    # No violated cut holds a full edge, so those are contracted.
    _, part = np.unique(leaders(graph, used[capacity[used] == _UNIT]), return_inverse=True)
    count, tail, head = int(part.max()) + 1, part[graph.tail], part[graph.head]
    tree = CutTree(build_graph(count, tail[used], head[used], capacity[used]))
    rate = tuning.seconds_per_flow_step
    while not tree.is_done:
        yield Progress(work=tree.advance(round(tuning.slice / rate)) * rate)

    start, stop = _preorder_spans(tree.parent)
    charge_before = np.zeros(count + 1, np.int64)
    np.add.at(charge_before, start[part] + 1, charge)
    charge_before = charge_before.cumsum()
    is_violated = (tree.value < _VIOLATED_BELOW) & (charge_before[stop] != charge_before[start])
    ends = np.stack((start[tail], start[head]))
    return [
        as_ids(np.flatnonzero(np.not_equal(*((ends >= low) & (ends < high)))))
        for low, high in zip(start[is_violated], stop[is_violated], strict=True)
    ]


def _around_unbalanced_parts(graph: Graph, charge: Sums, part: Ids) -> list[Ids]:
    total = np.zeros(len(part), np.int64)
    np.add.at(total, part, charge)
    crossing = as_ids(np.flatnonzero(part[graph.tail] != part[graph.head]))
    first, order = group_by(part[np.append(graph.tail[crossing], graph.head[crossing])], len(part))
    edges = np.tile(crossing, 2)[order]
    return [edges[first[number] : first[number + 1]] for number in np.flatnonzero(total)]


def _preorder_spans(parent: Ids) -> tuple[Ids, Ids]:
    """Number a tree from node 0, so that the nodes below v are `start[v]:stop[v]`."""
    children: list[list[int]] = [[] for _ in parent]
    for node, above in enumerate(parent.tolist()[1:], 1):
        children[above].append(node)
    order, pending = [], [0]
    while pending:
        order.append(node := pending.pop())
        pending += children[node]
    size = [1] * len(parent)
    for node in reversed(order[1:]):
        size[parent[node]] += size[node]
    start = as_ids(np.argsort(order))
    return start, as_ids(start + size)
