"""Parsed GeoJSON as a layer, and a layer as GeoJSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.maps.layers import Layer, as_read, layer_of, objects
from dcdsl.maps.plane import Objects
from dcdsl.model.geometry import Points, as_point

_POINTS = ("Point", "MultiPoint")
_LINES = ("LineString", "MultiLineString")
_AREAS = ("Polygon", "MultiPolygon")


def layer_of_geojson(data: Any, name: str = "") -> Layer:
    """A layer with a name is one of a map. It may hold areas, and features with no geometry."""
    data = getattr(data, "__geo_interface__", data)
    if not isinstance(data, Mapping):
        raise InputError(
            f"GeoJSON is an object with a type, not a {type(data).__name__}. "
            "Parse a file with json.load first."
        )
    header: dict[str, Any] = {}
    if (kind := _type_of(data)) == "FeatureCollection":
        header, listed = _other_members(data, "features"), data.get("features")
        if not isinstance(listed, list | tuple):
            raise InputError('The FeatureCollection has no list of "features".')
    elif kind == "Feature":
        listed = [data]
    elif kind in _POINTS + _LINES + _AREAS:
        listed = [{"type": "Feature", "geometry": data}]
    else:
        raise InputError(f"The GeoJSON has type {kind!r}. Give a FeatureCollection of lines.")
    shapes = _shapes([_geometry_of(number, item, bool(name)) for number, item in enumerate(listed)])
    records = (dict(item.get("properties") or ()) for item in listed)
    members = objects(_other_members(item, "geometry", "properties") for item in listed)
    system = header.get("crs")
    for key in ("properties", "name"):
        system = system.get(key) if isinstance(system, Mapping) else system
    system = system if isinstance(system, str) else None
    return as_read(layer_of(name, shapes, records, members=members, header=header, system=system))


def geojson_of(layer: Layer) -> dict[str, Any]:
    features = [
        {"type": "Feature", **members, "properties": dict(record), "geometry": _geometry(shape)}
        for shape, record, members in zip(layer.shapes, layer.records, layer.members, strict=True)
    ]
    crs = {"crs": {"type": "name", "properties": {"name": layer.system}}} if layer.system else {}
    return {"type": "FeatureCollection", **layer.header, **crs, "features": features}


def _geometry(shape: Any) -> dict[str, Any] | None:
    def as_lists(value: Any) -> Any:
        return list(map(as_lists, value)) if isinstance(value, list | tuple) else value

    if shape is None:
        return None
    if isinstance(shape, shapely.LineString):
        positions = shapely.get_coordinates(shape, include_z=shape.has_z).tolist()
        return {"type": "LineString", "coordinates": positions}
    return {key: as_lists(value) for key, value in shape.__geo_interface__.items()}


def _type_of(item: object) -> str | None:
    kind = item.get("type") if isinstance(item, dict | Mapping) else None
    return kind[:80] if isinstance(kind, str) else None


def _other_members(item: Mapping[str, Any], *known: str) -> dict[str, Any]:
    return {key: value for key, value in item.items() if key not in ("type", "bbox", *known)}


def _geometry_of(number: int, item: Any, is_lenient: bool) -> tuple[str | None, Any]:
    """Give the type, and an area's shape or else the lists of positions."""
    if _type_of(item) != "Feature":
        raise InputError(f'features[{number}] is not an object with "type": "Feature".')
    if not isinstance(item.get("properties") or {}, dict | Mapping):
        raise InputError(f"The properties of features[{number}] are not an object.")
    kind = _type_of(geometry := item.get("geometry"))
    given = geometry.get("coordinates") if kind else None
    if geometry is None and "dcdsl_edge" in (item.get("properties") or ()):
        return None, None
    if is_lenient and (geometry is None or (isinstance(given, list | tuple) and not given)):
        return None, None
    if is_lenient and kind in _AREAS:
        return kind, _area(geometry, number)
    if kind not in _POINTS + _LINES:
        advice = "A map is made of lines, points and areas; filter the others out."
        what = "no geometry" if kind is None else f"a geometry of type {kind!r}"
        advice = "Read footprints and areas with read_map." if kind in _AREAS else advice
        raise InputError(f"features[{number}] has {what}. {advice}")
    parts = given if kind.startswith("Multi") else [given]
    if not isinstance(parts, list | tuple) or not parts:
        raise InputError(f"The {kind} of features[{number}] has no coordinates.")
    if kind in _POINTS:
        return kind, [[position] for position in parts]
    if not all(isinstance(part, list | tuple) and len(part) >= 2 for part in parts):
        raise InputError(f"A line of features[{number}] is not a list of two or more positions.")
    return kind, parts


def _area(geometry: Any, number: int) -> Any:
    with suppress(LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        shape = shapely.geometry.shape(geometry)
        if (abs(shapely.get_coordinates(shape)) < 1e12).all() and not shape.is_empty:
            return shape
    with suppress(LookupError, TypeError):
        polygons = geometry["coordinates"]
        rings = chain(*polygons) if geometry["type"] == "MultiPolygon" else polygons
        if all(as_point(position) for ring in rings for position in ring):
            return None  # too few corners, as where the edge of an extract has cut an outline
    raise InputError(f"The area of features[{number}] is not made of rings of positions [x, y].")


def _shapes(geometries: Sequence[tuple[str | None, Any]]) -> Objects:
    """Make all the points at once, and all the lines."""
    shapes = objects(given if kind in _AREAS else None for kind, given in geometries)
    makers = (_POINTS, shapely.multipoints), (_LINES, shapely.multilinestrings)
    for kinds, gather in makers:
        rows = [row for row, (kind, _) in enumerate(geometries) if kind in kinds]
        counts = np.array([len(geometries[row][1]) for row in rows], np.intp)
        parts, owner = [p for row in rows for p in geometries[row][1]], np.repeat(rows, counts)
        if not parts:
            continue
        part = np.arange(len(parts)).repeat(list(map(len, parts)))
        vertices = _vertices(list(chain.from_iterable(parts)), owner[part])
        vertices = vertices[:, :2] if np.isnan(vertices[:, 2]).all() else vertices
        make = shapely.points if kinds is _POINTS else shapely.linestrings
        shapes[owner] = made = make(vertices, indices=part)
        is_several = counts.repeat(counts) > 1
        if is_several.any():
            gather(made[is_several], indices=owner[is_several], out=shapes)
    return shapes


def _vertices(positions: list[Any], numbers: Any) -> Points:
    """Plain pairs are checked all at once."""
    if set(map(type, positions)) <= {list, tuple} and set(map(len, positions)) == {2}:
        values = list(chain.from_iterable(positions))
        with suppress(OverflowError):
            if set(map(type, values)) <= {int, float}:
                pairs = np.array(values, np.float64).reshape(-1, 2)
                if (abs(pairs) < 1e12).all():
                    return np.column_stack((pairs, np.full(len(pairs), np.nan)))
    for position, number in zip(positions, numbers, strict=True):
        if as_point(position) is None or not all(map(_is_coordinate, position)):
            cause = "is not two or three finite numbers, as in [x, y]"
            raise InputError(f"A position of features[{number}] {cause}.")
    return np.array([(*position, np.nan)[:3] for position in positions], np.float64)


def _is_coordinate(value: object) -> bool:
    """NaN passes, as some programs write it for an unknown altitude."""
    return isinstance(value, int | float) and not isinstance(value, bool) and not abs(value) > 1e300
