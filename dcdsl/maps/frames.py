"""GeoDataFrames as layers, and plans as GeoDataFrames. Both need the extra `geo`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.courses import Courses
from dcdsl.maps.features import Feature, Layer, note_on_blanks, property_keys, with_centres
from dcdsl.maps.plans import LINE_COLUMNS, Plan
from dcdsl.maps.systems import WGS_84, known_system, system_in, with_system
from dcdsl.model.solution import Solution
from dcdsl.tables.common import checked_solution, is_blank, optional_module

_POINTS, _LINES, _AREAS = (0, 4), (1, 2, 5), (3, 6)
"""shapely's numbers for the kinds of geometry."""


def to_geopandas(solution: Solution[Any]) -> Any:
    """Return the chosen edges as a GeoDataFrame, in the map's system. Needs `dcdsl[geo]`.

    Lines keep their attributes, and one that was cut has its share of its length and cost. They
    gain dcdsl_edge (the id), dcdsl_from, dcdsl_to, dcdsl_cost, dcdsl_len (as drawn), dcdsl_kind,
    dcdsl_part and dcdsl_flow (the amount that the edge carries).

    Examples
    --------
    >>> from dcdsl import each, from_geojson, solve
    >>> street = {"type": "LineString", "coordinates": [[0, 0], [3, 4]]}
    >>> plan = solve(from_geojson(street, lonlat=False), each(["3 4"]).reaches_any(["0 0"]))
    >>> to_geopandas(plan)[["dcdsl_len", "dcdsl_flow"]].values.tolist()
    [[5.0, 1.0]]
    """
    plan = Plan(checked_solution(solution))
    return frame_of(plan, plan.lines(), LINE_COLUMNS)


def frame_of(plan: Plan, features: Sequence[Feature], columns: Sequence[str] = ()) -> Any:
    """The features are all lines or all sites. `columns` are there even if no feature is."""
    geopandas, shapely = (optional_module(name, "geo") for name in ("geopandas", "shapely"))
    if features and features[0].lines:
        courses = Courses.of([feature.lines[0] for feature in features])
        vertices, line = courses.vertices, courses.line_of_vertex
        shapes = shapely.linestrings(vertices[:, :2], indices=line)
        if (is_raised := np.isfinite(np.bincount(line, vertices[:, 2]))).any():
            shapes[is_raised] = shapely.linestrings(vertices, indices=line)[is_raised]
    else:
        places = np.array([(f.points or [(np.nan, np.nan)])[0] for f in features]).reshape(-1, 2)
        shapes = np.where(np.isnan(places[:, 0]), np.array(None), shapely.points(places))
        areas = np.fromiter((feature.shape for feature in features), object)
        shapes = np.where(shapely.is_missing(areas), shapes, areas)
    keys = [key for key in property_keys(features) if key not in columns] + list(columns)
    table = {
        "geometry_" if key == "geometry" else key: _column(
            [f.properties.get(key) for f in features]
        )
        for key in keys
    }
    system = system_in(plan.members) or (WGS_84 if plan.lonlat else "")
    # A GIS knows GeoJSON's own system by its EPSG code.
    crs = known_system(WGS_84 if system.endswith("CRS84") else system or None)
    return geopandas.GeoDataFrame(table, geometry=shapes, crs=crs)


def is_frame(given: Any) -> bool:
    return hasattr(given, "to_crs") and hasattr(given, "geometry")


def layer_of_frame(frame: Any, name: str) -> Layer:
    shapely = optional_module("shapely", "geo")
    shapes = frame.geometry.to_numpy()
    kinds = np.where(shapely.is_empty(shapes), -1, shapely.get_type_id(shapes))
    note_on_blanks(np.flatnonzero(kinds < 0).tolist(), name)
    if len(mixed := np.flatnonzero(kinds == 7)):
        raise InputError(
            f"{name}: features[{mixed[0]}] is a GeometryCollection. A map is made of lines, "
            "points and areas; split it into those."
        )
    places, owner = shapely.get_coordinates(shapes, return_index=True)
    if len(wild := owner[~(abs(places) < 1e12).all(axis=1)]):
        raise InputError(f"{name}: a position of features[{wild[0]}] is not finite numbers.")
    records = _records(frame)
    lines = [
        Feature(number, {}, records[number], parts, [])
        for number, parts in _parts(shapes, np.isin(kinds, _LINES)).items()
    ]
    points = _parts(shapes, np.isin(kinds, _POINTS))
    sites = [
        Feature(number, {}, records[number], [], [part[0] for part in points[number]])
        if number in points
        else Feature(number, {}, records[number], [], [], shapely.force_2d(shapes[number]))
        for number in np.flatnonzero(np.isin(kinds, _POINTS + _AREAS)).tolist()
    ]
    # A GeoPackage calls the lack of a system an engineering one.
    system = None if frame.crs is None or frame.crs.is_engineering else frame.crs
    return Layer(
        with_system({}, system), lines, with_centres(sites), name, lacks_system=system is None
    )


def _parts(shapes: Any, is_wanted: Any) -> dict[int, list[list[tuple[float, ...]]]]:
    """List the positions of each part of these shapes."""
    shapely, numbers = optional_module("shapely", "geo"), np.flatnonzero(is_wanted)
    parts, owner = shapes[numbers], np.arange(len(numbers))
    if (shapely.get_type_id(parts) > 3).any():
        parts, owner = shapely.get_parts(parts, return_index=True)
    vertices = shapely.get_coordinates(parts, include_z=bool(shapely.has_z(parts).any()))
    positions = list(zip(*vertices.T.tolist(), strict=True))
    bounds = pairwise([0, *shapely.get_num_coordinates(parts).cumsum().tolist()])
    found: dict[int, list[list[tuple[float, ...]]]] = {}
    for number, (start, end) in zip(numbers[owner].tolist(), bounds, strict=True):
        if end > start:
            found.setdefault(number, []).append(positions[start:end])
    return found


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
