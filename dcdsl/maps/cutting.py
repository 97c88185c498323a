"""Cutting the edges of a map at given spots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcdsl.maps.courses import Courses
from dcdsl.maps.plane import Lengths, Numbers, place_labels, rounded, touching_distance
from dcdsl.maps.tables import Map
from dcdsl.model.geometry import Points, distances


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
