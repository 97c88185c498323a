"""Layers of sites from any source: a GIS file, GeoJSON, a GeoDataFrame, or a table with x and y."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NoReturn

from dcdsl.errors import InputError
from dcdsl.formats.gis_files import Wanted, is_gis_file, read_gis
from dcdsl.formats.json_files.document import JSON_SUFFIXES
from dcdsl.formats.loading import load
from dcdsl.formats.storage import name_of, suffix_of
from dcdsl.formats.tables.layers import Body, layer_in
from dcdsl.formats.tables.table import Table
from dcdsl.maps.features import Feature, Layer, Place, property_keys, read_layer
from dcdsl.maps.frames import is_frame, layer_of_frame
from dcdsl.maps.lines import require_keys
from dcdsl.maps.nodes import ROUNDING
from dcdsl.maps.systems import (
    WGS_84,
    brought_into,
    drawn_onto,
    fits_degrees,
    is_lonlat_system,
    places_in,
    system_in,
)
from dcdsl.model.geometry import EARTH_RADIUS
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints, Layout, key_of, named_columns
from dcdsl.tables.common import MissingExtra, is_blank, optional_module, spelled_as
from dcdsl.tables.grid import RECALCULATE, Grid, text_grids
from dcdsl.tables.header import find_table
from dcdsl.tables.labels import composed
from dcdsl.tables.numbers import Mark, is_number, parse_column
from dcdsl.tables.text import note

_PLACES = Layout(("x", "y"), ("node",))
_WITHOUT_HEADER = Layout(("node", "x", "y"))
_EDGES = Layout(("from", "to"))
_SHAPES = re.compile(r"(?i)\s*(wkt|geometry|(the_)?geom|shape)\s*")
_WKT = re.compile(r"(?i)\s*(multi)?(point|linestring|polygon)[ zm]*\(.*\)\s*\Z")
_IN_DEGREES = re.compile(r"(?i)^lat|deg|°")


def layer_of_object(given: Any, name: str) -> Layer:
    if is_frame(given):
        return layer_of_frame(given, name)
    if not (isinstance(given, Mapping) or hasattr(given, "__geo_interface__")):
        raise InputError(
            f"A layer is a path, a GeoDataFrame or parsed GeoJSON, not a {type(given).__name__}."
        )
    try:
        return read_layer(given, name)
    except MissingExtra:
        raise
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def is_layer_file(path: str) -> bool:
    return is_gis_file(path) or suffix_of(path) in JSON_SUFFIXES


def read_layer_file(path: Any, wanted: Wanted, hints: Hints, *, must: bool) -> Layer | None:
    """Give None for a table with no places, unless it `must` have them."""
    with limits.within_memory(name := name_of(path)):
        if is_gis_file(name):
            return read_gis(name, wanted, hints.encoding)
        content = load(name, hints.encoding)
        if isinstance(content, str) and suffix_of(name) in JSON_SUFFIXES:
            return layer_in(content, name)
        layer = layer_in_table(content, name, hints)
        return (
            layer_of_table(content, name, hints, _WITHOUT_HEADER) if must and not layer else layer
        )


def layer_from(given: Any, wanted: Wanted, name: str, hints: Hints) -> Layer:
    """`name` is for a layer that is no file."""
    if not is_path(given):
        return layer_of_object(given, name)
    layer = read_layer_file(given, wanted, hints, must=True)
    assert layer is not None
    return layer


def with_further_lines(base: Layer, more: Sequence[Any], hints: Hints) -> Layer:
    """Add the lines of other layers, and give the default cost to those that have none."""
    lines, own = list(base.lines), system_in(base.members)
    for at, given in enumerate(more, 1):
        if is_path(given) and not is_layer_file(given):
            raise InputError(f"{name_of(given)}: the further edges of a map are a layer of lines.")
        layer = layer_from(given, "lines", f"lines{at}", hints)
        if layer.points or not layer.lines:
            raise InputError(f"{layer.name}: a layer of further edges holds lines, and only those.")
        around = places_in(base)
        system = own or (WGS_84 if fits_degrees(around) else None)
        if (moved := brought_into(layer, system, around, planar=False)) is not layer:
            metres = math.radians(EARTH_RADIUS) if is_lonlat_system(str(system)) else 1
            moved = drawn_onto(moved, places_in(base._replace(lines=lines)), ROUNDING / metres)
        # A shapefile often has in capitals the columns that another file has in small letters.
        spelled = {str(key).lower(): key for key in property_keys(lines)}
        spelled = {k: spelled.get(str(k).lower(), k) for k in property_keys(layer.lines)}
        is_distinct = len(set(spelled.values())) == len(spelled)
        for line in moved.lines:
            properties = {spelled[k] if is_distinct else k: v for k, v in line.properties.items()}
            lines.append(line._replace(properties=properties, file=layer.name))
    replace(hints, default_cost=None).require_own_costs(base.name)
    if hints.default_cost is not None:
        asked = str(hints.columns.get("cost", "cost"))
        key = spelled_as(asked.strip().lower(), keys := property_keys(lines))
        key = asked if asked in keys or key is None else key
        if "cost" in hints.columns:
            require_keys("line", keys, cost=str(key))
        if not (gaps := [line for line in lines if is_blank(line.properties.get(str(key)))]):
            note("--default-cost has no effect, since every line has a cost of its own.")
        for line in gaps:
            line.properties[str(key)] = hints.default_cost
    return base._replace(lines=lines)


def layer_in_table(content: str | list[Grid], name: str, hints: Hints) -> Layer | None:
    """Read a table as a layer if it has x and y, or shapes as text (WKT), and is no edge list."""
    if _holds_places(content, name, hints):
        return layer_of_table(content, name, hints)
    for grid in _grids(content, name):
        with suppress(InputError, ValueError):
            (_, header), (line, first) = islice(grid.rows(), 2)
            pairs = enumerate(zip(header, first, strict=True))
            at = next((at for at, (t, c) in pairs if _SHAPES.fullmatch(t) and _WKT.match(c)), None)
            if at is not None and len(named_columns(header, _EDGES, hints)) < 2:
                break
    else:
        return None
    assert at is not None
    body = Body(grid, [*header[:at], "", *header[at + 1 :]], line)
    texts = [cells[at].strip() or None if at < len(cells) else None for _, cells in body.rows()]
    shapes = optional_module("shapely", "geo").from_wkt(texts, on_invalid="ignore")
    for number in (n for n, text in enumerate(texts) if text and shapes[n] is None):
        raise InputError(f"{grid.name}: the shape of features[{number}] is not well-known text.")
    records = _records(body, None, hints)
    frame = optional_module("geopandas", "geo").GeoDataFrame(records, geometry=shapes)
    return layer_of_frame(frame, name)._replace(table=body)


def _holds_places(content: str | list[Grid], name: str, hints: Hints) -> bool:
    """Tell whether a table's header names x and y before any names the ends of edges."""
    headers = []
    for grid in _grids(content, name):
        with suppress(InputError):
            for line, cells in islice(grid.rows(), 20):
                if len(named_columns(cells, _EDGES, hints)) == 2:
                    headers.append((False, line, False))
                found = named_columns(cells, _PLACES, hints)
                titles = [cells[found[role][0]] for role in ("x", "y") if role in found]
                if len(titles) == 2 and not any(map(is_number, filter(None, cells))):
                    headers.append((False, line, True))
    return bool(headers) and min(headers)[2]


