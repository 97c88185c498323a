"""Small made-up layers, in metres east and north of a corner of UTM zone 32."""

import json
from pathlib import Path

import geopandas

UTM = 25832


def utm(x, y, *z):
    return [500_000 + x, 5_400_000 + y, *z]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def street(*positions, **properties):
    return feature("LineString", [utm(*position) for position in positions], **properties)


def site(name, *position, **properties):
    return feature("Point", utm(*position), name=name, **properties)


def square(x, y, side, **properties):
    corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
    return feature("Polygon", [[utm(x + dx, y + dy) for dx, dy in corners]], **properties)


def collection(*features, epsg=UTM):
    crs = {"crs": {"type": "name", "properties": {"name": f"EPSG:{epsg}"}}} if epsg else {}
    return {"type": "FeatureCollection", **crs, "features": list(features)}


def frame(*features, epsg=UTM):
    return geopandas.GeoDataFrame.from_features(features, crs=epsg)


def save(name, *features, epsg=UTM, saved_in=None, **options):
    if str(name).endswith(".geojson") and saved_in is None:
        Path(name).write_text(json.dumps(collection(*features, epsg=epsg)))
    else:
        frame(*features, epsg=epsg).to_crs(saved_in or epsg).to_file(name, **options)
    return name
