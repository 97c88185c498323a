"""The public reader of a map and its layers."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypeAlias

from dcdsl.errors import InputError
from dcdsl.formats.maps import network_from_map
from dcdsl.formats.reading import read_any
from dcdsl.formats.sites import is_path, layer_from, layer_of_object
from dcdsl.formats.storage import name_of
from dcdsl.maps.layers import Layer
from dcdsl.maps.options import MapOptions, checked_distance
from dcdsl.maps.tables import Map
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints

Attributes: TypeAlias = dict[Hashable, dict[str, Any]]

_ROLES = ("from", "to", "cost", "existing", "node", "node_cost", "demand", "x", "y")


def read_map(
    base: Any,
    /,
    *sites: Any,
    service_lines: float | None = None,
    snap: float | None = None,
    join: float | None = None,
    cost_per_length: float | None = None,
    heights: bool = False,
    by_place: bool = False,
    crs: Any = None,
    planar: bool = False,
    columns: Mapping[str, str | int] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> tuple[Network[Any], *tuple[Attributes, ...]]:
    """Make one network of a map's layers. All but plain GeoJSON needs the extra `dcdsl[geo]`.

    A layer is a GIS file ("town.gpkg#roads" names one of several), GeoJSON, a table with x and y,
    or a GeoDataFrame. Distances are in metres for degrees, and else in the map's own unit. Each
    option is the command's flag of the same name, and warnings speak of the flags.

    Parameters
    ----------
    base
        Lines, in one layer or a list of them; or points, which are linked to their neighbours; or
        areas, which are linked across their borders; or a `Network` whose nodes have places.
    sites
        Layers of points or footprints. They are brought into the system of `base`.
    service_lines
        Join each site to the few streets within this distance, as a leaf, at a cost.
    snap
        Move the points that are within this distance onto the nearest line, for free.
    join
        Make lines meet where one ends within this distance of another.
    cost_per_length
        What a unit of length costs, for every edge that has no other cost than its length.
    heights
        Lines meet only at the same height, and lengths count the climb.
    by_place
        Lines meet where they are drawn to, even if they have attributes such as from and to.
    crs
        The system to measure and answer in. A layer that names none is taken to be in it.
    planar
        Positions are not degrees.
    columns
        The names for "cost", "existing", "from", "to", "node", "node_cost", "x" and "y", and for
        the "demand" of a site, which the lines of a plan carry.
    decimal, encoding
        As in `read_network`.

    Returns
    -------
    tuple
        The network, then a dict from node to attributes for each layer of sites. A `base` of
        points or areas is the first of those.

    Examples
    --------
    >>> street = {"type": "LineString", "coordinates": [[0, 0], [100, 0]]}
    >>> house = {"type": "Point", "coordinates": [30, 8]}
    >>> network, houses = read_map(street, house, service_lines=50, planar=True)
    >>> network.edges
    (('0 0', '30 0', 30.0), ('30 0', '100 0', 70.0), ('layer1-0', '30 0', 8.0))
    """
    hints = Hints(columns or {}, decimal, encoding)
    for role in sorted(hints.columns.keys() - set(_ROLES)):
        raise InputError(f"A map has no column {role!r}. The roles are {', '.join(_ROLES)}.")
    given = zip(MapOptions._fields, (service_lines, snap, join, cost_per_length), strict=False)
    amounts: Any = {
        name: checked_distance(value, name) for name, value in given if value is not None
    }
    lonlat = False if planar else None
    options = MapOptions(heights=heights, by_place=by_place, crs=crs, lonlat=lonlat)
    base, *more = base if isinstance(base, list | tuple) and base else [base]
    name = name_of(base) if is_path(base) else "layer0"
    with limits.within_memory(name):
        found = base
        if not isinstance(base, Network):
            found = read_any(base, hints) if is_path(base) else layer_of_object(base, name)
        found = found.network if isinstance(found, Problem) else found
        layers = [
            layer_from(each, "sites", f"layer{at}", hints) for at, each in enumerate(sites, 1)
        ]
        own = name if isinstance(found, Layer) and found.sites else None
        distinct = list({layer.name: layer for layer in layers if layer.name != own}.values())
        network = network_from_map(found, name, hints, options._replace(**amounts), more, distinct)
    drawn = network.origin
    assert isinstance(drawn, Map)
    if "demand" in hints.columns and not drawn.loads:
        raise InputError(f"No layer has numbers in a column {hints.columns['demand']!r}.")
    names = [name] * (isinstance(found, Layer) and not found.lines)
    listed = (drawn.layers[name] for name in (*names, *(layer.name for layer in layers)))
    return network, *(dict(zip(s.labels, map(dict, s.records), strict=True)) for s in listed)
