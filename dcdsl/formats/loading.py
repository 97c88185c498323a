"""From a path to text, sheets or a table. A file of another kind is named, with the way in."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dcdsl.errors import InputError
from dcdsl.formats.gis_files import file_and_layer, is_gis_file, plain_table, read_gis
from dcdsl.formats.graphml import looks_like_graphml
from dcdsl.formats.json_files.values import JSON_SUFFIXES, parse_json
from dcdsl.formats.storage import FilePath, name_of, read_bytes, suffix_of
from dcdsl.formats.stp import STP_SUFFIXES
from dcdsl.formats.xlsx.books import sheet_grids
from dcdsl.maps.features import layer_of_geojson
from dcdsl.maps.layers import Layer, require_single_points
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints, Layout, is_usual_name
from dcdsl.tables.grid import Grid, Row, StoredNumber, decoded
from dcdsl.tables.notes import note
from dcdsl.tables.table import Table

_AS_TABLE = "Save it as CSV, or read it with pandas and dcdsl.from_pandas"
_AS_GRAPH = "Save it as GraphML, or read it with networkx and dcdsl.from_networkx"
_AS_MAP = "Export its lines as a GeoPackage or as GeoJSON"
_AS_STREETS = "Make a street graph of it with OSMnx, and save that as GraphML"
_AS_EDGES = "Give a table with the columns from, to and cost"
_XML = rb"(?is)(\xef\xbb\xbf)?\s*(?=<).{0,2000}?"

_BY_OPENING = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password. Save it as .xlsx or CSV",
    rb"\0\0\x27\x0a": "a shapefile. Give it under its own name, which ends in .shp",
    rb"SQLite format 3\0": "a GeoPackage or another database. A GeoPackage's name ends in .gpkg",
    rb"(?s).{4}Standard (Jet|ACE) DB": "an Access database. Export the table as .xlsx or CSV",
    rb"PAR1\x15": f"a Parquet file. {_AS_TABLE}",
    rb"ARROW1\0\0": f"an Arrow or Feather file. {_AS_TABLE}",
    rb"\x89HDF\r\n|CDF[\x01\x02\x05]": "NetCDF or HDF5. PyPSA writes CSV with export_to_csv_folder",
    rb"\x80[\x02-\x05][\x95c(}\]]": "a Python pickle, which could run code. Load it in a spec file",
    rb"\x93NUMPY": "a NumPy array. Load it in a spec file, and use dcdsl.from_scipy",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file. {_AS_EDGES}",
    rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]": "R data. Save it as CSV, or from igraph as GraphML",
    rb"%PDF-\d": f"a PDF document. {_AS_EDGES}",
    rb"\{\\rtf1": "a document in rich text. Save it as plain text",
    rb"\x89PNG\r\n|\xff\xd8\xff[\xdb\xe0-\xef]|GIF8[79]a|II[*+]\0|MM\0[*+]": (
        "a picture or a raster. A raster of costs is a GeoTIFF, whose name ends in .tif"
    ),
    rb"AC10\d\d\0|\s*0\r?\nSECTION\r?\n": f"a CAD drawing. {_AS_MAP}",
    rb"(?s)\0\0\0.\n\tOSMHeader": f"OpenStreetMap data. {_AS_STREETS}",
    rb"BZh[1-9]1AY&SY|\xfd7zXZ\0|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a": (
        "packed, and not by gzip. Unpack it"
    ),
    rb"(?s).{257}ustar[ \0]": "a tar archive. Unpack it",
    rb"version https://git-lfs": "a Git LFS pointer, and not the file. Get that with git lfs pull",
    rb"%%MatrixMarket": "a Matrix Market file. Read it with scipy.io.mmread and dcdsl.from_scipy",
    rb"(?i)\s*(\*network.*\s+)?\*vertices\s+\d": f"a Pajek graph. {_AS_GRAPH}",
    rb"\s*((Creator|Version) .*\s+){0,2}graph\s*\[": f"a graph in GML. {_AS_GRAPH}",
    rb'(?i)\s*(strict\s+)?(di)?graph(\s+(\w+|"[^"]*"))?\s*\{': f"a Graphviz graph. {_AS_GRAPH}",
    rb"(?i)\s*+(;.*+\s++)*+\[(title|junctions)\]": (
        "an EPANET or SWMM model. Export its pipes as a table or a map, as WNTR does"
    ),
    rb"\s*function\s+mpc\s*=": f"a MATPOWER case. {_AS_EDGES}",
    _XML + rb"<osm\s": f"OpenStreetMap data. {_AS_STREETS}",
    _XML + rb"<gexf\b": f"a GEXF graph. {_AS_GRAPH}",
    _XML + rb"<(kml|gpx)\b": f"a map in KML or GPX. {_AS_MAP}",
    _XML + rb"<svg\b": "an SVG picture. Give the network as lines, or as a table of edges",
    _XML + rb"<Workbook\b": "a workbook in the XML of Excel 2003. Save it as .xlsx or CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html[ >])": (
        "XML or HTML. Export a table as CSV, a graph as GraphML and a map as GeoJSON"
    ),
}
_BY_SUFFIX = {
    ".dbf": "the table of a Shapefile. Give the .shp beside it",
    ".prj": "the coordinate system of a Shapefile. Give the .shp beside it",
    ".yaml": f"YAML. {_AS_EDGES}, or a problem in JSON",
    ".yml": f"YAML. {_AS_EDGES}, or a problem in JSON",
    ".ipynb": "a notebook. Put its network and spec in a .py file",
    ".qgs": f"a QGIS project. {_AS_MAP}",
    ".tsp": "a TSPLIB problem. Give its points as a table with the columns node, x and y",
}
_BY_KEYS = {
    ("directed",): "a networkx graph. Load it with networkx.node_link_graph in a spec file, and "
    "set network = dcdsl.from_networkx(graph)",
    ("_module", "_object"): f"a pandapower network. {_AS_EDGES}",
    ("elements",): "a Cytoscape network. Export it as GraphML or .sif",
    ("arcs", "objects"): f"TopoJSON. {_AS_MAP}",
    ("geometryType", "features"): f"Esri JSON. {_AS_MAP}",
    ("nodes", "links"): f"a graph of nodes and links. {_AS_GRAPH}",
}


def file_and_sheet(path: FilePath) -> tuple[str, str | None]:
    """Split "plan.xlsx#Lines", or "town.gpkg#roads"."""
    name = name_of(path)
    at = name.lower().rfind(".xlsx#")
    if at < 0 or os.path.exists(name):
        return file_and_layer(name)
    return name[: at + len(".xlsx")], name[at + len(".xlsx#") :]


def load(path: FilePath, encoding: str | None) -> str | list[Grid]:
    name, sheet = file_and_sheet(path)
    if sheet is not None and suffix_of(name) == ".gpkg":
        return [plain_table(name_of(path))]
    data = read_bytes(name)
    if not looks_like_graphml(data[:16384].decode("latin-1").removeprefix("\xef\xbb\xbf")):
        _require_known_kind(data, name)
    if data.startswith(b"PK\x03\x04"):
        return sheet_grids(data, name, sheet)
    # Only the comments of an STP file hold text, so no code page is a reason to refuse it.
    is_stp = suffix_of(name) in STP_SUFFIXES
    return decoded(data, name, encoding or ("latin-1" if is_stp else None))


def read_table(path: FilePath, layout: Layout, hints: Hints) -> Table:
    with limits.within_memory(name := name_of(path)):
        if grid := hints.layers.get(os.path.abspath(name)):
            return Table([grid], name, layout, hints)
        if is_gis_file(name):
            sites = read_gis(name, "sites", hints.encoding).sites
            return Table([layer_grid(sites, name, hints)], name, layout, hints)
        content = load(path, hints.encoding)
        if isinstance(content, str) and suffix_of(name) in JSON_SUFFIXES:
            content = [layer_grid(layer_in(content, name).sites, name, hints)]
        return Table(content, name, layout, hints)


def _require_known_kind(data: bytes, name: str) -> None:
    opening = data[:4096]
    found = (what for pattern, what in _BY_OPENING.items() if re.match(pattern, opening))
    if what := next(found, None) or _BY_SUFFIX.get(suffix_of(name)):
        raise InputError(f"{name}: this is {what}.")


def require_known_json(document: Any, name: str) -> None:
    if isinstance(document, dict) and "format" not in document:
        for keys, what in _BY_KEYS.items():
            if all(key in document for key in keys) and document.get("type") != "FeatureCollection":
                raise InputError(f"{name}: this is {what}.")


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
