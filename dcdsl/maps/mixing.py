"""Layers of several kinds in one map: points beside lines, lines as sources, and ferries."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.maps.joining import cut
from dcdsl.maps.layers import Layer, layer_of
from dcdsl.maps.naming import labels_in
from dcdsl.maps.nearest import LineIndex
from dcdsl.maps.noding import parts_of_lines
from dcdsl.maps.options import SOURCE_MARK, asked_key, line_keys
from dcdsl.maps.plane import ROUNDING, Numbers, Plane, place_labels, rounded, touching_distance
from dcdsl.maps.pricing import whole_lines, with_default_cost
from dcdsl.maps.tables import Courses, Edges, Kind, Map, has_value
from dcdsl.model.geometry import Points, distances
from dcdsl.tables.columns import Hints, spelled_as
from dcdsl.tables.labels import Spellings, label_text


def as_sources(lines: Layer) -> tuple[Layer, Layer]:
    """Give the lines as existing ones, and a site at the start of each of their parts."""
    parts, row = parts_of_lines(lines)
    starts = layer_of(lines.name, shapely.points(parts.starts[:, :2]), lines.records[row])
    sites = replace(lines.take(row), shapes=starts.shapes, places=starts.places)
    sites = replace(sites, numbers=starts.numbers).labelled([""] * len(row))
    return lines.with_columns({SOURCE_MARK: [True] * len(lines)}), sites


def with_columns_of(base: Layer, lines: Layer, hints: Hints) -> Layer:
    """Repeat the columns of further lines under the names that are given for the first layer."""
    for role in ("from", "to", "cost", "existing"):
        wanted, own = (hints.for_file(one.name).columns.get(role) for one in (base, lines))
        key = asked_key(lines, role, hints) if own else spelled_as(role, lines.keys)
        if own != wanted and key is not None:
            lines = lines.with_columns({str(wanted or role): lines.column(key)})
    return lines


def with_lines_beside(among: Map, lines: Map) -> Map:
    """Add lines to a map of points, and link each point to the nearest and the nearest built."""
    count, points, spots = len(among.nodes.labels), among.nodes.points, []
    for is_held in filter(np.any, (lines.edges.is_street, lines.edges.is_existing)):
        index = LineIndex(lines.edges.courses, lines.lonlat, is_held)
        spots.append(index.spots(points, index.nearest(points)))
    lines, feet = cut(lines, np.concatenate(spots))
    number = np.full(len(lines.nodes.labels), -1)
    away = distances(points, lines.nodes.points[feet[:count]], lines.lonlat)
    on_line = np.flatnonzero(away <= touching_distance(lines.lonlat))[::-1]
    number[feet[on_line]] = on_line  # the first point that lies on a line is that node of it
    new = np.flatnonzero(number < 0)
    number[new] = count + np.arange(len(new))
    drawn = among.with_nodes((lines.nodes.labels[node] for node in new), lines.nodes.points[new])
    edges = lines.edges._replace(tail=number[lines.edges.tail], head=number[lines.edges.head])
    drawn = replace(drawn.with_edges(edges, lines.features), notes=among.notes + lines.notes)
    drawn = replace(drawn, cost_key=lines.cost_key, costs_are_lengths=lines.costs_are_lengths)
    tail, head = np.unique((np.arange(len(feet)) % count, number[feet]), axis=1)
    return drawn.with_links(tail[tail != head], head[tail != head])


def with_ferries(drawn: Map, ferries: Layer, hints: Hints, rate: float) -> Map:
    """Add an edge for each row of a table that names two nodes, or each line between two areas.

    The map's other edges have their price already.
    """
    if SOURCE_MARK in ferries.keys:
        raise InputError(f"{ferries.name}: lines cannot be the sources of a map of areas.")
    if "dcdsl_run" in ferries.keys:
        raise InputError(f"{ferries.name}: runs pass through areas. Give the plan's lines.")
    ferries, is_table = with_default_cost(ferries, hints), ferries.shapes[0] is None
    ferries = replace(ferries, files=np.full(len(ferries), ferries.name, object))
    hints = replace(hints, columns={}, file_columns={}) if is_table else hints
    keys, points = line_keys(ferries, hints, by_place=False), drawn.nodes.points
    known = Spellings(drawn.nodes.labels)
    names = [[label_text(name) for name in labels_in(ferries, key)] for key in keys.ends or ()]
    if is_table or (names and all(name in known for side in names for name in side)):
        node_of = {label: node for node, label in enumerate(drawn.nodes.labels)}
        tail, head = np.array([[node_of[known.find(n, ferries.name)] for n in s] for s in names])
    else:
        tips = _courses(ferries).starts, _courses(ferries).ends
        tail, head = (_nearest_areas(drawn, places) for places in tips)
    courses = Courses.straight(points[tail], points[head]) if is_table else _courses(ferries)
    if "dcdsl_edge" in ferries.keys and not is_table:
        tail, head = _as_drawn(drawn, courses, np.stack((tail, head)))
    for row in np.flatnonzero(tail == head):
        raise InputError(
            f"{ferries.title(row)} has both ends at {drawn.nodes.labels[tail[row]]!r}."
        )
    edges = whole_lines(ferries, keys, hints).edges._replace(tail=tail, head=head, courses=courses)
    lengths = (rate * courses.lengths(drawn.lonlat)).astype(object)
    costs = np.where(edges.is_existing, 0, np.where(has_value(edges.stated), edges.stated, lengths))
    return drawn.with_edges(edges._replace(stated=costs), ferries)


def with_private_nodes(drawn: Map) -> Map:
    """Let a site with a cost hang from its place on a line, so that passing it costs nothing."""
    (labels, points, is_leaf), edges = drawn.nodes, drawn.edges
    costly = {label for label, cost in drawn.node_costs.items() if cost and label in drawn.mounted}
    if not costly:
        return drawn
    degrees = np.bincount(np.append(edges.tail, edges.head), minlength=len(labels))
    nodes = np.flatnonzero(np.fromiter(map(costly.__contains__, labels), np.bool_) & ~is_leaf)
    nodes, renamed, taken = nodes[degrees[nodes] > 1], list(labels), set(labels)
    for node, place in zip(nodes, place_labels(rounded(points[nodes])), strict=True):
        renamed[node] = f"{place} {labels[node]}" if place in taken else place
        taken.add(place)
    tail, courses = len(labels) + np.arange(len(nodes)), Courses.straight(*[points[nodes]] * 2)
    drawn = drawn.renamed(renamed).with_nodes((labels[node] for node in nodes), points[nodes])
    return drawn.with_edges(Edges.of(Kind.MOVE, tail, nodes, courses, stated=0))


def _courses(lines: Layer) -> Courses:
    parts, row = parts_of_lines(lines)
    return Courses(parts.vertices, parts.first[np.searchsorted(row, range(len(lines) + 1))])


def _as_drawn(drawn: Map, links: Courses, ends: Numbers) -> Numbers:
    """A plan's links run from centre to centre. Its names go stale if the areas are reordered."""
    points, tips = drawn.nodes.points, np.concatenate((links.starts, links.ends))[:, :2]
    nearest = shapely.STRtree(shapely.points(points)).nearest(shapely.points(tips))
    is_named, is_drawn = (
        (distances(points[nodes], tips, drawn.lonlat) <= ROUNDING).reshape(2, -1).all(axis=0)
        for nodes in (ends.ravel(), nearest)
    )
    return np.where(is_drawn & ~is_named, nearest.reshape(2, -1), ends)


def _nearest_areas(drawn: Map, places: Points) -> Numbers:
    own, plane = drawn.layers[drawn.features.name], Plane(places, drawn.lonlat)
    tree = shapely.STRtree(shapely.transform(own.shapes, plane.flat))
    return np.asarray(tree.nearest(shapely.points(plane.flat(places))))
