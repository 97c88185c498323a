"""Leading the edges that nobody drew round the obstacles of a map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from dcdsl.maps.nearest import LineIndex
from dcdsl.maps.open_ground.obstacles import blocked, detours, nearest_round, neighbours_round
from dcdsl.maps.plane import Lengths, Numbers, Objects, Plane, ranks_within
from dcdsl.maps.tables import Courses, Kind, Map, has_value, with_heights
from dcdsl.model.geometry import Points
from dcdsl.model.messages import counted

_LONG_WAYS = 100
"""This many of the shortest blocked lines may go round as far as they must."""
_LONGEST = 4
"""The others are dropped if going round makes them this many times as long."""
_LONGEST_SERVICE = 50
"""But a service line may be this many times as long as the median of the blocked ones."""


def flat_obstacles(drawn: Map, plane: Plane) -> Objects:
    shapes = drawn.obstacles.shapes if drawn.obstacles else np.zeros(0, object)
    return np.asarray(shapely.transform(shapes, plane.flat))


def detoured(drawn: Map, points: int = 0) -> Map:
    """Bend or drop the new links. The first `points` nodes gain links to those on their side."""
    if not drawn.obstacles:
        return drawn
    plane, count = Plane(drawn.nodes.points, drawn.lonlat), len(drawn.edges.tail)
    obstacles, needed = flat_obstacles(drawn, plane), np.zeros(0, np.intp)
    if points > 1:
        pairs = neighbours_round(plane.flat(drawn.nodes.points[:points]), obstacles)
        needed, old = (pairs @ [points, 1]).astype(np.intp), drawn.edges
        known = (old.tail * points + old.head)[np.maximum(old.tail, old.head) < points]
        drawn = drawn.with_links(*pairs[~np.isin(needed, known)].T)
    edges = drawn.edges
    links = np.flatnonzero((edges.kind == Kind.LINK) & ~has_value(edges.stated))
    starts, ends = edges.courses.starts, edges.courses.ends
    links = links[blocked(plane.flat(starts[links]), plane.flat(ends[links]), obstacles)]
    if not len(links):
        return drawn
    starts, ends = starts[links], ends[links]
    longest = _limits(plane.flat(starts), plane.flat(ends))
    # Among points, the pairs that matter are known.
    longest[(np.maximum(edges.tail, edges.head)[links] < points) & (longest < np.inf)] = 0
    longest[np.isin(edges.tail[links] * points + edges.head[links], needed)] = np.inf
    ways = detours(plane.flat(starts), plane.flat(ends), obstacles, longest)
    is_way = ~shapely.is_missing(ways)
    courses = _courses(Courses.of(ways[is_way]), starts[is_way], ends[is_way], plane)
    bent = edges.take(links[is_way])._replace(courses=courses)
    kept = edges.take(np.delete(np.arange(len(edges.tail)), links)).followed_by(bent)
    stuck = np.setdiff1d([edges.tail[:count], edges.head[:count]], [kept.tail, kept.head])
    doubt = (
        f"obstacles leave no way to {counted(len(stuck), 'site')}, such as "
        f"{drawn.nodes.labels[node]!r}."
        for node in stuck[:1]
    )
    return replace(drawn, edges=kept).noting(*doubt)


def service_detours(
    drawn: Map, index: LineIndex, shapes: Objects, ways: tuple[Numbers, Numbers, Lengths, Courses]
) -> tuple[Numbers, Numbers, Lengths, Courses]:
    """Take and give service lines as their sites, pieces of street, spots there, and courses.

    `shapes` are those of the sites on the plane.
    """
    (site, piece, spots, lines), plane = ways, index.plane
    obstacles, starts = flat_obstacles(drawn, plane), plane.flat(lines.starts)
    is_blocked = blocked(starts, plane.flat(lines.ends), obstacles)
    if not is_blocked.any():
        return ways
    # The nearest street on a site's own side may be none of those that are nearest in a line.
    stuck = np.unique(site[is_blocked])
    corners, owner = shapely.get_coordinates(shapes[stuck], return_index=True)
    street, feet, away = nearest_round(corners, index.pieces, obstacles)
    best = np.flatnonzero((ranks_within(owner, away) == 0) & np.isfinite(away))
    tried = np.append(stuck[owner[best]], site[is_blocked])
    onto = np.append(street[best], piece[is_blocked]).astype(np.intp)
    starts = np.concatenate((corners[best], starts[is_blocked]))
    at = np.append(index.spots(plane.back(feet[best]), onto[: len(best)]), spots[is_blocked])
    ends = plane.flat(index.courses.positions_at(at, drawn.lonlat))
    usual = np.median(np.hypot(*(ends - starts).T))
    longest = _limits(starts, ends).clip(_LONGEST_SERVICE * usual)
    found = detours(starts, ends, obstacles, longest)
    is_way = ~shapely.is_missing(found)
    tried, onto, at, flat = tried[is_way], onto[is_way], at[is_way], Courses.of(found[is_way])

    # Each end slides to where its wall or street is nearest to the next bend.
    vertices, first, last = flat.vertices[:, :2], flat.first[:-1], flat.first[1:] - 1
    legs = shapely.shortest_line(shapes[tried], shapely.points(vertices[first + 1]))
    doors = shapely.get_coordinates(legs)[::2]
    slides = ~blocked(doors, vertices[first + 1], obstacles)
    vertices[first[slides]] = doors[slides]
    slid = index.spots(plane.back(vertices[last - 1]), onto)
    feet = plane.flat(index.courses.positions_at(slid, drawn.lonlat))
    at = np.where(blocked(vertices[last - 1], feet, obstacles), at, slid)
    starts, ends = plane.back(vertices[first]), index.courses.positions_at(at, drawn.lonlat)
    courses = _courses(flat, starts, ends, plane)
    site, piece, spots = site[~is_blocked], piece[~is_blocked], spots[~is_blocked]
    lines = lines.take(~is_blocked).followed_by(courses)
    return np.append(site, tried), np.append(piece, onto), np.append(spots, at), lines


def _limits(starts: Points, ends: Points) -> Lengths:
    """Without them, a long river would take quadratic time."""
    lengths = np.hypot(*(ends - starts).T)
    longest: Lengths = _LONGEST * lengths
    longest[np.argsort(lengths, kind="stable")[:_LONG_WAYS]] = np.inf
    return longest


def _courses(ways: Courses, starts: Points, ends: Points, plane: Plane) -> Courses:
    flat, first = ways
    vertices = with_heights(plane.back(flat[:, :2]))
    vertices[first[:-1], :2], vertices[first[1:] - 1, :2] = starts[:, :2], ends[:, :2]
    return Courses(vertices, first)
