"""Places: how they are rounded and named, and the plane on which shapely searches them."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from dcdsl.kernels.arrays import Ids, as_ids, spread
from dcdsl.model.geometry import EARTH_RADIUS, Points

Numbers: TypeAlias = NDArray[np.intp]
Lengths: TypeAlias = NDArray[np.float64]
Objects: TypeAlias = NDArray[Any]
"""An array of Python objects, such as shapely's geometries."""

ROUNDING = 0.02
"""In metres: how far the digits that a file drops can put a point from its line."""
_DECIMALS = 9
"""Vertices that agree this far are one. In degrees that is a tenth of a millimetre."""
_LAST_LATITUDE = 89.999


class Plane:
    """Mercator's projection about the middle of the places, so the antimeridian is no edge.

    It keeps angles, so what is nearest stays nearest. Places that are not degrees stay as they are.
    """

    def __init__(self, places: Points, lonlat: bool) -> None:
        self.lonlat = lonlat
        turn = np.angle(np.nansum(np.exp(1j * np.radians(places[:, 0])))) if lonlat else 0
        self._middle = np.radians(round(np.degrees(turn)))

    def flat(self, places: Points) -> Points:
        if not self.lonlat:
            return places[:, :2]
        east, north = self._radians(places)
        return EARTH_RADIUS * np.column_stack((east, _each(math.asinh, math.tan, north)))

    def back(self, points: Points) -> Points:
        if not self.lonlat:
            return points
        east, north = points.T * (1 / EARTH_RADIUS)
        angles = _wrapped(east + self._middle), _each(math.atan, math.sinh, north)
        return np.asarray(np.degrees(np.column_stack(angles)))

    def scale(self, places: Points) -> Lengths:
        """Tell how much longer a short step is on the plane than on the ground."""
        north = self._radians(places)[1] if self.lonlat else np.zeros(len(places))
        return np.asarray(1 / np.cos(north))

    def stereographic(self, places: Points) -> Points:
        """This projection keeps circles, and with them the Delaunay triangles."""
        if not self.lonlat:
            return places[:, :2]
        (east, north), centre = self._radians(places), np.radians(round(np.mean(places[:, 1])))
        sin, cos, sin_0, cos_0 = np.sin(north), np.cos(north), np.sin(centre), np.cos(centre)
        size = 2 / np.maximum(1 + sin_0 * sin + cos_0 * cos * np.cos(east), 1e-10)
        x, y = size * cos * np.sin(east), size * (cos_0 * sin - sin_0 * cos * np.cos(east))
        return np.column_stack((EARTH_RADIUS * x, EARTH_RADIUS * y))

    def _radians(self, places: Points) -> tuple[Lengths, Lengths]:
        north = np.radians(places[:, 1].clip(-_LAST_LATITUDE, _LAST_LATITUDE))
        return _wrapped(np.radians(places[:, 0]) - self._middle), north


def _each(outer: Any, inner: Any, values: Lengths) -> Lengths:
    """NumPy's last digit of these functions depends on the processor, and would decide ties."""
    return np.fromiter(map(outer, map(inner, values.tolist())), np.float64)


def _wrapped(angles: Lengths) -> Lengths:
    return np.where(abs(angles) > np.pi + 1e-12, (angles + np.pi) % (2 * np.pi) - np.pi, angles)


def centres_of(shapes: Objects) -> Points:
    west, south, east, north = shapely.bounds(shapes := shapes.copy()).T
    # Such an area is in degrees, and is cut at the antimeridian.
    is_cut = (abs(west + 175) <= 5) & (abs(east - 175) <= 5) & (south >= -90) & (north <= 90)
    shapes[is_cut] = shapely.transform(shapes[is_cut], lambda at: at + (at[:, :1] < 0) * [360, 0])
    centres: Points = shapely.get_coordinates(shapely.centroid(shapes))
    centres[is_cut & (centres[:, 0] > 180), 0] -= 360
    return centres


