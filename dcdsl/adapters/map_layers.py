"""GeoJSON and GeoDataFrames in, and plans out."""

from dcdsl.maps.frames import to_geopandas as to_geopandas
from dcdsl.maps.geojson import from_geojson as from_geojson
from dcdsl.maps.geojson import to_geojson as to_geojson
