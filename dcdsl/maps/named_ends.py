"""Noding lines that name their ends: which end is which, and whether the drawing bears them out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.courses import Courses
from dcdsl.maps.layers import Layer
from dcdsl.maps.naming import labels_in
from dcdsl.maps.noding import parts_of_lines
from dcdsl.maps.plane import Numbers, as_keys, distance_text, place_text, rounded
from dcdsl.maps.tables import Map, Nodes
from dcdsl.model.geometry import Points, distances
from dcdsl.tables.notes import Option, OptionError

FAR_APART = 0.25
"""Of a typical line. Lines that end at the fence of one station are nearer than this."""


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
        label, apart = drawn.nodes.labels[nodes[far]], distance_text(away[far], lonlat)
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
