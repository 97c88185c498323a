"""Linking sites to the streets by spurs: shared lines that go round footprints and obstacles."""

from __future__ import annotations

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.maps.courses import Courses
from dcdsl.maps.cutting import cut, with_nodes_at
from dcdsl.maps.detouring import flat_obstacles
from dcdsl.maps.joining import street_index
from dcdsl.maps.layers import Layer, as_numbers
from dcdsl.maps.linking import linked, out_of_reach, with_sites
from dcdsl.maps.open_ground.spurs import spur_lines
from dcdsl.maps.options import MapOptions
from dcdsl.maps.plane import Lengths, ranks_within, rounded
from dcdsl.maps.tables import Edges, Kind, Map, has_value
from dcdsl.model.messages import counted


def spurred(drawn: Map, sites: Layer, options: MapOptions, rate: float) -> Map:
    """`rate` is what a unit of length costs on a street that states no cost."""
    reach, factor, index = options.service_lines, options.spurs, street_index(drawn)
    assert reach is not None and factor is not None
    if not shapely.length(index.pieces).any():
        raise InputError("--spurs needs a street to branch off, and these lines have no length.")
    plane, named = index.plane, len(drawn.nodes.labels) * drawn.names_its_ends
    shapes, scale = shapely.transform(sites.shapes, plane.flat), plane.scale(sites.places)
    away = shapely.distance(shapes, index.pieces[index.tree.nearest(shapes)]) / scale
    if options.snap and (is_moved := ~sites.is_area & (away <= options.snap)).any():
        moves = options._replace(service_lines=None)
        drawn = linked(drawn, sites.take(is_moved), moves, 1.01 * options.snap)
        rest = sites.take(~is_moved)
        return spurred(drawn, rest, options._replace(snap=None), rate) if rest else drawn

    rates = _street_rates(drawn, options, rate)[index.line] / factor
    found = spur_lines(
        index.pieces, shapes, flat_obstacles(drawn, plane), reach * scale.min(), rates
    )
    places, (tap, piece), (door, site) = plane.back(found.points), found.taps.T, found.doors.T
    drawn, on_street = cut(drawn, index.spots(places[tap], piece))
    nodes, is_open = np.zeros(len(places), np.intp), ~np.isin(np.arange(len(places)), tap)
    drawn, nodes[is_open] = with_nodes_at(drawn, rounded(places[is_open]))
    nodes[tap] = on_street
    # A place on two streets that do not meet has a node on each.
    pairs = np.concatenate((nodes[found.lines], np.column_stack((nodes[tap], on_street))))
    (tail, head), points = pairs[pairs[:, 0] != pairs[:, 1]].T, drawn.nodes.points
    courses = Courses.straight(points[tail], points[head])
    drawn = drawn.with_edges(Edges.of(Kind.SPUR, tail, head, courses, factor=factor))

    if len(walled_in := found.walled_in):
        drawn = drawn.noting(
            f"buildings wall in {counted(len(walled_in), 'site')}, such as "
            f"{sites.title(walled_in[0])}. Each gets the shortest way through them."
        )
    if len(out := found.out_of_reach):
        drawn = drawn.noting(out_of_reach(drawn, sites.take(out), away[out], reach))
    # A point is the node at its place, and a footprint a leaf with a free edge to each door.
    off = shapely.distance(shapes[site], shapely.points(found.points[door]))
    is_door = sites.is_area[site] | (ranks_within(site, off) == 0)
    site, door = site[is_door], nodes[door[is_door]]
    courses = Courses.straight(points[door], points[door])
    return with_sites(drawn, sites, ~sites.is_area, site, door, courses, named)


def _street_rates(drawn: Map, options: MapOptions, rate: float) -> Lengths:
    """Tell what a length of each edge costs, as a multiple of `rate`."""
    edges, usual = drawn.edges, rate * drawn.lengths
    costs = as_numbers(edges.stated.tolist())
    if options.cost_per_length is not None and drawn.costs_are_lengths:
        costs *= options.cost_per_length
    rates = np.divide(
        costs, usual, np.ones(len(usual)), where=has_value(edges.stated) & (usual > 0)
    )
    return np.where(edges.is_existing, 0, rates)
