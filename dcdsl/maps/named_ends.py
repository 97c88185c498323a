"""Lines that name their ends: which end is which, and whether the names bear out the drawing."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcdsl.kernels.graph import Graph
from dcdsl.maps.courses import Courses, distance_text, is_lonlat, origin_of, place_text
from dcdsl.model.geometry import Points, distances
from dcdsl.model.network import Network
from dcdsl.tables.text import note

_FAR_APART = 0.25
"""Of a typical line. Lines that end at the fence of one station are nearer than this."""


def from_their_tails(courses: Courses, graph: Graph, given: Points, lonlat: bool) -> Courses:
    """Turn the lines that are drawn from their second node. `given` is NaN but for points."""
    nodes, ends, homes = _ends_and_homes(courses, graph)
    if (ends == homes[nodes]).all() and np.isnan(given).all():
        return courses
    places = _meeting_places(courses, graph, lonlat)
    places = np.where(np.isnan(places), given, places)

    def misfit(starts: Points, ends: Points) -> Any:
        pairs = (starts, graph.tail), (ends, graph.head)
        return sum(np.nan_to_num(distances(at[:, :2], places[n], lonlat)) for at, n in pairs)

    is_turned = misfit(courses.ends, courses.starts) < misfit(courses.starts, courses.ends) / 2
    line, order = courses.line_of_vertex, np.arange(len(courses.vertices))
    mirrored = courses.first[line] + courses.first[line + 1] - 1 - order
    return courses._replace(vertices=courses.vertices[np.where(is_turned[line], mirrored, order)])


def _ends_and_homes(courses: Courses, graph: Graph) -> tuple[Any, Points, Points]:
    """Give the node and the place of each end of a line, and for each node one such place."""
    nodes, homes = np.append(graph.tail, graph.head), np.full((len(graph.node_cost), 2), np.nan)
    homes[nodes] = ends = np.concatenate((courses.starts[:, :2], courses.ends[:, :2]))
    return nodes, ends, homes


def _meeting_places(courses: Courses, graph: Graph, lonlat: bool) -> Points:
    """Place a node at that end of one of its lines which is nearest to a line to another node."""
    count = len(graph.node_cost)
    node = np.arange(count).repeat(np.diff(graph.first_arc))
    arcs = np.flatnonzero(node != graph.arc_head)
    node, other, edge = node[arcs], graph.arc_head[arcs], graph.arc_edge[arcs]
    steps = np.flatnonzero((node[1:] == node[:-1]) & (other[1:] != other[:-1]))
    steps = steps[np.diff(node[steps], prepend=-1) != 0]
    ends = np.stack((courses.starts[:, :2], courses.ends[:, :2]), axis=1)
    own, beside = ends[edge[steps]], ends[edge[steps + 1]]
    start, end = (
        np.minimum(*(distances(own[:, i], beside[:, j], lonlat) for j in (0, 1))) for i in (0, 1)
    )
    places = np.full((count, 2), np.nan)
    places[node[steps]] = np.where((start < end)[:, None], own[:, 0], own[:, 1])
    places[node[steps[start == end]]] = np.nan
    return places


def note_on_names(network: Network[Any], keys: tuple[Any, Any], name: str) -> None:
    """Streets also have a "from" and a "to" for their house numbers, or for dates."""
    courses, lonlat = origin_of(network).courses, is_lonlat(network)
    nodes, places, homes = _ends_and_homes(courses, network.graph)
    if (places == homes[nodes]).all() and np.diff(np.sort(homes @ [1, 1j])).all():
        return
    away = distances(places, homes[nodes], lonlat)
    if away[far := away.argmax()] > _FAR_APART * np.median(courses.lengths(lonlat)) > 0:
        cause = (
            f"lines that end at {network.nodes[nodes[far]]!r} are drawn "
            f"{distance_text(away[far], lonlat)} apart"
        )
    else:
        order = np.lexsort(places.T)
        touches = (places[order[1:]] == places[order[:-1]]).all(axis=1)
        is_parted = touches & (np.diff(nodes[order]) != 0)
        if 2 * is_parted.sum() <= touches.sum():
            return
        place = place_text(places[order[is_parted.argmax()]], lonlat)
        cause = f"most lines that touch, as at {place}, have different names there"
    note(
        f"{name}{keys[0]!r} and {keys[1]!r} decide which lines meet, and {cause}. If those "
        "columns do not name nodes, give --by-place."
    )
