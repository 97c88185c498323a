"""A map as tables of nodes, edges and vertices: what each step takes and gives.

All lines share one array of vertices, so that steps cut and measure them at once.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from dcdsl.kernels.arrays import Mask, as_ids, spread
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.maps.layers import Layer
from dcdsl.maps.plane import Lengths, Numbers, Objects, part_way, touching_distance
from dcdsl.model.geometry import Points, distances
from dcdsl.spec.values import Exact
from dcdsl.tables.numbers import is_blank
from dcdsl.verify.check import lowest_nodes


class Courses(NamedTuple):
    """Line e is `vertices[first[e]:first[e + 1]]`, in rows of x, y and a height or NaN.

    A *spot* on a line is the number of a vertex, plus the share of the way from there to the next.
    """

    vertices: Points
    first: Numbers

    @staticmethod
    def of(lines: Objects) -> Courses:
        sizes = shapely.get_num_coordinates(lines)
        return Courses(shapely.get_coordinates(lines, include_z=True), np.append(0, sizes.cumsum()))

    @staticmethod
    def through(lines: Sequence[Points]) -> Courses:
        first = np.append(0, np.fromiter(map(len, lines), np.intp).cumsum())
        return Courses(with_heights(np.concatenate(lines or [np.zeros((0, 2))])), first)

    @staticmethod
    def straight(starts: Points, ends: Points) -> Courses:
        vertices = np.full((2 * len(starts), 3), np.nan)
        vertices[0::2, : starts.shape[1]], vertices[1::2, : ends.shape[1]] = starts, ends
        return Courses(vertices, 2 * np.arange(len(starts) + 1))

    @staticmethod
    def between(vertices: Points, firsts: Numbers, lasts: Numbers) -> Courses:
        _, kept = spread(as_ids(firsts), as_ids(lasts + 1))
        return Courses(vertices[kept], np.append(0, np.cumsum(lasts + 1 - firsts)))

    @property
    def starts(self) -> Points:
        return self.vertices[self.first[:-1]]

    @property
    def ends(self) -> Points:
        return self.vertices[self.first[1:] - 1]

    @property
    def line_of_vertex(self) -> Numbers:
        return np.arange(len(self.first) - 1).repeat(np.diff(self.first))

    def line(self, number: int) -> Points:
        return self.vertices[self.first[number] : self.first[number + 1]]

    def take(self, lines: Any) -> Courses:
        return Courses.between(self.vertices, self.first[:-1][lines], self.first[1:][lines] - 1)

    def followed_by(self, other: Courses) -> Courses:
        first = np.append(self.first, self.first[-1] + other.first[1:])
        return Courses(np.concatenate((self.vertices, other.vertices)), first)

    def turned(self, is_turned: Mask) -> Courses:
        line, order = self.line_of_vertex, np.arange(len(self.vertices))
        mirrored = self.first[line] + self.first[line + 1] - 1 - order
        return Courses(self.vertices[np.where(is_turned[line], mirrored, order)], self.first)

    def shapes(self) -> Objects:
        """A line has heights if all its vertices have."""
        line = self.line_of_vertex
        shapes: Objects = shapely.linestrings(self.vertices[:, :2], indices=line)
        if (is_raised := np.isfinite(np.bincount(line, self.vertices[:, 2]))).any():
            at = is_raised[line]
            shapely.linestrings(self.vertices[at], indices=line[at], out=shapes)
        return shapes

    def lengths(self, lonlat: bool, *, climbing: float = 0) -> Lengths:
        """`climbing` is the length of a unit of height, or 0 to leave heights out."""
        if not len(self.vertices):
            return np.zeros(0)
        steps = distances(self.vertices[:-1, :2], self.vertices[1:, :2], lonlat)
        if climbing:
            steps = np.hypot(steps, climbing * np.nan_to_num(np.diff(self.vertices[:, 2])))
        steps = np.append(steps, 0.0)
        steps[self.first[1:] - 1] = 0
        return np.add.reduceat(steps, self.first[:-1])

    def positions_at(self, spots: Lengths, lonlat: bool) -> Points:
        before, after = spots.astype(np.intp), np.ceil(spots).astype(np.intp)
        return part_way(self.vertices[before], self.vertices[after], spots - before, lonlat)


class Bends(Mapping[int, Points]):
    """The courses that are not straight from node to node, as `Geometry` holds them, uncopied."""

    def __init__(self, courses: Courses, is_bent: Mask) -> None:
        self._courses, self._is_bent = courses, is_bent

    def __getitem__(self, edge: int) -> Points:
        if not (0 <= edge < len(self._is_bent) and self._is_bent[edge]):
            raise KeyError(edge)
        return self._courses.line(edge)[:, :2]

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self._is_bent).tolist())

    def __len__(self) -> int:
        return int(self._is_bent.sum())


def with_heights(points: Points) -> Points:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])), constant_values=np.nan)


class Kind(IntEnum):
    LINE = 0
    """A stretch of a line that the user drew."""
    LINK = 1
    """Nobody drew it: across a gap, or between two points or areas."""
    SERVICE = 2
    """From a site to a street."""
    MOVE = 3
    """Free, from a site to the node that it was moved to, which has a name already."""
    SPUR = 4
    """Off the street, and open to any site."""


class Nodes(NamedTuple):
    labels: tuple[Hashable, ...]
    points: Points
    is_leaf: Mask


class Edges(NamedTuple):
    """Columns, in the order of the edges' ids. Each course runs from its edge's tail."""

    courses: Courses
    tail: Numbers
    head: Numbers
    kind: Numbers
    feature: Numbers
    """The row of `Map.features` that the edge came from, or -1."""
    share: Lengths
    """How much of that feature's length it has."""
    stated: Objects
    """Its own cost, or None where it costs its length."""
    factor: Lengths
    """What a unit of that length costs, as a multiple of the usual."""
    is_existing: Mask
    is_required: Mask

    @staticmethod
    def of(kind: Any, tail: Any, head: Any, courses: Courses, **columns: Any) -> Edges:
        """One value stands for a whole column."""
        usual = {"feature": -1, "share": 1.0, "stated": None, "factor": 1.0}
        usual |= {"is_existing": False, "is_required": False}
        given: Any = {"kind": np.asarray(kind, np.int8)} | usual | columns
        filled = {name: np.broadcast_to(column, len(tail)) for name, column in given.items()}
        return Edges(courses, np.asarray(tail, np.intp), np.asarray(head, np.intp), **filled)

    @property
    def is_street(self) -> Mask:
        """Sites may be linked to these, and other lines joined."""
        return np.asarray(self.kind <= Kind.LINK)

    def take(self, rows: Any) -> Edges:
        return Edges(self.courses.take(rows), *(column[rows] for column in self[1:]))

    def followed_by(self, other: Edges) -> Edges:
        columns = map(np.concatenate, zip(self[1:], other[1:], strict=True))
        return Edges(self.courses.followed_by(other.courses), *columns)

    def split(self, parent: Numbers, tail: Any, head: Any, courses: Courses, lonlat: bool) -> Edges:
        """Put stretches in place of the edges. They share their parent's cost by length."""
        lengths, counts = courses.lengths(lonlat), np.bincount(parent)[parent]
        total = np.bincount(parent, lengths)[parent]
        shares = np.where(total > 0, lengths / np.where(total > 0, total, 1), 1 / counts)
        inherited: Any = (column[parent] for column in self[3:])
        edges = Edges(courses, tail, head, *inherited)
        is_shared = (counts > 1) & has_value(edges.stated)
        edges.stated[is_shared] = edges.stated[is_shared].astype(np.float64) * shares[is_shared]
        return edges._replace(share=edges.share * shares)


