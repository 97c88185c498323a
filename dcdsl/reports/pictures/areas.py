"""Filling the footprints and the districts of a map."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from dcdsl.maps.courses import origin_of
from dcdsl.reports.pictures.scene import Scene, is_as_read


def shapes_in(scene: Scene) -> dict[Hashable, Any]:
    network, is_shown = scene.network, scene.shows_node
    if not is_as_read(network):
        return {}
    origin = origin_of(network)
    return {
        node: site.shape
        for node, site in origin.sites.items()
        if site.shape is not None and (is_shown[network.index[node]] or len(origin.sites) < 5000)
    }


def fill(ax: Axes, scene: Scene, shapes: Mapping[Hashable, Any], label: str, **look: Any) -> None:
    from dcdsl.maps.plane import shapely

    # A hole must turn the other way than its outline.
    areas = shapely.orient_polygons(np.fromiter(shapes.values(), object))
    parts, area_of_part = shapely.get_parts(areas, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO).astype(np.uint8)
    cuts = np.searchsorted(area_of_part[part_of_ring[ring]], np.arange(1, len(areas)))
    paths = list(map(Path, np.split(scene.placed(vertices), cuts), np.split(codes, cuts)))
    ax.add_collection(PathCollection(paths, label=label, zorder=0.5, **look), autolim=False)
    ax.update_datalim(scene.placed(vertices))
