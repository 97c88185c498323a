"""A solution as the features of a map: its lines, and its nodes with their parts."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from dcdsl.maps.courses import Lengths, MapOrigin, is_lonlat, points_in
from dcdsl.maps.doubts import is_length
from dcdsl.maps.editing import shares_of
from dcdsl.maps.features import Feature, property_keys
from dcdsl.maps.flows import flows_of
from dcdsl.maps.graphs import members_of, node_attributes, origin_for
from dcdsl.maps.junctions import Line
from dcdsl.model.network import Network
from dcdsl.model.roles import roles_in
from dcdsl.model.solution import Solution
from dcdsl.tables.labels import label_text
from dcdsl.tables.node_states import NodeStates

LINE_COLUMNS = tuple(
    f"dcdsl_{word}" for word in ("edge", "from", "to", "cost", "len", "kind", "part", "flow")
)
"""A shapefile keeps ten characters of each."""


class Plan:
    def __init__(self, solution: Solution[Any]) -> None:
        self._solution, self._network = solution, solution.network.whole
        self.lonlat, self.members = is_lonlat(self._network), members_of(self._network)
        origin = self._network.origin
        self._sites = origin.sites if isinstance(origin, MapOrigin) else {}

    def lines(self) -> list[Feature]:
        solution, network = self._solution, self._network
        positions = network.positions(solution.edge_ids).tolist()
        origin, existing = origin_for(network, positions), set(network.existing_ids)
        lengths, shares = origin.courses.lengths(self.lonlat).tolist(), _shares(network)[positions]
        flows = flows_of(solution, origin.loads)
        keys = property_keys(origin.features)
        shared = [key for key in keys if is_length(key) or key == origin.cost_key]
        lines = []
        for at, (edge_id, (u, v, cost)) in enumerate(
            zip(solution.edge_ids, solution.edges, strict=True)
        ):
            feature = origin.features[at]
            kind = "service" if feature.points else "link" if feature.number < 0 else "line"
            properties = dict(feature.properties)
            if kind == "line" and shares[at] < 1:
                for key in properties.keys() & shared:
                    properties[key] = _share_of(properties[key], float(shares[at]))
            kind = "existing" if edge_id in existing else kind
            own = edge_id, _as_json(u), _as_json(v), cost, lengths[at], kind
            properties.update(
                zip(LINE_COLUMNS, (*own, self._states.part[u], flows[at]), strict=True)
            )
            is_as_given = at < len(origin.as_given)
            line = origin.as_given[at] if is_as_given else _line(origin.courses.line(at))
            lines.append(Feature(at, feature.members, properties, [line], []))
        return lines

    def sites(self) -> list[Feature]:
        """The points and areas of the map, and the nodes that the rules name."""
        roles = roles_in(self._solution.spec.expression)
        wanted = {*self._sites, *self._solution.unserved}.union(*roles)
        return list(self._nodes([node for node in self._network.nodes if node in wanted]))

    def unserved(self) -> list[Feature]:
        nodes = [node for node in self._network.nodes if node in self._solution.unserved]
        return [feature._replace(shape=None) for feature in self._nodes(nodes)]

    def every_node(self) -> list[Feature]:
        return list(self._nodes(list(self._network.nodes), prefix=""))

    def _nodes(self, nodes: list[Hashable], prefix: str = "dcdsl_") -> Iterator[Feature]:
        network, states = self._network, self._states
        for number, node in enumerate(nodes):
            site = self._sites.get(node)
            own = {f"{prefix}{key}": value for key, value in states.of(node).items()}
            properties = site.properties if site else node_attributes(network, node)
            place = () if network.geometry is None else points_in(network)[network.index[node]]
            points = [] if np.isnan(place).all() else [tuple(map(float, place))]
            yield Feature(number, {}, properties | own, [], points, site.shape if site else None)

    @cached_property
    def _states(self) -> NodeStates:
        return NodeStates(self._solution)


def _shares(network: Network[Any]) -> Lengths:
    """Give each edge's share of the line that it was cut from."""
    if not isinstance(origin := network.origin, MapOrigin):
        return np.ones(len(network.given_costs))
    _, line = np.unique(np.fromiter(map(id, origin.features), np.int64), return_inverse=True)
    return shares_of(origin.courses.lengths(is_lonlat(network)), line)


def _share_of(value: Any, share: float) -> Any:
    if isinstance(value, str) and value.replace(".", "", 1).isdecimal():
        return float(value) * share
    return value * share if type(value) in (int, float) and abs(value) < 1e300 else value


def _line(vertices: Any) -> Line:
    width = 2 if math.isnan(vertices[:, 2].sum()) else 3
    return list(map(tuple, vertices[:, :width].tolist()))


def _as_json(label: Hashable) -> object:
    return label if isinstance(label, str | int | float) else label_text(label)
