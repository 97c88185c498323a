"""GeoPackages, shapefiles and the other files of a GIS, read through GDAL. They need `geo`."""

from __future__ import annotations

import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, Literal

from dcdsl.errors import InputError
from dcdsl.formats.storage import FilePath, name_of, read_bytes, suffix_of
from dcdsl.maps.frames import layer_of_frame
from dcdsl.maps.geojson import geojson_of
from dcdsl.maps.layers import Layer, as_numbers
from dcdsl.tables import limits
from dcdsl.tables.notes import listed, note, optional_module

Wanted = Literal["lines", "sites"]

_XML = rb"(\xef\xbb\xbf)?\s*<"
_OPENINGS = {
    ".gpkg": rb"SQLite format 3\0",
    ".sqlite": rb"SQLite format 3\0",
    ".shp": rb"\0\0\x27\x0a",
    ".fgb": rb"fgb",
    ".zip": rb"PK",
    ".kmz": rb"PK",
    ".gml": _XML,
    ".kml": _XML,
    ".gpx": _XML,
    ".osm": _XML,
    ".pbf": rb"(?s).{,16}OSMHeader",
    ".dxf": rb"\s*[0-9]|AutoCAD",
    ".mif": rb"(?i)\s*version",
    ".tab": rb"(?i)\s*!table",
    ".geojsonl": rb"\s*\{",
    ".geojsons": rb"\x1e?\s*\{",
    ".topojson": rb"\s*\{",
    ".gdb": rb"",
}
"""GDAL goes by the content, so that must be what the name says."""
_POINTS_ELSEWHERE = re.compile(rb"<OGRVRT|<OGRWFS|WFS_Capabilities|<GDAL_|gdal_streamed_alg")
"""Such a file holds no features, and makes GDAL open other files or addresses."""
_COMPANIONS = (".dbf", ".shx", ".dat", ".map", ".mid")
_LAYER = re.compile(rf"(?is)(.*?(?:{'|'.join(map(re.escape, _OPENINGS))})(?:\.gz)?)#(.*)")


def file_and_layer(path: FilePath) -> tuple[str, str | None]:
    """Split "town.gpkg#roads"."""
    name = name_of(path)
    found = None if os.path.exists(name) else _LAYER.fullmatch(name)
    return (found[1], found[2]) if found else (name, None)


def is_gis_file(path: FilePath) -> bool:
    file, _ = file_and_layer(path)
    if (suffix := suffix_of(file)) in (".tab", ".gml"):  # also text with tabs, and a graph
        return re.match(_OPENINGS[suffix], _opening(file)) is not None
    return suffix in _OPENINGS


def read_gis(path: FilePath, wanted: Wanted, encoding: str | None) -> Layer:
    """Read the layer that the path names, or else the only one of the wanted kind."""
    name, (file, chosen) = name_of(path), file_and_layer(path)
    pyogrio = optional_module("pyogrio", "geo")
    optional_module("geopandas", "geo")
    with TemporaryDirectory() as folder, _gdal_reported(name):
        found = [
            (source, layer, kind)
            for source in _sources(file, Path(folder))
            for layer, kind in pyogrio.list_layers(source).tolist()
            if kind is not None
        ]
        if chosen is None and suffix_of(file) == ".gpx":  # GDAL lists five layers for every one
            found = [
                (source, layer, kind)
                for source, layer, kind in found
                if "_points" not in layer
                and len(pyogrio.read_dataframe(source, layer, max_features=1))
            ]
        source, layer = _choice(found, chosen, wanted, file)
        options: dict[str, Any] = {"layer": layer}
        if suffix_of(source) == ".shp" and encoding:
            options["encoding"] = encoding
        elif suffix_of(source) == ".gml":
            options |= {"DOWNLOAD_SCHEMA": "NO", "WRITE_GFS": "NO"}
        facts = pyogrio.read_info(source, **options)
        limits.require_at_most(limits.MAX_EDGES, facts["features"], "features", name)
        # A GeoPackage may keep the user's own column of ids as its key.
        key = facts["fid_column"] if facts["fid_column"] not in ("fid", *facts["fields"]) else ""
        frame = pyogrio.read_dataframe(source, fid_as_index=bool(key), **options)
    limits.require_at_most(limits.MAX_EDGES, len(frame), "features", name)
    return layer_of_frame(frame.rename_axis(key or None), name)


def read_gis_answer(path: FilePath, encoding: str | None) -> dict[str, Any]:
    """Give the lines as GeoJSON. Some formats, and some programs, keep an id as text or a float."""
    lines = read_gis(path, "lines", encoding).lines
    document, ids = geojson_of(lines), as_numbers(lines.column("dcdsl_edge")).tolist()
    for line, edge_id in zip(document["features"], ids, strict=True):
        line["properties"].pop("dcdsl_edge", None)
        line["properties"] |= {"dcdsl_edge": int(edge_id)} if edge_id.is_integer() else {}
    return document


