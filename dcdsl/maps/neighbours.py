"""Edges for a map that has no lines: between nearby points, or between areas with a border."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from dcdsl.kernels.arrays import Mask
from dcdsl.maps.layers import Layer
from dcdsl.maps.nearest import few_pairs
from dcdsl.maps.plane import Lengths, Numbers, Objects, Plane, as_keys
from dcdsl.maps.systems import unit_of
from dcdsl.maps.tables import Map, empty_map
from dcdsl.model.geometry import Points
from dcdsl.model.messages import counted
from dcdsl.spec.values import shortened

_LEAST_COVER = 0.5
"""Where a smaller share of the areas have a neighbour, they are footprints and not regions."""
_HAIR = 1e-6
_SLIVER = 2.0
_SLIVER_SHARE = 0.01
"""A gap is a sliver up to so many metres, and up to this share of a typical area's side."""
_CORNER, _LONG = 4, 20
"""In widths of a gap: outlines run along it for at most so far at a corner, and surely a side."""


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
    shapely.prepare(shapes)
    tree, scale = shapely.STRtree(shapes), plane.scale(sites.places[areas])
    sizes = np.sqrt(shapely.area(shapes))
    sliver = np.minimum(_SLIVER / unit_of(sites)[1] * scale, _SLIVER_SHARE * np.median(sizes))
    reach = (sliver if join is None else join * scale) + _HAIR
    boxes = shapely.box(*(shapely.bounds(shapes) + reach[:, None] * [-1, -1, 1, 1]).T)
    near = np.column_stack(
        few_pairs(tree, boxes, f"--join {join:g}") if join else tree.query(boxes)
    )
    near = near[near[:, 0] < near[:, 1]]
    near = near[shapely.dwithin(*shapes[near].T, reach[near[:, 0]])]
    one, other = shapes[near].T
    touch = shapely.dwithin(one, other, _HAIR)
    is_border = touch.copy()
    is_border[touch] = ~shapely.relate_pattern(one[touch], other[touch], "F***0****")
    # A vertex on a neighbour's side is seldom exactly on it, so a border may touch in points.
    rest = np.flatnonzero(touch & ~is_border)
    is_border[rest] = _alongside(one[rest], other[rest], _HAIR) > 1e-3
    rest = np.flatnonzero(~is_border)
    width = reach[near[rest, 0]]
    strips, notes = _alongside(one[rest], other[rest], width) / width, []
    if join is not None:
        is_small = _CORNER * width < sizes[near[rest]].min(axis=1)
        is_border[rest] = np.where(touch[rest], is_small & (strips > _LONG), strips > _CORNER)
        # Two that are near at a corner only are neighbours if no third lies between, as islands.
        is_apart = ~_share_a_neighbour(near[is_border], near[rest])
        is_border[rest] |= ~touch[rest] & (is_apart | ~is_small)
    elif len(parted := near[rest[strips > _LONG]]):
        names, widest = sites.labels[areas[parted[0]]], (sliver / scale)[parted[0, 0]]
        notes.append(
            f"slivers part {counted(len(parted), 'pair')} of areas along a side, such as "
            f"{names[0]!r} and {names[1]!r}. If those are borders, give --join {widest:.2g}."
        )
    pairs = areas[near[is_border]]
    if join is None and len(areas) > 1 and len(np.unique(pairs)) < _LEAST_COVER * len(areas):
        return None, [
            "most areas touch no other, so they are linked as points, by their centres. To make "
            "neighbours of areas with a gap between them, give --join DISTANCE."
        ]
    homes = areas[tree.nearest(shapely.points(plane.flat(sites.places[points])))]
    return np.concatenate((pairs, np.column_stack((points, homes)))), notes


def lone_areas(drawn: Map, own: Layer) -> Iterator[str]:
    """`own` are the first of the map's nodes."""
    tail, head, areas = drawn.edges.tail, drawn.edges.head, np.flatnonzero(own.is_area)
    is_border = np.isin(tail, areas) & np.isin(head, areas)
    alone = own.labels[np.setdiff1d(areas, np.append(tail[is_border], head[is_border]))]
    if drawn.is_of_areas and len(areas) > 1 and len(alone):
        names = shortened(list(alone), len(alone), repr)
        yield (
            f"these areas share a border with no other: {names}. --join DISTANCE makes neighbours "
            "of areas with a gap between them, and --edges adds a ferry or a bridge."
        )


def _alongside(one: Objects, other: Objects, width: Any) -> Lengths:
    """Measure how much of each outline lies within this width of the other area."""
    strips = shapely.intersection(shapely.boundary(one), shapely.buffer(other, width, quad_segs=1))
    return np.asarray(shapely.length(strips))


def _share_a_neighbour(borders: Numbers, pairs: Numbers) -> Mask:
    around: dict[int, set[int]] = defaultdict(set)
    for one, other in borders.tolist():
        around[one].add(other)
        around[other].add(one)
    return np.array([not around[a].isdisjoint(around[b]) for a, b in pairs.tolist()], np.bool_)
