"""A map on a plane, where shapely can search it. This module needs the extra `geo`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dcdsl.kernels.arrays import Mask
from dcdsl.maps.courses import Lengths, Numbers, is_lonlat, origin_of
from dcdsl.maps.snapping import nearest_shares
from dcdsl.model.geometry import EARTH_RADIUS, Points
from dcdsl.model.network import Network
from dcdsl.tables.common import optional_module

shapely = optional_module("shapely", "geo")

_LAST_LATITUDE = 89.999


class Plane:
    """Degrees are projected about the middle of the places, so the antimeridian is no edge.

    Both projections keep angles, so what is nearest stays nearest. Mercator's keeps the parallels
    straight, and the stereographic keeps circles, and with them the Delaunay triangles.
    """

    def __init__(self, places: Points, lonlat: bool, projection: str = "merc") -> None:
        self._project = None
        if lonlat:
            middle = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(places[:, 0])))))
            latitude = np.nanmean(places[:, 1]) if projection == "stere" else 0
            self._project = optional_module("pyproj", "geo").Proj(
                proj=projection, R=EARTH_RADIUS, lon_0=round(middle), lat_0=round(latitude)
            )

    def flat(self, places: Points) -> Points:
        if self._project is None:
            return places[:, :2]
        latitudes = places[:, 1].clip(-_LAST_LATITUDE, _LAST_LATITUDE)
        return np.column_stack(self._project(places[:, 0].copy(), latitudes))

    def back(self, points: Points) -> Points:
        if self._project is None:
            return points
        return np.column_stack(self._project(*points.T.copy(), inverse=True))

    def scale(self, places: Points) -> Lengths:
        """Tell how much longer a short step is on Mercator's plane than on the ground."""
        if self._project is None:
            return np.ones(len(places))
        return np.asarray(1 / np.cos(np.radians(np.abs(places[:, 1]).clip(0, _LAST_LATITUDE))))


class EdgeIndex:
    """The edges of a map, for finding those that lie near given places."""

    def __init__(self, network: Network[Any]) -> None:
        self._network, self._courses = network, origin_of(network).courses
        self.plane = Plane(self._courses.starts, is_lonlat(network))
        self._flat = np.ascontiguousarray(self.plane.flat(self._courses.vertices))
        self.lines = shapely.linestrings(self._flat, indices=self._courses.line_of_vertex)
        self.tree = shapely.STRtree(self.lines)

    def around(self, points: Points, reach: Lengths) -> tuple[Numbers, Numbers]:
        """Pair points of the plane with the edges whose boxes they reach."""
        boxes = shapely.box(*(points - reach[:, None]).T, *(points + reach[:, None]).T)
        point, edge = self.tree.query(boxes)
        return point, edge

    def spots(self, places: Points, edges: Numbers) -> Lengths:
        """Find the spot of each edge that is nearest to its place. See `editing.positions_at`."""
        vertices, first = self._courses
        points = shapely.points(self.plane.flat(places))
        along = np.nan_to_num(shapely.line_locate_point(self.lines[edges], points))
        before = np.searchsorted(self._walked, self._walked[first[edges]] + along, "right") - 1
        before = before.clip(first[edges], first[edges + 1] - 2)
        starts, ends = vertices[before, :2], vertices[before + 1, :2]
        shares = nearest_shares(starts, ends, places[:, :2], is_lonlat(self._network))
        return np.asarray(before + shares)

    def are_closest(self, points: Points, point: Numbers, edge: Numbers, away: Lengths) -> Mask:
        """Mark one edge for each pass of a street by a point, given all the edges near it.

        An edge that is nearest at its end yields to a nearer edge there.
        """
        graph, first = self._network.graph, self._courses.first
        order = np.lexsort((edge, away))
        point, edge, away = point[order], edge[order], away[order]
        nodes = np.column_stack((graph.tail[edge], graph.head[edge]))
        keys = (point[:, None] * len(graph.node_cost) + nodes).ravel()
        _, nearest, key = np.unique(keys, return_index=True, return_inverse=True)
        yields = (nearest[key] // 2).reshape(-1, 2) != np.arange(len(edge))[:, None]
        for side, vertex in enumerate((first[edge], first[edge + 1] - 1)):
            yields[:, side] &= np.hypot(*(self._flat[vertex] - points[point]).T) <= away + 1e-7
        is_closest = np.zeros(len(edge), np.bool_)
        is_closest[order] = ~yields.any(axis=1)
        return is_closest

    @cached_property
    def _walked(self) -> Lengths:
        steps = np.hypot(*np.diff(self._flat, axis=0).T)
        steps[self._courses.first[1:-1] - 1] = 0
        return np.append(0, steps.cumsum())


def centres_of(areas: Sequence[Any]) -> Points:
    shapes = np.fromiter(areas, object)
    west, south, east, north = shapely.bounds(shapes).T
    # Such an area is in degrees, and is cut at the antimeridian.
    is_cut = (abs(west + 175) <= 5) & (abs(east - 175) <= 5) & (south >= -90) & (north <= 90)
    shapes[is_cut] = shapely.transform(shapes[is_cut], lambda at: at + (at[:, :1] < 0) * [360, 0])
    centres: Points = shapely.get_coordinates(shapely.centroid(shapes))
    centres[is_cut & (centres[:, 0] > 180), 0] -= 360
    return centres


def ranks_within(groups: Numbers, values: Any) -> Numbers:
    """Count for each item those of its group that come before it by value."""
    order = np.lexsort((values, groups))
    ranks = np.empty(len(order), np.intp)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks
