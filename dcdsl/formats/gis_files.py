"""The files of a GIS, read through GDAL. Shapes need the extra `geo`, and rasters `raster`."""

from __future__ import annotations

import math
import os
import re
import sqlite3
import uuid
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from shapely.errors import ShapelyError

from dcdsl.errors import InputError
from dcdsl.formats import gdal, geopackages
from dcdsl.formats.storage import FilePath, name_of, read_bytes, suffix_of
from dcdsl.maps.features import geojson_of, layer_of_frame
from dcdsl.maps.layers import Layer, as_numbers
from dcdsl.maps.rasters import Raster, layer_of_raster
from dcdsl.maps.systems import system_name
from dcdsl.tables import limits
from dcdsl.tables.grid import Grid, StoredNumber
from dcdsl.tables.notes import listed, note, optional_module

Wanted = Literal["lines", "plan", "sites"]
"""Of a file with lines of both kinds, "plan" takes those that dcdsl wrote and "lines" the rest."""

PLAN_LAYERS = ("lines", "runs", "areas", "points")

_LAYER = re.compile(rf"(?is)(.*?(?:{'|'.join(map(re.escape, gdal.OPENINGS))})(?:\.gz)?)#(.*)")
_ANNOTATIONS = re.compile(r"AcDb(M?Text|Attribute|M?Leader|\w*Dimension|Tolerance)")
_RASTER_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid"}
_MAX_CELLS = 50_000_000
"""With or without data. The limit on edges allows about 2,500,000 that have data."""


class _Found(NamedTuple):
    source: Path
    layer: str
    kind: str | None
    """Of its shapes. A plain table has none."""
    title: str


def file_and_layer(path: FilePath) -> tuple[str, str | None]:
    """Split "town.gpkg#roads"."""
    name = name_of(path)
    found = None if os.path.exists(name) else _LAYER.fullmatch(name)
    return (found[1], found[2]) if found else (name, None)


def read_gis_answer(path: FilePath, encoding: str | None) -> dict[str, Any]:
    """Give the lines as GeoJSON. Some formats, and some programs, keep an id as text or a float."""
    lines = read_gis(path, "plan", encoding).lines
    document, ids = geojson_of(lines), as_numbers(lines.column("dcdsl_edge")).tolist()
    for line, edge_id in zip(document["features"], ids, strict=True):
        line["properties"].pop("dcdsl_edge", None)
        line["properties"] |= {"dcdsl_edge": int(edge_id)} if edge_id.is_integer() else {}
    return document


def is_gis_file(path: FilePath) -> bool:
    """A plain table in a GeoPackage is none."""
    file, chosen = file_and_layer(path)
    return gdal.is_map(file) and not (chosen and geopackages.is_plain_table(file, chosen))


def survives_a_plan(path: FilePath) -> bool:
    """Tell whether this input is a layer of a GeoPackage that writing a plan there would keep."""
    file, chosen = file_and_layer(path)
    if suffix_of(file) != ".gpkg":
        return False
    return chosen.lower() not in PLAN_LAYERS if chosen else geopackages.has_other_maps(file)


def read_gis(path: FilePath, wanted: Wanted, encoding: str | None) -> Layer:
    """Read the layer that the path names, or else the only one of the wanted kind."""
    name = name_of(path)
    if not hasattr(frame := _read_frame(name, wanted, encoding), "to_crs"):
        raise InputError(f"{name} is a table with no shapes.")
    return layer_of_frame(frame, name)


def plain_table(name: str) -> Grid:
    def cell(value: Any) -> str:
        is_number = type(value) in (int, float)
        return StoredNumber(repr(value).removesuffix(".0")) if is_number else str(value)

    frame = _read_frame(name, "sites", None)
    frame = frame.reset_index() if frame.index.name else frame
    rows = [[*frame.columns], *frame.astype(object).where(frame.notna(), "").values.tolist()]
    return Grid(name, lambda: enumerate(([*map(cell, row)] for row in rows), -1), is_layer=True)


