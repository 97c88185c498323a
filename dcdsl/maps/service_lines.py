"""Joining sites to the streets near them, by priced service lines or by a free move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Mask
from dcdsl.maps.courses import (
    Courses,
    Lengths,
    Numbers,
    is_lonlat,
    origin_of,
    points_in,
    touching_distance,
)
from dcdsl.maps.editing import cut, positions_at, with_links, with_new_nodes
from dcdsl.maps.features import Feature
from dcdsl.maps.gaps import part_of_nodes
from dcdsl.maps.junctions import as_points, place_label, place_of
from dcdsl.maps.plane import EdgeIndex, ranks_within, shapely
from dcdsl.model.geometry import Points, distances
from dcdsl.model.network import Network

_STREETS = 3
"""A site gets a line to this many of its nearest streets, and to as many separate networks."""
_SITES_AT_ONCE = 5000
"""Bounds the memory that pairs of a site and an edge take."""
_STRIP = 20
"""How many edges wide the strips are in which sites are taken."""


class Attached(NamedTuple):
    """For each site: how far its nearest street is, and what became of it."""

    network: Network[Any]
    away: Lengths
    is_moved: Mask
    is_out_of_reach: Mask


def attached(
    network: Network[Any], sites: Sequence[Feature], reach: float | None, snap: float, rate: float
) -> Attached:
    """Move the points within `snap` onto a street, and give the other sites service lines."""
    search, lonlat = _Search(network, sites, from_walls=reach is not None), is_lonlat(network)
    snap += touching_distance(lonlat)
    site, edge = search.pairs(max(reach or 0, snap))
    starts = search.starts(site, edge)
    spots = search.index.spots(starts, edge)
    feet = positions_at(network, spots)
    gap = distances(starts, feet[:, :2], lonlat)
    is_nearest, away = ranks_within(site, gap) == 0, np.full(len(sites), np.inf)
    away[site[is_nearest]] = gap[is_nearest]

    is_move = is_nearest & (gap <= snap)
    is_line = np.zeros(len(site), np.bool_)
    if reach is not None:
        is_line = gap <= max(reach, snap)
        # A move must not tie a site to a stray fragment, nor lead a street through a footprint.
        best = np.full(len(sites), len(network.nodes))
        np.minimum.at(best, site[is_line], search.rank_of_part[edge[is_line]])
        is_move &= (search.rank_of_part[edge] == best[site]) & ~search.is_area[site]
    is_moved = np.isin(np.arange(len(sites)), site[is_move])
    kept = np.flatnonzero(is_move | (is_line & ~is_moved[site]))
    kept = kept[np.lexsort((gap[kept], site[kept]))]
    is_out = ~np.isin(np.arange(len(sites)), site[kept])
    away[is_out] = search.distances_to_nearest(np.flatnonzero(is_out))

    named = len(network.nodes) if origin_of(network).names_its_ends else 0
    network, nodes = cut(network, spots[kept])
    courses = np.column_stack((starts, feet[:, 2]))[kept], feet[kept]
    network = _with_sites(network, sites, is_moved, site[kept], nodes, courses, named, rate)
    return Attached(network, away, is_moved, is_out)


def _with_sites(
    network: Network[Any],
    sites: Sequence[Feature],
    is_moved: Mask,
    site: Numbers,
    nodes: Numbers,
    ends: tuple[Points, Points],
    named: int,
    rate: float,
) -> Network[Any]:
    """A moved site names its node, or hangs from it for nothing if that has a name already.

    The first `named` nodes have one, whatever it looks like.
    """
    labels, points = list(network.nodes), points_in(network)
    hangs = np.ones(len(sites), np.bool_)
    for number, node in zip(
        site[is_moved[site]].tolist(), nodes[is_moved[site]].tolist(), strict=True
    ):
        if node >= named and labels[node] == place_label(place_of(points[node].tolist())):
            labels[node], hangs[number] = sites[number].label, False
    hanging = list(compress(sites, hangs.tolist()))
    node_of_site = len(labels) + hangs.cumsum() - 1
    network = with_new_nodes(
        replace(network, nodes=tuple(labels)),
        [feature.label for feature in hanging],
        as_points(feature.points[0] for feature in hanging),
    )
    leaves = (*network.leaf_numbers, *node_of_site[~is_moved].tolist())
    _, distinct = np.unique(site * len(labels) + nodes, return_index=True)
    lines = np.sort(distinct[hangs[site[distinct]]])
    return with_links(
        replace(network, leaf_numbers=leaves),
        node_of_site[site[lines]],
        nodes[lines],
        Courses.straight(ends[0][lines], ends[1][lines]),
        [sites[number] for number in site[lines].tolist()],
        np.where(is_moved[site[lines]], 0, rate),
    )


class _Search:
    """Finds the streets that are worth a service line, on the plane."""

    def __init__(self, network: Network[Any], sites: Sequence[Feature], *, from_walls: bool):
        self.index, self._network = EdgeIndex(network), network
        self._places = as_points(site.points[0] for site in sites)
        self._flat = self.index.plane.flat(self._places)
        self._scale = self.index.plane.scale(self._places)
        self._centres = shapely.points(self._flat)
        areas = np.fromiter((site.shape if from_walls else None for site in sites), object)
        self.is_area = ~shapely.is_missing(areas)
        areas = shapely.transform(areas, self.index.plane.flat)
        self._shapes = np.where(self.is_area, areas, self._centres)
        corners = abs(shapely.bounds(self._shapes).reshape(-1, 2, 2) - self._flat[:, None])
        self._radius = np.hypot(*corners.max(axis=1).T)
        lengths = origin_of(network).courses.lengths(is_lonlat(network))
        self._spacing = float(lengths.mean())
        part = part_of_nodes(network)[network.graph.tail]
        self.rank_of_part = np.argsort(np.argsort(-np.bincount(part, lengths), kind="stable"))[part]
        """By edge: 0 in the longest connected part of the streets, 1 in the next, and so on."""

    def pairs(self, reach: float) -> tuple[Numbers, Numbers]:
        """Look twice as far each time, until a site has its few streets and the main network."""
        found = []
        # Neighbours come together, so that their streets are still in the processor's cache.
        strips = self._flat[:, 1] // (_STRIP * self._spacing or 1)
        order = np.lexsort((self._flat[:, 0], strips))
        for first in range(0, len(order), _SITES_AT_ONCE):
            waiting = order[first : first + _SITES_AT_ONCE]
            radius = max(self._spacing, reach / 1024)
            while len(waiting):
                site, edge, away = self._near(waiting, min(radius, reach))
                settled = waiting
                if radius < reach:
                    numbers, streets = np.unique(site, return_counts=True)
                    on_main = site[self.rank_of_part[edge] == 0]
                    settled = np.intersect1d(numbers[streets >= _STREETS], on_main)
                is_done = np.isin(site, settled)
                found.append(self._few(site[is_done], edge[is_done], away[is_done]))
                waiting, radius = waiting[~np.isin(waiting, settled)], 2 * radius
        site, edge = np.concatenate(found, axis=1)
        return site, edge

    def starts(self, site: Numbers, edge: Numbers) -> Points:
        """A service line leaves a footprint from the wall that is nearest to its street."""
        starts, is_area = self._places[site], self.is_area[site]
        ways = shapely.shortest_line(self._shapes[site[is_area]], self.index.lines[edge[is_area]])
        starts[is_area] = self.index.plane.back(shapely.get_coordinates(ways)[::2])
        return starts

    def distances_to_nearest(self, site: Numbers) -> Lengths:
        edge = self.index.tree.nearest(self._shapes[site])
        starts = self.starts(site, edge)
        feet = positions_at(self._network, self.index.spots(starts, edge))
        return distances(starts, feet[:, :2], is_lonlat(self._network))

    def _near(self, sites: Numbers, reach: float) -> tuple[Numbers, Numbers, Lengths]:
        """Measure from the centres, which is quick, and from the walls only for what is left."""
        limit = 1.01 * reach * self._scale + is_lonlat(self._network)
        at, edge = self.index.around(self._flat[sites], limit[sites] + self._radius[sites])
        site = sites[at]
        away = shapely.distance(self._centres[site], self.index.lines[edge])
        is_kept = away <= limit[site] + self._radius[site]
        site, edge, away = site[is_kept], edge[is_kept], away[is_kept]
        is_kept = self.index.are_closest(self._flat, site, edge, away)
        site, edge, away = site[is_kept], edge[is_kept], away[is_kept]
        walls = np.flatnonzero(self.is_area[site])
        away[walls] = shapely.distance(self._shapes[site[walls]], self.index.lines[edge[walls]])
        is_kept = away <= limit[site]
        return site[is_kept], edge[is_kept], away[is_kept]

    def _few(self, site: Numbers, edge: Numbers, away: Lengths) -> Numbers:
        part = self.rank_of_part[edge]
        leads = np.flatnonzero(ranks_within(site * len(self._network.nodes) + part, away) == 0)
        is_kept = ranks_within(site, away) < _STREETS
        is_kept[leads[ranks_within(site[leads], part[leads]) < _STREETS]] = True
        return np.stack((site[is_kept], edge[is_kept]))
