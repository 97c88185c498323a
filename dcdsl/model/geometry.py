"""Where a network lies. Pictures and map files look at this, and it bears on no answer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dcdsl.errors import Infeasible, InputError
from dcdsl.model.messages import missing_node
from dcdsl.spec.values import plain_number

Points: TypeAlias = NDArray[np.float64]
"""Rows of (x, y), or of (longitude, latitude) in degrees."""

EARTH_RADIUS = 6_371_008.8
"""The mean radius in metres. Lengths on this sphere are within 0.6% of those on the ellipsoid."""

_FARTHEST = 1e15


@dataclass(frozen=True, eq=False)
class Geometry:
    """A point for each node, NaN where it is unknown, and by edge id the course of bent edges."""

    points: Points
    lonlat: bool = False
    courses: Mapping[int, Points] = field(default_factory=dict)
    gap_words: Callable[[Any, Infeasible], str] | None = None
    """Given the network, says where a stranded part comes nearest to the rest. Maps can."""


def with_gap(error: Infeasible, network: Any) -> Infeasible:
    """Add to the error what the network's map can say of the gap that causes it."""
    tell = None if network.geometry is None else network.geometry.gap_words
    words = tell(network, error) if tell else ""
    return Infeasible(f"{error} {words}", error.component, error.rule) if words else error


def distances(one: Points, other: Points, lonlat: bool) -> NDArray[np.float64]:
    """Measure row by row: in metres along the earth for `lonlat`, and else in a straight line."""
    if not lonlat:
        return np.asarray(np.hypot(*(one - other).T))
    (lon, lat), (other_lon, other_lat) = np.radians(one).T, np.radians(other).T
    across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    haversine = np.clip(np.sin((lat - other_lat) / 2) ** 2 + across, 0, 1)
    return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine)))


def as_point(value: Any) -> tuple[float, float] | None:
    """Return the first two of a few numbers, or None if the value is no such thing."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple) or len(value) < 2:
        return None
    x, y = plain_number(value[0]), plain_number(value[1])
    if x is None or y is None or not -_FARTHEST < min(x, y) <= max(x, y) < _FARTHEST:
        return None
    return float(x), float(y)


def points_of(index: Mapping[Any, int], coordinates: Mapping[Any, Any]) -> Points:
    """Check a user's mapping from node to (x, y), and order it by node number."""
    if not hasattr(coordinates, "items"):
        raise InputError(f"Coordinates are a mapping from node to (x, y), not {coordinates!r:.80}.")
    points = np.full((len(index), 2), np.nan)
    for label, given in coordinates.items():
        if label not in index:
            culprits = missing_node(label, list(index), dict(coordinates.items()))
            raise InputError(f"The coordinates name {culprits}")
        if (point := as_point(given)) is None:
            raise InputError(f"Node {label!r} lies at {given!r:.80}. Give two finite numbers.")
        points[index[label]] = point
    return points