def _read_frame(name: str, wanted: Wanted, encoding: str | None) -> Any:
    file, chosen = file_and_layer(name)
    with _reported(name), gdal.workspace() as folder:
        found = _layers(gdal.copies_of(file, folder, encoding))
        if wanted == "plan" and suffix_of(file) == ".gml" and not any(f.kind for f in found):
            # The plan has no edge, or none of any length.
            rows = _frame(found[0], encoding, name) if found else []
            geopandas = optional_module("geopandas", "geo")
            return geopandas.GeoDataFrame(rows, geometry=[None] * len(rows))
        sources = [source.suffix for source in {each.source for each in found}]
        if chosen is None and sources == [".gpx"]:
            return _gpx(found, wanted, name)
        frame = _frame(best := _choice(found, chosen, wanted, file), encoding, name)
    return _drawing(frame, wanted, name) if best.source.suffix == ".dxf" else frame


def _layers(copies: Mapping[Path, str]) -> list[_Found]:
    """In an archive, layers of one name go by the paths of their files."""
    listed_in = optional_module("pyogrio", "geo").list_layers
    found = [(file, layer, kind) for file in copies for layer, kind in listed_in(file).tolist()]
    uses = Counter(layer.lower() for _, layer, _ in found)

    paths = (copies[file] + f"/{layer}" * (layer != file.stem) for file, layer, _ in found)
    return [
        _Found(file, layer, kind, layer if uses[layer.lower()] == 1 else path)
        for (file, layer, kind), path in zip(found, paths, strict=True)
    ]


def _choice(found: list[_Found], chosen: str | None, wanted: Wanted, file: str) -> _Found:
    fitting = [f for f in found if (f.title.lower() == chosen.lower() if chosen else f.kind)]
    if not fitting:
        asked = "layer with geometry" if chosen is None else f"layer {chosen!r}"
        raise InputError(f"{file} has no {asked}. It has {listed(f.title for f in found)}.")
    kinds = "Point|Polygon|Surface" if wanted == "sites" else "Line|Curve"
    suited = [f for f in fitting if re.search(f"{kinds}|Unknown|Geometry", f.kind or "")]
    fitting = suited or fitting
    own = [f for f in fitting if len(fitting) > 1 and _is_own(f)]
    others, own = [f for f in fitting if f not in own], [f for f in own if f.layer != "runs"] or own
    best = (own or others) if wanted == "plan" else (others or own)
    if len(best) > 1:
        names = " or ".join(f"{file}#{each.title}" for each in best[:10])
        raise InputError(f"{file} has several layers that could be meant. Name one: {names}.")
    if own and others:
        note(f"{file} holds a plan and other layers, of which {best[0].title!r} was taken.")
    return best[0]


def _is_own(found: _Found) -> bool:
    read_info = optional_module("pyogrio", "geo").read_info
    keys = read_info(found.source, found.layer)["fields"] if found.layer in PLAN_LAYERS else ()
    return any(key.startswith("dcdsl_") for key in keys)


def _frame(found: _Found, encoding: str | None, name: str) -> Any:
    def read(**options: Any) -> Any:
        facts = optional_module("pyogrio", "geo").read_info(found.source, found.layer, **options)
        limits.require_at_most(limits.MAX_EDGES, facts["features"], "features", name)
        frame = gdal.frame_in(found.source, found.layer, facts, **options)
        limits.require_at_most(limits.MAX_EDGES, len(frame), "features", name)
        # A GeoPackage may keep the user's own column of ids as its key.
        is_own = facts["fid_column"] not in ("", "fid", *facts["fields"])
        return frame.rename_axis(facts["fid_column"]) if is_own else frame.reset_index(drop=True)

    if not encoding or found.source.suffix != ".shp":
        return read()
    # The option may be meant for another file. Valid text that is declared as UTF-8 is just that.
    declared = found.source.with_suffix(".cpg")
    is_utf8 = declared.exists() and b"UTF8" in declared.read_bytes().upper().replace(b"-", b"")
    with suppress(UnicodeError):
        return read() if is_utf8 else read(encoding=encoding)
    return read(encoding=encoding) if is_utf8 or not declared.exists() else read()


def _gpx(found: list[_Found], wanted: Wanted, name: str) -> Any:
    """GDAL lists five layers for every such file. Routes and tracks are lines alike."""
    frames = {each.layer: _frame(each, None, name) for each in found if "_points" not in each.layer}
    sites, lines = frames.pop("waypoints"), [frame for frame in frames.values() if len(frame)]
    if not lines or (wanted == "sites" and len(sites)):
        return sites
    return optional_module("pandas", "geo").concat(lines, ignore_index=True)


