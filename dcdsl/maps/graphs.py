"""Any network whose nodes have places as a map, with the attributes of its graph or table."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.courses import (
    Courses,
    MapOrigin,
    is_lonlat,
    origin_of,
    points_in,
    with_heights,
)
from dcdsl.maps.features import Feature
from dcdsl.maps.systems import is_lonlat_system, system_in, with_system
from dcdsl.model.geometry import Points
from dcdsl.model.network import Network

_AS_DRAWN = 0.05
"""Costs whose sum is this close to that of the drawn lengths are those lengths."""


def as_map(network: Network[Any]) -> Network[Any]:
    """Edges are numbered afresh, and those that are out of service are left out."""
    if isinstance(network.origin, MapOrigin) and network is network.whole:
        return network
    graph = network.graph
    origin = origin_for(network.whole, network.whole.positions(network.edge_ids).tolist())
    if not isinstance(network.origin, MapOrigin):
        drawn = origin.courses.lengths(is_lonlat(network))[graph.cost > 0].sum()
        are_lengths = bool(abs(graph.cost.sum() - drawn) <= _AS_DRAWN * drawn)
        origin = replace(origin, costs_are_lengths=are_lengths)
    return replace(
        network.whole,
        graph=graph,
        given_costs=network.given_costs,
        given_ids=None,
        existing_ids=tuple(network.positions(network.existing_ids).tolist()),
        origin=origin,
    )


def in_system(network: Network[Any], system: Any) -> Network[Any]:
    """Make a map of a network whose places are in this system, which it does not name."""
    members = with_system(members_of(network), system)
    assert network.geometry is not None
    geometry = replace(network.geometry, lonlat=is_lonlat_system(str(system_in(members))))
    network = as_map(replace(network, geometry=geometry))
    return replace(network, origin=replace(origin_of(network), members=members))


def origin_for(whole: Network[Any], positions: Sequence[int]) -> MapOrigin:
    """Give the features and courses of these edges."""
    origin, graph = whole.origin, whole.graph
    if isinstance(origin, MapOrigin):
        features = [origin.features[at] for at in positions]
        as_given = [origin.as_given[at] for at in positions] if origin.as_given else ()
        courses = _courses(list(map(origin.courses.line, positions)))
        return replace(origin, features=features, courses=courses, as_given=as_given)
    ends = np.column_stack((graph.tail[positions], graph.head[positions]))
    require_places(whole, np.unique(ends).tolist())
    lines = []
    for at, straight in zip(positions, points_in(whole)[ends] if positions else (), strict=True):
        assert whole.geometry is not None
        line = whole.geometry.courses.get(whole.edge_ids[at], straight)
        is_forward = abs(line[[0, -1]] - straight).sum() <= abs(line[[-1, 0]] - straight).sum()
        lines.append(line if is_forward else line[::-1])
    rows = zip(positions, _edge_attributes(origin, positions), strict=True)
    features = [Feature(at, {}, properties, [], []) for at, properties in rows]
    return MapOrigin(members_of(whole), features, _courses(lines), cost_key="", names_its_ends=True)


def members_of(network: Network[Any]) -> dict[str, Any]:
    origin: Any = network.origin
    if isinstance(origin, MapOrigin):
        return origin.members
    system = origin.attributes.get("crs") if _is_graph(origin) else getattr(origin, "crs", None)
    return with_system(
        {}, system if isinstance(system, str | int) or hasattr(system, "to_wkt") else None
    )


def node_attributes(network: Network[Any], node: Hashable) -> dict[str, Any]:
    origin: Any = network.origin
    return _plain(origin.nodes.get(node, {})) if _is_graph(origin) else {}


def require_places(network: Network[Any], nodes: Iterable[int]) -> None:
    is_placed = [] if network.geometry is None else (~np.isnan(points_in(network)[:, 0])).tolist()
    for node in nodes:
        if not (is_placed and is_placed[node]):
            raise InputError(
                f"A map needs coordinates, and node {network.nodes[node]!r} has none. Give them "
                "with --coordinates, or with Network.with_coordinates."
            )


def _is_graph(origin: Any) -> bool:
    """Tell what `from_networkx` keeps."""
    return isinstance(origin, tuple) and hasattr(origin, "arcs")


def _edge_attributes(origin: Any, positions: Sequence[int]) -> list[dict[str, Any]]:
    if _is_graph(origin):
        return [_plain(origin.arcs[at][0][-1]) for at in positions]
    if hasattr(origin, "iloc"):
        return list(map(_plain, origin.iloc[positions].to_dict("records")))
    return [{} for _ in positions]


def _plain(attributes: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): value for key, value in attributes.items() if key != "geometry"}


def _courses(lines: Sequence[Points]) -> Courses:
    first = np.append(0, np.fromiter(map(len, lines), np.intp).cumsum())
    return Courses(with_heights(np.concatenate(lines or [np.zeros((0, 2))])), first)
