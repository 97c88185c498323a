"""Layers from a GIS file, GeoJSON, a GeoDataFrame or a table, and the network that they make."""

from __future__ import annotations

import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NoReturn

import shapely

from dcdsl.errors import InputError
from dcdsl.formats.gis_files import Wanted, is_gis_file, is_raster_file, read_gis, read_raster
from dcdsl.formats.json_files.values import JSON_SUFFIXES
from dcdsl.formats.loading import Body, layer_in, load, read_table
from dcdsl.formats.storage import name_of, suffix_of
from dcdsl.maps import features
from dcdsl.maps.layers import Layer, layer_of
from dcdsl.maps.networks import is_lonlat, map_of, system_of
from dcdsl.maps.options import MapOptions
from dcdsl.maps.pipeline import Further, map_of_layers, network_of_map
from dcdsl.maps.systems import checked_system, system_name
from dcdsl.maps.tables import Map
from dcdsl.model.network import Network
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints, Layout, key_of, named_columns
from dcdsl.tables.grid import RECALCULATE, Grid, as_grids
from dcdsl.tables.labels import composed, note_look_alikes
from dcdsl.tables.notes import listed, located, note
from dcdsl.tables.numbers import Mark, is_number, parse_column
from dcdsl.tables.table import Table

_PLACES = Layout(("x", "y"), ("node",))
_WITHOUT_HEADER = Layout(("node", "x", "y"))
_EDGES = Layout(("from", "to"))
_SHAPES = re.compile(r"(?i)\s*(wkt(_geom)?|geometry|(the_)?geom|shape)\s*")
_WKT = re.compile(r"(?i)\s*(srid=\d+;)?(multi)?(point|linestring|polygon)[ zm]*\(.*\)\s*\Z")
_TOTAL = re.compile(r"(?i)((grand )?total|sum|mean|average):?")
_IN_DEGREES = re.compile(r"(?i)^lat|deg|°")


def network_from_map(
    base: Layer | Network[Any],
    name: str,
    hints: Hints,
    options: MapOptions,
    lines: Sequence[Any] = (),
    sites: Sequence[Layer] = (),
    obstacles: Sequence[Any] = (),
) -> Network[Any]:
    """Build the network of a layer, or add to one that has places. Only `sites` are read yet."""
    if isinstance(base, Layer) and (hints.confidence or not (base.lines or lines)):
        hints.require_own_costs(name)
    edges = [_lines(given, f"lines{at}", hints) for at, given in enumerate(lines, 1)]
    further = Further(edges, sites, layers_from(obstacles, "obstacles", hints))
    with located(name):
        start = base if isinstance(base, Layer) else _as_map(base, name, options)
        drawn = map_of_layers(start, further, options, hints)
        limits.require_at_most(limits.MAX_NODES, len(drawn.nodes.labels), "nodes", name)
        limits.require_at_most(limits.MAX_EDGES, len(drawn.edges.tail), "edges", name)
        for doubt in drawn.notes:
            note(doubt)
        network = network_of_map(drawn)
    note_look_alikes(list(network.nodes if drawn.names_its_ends else drawn.sites.labels), name)
    return network


def with_file_columns(hints: Hints, given: Any, names: Sequence[str]) -> Hints:
    """Take the `given` columns. A key such as "homes.csv:x" is for one of the `names` alone."""
    columns: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, column in given.items() if isinstance(given, Mapping) else ():
        file, _, role = str(key).rpartition(":")
        columns[file][role] = column
    hints = replace(hints, columns=columns.pop("", {} if columns else given), file_columns=columns)
    for file, own in columns.items():
        alone = Hints(file_columns={file: own})
        if not any(alone.for_file(name).columns for name in names):
            raise InputError(f"A column is named for {file}, which is none of {listed(names)}.")
    return hints


def _lines(given: Any, name: str, hints: Hints) -> Layer:
    layer = read_layer_file(given, "plan", hints, must=False) if is_path(given) else None
    if layer is None and is_path(given):
        return _table_of_edges(given, hints)
    layer = layer_from(given, "plan", name, hints) if layer is None else layer
    if "dcdsl_edge" in layer.keys:  # the points of a plan are the sites that it left unserved
        layer = layer.lines
    if layer.sites or not layer.lines:
        raise InputError(f"{layer.name}: a layer of further edges holds lines, and only those.")
    return layer


def _as_map(network: Network[Any], name: str, options: MapOptions) -> Map:
    if options.lonlat is False or options.by_place:
        raise InputError("--planar and --by-place are for a layer of a map, which this is not.")
    if not network.given_costs:
        raise InputError("the network has no edges to link anything to.")
    if options.crs is not None and (is_lonlat(network) or system_of(network)):
        raise InputError("--crs cannot move a network that has its system already, only a layer.")
    return map_of(network, None if options.crs is None else checked_system(options.crs), name)


def layer_of_object(given: Any, name: str, hints: Hints | None = None) -> Layer:
    if features.is_frame(given):
        layer = features.layer_of_frame(given, name)
        asked = hints and hints.for_file(name).columns.get("node")
        is_by_index = asked == "index" and "index" not in layer.keys and layer.sites
        return features.named_by_index(layer, given) if is_by_index else layer
    if not (isinstance(given, Mapping) or hasattr(given, "__geo_interface__")):
        raise InputError(
            f"A layer is a path, a GeoDataFrame or parsed GeoJSON, not a {type(given).__name__}."
        )
    with located(name):
        return features.layer_of_geojson(given, name)


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def is_layer_file(path: str) -> bool:
    return is_gis_file(path) or is_raster_file(path) or suffix_of(path) in JSON_SUFFIXES


