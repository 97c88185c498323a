"""The nodes that lie on every path from the roots to another (Lengauer and Tarjan; Georgiadis)."""

from __future__ import annotations

import math

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Int32, Mask, Table, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel


class Visit:
    """A node at its place in a depth-first search. Place 0 stands above the roots."""

    node: Int32
    parent: Int32
    semi: Int32
    label: Int32
    link: Int32
    size: Int32
    start: Int32


class Dominators:
    """The tree of dominators along the open arcs. A node out of reach dominates none."""

    def __init__(self, graph: Graph, is_open: Mask, twin: Ids, roots: Ids) -> None:
        count = len(graph.node_cost)
        self._place, self._visits = np.zeros(count, np.int32), table(Visit, count + 1, size=1)
        _dominate(graph, is_open, twin, roots, graph.first_arc.copy(), self._place, self._visits)
        self._start, size = (columns(self._visits)[key][self._place] for key in ("start", "size"))
        self._stop = np.where(self._place, self._start + size, 0)

    def dominates(self, upper: Ids, lower: Ids) -> Mask:
        start = self._start.take(lower)
        return np.asarray((self._start.take(upper) <= start) & (start < self._stop.take(upper)))

    def best_subtrees(self, value: Costs) -> Costs:
        """Return for each node the most value of a subtree with that top, or 0 out of reach."""
        best = np.zeros(len(value) + 1)
        best[self._place], best[0] = value, -math.inf
        _gather(self._visits, best)
        return np.where(self._place, best.take(self._place), 0)


@kernel
def _gather(visits: Table[Visit], best: Costs) -> None:
    for at in range(len(best) - 1, 0, -1):
        if best[at] > 0 and best[visits[at].parent] > -math.inf:
            best[visits[at].parent] += best[at]


@kernel
def _dominate(
    graph: Graph,
    is_open: Mask,
    twin: Ids,
    roots: Ids,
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
                new.node, new.parent, new.link, new.semi, at = node, at, at, at, count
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
        visit.start, above.size = above.size, above.size + visit.size
    for at in range(1, count + 1):
        visits[at].start += visits[visits[at].parent].start
