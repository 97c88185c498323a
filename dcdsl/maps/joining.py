"""Lines that all but meet: finding them, and making them meet."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Mask
from dcdsl.maps.courses import (
    LINK,
    Courses,
    Lengths,
    Numbers,
    is_lonlat,
    origin_of,
    points_in,
    touching_distance,
)
from dcdsl.maps.editing import cut, positions_at, with_links, without_nodes
from dcdsl.maps.heights import ONE_LEVEL
from dcdsl.maps.plane import EdgeIndex, shapely
from dcdsl.model.geometry import Points, distances
from dcdsl.model.network import Network

_SHORT_WAY = 3.0
"""A node is joined to a line already if an edge of at most this many gaps leads there."""


class Misses(NamedTuple):
    """Each is a node with one of its own edges, and the nearest spot of an edge that it misses."""

    node: Numbers
    own_edge: Numbers
    edge: Numbers
    spot: Lengths
    gap: Lengths


def near_misses(network: Network[Any], index: EdgeIndex, nodes: Numbers, reach: float) -> Misses:
    """Find the edges that pass within reach of these nodes, at their height."""
    graph, courses, lonlat = network.graph, origin_of(network).courses, is_lonlat(network)
    own_edge = graph.arc_edge[graph.first_arc[nodes]].astype(np.intp)
    is_tail = graph.tail[own_edge] == nodes
    places = courses.vertices[courses.first[own_edge + ~is_tail] - ~is_tail]
    flat, slack = index.plane.flat(places), touching_distance(lonlat)
    radius = 1.01 * reach * index.plane.scale(places) + slack
    at, edge = index.around(flat, radius)
    is_own = (graph.tail[edge] == nodes[at]) | (graph.head[edge] == nodes[at])
    away = np.full(len(at), -1.0)
    away[~is_own] = shapely.distance(shapely.points(flat[at[~is_own]]), index.lines[edge[~is_own]])
    is_near = away <= radius[at]
    is_near &= np.isin(at, at[is_near & ~is_own])
    at, edge, away = at[is_near], edge[is_near], away[is_near]
    is_missed = index.are_closest(flat, at, edge, away) & (away >= 0)
    at, edge = at[is_missed], edge[is_missed]

    spot = index.spots(places[at], edge)
    feet = positions_at(network, spot)
    gap = distances(places[at, :2], feet[:, :2], lonlat)
    is_kept = (gap <= reach + slack) & ~(abs(places[at, 2] - feet[:, 2]) > max(reach, ONE_LEVEL))
    is_kept &= ~_have_a_short_way(network, nodes[at], edge, _SHORT_WAY * gap + slack)
    features = origin_of(network).features  # the edge of a site is no street
    for side in (own_edge[at], edge):
        is_kept &= np.array([not features[e].points for e in side.tolist()], np.bool_)
    return Misses(*(column[is_kept] for column in (nodes[at], own_edge[at], edge, spot, gap)))


def joined(network: Network[Any], reach: float, rate: float) -> Network[Any]:
    """Make each node meet the edges within reach. A gap becomes an edge that costs its length."""
    index, degrees = EdgeIndex(network), np.diff(network.graph.first_arc)
    misses = near_misses(network, index, np.flatnonzero(degrees), reach)
    if not len(misses.node):
        return network
    crosses, crossings = _overshoots(network, index, misses, reach)
    spots = misses.spot.copy()
    spots[crosses] = index.spots(crossings, misses.edge[crosses])
    count, own_spots = len(network.nodes), index.spots(crossings, misses.own_edge[crosses])
    network, nodes = cut(network, np.append(spots, own_spots))
    pairs = np.column_stack((misses.node, nodes[: len(spots)]))
    pairs[crosses, 0] = nodes[len(spots) :]
    network, number = without_nodes(network, _heirs(network, pairs, count), count)
    pairs = np.unique(np.sort(number[pairs]), axis=0)
    tail, head = pairs[pairs[:, 0] != pairs[:, 1]].T
    courses = Courses.straight(points_in(network)[tail], points_in(network)[head])
    return with_links(network, tail, head, courses, [LINK] * len(tail), rate)


def _have_a_short_way(network: Network[Any], nodes: Numbers, edges: Numbers, most: Lengths) -> Mask:
    graph, has_one = network.graph, np.zeros(len(nodes), np.bool_)
    if not len(nodes):
        return has_one
    lengths = origin_of(network).courses.lengths(is_lonlat(network))
    degrees = np.diff(graph.first_arc)[nodes]
    miss = np.arange(len(nodes)).repeat(degrees)
    arc = graph.first_arc[nodes][miss] + np.arange(len(miss)) - (degrees.cumsum() - degrees)[miss]
    other, edge = graph.arc_head[arc], edges[miss]
    arrives = (other == graph.tail[edge]) | (other == graph.head[edge])
    has_one[miss[arrives & (lengths[graph.arc_edge[arc]] <= most[miss])]] = True
    return has_one


def _overshoots(
    network: Network[Any], index: EdgeIndex, misses: Misses, reach: float
) -> tuple[Numbers, Points]:
    """Find the misses whose own edge has just crossed the other, and where it did."""
    places = points_in(network)[misses.node]
    shared = shapely.intersection(index.lines[misses.own_edge], index.lines[misses.edge])
    crosses = np.flatnonzero(~shapely.is_empty(shared))
    ways = shapely.shortest_line(shapely.points(index.plane.flat(places[crosses])), shared[crosses])
    crossings = index.plane.back(shapely.get_coordinates(ways)[1::2])
    beyond = distances(places[crosses], crossings, is_lonlat(network))
    is_close = beyond <= np.maximum(reach, _SHORT_WAY * misses.gap[crosses])
    return crosses[is_close], crossings[is_close]


def _heirs(network: Network[Any], pairs: Numbers, first_new: int) -> Numbers:
    """A new node yields to the earliest node that it touches. An old one may be a user's own."""
    points, lonlat = points_in(network), is_lonlat(network)
    early, late = np.sort(pairs).T
    touches = distances(points[early], points[late], lonlat) <= touching_distance(lonlat)
    heir, yields = np.arange(len(points)), touches & (late >= first_new)
    np.minimum.at(heir, late[yields], early[yields])
    while (heir[heir] != heir).any():
        heir = heir[heir]
    return heir
