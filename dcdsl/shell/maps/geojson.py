"""GeoJSON lines in, and the chosen ones out. Both work on parsed JSON."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from dcdsl.errors import InputError
from dcdsl.model.geometry import Geometry
from dcdsl.model.inputs.edges import checked_cost
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.shell.adapters.common import (
    checked_solution,
    end_names,
    is_blank,
    is_yes,
    listed,
    spelled_as,
    with_marked,
)
from dcdsl.shell.maps.features import Feature, Layer, declares_lonlat, property_keys, read_layer
from dcdsl.shell.maps.junctions import Pieces, as_points, lengths_of
from dcdsl.shell.maps.nodes import Ends, ends_by_name, ends_by_place
from dcdsl.spec.values import Exact, plain_number

_OWN_ENDS = ("dcdsl_from", "dcdsl_to")


class Keys(NamedTuple):
    """The properties that the user names, as in `from_geojson`."""

    cost: str | None = None
    source: str | None = None
    target: str | None = None
    name: str | None = None
    node_cost: str | None = None
    existing: str | None = None


class _Origin(NamedTuple):
    members: dict[str, Any]
    pieces: Pieces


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
    """Build a network from GeoJSON lines.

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
    if lonlat is None:  # a GeoDataFrame knows, and leaves it out of its GeoJSON
        lonlat = getattr(getattr(data, "crs", None), "is_geographic", None)
    keys = Keys(cost, source, target, name, node_cost, existing)
    return from_layer(layer, keys, snap, lonlat, split=split)


def from_layer(
    layer: Layer, keys: Keys, snap: float, lonlat: bool | None, *, split: bool
) -> Network[Any]:
    """Do the work of `from_geojson` on features that are checked already."""
    cost, source, target, name, node_cost, existing = keys
    lonlat = _is_lonlat(layer, lonlat)
    if (reach := plain_number(snap)) is None or not 0 <= reach < 1e300:
        raise InputError(f"snap must be a distance from 0 up, not {snap!r}.")
    line_keys, point_keys = property_keys(layer.lines), property_keys(layer.points)
    _require_keys("line", line_keys, cost=cost, source=source, target=target, existing=existing)
    _require_keys("point", point_keys, name=name, node_cost=node_cost)
    name_key = name or spelled_as("name", point_keys) or spelled_as("id", point_keys)
    if (end_keys := _end_keys(layer.lines, line_keys, source, target)) is None:
        ends = ends_by_place(layer, name_key, float(reach), split, lonlat)
    else:
        ends = ends_by_name(layer, name_key, end_keys)
    cost_key = cost or spelled_as("dcdsl_cost", line_keys) or spelled_as("cost", line_keys)
    built = [
        existing is not None and bool(f.lines) and is_yes(f.properties.get(existing), str(f))
        for f in ends.pieces.features
    ]
    costs = _costs(ends.pieces, built, cost_key, lonlat)
    network = Network.from_edges(
        list(zip(ends.tails, ends.heads, costs, strict=True)),
        nodes=[label for label, *_ in ends.points],
        node_costs={} if node_cost is None else _node_costs(ends, node_cost),
    )
    geometry, origin = _geometry(network, ends, lonlat), _Origin(layer.members, ends.pieces)
    return with_marked(replace(network, geometry=geometry, origin=origin), built)


def to_geojson(solution: Solution[Any]) -> dict[str, Any]:
    """Return the chosen edges as a FeatureCollection with one LineString each.

    Lines that came from GeoJSON keep their properties. Every line gains dcdsl_edge (its id),
    dcdsl_from, dcdsl_to and dcdsl_cost. The network must have coordinates.

    Examples
    --------
    >>> from dcdsl import connect, solve
    >>> network = from_geojson({"type": "LineString", "coordinates": [[0, 0], [3, 4]]})
    >>> to_geojson(solve(network, connect(network.nodes)))["features"][0]["geometry"]
    {'type': 'LineString', 'coordinates': [[0, 0], [3, 4]]}
    """
    network = checked_solution(solution).network.whole
    origin = network.origin if isinstance(network.origin, _Origin) else None
    features = []
    for edge_id, (u, v, cost) in zip(solution.edge_ids, solution.edges, strict=True):
        members, properties = {}, {}
        if origin is None:
            line = _course(network, edge_id, u, v)
        else:
            feature = origin.pieces.features[edge_id]
            members, properties = feature.members, feature.properties
            line = list(map(list, origin.pieces.courses[edge_id]))
        added = {"edge": edge_id, "from": _as_json(u), "to": _as_json(v), "cost": cost}
        properties = properties | {f"dcdsl_{key}": value for key, value in added.items()}
        geometry = {"type": "LineString", "coordinates": line}
        features.append(
            {"type": "Feature", **members, "properties": properties, "geometry": geometry}
        )
    return {"type": "FeatureCollection", **(origin.members if origin else {}), "features": features}


