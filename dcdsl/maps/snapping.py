"""Moving points onto the nearest line of a map, which gains a vertex there."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdsl.errors import InputError
from dcdsl.maps.features import Feature, Place
from dcdsl.maps.junctions import as_points, place_of
from dcdsl.model.geometry import EARTH_RADIUS, Points, distances

_Position = tuple[float, ...]

_NOISE = 4e-9
"""How far the rounding of places can put a point from the segment that it lies on."""

_SEGMENTS_PER_BLOCK = 256


class Snapped(NamedTuple):
    """The lines with their new vertices, and the place of each point in the order given."""

    lines: list[Feature]
    places: list[Place]


def snap_points(
    lines: Sequence[Feature], points: Sequence[Feature], reach: float, lonlat: bool
) -> Snapped:
    """Give each point the nearest place on a line, which must be within reach."""
    segments = _Segments(lines, lonlat)
    places: list[Place] = []
    added: dict[frozenset[Place], dict[Place, None]] = defaultdict(dict)
    for feature in points:
        for place in map(place_of, feature.points):
            if lines and place not in segments.vertices:
                place, ends = segments.nearest(place, reach, str(feature))
                if place not in ends:
                    added[ends][place] = None
            places.append(place)

    def with_added(line: Sequence[_Position]) -> Iterator[_Position]:
        yield line[0]
        for start, end in pairwise(line):
            if inner := added.get(frozenset((place_of(start), place_of(end)))):
                yield from _positions_between(start, list(inner), end, lonlat)
            yield end

    if added:
        lines = [f._replace(lines=[list(with_added(line)) for line in f.lines]) for f in lines]
    return Snapped(list(lines), places)


def lies_between(start: Place, place: Place, end: Place) -> bool:
    """Tell whether a place is on a straight segment, and is neither of its ends."""
    foot = _feet(as_points([start]), as_points([end]), place, lonlat=False)[0]
    is_inner = place != end and math.dist(place, end) < math.dist(start, end)
    return is_inner and _is_noise(place, foot)


class _Segments:
    """The straight stretches of all lines, from south to north."""

    def __init__(self, lines: Sequence[Feature], lonlat: bool) -> None:
        self._parts = [line for feature in lines for line in feature.lines]
        self._lonlat = lonlat

    @cached_property
    def vertices(self) -> set[Place]:
        return {place_of(position) for line in self._parts for position in line}

    def nearest(self, place: Place, reach: float, owner: str) -> tuple[Place, frozenset[Place]]:
        """Return the nearest place on a segment, and the ends of that segment."""
        band = 1.001 * (math.degrees(reach / EARTH_RADIUS) if self._lonlat else reach) + _NOISE
        for candidates in (self._within(place[1] - band, place[1] + band), slice(None)):
            starts, ends = (points[candidates] for points in self._ends)
            if not len(starts):
                continue
            feet = _feet(starts, ends, place, self._lonlat)
            away = distances(feet, np.array([place]), self._lonlat)
            best = away.argmin()
            around = frozenset(place_of(points[best].tolist()) for points in (starts, ends))
            foot = place_of(feet[best].tolist())
            if _is_noise(place, feet[best]):
                return foot if foot in around else place, around
            if away[best] <= reach:
                return foot, around
        raise InputError(
            f"The point of {owner} lies {away[best]:.4g}{' m' if self._lonlat else ''} from the "
            "nearest line. Join it to the lines with --service-lines, or move it there for free "
            "with --snap, by a distance of more than that."
        )

    def _within(self, south: float, north: float) -> NDArray[np.intp]:
        """Find the segments that reach between two heights."""
        lowest, highest, highest_of_block = self._heights
        count = int(np.searchsorted(lowest, north, "right"))
        blocks = np.flatnonzero(highest_of_block[: -(-count // _SEGMENTS_PER_BLOCK)] >= south)
        found = np.add.outer(blocks * _SEGMENTS_PER_BLOCK, np.arange(_SEGMENTS_PER_BLOCK)).ravel()
        found = found[found < count]
        return np.asarray(found[highest[found] >= south])

    @cached_property
    def _ends(self) -> tuple[Points, Points]:
        starts = as_points(position for line in self._parts for position in line[:-1])
        ends = as_points(position for line in self._parts for position in line[1:])
        order = np.argsort(np.minimum(starts[:, 1], ends[:, 1]), kind="stable")
        return starts[order], ends[order]

    @cached_property
    def _heights(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        start, end = (points[:, 1] for points in self._ends)
        highest = np.maximum(start, end)
        firsts = np.arange(0, len(highest), _SEGMENTS_PER_BLOCK)
        return np.minimum(start, end), highest, np.maximum.reduceat(highest, firsts)


def nearest_shares(starts: Points, ends: Points, places: Points, lonlat: bool) -> Points:
    """Tell how far along each segment it is nearest to its place. The earth is flat there."""
    (x, y), (to_x, to_y) = _steps(starts, ends, lonlat).T, _steps(starts, places, lonlat).T
    shrink = np.cos(np.radians(places[:, 1])) ** 2 if lonlat else 1.0
    squares = x * x * shrink + y * y
    reached = np.clip(x * to_x * shrink + y * to_y, 0, squares)
    return np.asarray(reached / np.where(squares > 0, squares, 1))


def _feet(starts: Points, ends: Points, place: Place, lonlat: bool) -> Points:
    return part_way(starts, ends, nearest_shares(starts, ends, np.array([place]), lonlat), lonlat)


def part_way(starts: Points, ends: Points, share: Points, lonlat: bool) -> Points:
    feet = starts + share[:, None] * _steps(starts, ends, lonlat)
    if lonlat:
        is_beyond = (np.abs(feet[:, 0]) > 180) & (np.abs(starts[:, 0]) <= 180)
        is_beyond &= np.abs(ends[:, 0]) <= 180
        feet[:, 0] -= is_beyond * np.copysign(360, feet[:, 0])
    return np.where(share[:, None] == 1, ends, feet)


def _steps(starts: Points, ends: Points, lonlat: bool) -> Points:
    """Subtract, going the short way round the earth."""
    steps = ends - starts
    if lonlat:
        steps[:, 0] -= 360 * np.round(steps[:, 0] / 360)
    return steps


def _is_noise(place: Place, foot: Points) -> bool:
    return math.dist(place, foot.tolist()) <= _NOISE + 4 * math.ulp(max(map(abs, place)))


def _positions_between(
    start: _Position, places: Sequence[Place], end: _Position, lonlat: bool
) -> Iterator[_Position]:
    """Order the places on a segment from its start, each with its altitude."""
    *away, length = np.hypot(*_steps(as_points([start]), as_points([*places, end]), lonlat).T)
    for distance, place in sorted(zip(away, places, strict=True)):
        share = float(distance / length)
        yield *place, *(a + share * (b - a) for a, b in zip(start[2:], end[2:], strict=False))
