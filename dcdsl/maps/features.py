"""The features of parsed GeoJSON or of a GeoDataFrame as a layer, and a layer as either."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.maps.layers import Layer, as_read, layer_of, objects
from dcdsl.maps.plane import Objects
from dcdsl.maps.systems import WGS_84, known_system, system_name
from dcdsl.model.geometry import Points, as_point
from dcdsl.spec.values import plain_label
from dcdsl.tables.notes import optional_module
from dcdsl.tables.numbers import is_blank

_POINTS = ("Point", "MultiPoint")
_LINES = ("LineString", "MultiLineString")
_AREAS = ("Polygon", "MultiPolygon")
_NO_SYSTEM = re.compile(r"(?i)undefined|unknown|unnamed")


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


def is_frame(given: Any) -> bool:
    return hasattr(given, "to_crs") and hasattr(given, "geometry")


def layer_of_frame(frame: Any, name: str) -> Layer:
    crs, shapes = frame.crs, frame.geometry.to_numpy()
    system = None if crs is None or crs.is_engineering else system_name(crs)
    layer = layer_of_shapes(name, shapes, _records(frame), system)
    # A GeoPackage calls the lack of a system an engineering one. A site's own grid has a name.
    if crs is not None and crs.is_engineering and not _NO_SYSTEM.search(crs.name):
        return replace(layer, may_be_degrees=False, lacks_system=False)
    return layer


def named_by_index(layer: Layer, frame: Any) -> Layer:
    """The labels keep their type, so that `frame.loc` takes them."""
    if not frame.index.is_unique:
        twin = plain_label(frame.index[frame.index.duplicated()][0])
        raise InputError(f"{layer.name}: its index has {twin!r} twice, so it cannot name nodes.")
    labels = map(plain_label, frame.index[layer.numbers])
    return replace(layer.labelled(labels), name_key="index")


def layer_of_shapes(name: str, shapes: Any, records: Any, system: str | None = None) -> Layer:
    is_mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for row in np.flatnonzero(is_mixed & ~shapely.is_empty(shapes)):
        raise InputError(
            f"{name}: features[{row}] is a GeometryCollection. A map is made of lines, points "
            "and areas; split it into those."
        )
    places, owner = shapely.get_coordinates(shapes, return_index=True)
    for row in owner[~(abs(places) < 1e12).all(axis=1)]:
        raise InputError(f"{name}: a position of features[{row}] is not finite numbers.")
    shapes, is_area = shapes.copy(), shapely.get_dimensions(shapes) == 2
    shapes[is_area] = shapely.force_2d(shapes[is_area])
    return as_read(layer_of(name, shapes, records, system=system, lacks_system=system is None))


def frame_of(layer: Layer, columns: Sequence[str] = ()) -> Any:
    """`columns` come last, and are there even if no row is. Needs the extra `geo`."""
    geopandas = optional_module("geopandas", "geo")
    keys = [key for key in layer.keys if key not in columns] + list(columns)
    table = {"geometry_" if key == "geometry" else key: _column(layer.column(key)) for key in keys}
    system = layer.system or (WGS_84 if layer.lonlat else "")
    # A GIS knows GeoJSON's own system by its EPSG code.
    crs = known_system(WGS_84 if system.endswith("CRS84") else system or None)
    return geopandas.GeoDataFrame(table, geometry=layer.shapes.copy(), crs=crs)


def _records(frame: Any) -> list[dict[str, Any]]:
    """An index with a name, such as OSMnx's, counts as columns."""
    columns = {str(n): frame.index.get_level_values(n) for n in frame.index.names if n is not None}
    for key in getattr(frame, "columns", ()):
        if getattr(frame[key], "ndim", 1) > 1:
            raise InputError(f"The layer has several columns called {key!r}. Keep one.")
        if str(frame[key].dtype) != "geometry":
            columns[str(key)] = frame[key]
    values = [
        np.where(c.isna(), np.array(None), c.to_numpy(object)).tolist() for c in columns.values()
    ]
    rows = zip(*values, strict=True) if values else [()] * len(frame)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _column(values: list[Any]) -> Any:
    """Give a column one type, as a GIS file needs. What does not share one becomes text."""
    pandas = optional_module("pandas", "geo")
    values = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    kinds = {type(value) for value in values if not is_blank(value)}
    is_small = kinds <= {int, float} and all(
        value is None or not abs(value) >= 2**63 for value in values
    )
    if kinds == {bool} or (kinds == {int} and is_small):
        gapped = "boolean" if kinds == {bool} else "Int64"
        return pandas.array(values, gapped) if any(map(is_blank, values)) else np.array(values)
    if is_small:
        return np.array(values, np.float64)
    return np.array([None if is_blank(value) else _text(value) for value in values], object)


def _text(value: Any) -> str:
    is_nested = isinstance(value, list | tuple | dict)
    return json.dumps(value, default=str, ensure_ascii=False) if is_nested else str(value)
