"""The streets, sites and obstacles between which spurs run, with the look-ups that they need."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import shapely

from dcdsl.kernels.arrays import NONE, Costs, Mask
from dcdsl.maps.open_ground.ground import (
    Ground,
    Numbers,
    Places,
    Shapes,
    drawn,
    ground_of,
    hair_of,
    lengths,
    mended,
    places_of,
    points_at,
    segments_of,
)
from dcdsl.maps.open_ground.mesh import Lines, Mesh, Stops, feet_on, mesh_of, numbered

_MANY_CORNERS = 2000
_LEAST_THRIFT = 0.05


class Town(NamedTuple):
    """`segments` holds those of the streets, each with its `street`, and then the walls."""

    sites: Shapes
    is_footprint: Mask
    obstacles: Shapes
    ground: Ground
    reach: float
    segments: Places
    street: Numbers
    corners: Places
    """The vertices of the walls, and the sites that are points."""
    own_way: Costs
    """How far each site is from a street, and last a 0 for NONE."""
    street_tree: Any
    site_tree: Any

    @property
    def thrift(self) -> float:
        """Up to 1: how sparing to be with candidates. A solver can take many on a small map."""
        return float(np.clip(len(self.corners) / _MANY_CORNERS, _LEAST_THRIFT, 1))

    def is_street(self, segment: Numbers) -> Mask:
        return np.asarray((segment != NONE) & (segment < len(self.street)))

    def is_on_street(self, mesh: Mesh) -> Mask:
        return np.isin(np.arange(len(mesh.places)), mesh.pairs[self.is_street(mesh.segment)])

    def feet(self, places: Places) -> Stops:
        return feet_on(self.segments, self.street_tree.nearest(points_at(places)), places)

    def doors(self, places: Places) -> tuple[Numbers, Numbers]:
        """Pair the places with the sites that they touch."""
        place, site = self.site_tree.query(points_at(places), "dwithin", 6 * self.ground.hair)
        return place, site

    def site_at(self, places: Places) -> Numbers:
        found, (place, site) = np.full(len(places), NONE), self.doors(places)
        found[place] = site
        return found

    def allowed(self, lines: Lines) -> Lines:
        """Drop the lines that are too long, that something stops, or that lie along a segment."""
        (on, other), is_near = lines.on.T, lengths(lines.ends) <= self.reach
        lines = lines.take(is_near & ((on != other) | (on == NONE)))
        return lines.take(self.ground.is_free(lines.ends))

    def mesh(self, lines: Lines) -> Mesh:
        """Join the lines to the streets, and to the walls as far as a line can follow them."""
        mesh = mesh_of(lines, self.segments, self.corners, self.ground.hair)
        is_wall, is_kept = mesh.segment >= len(self.street), np.ones(len(mesh.pairs), np.bool_)
        walls = mesh.places[mesh.pairs[is_wall]]
        is_kept[is_wall] = (lengths(walls) <= self.reach) & self.ground.is_free(walls)
        return Mesh(mesh.places, mesh.pairs[is_kept], mesh.segment[is_kept])


def town_of(streets: Shapes, sites: Shapes, obstacles: Shapes, reach: float) -> Town:
    sites, hair = mended(sites), hair_of(streets, sites)
    is_footprint = shapely.get_dimensions(sites) == 2
    ground = ground_of(obstacles, sites[is_footprint], hair)
    pieces, street = segments_of(streets)
    corners = np.concatenate((places_of(sites[~is_footprint]), ground.walls[:, 0]))
    street_tree = shapely.STRtree(drawn(pieces))
    nearest = street_tree.geometries[street_tree.nearest(sites)]
    return Town(
        sites,
        is_footprint,
        obstacles,
        ground,
        reach,
        np.concatenate((pieces, ground.walls)),
        street,
        corners[numbered(corners, hair)[0]],
        np.append(shapely.distance(sites, nearest), 0),
        street_tree,
        shapely.STRtree(sites),
    )
