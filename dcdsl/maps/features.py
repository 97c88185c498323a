"""Checking parsed GeoJSON, and listing its lines, points and areas."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

from dcdsl.errors import InputError
from dcdsl.model.geometry import as_point
from dcdsl.model.messages import counted
from dcdsl.spec.values import plain_label
from dcdsl.tables.common import optional_module
from dcdsl.tables.text import note

Place = tuple[float, float]

_GEOMETRIES = ("Point", "MultiPoint", "LineString", "MultiLineString")
_AREAS = ("Polygon", "MultiPolygon")
_NUMBERS = (int, float)


class Feature(NamedTuple):
    """A copy of a feature. `members` is all of it but the geometry and the properties."""

    number: int
    members: dict[str, Any]
    properties: dict[str, Any]
    lines: list[list[tuple[float, ...]]]
    points: list[tuple[float, ...]]
    shape: Any = None
    """The shapely polygon of an area, whose centre is its point."""
    label: Hashable | None = None
    """The name of a site's node, once it is settled."""
    file: str = ""
    """Where it comes from, if not from the map itself."""

    def __str__(self) -> str:
        name = repr(self.label) if self.file and self.points else f"features[{self.number}]"
        return f"{name} in {self.file}" if self.file else name

    def scalar(self, key: Any) -> Any:
        """Return a property that must be a single value."""
        value = plain_label(self.properties.get(key))
        if isinstance(value, list | tuple | dict):
            raise InputError(f"The {key!r} of {self} is a {type(value).__name__}. Give one value.")
        return value


class Layer(NamedTuple):
    """`members` is all of the collection but its features. Areas are among the `points`."""

    members: dict[str, Any]
    lines: list[Feature]
    points: list[Feature]
    name: str = ""
    may_be_degrees: bool = True
    """False for the columns x and y of a table, which are not taken for degrees by their size."""
    lacks_system: bool = False
    """It could name its system and does not. In GeoJSON that means degrees."""
    table: Any = None
    """The `Body` of the table that it was read from."""

    @property
    def prefix(self) -> str:
        """What opens a message about the layer."""
        return f"{self.name}: " if self.name else ""


def read_layer(data: Any, name: str = "") -> Layer:
    """A layer with a name is one of a map. It may hold areas, and features with no geometry."""
    data = getattr(data, "__geo_interface__", data)
    if not isinstance(data, Mapping):
        raise InputError(
            f"GeoJSON is an object with a type, not a {type(data).__name__}. "
            "Parse a file with json.load first."
        )
    members: dict[str, Any] = {}
    if (kind := _type_of(data)) == "FeatureCollection":
        members, listed = _other_members(data, "features"), data.get("features")
        if not isinstance(listed, list | tuple):
            raise InputError('The FeatureCollection has no list of "features".')
    elif kind == "Feature":
        listed = [data]
    elif kind in _GEOMETRIES + _AREAS:
        listed = [{"type": "Feature", "geometry": data}]
    else:
        raise InputError(f"The GeoJSON has type {kind!r}. Give a FeatureCollection of lines.")
    features = [
        _plain_line(number, item) or _checked_feature(number, item, bool(name))
        for number, item in enumerate(listed)
    ]
    others = with_centres([feature for feature in features if not feature.lines])
    note_on_blanks([feature.number for feature in others if not feature.points], name)
    sites = [feature for feature in others if feature.points]
    return Layer(members, [feature for feature in features if feature.lines], sites, name)


def note_on_blanks(numbers: Sequence[int], name: str) -> None:
    if numbers:
        count = counted(len(numbers), "feature")
        note(f"{name}: left out {count} with no geometry, such as features[{numbers[0]}].")


def property_keys(features: Iterable[Feature]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(map(attrgetter("properties"), features))))


def with_centres(features: list[Feature]) -> list[Feature]:
    """Give each area its centre as its point."""
    if not (shapes := [feature.shape for feature in features if feature.shape is not None]):
        return features
    from dcdsl.maps.plane import centres_of

    centres = map(tuple, centres_of(shapes).tolist())
    return [f if f.shape is None else f._replace(points=[next(centres)]) for f in features]


