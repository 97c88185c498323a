"""Time the reading of a made-up town: python -m benchmarks.maps [STREETS].

The streets are a bent grid in a GeoPackage. There are half as many buildings, in no order, in a
shapefile in degrees. The GeoJSON holds the same streets as straight lines in degrees.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas
import numpy as np
import shapely

from dcdsl import read_map, read_network

_BLOCK, _CORNER = 80.0, (500_000, 5_400_000)


def write_town(folder: Path, streets: int) -> None:
    rng, side = np.random.default_rng(0), round((streets / 2) ** 0.5) + 1
    grid = np.stack(np.meshgrid(np.arange(side), np.arange(side)), axis=-1)
    corners = _BLOCK * grid + rng.uniform(-20, 20, grid.shape)
    starts = np.concatenate((corners[:-1].reshape(-1, 2), corners[:, :-1].reshape(-1, 2)))
    ends = np.concatenate((corners[1:].reshape(-1, 2), corners[:, 1:].reshape(-1, 2)))
    lines = np.linspace(starts, ends, 4, axis=1)
    lines[:, 1:3] += rng.normal(0, 3, (len(lines), 2, 2))
    names = {"name": [f"street {number}" for number in range(len(lines))]}
    roads = geopandas.GeoDataFrame(names, geometry=shapely.linestrings(lines + _CORNER), crs=25832)
    roads.to_file(folder / "roads.gpkg")
    centres = rng.uniform(0, _BLOCK * (side - 1), (streets // 2, 2)) + _CORNER
    boxes = shapely.box(*(centres - 5).T, *(centres + 5).T)
    houses = geopandas.GeoDataFrame({"kw": np.ones(len(boxes))}, geometry=boxes, crs=25832)
    houses.to_crs(4326).to_file(folder / "houses.shp")
    degrees = (lines[:, ::3] / 1e5 + (9, 48)).round(7).tolist()
    features = [
        {"type": "Feature", "properties": {}, "geometry": {"type": "LineString", "coordinates": at}}
        for at in degrees
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "roads.geojson").write_text(json.dumps(collection))


def timed(title: str, read: Callable[[], object]) -> None:
    began = time.process_time()
    network = read()
    print(f"{title}: {time.process_time() - began:.1f} s of CPU for {network}")


def main(streets: int) -> None:
    with TemporaryDirectory() as name:
        write_town(folder := Path(name), streets)
        layers = folder / "roads.gpkg", folder / "houses.shp"
        timed("Streets and buildings", lambda: read_map(*layers, service_lines=100)[0])
        timed("GeoJSON", lambda: read_network(folder / "roads.geojson"))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
