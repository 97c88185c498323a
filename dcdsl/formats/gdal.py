"""GDAL, kept to a folder of its own.

Left alone, it writes beside what it reads, trusts whatever lies there, and fetches what a file
names. So it only ever sees checked copies, under the settings below.
"""

from __future__ import annotations

import io
import json
import os
import re
import shutil
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any
from xml.parsers import expat

from dcdsl.errors import InputError
from dcdsl.formats import geopackages
from dcdsl.formats.storage import FilePath, opening_of, read_bytes, suffix_of
from dcdsl.tables import limits
from dcdsl.tables.grid import decoded
from dcdsl.tables.notes import note, optional_module

_XML, _JSON = rb"\s*<", rb"\x1e?\s*\{"
OPENINGS = {
    **dict.fromkeys((".gpkg", ".sqlite"), geopackages.SQLITE),
    **dict.fromkeys((".zip", ".kmz"), rb"PK"),
    **dict.fromkeys((".gml", ".kml", ".gpx", ".osm"), _XML),
    **dict.fromkeys((".geojsonl", ".geojsons", ".topojson"), _JSON),
    ".shp": rb"\0\0\x27\x0a",
    ".fgb": rb"fgb",
    ".pbf": rb"(?s).{,16}OSMHeader",
    ".dxf": rb"\s*[0-9]|AutoCAD",
    ".mif": rb"(?i)\s*version",
    ".tab": rb"(?i)\s*!table",
    ".gdb": rb"",
}
"""GDAL goes by the content, so that must be what the name says."""
_COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".dbf", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd",),
}
_POINTS_ELSEWHERE = re.compile(rb"<OGRVRT|<OGRWFS|WFS_Capabilities|<GDAL_|gdal_streamed_alg")
"""Such a file holds no features, and makes GDAL open other files or addresses."""
_LINKED_SYSTEM = re.compile(
    r'(?i)"crs"\s*:\s*\{(?:[^{}]|\{[^{}]*\}){,500}?"type"\s*:\s*"(link|url)'
)
_LONE_POINT = re.compile(r"<trkseg>\s*+<trkpt(?:[^<]++|<(?!/?trkseg|trkpt))*+</trkseg>")
"""A segment of a single point, which would spoil its whole track."""
_FILLED = re.compile(r"\S")
_WIDTHS = {"bool": 0, "int16": 1, "int32": 1, "int64": 2, "float32": 3, "float64": 3}
"""A type holds the values of those before it, and text holds all."""
_OFFLINE = {
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "GML_USE_SCHEMA_IMPORT": "NO",
    "LIBKML_EXTERNAL_STYLE": "NO",
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
}
_SETTINGS_IN_USE = threading.RLock()
"""GDAL's settings belong to the whole process."""


def opens_as_named(path: FilePath) -> bool:
    opening, pattern = opening_of(path), OPENINGS[suffix_of(path)]
    if pattern in (_XML, _JSON):  # in any kind of Unicode
        opening = opening.replace(b"\0", b"")
    return re.match(pattern, opening.lstrip(b"\xef\xbb\xbf\xfe\xff")) is not None


@contextmanager
def workspace() -> Iterator[Path]:
    """Give a folder that goes again, and keep GDAL inside it and off the network meanwhile."""
    pyogrio = optional_module("pyogrio", "geo")
    optional_module("geopandas", "geo")
    with TemporaryDirectory(prefix="dcdsl-") as folder, _SETTINGS_IN_USE:
        # GDAL's list of well-known GML schemas has some that it would download.
        known = Path(pyogrio.get_gdal_data_path() or folder, "gml_registry.xml")
        text = known.read_text("utf-8") if known.exists() else "<gml_registry/>"
        text = re.sub(r'<featureType[^>]*ocation="http[^>]*>', "", text)
        text = text.replace('gfsSchemaLocation="', f'gfsSchemaLocation="{known.parent}/')
        (registry := Path(folder, "registry")).write_text(text, "utf-8")
        settings = _OFFLINE | {"CPL_TMPDIR": folder, "GML_REGISTRY": str(registry)}
        before = {key: pyogrio.get_gdal_config_option(key) for key in settings}
        pyogrio.set_gdal_config_options(settings)
        try:
            yield Path(folder)
        finally:
            pyogrio.set_gdal_config_options(before)


def copies_of(file: str, folder: Path, encoding: str | None) -> dict[Path, str]:
    """Copy a map with its companions, or unpack an archive. Give each one's path in that."""
    if not (os.path.isdir if suffix_of(file) == ".gdb" else os.path.isfile)(file):
        raise InputError(f"Cannot read {file}: no such file.")
    _require_as_named(Path(file), file)
    if suffix_of(file) not in (".zip", ".kmz"):
        return {_copy(Path(file), folder / "0", file, encoding): ""}
    unpacked = folder / "unpacked"
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(file))) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.require_at_most(limits.MAX_BYTES, size, "bytes", file)
            own = [n for n in archive.namelist() if "__MACOSX" not in PurePosixPath(n).parts]
            archive.extractall(unpacked, own)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"{file}: the archive is damaged or locked ({error}).") from None
    copies = {}
    for at, part in enumerate(sorted(unpacked.rglob("*"))):
        if is_map(part) and suffix_of(part) not in (".zip", ".kmz"):
            _require_as_named(part, f"{file}, {part.name}")
            copy = _copy(part, folder / str(at), file, encoding)
            copies[copy] = part.relative_to(unpacked).as_posix()
    if not copies:
        raise InputError(
            f"{file}: this is a zip archive with no shapefile or other map. Unpack it."
        )
    return copies


