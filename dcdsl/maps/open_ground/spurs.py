"""Candidates for lines off the street, which are shared, branch, and go round footprints.

A shortest network among obstacles is straight between their corners, meets a street that it uses
both ways at a right angle, and branches at 120 degrees. So the candidates are the lines between
nearby corners, their perpendiculars to the streets, and stars of three. A spanner thins them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from dcdsl.kernels.arrays import Costs
from dcdsl.maps.open_ground.ground import (
    Numbers,
    Shapes,
    as_points,
    drawn,
    lengths,
    places_of,
)
from dcdsl.maps.open_ground.mesh import (
    Lines,
    Stops,
    all_lines,
    all_stops,
    distinct,
    drops,
    ends_of,
    joining,
    loose,
    neighbours,
    probes_along,
)
from dcdsl.maps.open_ground.stars import stars
from dcdsl.maps.open_ground.town import Town, town_of
from dcdsl.maps.open_ground.walled_in import ways_out

# A candidate is dropped if others join its ends at no more than this share above its cost.
_SLACK = 0.03
_SLACK_OF_SLANTED_TAPS = 0.08
_SLACK_OF_SHORTCUTS = 0.25
"""For lines between streets, and for those more than twice as long as their sites' own ways."""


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
    town = town_of(streets, sites, obstacles, reach)
    taps = _taps(town)
    others = _sights(town, taps)
    lines = _thinned(town, taps, others, np.broadcast_to(rates, len(streets)))
    lines = all_lines(lines, stars(town, taps), _crossings(town))
    ways, walled_in = ways_out(town, lines)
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
