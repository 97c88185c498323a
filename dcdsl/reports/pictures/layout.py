"""Places for nodes that have none.

Each component is laid out so that distances on paper follow hop counts: pivot scaling (Brandes and
Pich) gives a start, which stress majorization against the same pivots (after Ortmann, Klimenta and
Brandes) refines. The time is linear in the network's size, and the result repeats.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import rustworkx as rx
from numpy.typing import NDArray

from dcdsl.kernels.graph import Graph
from dcdsl.model.geometry import Points

_ALL_PAIRS_UP_TO = 400
_PIVOTS = 60
_PAIR_UPDATES = 30_000_000
"""What the refinement of one component may spend."""
_ASPECT = 1.4
_CROWD = 12
"""So many neighbours cannot all lie one hop away, so a tree with such a node is set in rings."""
_RINGS_UP_TO = 2000

Complex = NDArray[np.complex128]


def laid_out(graph: Graph, known: Points | None) -> Points:
    """Return a point for every node. Those that are known stay as they are."""
    if known is not None and not np.isnan(known).any():
        return known
    count = len(graph.node_cost)
    links: rx.PyGraph[None, None] = rx.PyGraph(multigraph=False)
    links.add_nodes_from([None] * count)
    ends = zip(graph.tail.tolist(), graph.head.tolist(), strict=True)
    links.extend_from_edge_list([(u, v) for u, v in ends if u != v])
    places = np.full(count, np.nan, np.complex128)
    if known is not None:
        places = known[:, 0] + 1j * known[:, 1]
        _place_beside_neighbours(graph, places)
    if np.isnan(places).any():
        parts = [sorted(part) for part in rx.connected_components(links)]
        parts = sorted((p for p in parts if np.isnan(places[p[0]])), key=lambda p: (-len(p), p[0]))
        drawn = _packed([_component(links, part) for part in parts])
        places[np.concatenate(parts)] = _below(drawn, places[~np.isnan(places)])
    return np.column_stack((places.real, places.imag))


def _place_beside_neighbours(graph: Graph, places: Complex) -> None:
    is_placed = ~np.isnan(places)
    if is_placed.all() or not is_placed.any():
        return
    step = _extent(places[is_placed]) / (4 * math.sqrt(len(places)))
    queue = np.flatnonzero(is_placed).tolist()
    for node in queue:
        for other in graph.arc_head[graph.first_arc[node] : graph.first_arc[node + 1]].tolist():
            if not is_placed[other]:
                around = graph.arc_head[graph.first_arc[other] : graph.first_arc[other + 1]]
                # Turning by the golden angle keeps the leaves of one node apart.
                aside = step * np.exp(2.4j * other)
                places[other] = places[around[is_placed[around]]].mean() + aside
                is_placed[other] = True
                queue.append(other)


def _extent(places: Complex) -> float:
    return float(max(np.ptp(places.real), np.ptp(places.imag))) or 1.0


def _below(drawn: Complex, known: Complex) -> Complex:
    if not len(known):
        return drawn
    unit = _extent(known) / max(_extent(drawn), 3 * math.sqrt(len(known) + len(drawn)))
    return np.asarray(known.real.min() + 1j * known.imag.min() + unit * (drawn - 2j))


def _packed(shapes: list[Complex]) -> Complex:
    """Set the shapes in rows, from the origin rightwards and downwards."""
    sizes = [(np.ptp(shape.real) + 1, np.ptp(shape.imag) + 1) for shape in shapes]
    row_width = max(sizes[0][0], math.sqrt(_ASPECT * sum(width * tall for width, tall in sizes)))
    left = top = bottom = 0.0
    placed = []
    for shape, (width, height) in zip(shapes, sizes, strict=True):
        if left and left + width > row_width:
            left, top = 0.0, bottom
        placed.append(shape + (left - shape.real.min()) + 1j * (top - shape.imag.max()))
        left, bottom = left + width, min(bottom, top - height)
    return np.concatenate(placed)


def _component(links: rx.PyGraph[None, None], nodes: list[int]) -> Complex:
    count = len(nodes)
    if count <= 2:
        return np.arange(count, dtype=np.complex128)
    number = {node: at for at, node in enumerate(nodes)}
    pairs = [(number[u], number[v]) for u in nodes for v in sorted(links.neighbors(u))]
    part: rx.PyGraph[None, None] = rx.PyGraph()
    part.extend_from_edge_list([(u, v) for u, v in pairs if u < v])
    busiest = max(range(count), key=part.degree)
    if part.num_edges() < count <= _RINGS_UP_TO and part.degree(busiest) >= _CROWD:
        return _in_rings(part, busiest)
    pivots, hops = _pivot_hops(part, count if count <= _ALL_PAIRS_UP_TO else _PIVOTS)
    places = _relaxed(_scaled(hops), pivots, hops, np.array(pairs))
    places -= places.mean()
    return np.asarray(places * np.exp(-0.5j * np.angle((places**2).sum())))  # long side across


def _in_rings(tree: rx.PyGraph[None, None], centre: int) -> Complex:
    """Give each branch a wedge by its number of leaves, and each ring room for its nodes."""
    rings = [sorted(ring) for ring in rx.bfs_layers(tree, [centre])]
    parent = {v: u for u, v in rx.dfs_edges(tree, centre)}
    leaves = np.zeros(len(tree))
    for node in (node for ring in reversed(rings[1:]) for node in ring):
        leaves[node] = max(leaves[node], 1)
        leaves[parent[node]] += leaves[node]
    places, free = np.zeros(len(tree), np.complex128), np.zeros(len(tree))
    for depth, ring in enumerate(rings[1:]):
        radius = depth + min(max(1.0, len(rings[1]) / _CROWD * 1.5), max(len(rings), 6))
        for node in ring:
            free[node] = free[parent[node]]
            free[parent[node]] += leaves[node]
            turn = (free[node] + leaves[node] / 2) / leaves[centre]
            places[node] = radius * np.exp(2j * np.pi * turn)
    return places


def _pivot_hops(part: rx.PyGraph[None, None], wanted: int) -> tuple[list[int], NDArray[Any]]:
    """Choose pivots far from one another, and count the hops from each node to each."""
    pivots, hops = [0], np.zeros((len(part), wanted))
    nearest = np.full(len(part), np.inf)
    for column in range(wanted):
        layers = rx.bfs_layers(part, [pivots[column]])
        depth = np.arange(len(layers)).repeat(list(map(len, layers)))
        hops[np.concatenate(layers), column] = depth
        nearest = np.minimum(nearest, hops[:, column])
        pivots.append(int(nearest.argmax()))
    return pivots[:-1], hops


def _scaled(hops: NDArray[Any]) -> Complex:
    squares = hops**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    x, y = (centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]).T
    places = x + 1j * y
    # Nodes with the same distances would never part without a nudge.
    nudge = 0.2 * np.exp(2.4j * np.arange(len(hops)))
    return np.asarray(places * (hops.max() / _extent(places)) + nudge)


def _relaxed(places: Complex, pivots: list[int], hops: NDArray[Any], arcs: NDArray[Any]) -> Complex:
    count = len(places)
    # A pivot speaks for the nodes that are nearest to it, though less so from close by.
    voices = np.minimum(np.bincount(hops.argmin(1), minlength=len(pivots)), hops**2 / 4 + 1)
    weights = np.where(hops > 0, voices / np.maximum(hops, 1) ** 2, 0)
    tail, head, length = _close_pairs(arcs) if len(pivots) < count else arcs[:0, [0] * 3].T
    pull = 1 / length**2
    total = weights.sum(1) + np.bincount(tail, pull, count)
    weighted_hops = weights * hops
    for _ in range(min(max(_PAIR_UPDATES // hops.size, 15), 20 * count, 300)):
        apart, near = places[:, None] - places[pivots], places[tail] - places[head]
        far = weights @ places[pivots] + (apart * (weighted_hops / (abs(apart) + 1e-9))).sum(1)
        close = pull * (places[head] + length * near / (abs(near) + 1e-9))
        gathered = np.bincount(tail, close.real, count) + 1j * np.bincount(tail, close.imag, count)
        places = 0.1 * places + 0.9 * (far + gathered) / total
    return places


def _close_pairs(arcs: NDArray[Any]) -> NDArray[Any]:
    """Return (tail, head, hops) for the arcs, and for a few pairs with a common neighbour."""
    tail, head = arcs.T
    found = [np.column_stack((arcs, np.ones(len(arcs), int)))]
    for shift in (1, 2, 3):
        shared = np.flatnonzero(tail[shift:] == tail[:-shift])
        one, other, two = head[shared], head[shared + shift], np.full(len(shared), 2)
        found += [np.column_stack((one, other, two)), np.column_stack((other, one, two))]
    return np.concatenate(found).T
