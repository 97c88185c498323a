"""Plans, and their nodes with their parts, as GeoJSON and as the files of a GIS."""

from __future__ import annotations

import io
import math
import os
import re
import sqlite3
import struct
import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from itertools import chain, count
from pathlib import Path
from typing import Any
from xml.parsers import expat

from dcdsl.errors import InputError
from dcdsl.formats import gdal, geopackages
from dcdsl.formats.gis_files import PLAN_LAYERS
from dcdsl.formats.json_files.values import document_bytes
from dcdsl.formats.storage import (
    FilePath,
    name_of,
    require_writable,
    suffix_of,
    write_whole,
    writing_reported,
)
from dcdsl.maps.features import frame_of, geojson_of
from dcdsl.maps.layers import Layer
from dcdsl.reports.layers import line_frames, lines_and_points, node_layer, site_layer
from dcdsl.reports.takeoff import Takeoff
from dcdsl.spec.values import shortened
from dcdsl.tables.notes import note, optional_module
from dcdsl.tables.numbers import number_in

_DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".zip": "ESRI Shapefile",
    ".fgb": "FlatGeobuf",
    ".gml": "GML",
    ".kml": "KML",
}
MAP_SUFFIXES = (".geojson", *_DRIVERS)

_OPTIONS = {
    ".gpkg": {"VERSION": "1.2"},  # for older readers
    ".fgb": {"SPATIAL_INDEX": "NO"},  # an index would shuffle the rows, and wants a shape in each
    ".gml": {"XSISCHEMA": "OFF"},
}
_STALE = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx", ".idm"),
    ".gml": (".xsd", ".gfs"),
}
"""These would describe the file that was there before."""
_RESERVED = ("fid", "geom", "geometry")
_RESERVED_IN_GML = ("gml_id", "geometryproperty", "boundedby", "featuremember", *PLAN_LAYERS)
_UNSTORABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_XSI = b' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'


def require_map_file(path: FilePath, plan_has_system: bool, layers: Sequence[str] = ()) -> None:
    name, suffix = name_of(path), suffix_of(path)
    if suffix in _DRIVERS:
        for module in ("geopandas", "pyogrio"):
            optional_module(module, "geo")
    if suffix == ".shp" and name.lower().endswith(".gz"):
        raise InputError(f"Cannot write {name}: a packed shapefile ends in .zip.")
    for twin in Path(name).parent.glob("*.[sS][hH][pP]") if suffix == ".shp" else ():
        if twin.stem == Path(name).stem and not (os.path.exists(name) and twin.samefile(name)):
            raise InputError(f"Cannot write {name}: it would take the parts of {twin}.")
    if suffix == ".kml" and not plan_has_system:
        raise InputError(f"Cannot write {name}: KML needs the map's system. Give --crs.")
    if suffix == ".gpkg":
        geopackages.require_free(name, layers)


def write_plan(path: FilePath, plan: Takeoff) -> None:
    if (suffix := suffix_of(path)) == ".geojson":
        return _write_geojson(path, lines_and_points(plan))
    layers = line_frames(plan, with_runs=suffix == ".gpkg" and bool(plan.flows))
    if suffix in (".gpkg", ".zip"):
        # The runs come last, since programs read the older layers by their position.
        layers = {"lines": layers.pop("lines")} | _site_layers(site_layer(plan)) | layers
    elif plan.solution.unserved or plan.solution.lone_parcels:
        missing = "unserved" if plan.solution.unserved else "chosen parcels"
        note(f"{name_of(path)} holds the lines only. --parts or a .gpkg file lists the {missing}.")
    return write_layers(path, layers)


def write_nodes(path: FilePath, plan: Takeoff) -> None:
    nodes = node_layer(plan)
    if (suffix := suffix_of(path)) == ".geojson":
        return _write_geojson(path, nodes)
    if suffix != ".gpkg" and not nodes.is_area.all():
        nodes = node_layer(plan, areas=False)  # one layer has one kind of shape
    return write_layers(path, _site_layers(nodes))


