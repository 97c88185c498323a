"""Naming the nodes of a map, by their places or by what its lines call their ends."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

from dcdsl.errors import InputError
from dcdsl.maps.doubts import note_on_moves
from dcdsl.maps.features import Feature, Layer, Place
from dcdsl.maps.junctions import Pieces, as_points, chained, cut_lines, place_label, place_of
from dcdsl.maps.snapping import snap_points
from dcdsl.model.geometry import distances
from dcdsl.tables.common import is_blank
from dcdsl.tables.text import note

ROUNDING = 0.02
"""In metres: how far the digits that a file drops can put a point from its line."""


class Ends(NamedTuple):
    """The edges, the labels of their ends, and the nodes that are given as points."""

    pieces: Pieces
    tails: list[Hashable]
    heads: list[Hashable]
    points: list[tuple[Hashable, Place, Feature]]

    def add(self, feature: Feature, course: Any, tail: Hashable, head: Hashable) -> None:
        self.pieces.features.append(feature)
        self.pieces.courses.append(course)
        self.tails.append(tail)
        self.heads.append(head)


def ends_by_place(layer: Layer, key: Any, reach: float, split: bool, lonlat: bool) -> Ends:
    lines, stops = snap_points(layer.lines, layer.points, reach, lonlat)
    pieces, junctions = cut_lines(lines, stops, split=split, lonlat=lonlat)
    stops = junctions.stops
    points = [(point_name(f, key), position, f) for f in layer.points for position in f.points]
    if points and reach != ROUNDING:
        moves = distances(
            as_points(position for _, position, _ in points), as_points(stops), lonlat
        )
        note_on_moves([feature for *_, feature in points], moves, lonlat, layer.prefix)
    names: dict[Place, Hashable] = {}
    for (name, *_), place in zip(points, stops, strict=True):
        if name is not None:
            names.setdefault(place, name)
    place_called: dict[Hashable, Place] = {}

    def label_at(place: Place, name: Hashable | None = None) -> Hashable:
        label = names.get(place) if name is None else name
        label = place_label(place) if label is None else label
        if place_called.setdefault(label, place) != place:
            raise InputError(
                f"Two places are called {label!r}: {place_label(place_called[label])} and "
                f"{place_label(place)}. Rename one, or name the nodes by another property: "
                "--column node=NAME."
            )
        return label

    label_of = list(map(label_at if names else place_label, junctions.places)).__getitem__
    ends = Ends(pieces, [*map(label_of, junctions.starts)], [*map(label_of, junctions.ends)], [])
    for (name, position, feature), place in zip(points, stops, strict=True):
        if name not in (None, names.get(place)) and name not in place_called:
            ends.add(feature, [position, place], name, names[place])
            ends.points.append((label_at(place, name), place_of(position), feature))
        else:
            ends.points.append((label_at(place, name), place, feature))
    return ends


def ends_by_name(layer: Layer, key: Any, end_keys: tuple[Any, Any]) -> Ends:
    ends, broken = Ends(Pieces([], []), [], [], []), []
    for feature in layer.lines:
        u, v = label_in(feature, end_keys[0]), label_in(feature, end_keys[1])
        if u is None or v is None:
            raise InputError(f"{feature} lacks {end_keys[u is not None]!r}, which names its end.")
        line, is_whole = chained(feature.lines)
        ends.add(feature, line, u, v)
        if not is_whole:
            broken.append(feature)
    if broken:
        note(
            f"The parts of {broken[0]} do not make one line ({len(broken):,} such in all). They "
            "are joined in their order by straight steps, which count in the length."
        )
    for feature in layer.points:
        if (label := point_name(feature, key)) is None:
            raise InputError(
                f"The lines name their ends, so the point of {feature} needs a name too. "
                "Say which property holds it: --column node=NAME."
            )
        ends.points.append((label, place_of(feature.points[0]), feature))
    return ends


def label_in(feature: Feature, key: Any) -> Hashable | None:
    value: Hashable = feature.properties.get(key)
    is_plain = type(value) is int or (type(value) is str and value != "")
    return value if is_plain else _as_label(feature.scalar(key), feature)


def _as_label(value: Any, feature: Feature) -> Hashable | None:
    if is_blank(value) or value == "":
        return None
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{feature} names a node with a {type(value).__name__}. Use text.")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def point_name(feature: Feature, key: Any) -> Hashable | None:
    if feature.label is not None:
        return feature.label
    label = _as_label(feature.members.get("id"), feature) if key is None else label_in(feature, key)
    if label is not None and len(feature.points) > 1:
        raise InputError(f"{feature} gives several points one name. Make a feature of each.")
    return label
