"""Reading a raster: a GeoTIFF, or a grid in Esri's ASCII format."""

from __future__ import annotations

import math
import uuid
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.formats.storage import FilePath, name_of, read_bytes
from dcdsl.maps.layers import Layer
from dcdsl.maps.rasters import Raster, layer_of_raster
from dcdsl.maps.systems import system_name
from dcdsl.tables import limits
from dcdsl.tables.notes import optional_module

_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid"}
_MAX_CELLS = 50_000_000
"""With or without data. The limit on edges allows about 2,500,000 that have data."""


def is_raster_file(path: FilePath) -> bool:
    return Path(path).suffix.lower() in _DRIVERS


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
            with rasterio.open(copies[0].name, driver=_DRIVERS[path.suffix.lower()]) as source:
                return _layer(source, name, as_sites)
        except rasterio.errors.RasterioError as error:
            cause = str(error.__cause__ or error).replace(f"/vsimem/{folder}/", "")
            raise InputError(f"{name} cannot be read as a raster: {cause}") from None


def _layer(source: Any, name: str, as_sites: bool) -> Layer:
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
