"""The nodes that lie on every path from the roots to another (Lengauer and Tarjan; Georgiadis)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Int32, Mask, Table, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel


class Dominated(NamedTuple):
    """Node v dominates the nodes whose `start` is in `start[v]:stop[v]`, itself among them.

    `total` adds up their values. A node out of reach has 0 throughout.
    """

    start: Ids
    stop: Ids
    total: Costs


class Visit:
    """A node at its place in a depth-first search. Place 0 stands above the roots."""

    total: float
    node: Int32
    parent: Int32
    semi: Int32
    label: Int32
    link: Int32
    size: Int32
    start: Int32


def dominated(graph: Graph, is_open: Mask, twin: Ids, roots: Ids, value: Costs) -> Dominated:
    """Follow the open arcs from the roots."""
    place, visits = np.zeros(len(value), np.int32), table(Visit, len(value) + 1, size=1)
    _dominate(graph, is_open, twin, roots, value, graph.first_arc.copy(), place, visits)
    start, size, total = (columns(visits)[key][place] for key in ("start", "size", "total"))
    return Dominated(start, np.where(place, start + size, 0), np.where(place, total, 0))


@kernel
def _dominate(
    graph: Graph,
    is_open: Mask,
    twin: Ids,
    roots: Ids,
    value: Costs,
    next_arc: Ids,
    place: Ids,
    visits: Table[Visit],
) -> None:
    count = 0
    for root in roots:
        at, node = 0, root
        while True:
            if place[node] == 0:
                place[node] = count = count + 1
                new = visits[count]
                new.node, new.total, new.parent, new.link, new.semi = node, value[node], at, at, at
                at = count
            while at and next_arc[visits[at].node] == graph.first_arc[visits[at].node + 1]:
                at = visits[at].parent
            if not at:
                break
            node = visits[at].node
            arc, next_arc[node] = next_arc[node], next_arc[node] + 1
            node = graph.arc_head[arc] if is_open[arc] else node
        visits[place[root]].semi = 0

    # `semi` is the first place from which a path leads here through later places only.
    # `label` is the least `semi` on the way up to `link`, and each walk halves its way.
    for at in range(count, 0, -1):
        visit = visits[at]
        for arc in range(graph.first_arc[visit.node], graph.first_arc[visit.node + 1]):
            other = place[graph.arc_head[arc]] if is_open[twin[arc]] else 0
            visit.semi = other if 0 < other < visit.semi else visit.semi
            while other > at:
                later = visits[other]
                if later.link > at:
                    above = visits[later.link]
                    later.label = above.label if above.label < later.label else later.label
                    later.link = above.link
                visit.semi = later.label if later.label < visit.semi else visit.semi
                other = later.link
        visit.label = visit.semi

    # From here on, `parent` is the nearest dominator.
    for at in range(1, count + 1):
        while visits[at].parent > visits[at].semi:
            visits[at].parent = visits[visits[at].parent].parent
    for at in range(count, 0, -1):
        visit, above = visits[at], visits[visits[at].parent]
        visit.start = above.size
        above.size, above.total = above.size + visit.size, above.total + visit.total
    for at in range(1, count + 1):
        visits[at].start += visits[visits[at].parent].start
