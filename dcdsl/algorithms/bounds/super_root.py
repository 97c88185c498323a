"""Directed dual ascent for forests, by joining their trees at a hub.

Give each anchor r an edge to a new node, at `toll` times a lower bound on the cost of any tree
that holds r. A forest and the edges at its roots then make a Steiner tree on the cores and the
hub, which costs at most 1 + toll times the forest. Where partners are far apart, a small toll
keeps the tree from using many roots. Where cores draw on sources, those join the hub for free.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from dcdsl.algorithms.bounds.root_order import Anchors
from dcdsl.algorithms.steiner_tree.kernels.dual_ascent import DualAscent
from dcdsl.kernels.arrays import Costs, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.shortest_paths import regions
from dcdsl.model.instance import Instance
from dcdsl.streams.precision import EPSILON, rounded_down
from dcdsl.streams.protocol import Progress

_LANDMARKS = 6


def hub_bounds(instance: Instance, anchors: Anchors, rough_cost: float) -> Iterator[Progress]:
    """Yield bounds on a feasible instance, with the toll chosen for an optimum of `rough_cost`."""
    if (anchors.rank[instance.cores] < instance.node_count).all():
        return
    spans = yield from _partner_distances(instance, anchors)
    if not spans.any():
        yield from _ascent(instance, anchors, spans, 0.0)
        return
    # At this toll a usual root costs as much as a usual core adds to the forest.
    even = rough_cost / len(instance.cores) / float(np.median(spans[spans > 0]))
    for toll in (1.5 * even, 0.8 * even):
        if toll < 0.5:  # or else partners are neighbours, and the hub tells nothing
            yield from _ascent(instance, anchors, spans, toll)


def _ascent(instance: Instance, anchors: Anchors, spans: Costs, toll: float) -> Iterator[Progress]:
    graph, cores, hub = instance.graph, instance.cores, instance.node_count
    joined = build_graph(
        hub + 1,
        np.append(graph.tail, anchors.nodes),
        np.append(graph.head, np.full(len(spans), hub)),
        np.append(graph.cost, toll * spans),
    )
    ascent = DualAscent(joined, as_ids(np.append(cores, hub)), hub, patience=2)
    yield Progress(work=2e-7 * instance.edge_count)
    paid = float(graph.node_cost[cores].sum())
    while not ascent.is_done:
        work = ascent.advance()
        bound = ascent.lower_bound / (1 + toll) + paid
        yield Progress(lower_bound=rounded_down(bound, len(cores) + 8), work=work)


def _partner_distances(instance: Instance, anchors: Anchors) -> Generator[Progress, None, Costs]:
    """Bound each anchor's distance to its partner, by their distances to a few landmarks."""
    nodes, partners = anchors.nodes, anchors.partner[anchors.nodes]
    spans, from_landmarks = np.zeros(len(nodes)), np.where(nodes != partners, np.inf, 0)
    for _ in range(_LANDMARKS):
        if not from_landmarks.any():
            break
        distance = regions(instance.graph, nodes[[from_landmarks.argmax()]]).distance
        from_landmarks = np.minimum(from_landmarks, distance[nodes])
        distance[np.isinf(distance)] = 0
        one, other = distance[nodes], distance[partners]
        rounding = (one + other) * (instance.node_count + 8) * EPSILON
        spans = np.maximum(spans, np.abs(one - other) - rounding)
        yield Progress(work=2e-7 * instance.node_count + 3e-8 * instance.edge_count)
    return spans