def _site_layers(sites: Layer) -> dict[str, Any]:
    layers = {"areas": sites.take(sites.is_area), "points": sites.take(~sites.is_area)}
    return {name: frame_of(layer) for name, layer in layers.items() if layer}


def _write_geojson(path: FilePath, layer: Layer) -> None:
    try:
        write_whole(path, document_bytes(_as_json(geojson_of(layer))))
    except RecursionError:
        raise InputError("The map's properties are nested too deeply to write.") from None


def write_layers(path: FilePath, layers: Mapping[str, Any]) -> None:
    """Let GDAL write GeoDataFrames into a folder of its own, read them back, and store them."""
    name, suffix = name_of(path), suffix_of(path)
    require_map_file(path, all(frame.crs is not None for frame in layers.values()))
    require_writable(path)
    losses: list[str] = []
    with writing_reported(name, RuntimeError, sqlite3.Error), gdal.workspace() as folder:
        draft = folder / f"plan{suffix}"
        # A file of the nodes alone replaces no lines.
        old = PLAN_LAYERS if "lines" in layers else ("areas", "points")
        with geopackages.edited(name, draft, layers, old) if suffix == ".gpkg" else nullcontext():
            for layer, frame in layers.items():
                file = folder / f"{layer}.shp" if suffix == ".zip" else draft
                placed = frame.to_crs(4326) if suffix == ".kml" else frame
                losses += _write_layer(placed, file, layer)
        if suffix == ".zip":
            write_whole(name, _zipped(f for n in layers for f in sorted(folder.glob(f"{n}.*"))))
        elif suffix != ".gpkg":
            stem = os.path.splitext(name[:-3] if name.lower().endswith(".gz") else name)[0]
            parts = folder.glob("plan.*") if suffix == ".shp" else ()
            beside = {stem + part.suffix: part.read_bytes() for part in parts if part != draft}
            ends = _STALE.get(suffix, ())
            stale = dict.fromkeys(stem + spelled for end in ends for spelled in (end, end.upper()))
            write_whole(name, draft.read_bytes(), stale | beside)
    if losses:
        kept = "A .geojson file keeps all" if suffix == ".gpkg" else "A .gpkg file keeps more"
        shown = shortened(list(dict.fromkeys(losses)), len(set(losses)), str, "; ")
        note(f"{name} cannot hold everything as it is: {shown}. {kept}.")


def _write_layer(frame: Any, file: Path, layer: str) -> list[str]:
    """Write one layer and read it back. Return what the format has changed."""
    pyogrio, suffix = optional_module("pyogrio", "geo"), file.suffix
    names = _storable_names([key for key in frame.columns if key != "geometry"], suffix)
    stored = frame.rename(columns=names)
    stored.loc[stored.is_empty, "geometry"] = None
    for key in (key for key in names.values() if stored[key].dtype.kind == "O"):
        stored[key] = stored[key].map(_storable_text, na_action="ignore").astype(object)
    options = _OPTIONS.get(suffix, {}) | ({"geometry_type": "LineString"} if frame.empty else {})
    with warnings.catch_warnings(action="ignore"):  # the comparison below says it better
        pyogrio.write_dataframe(stored, file, layer, _DRIVERS[suffix], **options)
        if suffix == ".gml":  # GDAL marks empty values in a namespace that it does not declare
            file.write_bytes(file.read_bytes().replace(b" xmlns:gml=", _XSI + b" xmlns:gml=", 1))
        read = _read_back(file, file.stem if suffix == ".shp" else layer, stored)
    cut = [key for key in names if not (key.startswith("dcdsl_") or names[key].startswith(key))]
    losses = [f"{key!r} is called {names[key]!r}" for key in cut]
    for key, new in names.items():
        # KML has columns of its own, such as id, and calls ours of that name id2.
        twins = [read[c] for c in read.columns if c.lower() in (new.lower(), f"{new.lower()}2")]
        if changed := min((_changes(frame[key], twin) for twin in twins), default=0):
            losses.append(f"{key!r} is cut or changed in {changed:,} of {len(frame):,} rows")
    return losses


