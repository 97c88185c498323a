"""A raster as a map, in which each cell is a node with eight neighbours, or as a layer of sites."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Mask
from dcdsl.maps.layers import Layer, layer_of
from dcdsl.maps.linking import moves, with_sites
from dcdsl.maps.open_ground.mesh import mended
from dcdsl.maps.open_ground.obstacles import blocked
from dcdsl.maps.plane import Lengths, Numbers, Plane, place_labels, rounded
from dcdsl.maps.tables import Courses, Edges, Kind, Map, Nodes
from dcdsl.model.geometry import Points, distances
from dcdsl.model.messages import counted
from dcdsl.tables.limits import MAX_EDGES, require_at_most


class Raster(NamedTuple):
    """`values` has NaN for no data. A *position* is a column and a row, with their fractions."""

    values: Lengths
    affine: Lengths
    """Two rows, which turn a position and a 1 into x and y."""

    def places(self, positions: Points) -> Points:
        (a, b, c), (d, e, f), (across, down) = *self.affine, positions.T
        return np.column_stack((a * across + b * down + c, d * across + e * down + f))

    def positions(self, places: Points) -> Points:
        return np.asarray((places - self.affine[:, 2]) @ np.linalg.inv(self.affine[:, :2]).T)

    def centres(self, is_cell: Mask) -> Points:
        return rounded(self.places(_middles(is_cell)))


def layer_of_raster(name: str, raster: Raster, *, as_sites: bool, **facts: Any) -> Layer:
    """Sites are the cells that hold a number other than 0. A map is placed by its diagonal."""
    if not as_sites:
        corners = raster.places(np.array([(0.5, 0.5), np.subtract(raster.values.shape[::-1], 0.5)]))
        return layer_of(name, [shapely.LineString(corners)], [{}], table=raster, **facts)
    is_site = np.nan_to_num(raster.values) != 0
    records = ({"value": value} for value in raster.values[is_site].tolist())
    return layer_of(name, shapely.points(raster.centres(is_site)), records, **facts)


def with_cells(drawn: Map, sites: Layer, snap: float | None) -> Map:
    """Fill the empty map of a raster. An edge's factor is the mean of its two cells."""
    raster: Raster = drawn.features.table
    values, is_open = raster.values, raster.values < np.inf
    for row, column in np.argwhere(values < 0)[:1]:
        raise InputError(
            f"the cell in row {row}, column {column} (from 0) costs {values[row, column]:g}. A "
            "cost cannot be negative. If that number stands for no data, mark it so in the file."
        )
    if not is_open.any():
        raise InputError("the raster has no cell with data.")
    require_at_most(MAX_EDGES // 4, int(is_open.sum()), "cells with data", drawn.features.name)
    number = np.where(is_open, is_open.cumsum().reshape(is_open.shape) - 1, -1)
    tail, head = _steps(np.pad(number, 1, constant_values=-1))
    if drawn.obstacles:
        tail, head = _past_obstacles(raster, drawn.obstacles, is_open, tail, head)
    points, costs = raster.centres(is_open), values[is_open]
    courses, factor = Courses.straight(points[tail], points[head]), (costs[tail] + costs[head]) / 2
    nodes = Nodes(tuple(place_labels(points)), points, np.zeros(len(points), np.bool_))
    drawn = replace(
        drawn, nodes=nodes, edges=Edges.of(Kind.LINK, tail, head, courses, factor=factor)
    )
    if not sites:
        return drawn
    drawn, cell = _cells_of(drawn, sites, number, snap)
    (site,), everyone = np.nonzero(cell >= 0), np.ones(len(sites), np.bool_)
    stays = Courses.straight(points[cell[site]], points[cell[site]])
    drawn = with_sites(drawn, sites, everyone, site, cell[site], stays, 0)
    return replace(drawn, mounted=frozenset(sites.labels))


def _middles(is_cell: Mask) -> Points:
    return np.argwhere(is_cell)[:, ::-1].astype(np.float64) + 0.5


def _steps(framed: Numbers) -> tuple[Numbers, Numbers]:
    """Pair each cell with those east, south-west, south and south-east of it."""
    here, east, west = framed[1:-1, 1:-1], framed[1:-1, 2:], framed[1:-1, :-2]
    south = framed[2:, 1:-1]
    # No step squeezes between the corners of two cells that have no data.
    left, right = (
        np.where((beside < 0) & (south < 0), -1, below)
        for beside, below in ((west, framed[2:, :-2]), (east, framed[2:, 2:]))
    )
    heads = np.stack([cells[here >= 0] for cells in (east, left, south, right)], axis=1)
    return np.nonzero(heads >= 0)[0], heads[heads >= 0]


def _past_obstacles(
    raster: Raster, obstacles: Layer, is_open: Mask, tail: Numbers, head: Numbers
) -> tuple[Numbers, Numbers]:
    """Only the steps beside an outline need an exact test."""
    (rows, columns), centres = is_open.shape, _middles(is_open)
    shapes = mended(shapely.transform(obstacles.shapes, raster.positions))
    shapes = shapely.get_parts(shapely.intersection(shapes, shapely.box(0, 0, columns, rows)))
    shapes = shapes[~shapely.is_empty(shapes)]
    is_near = np.zeros((rows + 3, columns + 3), np.bool_)
    across, down = shapely.get_coordinates(shapely.segmentize(shapes, 0.5)).astype(np.intp).T
    for right, below in np.ndindex(3, 3):
        is_near[down + below, across + right] = True
    is_near = is_near[1:-2, 1:-2][is_open]
    areas = shapely.union_all(shapes[shapely.get_dimensions(shapes) == 2])
    shapely.prepare(areas)
    is_blocked, near = shapely.contains_xy(areas, centres)[tail], is_near[tail] | is_near[head]
    is_blocked[near] = blocked(centres[tail[near]], centres[head[near]], shapes)
    return tail[~is_blocked], head[~is_blocked]


def _cells_of(drawn: Map, sites: Layer, number: Numbers, snap: float | None) -> tuple[Map, Numbers]:
    """Give each site its cell, or else the nearest within `snap` that has an edge, or else -1."""
    points, edges, size = drawn.nodes.points, drawn.edges, number.shape[::-1]
    positions = drawn.features.table.positions(sites.places[:, :2])
    column, row = positions.clip(0, np.subtract(size, 1)).astype(np.intp).T
    cell = np.where(((positions >= 0) & (positions <= size)).all(axis=1), number[row, column], -1)
    degrees = np.bincount(np.append(edges.tail, edges.head), minlength=len(points) + 1)
    lost, rim = np.flatnonzero(degrees[cell] == 0), np.flatnonzero((degrees > 0) & (degrees < 8))
    if snap and len(lost) and len(rim):
        plane, places = Plane(points[rim], drawn.lonlat), sites.places[lost, :2]
        tree = shapely.STRtree(shapely.points(plane.flat(points[rim])))
        nearest = rim[tree.nearest(shapely.points(plane.flat(places)))]
        is_moved = (away := distances(places, points[nearest], drawn.lonlat)) <= snap
        cell[lost[is_moved]] = nearest[is_moved]
        drawn = drawn.noting(*moves(sites.take(lost[is_moved]), away[is_moved]))
        lost = lost[~is_moved]
    doubts = (
        f"nothing can reach {counted(len(lost), 'site')} outside the raster or among its closed "
        f"cells, such as {sites.title(first)}. --snap DISTANCE moves them to the nearest open cell."
        for first in lost[:1]
    )
    return drawn.noting(*doubts), cell