def _type_of(item: object) -> str | None:
    kind = item.get("type") if isinstance(item, Mapping) else None
    return kind[:80] if isinstance(kind, str) else None


def _other_members(item: Mapping[str, Any], *known: str) -> dict[str, Any]:
    return {key: value for key, value in item.items() if key not in ("type", "bbox", *known)}


def _plain_line(number: int, item: Any) -> Feature | None:
    """Copy the commonest kind of feature quickly. Anything else is left to `_checked_feature`."""
    try:
        geometry, properties = item["geometry"], item["properties"]
        if item["type"] != "Feature" or geometry["type"] != "LineString":
            return None
        if type(properties) is not dict or type(given := geometry["coordinates"]) is not list:
            return None
        line: list[tuple[float, ...]] = []
        for position in given:
            x, y = position
            if type(position) is not list or type(x) not in _NUMBERS or type(y) not in _NUMBERS:
                return None
            if not (-1e12 < x < 1e12 and -1e12 < y < 1e12):
                return None
            line.append((x, y))
    except (LookupError, TypeError, ValueError):
        return None
    members = {} if len(item) == 3 else _other_members(item, "geometry", "properties")
    fields: Any = number, members, properties.copy(), [line], [], None, None, ""
    return tuple.__new__(Feature, fields) if len(line) > 1 else None


def _checked_feature(number: int, item: Any, is_lenient: bool) -> Feature:
    name = f"features[{number}]"
    if _type_of(item) != "Feature":
        raise InputError(f'{name} is not an object with "type": "Feature".')
    properties, geometry = item.get("properties") or {}, item.get("geometry")
    if not isinstance(properties, Mapping):
        raise InputError(f"The properties of {name} are not an object.")
    members = _other_members(item, "geometry", "properties")
    kind = _type_of(geometry)
    if is_lenient and (geometry is None or (kind and geometry.get("coordinates") in ([], ()))):
        return Feature(number, members, {}, [], [])
    if is_lenient and kind in _AREAS:
        return Feature(number, members, dict(properties), [], [], _area(geometry, name))
    if kind not in _GEOMETRIES:
        advice = "A map is made of lines, points and areas; filter the others out."
        raise InputError(
            f"{name} has {'no geometry' if kind is None else f'a geometry of type {kind!r}'}. "
            + ("Read footprints and areas with read_map." if kind in _AREAS else advice)
        )
    given = geometry.get("coordinates")
    parts = given if kind.startswith("Multi") else [given]
    if not isinstance(parts, list | tuple) or not parts:
        raise InputError(f"The {kind} of {name} has no coordinates.")
    if kind.endswith("Point"):
        return Feature(number, members, dict(properties), [], [_position(p, name) for p in parts])
    if not all(isinstance(part, list | tuple) and len(part) >= 2 for part in parts):
        raise InputError(f"A line of {name} is not a list of two or more positions.")
    lines = [[_position(position, name) for position in part] for part in parts]
    return Feature(number, members, dict(properties), lines, [])


def _area(geometry: Any, name: str) -> Any:
    shapely = optional_module("shapely", "geo")
    with suppress(LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        shape = shapely.geometry.shape(geometry)
        if (abs(shapely.get_coordinates(shape)) < 1e12).all() and not shape.is_empty:
            return shape
    raise InputError(f"The area of {name} is not made of rings of positions, as in [x, y].")


def _position(given: Any, name: str) -> tuple[float, ...]:
    if as_point(given) is None or not all(map(_is_coordinate, given)):
        raise InputError(f"A position of {name} is not two or three finite numbers, as in [x, y].")
    return tuple(given)


def _is_coordinate(value: object) -> bool:
    """NaN passes, as some programs write it for an unknown altitude."""
    return isinstance(value, _NUMBERS) and not isinstance(value, bool) and not abs(value) > 1e300