def _choice(
    found: list[tuple[str, str, str]], chosen: str | None, wanted: Wanted, file: str
) -> tuple[str, str]:
    fitting = [layer for layer in found if chosen is None or layer[1].lower() == chosen.lower()]
    if not fitting:
        asked = "layer with geometry" if chosen is None else f"layer {chosen!r}"
        raise InputError(f"{file} has no {asked}. It has {listed(n for _, n, _ in found)}.")
    kinds = "Line|Curve" if wanted == "lines" else "Point|Polygon|Surface"
    for pattern in (f"{kinds}|Unknown|Geometry", ""):
        if suited := [layer for layer in fitting if re.search(pattern, layer[2])]:
            break
    if len(suited) > 1:
        names = " or ".join(f"{file}#{name}" for _, name, _ in suited[:10])
        raise InputError(f"{file} has several layers that could be meant. Name one: {names}.")
    return suited[0][:2]


def _sources(file: str, folder: Path) -> list[str]:
    """Give paths for GDAL that are within the limits. Archives are unpacked into the folder."""
    path, suffix = Path(file).absolute(), suffix_of(file)
    if file.lower().endswith(".gz"):
        (path := folder / Path(file).name[:-3]).write_bytes(read_bytes(file))
    _require_as_named(path, file)
    if suffix not in (".zip", ".kmz"):
        beside = [path.with_suffix(case(end)) for end in _COMPANIONS for case in (str, str.upper)]
        parts = list(path.iterdir()) if path.is_dir() else [path]
        parts += beside if suffix in (".shp", ".tab", ".mif") else []
        sizes = {part.name.lower(): part.stat().st_size for part in parts if part.exists()}
        limits.require_at_most(limits.MAX_BYTES, sum(sizes.values()), "bytes", file)
        if "!" in str(path):  # pyogrio takes that for the way into an archive
            for part in filter(Path.exists, [*parts, *map(path.with_suffix, (".prj", ".cpg"))]):
                (folder / part.name.replace("!", "_")).write_bytes(part.read_bytes())
            path = folder / path.name.replace("!", "_")
        _note_lost_companion(path, file)
        return [str(path)]
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.require_at_most(limits.MAX_BYTES, size, "bytes", file)
            own = [n for n in archive.namelist() if "__MACOSX" not in PurePosixPath(n).parts]
            archive.extractall(folder / "unpacked", own)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"{file}: the archive is damaged or locked ({error}).") from None
    inner = sorted((folder / "unpacked").rglob("*"))
    inner = [p for p in inner if is_gis_file(p) and suffix_of(p) not in (".zip", ".kmz")]
    if not inner:
        raise InputError(
            f"{file}: this is a zip archive with no shapefile or other map. Unpack it."
        )
    for part in inner:
        _require_as_named(part, f"{file}, {part.name}")
        _note_lost_companion(part, file)
    return list(map(str, inner))


def _require_as_named(path: Path, name: str) -> None:
    if path.is_dir() and suffix_of(path) == ".gdb":
        return
    if not path.is_file():
        raise InputError(f"Cannot read {name}: no such file.")
    opening, suffix = _opening(path), suffix_of(path)
    if not re.match(_OPENINGS[suffix], opening) or _POINTS_ELSEWHERE.search(opening):
        raise InputError(
            f"{name}: this is not the {suffix} file that its name says, or is damaged."
        )


def _note_lost_companion(path: Path, name: str) -> None:
    def has(end: str) -> bool:
        return path.with_suffix(end).exists() or path.with_suffix(end.upper()).exists()

    if suffix_of(path) == ".shp" and not has(".shx"):
        raise InputError(f"{name}: a shapefile needs its .shx file beside it, and there is none.")
    if suffix_of(path) == ".shp" and not has(".dbf"):
        note(f"{name}: there is no .dbf file beside it, so its features have no attributes.")


def _opening(path: FilePath) -> bytes:
    with suppress(OSError, ValueError), open(path, "rb") as file:
        return file.read(1 << 14)
    return b""


@contextmanager
def _gdal_reported(name: str) -> Iterator[None]:
    shapely, pyproj = (optional_module(module, "geo") for module in ("shapely", "pyproj"))
    faults = RuntimeError, OSError, ValueError, LookupError, shapely.errors.ShapelyError
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Measured \(M\)")
            yield
    except UnicodeError:
        raise InputError(f"{name}: its text is in another encoding. Give --encoding.") from None
    except (*faults, pyproj.exceptions.CRSError) as error:
        raise InputError(f"Cannot read {name}: {str(error).strip()[:300]}") from None
