"""Candidates for lines off the street, which are shared, branch, and go round footprints.

A shortest network among obstacles is straight between their corners, meets a street that it uses
both ways at a right angle, and branches at 120 degrees. So the candidates are the lines between
nearby corners, their perpendiculars to the streets, and stars of three. A spanner thins them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import shapely

from dcdsl.kernels.arrays import NONE, Costs, Mask
from dcdsl.maps.open_ground.mesh import (
    Ground,
    Lines,
    Mesh,
    Numbers,
    Places,
    Shapes,
    Stops,
    all_lines,
    all_stops,
    as_points,
    distinct,
    drawn,
    drops,
    ends_of,
    feet_on,
    ground_of,
    hair_of,
    joining,
    least_in,
    lengths,
    loose,
    mended,
    mesh_of,
    near_pairs,
    neighbours,
    numbered,
    places_of,
    points_at,
    probes_along,
    segments_of,
    triangles_of,
    yards_of,
)
from dcdsl.maps.plane import matches

_MANY_CORNERS = 2000
_LEAST_THRIFT = 0.05
# A candidate is dropped if others join its ends at no more than this share above its cost.
_SLACK = 0.03
_SLACK_OF_SLANTED_TAPS = 0.08
_SLACK_OF_SHORTCUTS = 0.25
"""For lines between streets, and for those more than twice as long as their sites' own ways."""
_LEAST_SAVING = 0.02
"""A star must save this share of the two shorter sides of its triangle."""
_LONGEST_SIDE = 1.3
"""Those sides may be this many times as long as the way from one of its sites to a street."""
_INDOORS = 4
"""In choosing a way, a length through a footprint counts this many times."""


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


def _town_of(streets: Shapes, sites: Shapes, obstacles: Shapes, reach: float) -> Town:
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


class Spurs(NamedTuple):
    """Nodes at `points`, and straight `lines` between pairs of them."""

    points: Costs
    lines: Numbers
    taps: Numbers
    """Pairs of a node and a street that it lies on."""
    doors: Numbers
    """Pairs of a node and a site that it touches."""
    walled_in: Numbers
    """The sites whose only way leads through footprints."""
    out_of_reach: Numbers
    """The sites that have no way to a street."""


def spur_lines(
    streets: Shapes, sites: Shapes, obstacles: Shapes, reach: float, rates: Costs | float
) -> Spurs:
    """`rates` is what a length of each street costs, where a length off the street costs 1."""
    town = _town_of(streets, sites, obstacles, reach)
    taps = _taps(town)
    others = _sights(town, taps)
    lines = _thinned(town, taps, others, np.broadcast_to(rates, len(streets)))
    lines = all_lines(lines, _stars(town, taps), _crossings(town))
    ways, walled_in = _ways_out(town, lines)
    return _spurs(town, all_lines(lines, ways), walled_in)


def _taps(town: Town) -> Lines:
    """Return the perpendiculars from all vertices to the streets and walls near them."""
    segments, corners = town.segments, loose(town.corners)
    feet = town.feet(town.corners)
    vertices = all_stops(ends_of(segments), corners)
    found = drops(vertices, all_stops(probes_along(segments), feet), segments, town.ground.hair)
    # Near the end of a wall, its corner is as good a door.
    aside = abs(segments[found.on[:, 1]] - found.ends[:, 1:]).min(axis=1)
    is_worthwhile = town.is_street(found.on[:, 1]) | (aside > town.thrift * lengths(found.ends))
    return town.allowed(all_lines(joining(corners, feet), found.take(is_worthwhile)))


def _sights(town: Town, taps: Lines) -> Lines:
    """Return lines between near places, such that no street hides what lies behind it."""
    hair, streets = town.ground.hair, town.segments[: len(town.street)]
    spurs = taps.take(town.is_street(taps.on[:, 1]) & ~town.is_street(taps.on[:, 0]))
    feet, corners = Stops(spurs.ends[:, 1], spurs.on[:, 1]), loose(town.corners)
    probes = all_stops(ends_of(streets), probes_along(streets))
    onward = drops(feet, probes, streets, hair)
    among_all = neighbours(all_stops(probes, feet, corners), hair)
    return town.allowed(all_lines(onward, among_all, neighbours(corners, hair)))


def _crossings(town: Town) -> Lines:
    """Return a line of length 0 wherever a street passes through a wall."""
    count, shapes = len(town.street), drawn(town.segments)
    wall, street = town.street_tree.query(shapes[count:], "crosses")
    places = places_of(shapely.intersection(shapes[count + wall], shapes[street]))
    return Lines(np.column_stack((places, places)), np.column_stack((count + wall, street)))