@dataclass(frozen=True, eq=False)
class Map:
    features: Layer
    """What the edges came from. It has the map's name and system."""
    nodes: Nodes
    edges: Edges
    layers: Mapping[str, Layer] = field(default_factory=dict)
    """The sites of each layer, with the labels of their nodes."""
    names_its_ends: bool = False
    is_of_areas: bool = False
    cost_key: Any = None
    """The attribute that states the costs of the lines."""
    costs_are_lengths: bool = True
    node_costs: Mapping[Hashable, Exact] = field(default_factory=dict)
    loads: Mapping[Hashable, float] = field(default_factory=dict)
    """What each site draws from the network, where its layer says."""
    load_key: str = ""
    mounted: frozenset[Hashable] = frozenset()
    """The sites that were put onto lines, which may go on past them."""
    obstacles: Layer | None = None
    """What the edges that nobody drew go round."""
    notes: tuple[str, ...] = ()
    waived: float = 0
    """What the `contacts` would cost by their length. A stored answer may count that."""

    @property
    def lonlat(self) -> bool:
        return self.features.lonlat

    @cached_property
    def sites(self) -> Layer:
        """One row for each node that is a site."""
        return self.features.emptied().followed_by(*self.layers.values()).each_once()

    @property
    def named_nodes(self) -> Iterable[tuple[Hashable, Points]]:
        """Those that have their names from the lines, with their places."""
        return zip(*self.nodes[:2], strict=True) if self.names_its_ends else ()

    @cached_property
    def lengths(self) -> Lengths:
        return self.edges.courses.lengths(self.lonlat)

    @property
    def contacts(self) -> Mask:
        """The service lines of sites that touch a line. Any length of theirs is a float's error."""
        touches = self.lengths <= touching_distance(self.lonlat)
        return np.asarray(touches & (self.edges.kind == Kind.SERVICE))

    def edges_with(self, key: str) -> Mask:
        """Mark the edges that have this attribute from a further layer of lines."""
        rows = np.flatnonzero(self.features.files != "")
        marks = self.features.take(rows).column(key)
        return np.isin(self.edges.feature, rows[[not is_blank(mark) for mark in marks]])

    @cached_property
    def is_planned(self) -> Mask:
        """The edges of an earlier plan that is laid over the map."""
        return self.edges_with("dcdsl_edge") | self.edges_with("dcdsl_run")

    @cached_property
    def graph(self) -> Graph:
        """The arcs at each node, with no costs."""
        tail, head = self.edges.tail, self.edges.head
        return build_graph(len(self.nodes.labels), tail, head, np.zeros(len(tail)))

    def noting(self, *notes: str) -> Map:
        """Keep the notes, under the map's name."""
        return replace(self, notes=(*self.notes, *(self.features.prefix + n for n in notes)))

    def renamed(self, labels: Iterable[Hashable]) -> Map:
        return replace(self, nodes=self.nodes._replace(labels=tuple(labels)))

    def with_layers(self, *layers: Layer) -> Map:
        return replace(self, layers={**self.layers, **{sites.name: sites for sites in layers}})

    def with_nodes(self, labels: Iterable[Hashable], points: Points, is_leaf: Any = False) -> Map:
        old = self.nodes
        points = np.concatenate((old.points, points[:, :2]))
        is_leaf = np.append(old.is_leaf, np.broadcast_to(is_leaf, len(points) - len(old.points)))
        return replace(self, nodes=Nodes((*old.labels, *labels), points, is_leaf))

    def with_edges(self, edges: Edges, features: Layer | None = None) -> Map:
        """Add edges, which come from the rows of `features`."""
        if features is None:
            return replace(self, edges=self.edges.followed_by(edges))
        feature = np.where(edges.feature < 0, -1, edges.feature + len(self.features))
        grown = replace(self, features=self.features.followed_by(features))
        return grown.with_edges(edges._replace(feature=feature))

    def with_links(self, tail: Numbers, head: Numbers) -> Map:
        courses = Courses.straight(self.nodes.points[tail], self.nodes.points[head])
        return self.with_edges(Edges.of(Kind.LINK, tail, head, courses))


def empty_map(features: Layer) -> Map:
    nowhere = np.zeros((0, 2))
    edges = Edges.of(Kind.LINE, [], [], Courses.straight(nowhere, nowhere))
    return Map(features, Nodes((), nowhere, np.zeros(0, np.bool_)), edges)


def has_value(column: Objects) -> Mask:
    return np.asarray(np.not_equal(column, np.array(None)))


def parts_of(count: int, tail: Numbers, head: Numbers) -> Numbers:
    """Give each node the first node of its connected part."""
    return lowest_nodes(count, tail, head).astype(np.intp)
