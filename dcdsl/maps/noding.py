"""Noding: lines meet where they share a vertex, and on request only at one height."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Mask
from dcdsl.maps.courses import Courses
from dcdsl.maps.layers import Layer
from dcdsl.maps.naming import two_places
from dcdsl.maps.nearest import LineIndex
from dcdsl.maps.plane import (
    Lengths,
    Numbers,
    as_keys,
    distance_text,
    is_rounding_error,
    matches,
    nearest_shares,
    part_way,
    place_labels,
    ranks_within,
    rounded,
)
from dcdsl.maps.tables import Edges, Kind, Map, Nodes
from dcdsl.model.geometry import Points, distances

ONE_LEVEL = 1.0
"""Heights that differ by no more than this are the same level, measured twice."""


def parts_of_lines(lines: Layer) -> tuple[Courses, Numbers]:
    """Give the course of each part of each line, and the row that it is of."""
    parts, row = lines.shapes, np.arange(len(lines))
    if (shapely.get_type_id(parts) == shapely.GeometryType.MULTILINESTRING).any():
        parts, row = shapely.get_parts(parts, return_index=True)
    is_there = ~shapely.is_empty(parts)
    return Courses.of(parts[is_there]), row[is_there]


def noded(whole: Map, sites: Layer, snap: float, *, split: bool) -> tuple[Map, Layer, Lengths]:
    """Cut the lines at the sites, and with `split` at each vertex that is visited twice.

    `whole` has a row of edges for each line, with no ends yet. The sites come back with the labels
    of their nodes, and with how far each was moved.
    """
    lonlat, (parts, row) = whole.lonlat, parts_of_lines(whole.features)
    parts, stops = _snapped(parts, sites, snap, lonlat)
    every = rounded(np.concatenate((parts.vertices[:, :2], stops)))
    if lonlat:  # the halves of a line that is cut at the antimeridian meet there
        x, y = every.T
        x[(x == -180) & np.isin(y, y[x == 180])] = 180
    _, example, numbers = np.unique(as_keys(every), return_index=True, return_inverse=True)
    visited, stopped = np.split(numbers, [len(parts.vertices)])
    is_junction = np.isin(np.arange(len(example)), stopped)
    firsts, lasts = _stretches(parts, visited, is_junction, split)

    # Nodes are numbered as they first appear.
    ends = np.append(np.column_stack((firsts, lasts)), len(visited) + np.arange(len(stops)))
    _, first_use, which = np.unique(numbers[ends], return_index=True, return_inverse=True)
    node, at = np.argsort(np.argsort(first_use))[which], ends[np.sort(first_use)]
    (tail, head), site_node = node[: 2 * len(firsts)].reshape(-1, 2).T, node[2 * len(firsts) :]
    points = np.concatenate((parts.vertices[:, :2], stops))[at]
    points[site_node] = every[len(visited) :]
    nodes = Nodes(tuple(place_labels(every[at])), points, np.zeros(len(at), np.bool_))
    courses = Courses.between(parts.vertices, firsts, lasts)
    edges = whole.edges.split(row[parts.line_of_vertex[firsts]], tail, head, courses, lonlat)
    moves = distances(sites.places[:, :2], points[site_node], lonlat)
    return *_with_names(replace(whole, nodes=nodes, edges=edges), sites, site_node), moves


def too_far(title: str, cause: str) -> InputError:
    return InputError(
        f"The point of {title} lies {cause}. Join it to the lines with --service-lines, or move "
        "it there for free with --snap, by a distance of more than that."
    )


def _snapped(parts: Courses, sites: Layer, reach: float, lonlat: bool) -> tuple[Courses, Points]:
    """Give each site the nearest place on a line, where the line gains a vertex."""
    stops = rounded(sites.places)
    if not (len(stops) and len(parts.vertices)):
        return parts, stops
    keys, place = np.unique(as_keys(rounded(parts.vertices)), return_inverse=True)
    if not len(off := np.flatnonzero(~np.isin(as_keys(stops), keys))):
        return parts, stops
    index, vertices = LineIndex(parts, lonlat, size=1), parts.vertices[:, :2]
    site, segment = index.tree.query_nearest(shapely.points(index.plane.flat(stops[off])))
    before = index.start[segment]
    order = np.lexsort((before, np.minimum(vertices[before, 1], vertices[before + 1, 1])))
    site, before = off[site[order]], before[order]  # of equally near segments, the southernmost
    ends = vertices[before], vertices[before + 1]
    feet = part_way(*ends, nearest_shares(*ends, stops[site], lonlat), lonlat)
    away = distances(feet, stops[site], lonlat)
    best = np.flatnonzero(ranks_within(site, away) == 0)
    site, before, feet, away = site[best], before[best], feet[best], away[best]
    is_on_line = is_rounding_error(stops[site], feet)
    if (is_far := ~is_on_line & (away > reach)).any():
        far = np.flatnonzero(is_far)[site[is_far].argmin()]
        cause = f"{distance_text(away[far], lonlat)} from the nearest line"
        raise too_far(sites.title(site[far]), cause)
    feet = rounded(feet)
    is_inner = (as_keys(feet) != keys[place[before]]) & (as_keys(feet) != keys[place[before + 1]])
    stops[site] = np.where((is_on_line & is_inner)[:, None], stops[site], feet)

    # The two directions of a street are both cut, so each segment goes by its two places.
    pair = np.minimum(place[:-1], place[1:]) * len(keys) + np.maximum(place[:-1], place[1:])
    segments = index.start[np.argsort(pair[index.start], kind="stable")]
    twin, cut = matches(pair[segments], pair[before[is_inner]])
    return _with_vertices(parts, segments[twin], stops[site[is_inner]][cut], lonlat), stops


def _with_vertices(parts: Courses, before: Numbers, places: Points, lonlat: bool) -> Courses:
    starts, ends = parts.vertices[before], parts.vertices[before + 1]
    shares = nearest_shares(starts[:, :2], ends[:, :2], places, lonlat)
    heights = starts[:, 2] + shares * (ends[:, 2] - starts[:, 2])
    _, distinct = np.unique(np.column_stack((before, shares, places)), True, axis=0)
    before, added = before[distinct], np.column_stack((places, heights))[distinct]
    vertices = np.insert(parts.vertices, before + 1, added, axis=0)
    return Courses(vertices, parts.first + np.searchsorted(before, parts.first))


def _stretches(
    parts: Courses, visited: Numbers, is_stop: Mask, split: bool
) -> tuple[Numbers, Numbers]:
    """Give the first and the last vertex of each stretch. `visited` numbers their places."""
    is_first, is_last = np.zeros((2, len(visited)), np.bool_)
    is_first[parts.first[:-1]] = is_last[parts.first[1:] - 1] = True
    has_moved = is_first | (visited != np.roll(visited, 1))
    moves = np.cumsum(has_moved)
    is_junction = is_stop | (np.bincount(visited[has_moved], minlength=len(is_stop)) > 1) & split
    is_cut = has_moved & is_junction[visited] & (moves < moves[is_last][parts.line_of_vertex])
    return np.flatnonzero(is_first | is_cut), np.flatnonzero(is_last | is_cut & ~is_first)


def _with_names(drawn: Map, sites: Layer, site_node: Numbers) -> tuple[Map, Layer]:
    """The first site at a node names it. Further names hang from it by free edges."""
    labels, points, hanging = list(drawn.nodes.labels), drawn.nodes.points, []
    node_called: dict[Hashable, int] = {}
    has_name = np.zeros(len(labels), np.bool_)
    for row, (name, node) in enumerate(zip(sites.labels, site_node.tolist(), strict=True)):
        if name in node_called and node_called[name] != node:
            raise two_places(name, *place_labels(points[[node_called[name], node]]))
        if name is not None and name not in node_called:
            node_called[name] = node
            if has_name[node]:
                hanging.append(row)
            else:
                labels[node], has_name[node] = name, True
    given = zip(sites.labels, site_node.tolist(), strict=True)
    sites = sites.labelled(labels[node] if name is None else name for name, node in given)
    hung, head = sites.take(hanging), site_node[hanging]
    tail, courses = len(labels) + np.arange(len(hung)), Courses.straight(hung.places, points[head])
    edges = Edges.of(Kind.MOVE, tail, head, courses, feature=np.arange(len(hung)), stated=0)
    drawn = drawn.renamed(labels).with_nodes(hung.labels, rounded(hung.places))
    return drawn.with_edges(edges, hung), sites


def end_heights(drawn: Map) -> tuple[Numbers, Lengths]:
    """Give the node and the height of each tail, and then of each head. Names outrank heights."""
    edges = drawn.edges
    heights = np.append(edges.courses.starts[:, 2], edges.courses.ends[:, 2])
    heights[np.tile(~edges.is_street | drawn.names_its_ends, 2)] = np.nan
    return np.append(edges.tail, edges.head), heights


def levelled(drawn: Map) -> Map:
    """Give each level of a place its own node."""
    edges, labels, (nodes, heights) = drawn.edges, drawn.nodes.labels, end_heights(drawn)
    if np.isnan(edges.courses.vertices[:, 2]).all():
        raise InputError("--heights needs positions with a height, and these lines have none.")
    ends = np.lexsort((heights, nodes))
    ends = ends[~np.isnan(heights[ends])]
    node, height = nodes[ends], heights[ends]
    is_lowest = (np.diff(node, prepend=-1) > 0) | (np.diff(height, prepend=0) > ONE_LEVEL)
    level, lowest = is_lowest.cumsum() - 1, np.flatnonzero(is_lowest)
    # The node itself stays at the height of its point, or else nearest to the ground.
    own = dict(zip(drawn.sites.labels, np.nan_to_num(drawn.sites.places[:, 2]), strict=True))
    misfit = np.full(len(lowest), np.inf)
    np.minimum.at(misfit, level, abs(height - [own.get(labels[n], 0) for n in node.tolist()]))
    is_new = ranks_within(node[lowest], misfit) > 0
    nodes[ends] = np.where(is_new[level], len(labels) + is_new.cumsum()[level] - 1, node)
    below = node[lowest[is_new]]
    names = (f"{labels[n]} {z:.10g}" for n, z in zip(below, height[lowest[is_new]], strict=True))
    tail, head = np.split(nodes, 2)
    drawn = replace(drawn, edges=edges._replace(tail=tail, head=head))
    return drawn.with_nodes(names, drawn.nodes.points[below])
