"""What a picture shows, and where: all of a small network, or an answer and its surroundings."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dcdsl.kernels.arrays import Mask
from dcdsl.kernels.graph import build_graph
from dcdsl.maps.networks import is_lonlat, sites_of, submap
from dcdsl.maps.tables import Bends, Map
from dcdsl.model.geometry import Points
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.reports.pictures.layout import laid_out

_WHOLE_UP_TO = 80
"""Nodes. A network with no more is shown whole, however small its answer."""
_MOST_LAID_OUT = 12_000
"""Edges. A layout of more is slow, and shows nothing."""
_DENSE = 4
"""Edges for each node, from which a layout of more than a few hundred nodes is a tangle."""
_FEW, _SURROUNDED_UP_TO = 30, 3000
"""The nodes of an answer that get two of their other edges each, and that get one."""
_MOST_STRAYS = 30
"""More unserved nodes, with no place and no edge to show, would crowd the answer out."""
_MARGIN = 0.06
_CROWD = 1000
"""So many nodes in a small part of a picture deserve a closer view."""


@dataclass(frozen=True, eq=False)
class Scene:
    """`points` is NaN for a node that is left out. `corners` frame the picture."""

    network: Network[Any]
    points: Points
    shows_edge: Mask
    corners: Points
    is_cropped: bool = False
    is_excerpt: bool = False
    """Only the answer and its surroundings are laid out."""
    east_of: float = -math.inf
    """Longitudes up to this lie beyond the antimeridian, and go on from 180."""

    @property
    def stretch(self) -> float:
        """How much longer on paper a unit of y is than a unit of x."""
        if not is_lonlat(self.network):
            return 1.0
        return 1 / max(math.cos(math.radians(self.corners[:, 1].mean())), 0.05)

    @cached_property
    def shows_node(self) -> Mask:
        low, high = self.corners
        return np.asarray(((self.points >= low) & (self.points <= high)).all(axis=1))

    @cached_property
    def _sites(self) -> set[Hashable]:
        return set(sites_of(self.network).labels)

    @cached_property
    def shapes(self) -> dict[Hashable, Any]:
        """The footprints and areas of a map."""
        sites = sites_of(self.network).take(slice(None if self.is_as_read else 0))
        return dict(zip(sites.labels[sites.is_area], sites.shapes[sites.is_area], strict=True))

    @property
    def is_as_read(self) -> bool:
        """Tell a map from other networks, and from one that was given other coordinates since."""
        geometry = self.network.geometry
        return geometry is not None and isinstance(geometry.courses, Bends)

    def has_name(self, node: Hashable) -> bool:
        """On most maps a junction is merely called after its place."""
        drawn = self.network.origin
        return not isinstance(drawn, Map) or drawn.names_its_ends or node in self._sites

    def placed(self, vertices: Points) -> Points:
        if self.east_of == -math.inf:
            return vertices[:, :2]
        return np.asarray(vertices[:, :2] + (vertices[:, :1] <= self.east_of) * [360, 0])

    def courses(self, positions: Any) -> Sequence[Points]:
        network = self.network
        if self.is_as_read:
            courses = submap(network.whole, positions).edges.courses
            return [self.placed(courses.line(at)) for at in range(len(positions))]
        ends = np.column_stack((network.graph.tail[positions], network.graph.head[positions]))
        lines, bent = list(self.points[ends]), network.geometry.courses if network.geometry else {}
        for at, position in enumerate(positions.tolist()):
            if (edge_id := network.edge_ids[position]) in bent:
                lines[at] = self.placed(bent[edge_id])
        return lines


def scene_of(network: Network[Any], solution: Solution[Any] | None, named: Sequence[int]) -> Scene:
    graph, count = network.graph, len(network.nodes)
    known = None if network.geometry is None else network.geometry.points
    matters = np.zeros(count, np.bool_)
    if solution is not None:
        matters[[network.index[n] for n in (*solution.nodes, *solution.unserved)]] = True
        matters[list(named)] = True
    is_tangle = len(graph.tail) > _MOST_LAID_OUT or len(graph.tail) > _DENSE * count > 1200
    if solution is not None and known is None and is_tangle and matters.any():
        if len(solution.unserved) > _MOST_STRAYS and solution.edge_ids:
            matters[:] = False
            matters[[*named, *(network.index[node] for node in solution.nodes)]] = True
        return _answer_alone(network, network.positions(solution.edge_ids), matters)
    points = laid_out(graph, known)
    scene = Scene(network, points, np.ones(len(graph.tail), np.bool_), _corners(points))
    if is_lonlat(network) and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 90:
        scene = replace(scene, east_of=0)
        scene = replace(scene, points=scene.placed(points), corners=_corners(scene.placed(points)))
    if solution is None or count <= _WHOLE_UP_TO or not matters.any():
        return scene
    chosen = scene.courses(network.positions(solution.edge_ids))
    shapes = (shape for node, shape in scene.shapes.items() if matters[network.index[node]])
    walls = scene.placed(np.reshape([shape.bounds for shape in shapes], (-1, 2)))
    return _cropped(scene, np.concatenate([scene.points[matters], walls, *chosen]))


def close_up(scene: Scene, nodes: Sequence[int]) -> Scene | None:
    """Frame the busiest place, if most of these nodes crowd into a small part of the picture."""
    if not scene.is_as_read or len(nodes) < _CROWD:
        return None
    points, unit = scene.points[list(nodes)], np.array([1, scene.stretch])
    away = (abs(points - np.nanmedian(points, axis=0)) * unit).max(axis=1)
    closer = _cropped(scene, points[away <= 1.5 * np.nanquantile(away, 0.7)])
    sizes = [(np.ptp(view.corners, axis=0) * unit).max() for view in (closer, scene)]
    return closer if sizes[0] < 0.4 * sizes[1] else None


def _cropped(scene: Scene, answer: Points) -> Scene:
    graph, (low, high), unit = scene.network.graph, _corners(answer), np.array([1, scene.stretch])
    steps = abs(scene.points[graph.tail] - scene.points[graph.head])
    typical = float(np.median((steps * unit).max(axis=1))) if len(steps) else 0
    size = (high - low) * unit
    margin = np.maximum(max(_MARGIN * size.max(), 2 * typical), (size.max() / 2 - size) / 2) / unit
    corners = np.array([low - margin, high + margin])
    part, whole = ((np.ptp(frame, axis=0) * unit).max() for frame in (corners, scene.corners))
    if not margin.all() or part > 0.9 * whole:
        return scene
    # An edge that bends may come into view, and so may one beside the frame on wider axes.
    reach = np.ptp(corners, axis=0) + steps
    shows_edge = (abs(scene.points[graph.tail] - corners.mean(axis=0)) <= reach).all(axis=1)
    return replace(scene, shows_edge=shows_edge, corners=corners, is_cropped=True)


def _answer_alone(network: Network[Any], chosen: Any, matters: Mask) -> Scene:
    """Lay out the forest, with the cheapest edge or two that lead away from each of its nodes."""
    graph = network.graph
    leaving = np.flatnonzero(matters[graph.tail] != matters[graph.head])
    leaving = leaving[np.argsort(graph.cost[leaving], kind="stable")]
    shows_edge, shows_node = np.zeros(len(graph.tail), np.bool_), matters.copy()
    shows_edge[chosen] = True
    for _ in range(1 + (matters.sum() <= _FEW) if matters.sum() <= _SURROUNDED_UP_TO else 0):
        ends = np.column_stack((graph.tail[leaving], graph.head[leaving]))
        inner, outer = ends[matters[ends]], ends[~matters[ends]]
        free = np.flatnonzero(~shows_node[outer])
        free = free[np.unique(inner[free], return_index=True)[1]]
        free = free[np.unique(outer[free], return_index=True)[1]]
        shows_edge[leaving[free]] = shows_node[outer[free]] = True
    number = shows_node.cumsum() - 1
    columns = number[graph.tail[shows_edge]], number[graph.head[shows_edge]], graph.cost[shows_edge]
    points = np.full((len(matters), 2), np.nan)
    points[shows_node] = laid_out(build_graph(int(shows_node.sum()), *columns), None)
    return Scene(network, points, shows_edge, _corners(points[shows_node]), is_excerpt=True)


def _corners(points: Points) -> Points:
    return np.array([points.min(axis=0), points.max(axis=0)]) if len(points) else np.eye(2)[[0, 0]]
