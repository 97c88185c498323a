"""Finding the lines that lie near given places, in a time that follows the size of the map."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from dcdsl.maps.plane import Lengths, Numbers, Objects, Plane, nearest_shares, ranks_within
from dcdsl.maps.tables import Courses, Edges, with_heights
from dcdsl.model.geometry import Points
from dcdsl.tables.limits import FileTooLarge

_FIRST_SHAPES, _SHAPES_AT_ONCE = 8, 256
_FREE_PAIRS, _PAIRS_EACH = 200_000, 100


class LineIndex:
    """Holds the lines as *pieces* of a few segments, so that a long line is not slow to measure."""

    def __init__(self, courses: Courses, lonlat: bool, is_held: Any = True, size: int = 64) -> None:
        self.courses, self.plane = courses, Plane(courses.starts, lonlat)
        self.flat = self.plane.flat(courses.vertices)
        line, first = courses.line_of_vertex, courses.first
        vertex = np.arange(len(line))
        is_start = ((vertex - first[line]) % size == 0) & (vertex < first[line + 1] - 1)
        self.start = np.flatnonzero(is_start & np.broadcast_to(is_held, len(first) - 1)[line])
        self.line = line[self.start]
        """By piece, as is its first vertex `start`."""
        self._last = np.minimum(self.start + size, first[self.line + 1] - 1)
        self.pieces = Courses.between(with_heights(self.flat), self.start, self._last).shapes()
        self.tree = shapely.STRtree(self.pieces)

    def nearest(self, places: Points) -> Numbers:
        return np.asarray(self.tree.nearest(shapely.points(self.plane.flat(places))))

    def spots(self, places: Points, pieces: Numbers) -> Lengths:
        """Find the spot of each piece that is nearest to its place."""
        vertices, start = self.courses.vertices[:, :2], self.start[pieces]
        points = shapely.points(self.plane.flat(places))
        along = np.nan_to_num(shapely.line_locate_point(self.pieces[pieces], points))
        before = np.searchsorted(self._walked, self._walked[start] + along, "right") - 1
        before = before.clip(start, self._last[pieces] - 1)
        ends = vertices[before], vertices[before + 1]
        return np.asarray(before + nearest_shares(*ends, places[:, :2], self.plane.lonlat))

    def passes(
        self, edges: Edges, points: Points, point: Numbers, piece: Numbers, away: Lengths
    ) -> Numbers:
        """Pick one pair for each pass of a street by a point, given all the pieces near it.

        An edge that is nearest at its end yields to a nearer edge there.
        """
        pairs = np.flatnonzero(ranks_within(self.pair_keys(point, piece), away) == 0)
        pairs = pairs[np.lexsort((self.line[piece[pairs]], away[pairs]))]
        point, edge, away = point[pairs], self.line[piece[pairs]], away[pairs]
        nodes = np.column_stack((edges.tail[edge], edges.head[edge]))
        keys = (point[:, None] * (nodes.max(initial=0) + 1) + nodes).ravel()
        _, nearest, key = np.unique(keys, return_index=True, return_inverse=True)
        yields = (nearest[key] // 2).reshape(-1, 2) != np.arange(len(edge))[:, None]
        for side, vertex in enumerate((self.courses.first[edge], self.courses.first[edge + 1] - 1)):
            yields[:, side] &= np.hypot(*(self.flat[vertex] - points[point]).T) <= away + 1e-7
        return np.sort(pairs[~yields.any(axis=1)])

    def pair_keys(self, point: Numbers, piece: Numbers) -> Numbers:
        """Number the pairs of a point and a line."""
        return point * len(self.courses.first) + self.line[piece]

    @cached_property
    def _walked(self) -> Lengths:
        steps = np.hypot(*np.diff(self.flat, axis=0).T)
        steps[self.courses.first[1:-1] - 1] = 0
        return np.append(0, steps.cumsum())


def boxes_around(points: Points, reach: Lengths) -> Objects:
    return np.asarray(shapely.box(*(points - reach[:, None]).T, *(points + reach[:, None]).T))


def pairs_up_to(most: int, tree: Any, shapes: Objects) -> tuple[Numbers, Numbers]:
    """Pair shapes with those of the tree whose boxes they meet, and stop once past `most` pairs."""
    found, count, done = [np.zeros((2, 0), np.intp)], 0, 0
    while done < len(shapes) and count <= most:
        step = min(max(done, _FIRST_SHAPES), _SHAPES_AT_ONCE)
        found.append(tree.query(shapes[done : done + step]) + np.array([[done], [0]]))
        count, done = count + found[-1].shape[1], done + step
    one, other = np.concatenate(found, axis=1)
    return one, other


def few_pairs(tree: Any, shapes: Objects, flag: str) -> tuple[Numbers, Numbers]:
    """Give all such pairs, or refuse a flag under which they grow with the square of the map."""
    one, other = pairs_up_to(most := _FREE_PAIRS + _PAIRS_EACH * len(shapes), tree, shapes)
    if len(one) > most:
        raise FileTooLarge(
            f"with {flag}, each feature would be held against more than {_PAIRS_EACH} others, "
            "which is past the limit. Give a shorter distance, or lines that are less tangled."
        )
    return one, other
