"""Shortest ways round areas and lines. A way is found in a mesh, and then pulled taut."""

from __future__ import annotations

import numpy as np
import shapely

from dcdsl.kernels.arrays import NONE, Costs, Mask, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.maps.open_ground.mesh import (
    Ground,
    Mesh,
    Numbers,
    Places,
    Shapes,
    all_lines,
    all_stops,
    as_points,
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
    mesh_of,
    neighbours,
    points_at,
    probes_along,
    segments_of,
)
from dcdsl.maps.plane import as_keys, ranks_within

_NEIGHBOURS = 5
_MESH_STRETCH = 1.5
"""A way through the mesh is seldom this many times as long as it is when taut."""


def blocked(starts: Costs, ends: Costs, obstacles: Shapes) -> Mask:
    lines = np.column_stack((as_keys(starts), as_keys(ends)))
    if not len(lines):
        return np.zeros(0, np.bool_)
    return ~ground_of(obstacles, obstacles[:0], hair_of(drawn(lines))).is_free(lines)


def detours(
    starts: Costs, ends: Costs, obstacles: Shapes, longest: Costs | float = np.inf
) -> Shapes:
    """Return a line from each start to its end, or None if every way round is over `longest`."""
    from dcdsl.maps.open_ground.kernels.ways import shortest_ways

    lines = np.column_stack((as_keys(starts), as_keys(ends)))
    found = drawn(lines)
    if not (len(lines) and len(obstacles)):
        return found
    ground = ground_of(obstacles, obstacles[:0], hair_of(found))
    bent = np.flatnonzero(~ground.is_free(lines))
    if not len(bent):
        return found
    mesh, nodes = _mesh(lines[bent].ravel(), lines[:0], ground)
    pairs, part, found[bent] = nodes.reshape(-1, 2), mesh.parts(), None
    is_joined = (part[pairs[:, 0]] == part[pairs[:, 1]]) & (pairs[:, 0] != pairs[:, 1])
    bent, limits = bent[is_joined], np.broadcast_to(longest, len(lines))
    ways = shortest_ways(mesh.graph(), mesh.places, pairs[is_joined], _MESH_STRETCH * limits[bent])
    way = bent.repeat([len(nodes) for nodes in ways])
    if len(way):
        places = mesh.places[np.concatenate(ways)]
        is_first = np.diff(way, prepend=NONE) != 0
        places[is_first], places[np.roll(is_first, -1)] = lines[way[is_first]].T
        places, way = _taut(places, way, ground)
        shapely.linestrings(as_points(places), indices=way, out=found)
        found[bent[shapely.length(found[bent]) > limits[bent]]] = None
    return found


def neighbours_round(points: Costs, obstacles: Shapes) -> Numbers:
    """Pair each point with its nearest few, and as a shortest spanning tree does, going round.

    Both are among the pairs whose Voronoi regions touch, as Mehlhorn (1988) showed of the tree.
    """
    from dcdsl.kernels.union_find import spanning_forest

    places = as_keys(points)
    ground = ground_of(obstacles, obstacles[:0], hair_of(points_at(places)))
    mesh, nodes = _mesh(places, ground.walls[:0], ground)
    point_at = np.full(len(mesh.places) + 1, NONE)
    point_at[nodes] = np.arange(len(nodes))
    away, source = mesh.regions(np.unique(nodes))
    pairs, length = np.sort(point_at[source[mesh.pairs]]), mesh.lengths + away[mesh.pairs].sum(1)
    best = least_in(pairs @ [len(points), 1], length)
    best = best[pairs[best, 0] != pairs[best, 1]]
    pairs, length = pairs[best], length[best]
    is_kept = ranks_within(pairs.ravel(), length.repeat(2)).reshape(-1, 2).min(1) < _NEIGHBOURS
    graph = build_graph(len(points), pairs[:, 0], pairs[:, 1], length)
    is_kept[spanning_forest(graph, as_ids(np.arange(len(pairs))))] = True
    return np.asarray(pairs[is_kept])


def nearest_round(
    starts: Costs, streets: Shapes, obstacles: Shapes
) -> tuple[Numbers, Costs, Costs]:
    """Return each start's nearest street by a way round, or NONE, the place, and about how far."""
    places, (segments, street) = as_keys(starts), segments_of(streets)
    ground = ground_of(obstacles, obstacles[:0], hair_of(streets, points_at(places)))
    mesh, nodes = _mesh(places, segments, ground)
    pieces = np.flatnonzero((mesh.segment != NONE) & (mesh.segment < len(segments)))
    street_at = np.full(len(mesh.places) + 1, NONE)
    street_at[mesh.pairs[pieces]] = street[mesh.segment[pieces], None]
    away, foot = mesh.regions(np.flatnonzero(street_at != NONE))
    return street_at[foot[nodes]], as_points(mesh.places[foot[nodes]]), away[nodes]


