"""What stands in a line's way. A place is a complex number here, and a line a pair of places."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from dcdsl.kernels.arrays import Costs, Mask
from dcdsl.maps.plane import as_keys

Places: TypeAlias = NDArray[np.complex128]
Numbers: TypeAlias = NDArray[np.integer[Any]]
Shapes: TypeAlias = NDArray[np.object_]

_SHARP = {"cap_style": "square", "join_style": "mitre", "mitre_limit": 2}
_SLIVER = 0.005
"""No line fits where footprints are closer than twice this share of their usual width."""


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
    parts, houses = single_shapes(obstacles), areas_of(footprints)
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


def single_shapes(shapes: Shapes) -> Shapes:
    parts: Shapes = shapely.get_parts(shapely.get_parts(mended(shapes)))
    return np.asarray(parts[~shapely.is_empty(parts)])


def areas_of(shapes: Shapes) -> Shapes:
    """Return each polygon once, however many flats share an outline."""
    parts = single_shapes(shapes)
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
    areas = areas_of(footprints)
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
