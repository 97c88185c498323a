"""The gap on a map that cuts some nodes off from the rest."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from dcdsl.model.geometry import distances
from dcdsl.model.network import Network
from dcdsl.shell.adapters.common import MissingExtra
from dcdsl.shell.maps.courses import MapOrigin, Numbers, distance_text, is_lonlat, points_in
from dcdsl.shell.maps.editing import positions_at
from dcdsl.shell.maps.junctions import place_label


def part_of_nodes(network: Network[Any]) -> Numbers:
    """Number the connected parts of a network by their first node, with nothing to compile."""
    import rustworkx as rx

    links: rx.PyGraph[None, None] = rx.PyGraph()
    links.add_nodes_from([None] * len(network.nodes))
    ends = network.graph.tail.tolist(), network.graph.head.tolist()
    links.extend_from_edge_list(list(zip(*ends, strict=True)))
    part = np.arange(len(network.nodes))
    for nodes in rx.connected_components(links):
        if len(nodes) > 1:
            part[list(nodes)] = min(nodes)
    return part