def nearest_shares(starts: Points, ends: Points, places: Points, lonlat: bool) -> Lengths:
    """Tell how far along each segment it is nearest to its place. The earth is flat there."""
    (x, y), (to_x, to_y) = _steps(starts, ends, lonlat).T, _steps(starts, places, lonlat).T
    shrink = np.cos(np.radians(places[:, 1])) ** 2 if lonlat else 1.0
    squares = x * x * shrink + y * y
    reached = np.clip(x * to_x * shrink + y * to_y, 0, squares)
    return np.asarray(reached / np.where(squares > 0, squares, 1))


def part_way(starts: Points, ends: Points, share: Lengths, lonlat: bool) -> Points:
    feet = starts + share[:, None] * _steps(starts, ends, lonlat)
    if lonlat:
        is_beyond = (abs(feet[:, 0]) > 180) & (abs(starts[:, 0]) <= 180) & (abs(ends[:, 0]) <= 180)
        feet[:, 0] -= is_beyond * np.copysign(360, feet[:, 0])
    return np.where(share[:, None] == 1, ends, feet)


def _steps(starts: Points, ends: Points, lonlat: bool) -> Points:
    """Subtract, going the short way round the earth."""
    steps = ends - starts
    if lonlat:
        steps[:, 0] -= 360 * np.round(steps[:, 0] / 360)
    return steps


def cut_at_antimeridian(line: Any) -> Any:
    """A GIS would draw a step across it the long way round the earth."""
    parts: list[list[Points]] = [[]]
    for position in shapely.get_coordinates(line, include_z=line.has_z):
        if parts[-1] and abs(position[0] - (last := parts[-1][-1])[0]) > 180:
            step, edge = _steps(last[None], position[None], True)[0], math.copysign(180, last[0])
            crossing = last + step * ((edge - last[0]) / step[0] if step[0] else 0)
            parts[-1].append(np.array([edge, *crossing[1:]]))
            parts.append([np.array([-edge, *crossing[1:]])])
        parts[-1].append(position)
    lines = [drawn for part in parts if (drawn := shapely.LineString(part)).length]
    return lines[0] if len(lines) == 1 else shapely.MultiLineString(lines)


def rounded(places: Points) -> Points:
    """NumPy rounds less exactly than Python, so it only finds the numbers that need it."""
    result = places[:, :2] + 0.0
    is_long = (np.round(result, _DECIMALS) != result) | (np.abs(result) > 1e6)
    values, which = np.unique(result[is_long], return_inverse=True)
    result[is_long] = np.array([round(value, _DECIMALS) + 0.0 for value in values.tolist()])[which]
    return result


def as_keys(places: Points) -> NDArray[np.complex128]:
    """Give one number for each place, by which NumPy sorts and compares them."""
    return np.ascontiguousarray(places[:, :2]).view(np.complex128).ravel()


def is_rounding_error(places: Points, others: Points) -> Any:
    """Tell where a place is off the other by no more than `rounded` can account for."""
    return np.hypot(*(places - others).T) <= 4e-9 + 4 * np.spacing(abs(places).max(axis=1))


def touching_distance(lonlat: bool) -> float:
    """Places nearer than this are one."""
    return 1e-3 if lonlat else 1e-6


def place_labels(places: Points) -> list[str]:
    """Name nodes after their places, which are `rounded`."""
    pairs = zip(places[:, 0].tolist(), places[:, 1].tolist(), strict=True)
    return [f"{x!r} {y!r} ".replace(".0 ", " ")[:-1] for x, y in pairs]


def place_text(place: Points, lonlat: bool) -> str:
    return place_labels(rounded(place[None].round(7 if lonlat else 3)))[0]


def ranks_within(groups: Numbers, values: Any) -> Numbers:
    """Count for each item those of its group that come before it by value."""
    order = np.lexsort((values, groups))
    ranks = np.empty(len(order), np.intp)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks


def matches(keys: NDArray[Any], among: NDArray[Any]) -> tuple[Ids, Numbers]:
    """Pair the position of each key with all positions of that key in `among`."""
    order = np.argsort(among, kind="stable")
    ascending = among[order]
    first, end = ascending.searchsorted(keys), ascending.searchsorted(keys, "right")
    row, slot = spread(as_ids(first), as_ids(end))
    return row, order[slot]
