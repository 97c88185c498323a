"""What stands in a line's way, the straight lines between near places, and their graph.

A place is a complex number here, and a line a pair of places.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from dcdsl.kernels.arrays import NONE, Costs, Mask, as_ids, spread
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.maps.plane import as_keys, matches
from dcdsl.maps.tables import parts_of

Places: TypeAlias = NDArray[np.complex128]
Numbers: TypeAlias = NDArray[np.integer[Any]]
Shapes: TypeAlias = NDArray[np.object_]

_SHARP = {"cap_style": "square", "join_style": "mitre", "mitre_limit": 2}
_SLIVER = 0.005
"""No line fits where footprints are closer than twice this share of their usual width."""
_FEW_STOPS = 200
_LEAST_PROBES = 400
"""A small map has this many probes, and a large one about as many as it has segments."""


class Ground(NamedTuple):
    """`walls` go round all that is in the way, which lies on their left. A line may touch them.

    It may not touch `solids`, which end a `hair` short of the walls, to allow for rounding.
    """

    walls: Places
    solids: Shapes
    hair: float

    def is_free(self, lines: Places) -> Mask:
        is_free = np.ones(len(lines), np.bool_)
        if len(self.solids):
            is_free[shapely.STRtree(drawn(lines)).query(self.solids, "intersects")[1]] = False
        return is_free


def ground_of(obstacles: Shapes, footprints: Shapes, hair: float) -> Ground:
    """A line that is an obstacle becomes a thin area, so that its two sides stay apart."""
    parts, houses = _single_shapes(obstacles), _areas_of(footprints)
    is_thin = shapely.get_dimensions(parts) < 2
    parts[is_thin] = shapely.buffer(parts[is_thin], 32 * hair, **_SHARP)
    blocks = _merged(np.concatenate((parts, houses)))
    # Areas that touch in one corner leave no way between them, even if their tips are sharp.
    corners, uses = np.unique(_walls_of(blocks)[:, 0], return_counts=True)
    if (uses > 1).any():
        plugs = shapely.buffer(points_at(corners[uses > 1]), 256 * hair, quad_segs=1)
        blocks = _merged(np.concatenate((blocks, plugs)))
    solids = np.append(shapely.buffer(blocks, -hair, **_SHARP), _terraces(houses))
    shapely.prepare(solids)
    return Ground(_walls_of(blocks), solids, hair)


def hair_of(*layers: Shapes) -> float:
    """Return a length that is far below what these shapes tell, and above their rounding errors.

    In a town it is 0.2 mm, since places in degrees are rounded to 0.1 mm.
    """
    box = shapely.total_bounds(np.concatenate(layers))
    extent = (box[2:] - box[:2]).max()
    return float(max(np.clip(2e-4, 1e-8 * extent, 1e-6 * extent), 1e-11 * abs(box).max(), 1e-8))


def mended(shapes: Shapes) -> Shapes:
    """Return valid shapes with no heights. An outline that crosses itself keeps all its lobes."""
    valid: Shapes = shapely.force_2d(shapes)
    is_broken = ~shapely.is_valid(valid)
    valid[is_broken] = shapely.make_valid(valid[is_broken], method="structure")
    return valid


def _single_shapes(shapes: Shapes) -> Shapes:
    parts: Shapes = shapely.get_parts(shapely.get_parts(mended(shapes)))
    return np.asarray(parts[~shapely.is_empty(parts)])


def _areas_of(shapes: Shapes) -> Shapes:
    """Return each polygon once, however many flats share an outline."""
    parts = _single_shapes(shapes)
    return np.fromiter(dict.fromkeys(parts[shapely.get_dimensions(parts) == 2]), object)


def places_of(shapes: Any) -> Places:
    return as_keys(shapely.get_coordinates(shapes))


def as_points(places: Places) -> Costs:
    return np.stack((places.real, places.imag), axis=-1)


def points_at(places: Places) -> Shapes:
    return np.asarray(shapely.points(as_points(places)))


def drawn(lines: Places) -> Shapes:
    return np.asarray(shapely.linestrings(as_points(lines)))


def lengths(lines: Places) -> Costs:
    return np.abs(lines[:, 1] - lines[:, 0])


def segments_of(shapes: Shapes) -> tuple[Places, Numbers]:
    """Return the straight pieces of lines or rings, and the shape of each."""
    points, shape = shapely.get_coordinates(shapes, return_index=True)
    places = as_keys(points)
    is_piece = (shape[1:] == shape[:-1]) & (places[1:] != places[:-1])
    return np.column_stack((places[:-1], places[1:]))[is_piece], shape[1:][is_piece]


def _walls_of(blocks: Shapes) -> Places:
    return segments_of(shapely.get_rings(shapely.orient_polygons(blocks)))[0]


def _merged(areas: Shapes) -> Shapes:
    one, other = shapely.STRtree(areas).query(areas, "intersects")
    is_joined = np.isin(np.arange(len(areas)), one[one != other])
    joined = shapely.get_parts(shapely.union_all(areas[is_joined]))
    return np.concatenate((areas[~is_joined], joined))


def yards_of(footprints: Shapes) -> Shapes:
    """Return the blocks of footprints, a little larger and with their courtyards filled."""
    areas = _areas_of(footprints)
    blocks = _merged(shapely.buffer(areas, _sliver_width(areas), **_SHARP))
    return np.asarray(shapely.polygons(shapely.get_exterior_ring(blocks)))


def _terraces(areas: Shapes) -> Shapes:
    """Merge the houses that only a sliver parts. The blocks come out a little smaller."""
    width = _sliver_width(areas)
    one, other = shapely.STRtree(areas).query(areas, "dwithin", 2 * width)
    grown = shapely.buffer(areas[np.unique(one[one != other])], width, **_SHARP)
    return np.asarray(shapely.buffer(_merged(grown), -2 * width, **_SHARP))


def _sliver_width(areas: Shapes) -> float:
    return _SLIVER * float(np.median(shapely.area(areas))) ** 0.5 if len(areas) else 0


class Lines(NamedTuple):
    """Pairs of places, and for each place the segment of a street or wall that it is on, if any."""

    ends: Places
    on: Numbers

    def take(self, rows: Mask | Numbers) -> Lines:
        return Lines(self.ends[rows], self.on[rows])


class Stops(NamedTuple):
    """Places, each with the segment that it is on, or NONE. A place may stand more than once."""

    places: Places
    on: Numbers

    def between(self, pairs: Numbers) -> Lines:
        return Lines(self.places[pairs], self.on[pairs])


def all_lines(*parts: Lines) -> Lines:
    return Lines(*map(np.concatenate, zip(*parts, strict=True)))


def all_stops(*parts: Stops | Lines) -> Stops:
    return Stops(*(np.concatenate(column, axis=None) for column in zip(*parts, strict=True)))


def joining(starts: Stops, ends: Stops) -> Lines:
    return Lines(
        np.column_stack((starts.places, ends.places)), np.column_stack((starts.on, ends.on))
    )


def loose(places: Places) -> Stops:
    return Stops(places, np.full(len(places), NONE))


def ends_of(segments: Places) -> Lines:
    return Lines(segments, np.arange(len(segments)).repeat(2).reshape(-1, 2))


def probes_along(segments: Places) -> Stops:
    """Spread stops over the long segments, so that the triangles tell what lies beside them."""
    length = lengths(segments)
    spacing = length.sum() / (len(segments) + _LEAST_PROBES)
    pieces = np.ceil(length / spacing).astype(np.int32)
    on, step = spread(np.ones_like(pieces), pieces)
    return Stops(along(segments[on], step / pieces[on]), on)


def along(segments: Places, shares: Costs) -> Places:
    return segments[:, 0] + shares * (segments[:, 1] - segments[:, 0])


def _shares_at(segments: Places, places: Places) -> Costs:
    """Tell where on each segment the place is nearest, from 0 to 1."""
    shares: Costs = ((places - segments[:, 0]) / (segments[:, 1] - segments[:, 0])).real
    return shares.clip(0, 1)


def feet_on(segments: Places, on: Numbers, places: Places) -> Stops:
    return Stops(along(segments[on], _shares_at(segments[on], places)), on)


def numbered(places: Places, hair: float) -> tuple[Numbers, Numbers]:
    """Return the first of each set of places that only rounding parts, and the set of each."""
    cells = np.round(places.ravel() * (4 / hair))
    order = np.lexsort((cells.imag, cells.real))
    is_first = np.append(True, np.diff(cells[order]) != 0)[: len(order)]
    number = np.empty(len(order), np.intp)
    number[order] = is_first.cumsum() - 1
    return order[is_first], number.reshape(places.shape)


def triangles_of(places: Places, hair: float) -> Numbers:
    """Return the Delaunay triangles of distinct places, with NONE for a corner far outside."""
    count, centred = len(places), places - places.mean()
    # Places on one straight line take quadratic time, unless they are shaken.
    shaken = centred + hair / 16 * np.exp(1j * np.arange(count) ** 2.0)
    framed = np.append(shaken, 3 * (abs(centred).max() + hair) * 1j ** np.arange(4))
    found = shapely.delaunay_triangles(shapely.linestrings(as_points(framed)))
    order = np.argsort(framed)
    corners = order[np.searchsorted(framed[order], places_of(found).reshape(-1, 4)[:, :3])]
    return np.where(corners < count, corners, NONE)


def near_pairs(triangles: Numbers) -> Numbers:
    """Return the sides of the triangles, and the other diagonal wherever two share a side."""
    sides = np.sort(np.stack((triangles, np.roll(triangles, 1, 1)), axis=2).reshape(-1, 2))
    facing = np.roll(triangles, 2, 1).ravel()
    order = np.lexsort(sides.T)
    twins = np.flatnonzero((np.diff(sides[order], axis=0) == 0).all(axis=1))
    diagonals = np.column_stack((facing[order[twins]], facing[order[twins + 1]]))
    return distinct(np.concatenate((sides[order[twins]], np.sort(diagonals))))


def distinct(pairs: Numbers) -> Numbers:
    """Drop the repeats among pairs of numbers, and the pairs with NONE."""
    pairs = pairs[(pairs != NONE).all(axis=1)].astype(np.int64)
    keys = np.sort(pairs[:, 0] << 32 | pairs[:, 1])
    keys = keys[np.diff(keys, prepend=-1) != 0]
    return np.column_stack((keys >> 32, keys & 0xFFFFFFFF))


def least_in(groups: Numbers, values: Costs | Numbers) -> Numbers:
    """Return for each group that occurs the position of its least value."""
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def neighbours(stops: Stops, hair: float) -> Lines:
    """Return the lines between stops that are near each other, or between all if they are few."""
    first, _ = numbered(stops.places, hair)
    if len(first) <= _FEW_STOPS:
        return stops.between(first[np.column_stack(np.triu_indices(len(first), 1))])
    return stops.between(first[near_pairs(triangles_of(stops.places[first], hair))])


def drops(starts: Stops, stops: Stops, segments: Places, hair: float) -> Lines:
    """Return the perpendiculars from the starts to the segments that have a stop near them."""
    every = all_stops(starts, stops)
    first, node = numbered(every.places, hair)
    pairs = near_pairs(triangles_of(every.places[first], hair))
    pairs = np.concatenate((pairs, pairs[:, ::-1]))
    pairs = pairs[first[pairs[:, 0]] < len(starts.on)]
    row, stop = matches(pairs[:, 1], node)
    start, segment = distinct(np.column_stack((first[pairs[row, 0]], every.on[stop]))).T
    shares = _shares_at(segments[segment], starts.places[start])
    ends = np.column_stack((starts.places[start], along(segments[segment], shares)))
    lines = Lines(ends, np.column_stack((starts.on[start], segment)))
    return lines.take((shares > 0) & (shares < 1))


class Mesh(NamedTuple):
    """Nodes at `places`. The first edges are the lines, and the rest run along a `segment`."""

    places: Places
    pairs: Numbers
    segment: Numbers

    @property
    def lengths(self) -> Costs:
        return lengths(self.places[self.pairs])

    def graph(self, costs: Costs | None = None) -> Graph:
        tail, head = self.pairs.T
        return build_graph(len(self.places), tail, head, self.lengths if costs is None else costs)

    def regions(self, sources: Numbers) -> tuple[Costs, Numbers]:
        """Return for each node how far the nearest source is, and which it is or NONE."""
        from dcdsl.kernels.shortest_paths import regions  # only now, since numba is slow to load

        return regions(self.graph(), as_ids(sources))[:2]

    def parts(self) -> Numbers:
        """Return for each node the lowest node that it is connected to."""
        return parts_of(len(self.places), *self.pairs.astype(np.intp).T)


def mesh_of(lines: Lines, segments: Places, further: Places, hair: float) -> Mesh:
    """Cut the segments wherever a line ends on them. The `further` places are nodes as well."""
    stops = all_stops(lines, ends_of(segments), loose(further))
    first, node = numbered(stops.places, hair)
    order = np.flatnonzero(stops.on != NONE)
    on = stops.on[order]
    order = order[np.lexsort((_shares_at(segments[on], stops.places[order]), on))]
    on, chain = stops.on[order], node[order]
    is_piece = (on[1:] == on[:-1]) & (chain[1:] != chain[:-1])
    pieces = np.column_stack((chain[:-1], chain[1:]))[is_piece]
    pairs = np.concatenate((node[: lines.on.size].reshape(-1, 2), pieces))
    segment = np.append(np.full(len(lines.on), NONE), on[1:][is_piece])
    return Mesh(stops.places[first], pairs, segment)
