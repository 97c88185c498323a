"""The gap on a map that cuts some nodes off from the rest."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from dcdsl.errors import Infeasible
from dcdsl.kernels.arrays import Mask
from dcdsl.maps.courses import (
    LINK,
    Numbers,
    distance_text,
    is_lonlat,
    origin_of,
    place_text,
    points_in,
    touching_distance,
)
from dcdsl.maps.graphs import as_map
from dcdsl.model.geometry import distances
from dcdsl.model.geometry import with_gap as with_gap
from dcdsl.model.network import Network
from dcdsl.model.roles import roles_in
from dcdsl.spec.algebra import Spec


def part_of_nodes(network: Network[Any], edges: Mask | slice = slice(None)) -> Numbers:
    """Number the connected parts of a network by their first node, with nothing to compile."""
    import rustworkx as rx

    links: rx.PyGraph[None, None] = rx.PyGraph()
    links.add_nodes_from([None] * len(network.nodes))
    ends = network.graph.tail[edges].tolist(), network.graph.head[edges].tolist()
    links.extend_from_edge_list(list(zip(*ends, strict=True)))
    part = np.arange(len(network.nodes))
    for nodes in rx.connected_components(links):
        if len(nodes) > 1:
            part[list(nodes)] = min(nodes)
    return part


def gap_words(network: Network[Any], error: Infeasible) -> str:
    """Say where the stranded part comes nearest to the rest."""
    if np.isnan(points_in(network)).any() or error.rule is None:
        return ""
    return _gap(as_map(network), error.component, error.rule)


def _gap(network: Network[Any], component: Collection[Hashable], rule: Spec[Any]) -> str:
    from dcdsl.maps.plane import EdgeIndex, shapely

    graph, lonlat = network.graph, is_lonlat(network)
    is_street = ~(np.isin(graph.tail, network.leaf_nodes) | np.isin(graph.head, network.leaf_nodes))
    is_stranded, is_wanted = _sides(network, is_street, component, rule)
    own = np.flatnonzero(is_street & is_stranded[graph.tail])
    if not len(
        others := np.flatnonzero(is_street & is_wanted[graph.tail] & ~is_stranded[graph.tail])
    ):
        return ""
    if origin_of(network).features[0] is LINK:  # between points or areas, where no line is drawn
        return ""
    index = EdgeIndex(network)
    lone = shapely.points(index.plane.flat(points_in(network)[is_stranded]))
    shapes = index.lines[own] if len(own) else lone
    pairs, away = shapely.STRtree(index.lines[others]).query_nearest(shapes, return_distance=True)
    one, other = pairs[:, away.argmin()]
    way = shapely.shortest_line(shapes[one], index.lines[others[other]])
    near, far = index.plane.back(shapely.get_coordinates(way))
    [gap] = distances(near[None], far[None], lonlat)
    if gap <= touching_distance(lonlat):
        return (
            f"On the map, the stranded lines cross the others at {place_text(near, lonlat)}"
            " and share no node with them. --join DISTANCE joins a line that ends near there."
        )
    flag = "--join" if len(own) else "--service-lines"
    return (
        f"On the map, a gap of {distance_text(gap, lonlat)} cuts the stranded part off, from "
        f"{place_text(near, lonlat)} to {place_text(far, lonlat)}. "
        f"{flag} with more than that distance can close it."
    )


def _sides(
    network: Network[Any], is_street: Mask, component: Collection[Hashable], rule: Spec[Any]
) -> tuple[Mask, Mask]:
    """Mark the part that is cut off, and those in which the rule has what it lacks."""
    graph, roles = network.graph, roles_in(rule.expression)
    part = part_of_nodes(network, is_street)

    def around(labels: Collection[Hashable]) -> Mask:
        is_in = np.isin(np.arange(len(part)), [network.index[label] for label in labels])
        spreads = ~is_street & np.isin(graph.tail, network.leaf_nodes)
        is_in[graph.head[spreads & is_in[graph.tail]]] = True
        return np.isin(part, part[is_in])

    is_stranded = around(component)
    is_wanted = around([*roles.supplies, *roles.terminals, *roles.members, *roles.weights])
    is_wanted = is_wanted & ~is_stranded if (is_wanted & ~is_stranded).any() else ~is_stranded
    if is_stranded.sum() > is_wanted.sum():
        return is_wanted, is_stranded
    return is_stranded, is_wanted
