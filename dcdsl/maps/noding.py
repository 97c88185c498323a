"""Noding: lines meet at the ends that they name, or else where they share a vertex."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Mask
from dcdsl.maps.layers import Layer
from dcdsl.maps.naming import labels_in, two_places
from dcdsl.maps.nearest import LineIndex
from dcdsl.maps.plane import (
    Lengths,
    Numbers,
    as_keys,
    is_rounding_error,
    matches,
    nearest_shares,
    part_way,
    place_labels,
    place_text,
    ranks_within,
    rounded,
)
from dcdsl.maps.systems import distance_text
from dcdsl.maps.tables import Courses, Edges, Kind, Map, Nodes
from dcdsl.model.geometry import Points, distances
from dcdsl.tables.notes import Option, OptionError

ONE_LEVEL = 1.0
"""Heights that differ by no more than this are the same level, measured twice."""
FAR_APART = 0.25
"""Of a typical line. Lines that end at the fence of one station are nearer than this."""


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
        cause = f"{distance_text(away[far], sites)} from the nearest line"
        raise too_far(sites.title(site[far]), cause)
    feet = rounded(feet)
    is_inner = (as_keys(feet) != keys[place[before]]) & (as_keys(feet) != keys[place[before + 1]])
    stops[site] = np.where((is_on_line & is_inner)[:, None], stops[site], feet)

    # The two directions of a street are both cut, so each segment goes by its two places.
    pair = np.minimum(place[:-1], place[1:]) * len(keys) + np.maximum(place[:-1], place[1:])
    cut, twin = matches(pair[before[is_inner]], pair[index.start])
    return _with_vertices(parts, index.start[twin], stops[site[is_inner]][cut], lonlat), stops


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


def end_labels(lines: Layer, keys: tuple[Any, Any]) -> list[Any]:
    """List the tail and the head of each line in turn."""
    ends: list[Any] = [None] * (2 * len(lines))
    ends[0::2], ends[1::2] = labels_in(lines, keys[0]), labels_in(lines, keys[1])
    if None in ends:
        row, side = divmod(ends.index(None), 2)
        raise InputError(f"{lines.title(row)} lacks {keys[side]!r}, which names its end.")
    return ends


def noded_by_name(whole: Map, ends: Sequence[Any], sites: Layer) -> Map:
    """Each line is one edge. A node lies at its site, or else where its first line ends."""
    for row in (row for row, label in enumerate(sites.labels) if label is None):
        cause = f"The lines name their ends, so the point of {sites.title(row)} needs a name too."
        raise OptionError(f"{cause} Say which property holds it: ", Option("column", "node"), ".")
    number = {label: at for at, label in enumerate(dict.fromkeys([*ends, *sites.labels]))}
    nodes = np.fromiter(map(number.__getitem__, ends), np.intp)
    points = np.full((len(number), 2), np.nan)
    points[[number[label] for label in sites.labels]] = rounded(sites.places)
    courses, notes = _whole_lines(whole.features)
    edges = whole.edges._replace(tail=nodes[0::2], head=nodes[1::2], courses=courses)
    table = Nodes(tuple(number), points, np.zeros(len(number), np.bool_))
    drawn = replace(whole, nodes=table, edges=edges, names_its_ends=True).noting(*notes)
    courses = _from_their_tails(drawn)
    touched, first = np.unique(nodes, return_index=True)
    homes = courses.vertices[courses.first[(first + 1) // 2] - first % 2, :2]
    points[touched] = np.where(np.isnan(points[touched]), homes, points[touched])
    return replace(drawn, edges=edges._replace(courses=courses))


def misfits(drawn: Map, keys: tuple[Any, Any]) -> Iterator[str]:
    """Streets also have a "from" and a "to" for their house numbers, or for dates."""
    (nodes, places, homes), lonlat = _ends_and_homes(drawn), drawn.lonlat
    away = distances(places, homes[nodes], lonlat)
    if away[far := away.argmax()] > FAR_APART * np.median(drawn.lengths) > 0:
        label, apart = drawn.nodes.labels[nodes[far]], distance_text(away[far], drawn.features)
        cause = f"lines that end at {label!r} are drawn {apart} apart"
    else:
        order = np.lexsort(places.T)
        touches = (places[order[1:]] == places[order[:-1]]).all(axis=1)
        is_parted = touches & (np.diff(nodes[order]) != 0)
        if 2 * is_parted.sum() <= touches.sum():
            return
        place = place_text(places[order[is_parted.argmax()]], lonlat)
        cause = f"most lines that touch, as at {place}, have different names there"
    yield (
        f"{keys[0]!r} and {keys[1]!r} decide which lines meet, and {cause}. If those columns do "
        "not name nodes, give --by-place."
    )


def _whole_lines(lines: Layer) -> tuple[Courses, list[str]]:
    parts, row = parts_of_lines(lines)
    if len(row) == len(lines):
        return parts, []
    groups = np.split(np.arange(len(row)), np.flatnonzero(np.diff(row)) + 1)
    found = [_chained([parts.line(part) for part in group]) for group in groups]
    broken = [row for row, (_, is_whole) in enumerate(found) if not is_whole]
    return Courses.through([line for line, _ in found]), [
        f"The parts of {lines.title(row)} do not make one line ({len(broken):,} such in all). They "
        "are joined in their order by straight steps, which count in the length."
        for row in broken[:1]
    ]


def _chained(parts: list[Points]) -> tuple[Points, bool]:
    """Make one line of parts in any order and direction, and tell whether they all met."""
    if len(parts) == 1:
        return parts[0], True
    tips = rounded(np.concatenate([part[[0, -1]] for part in parts]))
    tips[tips[:, 0] == -180, 0] = 180
    keys = as_keys(tips).tolist()  # of part p at 2p and 2p + 1
    ending_at: dict[complex, list[int]] = {}
    for end in range(len(keys) - 1, 1, -1):
        ending_at.setdefault(keys[end], []).append(end)
    chain, left = [parts[0]], set(range(1, len(parts)))
    for tip in (1, 0):
        while found := ending_at.get(keys[tip]):
            if (end := found.pop()) // 2 in left:
                left.remove(end // 2)
                chain.append(parts[end // 2][:: -1 if end % 2 else 1])
                tip = end ^ 1
        chain = [part[::-1] for part in reversed(chain)]
    line = np.concatenate(parts if left else chain)
    has_moved = np.diff(as_keys(rounded(line)), prepend=np.inf) != 0
    return line[has_moved] if has_moved.sum() > 1 else line, not left


def _from_their_tails(drawn: Map) -> Courses:
    """Turn the lines that are drawn from their second node. Only sites have points so far."""
    edges, given, (nodes, ends, homes) = drawn.edges, drawn.nodes.points, _ends_and_homes(drawn)
    if (ends == homes[nodes]).all() and np.isnan(given).all():
        return edges.courses
    places = _meeting_places(drawn)
    places = np.where(np.isnan(places), given, places)

    def misfit(starts: Points, ends: Points) -> Any:
        pairs = (starts, edges.tail), (ends, edges.head)
        return sum(np.nan_to_num(distances(at, places[n], drawn.lonlat)) for at, n in pairs)

    starts, ends = np.split(ends, 2)
    return edges.courses.turned(misfit(ends, starts) < misfit(starts, ends) / 2)


def _ends_and_homes(drawn: Map) -> tuple[Numbers, Points, Points]:
    """Give the node and the place of each end of a line, and for each node one such place."""
    edges, homes = drawn.edges, np.full_like(drawn.nodes.points, np.nan)
    nodes = np.append(edges.tail, edges.head)
    homes[nodes] = ends = np.concatenate((edges.courses.starts[:, :2], edges.courses.ends[:, :2]))
    return nodes, ends, homes


def _meeting_places(drawn: Map) -> Points:
    """Place a node at that end of one of its lines which is nearest to a line to another node."""
    graph, courses, lonlat = drawn.graph, drawn.edges.courses, drawn.lonlat
    node = np.arange(len(drawn.nodes.labels)).repeat(np.diff(graph.first_arc))
    steps = np.flatnonzero((node[1:] == node[:-1]) & (graph.arc_head[1:] != graph.arc_head[:-1]))
    steps = steps[np.diff(node[steps], prepend=-1) != 0]
    ends = np.stack((courses.starts[:, :2], courses.ends[:, :2]), axis=1)
    own, beside = ends[graph.arc_edge[steps]], ends[graph.arc_edge[steps + 1]]
    start, end = (
        np.minimum(*(distances(own[:, i], beside[:, j], lonlat) for j in (0, 1))) for i in (0, 1)
    )
    places = np.full_like(drawn.nodes.points, np.nan)
    places[node[steps]] = np.where((start < end)[:, None], own[:, 0], own[:, 1])
    places[node[steps[start == end]]] = np.nan
    return places
