"""A network from one layer of lines, as GeoJSON or a GeoDataFrame."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from dcdsl.maps.features import layer_of_geojson
from dcdsl.maps.options import MapOptions, asked_key, checked_distance, line_keys
from dcdsl.maps.pipeline import Further, map_of_lines, network_of_map
from dcdsl.maps.systems import placed, system_name
from dcdsl.model.network import Network
from dcdsl.tables.columns import Hints, spelled_as
from dcdsl.tables.notes import in_python, note
from dcdsl.tables.numbers import is_plain_number


def from_geojson(
    data: Any,
    *,
    cost: str | float | None = None,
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
        The property with a line's cost, or one number for every line. Its stretches share it by
        length. The default is "cost" if the lines have it, and else the length: in metres for
        longitude and latitude.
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
    layer = layer_of_geojson(data)
    # A GeoDataFrame knows its system, and leaves it out of its GeoJSON.
    if (crs := getattr(data, "crs", None)) is not None:
        layer = replace(layer, system=system_name(crs))
    if is_plain_number(cost) and cost not in layer.keys:
        layer, cost = layer.with_columns({"dcdsl_cost": [cost] * len(layer)}), "dcdsl_cost"
    asked: dict[str, Any] = {"cost": cost, "from": source, "to": target, "existing": existing}
    asked |= {"node": name, "node_cost": node_cost}
    hints = Hints({role: key for role, key in asked.items() if key is not None})
    words = {"from": "source", "to": "target", "node": "name", "planar": "lonlat=False"}
    with in_python(**{role: role for role in asked} | words):
        layer = placed(layer, (), MapOptions(lonlat=lonlat))
        keys = line_keys(layer.lines, hints, by_place=False, finds_existing=False)
        reach = checked_distance(snap, "snap")
        asked_key(layer.sites, "node", hints, "point")
        if existing is None and (mark := spelled_as("existing", layer.lines.keys)):
            note(f"The lines have {mark!r}, which is not used. To use it, pass existing={mark!r}.")
        options = MapOptions(snap=None if keys.ends else reach or None, split=split)
        drawn = map_of_lines(layer, (), keys, options, hints, Further())
        for doubt in drawn.notes:
            note(doubt)
        return network_of_map(drawn)
