"""Finding where the lines of a map meet, and cutting them into edges there."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdsl.maps.features import Feature, Place
from dcdsl.model.geometry import Points

_DECIMALS = 9
"""Vertices that agree this far are one. In degrees that is a tenth of a millimetre."""

Line = list[tuple[float, ...]]


class Pieces(NamedTuple):
    """The feature and the course of each edge. That of a point leads to its place on a line."""

    features: list[Feature]
    courses: list[Line]


class Junctions(NamedTuple):
    """The places where pieces end, and for each piece the numbers of its two.

    `stops` are the given ones, as they stand among the places.
    """

    places: list[Place]
    starts: list[int]
    ends: list[int]
    stops: list[Place]


def place_of(position: Sequence[float]) -> Place:
    return round(position[0], _DECIMALS) + 0.0, round(position[1], _DECIMALS) + 0.0


def place_label(place: Place) -> str:
    return f"{repr(place[0]).removesuffix('.0')} {repr(place[1]).removesuffix('.0')}"


def cut_lines(
    features: Sequence[Feature], stops: Sequence[Place], *, split: bool, lonlat: bool
) -> tuple[Pieces, Junctions]:
    """Cut the lines at the stops, and with `split` at each vertex that is visited twice."""
    owners = [feature for feature in features for _ in feature.lines]
    lines = [line for feature in features for line in feature.lines]
    sizes = np.fromiter(map(len, lines), np.intp, len(lines))
    lasts = np.cumsum(sizes) - 1
    rounded = rounded_places(as_points(chain(*lines, stops)))
    if lonlat:  # the halves of a line that is cut at the antimeridian meet there
        x, y = rounded.T
        x[(x == -180) & np.isin(y, y[x == 180])] = 180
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
    return Pieces(owners, lines), _junctions(places, visited[starts], visited[ends], stopped)


def chained(parts: Sequence[Line]) -> tuple[Line, bool]:
    """Make one line of parts in any order and direction, and tell whether they all met."""
    if len(parts) == 1:
        return parts[0], True
    ending_at: dict[Place, list[int]] = {}
    for number in range(len(parts) - 1, 0, -1):
        for end in (parts[number][-1], parts[number][0]):
            ending_at.setdefault(_meeting_place(end), []).append(number)
    line, left = list(parts[0]), set(range(1, len(parts)))
    for _ in ("onward", "backward"):
        while found := ending_at.get(tip := _meeting_place(line[-1])):
            if (number := found.pop()) in left:
                left.remove(number)
                part = parts[number]
                part = part if _meeting_place(part[0]) == tip else part[::-1]
                line += part[place_of(part[0]) == place_of(line[-1]) :]
        line.reverse()
    if not left:
        return line, True
    line = list(parts[0])
    for part in parts[1:]:
        line += part[place_of(part[0]) == place_of(line[-1]) :]
    return line, False


def _meeting_place(position: Sequence[float]) -> Place:
    x, y = place_of(position)
    return 180.0 if x == -180 else x, y


def as_points(positions: Iterable[Sequence[float]]) -> Points:
    coordinates = chain.from_iterable(map(itemgetter(0, 1), positions))
    return np.fromiter(coordinates, np.float64).reshape(-1, 2)


def rounded_places(points: Points) -> Points:
    """Do what `place_of` does. NumPy rounds less exactly, so it only finds what needs it."""
    rounded = points + 0.0
    is_long = (np.round(points, _DECIMALS) != points) | (np.abs(points) > 1e6)
    values, which = np.unique(points[is_long], return_inverse=True)
    rounded[is_long] = np.array([round(value, _DECIMALS) + 0.0 for value in values.tolist()])[which]
    return rounded


def _junctions(
    places: NDArray[np.complex128],
    starts: NDArray[np.intp],
    ends: NDArray[np.intp],
    stops: NDArray[np.intp],
) -> Junctions:
    """Keep only the places at which a piece ends."""
    is_end = np.zeros(len(places), np.bool_)
    is_end[starts] = is_end[ends] = True
    kept, number = places[is_end], np.cumsum(is_end) - 1
    pairs = list(zip(kept.real.tolist(), kept.imag.tolist(), strict=True))
    stopped = [(stop.real, stop.imag) for stop in places[stops].tolist()]
    return Junctions(pairs, number[starts].tolist(), number[ends].tolist(), stopped)
