"""The gap on a map that cuts some nodes off from the rest."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import shapely

from dcdsl.errors import Infeasible
from dcdsl.kernels.arrays import Mask
from dcdsl.maps.nearest import LineIndex
from dcdsl.maps.networks import map_of
from dcdsl.maps.plane import distance_text, place_text, touching_distance
from dcdsl.maps.tables import Kind, parts_of
from dcdsl.model.geometry import distances
from dcdsl.model.network import Network
from dcdsl.spec.syntax import roles_in


def gap_words(network: Network[Any], error: Infeasible) -> str:
    """Say where the stranded part comes nearest to the rest."""
    if network.geometry is None or np.isnan(network.geometry.points).any() or error.rule is None:
        return ""
    drawn = map_of(network)
    edges, (_, points, is_leaf), lonlat = drawn.edges, drawn.nodes, drawn.lonlat
    is_street = ~(is_leaf[edges.tail] | is_leaf[edges.head])
    is_stranded, is_wanted = _sides(network, is_street, error)
    is_other = is_street & (is_wanted & ~is_stranded)[edges.tail]
    if not is_other.any() or not (edges.kind == Kind.LINE).any():
        return ""
    index = LineIndex(edges.courses, lonlat, is_street)
    own = index.pieces[is_stranded[edges.tail[index.line]]]
    others = index.pieces[is_other[index.line]]
    shapes = own if len(own) else shapely.points(index.plane.flat(points[is_stranded]))
    pairs, away = shapely.STRtree(others).query_nearest(shapes, return_distance=True)
    one, other = pairs[:, away.argmin()]
    way = shapely.shortest_line(shapes[one], others[other])
    near, far = index.plane.back(shapely.get_coordinates(way))
    [gap] = distances(near[None], far[None], lonlat)
    if gap <= touching_distance(lonlat) and not len(own):
        return ""
    if gap <= touching_distance(lonlat):
        return (
            f"On the map, the stranded lines cross the others at {place_text(near, lonlat)}"
            " and share no node with them. --join DISTANCE joins a line that ends near there, "
            "and --join-crossings joins lines that run on."
        )
    flag = "--join" if len(own) else "--service-lines"
    return (
        f"On the map, a gap of {distance_text(gap, lonlat)} cuts the stranded part off, from "
        f"{place_text(near, lonlat)} to {place_text(far, lonlat)}. "
        f"{flag} with more than that distance can close it."
    )


def _sides(network: Network[Any], is_street: Mask, error: Infeasible) -> tuple[Mask, Mask]:
    """Mark the part that is cut off, and those in which the rule has what it lacks."""
    graph, roles = network.graph, roles_in(error.rule.expression)
    tail, head = graph.tail.astype(np.intp), graph.head.astype(np.intp)
    part = parts_of(len(network.nodes), tail[is_street], head[is_street])

    def around(labels: Collection[Hashable]) -> Mask:
        is_in = np.isin(np.arange(len(part)), [network.index[label] for label in labels])
        spreads = ~is_street & np.isin(tail, network.leaf_nodes)
        is_in[head[spreads & is_in[tail]]] = True
        return np.isin(part, part[is_in])

    # A leaf leads to all its streets, though the component holds one of them at most.
    is_stranded = around(error.component - network.leaves or error.component)
    is_wanted = around([*roles.supplies, *roles.terminals, *roles.members, *roles.weights])
    is_wanted = is_wanted & ~is_stranded if (is_wanted & ~is_stranded).any() else ~is_stranded
    if is_stranded.sum() > is_wanted.sum():
        return is_wanted, is_stranded
    return is_stranded, is_wanted