def note_on_plain_columns(layer: Layer) -> None:
    places = places_in(layer)
    if not layer.may_be_degrees and fits_degrees(places) and (places % 1).any():
        note(f"{layer.name}: x and y were taken for a plane. For degrees, give --crs EPSG:4326.")


def layer_of_table(
    content: str | list[Grid], name: str, hints: Hints, layout: Layout = _PLACES
) -> Layer:
    table = Table(content, name, layout, hints)
    if not table:
        raise InputError(f"{table.name}: the table has a header but no rows.")
    places = [*zip(table.numbers("x", signed=True), table.numbers("y", signed=True), strict=True)]
    labels = _labels(table, places)
    plan = find_table(_grids(content, name), layout, hints)
    body = Body(plan.grid, plan.header or (), plan.first_line)
    rows = zip(_records(body, plan.columns.get("node"), hints), places, labels, strict=True)
    sites = [
        Feature(number, {}, record, [], [place], label=label)
        for number, (record, place, label) in enumerate(rows)
    ]
    may_be_degrees = bool(_IN_DEGREES.search(table.title("y")))
    return Layer({}, [], sites, name, may_be_degrees, table=body if plan.header else None)


def _labels(table: Table, places: Sequence[Place]) -> list[str]:
    """Villages share names. As in a layer, such a column names nothing, unless it was chosen."""
    unnamed = [""] * len(table)
    labels = composed(table.labels("node", may_be_empty=True)) if "node" in table else unnamed
    first_rows: dict[str, int] = {}
    for row, label in enumerate(labels):
        if label and (first := first_rows.setdefault(label, row)) != row:
            cause = f"node {label!r} has coordinates already, on line {table.line(first)}"
            is_vague = key_of(table.title("node")) in ("name", "label", "id")
            if table.is_as_named("node") or not is_vague or places[first] == places[row]:
                table.fail(row, "node", f"{cause}. Give each node one row")
            note(f"{table.place(row, 'node')}: {cause}, so this column does not name the nodes.")
            return unnamed
    return labels


def _records(body: Body, node_column: int | None, hints: Hints) -> list[dict[str, Any]]:
    rows, columns, doubts = [cells for _, cells in body.rows()], {}, body.grid.doubts
    for at, title in enumerate(body.header):
        cells = [row[at] if at < len(row) else "" for row in rows]
        if not title:
            continue
        column = f"{body.grid.name}, column {at + 1} ({title})"
        if at in doubts.uncalculated or (doubts.zeros_are_placeholders and at in doubts.zeros):
            note(f"{column} has formulas that were never calculated. {RECALCULATE}")
        columns[title] = cells if at == node_column else _typed(cells, column, body.grid, hints)
    values = zip(*columns.values(), strict=True) if columns else [()] * len(rows)
    return [dict(zip(columns, row, strict=True)) for row in values]


def _typed(cells: list[str], column: str, grid: Grid, hints: Hints) -> list[Any]:
    """A column stays text unless it is plainly numbers. 007 is not."""

    def refuse(*_: Any) -> NoReturn:
        raise InputError

    def settle(row: int) -> Mark:
        if grid.separator == ";":
            note(f"{column}: {filled[row]!r} is ambiguous. Give --decimal point or comma.")
        return refuse() if any("," in cell for cell in cells) else "."

    filled = [cell.strip() if type(cell) is str else cell for cell in cells if cell.strip()]
    if filled and not any(re.match(r"0[0-9]", cell) for cell in filled):
        with suppress(InputError):
            values = iter(parse_column(filled, hints.decimal, settle, refuse))
            return [next(values) if cell.strip() else None for cell in cells]
    return [cell.strip() or None for cell in cells]


def _grids(content: str | list[Grid], name: str) -> list[Grid]:
    return text_grids(content, name) if isinstance(content, str) else content
