"""Ways for the sites that footprints shut in: in a courtyard, or within another outline."""

from __future__ import annotations

import numpy as np
import shapely

from dcdsl.kernels.arrays import NONE
from dcdsl.maps.open_ground.ground import (
    Numbers,
    drawn,
    ground_of,
    lengths,
    places_of,
    points_at,
    yards_of,
)
from dcdsl.maps.open_ground.mesh import Lines, least_in
from dcdsl.maps.open_ground.town import Town

_INDOORS = 4
"""In choosing a way, a length through a footprint counts this many times."""


def ways_out(town: Town, lines: Lines) -> tuple[Lines, Numbers]:
    """Return the ways, and the sites whose way leads through a footprint.

    A courtyard gets one way, which its sites share. With two, other lines could pass through.
    """
    mesh, hair = town.mesh(lines), town.ground.hair
    part, (door, site) = mesh.parts(), town.doors(mesh.places)
    on_street = np.flatnonzero(town.is_on_street(mesh))
    if len(np.unique(site[part[door] == part[on_street[0]]])) == len(town.sites):
        return lines.take(door[:0]), site[:0]
    yards = shapely.STRtree(yards_of(town.sites))
    indoors = yards.query(points_at(mesh.places[on_street]), "intersects")[0]
    outdoors = np.delete(on_street, indoors)
    is_open = np.isin(part, part[outdoors if len(outdoors) else on_street])
    shut = np.setdiff1d(yards.query(town.sites, "intersects")[0], site[is_open[door]])
    pieces = np.flatnonzero((mesh.segment != NONE) & is_open[mesh.pairs[:, 0]])
    if not (len(shut) and len(pieces)):
        return lines.take(door[:0]), site[:0]

    # A way starts at a door of a yard that sites share, and else anywhere on the site.
    door, site = door[np.isin(site, shut)], site[np.isin(site, shut)]
    yard = len(part) + np.arange(len(town.sites))
    widest = least_in(site, -np.bincount(part)[part[door]])
    yard[site[widest]] = part[door[widest]]
    is_shared = np.bincount(yard[shut], minlength=yard.max() + 1) > 1
    door = door[is_shared[yard[site]] & (part[door] == yard[site])]
    alone = shut[~is_shared[yard[shut]]]
    starts = np.tile(np.append(points_at(mesh.places[door]), town.sites[alone]), 2)
    start_yard = np.tile(np.append(part[door], yard[alone]), 2)

    # Each start tries the nearest open wall or street, and the nearest open street.
    streets = pieces[town.is_street(mesh.segment[pieces])]
    targets = np.concatenate(
        [
            among[shapely.STRtree(drawn(mesh.places[mesh.pairs[among]])).nearest(half)]
            for among, half in zip((pieces, streets), np.split(starts, 2), strict=True)
        ]
    )
    shapes = shapely.shortest_line(starts, drawn(mesh.places[mesh.pairs[targets]]))
    ends = places_of(shapes).reshape(-1, 2)
    way, crossed = town.site_tree.query(shapes, "intersects")
    inside = shapely.length(shapely.intersection(shapes[way], town.sites[crossed]))
    effort = lengths(ends) + abs(town.feet(ends[:, 1]).places - ends[:, 1])
    effort += (_INDOORS - 1) * (inside := np.bincount(way, inside, len(ends)))
    is_free = ground_of(town.obstacles, town.sites[:0], hair).is_free(ends)
    usable = np.flatnonzero(is_free & (lengths(ends) <= town.reach))
    best = usable[least_in(start_yard[usable], effort[usable])]
    ways = Lines(
        ends[best], np.column_stack((np.full(len(best), NONE), mesh.segment[targets[best]]))
    )
    return ways, shut[np.isin(yard[shut], start_yard[best[inside[best] > hair]])]
