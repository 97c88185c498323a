"""Linking sites to the streets: by a free move, by service lines, or by spurs that they share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Mask
from dcdsl.maps.detouring import flat_obstacles, service_detours
from dcdsl.maps.joining import cut, street_index, with_nodes_at
from dcdsl.maps.layers import Layer, as_numbers
from dcdsl.maps.nearest import boxes_around, pairs_up_to
from dcdsl.maps.noding import too_far
from dcdsl.maps.open_ground.spurs import spur_lines
from dcdsl.maps.options import MapOptions
from dcdsl.maps.plane import (
    ROUNDING,
    Lengths,
    Numbers,
    as_keys,
    matches,
    place_labels,
    ranks_within,
    rounded,
    touching_distance,
)
from dcdsl.maps.systems import distance_text
from dcdsl.maps.tables import Courses, Edges, Kind, Map, has_value, parts_of
from dcdsl.model.messages import counted

_STREETS = 3
"""A site gets a line to this many of its nearest streets, and to as many separate networks."""
_SITES_AT_ONCE = 5000
"""Bounds the memory that pairs of a site and an edge take."""
_STRIP = 20
"""How many edges wide the strips are in which sites are taken."""
_FREE_PAIRS, _PAIRS_EACH = 100_000, 400
"""Sites that would see more pieces than these are far off, and get their nearest streets only."""
_WIDEST_START = 4
"""In typical edges: how far the first look goes at most, however generous the distance."""
_WALL = 0.01
"""In metres. A line that gets no deeper into a footprint runs along its wall."""
_ELSEWHERE = 10
"""A site that lies this many times the length of all lines away is not on the same map."""


def linked(drawn: Map, sites: Layer, options: MapOptions, snap: float) -> Map:
    """Move the points within `snap` onto a street, and give the other sites service lines."""
    reach, lonlat = options.service_lines, drawn.lonlat
    search = _StreetSearch(drawn, sites, from_walls=reach is not None)
    snap += touching_distance(lonlat)
    site, piece, is_crowded = search.pairs(max(reach or 0, snap))
    spots, lines = search.ways(site, piece)
    if drawn.obstacles and reach is not None:
        ways = site, piece, spots, lines
        site, piece, spots, lines = service_detours(drawn, search.index, search.shapes, ways)
    gap, part = lines.lengths(lonlat), search.rank_of_part[piece]
    is_move = (ranks_within(site, gap) == 0) & (gap <= snap)
    is_line = gap <= (-1 if reach is None else max(reach, snap))
    if reach is not None:
        # A move must not tie a site to a stray fragment, nor lead a street through a footprint.
        best = np.full(len(sites), len(drawn.nodes.labels))
        np.minimum.at(best, site[is_line], part[is_line])
        is_move &= (part == best[site]) & ~search.is_area[site]
    is_moved = np.isin(np.arange(len(sites)), site[is_move])
    kept = np.flatnonzero(is_move | (is_line & ~is_moved[site]))
    kept = kept[np.lexsort((gap[kept], site[kept]))]
    notes = [*moves(sites.take(site[is_move]), gap[is_move])] if options.snap else []
    if len(out := np.setdiff1d(np.arange(len(sites)), site[kept])):
        notes.append(_out_of_reach(drawn, sites.take(out), search.distances(out), reach))
    if reach is not None:
        service = kept[~is_moved[site[kept]]]
        notes += _detours_wanted(sites, site[service], lines.take(service), is_crowded)
        notes += _drawn_twice(drawn, site[service], search.index.line[piece[service]])
    named = len(drawn.nodes.labels) if drawn.names_its_ends else 0
    drawn, nodes = cut(drawn.noting(*notes), spots[kept])
    return with_sites(drawn, sites, is_moved, site[kept], nodes, lines.take(kept), named)


def _detours_wanted(sites: Layer, site: Numbers, lines: Courses, is_crowded: Mask) -> Iterator[str]:
    """Count what a straight line to each of a few streets does badly."""
    areas, shapes = np.flatnonzero(sites.is_area), lines.shapes()
    area, line = shapely.STRtree(shapes).query(sites.shapes[areas], "intersects")
    area, line = areas[area[areas[area] != site[line]]], line[areas[area] != site[line]]
    insides = shapely.buffer(sites.shapes[area], -_WALL / (1e5 if sites.lonlat else 1), quad_segs=1)
    through = site[np.unique(line[shapely.intersects(insides, shapes[line])])]
    crowded, causes = np.intersect1d(np.flatnonzero(is_crowded), site), []
    if len(through):
        count, example = counted(len(through), "possible service line"), sites.title(through[0])
        causes.append(f"{count} would cross another building, as one of {example} does")
    if len(crowded):
        count, example = counted(len(crowded), "site"), sites.title(crowded[0])
        causes.append(
            f"the {_STREETS} nearest streets of {count}, such as {example}, crowd out one on "
            "the other side"
        )
    if causes:
        yield (
            f"{', and '.join(causes)}. With --spurs FACTOR, lines off the street go round "
            "buildings, are shared, and may lead to any street."
        )


def _drawn_twice(drawn: Map, site: Numbers, street: Numbers) -> Iterator[str]:
    """Each copy counts among a site's few streets. To merge them would change the edges' ids."""
    edges, street = drawn.edges, street[np.bincount(site)[site] >= _STREETS]
    street = np.unique(street[~edges.is_existing[street]])
    shapes = shapely.to_wkb(shapely.normalize(edges.courses.take(street).shapes()))
    is_copy = np.fromiter(map(Counter(shapes).__getitem__, shapes), np.intp) > 1
    if len(rows := np.unique(edges.feature[street[is_copy]])):
        yield (
            f"beside the sites, other lines repeat {counted(len(rows), 'line')}, such as "
            f"{drawn.features.title(rows[0])}. A copy takes the place of one of a site's "
            f"{_STREETS} nearest streets, so the plan may be much dearer than it need be. Keep one "
            "line for each two-way street, or give --spurs FACTOR."
        )


def moves(sites: Layer, moved: Lengths) -> Iterator[str]:
    if count := int((moved > touching_distance(sites.lonlat)).sum()):
        total, longest = (distance_text(d, sites) for d in (moved.sum(), moved.max()))
        yield (
            f"--snap moved {counted(count, 'point')} for free, by {total} in all. The longest "
            f"move is {longest}, of {sites.title(moved.argmax())}. To pay for those distances, "
            "give --service-lines instead."
        )


def _out_of_reach(drawn: Map, sites: Layer, away: Lengths, reach: float | None) -> str:
    title = sites.title(away.argmax())
    cause = f"{distance_text(away.max(), drawn.features)} from the nearest line"
    if away.max() > _ELSEWHERE * drawn.lengths.sum():
        cause += ", as if its layer's coordinate system were wrong, or x and y were swapped"
    if reach is None:
        raise too_far(title, cause)
    if away.max() <= reach:
        cause += ", but behind or within an obstacle"
    return (
        f"no line is within --service-lines {reach:g} of {counted(len(sites), 'site')}, which "
        f"nothing can serve. At worst, {title} lies {cause}."
    )


def with_sites(
    drawn: Map,
    sites: Layer,
    is_moved: Mask,
    site: Numbers,
    nodes: Numbers,
    lines: Courses,
    named: int,
) -> Map:
    """A moved site names its node, or hangs from it for nothing if that has a name already.

    The first `named` nodes have one, whatever it looks like.
    """
    labels, hangs = list(drawn.nodes.labels), np.ones(len(sites), np.bool_)
    moved, onto = site[is_moved[site]], nodes[is_moved[site]]
    places = place_labels(rounded(drawn.nodes.points[onto]))
    for row, node, place in zip(moved.tolist(), onto.tolist(), places, strict=True):
        if node >= named and labels[node] == place:
            labels[node], hangs[row] = sites.labels[row], False
    _, distinct = np.unique(site * len(labels) + nodes, return_index=True)
    kept = np.sort(distinct[hangs[site[distinct]]])
    site, tail = site[kept], (len(labels) + hangs.cumsum() - 1)[site[kept]]
    kind = np.where(is_moved[site], Kind.MOVE, Kind.SERVICE)
    factor = np.where(is_moved[site], 0.0, 1.0)
    edges = Edges.of(kind, tail, nodes[kept], lines.take(kept), feature=site, factor=factor)
    drawn = drawn.renamed(labels).with_nodes(
        sites.labels[hangs], sites.places[hangs], ~is_moved[hangs]
    )
    return drawn.with_edges(edges, sites)


class _StreetSearch:
    """Finds the pieces of street that are worth a service line, on the plane."""

    def __init__(self, drawn: Map, sites: Layer, *, from_walls: bool) -> None:
        self.index, self._drawn, self._places = street_index(drawn), drawn, sites.places[:, :2]
        plane, edges = self.index.plane, drawn.edges
        self._flat, self._scale = plane.flat(self._places), plane.scale(self._places)
        self._centres = shapely.points(self._flat)
        self.is_area = sites.is_area & from_walls
        self.shapes = self._centres.copy()
        self.shapes[self.is_area] = shapely.transform(sites.shapes[self.is_area], plane.flat)
        corners = abs(shapely.bounds(self.shapes).reshape(-1, 2, 2) - self._flat[:, None])
        self._radius = np.hypot(*corners.max(axis=1).T)
        self._spacing = float(drawn.lengths.sum() / len(self.index.pieces))
        part = parts_of(len(drawn.nodes.labels), edges.tail, edges.head)[edges.tail]
        ranks = np.argsort(np.argsort(-np.bincount(part, drawn.lengths), kind="stable"))
        self.rank_of_part = ranks[part[self.index.line]]
        """By piece: 0 in the longest connected part of the streets, 1 in the next, and so on."""

    def pairs(self, reach: float) -> tuple[Numbers, Numbers, Mask]:
        """Look twice as far each time, until a site has its few streets and the main network.

        The mask marks the sites that lose a street which lies the other way from those they keep.
        """
        found, is_crowded = [], np.zeros(len(self._flat), np.bool_)
        enough = min(len(self._drawn.edges.tail), _STREETS)
        start = max(float(self._drawn.lengths.mean()), reach / 1024)
        # Neighbours come together, so that their streets are still in the processor's cache.
        strips = self._flat[:, 1] // (_STRIP * self._spacing or 1)
        order = np.lexsort((self._flat[:, 0], strips))
        for first in range(0, len(order), _SITES_AT_ONCE):
            waiting = order[first : first + _SITES_AT_ONCE]
            most = _FREE_PAIRS + _PAIRS_EACH * len(waiting)
            radius = min(start, _WIDEST_START * self._spacing or reach)
            while len(waiting):
                if (near := self._near(waiting, min(radius, reach), most)) is None:
                    found.append(self._nearest(waiting))
                    break
                site, piece, away = near
                settled = waiting
                if radius < reach:
                    numbers, streets = np.unique(site, return_counts=True)
                    on_main = site[self.rank_of_part[piece] == 0]
                    settled = np.intersect1d(numbers[streets >= enough], on_main)
                is_done = np.isin(site, settled)
                site, piece, away = site[is_done], piece[is_done], away[is_done]
                is_kept = self._few(site, piece, away)
                found.append(np.stack((site[is_kept], piece[is_kept])))
                is_near = is_kept | (away <= reach * self._scale[site])
                is_crowded[self._crowded(site[is_near], piece[is_near], is_kept[is_near])] = True
                waiting, radius = waiting[~np.isin(waiting, settled)], 2 * radius
        site, piece = np.concatenate([*found, self._built()], axis=1)
        return site, piece, is_crowded

    def ways(self, site: Numbers, piece: Numbers) -> tuple[Lengths, Courses]:
        """Give the spots and the lines to them. These leave a footprint from its nearest wall."""
        index, starts, is_area = self.index, self._places[site], self.is_area[site]
        ways = shapely.shortest_line(self.shapes[site[is_area]], index.pieces[piece[is_area]])
        starts[is_area] = index.plane.back(shapely.get_coordinates(ways)[::2])
        spots = index.spots(starts, piece)
        feet = index.courses.positions_at(spots, self._drawn.lonlat)
        return spots, Courses.straight(np.column_stack((starts, feet[:, 2])), feet)

    def distances(self, site: Numbers) -> Lengths:
        _, lines = self.ways(site, self.index.tree.nearest(self.shapes[site]))
        return lines.lengths(self._drawn.lonlat)

    def _built(self) -> Numbers:
        """Pair each site with a line of an earlier plan that it touches, whatever else is near."""
        drawn = self._drawn
        is_built = drawn.is_planned & drawn.edges.is_existing & (not drawn.names_its_ends)
        pieces = np.flatnonzero(is_built[self.index.line])
        tree = shapely.STRtree(self.index.pieces[pieces])
        site, at = tree.query_nearest(self.shapes, ROUNDING, all_matches=False)
        return np.stack((site, pieces[at]))

    def _nearest(self, sites: Numbers) -> Numbers:
        """Pair each site with its nearest piece, and with that of the main network."""
        main, shapes = np.flatnonzero(self.rank_of_part == 0), self.shapes[sites]
        on_main = main[shapely.STRtree(self.index.pieces[main]).nearest(shapes)]
        pieces = np.append(self.index.tree.nearest(shapes), on_main)
        return np.unique(np.stack((np.tile(sites, 2), pieces)), axis=1)

    def _near(
        self, sites: Numbers, reach: float, most: int
    ) -> tuple[Numbers, Numbers, Lengths] | None:
        """Measure from the centres, which is quick, and from the walls only for what is left."""
        index, limit = self.index, 1.01 * reach * self._scale + self._drawn.lonlat
        boxes = boxes_around(self._flat[sites], (limit + self._radius)[sites])
        at, piece = pairs_up_to(most, index.tree, boxes)
        if len(at) > most:
            return None
        site = sites[at]
        away = shapely.distance(self._centres[site], index.pieces[piece])
        is_kept = away <= limit[site] + self._radius[site]
        site, piece, away = site[is_kept], piece[is_kept], away[is_kept]
        keys = index.pair_keys(site, piece)
        passes = index.passes(self._drawn.edges, self._flat, site, piece, away)
        is_kept = np.isin(keys, keys[passes])
        site, piece, away, keys = site[is_kept], piece[is_kept], away[is_kept], keys[is_kept]
        walls = np.flatnonzero(self.is_area[site])
        away[walls] = shapely.distance(self.shapes[site[walls]], index.pieces[piece[walls]])
        is_kept = (away <= limit[site]) & (ranks_within(keys, away) == 0)
        return site[is_kept], piece[is_kept], away[is_kept]

    def _few(self, site: Numbers, piece: Numbers, away: Lengths) -> Mask:
        part = self.rank_of_part[piece]
        leads = np.flatnonzero(ranks_within(site * len(self._drawn.nodes.labels) + part, away) == 0)
        is_kept = ranks_within(site, away) < _STREETS
        is_kept[leads[ranks_within(site[leads], part[leads]) < _STREETS]] = True
        return is_kept

    def _crowded(self, site: Numbers, piece: Numbers, is_kept: Mask) -> Numbers:
        ways = shapely.shortest_line(self._centres[site], self.index.pieces[piece])
        heading = np.diff(as_keys(shapely.get_coordinates(ways)))[::2]
        kept, lost = np.flatnonzero(is_kept), np.flatnonzero(~is_kept)
        which, rival = matches(site[lost], site[kept])
        is_alike = (heading[kept[rival]].conj() * heading[lost[which]]).real >= 0
        return site[np.delete(lost, which[is_alike])]


def spurred(drawn: Map, sites: Layer, options: MapOptions, rate: float) -> Map:
    """`rate` is what a unit of length costs on a street that states no cost."""
    reach, factor, index = options.service_lines, options.spurs, street_index(drawn)
    assert reach is not None and factor is not None
    if not shapely.length(index.pieces).any():
        raise InputError("--spurs needs a street to branch off, and these lines have no length.")
    plane, named = index.plane, len(drawn.nodes.labels) * drawn.names_its_ends
    shapes, scale = shapely.transform(sites.shapes, plane.flat), plane.scale(sites.places)
    away = shapely.distance(shapes, index.pieces[index.tree.nearest(shapes)]) / scale
    if options.snap and (is_moved := ~sites.is_area & (away <= options.snap)).any():
        moving = options._replace(service_lines=None)
        drawn = linked(drawn, sites.take(is_moved), moving, 1.01 * options.snap)
        rest = sites.take(~is_moved)
        return spurred(drawn, rest, options._replace(snap=None), rate) if rest else drawn

    rates = _street_rates(drawn, options, rate)[index.line] / factor
    found = spur_lines(
        index.pieces, shapes, flat_obstacles(drawn, plane), reach * scale.min(), rates
    )
    places, (tap, piece), (door, site) = plane.back(found.points), found.taps.T, found.doors.T
    drawn, on_street = cut(drawn, index.spots(places[tap], piece))
    nodes, is_open = np.zeros(len(places), np.intp), ~np.isin(np.arange(len(places)), tap)
    drawn, nodes[is_open] = with_nodes_at(drawn, rounded(places[is_open]))
    nodes[tap] = on_street
    # A place on two streets that do not meet has a node on each.
    pairs = np.concatenate((nodes[found.lines], np.column_stack((nodes[tap], on_street))))
    (tail, head), points = pairs[pairs[:, 0] != pairs[:, 1]].T, drawn.nodes.points
    courses = Courses.straight(points[tail], points[head])
    drawn = drawn.with_edges(Edges.of(Kind.SPUR, tail, head, courses, factor=factor))

    if len(walled_in := found.walled_in):
        drawn = drawn.noting(
            f"buildings wall in {counted(len(walled_in), 'site')}, such as "
            f"{sites.title(walled_in[0])}. Each gets the shortest way through them."
        )
    if len(out := found.out_of_reach):
        drawn = drawn.noting(_out_of_reach(drawn, sites.take(out), away[out], reach))
    # A point is the node at its place, and a footprint a leaf with a free edge to each door.
    off = shapely.distance(shapes[site], shapely.points(found.points[door]))
    is_door = sites.is_area[site] | (ranks_within(site, off) == 0)
    site, door = site[is_door], nodes[door[is_door]]
    courses = Courses.straight(points[door], points[door])
    return with_sites(drawn, sites, ~sites.is_area, site, door, courses, named)


def _street_rates(drawn: Map, options: MapOptions, rate: float) -> Lengths:
    """Tell what a length of each edge costs, as a multiple of `rate`."""
    edges, usual = drawn.edges, rate * drawn.lengths
    costs = as_numbers(edges.stated.tolist())
    if options.cost_per_length is not None and drawn.costs_are_lengths:
        costs *= options.cost_per_length
    rates = np.divide(
        costs, usual, np.ones(len(usual)), where=has_value(edges.stated) & (usual > 0)
    )
    return np.where(edges.is_existing, 0, rates)
