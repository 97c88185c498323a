"""Many lines as one array of vertices, which steps cut and measure all at once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from dcdsl.kernels.arrays import Mask
from dcdsl.maps.plane import Lengths, Numbers, Objects, part_way, ranges
from dcdsl.model.geometry import Points, distances


class Courses(NamedTuple):
    """Line e is `vertices[first[e]:first[e + 1]]`, in rows of x, y and a height or NaN.

    A *spot* on a line is the number of a vertex, plus the share of the way from there to the next.
    """

    vertices: Points
    first: Numbers

    @staticmethod
    def of(lines: Objects) -> Courses:
        sizes = shapely.get_num_coordinates(lines)
        return Courses(shapely.get_coordinates(lines, include_z=True), np.append(0, sizes.cumsum()))

    @staticmethod
    def through(lines: Sequence[Points]) -> Courses:
        first = np.append(0, np.fromiter(map(len, lines), np.intp).cumsum())
        return Courses(with_heights(np.concatenate(lines or [np.zeros((0, 2))])), first)

    @staticmethod
    def straight(starts: Points, ends: Points) -> Courses:
        vertices = np.full((2 * len(starts), 3), np.nan)
        vertices[0::2, : starts.shape[1]], vertices[1::2, : ends.shape[1]] = starts, ends
        return Courses(vertices, 2 * np.arange(len(starts) + 1))

    @staticmethod
    def between(vertices: Points, firsts: Numbers, lasts: Numbers) -> Courses:
        sizes = lasts - firsts + 1
        return Courses(vertices[ranges(firsts, sizes)[0]], np.append(0, sizes.cumsum()))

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

    def take(self, lines: Any) -> Courses:
        return Courses.between(self.vertices, self.first[:-1][lines], self.first[1:][lines] - 1)

    def followed_by(self, other: Courses) -> Courses:
        first = np.append(self.first, self.first[-1] + other.first[1:])
        return Courses(np.concatenate((self.vertices, other.vertices)), first)

    def turned(self, is_turned: Mask) -> Courses:
        line, order = self.line_of_vertex, np.arange(len(self.vertices))
        mirrored = self.first[line] + self.first[line + 1] - 1 - order
        return Courses(self.vertices[np.where(is_turned[line], mirrored, order)], self.first)

    def shapes(self) -> Objects:
        """A line has heights if all its vertices have."""
        line = self.line_of_vertex
        shapes: Objects = shapely.linestrings(self.vertices[:, :2], indices=line)
        if (is_raised := np.isfinite(np.bincount(line, self.vertices[:, 2]))).any():
            at = is_raised[line]
            shapely.linestrings(self.vertices[at], indices=line[at], out=shapes)
        return shapes

    def lengths(self, lonlat: bool, *, climbing: float = 0) -> Lengths:
        """`climbing` is the length of a unit of height, or 0 to leave heights out."""
        if not len(self.vertices):
            return np.zeros(0)
        steps = distances(self.vertices[:-1, :2], self.vertices[1:, :2], lonlat)
        if climbing:
            steps = np.hypot(steps, climbing * np.nan_to_num(np.diff(self.vertices[:, 2])))
        steps = np.append(steps, 0.0)
        steps[self.first[1:] - 1] = 0
        return np.add.reduceat(steps, self.first[:-1])

    def positions_at(self, spots: Lengths, lonlat: bool) -> Points:
        before, after = spots.astype(np.intp), np.ceil(spots).astype(np.intp)
        return part_way(self.vertices[before], self.vertices[after], spots - before, lonlat)


class Bends(Mapping[int, Points]):
    """The courses that are not straight from node to node, as `Geometry` holds them, uncopied."""

    def __init__(self, courses: Courses, is_bent: Mask) -> None:
        self._courses, self._is_bent = courses, is_bent

    def __getitem__(self, edge: int) -> Points:
        if not (0 <= edge < len(self._is_bent) and self._is_bent[edge]):
            raise KeyError(edge)
        return self._courses.line(edge)[:, :2]

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self._is_bent).tolist())

    def __len__(self) -> int:
        return int(self._is_bent.sum())


def with_heights(points: Points) -> Points:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])), constant_values=np.nan)
