"""The attribute table of a GeoJSON layer, with the x and y of its points."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from dcdsl.errors import InputError
from dcdsl.shell.formats.json_files.document import parse_json
from dcdsl.shell.formats.tables.columns import USUAL_NAMES, Hints
from dcdsl.shell.formats.tables.grid import Grid, Row, StoredNumber
from dcdsl.shell.maps.features import Feature, read_layer


def layer_grid(text: str, name: str, hints: Hints) -> Grid:
    document = parse_json(text, name)
    try:
        layer = read_layer(document)
    except InputError as error:
        raise InputError(f"{name}: expected a table, or a layer of points. {error}") from None
    if not layer.points:
        raise InputError(f"{name}: expected a table, or a layer of points. It has no points.")
    records = list(map(_record, layer.points))
    keys = list(dict.fromkeys(key for record in records for key in record))
    left_out = f"{USUAL_NAMES['x']} {USUAL_NAMES['y']}".split()
    # On a map, a point's name comes before its id.
    if "node" not in hints.columns and "name" in map(str.lower, keys):
        left_out.append("id")
    keys = [key for key in keys if key.lower() not in left_out]

    def row(point: Feature, record: dict[str, Any]) -> Row:
        if len(point.points) > 1:
            raise InputError(f"{name}: {point} has several points. Make a feature of each.")
        return point.number, [*map(_cell, [*map(record.get, keys), *point.points[0][:2]])]

    def rows() -> Iterator[Row]:
        yield -1, [*keys, "x", "y"]
        yield from map(row, layer.points, records)

    return Grid(name, rows, is_layer=True)


def _record(point: Feature) -> dict[str, Any]:
    if "id" not in point.members or "id" in map(str.lower, point.properties):
        return point.properties
    return point.properties | {"id": point.members["id"]}


def _cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if type(value) is int or (type(value) is float and abs(value) < 1e300):
        return StoredNumber(repr(value).removesuffix(".0"))
    return json.dumps(value) if isinstance(value, bool | float) else f"({type(value).__name__})"