def _require_keys(kind: str, keys: Sequence[str], **options: str | None) -> None:
    for option, key in options.items():
        if key is not None and key not in keys:
            raise InputError(
                f"No {kind} has the property {key!r}, given as {option}. They have {listed(keys)}."
            )


def _is_lonlat(layer: Layer, asked: bool | None) -> bool:
    declared = declares_lonlat(layer) if asked is None else asked
    if declared is False:
        return False
    vertices = chain.from_iterable(line for feature in layer.lines for line in feature.lines)
    lines_fit = (np.abs(as_points(vertices)) <= (360, 90)).all()
    for feature in layer.points if lines_fit else chain(layer.lines, layer.points):
        for x, y, *_ in chain(*feature.lines, feature.points):
            if abs(x) > 360 or abs(y) > 90:
                if declared:
                    raise InputError(
                        f"{feature} has the position [{x}, {y}], not [longitude, latitude]. "
                        "Swap the two, or set lonlat to False for coordinates on a plane."
                    )
                return False
    return True


def _end_keys(
    lines: Sequence[Feature], keys: Sequence[str], source: str | None, target: str | None
) -> tuple[Any, Any] | None:
    if (source is None) != (target is None):
        raise InputError("Give both source and target, or neither.")
    if source is not None:
        return source, target
    pair: Any = _OWN_ENDS if set(_OWN_ENDS) <= set(keys) else end_names(keys)
    # A map may use "from" for something else on a few lines, such as the start of a bus route.
    named = sum(not is_blank(line.properties.get(pair[0])) for line in lines) if pair else 0
    return pair if 2 * named > len(lines) else None


def _costs(pieces: Pieces, built: Sequence[bool], key: Any, lonlat: bool) -> list[Exact]:
    features = pieces.features
    if key is None:
        lengths = lengths_of(pieces.courses, lonlat)
        return [length if f.lines else 0.0 for f, length in zip(features, lengths, strict=True)]
    costs = [0 if is_built else _price(f, key) for f, is_built in zip(features, built, strict=True)]
    numbers = np.array([feature.number for feature in features])
    is_repeat = numbers[1:] == numbers[:-1]
    shared = np.flatnonzero(np.append(is_repeat, False) | np.append(False, is_repeat)).tolist()
    lengths = lengths_of([pieces.courses[at] for at in shared], lonlat)
    for _, group in groupby(
        zip(numbers[shared].tolist(), shared, lengths, strict=True), itemgetter(0)
    ):
        shares = list(group)
        total = math.fsum(length for *_, length in shares)
        for _, at, length in shares:
            costs[at] *= length / total if total else 1 / len(shares)
    return costs


def _price(feature: Feature, key: Any) -> Exact:
    if not feature.lines:
        return 0
    given = feature.properties.get(key)
    if (type(given) is int or type(given) is float) and 0 <= given < 1e15:
        return given
    if is_blank(given):
        raise InputError(f"{feature} has no {key!r}. Give every line a cost.")
    return checked_cost(feature.scalar(key), str(feature))


def _node_costs(ends: Ends, key: str) -> dict[Hashable, Exact]:
    costs: dict[Hashable, Exact] = {}
    for label, _, feature in ends.points:
        if not is_blank(feature.properties.get(key)):
            cost = checked_cost(feature.scalar(key), f"The point of {feature}")
            if costs.setdefault(label, cost) != cost:
                raise InputError(
                    f"{feature} gives node {label!r} the cost {cost}, and another point gives it "
                    f"{costs[label]}. Keep one, or give each point a name of its own."
                )
    return costs


def _geometry(network: Network[Any], ends: Ends, lonlat: bool) -> Geometry:
    """A node lies at its point, or else where its first edge ends."""
    graph, courses = network.graph, ends.pieces.courses
    nodes, first = np.unique(np.column_stack((graph.tail, graph.head)), return_index=True)
    points = np.full((len(network.nodes), 2), np.nan)
    points[nodes] = as_points(courses[at // 2][-(at % 2)] for at in first.tolist())
    for label, place, _ in ends.points:
        points[network.index[label]] = place
    bent = {at: as_points(course) for at, course in enumerate(courses) if len(course) > 2}
    return Geometry(points, lonlat, bent)


def _course(network: Network[Any], edge_id: int, *ends: Hashable) -> list[list[float]]:
    geometry = network.geometry
    for end in ends:
        if geometry is None or np.isnan(geometry.points[network.index[end], 0]):
            raise InputError(
                f"GeoJSON needs coordinates, and node {end!r} has none. Start from a map, "
                "or add them with Network.with_coordinates."
            )
    assert geometry is not None
    straight = geometry.points[[network.index[end] for end in ends]]
    line: list[list[float]] = geometry.courses.get(edge_id, straight).tolist()
    return line


def _as_json(label: Hashable) -> object:
    return label if isinstance(label, str | int | float) else str(label)
