"""Lines that all but meet: finding them, and cutting and linking them so that they do."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from dcdsl.kernels.arrays import Mask, spread
from dcdsl.maps.layers import Layer
from dcdsl.maps.nearest import LineIndex, boxes_around, few_pairs, pairs_up_to
from dcdsl.maps.noding import ONE_LEVEL
from dcdsl.maps.plane import (
    Lengths,
    Numbers,
    Objects,
    as_keys,
    place_labels,
    rounded,
    touching_distance,
)
from dcdsl.maps.tables import Courses, Map, Nodes
from dcdsl.model.geometry import Points, distances

_SHORT_WAY = 3.0
"""A node is joined to a line already if an edge of at most this many gaps leads there."""
_OTHER_TAG = re.compile(r'"(bridge|tunnel)"=>"([^"]*)"')
_SAMPLE = 20
"""A note is worth so many looks for each piece, which a tangle of long lines would far exceed."""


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
    drawn: Map, index: LineIndex, nodes: Numbers, reach: float, *, is_sample: bool = False
) -> Misses:
    """Find the streets within reach of these nodes, at their height."""
    edges, graph, lonlat = drawn.edges, drawn.graph, drawn.lonlat
    own_edge = graph.arc_edge[graph.first_arc[nodes]].astype(np.intp)
    nodes, own_edge = nodes[edges.is_street[own_edge]], own_edge[edges.is_street[own_edge]]
    is_tail = edges.tail[own_edge] == nodes
    places = edges.courses.vertices[edges.courses.first[own_edge + ~is_tail] - ~is_tail]
    flat, slack = index.plane.flat(places), touching_distance(lonlat)
    radius = 1.01 * reach * index.plane.scale(places) + slack
    at, piece = _pairs(index, boxes_around(flat, radius), f"--join {reach:g}", is_sample)
    edge = index.line[piece]
    is_own = (edges.tail[edge] == nodes[at]) | (edges.head[edge] == nodes[at])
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


def joined(drawn: Map, reach: float, of_edges: Mask | slice = slice(None)) -> Map:
    """Make the ends of these edges meet the streets within reach. A gap becomes an edge."""
    index, edges = street_index(drawn), drawn.edges
    is_arc = edges.tail != edges.head
    ends = np.union1d(*(end[of_edges][is_arc[of_edges]] for end in (edges.tail, edges.head)))
    misses = near_misses(drawn, index, ends, reach)
    crosses, own_piece, crossings = _overshoots(drawn, index, misses, reach)
    spots = misses.spot.copy()
    spots[crosses] = index.spots(crossings, misses.piece[crosses])
    count = len(drawn.nodes.labels)
    drawn, nodes = cut(drawn, np.append(spots, index.spots(crossings, own_piece)))
    pairs = np.column_stack((misses.node, nodes[: len(spots)]))
    pairs[crosses, 0] = nodes[len(spots) :]
    return _linked_or_merged(drawn, pairs, count)


def crossings(drawn: Map, *, is_sample: bool = False) -> Lengths:
    """Give a pair of spots for each place where two streets cross at one level, with no node."""
    edges, lonlat = drawn.edges, drawn.lonlat
    index = LineIndex(edges.courses, lonlat, edges.is_street, size=1)
    one, other = _pairs(index, index.pieces, "--join-crossings", is_sample)
    before = np.column_stack((index.start[one], index.start[other]))
    before = before[before[:, 0] + 1 < before[:, 1]]
    points = as_keys(index.flat)
    step, other_step = (points[before + 1] - points[before]).T
    apart = np.diff(points[before])[:, 0]
    with np.errstate(all="ignore"):  # parallel segments have no shares
        areas = [(a.conj() * b).imag for a, b in ((apart, other_step), (apart, step))]
        shares = np.column_stack(areas) / (step.conj() * other_step).imag[:, None]
    is_met = ((shares >= 0) & (shares <= 1)).all(axis=1)
    spots = (before + shares)[is_met]
    edge, here = edges.courses.line_of_vertex[before[is_met]], edges.courses.positions_at
    places, heights = here(spots[:, 0], lonlat), here(spots[:, 1], lonlat)[:, 2]
    is_kept = ~(abs(places[:, 2] - heights) > ONE_LEVEL)
    for tips in (edges.courses.starts, edges.courses.ends):  # a line that ends there is for --join
        for side in edge.T:
            is_kept &= distances(tips[side, :2], places[:, :2], lonlat) > touching_distance(lonlat)
    rows, which = np.unique(edges.feature[edge[is_kept]], return_inverse=True)
    levels = np.array([_level(drawn.features, row) for row in rows], str)[which.reshape(-1, 2)]
    return np.asarray(spots[is_kept][levels[:, 0] == levels[:, 1]])


def joined_at_crossings(drawn: Map, of_edges: Mask | None = None) -> Map:
    """Make streets meet where they cross, or only where one of these edges does."""
    spots, count = crossings(drawn), len(drawn.nodes.labels)
    if of_edges is not None:
        crossed = drawn.edges.courses.line_of_vertex[spots.astype(np.intp)]
        spots = spots[of_edges[crossed].any(axis=1)]
    drawn, nodes = cut(drawn, spots.ravel())
    return _linked_or_merged(drawn, nodes.reshape(-1, 2), count)


def _pairs(
    index: LineIndex, shapes: Objects, flag: str, is_sample: bool
) -> tuple[Numbers, Numbers]:
    if is_sample:
        return pairs_up_to(_SAMPLE * len(index.pieces), index.tree, shapes)
    return few_pairs(index.tree, shapes, flag)


def _level(lines: Layer, row: int) -> str:
    """OpenStreetMap tells a bridge or a tunnel from what it crosses by these tags."""
    record = lines.records[row] if row >= 0 else {}
    tags = dict(_OTHER_TAG.findall(str(record.get("other_tags")))) | record
    words = (str(tags.get(key)).lower() for key in ("bridge", "tunnel"))
    return " ".join(
        "" if word in ("none", "nan", "no", "f", "false", "0") else word for word in words
    )


def _linked_or_merged(drawn: Map, pairs: Numbers, first_new: int) -> Map:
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
    miss, arc = spread(graph.first_arc[nodes], graph.first_arc[nodes + 1])
    other, edge = graph.arc_head[arc], edges[miss]
    arrives = (other == graph.tail[edge]) | (other == graph.head[edge])
    is_short = drawn.lengths[graph.arc_edge[arc]] <= most[miss]
    return np.isin(np.arange(len(nodes)), miss[arrives & is_short])


def _overshoots(
    drawn: Map, index: LineIndex, misses: Misses, reach: float
) -> tuple[Numbers, Numbers, Points]:
    """Find the misses whose own edge has just crossed the other: with which piece, and where."""
    places = drawn.nodes.points[misses.node]
    is_head = drawn.edges.tail[misses.own_edge] != misses.node
    own = np.searchsorted(index.line, misses.own_edge + is_head) - is_head
    shared = shapely.intersection(index.pieces[own], index.pieces[misses.piece])
    crosses = np.flatnonzero(~shapely.is_empty(shared))
    ways = shapely.shortest_line(shapely.points(index.plane.flat(places[crosses])), shared[crosses])
    crossings = index.plane.back(shapely.get_coordinates(ways)[1::2])
    beyond = distances(places[crosses], crossings, drawn.lonlat)
    is_close = beyond <= np.maximum(reach, _SHORT_WAY * misses.gap[crosses])
    return crosses[is_close], own[crosses[is_close]], crossings[is_close]


def cut(drawn: Map, spots: Lengths) -> tuple[Map, Numbers]:
    """Make a node at each spot that has none, and give the node of every spot.

    The stretches of an edge take its place in the order of edges.
    """
    edges, (vertices, first) = drawn.edges, drawn.edges.courses
    spots = _gathered(edges.courses, spots, drawn.lonlat)
    edge = np.searchsorted(first, spots, "right") - 1
    is_tail, is_head = spots == first[edge], spots == first[edge + 1] - 1
    nodes = np.where(is_tail, edges.tail[edge], edges.head[edge])
    if not (is_inner := ~(is_tail | is_head)).any():
        return drawn, nodes
    cuts, cut_of_spot = np.unique(spots[is_inner], return_inverse=True)
    positions = edges.courses.positions_at(cuts, drawn.lonlat)
    positions[:, :2] = rounded(positions)
    drawn, cut_nodes = with_nodes_at(drawn, positions)
    nodes[is_inner] = cut_nodes[cut_of_spot]

    def vertex_at(spots: Lengths) -> Numbers:
        return np.ceil(spots).astype(np.intp) + np.searchsorted(cuts[is_new], spots)

    is_new = cuts % 1 > 0
    vertices = np.insert(vertices, np.ceil(cuts[is_new]).astype(np.intp), positions[is_new], axis=0)
    starts, ends = np.append(first[:-1], cuts), np.append(first[1:] - 1, cuts)
    tail = np.append(edges.tail, cut_nodes)[order := starts.argsort()]
    head = np.append(edges.head, cut_nodes)[ends.argsort()]
    courses = Courses.between(vertices, vertex_at(np.sort(starts)), vertex_at(np.sort(ends)))
    courses.vertices[courses.first[order.argsort()[len(edges.tail) :]]] = positions
    parent = np.searchsorted(first, np.sort(starts), "right") - 1
    return replace(drawn, edges=edges.split(parent, tail, head, courses, drawn.lonlat)), nodes


def with_nodes_at(drawn: Map, places: Points) -> tuple[Map, Numbers]:
    """Lines that are cut at one place meet there, as the two directions of a street should."""
    count = len(drawn.nodes.labels)
    number = dict(zip(drawn.nodes.labels, range(count), strict=True))
    labels = place_labels(places)
    nodes = np.array([number.setdefault(label, len(number)) for label in labels], np.intp)
    distinct, first = np.unique(nodes, return_index=True)
    return drawn.with_nodes([*number][count:], places[first[distinct >= count]]), nodes


def _gathered(courses: Courses, spots: Lengths, lonlat: bool) -> Lengths:
    """Move each spot to a vertex, or else to an earlier spot, that it all but touches."""
    touch, places = touching_distance(lonlat), courses.positions_at(spots, lonlat)[:, :2]
    for vertex in (np.floor(spots), np.ceil(spots)):
        is_there = distances(places, courses.vertices[vertex.astype(np.intp), :2], lonlat) <= touch
        spots = np.where(is_there, vertex, spots)
    order = np.argsort(spots, kind="stable")
    ordered, places = spots[order], places[order]
    is_apart = np.ones(len(spots), np.bool_)
    is_apart[1:] = distances(places[1:], places[:-1], lonlat) > touch
    is_apart[1:] |= np.diff(np.floor(ordered)) > 0
    spots[order] = ordered[is_apart][is_apart.cumsum() - 1]
    return spots
