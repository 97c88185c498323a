"""The attribute table of a layer of points or areas, with the x and y of each."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dcdsl.errors import InputError
from dcdsl.formats.json_files.document import parse_json
from dcdsl.maps.geojson import layer_of_geojson
from dcdsl.maps.layers import Layer, require_single_points
from dcdsl.tables.columns import Hints, is_usual_name
from dcdsl.tables.grid import Grid, Row, StoredNumber
from dcdsl.tables.notes import note


class Body(NamedTuple):
    """The rows of a table from a line on, under a header."""

    grid: Grid
    header: Sequence[str]
    first_line: int

    def rows(self) -> Iterator[Row]:
        rows = self.grid.rows()
        return (row for row in rows if row[0] >= self.first_line and any(map(str.strip, row[1])))

    def labelled(self, sites: Layer, hints: Hints) -> Grid:
        """Add a column with the sites' labels. The cells stay as they are, doubts and all."""
        hints = hints.for_file(sites.name)
        labels = dict(zip(sites.numbers.tolist(), map(str, sites.labels), strict=True))
        title, width = _node_title(self.grid.name, hints), len(self.header)

        def rows() -> Iterator[Row]:
            others = ("" if _names_nodes(key, hints) else key for key in self.header)
            yield self.first_line - 1, [*others, title]
            for number, (line, cells) in enumerate(self.rows()):
                if number in labels:
                    yield line, [*cells[:width], *[""] * (width - len(cells)), labels[number]]

        return replace(self.grid, rows=rows)


def layer_in(text: str, name: str) -> Layer:
    document = parse_json(text, name)
    try:
        return layer_of_geojson(document, name)
    except InputError as error:
        raise InputError(f"{name}: expected a table, or a layer of points. {error}") from None


def layer_grid(sites: Layer, name: str, hints: Hints) -> Grid:
    """Sites that are nodes of a map already go by their labels there."""
    if not sites:
        raise InputError(f"{name}: expected a table, or a layer of points. It has no points.")
    require_single_points(sites)
    hints = hints.for_file(name)
    records = list(map(_record, sites.records, sites.members))
    keys = list(dict.fromkeys(key for record in records for key in record))
    keys = [key for key in keys if not (is_usual_name(key, "x") or is_usual_name(key, "y"))]
    if are_nodes := all(label is not None for label in sites.labels):
        keys = [key for key in keys if not _names_nodes(key, hints)]
    elif "node" not in hints.columns and "name" in map(str.lower, keys):
        keys = [key for key in keys if key.lower() != "id"]  # on a map, a name comes before an id
    for doubt in () if are_nodes else sites.notes:  # those of a map's layers have been shown
        note(doubt)

    def row(at: int, record: dict[str, Any]) -> Row:
        place, label = sites.places[at, :2].tolist(), [str(sites.labels[at])] * are_nodes
        return int(sites.numbers[at]), list(map(_cell, [*map(record.get, keys), *place, *label]))

    def rows() -> Iterator[Row]:
        yield -1, [*keys, "x", "y", *([_node_title(name, hints)] if are_nodes else [])]
        yield from map(row, range(len(sites)), records)

    return Grid(name, rows, is_layer=True)


def _names_nodes(key: str, hints: Hints) -> bool:
    is_asked_for = any(hints.names(role, key) for role in hints.columns)
    return hints.names("node", key) or (is_usual_name(key, "node") and not is_asked_for)


def _node_title(name: str, hints: Hints) -> str:
    if hints.position("node") is not None:
        raise InputError(f"{name}: name the column of a layer, as in --column node=NAME.")
    return str(hints.columns.get("node", "node"))


def _record(record: dict[str, Any], members: dict[str, Any]) -> dict[str, Any]:
    has_own_id = "id" in members and "id" not in map(str.lower, record)
    return record | {"id": members["id"]} if has_own_id else record


def _cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if type(value) is int or (type(value) is float and abs(value) < 1e300):
        return StoredNumber(repr(value).removesuffix(".0"))
    return json.dumps(value) if isinstance(value, bool | float) else f"({type(value).__name__})"
