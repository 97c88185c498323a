"""GeoJSON lines in, and the chosen ones out. Both work on parsed JSON."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from dcdsl.maps.doubts import note_on_heights, note_on_near_misses
from dcdsl.maps.features import Feature, property_keys, read_layer
from dcdsl.maps.lines import Keys, checked_distance, holds_degrees, network_of_lines
from dcdsl.maps.plans import Plan
from dcdsl.maps.systems import in_degrees_if_geographic, with_system
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.tables.common import checked_solution, spelled_as
from dcdsl.tables.text import note


def from_geojson(
    data: Any,
    *,
    cost: str | None = None,
    source: str | None = None,
    target: str | None = None,
    name: str | None = None,
    node_cost: str | None = None,
    existing: str | None = None,
    snap: float = 0,
    split: bool = True,
    lonlat: bool | None = None,
) -> Network[Any]:
    """Build a network from GeoJSON lines. For buildings and several layers, see `read_map`.

    If the lines name their ends, in properties such as from and to, each is one edge between
    those nodes. Otherwise lines meet wherever they share a vertex, and each stretch between two
    such places is an edge. A point cuts the line that it lies on and names the node there. Further
    points at that place hang from it by edges of cost 0. Any other node is called "x y" after its
    place; `Network.nearest_node` finds it.

    Parameters
    ----------
    data
        A parsed FeatureCollection, or an object with `__geo_interface__` such as a GeoDataFrame.
    cost
        The property with a line's cost, which its stretches share by length. The default is
        "cost" if the lines have it, and else the length: in metres for longitude and latitude.
    source, target
        The properties that name a line's ends, if they are not the usual ones.
    name
        The property that names a point. The default is "name", "id" or the feature's id.
    node_cost
        The property with the cost of a point's node.
    existing
        The property that is true for lines that are built already.
    snap
        How far a point may lie from the nearest line, in the unit of lengths. It is moved there.
    split
        False makes lines meet at their ends only.
    lonlat
        Whether positions are degrees. By default they are, unless the "crs" or their size says no.

    Examples
    --------
    >>> street = {"type": "LineString", "coordinates": [[0, 0], [3, 4]]}
    >>> from_geojson(street, lonlat=False).edges
    (('0 0', '3 4', 5.0),)
    """
    layer = read_layer(data)
    # A GeoDataFrame knows its system, and leaves it out of its GeoJSON.
    layer = layer._replace(members=with_system(layer.members, getattr(data, "crs", None)))
    if lonlat is None:
        layer = in_degrees_if_geographic(layer)
    if existing is None and (mark := spelled_as("existing", property_keys(layer.lines))):
        note(f"The lines have {mark!r}, which is not used. To use it, pass existing={mark!r}.")
    keys, reach = (
        Keys(cost, source, target, name, node_cost, existing),
        checked_distance(snap, "snap"),
    )
    network = network_of_lines(layer, keys, reach, holds_degrees(layer, lonlat), split=split)
    note_on_heights(network, "")
    if split:
        note_on_near_misses(network, "")
    return network


def to_geojson(solution: Solution[Any]) -> dict[str, Any]:
    """Return the chosen edges as a FeatureCollection with one LineString each.

    Lines keep their properties, and gain those of `to_geopandas`. A Point follows for each node
    that is left unserved. The network must have coordinates.

    Examples
    --------
    >>> from dcdsl import connect, solve
    >>> network = from_geojson({"type": "LineString", "coordinates": [[0, 0], [3, 4]]})
    >>> to_geojson(solve(network, connect(network.nodes)))["features"][0]["geometry"]
    {'type': 'LineString', 'coordinates': [[0, 0], [3, 4]]}
    """
    plan = Plan(checked_solution(solution))
    return as_collection(plan.members, [*plan.lines(), *plan.unserved()])


def as_collection(members: dict[str, Any], features: Iterable[Feature]) -> dict[str, Any]:
    listed = [
        {"type": "Feature", **f.members, "properties": f.properties, "geometry": _geometry(f)}
        for f in features
    ]
    return {"type": "FeatureCollection", **members, "features": listed}


def _geometry(feature: Feature) -> dict[str, Any] | None:
    if feature.shape is not None:
        return dict(feature.shape.__geo_interface__)
    if len(lines := [list(map(list, line)) for line in feature.lines]) > 1:
        return {"type": "MultiLineString", "coordinates": lines}
    if lines:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "Point", "coordinates": list(feature.points[0])} if feature.points else None
