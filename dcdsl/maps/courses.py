"""What a network keeps of the map that it came from: each edge's feature and vertices."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dcdsl.kernels.arrays import Mask
from dcdsl.maps.features import Feature
from dcdsl.maps.junctions import Line, place_label, place_of
from dcdsl.model.geometry import Points, distances

Numbers: TypeAlias = NDArray[np.intp]
Lengths: TypeAlias = NDArray[np.float64]

LINK = Feature(-1, {}, {}, [], [])
"""The feature of every edge that nobody drew: across a gap, or between two points or areas."""


class Courses(NamedTuple):
    """Line e is `vertices[first[e]:first[e + 1]]`, in rows of x, y and a height or NaN."""

    vertices: Points
    first: Numbers

    @staticmethod
    def of(lines: Sequence[Line]) -> Courses:
        first = np.append(0, np.fromiter(map(len, lines), np.intp, len(lines)).cumsum())
        flat = np.fromiter(chain.from_iterable(chain.from_iterable(lines)), np.float64)
        if len(flat) == 2 * first[-1]:
            return Courses(with_heights(flat.reshape(-1, 2)), first)
        sizes = np.fromiter(map(len, chain.from_iterable(lines)), np.intp)
        vertices = np.append(flat, 0.0)[(sizes.cumsum() - sizes)[:, None] + np.arange(3)]
        vertices[sizes < 3, 2] = np.nan
        return Courses(vertices, first)

    @staticmethod
    def straight(starts: Points, ends: Points) -> Courses:
        vertices = np.stack((with_heights(starts), with_heights(ends)), axis=1).reshape(-1, 3)
        return Courses(vertices, 2 * np.arange(len(starts) + 1))

    @property
    def starts(self) -> Points:
        return self.vertices[self.first[:-1]]

    @property
    def ends(self) -> Points:
        return self.vertices[self.first[1:] - 1]

    @property
    def line_of_vertex(self) -> Numbers:
        return np.arange(len(self.first) - 1).repeat(np.diff(self.first))

    def line(self, number: int) -> Points:
        return self.vertices[self.first[number] : self.first[number + 1]]

    def lengths(self, lonlat: bool, *, climbing: bool = False) -> Lengths:
        if not len(self.vertices):
            return np.zeros(0)
        steps = distances(self.vertices[:-1, :2], self.vertices[1:, :2], lonlat)
        if climbing:
            steps = np.hypot(steps, np.nan_to_num(np.diff(self.vertices[:, 2])))
        steps = np.append(steps, 0.0)
        steps[self.first[1:] - 1] = 0
        return np.add.reduceat(steps, self.first[:-1])

    def followed_by(self, other: Courses) -> Courses:
        first = np.append(self.first, self.first[-1] + other.first[1:])
        return Courses(np.concatenate((self.vertices, other.vertices)), first)


class Bends(Mapping[int, Points]):
    """The courses that are not straight from node to node, as `Geometry` holds them, uncopied."""

    def __init__(self, courses: Courses, is_offset: Mask | bool = False) -> None:
        self.courses, self._is_bent = courses, (np.diff(courses.first) > 2) | is_offset

    def __getitem__(self, edge: int) -> Points:
        if not (0 <= edge < len(self._is_bent) and self._is_bent[edge]):
            raise KeyError(edge)
        return self.courses.line(edge)[:, :2]

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self._is_bent).tolist())

    def __len__(self) -> int:
        return int(self._is_bent.sum())


@dataclass(frozen=True, eq=False)
class MapOrigin:
    """The `origin` of a network that is a map. Each course runs from its edge's tail."""

    members: dict[str, Any]
    """Of the collection, with its "crs"."""
    features: Sequence[Feature]
    """By edge. The stretches of one line share the very same feature."""
    courses: Courses
    sites: Mapping[Hashable, Feature] = field(default_factory=dict)
    cost_key: Any = None
    """The property that gave the costs."""
    costs_are_lengths: bool = True
    names_its_ends: bool = False
    as_given: Sequence[Line] = ()
    """The courses in the user's own numbers, for as long as no edge is cut."""
    layers: Mapping[str, Sequence[Feature]] = field(default_factory=dict)
    """The sites of each layer, by its name."""
    loads: Mapping[Hashable, float] = field(default_factory=dict)
    """What each site draws from the network, where its layer says."""


def with_heights(points: Points) -> Points:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])), constant_values=np.nan)


def origin_of(network: Any) -> MapOrigin:
    origin = network.origin
    assert isinstance(origin, MapOrigin)
    return origin


def is_lonlat(network: Any) -> bool:
    return network.geometry is not None and bool(network.geometry.lonlat)


def points_in(network: Any) -> Points:
    points: Points = network.geometry.points
    return points


def touching_distance(lonlat: bool) -> float:
    """Places nearer than this are one. Degrees are kept to a tenth of a millimetre."""
    return 1e-3 if lonlat else 1e-6


def distance_text(distance: float, lonlat: bool) -> str:
    return (f"{distance:,.0f}" if distance >= 1000 else f"{distance:.4g}") + " m" * lonlat


def place_text(place: Points, lonlat: bool) -> str:
    return place_label(place_of([round(value, 7 if lonlat else 3) for value in place.tolist()]))
