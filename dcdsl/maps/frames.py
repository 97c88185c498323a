"""A GeoDataFrame as a layer, and a layer as a GeoDataFrame."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.maps.layers import Layer, as_read, layer_of
from dcdsl.maps.systems import WGS_84, known_system, system_name
from dcdsl.spec.values import plain_label
from dcdsl.tables.notes import optional_module
from dcdsl.tables.values import is_blank

_NO_SYSTEM = re.compile(r"(?i)undefined|unknown|unnamed")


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