def _thinned(town: Town, taps: Lines, others: Lines, rates: Costs) -> Lines:
    from dcdsl.maps.open_ground.kernels.ways import spanner

    lines = all_lines(taps, others)
    mesh, count, hair = town.mesh(lines), len(lines.on), town.ground.hair
    costs, is_street = mesh.lengths, town.is_street(mesh.segment)
    costs[is_street] *= rates[town.street[mesh.segment[is_street]]]
    ends, length = mesh.pairs[:count], costs[:count]
    on_streets = town.is_on_street(mesh)[ends].sum(axis=1)
    own_way = town.own_way[town.site_at(mesh.places)][ends].max(axis=1)
    is_shortcut = (on_streets == 2) | (length > 2 * own_way)
    is_slanted = (on_streets == 1) & (np.arange(count) >= len(taps.on))
    slack = np.select(
        (is_shortcut, is_slanted), (_SLACK_OF_SHORTCUTS, _SLACK_OF_SLANTED_TAPS), _SLACK
    )
    limits = np.full(len(costs), -1.0)
    limits[:count] = np.where(length > hair, length * (1 + town.thrift * slack) + hair, -1)
    # Rounding settles ties, which the last digit of a processor would decide otherwise.
    costs = np.round(costs * (16 / hair)) * (hair / 16)
    is_kept = spanner(mesh.graph(costs), mesh.places, limits, min(np.median(rates), 1))
    return lines.take(is_kept[:count])


def _spurs(town: Town, lines: Lines, walled_in: Numbers) -> Spurs:
    mesh = town.mesh(lines)
    is_street = town.is_street(mesh.segment)
    street = town.street[mesh.segment[is_street]].repeat(2)
    taps = distinct(np.column_stack((mesh.pairs[is_street].ravel(), street)))
    pairs = distinct(np.sort(mesh.pairs[~is_street & (mesh.lengths > 0)]))
    part, (door, site) = mesh.parts(), town.doors(mesh.places)
    reached = site[np.isin(part[door], part[taps[:, 0]])]
    # Streets that touch are joined there, since the spanner took them to be.
    used = np.union1d(np.append(pairs, door), np.flatnonzero(np.bincount(taps[:, 0]) > 1))
    taps = taps[np.isin(taps[:, 0], used)]
    return Spurs(
        as_points(mesh.places[used]),
        np.searchsorted(used, pairs),
        np.column_stack((np.searchsorted(used, taps[:, 0]), taps[:, 1])),
        distinct(np.column_stack((np.searchsorted(used, door), site))),
        walled_in,
        np.setdiff1d(np.arange(len(town.sites)), reached),
    )


def _stars(town: Town, taps: Lines) -> Lines:
    """Return the arms of stars that join three sites, or two sites and a street."""
    corners, site = town.corners, town.site_at(town.corners)
    triangles = triangles_of(corners, town.ground.hair)
    pairs = near_pairs(triangles)
    pairs = pairs[site[pairs[:, 0]] != site[pairs[:, 1]]]
    triangles = triangles[(triangles != NONE).all(axis=1)]
    triangles = triangles[(site[triangles] != np.roll(site[triangles], 1, 1)).all(axis=1)]
    own_way = town.own_way[site]

    taps = taps.take(town.is_street(taps.on[:, 1]))
    _, node = numbered(np.append(corners, taps.ends[:, 0]), town.ground.hair)
    end, tap = matches(node[pairs.ravel()], node[len(corners) :])
    pair, segment = distinct(np.column_stack((end // 2, taps.on[tap, 1]))).T
    one, other = corners[pairs[pair]].T
    # Melzak: the stem points at the apex of the equilateral triangle on the far side of the pair.
    beside = feet_on(town.segments, segment, (one + other) / 2).places
    side = np.sign(((beside - one) * (other - one).conj()).imag)
    apex = one + (other - one) * np.exp(-1j * side * np.pi / 3)
    feet = feet_on(town.segments, segment, apex).places
    best = least_in(pair * len(town.street) + town.street[segment], abs(feet - apex))

    tips = np.concatenate((corners[triangles], np.column_stack((one, other, feet))[best]))
    on = np.full(tips.shape, NONE)
    on[len(triangles) :, 2] = segment[best]
    need = np.append(own_way[triangles].max(axis=1), own_way[pairs[pair[best]]].max(axis=1))
    centres, sides = _fermat_points(tips), np.sort(abs(tips - np.roll(tips, 1, 1)))[:, :2]
    saving = sides.sum(axis=1) - abs(tips - centres[:, None]).sum(axis=1)
    is_good = saving > town.thrift * _LEAST_SAVING * sides.sum(axis=1)
    is_good &= sides[:, 1] <= town.reach
    if town.thrift > 0.1:
        is_good &= town.thrift * sides[:, 1] <= _LONGEST_SIDE * need
    ends = np.column_stack((centres[is_good].repeat(3), tips[is_good].ravel()))
    arms = Lines(ends, np.column_stack((np.full(len(ends), NONE), on[is_good].ravel())))
    return arms.take(town.ground.is_free(ends).reshape(-1, 3).all(axis=1).repeat(3))


def _fermat_points(tips: Places) -> Places:
    """Return where each triangle's sides are seen at 120 degrees, or NaN if there is no such point.

    Its barycentric weights are a / sin(A + 60°), for each side a and the angle A that faces it.
    """
    ahead, behind = np.roll(tips, -1, 1) - tips, np.roll(tips, 1, 1) - tips
    sines = np.sin(abs(np.angle(ahead * behind.conj())) + np.pi / 3)
    weights = abs(ahead - behind) / np.where((sines > 1e-3) & (ahead != 0), sines, np.nan)
    with np.errstate(invalid="ignore"):
        shift = (weights * (tips - tips[:, :1])).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(tips[:, 0] + shift)


def _ways_out(town: Town, lines: Lines) -> tuple[Lines, Numbers]:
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