def _mesh(places: Places, streets: Places, ground: Ground) -> tuple[Mesh, Numbers]:
    """Return the mesh of the free lines, and the node of each place."""
    segments, hair = np.concatenate((streets, ground.walls)), ground.hair
    vertices, probes = all_stops(ends_of(segments), loose(places)), probes_along(segments)
    sights = neighbours(vertices, hair)
    # A line that a wall stops leads to that wall, so that no place is cut off by mistake.
    stopped = sights.take(~ground.is_free(sights.ends))
    line, wall = shapely.STRtree(drawn(segments)).query(drawn(stopped.ends), "intersects")
    starts = all_stops(stopped.take(line))
    to_walls = joining(starts, feet_on(segments, wall.repeat(2), starts.places))
    lines = all_lines(sights, to_walls, drops(vertices, probes, segments, hair))
    own = joining(loose(places), loose(places))
    mesh = mesh_of(all_lines(own, lines.take(ground.is_free(lines.ends))), segments, places, hair)
    return mesh, mesh.pairs[: len(places), 0]


def _taut(places: Places, way: Numbers, ground: Ground) -> tuple[Places, Numbers]:
    """Replace each bend by the convex chain round the corners in its triangle, if that is free."""
    corners = ground.walls[:, 0]
    tree, is_slack = shapely.STRtree(points_at(corners)), np.ones(len(way), np.bool_)
    while True:
        is_slack &= (np.diff(way, prepend=NONE) == 0) & (np.diff(way, append=NONE) == 0)
        if not is_slack.any():
            return places, way
        # Bends that move together must not be neighbours.
        bends = np.flatnonzero(is_slack)
        bends = bends[(bends % 2 == 0) | ~(is_slack[bends - 1] | is_slack[bends + 1])]
        is_slack[bends] = False
        triangles = places[bends[:, None] + [-1, 0, 1]]
        bend, corner = tree.query(shapely.polygons(as_points(triangles)), "dwithin", ground.hair)
        is_other = abs(corners[corner, None] - triangles[bend]).min(axis=1) > ground.hair
        chains, chain = _hull_chains(triangles[:, ::2], bend[is_other], corners[corner[is_other]])
        steps = np.column_stack((chains[:-1], chains[1:]))[chain[1:] == chain[:-1]]
        step = chain[1:][chain[1:] == chain[:-1]]
        saving = abs(np.diff(triangles)).sum(axis=1) - np.bincount(step, lengths(steps))
        moves = (saving > ground.hair) | (np.bincount(step) == 1)
        moves[step[~ground.is_free(steps)]] = False
        is_new = (
            moves[chain] & (np.diff(chain, prepend=NONE) == 0) & (np.diff(chain, append=NONE) == 0)
        )
        is_slack[bends[moves] - 1] = is_slack[bends[moves] + 1] = True
        stays = np.delete(np.arange(len(way)), bends[moves])
        origin = np.append(stays, bends[chain[is_new]])
        order = np.argsort(origin, kind="stable")
        places, way = np.append(places[stays], chains[is_new])[order], way[origin[order]]
        is_slack = np.append(is_slack[stays], np.ones(is_new.sum(), np.bool_))[order]


def _hull_chains(bases: Places, base: Numbers, inner: Places) -> tuple[Places, Numbers]:
    """Return the convex chains from each base's start to its end, round its places on one side."""
    group = np.append(np.arange(len(bases)).repeat(2), base)
    order = np.argsort(group, kind="stable")
    clouds = shapely.linestrings(as_points(np.append(bases, inner)[order]), indices=group[order])
    sides, hull = segments_of(shapely.convex_hull(clouds))
    is_inner = (sides[:, :1] != bases[hull]).all(axis=1)
    inner, hull = sides[is_inner, 0], hull[is_inner]
    turn = abs(np.angle((inner - bases[hull, 0]) * (bases[hull, 1] - bases[hull, 0]).conj()))
    chain = np.append(np.arange(len(bases)).repeat(2), hull)
    order = np.lexsort((np.append(np.tile([-np.inf, np.inf], len(bases)), -turn), chain))
    return np.append(bases, inner)[order], chain[order]
