"""Edges for a map that has no lines: between nearby points, or between areas with a border."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dcdsl.maps.courses import LINK, Courses, Numbers
from dcdsl.maps.editing import empty_map, with_links, with_new_nodes
from dcdsl.maps.features import Feature, Layer
from dcdsl.maps.junctions import as_points
from dcdsl.maps.plane import Plane, shapely
from dcdsl.model.geometry import Points
from dcdsl.model.network import Network
from dcdsl.spec.values import shortened
from dcdsl.tables.text import note

_LEAST_COVER = 0.5
"""Where a smaller share of the areas have a neighbour, they are footprints and not regions."""


def network_of_sites(
    layer: Layer, others: Sequence[Feature], lonlat: bool, join: float | None, rate: float
) -> Network[Any]:
    """Each edge costs the distance between two centres."""
    sites = [*layer.points, *others]
    places = as_points(site.points[0] for site in sites)
    pairs = None
    if any(site.shape is not None for site in layer.points):
        pairs = _between_areas(layer, sites, places, lonlat, join)
    if pairs is None:
        pairs = delaunay_pairs(Plane(places, lonlat, "stere").flat(places))
    tail, head = np.unique(np.sort(pairs), axis=0).T
    network = with_new_nodes(empty_map(layer.members, lonlat), [s.label for s in sites], places)
    courses = Courses.straight(places[tail], places[head])
    return with_links(network, tail, head, courses, [LINK] * len(tail), rate)


def delaunay_pairs(points: Points) -> Numbers:
    """The edges of the Delaunay triangles, which hold every shortest spanning tree."""
    centred = np.ascontiguousarray(points - points[0]) + 0.0
    places, first, place = np.unique(
        centred.view(np.complex128).ravel(), return_index=True, return_inverse=True
    )
    edges = shapely.delaunay_triangles(shapely.multipoints(centred[first]), only_edges=True)
    ends = np.searchsorted(places, shapely.get_coordinates(edges).view(np.complex128).ravel())
    twins = np.column_stack((first[place], np.arange(len(points))))
    return np.concatenate((first[ends].reshape(-1, 2), twins[twins[:, 0] != twins[:, 1]]))


def _between_areas(
    layer: Layer, sites: Sequence[Feature], places: Points, lonlat: bool, join: float | None
) -> Numbers | None:
    """Pair the areas that share more than a corner, and each other site with its nearest area."""
    plane = Plane(places, lonlat)
    is_area = np.array([site.shape is not None for site in sites])
    is_area[len(layer.points) :] = False
    areas, points = np.flatnonzero(is_area), np.flatnonzero(~is_area)
    shapes = np.fromiter((sites[area].shape for area in areas.tolist()), object)
    shapes = shapely.make_valid(shapely.transform(shapes, plane.flat))
    tree, reach = shapely.STRtree(shapes), (join or 0) * plane.scale(places[areas]) + 1e-6
    one, other = tree.query(shapes, "dwithin", reach)
    one, other = one[one < other], other[one < other]
    meet = ~shapely.relate_pattern(shapes[one], shapes[other], "F***0****")
    # A vertex on a neighbour's side is seldom exactly on it, so a border may touch in points.
    corners = np.flatnonzero(~meet)
    strips = shapely.intersection(
        shapely.boundary(shapes[one[corners]]),
        shapely.buffer(shapes[other[corners]], 1e-6, quad_segs=1),
    )
    meet[corners] = shapely.length(strips) > 1e-3
    pairs = np.column_stack((areas[one[meet]], areas[other[meet]]))
    alone = np.setdiff1d(areas, pairs)
    if join is None and len(areas) > 1 and len(alone) > _LEAST_COVER * len(areas):
        note(
            f"{layer.name}: most areas touch no other, so they are linked as points, by their "
            "centres. To make neighbours of areas with a gap between them, give --join DISTANCE."
        )
        return None
    if len(alone) and len(areas) > 1:
        names = shortened([sites[area].label for area in alone.tolist()], len(alone), repr)
        note(
            f"{layer.name}: these areas share a border with no other: {names}. "
            "--join DISTANCE makes neighbours of areas with a gap between them."
        )
    homes = areas[tree.nearest(shapely.points(plane.flat(places[points])))]
    return np.concatenate((pairs, np.column_stack((points, homes))))