def _read_back(file: Path, layer: str, frame: Any) -> Any:
    """GDAL does not report the writes that fail as it closes a file."""
    with suppress(RuntimeError, ValueError, expat.ExpatError, struct.error):
        if file.suffix in (".gml", ".kml"):
            expat.ParserCreate(namespace_separator=" ").Parse(file.read_bytes(), True)
            if frame.empty:
                return frame
        facts = optional_module("pyogrio", "geo").read_info(file, layer)
        read = gdal.frame_in(file, layer, facts)
        gaps = read.geometry.isna().tolist() if "geometry" in read else [True] * len(read)
        is_whole = gaps == frame.geometry.isna().tolist()
        if file.suffix == ".gpkg":  # the index is written last
            is_whole &= facts["capabilities"]["fast_spatial_filter"]
        elif file.suffix == ".shp":  # GDAL reads rows that are missing as empty
            table = file.with_suffix(".dbf").read_bytes()
            rows, header, width = struct.unpack_from("<IHH", table, 4)
            is_whole &= read.shape == frame.shape and len(table) >= header + rows * width
        if is_whole:
            return read
    raise OSError(f"its draft in {file.parents[1]} cannot be read back. That disk may be full")


def _changes(given: Any, read: Any) -> int:
    """Count the values that came back otherwise, but for their type and spaces."""

    def differ(one: Any, other: Any) -> bool:
        if isinstance(one, str):
            is_number = not isinstance(other, str | None)
            return not is_number and one.split() != (other or "").split()
        if isinstance(other, str) and type(one) in (int, float):
            other = number_in(other)
        if isinstance(one, float) and isinstance(other, int | float):
            return not math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-15)
        return other is None or (type(one) is int and one != other)

    ones, others = (c.astype(object).where(c.notna(), None).tolist() for c in (given, read))
    return sum(a is not None and a != b and differ(a, b) for a, b in zip(ones, others, strict=True))


def _storable_text(value: Any) -> Any:
    return _UNSTORABLE.sub("\ufffd", value) if isinstance(value, str) else value


def _storable_names(keys: Sequence[str], suffix: str) -> dict[str, str]:
    """A GIS takes `Name` and `name` for one column, and keeps a few names for itself."""
    taken, names = {*_RESERVED, *(_RESERVED_IN_GML if suffix == ".gml" else ())}, {}
    for key in sorted(keys, key=lambda key: not key.startswith("dcdsl_")):
        plain = re.sub(r"[\t\n\r\ufffd]", "_", _storable_text(key)).strip() or "field"
        if suffix == ".gml":
            plain = "".join(letter if _is_xml_name(f"_{letter}_") else "_" for letter in plain)
            plain = plain if _is_xml_name(plain) else f"_{plain}"
        elif marks := {".shp": "[:]", ".kml": '[&<>"]'}.get(suffix):
            plain = re.sub(marks, "_", plain)
        for ending in chain([""], map("_{}".format, count(2))):
            width = 10 - len(ending) if suffix == ".shp" else None  # in bytes
            name = plain.encode()[:width].decode(errors="ignore").rstrip() + ending
            if name.lower() not in taken:
                break
        taken.add(name.lower())
        names[key] = name
    return names


def _is_xml_name(text: str) -> bool:
    with suppress(expat.ExpatError):
        return bool(expat.ParserCreate(namespace_separator=" ").Parse(f"<{text}/>", True))
    return False


def _zipped(files: Iterable[Path]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for file in files:
            archive.writestr(zipfile.ZipInfo(file.name), file.read_bytes(), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _as_json(value: Any) -> Any:
    """A map's properties may hold NaN, dates or NumPy values, which JSON lacks."""
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return _as_json(value.tolist()) if hasattr(value, "tolist") else str(value)
