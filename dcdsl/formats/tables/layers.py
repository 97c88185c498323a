"""The attribute table of a layer of points or areas, with the x and y of each."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dcdsl.errors import InputError
from dcdsl.formats.json_files.document import parse_json
from dcdsl.maps.features import Feature, Layer, read_layer
from dcdsl.tables.columns import Hints, is_usual_name
from dcdsl.tables.grid import Grid, Row, StoredNumber


class Body(NamedTuple):
    """The rows of a table from a line on, under a header."""

    grid: Grid
    header: Sequence[str]
    first_line: int

    def rows(self) -> Iterator[Row]:
        rows = self.grid.rows()
        return (row for row in rows if row[0] >= self.first_line and any(map(str.strip, row[1])))

    def labelled(self, sites: Sequence[Feature], hints: Hints) -> Grid:
        """Add a column with the sites' labels. The cells stay as they are, doubts and all."""
        labels, width = {site.number: str(site.label) for site in sites}, len(self.header)
        title = _node_title(self.grid.name, hints)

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
        return read_layer(document, name)
    except InputError as error:
        raise InputError(f"{name}: expected a table, or a layer of points. {error}") from None


def layer_grid(sites: Sequence[Feature], name: str, hints: Hints) -> Grid:
    """Sites that are nodes of a map already go by their labels there."""
    if not sites:
        raise InputError(f"{name}: expected a table, or a layer of points. It has no points.")
    records = list(map(_record, sites))
    keys = list(dict.fromkeys(key for record in records for key in record))
    keys = [key for key in keys if not (is_usual_name(key, "x") or is_usual_name(key, "y"))]
    if are_nodes := all(site.label is not None for site in sites):
        keys = [key for key in keys if not _names_nodes(key, hints)]
    elif "node" not in hints.columns and "name" in map(str.lower, keys):
        keys = [key for key in keys if key.lower() != "id"]  # on a map, a name comes before an id

    def row(site: Feature, record: dict[str, Any]) -> Row:
        if len(site.points) > 1:
            raise InputError(f"{name}: {site} has several points. Make a feature of each.")
        values = [*map(record.get, keys), *site.points[0][:2], *[str(site.label)] * are_nodes]
        return site.number, list(map(_cell, values))

    def rows() -> Iterator[Row]:
        yield -1, [*keys, "x", "y", *([_node_title(name, hints)] if are_nodes else [])]
        yield from map(row, sites, records)

    return Grid(name, rows, is_layer=True)


def _names_nodes(key: str, hints: Hints) -> bool:
    is_asked_for = any(hints.names(role, key) for role in hints.columns)
    return hints.names("node", key) or (is_usual_name(key, "node") and not is_asked_for)


def _node_title(name: str, hints: Hints) -> str:
    if hints.position("node") is not None:
        raise InputError(f"{name}: name the column of a layer, as in --column node=NAME.")
    return str(hints.columns.get("node", "node"))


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
