"""Edges for a map that has no lines: between nearby points, or between areas with a border."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from dcdsl.maps.layers import Layer
from dcdsl.maps.plane import Numbers, Plane, as_keys
from dcdsl.maps.tables import Map, empty_map
from dcdsl.model.geometry import Points
from dcdsl.spec.values import shortened

_LEAST_COVER = 0.5
"""Where a smaller share of the areas have a neighbour, they are footprints and not regions."""


def neighbours(own: Layer, others: Layer, join: float | None) -> Map:
    """Each edge runs between two centres."""
    sites, pairs = own.followed_by(others), None
    drawn = empty_map(own.emptied()).with_nodes(sites.labels, sites.places)
    if own.is_area.any():
        pairs, notes = _between_areas(sites, np.flatnonzero(own.is_area), join)
        drawn = replace(drawn, is_of_areas=pairs is not None).noting(*notes)
    if pairs is None:
        pairs = delaunay_pairs(Plane(sites.places, own.lonlat).stereographic(sites.places))
    return drawn.with_links(*np.unique(np.sort(pairs), axis=0).T)


def delaunay_pairs(points: Points) -> Numbers:
    """The edges of the Delaunay triangles, which hold every shortest spanning tree."""
    centred = points - points[0] + 0.0
    places, first, place = np.unique(as_keys(centred), return_index=True, return_inverse=True)
    edges = shapely.delaunay_triangles(shapely.multipoints(centred[first]), only_edges=True)
    ends = np.searchsorted(places, as_keys(shapely.get_coordinates(edges)))
    twins = np.column_stack((first[place], np.arange(len(points))))
    return np.concatenate((first[ends].reshape(-1, 2), twins[twins[:, 0] != twins[:, 1]]))


def _between_areas(
    sites: Layer, areas: Numbers, join: float | None
) -> tuple[Numbers | None, list[str]]:
    """Pair the areas that share more than a corner, and each other site with its nearest area."""
    plane, points = Plane(sites.places, sites.lonlat), np.setdiff1d(np.arange(len(sites)), areas)
    shapes = shapely.make_valid(shapely.transform(sites.shapes[areas], plane.flat))
    tree, reach = shapely.STRtree(shapes), (join or 0) * plane.scale(sites.places[areas]) + 1e-6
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
    alone = np.setdiff1d(areas, pairs) if len(areas) > 1 else areas[:0]
    if join is None and len(alone) > _LEAST_COVER * len(areas):
        return None, [
            "most areas touch no other, so they are linked as points, by their centres. To make "
            "neighbours of areas with a gap between them, give --join DISTANCE."
        ]
    names = shortened(sites.labels[alone].tolist(), len(alone), repr)
    doubt = (
        f"these areas share a border with no other: {names}. --join DISTANCE makes neighbours of "
        "areas with a gap between them."
    )
    homes = areas[tree.nearest(shapely.points(plane.flat(sites.places[points])))]
    return np.concatenate((pairs, np.column_stack((points, homes)))), [doubt] * bool(len(alone))
