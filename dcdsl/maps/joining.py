"""Lines that all but meet: finding them, and making them meet."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from dcdsl.kernels.arrays import Mask
from dcdsl.maps.cutting import cut
from dcdsl.maps.nearest import LineIndex, boxes_around, pairs_up_to
from dcdsl.maps.noding import ONE_LEVEL
from dcdsl.maps.plane import Lengths, Numbers, ranges, touching_distance
from dcdsl.maps.tables import Map, Nodes
from dcdsl.model.geometry import Points, distances
from dcdsl.tables.limits import FileTooLarge

_SHORT_WAY = 3.0
"""A node is joined to a line already if an edge of at most this many gaps leads there."""
_MOST_PAIRS = 1_000_000
_MOST_PAIRS_PER_NODE = 100
"""Beyond those. A distance that reaches so many lines makes the edges grow with the square."""


class Misses(NamedTuple):
    """Each is a node with one of its own edges, and the nearest spot of a piece that it misses."""

    node: Numbers
    own_edge: Numbers
    piece: Numbers
    spot: Lengths
    gap: Lengths


def street_index(drawn: Map) -> LineIndex:
    return LineIndex(drawn.edges.courses, drawn.lonlat, drawn.edges.is_street)


def near_misses(
    drawn: Map, index: LineIndex, nodes: Numbers, reach: float, *, sample: int | None = None
) -> Misses:
    """Find the streets within reach of these nodes, at their height, or among `sample` pairs."""
    edges, graph, lonlat = drawn.edges, drawn.graph, drawn.lonlat
    own_edge = graph.arc_edge[graph.first_arc[nodes]].astype(np.intp)
    nodes, own_edge = nodes[edges.is_street[own_edge]], own_edge[edges.is_street[own_edge]]
    is_tail = edges.tail[own_edge] == nodes
    places = edges.courses.vertices[edges.courses.first[own_edge + ~is_tail] - ~is_tail]
    flat, slack = index.plane.flat(places), touching_distance(lonlat)
    radius = 1.01 * reach * index.plane.scale(places) + slack
    most = _MOST_PAIRS + _MOST_PAIRS_PER_NODE * len(nodes)
    at, piece = pairs_up_to(sample or most, index.tree, boxes_around(flat, radius))
    if sample is None and len(at) > most:
        raise FileTooLarge(
            f"--join {reach:g} reaches more than {_MOST_PAIRS_PER_NODE} lines from each junction, "
            "which is past the limit. It is for small gaps, so give a shorter distance."
        )
    is_own = (edges.tail[index.line[piece]] == nodes[at]) | (
        edges.head[index.line[piece]] == nodes[at]
    )
    away = np.full(len(at), -1.0)
    away[~is_own] = shapely.distance(
        shapely.points(flat)[at[~is_own]], index.pieces[piece[~is_own]]
    )
    is_near = away <= radius[at]
    is_near &= np.isin(at, at[is_near & ~is_own])
    at, piece, away = at[is_near], piece[is_near], away[is_near]
    missed = index.passes(edges, flat, at, piece, away)
    at, piece = at[missed[away[missed] >= 0]], piece[missed[away[missed] >= 0]]

    spot = index.spots(places[at], piece)
    feet = edges.courses.positions_at(spot, lonlat)
    gap = distances(places[at, :2], feet[:, :2], lonlat)
    is_kept = (gap <= reach + slack) & ~(abs(places[at, 2] - feet[:, 2]) > max(reach, ONE_LEVEL))
    is_kept &= ~_have_a_short_way(drawn, nodes[at], index.line[piece], _SHORT_WAY * gap + slack)
    return Misses(*(column[is_kept] for column in (nodes[at], own_edge[at], piece, spot, gap)))


def joined(drawn: Map, reach: float) -> Map:
    """Make each node meet the streets within reach. A gap becomes an edge."""
    index = street_index(drawn)
    misses = near_misses(drawn, index, np.flatnonzero(np.diff(drawn.graph.first_arc)), reach)
    crosses, own_piece, crossings = _overshoots(drawn, index, misses, reach)
    spots = misses.spot.copy()
    spots[crosses] = index.spots(crossings, misses.piece[crosses])
    count = len(drawn.nodes.labels)
    drawn, nodes = cut(drawn, np.append(spots, index.spots(crossings, own_piece)))
    pairs = np.column_stack((misses.node, nodes[: len(spots)]))
    pairs[crosses, 0] = nodes[len(spots) :]
    return linked_or_merged(drawn, pairs, count)


def linked_or_merged(drawn: Map, pairs: Numbers, first_new: int) -> Map:
    """A new node yields to the earliest of its pairs that it touches. Other pairs get a link."""
    (labels, points, is_leaf), lonlat = drawn.nodes, drawn.lonlat
    early, late = np.sort(pairs).T
    touches = distances(points[early], points[late], lonlat) <= touching_distance(lonlat)
    heir, yields = np.arange(len(points)), touches & (late >= first_new)
    np.minimum.at(heir, late[yields], early[yields])
    while (heir[heir] != heir).any():
        heir = heir[heir]
    stays = heir == np.arange(len(heir))
    number = (stays.cumsum() - 1)[heir]
    nodes = Nodes(tuple(labels[n] for n in np.flatnonzero(stays)), points[stays], is_leaf[stays])
    edges = drawn.edges._replace(tail=number[drawn.edges.tail], head=number[drawn.edges.head])
    pairs = np.unique(np.sort(number[pairs]), axis=0)
    return replace(drawn, nodes=nodes, edges=edges).with_links(*pairs[np.ptp(pairs, axis=1) > 0].T)


def _have_a_short_way(drawn: Map, nodes: Numbers, edges: Numbers, most: Lengths) -> Mask:
    graph = drawn.graph
    arc, miss = ranges(graph.first_arc[nodes], np.diff(graph.first_arc)[nodes])
    other, edge = graph.arc_head[arc], edges[miss]
    arrives = (other == graph.tail[edge]) | (other == graph.head[edge])
    is_short = drawn.lengths[graph.arc_edge[arc]] <= most[miss]
    return np.isin(np.arange(len(nodes)), miss[arrives & is_short])


def _overshoots(
    drawn: Map, index: LineIndex, misses: Misses, reach: float
) -> tuple[Numbers, Numbers, Points]:
    """Find the misses whose own edge has just crossed the other: with which piece, and where."""
    places, is_head = (
        drawn.nodes.points[misses.node],
        drawn.edges.tail[misses.own_edge] != misses.node,
    )
    own = np.searchsorted(index.line, misses.own_edge + is_head) - is_head
    shared = shapely.intersection(index.pieces[own], index.pieces[misses.piece])
    crosses = np.flatnonzero(~shapely.is_empty(shared))
    ways = shapely.shortest_line(shapely.points(index.plane.flat(places[crosses])), shared[crosses])
    crossings = index.plane.back(shapely.get_coordinates(ways)[1::2])
    beyond = distances(places[crosses], crossings, drawn.lonlat)
    is_close = beyond <= np.maximum(reach, _SHORT_WAY * misses.gap[crosses])
    return crosses[is_close], own[crosses[is_close]], crossings[is_close]