def _drawing(frame: Any, wanted: Wanted, name: str) -> Any:
    """GDAL gives a drawing's texts as points, and its dimensions as lines."""
    is_remark = frame["SubClasses"].fillna("").map(_ANNOTATIONS.search).notna()
    is_remark |= frame["Text"].notna() & (frame.geom_type == "Point")  # older drawings lack classes
    is_remark |= frame["Layer"].str.lower() == "defpoints"  # where dimensions are anchored
    is_drawn = frame.geom_type.fillna("").str.contains("Line")
    # Among lines, a hatch or a symbol is no site. With no lines, the texts may be the sites.
    if wanted != "sites" and (is_drawn & ~is_remark).any():
        is_remark |= ~is_drawn & (frame.geom_type != "Point")
    if is_remark.all() or not is_remark.any():
        return frame
    note(f"{name}: its texts, dimensions, hatches and symbols are left out.")
    return frame[~is_remark]


@contextmanager
def _reported(name: str) -> Iterator[None]:
    pyproj = optional_module("pyproj", "geo")
    faults = RuntimeError, OSError, ValueError, LookupError, sqlite3.Error, ShapelyError
    try:
        with warnings.catch_warnings():
            # The last two are broken outlines, on which dcdsl has a note that names the feature.
            known = r"Measured \(M\)|GPX schema|Non closed ring|organizePolygons\(\) received"
            warnings.filterwarnings("ignore", known)
            yield
    except UnicodeError:
        raise InputError(f"{name}: its text is in another encoding. Give --encoding.") from None
    except (*faults, pyproj.exceptions.CRSError) as error:
        cause = re.sub(r"[^\s']*dcdsl-\w+.\d+.|\S+\.cpp, \d+: ", "", str(error))
        cause = cause.partition("; It might help")[0]
        raise InputError(f"Cannot read {name}: {cause.strip()[:300]}") from None


def is_raster_file(path: FilePath) -> bool:
    return Path(path).suffix.lower() in _RASTER_DRIVERS


def read_raster(path: FilePath, *, as_sites: bool = False) -> Layer:
    """GDAL gets copies in memory and one driver, so no file can send it elsewhere."""
    rasterio, path, name = optional_module("rasterio", "raster"), Path(path), name_of(path)
    beside = *map(path.with_suffix, (".tfw", ".wld", ".prj")), Path(f"{path}.aux.xml")
    folder = uuid.uuid4().hex
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        copies = [
            stack.enter_context(rasterio.MemoryFile(read_bytes(file), folder, file.name))
            for file in (path, *filter(Path.is_file, beside))
        ]
        try:
            with rasterio.open(
                copies[0].name, driver=_RASTER_DRIVERS[path.suffix.lower()]
            ) as source:
                return _raster_layer(source, name, as_sites)
        except rasterio.errors.RasterioError as error:
            cause = str(error.__cause__ or error).replace(f"/vsimem/{folder}/", "")
            raise InputError(f"{name} cannot be read as a raster: {cause}") from None


def _raster_layer(source: Any, name: str, as_sites: bool) -> Layer:
    limits.require_at_most(_MAX_CELLS, source.width * source.height, "cells", name)
    limits.require_at_most(_MAX_CELLS, math.prod(source.block_shapes[0]), "cells of a tile", name)
    bands = sum(meaning.name != "alpha" for meaning in source.colorinterp)
    if source.transform.is_degenerate:
        raise InputError(f"{name} says that its cells have no size.")
    if bands > 1 or "complex" in source.dtypes[0]:
        raise InputError(
            f"{name} has several values in each cell. Save the one band that you mean."
        )
    values = source.read(1, masked=True).astype(np.float64).filled(np.nan)
    values = values * source.scales[0] + source.offsets[0]
    system = system_name(source.crs) if source.crs else None
    raster = Raster(values, np.reshape(source.transform[:6], (2, 3)))
    facts: dict[str, Any] = {"system": system, "lacks_system": not system}
    if source.transform.is_identity:
        doubt = f"{name} does not say where it lies, so x is a column and y a row, from the top."
        facts |= {"may_be_degrees": False, "notes": (doubt,)}
    return layer_of_raster(name, raster, as_sites=as_sites, **facts)