def read_layer_file(path: Any, wanted: Wanted, hints: Hints, *, must: bool) -> Layer | None:
    """Give None for a table with no places, unless it `must` have them."""
    with limits.within_memory(name := name_of(path)):
        if is_gis_file(name):
            return read_gis(name, wanted, hints.encoding)
        if is_raster_file(name):
            return read_raster(name, as_sites=True)
        content = load(name, hints.encoding)
        if isinstance(content, str) and suffix_of(name) in JSON_SUFFIXES:
            return layer_in(content, name)
        layer = layer_in_table(content, name, hints)
        if must and not layer:
            return _layer_of_table(content, name, hints, _WITHOUT_HEADER)
        return layer


def layer_from(given: Any, wanted: Wanted, name: str, hints: Hints) -> Layer:
    """`name` is for a layer that is no file."""
    if not is_path(given):
        return layer_of_object(given, name, hints)
    layer = read_layer_file(given, wanted, hints, must=True)
    assert layer is not None
    return layer


def layers_from(given: Sequence[Any], stem: str, hints: Hints) -> list[Layer]:
    return [layer_from(each, "sites", f"{stem}{at}", hints) for at, each in enumerate(given, 1)]


def layer_in_table(content: str | list[Grid], name: str, hints: Hints) -> Layer | None:
    """Read a table as a layer if it has x and y, or shapes as text (WKT), and is no edge list."""
    hints = hints.for_file(name)
    if _holds_places(content, name, hints):
        return _layer_of_table(content, name, hints)
    for grid in as_grids(content, name):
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
    # PostGIS puts the system in front, as in SRID=27700;POINT(...).
    srids = {text.partition(";")[0][5:] for text in texts if text and text[:5].upper() == "SRID="}
    if len(srids) > 1:
        raise InputError(f"{grid.name}: its shapes are in several systems. Save them in one.")
    shapes = shapely.from_wkt([t and t.rpartition(";")[2] for t in texts], on_invalid="ignore")
    for number in (n for n, text in enumerate(texts) if text and shapes[n] is None):
        raise InputError(f"{grid.name}: the shape of features[{number}] is not well-known text.")
    layer = replace(features.layer_of_shapes(name, shapes, _records(body, None, hints)), table=body)
    return replace(layer, system=system_name(*srids), lacks_system=False) if srids else layer


def _holds_places(content: str | list[Grid], name: str, hints: Hints) -> bool:
    """Tell whether a table's header names x and y before any names the ends of edges."""
    headers = []
    for grid in as_grids(content, name):
        with suppress(InputError):
            for line, cells in islice(grid.rows(), 20):
                if len(named_columns(cells, _EDGES, hints)) == 2:
                    headers.append((False, line, False))
                found = named_columns(cells, _PLACES, hints)
                if "x" in found and "y" in found and not any(map(is_number, filter(None, cells))):
                    headers.append((False, line, True))
    return bool(headers) and min(headers)[2]


def _layer_of_table(
    content: str | list[Grid], name: str, hints: Hints, layout: Layout = _PLACES
) -> Layer:
    table = Table(content, name, layout, hints := hints.for_file(name))
    table.require_rows()
    places = [*zip(table.numbers("x", signed=True), table.numbers("y", signed=True), strict=True)]
    labels = _labels(table, places)
    body = Body(table.extent.grid, table.titles, table.extent.first_line)
    records = _records(body, table.extent.columns.get("node"), hints)
    facts = {"may_be_degrees": bool(_IN_DEGREES.search(table.title("y")))}
    layer = layer_of(name, shapely.points(places), records, **facts).labelled(labels)
    key = (table.title("node") or None) if any(labels) else None
    return replace(layer, name_key=key, table=body if table.titles else None)


def _table_of_edges(path: Any, hints: Hints) -> Layer:
    """Read edges between the nodes of a map, as a layer with no shapes."""
    roles = ("from", "to", "cost", "existing")
    table = read_table(path, Layout(roles[:2], roles[2:], unnamed=("cost",), lenient=roles), hints)
    table.require_rows()
    columns: dict[str, Any] = {end: composed(table.labels(end)) for end in roles[:2]}
    if "cost" in table:
        columns["cost"] = table.numbers("cost", gap=hints.default_cost)
    if "existing" in table:
        columns["existing"] = table.flags("existing")
    return layer_of(name_of(path), [None] * len(table), [{}] * len(table)).with_columns(columns)


def _labels(table: Table, places: Sequence[tuple[float, float]]) -> list[str]:
    """Villages share names. As in a layer, such a column names nothing, unless it was chosen."""
    unnamed = [""] * len(table)
    labels = composed(table.labels("node", may_be_empty=True)) if "node" in table else unnamed
    *others, (x, _) = places
    sums = (total := math.fsum(x for x, _ in others)), total / max(len(others), 1)
    adds_up = len(others) > 1 and any(math.isclose(x, s, rel_tol=1e-4) for s in sums)
    if adds_up and _TOTAL.fullmatch(labels[-1]):
        table.fail(len(others), "node", f"the row {labels[-1]!r} adds up the others. Delete it")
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
