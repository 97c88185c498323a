"""Lines at different heights, which share a place on the map and yet do not meet."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from dcdsl.maps.courses import Lengths, Numbers, is_lonlat, origin_of, points_in
from dcdsl.maps.editing import with_edges, with_new_nodes
from dcdsl.model.network import Network

ONE_LEVEL = 1.0
"""Heights that differ by no more than this are the same level, measured twice."""


def has_heights(network: Network[Any]) -> bool:
    return not np.isnan(origin_of(network).courses.vertices[:, 2]).all()


def drops(network: Network[Any]) -> Lengths:
    """Give for each node how far the heights of its edges' ends lie apart. Names outrank them."""
    nodes, heights = _ends(network)
    lowest, highest = np.full((2, len(network.nodes)), np.nan)
    if not origin_of(network).names_its_ends:
        np.fmin.at(lowest, nodes, heights)
        np.fmax.at(highest, nodes, heights)
    return np.asarray(np.nan_to_num(highest - lowest))


def with_levels(network: Network[Any]) -> Network[Any]:
    """Give each level of a place its own node, and let drawn lengths count the climb."""
    origin, (nodes, heights) = origin_of(network), _ends(network)
    ends_at: dict[int, list[int]] = {}
    for end in np.flatnonzero((drops(network)[nodes] > ONE_LEVEL) & ~np.isnan(heights)).tolist():
        ends_at.setdefault(int(nodes[end]), []).append(end)
    labels: list[Hashable] = []
    below: list[int] = []
    for node, listed in ends_at.items():
        ends = np.array(sorted(listed, key=heights.__getitem__))
        levels = np.split(ends, np.flatnonzero(np.diff(heights[ends]) > ONE_LEVEL) + 1)
        # The node itself stays at the height of its point, or else nearest to the ground.
        site = origin.sites.get(network.nodes[node])
        own = np.nan_to_num(site.points[0][2]) if site and len(site.points[0]) > 2 else 0
        levels.sort(key=lambda level: abs(heights[level] - own).min())
        for level in levels[1:]:
            nodes[level] = len(network.nodes) + len(labels)
            labels.append(f"{network.nodes[node]} {heights[level[0]]:.10g}")
            below.append(node)
    costs = network.given_costs
    if origin.cost_key is None:
        is_paid = np.array([bool(feature.lines) for feature in origin.features])
        is_paid[list(network.existing_ids)] = False
        costs = (is_paid * origin.courses.lengths(is_lonlat(network), climbing=True)).tolist()
    network = with_new_nodes(network, labels, points_in(network)[below])
    tail, head = np.split(nodes, 2)
    return with_edges(network, tail, head, costs)


def _ends(network: Network[Any]) -> tuple[Numbers, Lengths]:
    origin = origin_of(network)
    heights = np.append(origin.courses.starts[:, 2], origin.courses.ends[:, 2])
    heights[np.tile([bool(feature.points) for feature in origin.features], 2)] = np.nan
    return np.append(network.graph.tail, network.graph.head).astype(np.intp), heights
