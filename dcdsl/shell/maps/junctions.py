"""Finding where the lines of a map meet, and cutting them into edges there."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdsl.model.geometry import Points, distances
from dcdsl.shell.maps.features import Feature, Place

_DECIMALS = 9
"""Vertices that agree this far are one. In degrees that is a tenth of a millimetre."""

Line = list[tuple[float, ...]]


class Pieces(NamedTuple):
    """The feature and the course of each edge. That of a point leads to its place on a line."""

    features: list[Feature]
    courses: list[Line]


class Junctions(NamedTuple):
    """The places where pieces end, and for each piece the numbers of its two."""

    places: list[Place]
    starts: list[int]
    ends: list[int]


def place_of(position: Sequence[float]) -> Place:
    return round(position[0], _DECIMALS) + 0.0, round(position[1], _DECIMALS) + 0.0


def place_label(place: Place) -> str:
    return f"{repr(place[0]).removesuffix('.0')} {repr(place[1]).removesuffix('.0')}"


def cut_lines(
    features: Sequence[Feature], stops: Sequence[Place], *, split: bool
) -> tuple[Pieces, Junctions]:
    """Cut the lines at the stops, and with `split` at each vertex that is visited twice."""
    owners = [feature for feature in features for _ in feature.lines]
    lines = [line for feature in features for line in feature.lines]
    sizes = np.fromiter(map(len, lines), np.intp, len(lines))
    lasts = np.cumsum(sizes) - 1
    rounded = _rounded(as_points(chain(*lines, stops)))
    places, place_numbers = np.unique(rounded.view(np.complex128).ravel(), return_inverse=True)
    visited, stopped = np.split(place_numbers, [sizes.sum()])

    is_first, is_last = np.zeros((2, len(visited)), np.bool_)
    is_first[lasts - sizes + 1] = is_last[lasts] = True
    has_moved = is_first | (visited != np.roll(visited, 1))
    moves = np.cumsum(has_moved)
    is_junction = (np.bincount(visited[has_moved], minlength=len(places)) > 1) & split
    is_junction[stopped] = True
    is_cut = has_moved & is_junction[visited] & (moves < np.repeat(moves[lasts], sizes))
    starts, ends = np.flatnonzero(is_first | is_cut), np.flatnonzero(is_last | is_cut & ~is_first)

    if len(starts) > len(lines):
        positions = list(chain.from_iterable(lines))
        lines = list(map(positions.__getitem__, map(slice, starts.tolist(), (ends + 1).tolist())))
        owners = list(map(owners.__getitem__, np.searchsorted(lasts, starts).tolist()))
    return Pieces(owners, lines), _junctions(places, visited[starts], visited[ends])


def lengths_of(courses: Sequence[Line], lonlat: bool) -> list[float]:
    if not courses:
        return []
    points = as_points(chain.from_iterable(courses))
    ends = np.cumsum(list(map(len, courses)))
    steps = np.append(distances(points[:-1], points[1:], lonlat), 0.0)
    steps[ends - 1] = 0
    lengths: list[float] = np.add.reduceat(steps, np.append(0, ends[:-1])).tolist()
    return lengths


def as_points(positions: Iterable[Sequence[float]]) -> Points:
    coordinates = chain.from_iterable(map(itemgetter(0, 1), positions))
    return np.fromiter(coordinates, np.float64).reshape(-1, 2)


def _rounded(points: Points) -> Points:
    """Do what `place_of` does. NumPy rounds less exactly, so it only finds what needs it."""
    rounded = points + 0.0
    is_long = (np.round(points, _DECIMALS) != points) | (np.abs(points) > 1e6)
    values, which = np.unique(points[is_long], return_inverse=True)
    rounded[is_long] = np.array([round(value, _DECIMALS) + 0.0 for value in values.tolist()])[which]
    return rounded


def _junctions(
    places: NDArray[np.complex128], starts: NDArray[np.intp], ends: NDArray[np.intp]
) -> Junctions:
    """Keep only the places at which a piece ends."""
    is_end = np.zeros(len(places), np.bool_)
    is_end[starts] = is_end[ends] = True
    kept, number = places[is_end], np.cumsum(is_end) - 1
    pairs = list(zip(kept.real.tolist(), kept.imag.tolist(), strict=True))
    return Junctions(pairs, number[starts].tolist(), number[ends].tolist())