def is_map(file: FilePath) -> bool:
    if (suffix := suffix_of(file)) in (".tab", ".gml"):  # also text with tabs, and a graph
        return opens_as_named(file)
    return suffix in OPENINGS


def frame_in(source: Path, layer: str, facts: dict[str, Any], **options: Any) -> Any:
    """Read a layer, indexed by its keys. pyogrio makes floats of whole numbers beside a NULL."""
    read = partial(optional_module("pyogrio", "geo").read_dataframe, source, layer, **options)
    frame = read(fid_as_index=True, on_invalid="ignore")
    for key, kind in zip(facts["fields"], facts["dtypes"], strict=True):
        if key != "geometry" and re.match("int|bool", kind) and frame[key].dtype.kind == "f":
            column = frame[key]
            if column.abs().max() >= 2**53:
                is_filled = '"{}" IS NOT NULL'.format(key.replace('"', '""'))
                column = read(columns=[key], where=is_filled, fid_as_index=True)[key]
            frame[key] = column.astype("boolean" if kind == "bool" else "Int64")
    return frame


def _require_as_named(path: Path, name: str) -> None:
    if not opens_as_named(path) or _POINTS_ELSEWHERE.search(opening_of(path)):
        kind = suffix_of(path)
        raise InputError(f"{name}: this is not the {kind} file that its name says, or is damaged.")


def _copy(path: Path, folder: Path, name: str, encoding: str | None) -> Path:
    suffix, stem = suffix_of(path), path.name[: path.name.lower().rindex(suffix_of(path))]
    # pyogrio reads these marks as parts of an address.
    copy = folder / (re.sub("[!?;]", "_", stem) + suffix)
    parts = {copy / part.name: part for part in path.iterdir()} if path.is_dir() else {copy: path}
    for end in _COMPANIONS.get(suffix, ()):
        found = (path.with_name(stem + spelled) for spelled in (end.upper(), end))
        parts |= {copy.with_suffix(end): part for part in found if part.is_file()}
    if is_database := OPENINGS[suffix] == geopackages.SQLITE:
        log = geopackages.own_log(real := os.path.realpath(path))
        parts[copy.with_name(copy.name + log)] = Path(real + log)
    parts = {to: part for to, part in parts.items() if part.is_file()}
    size = sum(part.stat().st_size for part in parts.values())
    limits.require_at_most(limits.MAX_BYTES, size, "bytes", name)
    for to, part in parts.items():
        to.parent.mkdir(parents=True, exist_ok=True)
        if part.name.lower().endswith(".gz"):
            to.write_bytes(read_bytes(part))
        else:
            shutil.copyfile(part, to)
    if OPENINGS[suffix] in (_XML, _JSON):
        copy.write_bytes(_tidied(decoded(copy.read_bytes(), name, encoding), suffix, name))
        _require_as_named(copy, name)
    if is_database:
        geopackages.settle(copy)
    elif suffix == ".gml" and copy.with_suffix(".xsd") in parts:
        _drop_unfit_schema(copy)
    elif suffix == ".shp" and copy.with_suffix(".shx") not in parts:
        raise InputError(f"{name}: a shapefile needs its .shx file beside it, and there is none.")
    elif suffix == ".shp" and copy.with_suffix(".dbf") not in parts:
        note(f"{name}: there is no .dbf file beside it, so its features have no attributes.")
    return copy


def _tidied(text: str, suffix: str, name: str) -> bytes:
    """GDAL stops in silence where XML or a list of JSON objects is not as it expects."""
    try:
        if OPENINGS[suffix] == _XML:
            text = re.sub(r"\A\s*<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text)
            expat.ParserCreate().Parse(text, True)
        elif suffix != ".topojson":
            items = _json_values(text)
            text = "\n".join(json.dumps({"type": item["type"]} | item) for item in items)
    except (expat.ExpatError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{name}: this {suffix} file is damaged or cut off ({error}).") from None
    if OPENINGS[suffix] == _JSON and _LINKED_SYSTEM.search(text):
        raise InputError(f"{name}: its system is a link, which dcdsl does not follow. Name it.")
    return (_LONE_POINT.sub("", text) if suffix == ".gpx" else text).encode()


def _json_values(text: str) -> Iterator[Any]:
    decoder, end = json.JSONDecoder(), 0
    while start := _FILLED.search(text, end):
        value, end = decoder.raw_decode(text, start.start())
        yield value


def _drop_unfit_schema(gml: Path) -> None:
    """An .xsd tells the text 7 from the number, but that of an older file hides or cuts values."""
    pyogrio, schema = optional_module("pyogrio", "geo"), gml.with_suffix(".xsd")

    def kinds() -> dict[tuple[str, str], int]:
        found = {}
        for layer in pyogrio.list_layers(gml)[:, 0]:
            facts = pyogrio.read_info(gml, layer)
            for key, kind in [("", ""), *zip(facts["fields"], facts["dtypes"], strict=True)]:
                found[layer, key] = _WIDTHS.get(kind, 4)
        gml.with_suffix(".gfs").unlink(missing_ok=True)
        return {at: kind for at, kind in found.items() if not at[1].endswith("erCorner")}

    text = schema.read_bytes()
    schema.unlink()
    if not re.search(rb"<(\w+:)?include\b", text):  # GDAL would fetch what is included
        held = kinds()
        schema.write_bytes(text)
        declared = kinds()
        if any(declared.get(at, -1) < kind for at, kind in held.items()):
            schema.unlink()
