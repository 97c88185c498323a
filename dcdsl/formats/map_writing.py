"""Plans, and their nodes with their parts, as GeoJSON and as the files of a GIS."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from dcdsl.errors import InputError
from dcdsl.formats.json_files.document import document_bytes
from dcdsl.formats.storage import FilePath, name_of, require_writable, suffix_of, write_whole
from dcdsl.maps.frames import frame_of
from dcdsl.maps.geojson import geojson_of
from dcdsl.maps.layers import Layer
from dcdsl.maps.networks import is_lonlat, system_of
from dcdsl.maps.plans import LINE_COLUMNS, plan_lines, plan_nodes, plan_sites, plan_unserved
from dcdsl.model.solution import Solution
from dcdsl.tables.notes import note, optional_module

_DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".zip": "ESRI Shapefile",
    ".fgb": "FlatGeobuf",
    ".gml": "GML",
    ".kml": "KML",
}
MAP_SUFFIXES = (".geojson", *_DRIVERS)

_RESERVED = ("fid", "geom", "geometry")
_STALE = (".prj", ".qix", ".sbn", ".sbx")
"""These would describe the shapefile that was there before."""


def require_map_file(path: FilePath, plan_has_system: bool) -> None:
    if (suffix := suffix_of(path)) in _DRIVERS:
        for module in ("geopandas", "pyogrio"):
            optional_module(module, "geo")
    if suffix == ".shp" and name_of(path).lower().endswith(".gz"):
        raise InputError(f"Cannot write {name_of(path)}: a packed shapefile ends in .zip.")
    if suffix == ".kml" and not plan_has_system:
        raise InputError(f"Cannot write {name_of(path)}: KML needs the map's system. Give --crs.")


def write_plan(path: FilePath, plan: Solution[Any]) -> None:
    if (suffix := suffix_of(path)) == ".geojson":
        return _write_geojson(path, plan_lines(plan).followed_by(plan_unserved(plan)))
    layers = {"lines": frame_of(plan_lines(plan), LINE_COLUMNS)}
    if suffix in (".gpkg", ".zip"):
        layers |= _site_layers(plan_sites(plan))
    elif plan.unserved:
        note(f"{name_of(path)} holds the lines only. --parts or a .gpkg file lists the unserved.")
    return _write_layers(path, plan, layers)


def write_nodes(path: FilePath, plan: Solution[Any]) -> None:
    nodes = plan_nodes(plan)
    if (suffix := suffix_of(path)) == ".geojson":
        return _write_geojson(path, nodes)
    if suffix != ".gpkg" and not nodes.is_area.all():
        nodes = plan_nodes(plan, areas=False)  # one layer has one kind of shape
    return _write_layers(path, plan, _site_layers(nodes))


def _site_layers(sites: Layer) -> dict[str, Any]:
    layers = {"areas": sites.take(sites.is_area), "points": sites.take(~sites.is_area)}
    return {name: frame_of(layer) for name, layer in layers.items() if layer}


def _write_geojson(path: FilePath, layer: Layer) -> None:
    try:
        write_whole(path, document_bytes(_as_json(geojson_of(layer))))
    except RecursionError:
        raise InputError("The map's properties are nested too deeply to write.") from None


def _write_layers(path: FilePath, plan: Solution[Any], layers: Mapping[str, Any]) -> None:
    """GDAL writes into a folder of its own, so that a failure leaves the user's files alone."""
    name, suffix, pyogrio = name_of(path), suffix_of(path), optional_module("pyogrio", "geo")
    require_map_file(path, is_lonlat(plan.network) or system_of(plan.network) is not None)
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided|Normalized/laundered")
        for layer, frame in layers.items():
            file = Path(folder, f"{layer}.shp" if suffix == ".zip" else f"plan{suffix}")
            frame = _with_storable_names(frame, is_shapefile=suffix in (".shp", ".zip"))
            options = {"geometry_type": "LineString"} if frame.empty else {}
            options |= {"VERSION": "1.2"} if suffix == ".gpkg" else {}  # for older readers
            options |= {"XSISCHEMA": "OFF"} if suffix == ".gml" else {}
            try:
                frame = frame.to_crs(4326) if suffix == ".kml" else frame
                pyogrio.write_dataframe(frame, file, layer, _DRIVERS[suffix], **options)
            except (RuntimeError, ValueError, OSError) as error:
                raise InputError(f"Cannot write {name}: {error}") from None
        files = {file: file.read_bytes() for file in sorted(Path(folder).iterdir())}
    if suffix == ".zip":
        return write_whole(path, _zipped(files))
    targets = {
        Path(name) if file.suffix == suffix else Path(name).with_suffix(file.suffix): data
        for file, data in files.items()
    }
    for target in targets:
        require_writable(target)
    for target, data in targets.items():
        write_whole(target, data)
    for stale in {Path(name).with_suffix(end) for end in _STALE if suffix == ".shp"} - {*targets}:
        stale.unlink(missing_ok=True)
    return None


def _with_storable_names(frame: Any, *, is_shapefile: bool) -> Any:
    """A GIS takes `Name` and `name` for one column, and keeps a few names for itself."""
    taken, names = set(_RESERVED), {}
    columns = [key for key in frame.columns if key != "geometry"]
    for key in sorted(columns, key=lambda key: not key.startswith("dcdsl_")):
        width = 10 if is_shapefile else len(key) + 10
        name, number = key[:width] or "field", 1
        while name.lower() in taken:
            number += 1
            name = f"{key[: width - len(str(number)) - 1]}_{number}"
        taken.add(name.lower())
        names[key] = name
    return frame.rename(columns=names)


def _zipped(files: Mapping[Path, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for file in sorted(files, key=lambda file: file.stem != "lines"):
            archive.writestr(zipfile.ZipInfo(file.name), files[file], zipfile.ZIP_DEFLATED)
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
