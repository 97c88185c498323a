"""The public reader of a map and its layers."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

from dcdsl.errors import InputError
from dcdsl.formats.maps import (
    is_path,
    layer_of_object,
    layers_from,
    network_from_map,
    with_file_columns,
)
from dcdsl.formats.reading import read_any
from dcdsl.formats.storage import name_of
from dcdsl.maps.doubts import unused_columns
from dcdsl.maps.layers import Layer
from dcdsl.maps.options import MapOptions, checked_distance
from dcdsl.maps.tables import Map
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints
from dcdsl.tables.notes import note

Attributes: TypeAlias = dict[Hashable, dict[str, Any]]

_ROLES = ("from", "to", "cost", "existing", "node", "node_cost", "demand", "x", "y")


class _Options(TypedDict, total=False):
    """All but `service_lines`, which tells that the map is one of lines."""

    spurs: float | None
    snap: float | None
    join: float | None
    join_crossings: bool
    edges: Any
    points: Any
    obstacles: Any
    cost_per_length: float | None
    default_cost: float | None
    heights: bool
    by_place: bool
    crs: Any
    planar: bool
    columns: Mapping[str, str | int] | None
    decimal: Literal[".", ","] | None
    encoding: str | None


# A map of points or areas gives one more dict, so only a map of lines has a known number of them.
@overload
def read_map(
    base: Any, sites: Any, /, *, service_lines: float, **options: Unpack[_Options]
) -> tuple[Network[Any], Attributes]: ...
@overload
def read_map(
    base: Any, sites: Any, more: Any, /, *, service_lines: float, **options: Unpack[_Options]
) -> tuple[Network[Any], Attributes, Attributes]: ...
@overload
def read_map(
    base: Any, /, *sites: Any, service_lines: float | None = ..., **options: Unpack[_Options]
) -> tuple[Any, ...]: ...
def read_map(
    base: Any,
    /,
    *sites: Any,
    service_lines: float | None = None,
    spurs: float | None = None,
    snap: float | None = None,
    join: float | None = None,
    join_crossings: bool = False,
    edges: Any = (),
    points: Any = (),
    obstacles: Any = (),
    cost_per_length: float | None = None,
    default_cost: float | None = None,
    heights: bool = False,
    by_place: bool = False,
    crs: Any = None,
    planar: bool = False,
    columns: Mapping[str, str | int] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> tuple[Any, ...]:
    """Make one network of a map's layers. GIS files need the extra `dcdsl[geo]`.

    A layer is a GIS file ("town.gpkg#roads" names one of several), GeoJSON, a table with x and y,
    or a GeoDataFrame. Distances are in metres for degrees, and else in the map's own unit. Each
    option is the command's flag of the same name, and warnings speak of the flags.

    Parameters
    ----------
    base
        Lines, in one layer or a list of them; or points, which are linked to their neighbours; or
        areas, which are linked across their borders; or a raster of costs; or a `Network` whose
        nodes have places.
    sites
        Layers of points or footprints. They are brought into the system of `base`. A layer of
        lines alone stands for an existing grid, and gives a node on each line, to be a source.
    service_lines
        Join each site to the few streets within this distance, as a leaf, at a cost.
    spurs
        Lines off the street cost this many times as much. They are then shared, and go round
        footprints.
    snap
        Move the points that are within this distance onto the nearest line, for free.
    join
        Make lines meet where one ends within this distance of another.
    join_crossings
        Make lines meet where they cross.
    edges, points, obstacles
        Each is a layer or a list of them: further lines or tables of edges; further nodes; and
        areas and lines which the edges that dcdsl makes go round.
    default_cost
        What a line costs if it states no cost.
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
        the "demand" of a site, which the lines of a plan carry. A key such as "homes.csv:x" speaks
        of one layer. `{"node": "index"}` names the sites of a GeoDataFrame by its index.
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
    base, *more = _listed(base) or [base]
    files = map(name_of, filter(is_path, (base, *sites, *more, *_listed(edges), *_listed(points))))
    names = [*files, *(f"layer{at}" for at, each in enumerate((base, *sites)) if not is_path(each))]
    hints = with_file_columns(Hints({}, decimal, encoding, default_cost), columns or {}, names)
    for role in sorted(set(hints.columns).union(*hints.file_columns.values()) - set(_ROLES)):
        raise InputError(f"A map has no column {role!r}. The roles are {', '.join(_ROLES)}.")
    given = zip(
        MapOptions._fields, (service_lines, snap, join, cost_per_length, spurs), strict=False
    )
    amounts: Any = [None if value is None else checked_distance(value, key) for key, value in given]
    options = MapOptions(*amounts)._replace(join_crossings=join_crossings, heights=heights)
    options = options._replace(by_place=by_place, crs=crs, lonlat=False if planar else None)
    name = name_of(base) if is_path(base) else "layer0"
    with limits.within_memory(name):
        found = base
        if isinstance(base, Network):
            hints.require_own_costs(name)
        else:
            found = read_any(base, hints) if is_path(base) else layer_of_object(base, name, hints)
        found = found.network if isinstance(found, Problem) else found
        layers = layers_from(sites, "layer", hints)
        nodes = layers_from(_listed(points), "points", hints)
        nodes = [replace(layer, names_decide=service_lines is None) for layer in nodes]
        own = name if isinstance(found, Layer) and found.sites else None
        distinct = list({one.name: one for one in (*nodes, *layers) if one.name != own}.values())
        further = [*more, *_listed(edges)], distinct, _listed(obstacles)
        network = network_from_map(found, name, hints, options, *further)
    drawn = network.origin
    assert isinstance(drawn, Map)
    if "demand" in hints.columns and not drawn.loads:
        raise InputError(f"No layer has numbers in a column {hints.columns['demand']!r}.")
    for doubt in unused_columns(drawn, (columns or {}).values(), ()):
        note(doubt)
    names = [name] * (isinstance(found, Layer) and not found.lines)
    listed = (drawn.layers[name] for name in (*names, *(layer.name for layer in layers)))
    return network, *(dict(zip(s.labels, map(dict, s.records), strict=True)) for s in listed)


def _listed(layers: Any) -> list[Any]:
    return [] if layers is None else list(layers) if isinstance(layers, list | tuple) else [layers]
