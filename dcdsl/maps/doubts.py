"""What a map's layers were taken for, and notes on whatever may not mean what it was read as."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from dcdsl.maps.joining import crossings, near_misses, street_index
from dcdsl.maps.layers import Layer, as_numbers, objects
from dcdsl.maps.nearest import LineIndex
from dcdsl.maps.noding import ONE_LEVEL, end_heights
from dcdsl.maps.options import is_length
from dcdsl.maps.plane import ROUNDING, place_text
from dcdsl.maps.rasters import Raster
from dcdsl.maps.systems import distance_text, title_of, unit_of, unit_of_heights
from dcdsl.maps.tables import Kind, Map, parts_of
from dcdsl.model.geometry import distances
from dcdsl.model.messages import counted
from dcdsl.tables.columns import key_of, spelled_as
from dcdsl.tables.numbers import is_blank

_MAY_BE_A_COST = re.compile(r"(?i)cost|price|\Aweight\Z")
_MAY_BE_A_RATE = re.compile(r"(?i)per|unit|/|_(k?m|ft)\Z")
_MOST_DISAGREEMENT = 0.1
_MOST_CLIMB = 0.01
_NEAR_MISS = 2.0
"""In metres. A wider gap between two lines is more often meant than not."""
_NEAR_MISS_SHARE = 0.02
"""Of a typical edge, where the unit is not known."""
_OSM_IDS = ("osm_id", "osm_way_id", "osmid", "@id", "osm_type")
_OSM_FEATURE = re.compile(r"(way|relation)/[0-9]+")
_SITE_COSTS = ("cost", "costs", "nodecost", "capex")
_SUPPLIES = ("supply", "capacity", "generation")
_DIRECTIONS = ("direction", "directed", "oneway", "reversecost", "costreverse")
_BOTH_WAYS = ("", "no", "false", "0", "b", "both", "u")
_MADE = {Kind.SERVICE: "service line", Kind.SPUR: "spur", Kind.LINK: "link"}


def gaps_between_lines(drawn: Map) -> Iterator[str]:
    degrees, lines, lonlat = np.diff(drawn.graph.first_arc), drawn.features, drawn.lonlat
    ends = np.flatnonzero((degrees == 1) | (degrees == 2))
    if drawn.names_its_ends or len(drawn.lengths) < 2 or not len(ends):
        return
    index, reach = street_index(drawn), _NEAR_MISS / unit_of(lines)[1]
    if not lonlat and lines.system is None:
        reach = min(reach, _NEAR_MISS_SHARE * float(np.median(drawn.lengths)))
    misses = near_misses(drawn, index, ends, reach, is_sample=True)
    # A way may well pass close by another, unless it ends there or touches it.
    is_suspect = (degrees[misses.node] == 1) | (misses.gap <= reach / 20)
    # A plan ends at walls, and is joined to its streets. It misses only a street that has moved.
    kinds = objects(lines.column("dcdsl_kind"))[drawn.edges.feature[misses.own_edge]]
    has_moved = (kinds == "line") & (misses.gap > ROUNDING / unit_of(lines)[1])
    has_moved &= ~drawn.is_planned[index.line[misses.piece]]
    is_suspect &= has_moved | ~drawn.is_planned[misses.own_edge]
    if not is_suspect.any():
        return
    at = np.flatnonzero(is_suspect)[misses.gap[is_suspect].argmin()]
    pair = misses.own_edge[at], index.line[misses.piece[at]]
    own, other = (lines.title(drawn.edges.feature[edge]) for edge in pair)
    gap, widest = round(float(misses.gap[at]), 6), misses.gap[is_suspect].max()
    how = f"{distance_text(gap, drawn.features)} from" if gap else "on"
    steps = (float(f"{share * reach:.2g}") for share in (0.05, 0.25, 0.5, 1, 2))
    enough = next((step for step in steps if step >= widest), widest)
    count = len(set(misses.node[is_suspect].tolist()))
    place = place_text(drawn.nodes.points[misses.node[at]], lonlat)
    yield (
        f"{count:,} near miss{'es' * (count > 1)} between lines: {own} ends {how} {other}, at "
        f"{place}, with no shared vertex. If such lines meet, give --join {enough:g}."
    )


def unjoined_crossings(drawn: Map) -> Iterator[str]:
    """An earlier plan crosses a street on purpose, or where the street under it does so too."""
    if drawn.names_its_ends:
        return
    courses, lonlat, spots = drawn.edges.courses, drawn.lonlat, crossings(drawn, is_sample=True)
    is_planned = drawn.is_planned[courses.line_of_vertex[spots.astype(np.intp)]].any(axis=1)
    if not len(spots := spots[~is_planned]):
        return
    places = courses.positions_at(spots[:, 0], lonlat)[:, :2]
    rows = drawn.edges.feature[courses.line_of_vertex[spots[0].astype(np.intp)]]
    yield (
        f"lines cross at {counted(len(np.unique(places.round(6), axis=0)), 'place')} with no "
        f"shared vertex, as {' and '.join(map(drawn.features.title, rows))} do at "
        f"{place_text(places[0], lonlat)}. Unless those are bridges, give --join-crossings."
    )


def unused_existing_lines(drawn: Map) -> Iterator[str]:
    """A pipe is seldom drawn on the very vertices of the street that it lies under."""
    edges, lonlat = drawn.edges, drawn.lonlat
    is_new = edges.is_street & ~edges.is_existing
    if drawn.names_its_ends or not (is_new.any() and edges.is_existing.any()):
        return
    part = parts_of(len(drawn.nodes.labels), edges.tail, edges.head)[edges.tail]
    if not (is_apart := edges.is_existing & ~np.isin(part, part[is_new])).any():
        return
    index = LineIndex(edges.courses, lonlat, is_new)
    ends = drawn.nodes.points[np.append(edges.tail[is_apart], edges.head[is_apart])]
    spots = index.spots(ends, index.nearest(ends))
    gaps = distances(ends, edges.courses.positions_at(spots, lonlat)[:, :2], lonlat)
    rows = np.unique(edges.feature[is_apart])
    yield (
        f"no other line meets {counted(len(rows), 'existing line')}, such as "
        f"{drawn.features.title(rows[0])}, so new lines cannot branch off there. The nearest "
        f"passes {distance_text(gaps.min(), drawn.features)} from an end. To link them, "
        "give --join with more than that distance."
    )


def costs_paid_twice(drawn: Map) -> Iterator[str]:
    """A site hangs from a new edge, and a plan's lines also pass by sites that it did not serve."""
    is_due = any(cost and label in drawn.mounted for label, cost in drawn.node_costs.items())
    if is_due and (drawn.is_planned & drawn.edges.is_existing).any():
        yield (
            "the sites that the earlier plan serves pay their own costs again. Give them a cost "
            "of 0. That plan's column dcdsl_served marks them."
        )


def unused_heights(drawn: Map) -> Iterator[str]:
    courses, lonlat = drawn.edges.courses, drawn.lonlat
    if np.isnan(courses.vertices[:, 2]).all():
        return
    lowest, highest = np.full((2, len(drawn.nodes.labels)), np.nan)
    np.fmin.at(lowest, *end_heights(drawn))
    np.fmax.at(highest, *end_heights(drawn))
    apart = np.nan_to_num(highest - lowest)
    if count := int((apart > ONE_LEVEL).sum()):
        yield (
            f"lines meet at {counted(count, 'place')} where their heights differ, by "
            f"{apart.max():.4g} at {place_text(drawn.nodes.points[apart.argmax()], lonlat)}. "
            "If those are bridges or tunnels, give --heights."
        )
    flat = drawn.lengths.sum()
    steep = courses.lengths(lonlat, climbing=unit_of_heights(drawn.features)).sum()
    if drawn.cost_key is None and steep > (1 + _MOST_CLIMB) * flat:
        yield (
            f"lengths leave out the heights, with which the lines would measure {steep:,.6g} and "
            f"not {flat:,.6g}. To count the climb, give --heights."
        )


def unused_costs(drawn: Map, lines: Layer) -> Iterator[str]:
    """`lines` are the first of the map's features."""
    if drawn.cost_key is not None:
        return
    is_new = np.isin(np.arange(len(lines)), drawn.edges.feature[~drawn.edges.is_existing])
    new = lines.take(is_new)
    keys = (key for key in map(str, new.keys) if _MAY_BE_A_COST.search(key))
    if other := next((key for key in keys if not all(map(is_blank, new.column(key)))), None):
        use = "If the cost of a whole line is" if _MAY_BE_A_RATE.search(other) else "To use"
        yield f"lines cost their length. {use} {other!r}, give --column cost={other}."
    if (key := next(filter(is_length, lines.keys), None)) is None:
        return
    is_line, stated = drawn.edges.kind == Kind.LINE, as_numbers(lines.column(key))
    length = np.bincount(drawn.edges.feature[is_line], drawn.lengths[is_line], len(lines))
    # Half a unit is what rounding to whole numbers may take.
    excess = abs(stated - length) - _MOST_DISAGREEMENT * length - 0.5 * (stated % 1 == 0)
    if count := int((excess * is_new > 0).sum()):
        worst = np.nanargmax(excess * is_new)
        yield (
            f"lines cost their length as drawn, and {key!r} disagrees on "
            f"{counted(count, 'line')}: {lines.title(worst)} is drawn "
            f"{distance_text(length[worst], drawn.features)} long and says {stated[worst]:,.6g}. "
            f"To go by what they say, give --column cost={key}."
        )


def stale_costs(lines: Layer) -> Iterator[str]:
    """An answer that is read as a map has both costs, and its owner may have edited one."""
    own, given = spelled_as("dcdsl_cost", lines.keys), spelled_as("cost", lines.keys)
    if own is None or given is None:
        return
    old, new = as_numbers(lines.column(own)), as_numbers(lines.column(given))
    is_drawn = [kind in (None, "line") for kind in lines.column("dcdsl_kind")]
    if (differs := (abs(old - new) > 1e-6 * new) & is_drawn).any():
        at = int(differs.argmax())
        yield (
            f"costs are taken from {own!r}, and {given!r} disagrees on "
            f"{counted(int(differs.sum()), 'line')}: {lines.title(at)} has {old[at]:,.6g} and "
            f"{new[at]:,.6g}. If you edited {given!r}, give --column cost={given}."
        )


def sorted_out(layer: Layer, tag: str) -> Layer:
    """Keep the highways among OpenStreetMap's lines, or the buildings among its areas.

    Features that the user has added have no id of OpenStreetMap's, and stay. So do the lines of a
    plan, though a service line has the id of its building.
    """
    if tag not in layer.keys:
        return layer
    is_other = np.array([_is_unset(value, ("no",)) for value in layer.column(tag)], np.bool_)
    is_kind = layer.is_area if tag == "building" else np.isnan(layer.places[:, 0])
    is_raw = [
        not all(is_blank(record.get(key)) for key in _OSM_IDS)
        or _OSM_FEATURE.fullmatch(str(members.get("id", record.get("id")))) is not None
        for record, members in zip(layer.records, layer.members, strict=True)
    ]
    is_kind = is_kind & np.fromiter(map(is_blank, layer.column("dcdsl_edge")), np.bool_)
    if not (is_left_out := is_other & is_kind & is_raw).any() or is_other[is_kind].all():
        return layer
    kind, such = ("area", "parks") if tag == "building" else ("line", "fences and rivers")
    return layer.take(~is_left_out).noting(
        f"{layer.prefix}left out {counted(int(is_left_out.sum()), kind)} of OpenStreetMap with no "
        f"tag {tag!r}, as {such} have none. To keep them, drop that column."
    )


def unused_columns(drawn: Map, used: Collection[Any], sources: Collection[str]) -> Iterator[str]:
    """Name the attributes that look as if they mattered. `sources` are names of layers."""
    lines = drawn.features.lines
    for key in (key for key in lines.keys if key_of(str(key)) in _DIRECTIONS and key not in used):
        # A pipe does not mind which way the traffic above it goes.
        is_traffic = key_of(str(key)) == "oneway" and "highway" in lines.keys
        if not is_traffic and not all(_is_unset(value, _BOTH_WAYS) for value in lines.column(key)):
            yield f"{lines.prefix}{key!r} is not used: every line works both ways, at one cost."
    for sites in drawn.layers.values():
        for key in (k for k in sites.keys if k not in used and any(sites.column(k))):
            if key_of(str(key)) in _SITE_COSTS and not drawn.node_costs:
                advice = f"To pay it for each site that is used, give --column node_cost={key}"
                yield f"{sites.prefix}{key!r} is not used. {advice}."
            elif key_of(str(key)) in _SUPPLIES and sites.name in sources:
                advice = "For sources of limited supply, give both layers as --charges"
                yield f"{sites.prefix}{key!r} is not used, so a source has no limit. {advice}."


def account(drawn: Map, roles: Mapping[str, str]) -> Iterator[str]:
    """Say what each layer became. `roles` has the words for what the flags make of a layer."""
    edges, features, (unit, _) = drawn.edges, drawn.features, unit_of(drawn.features)
    rows = np.unique(edges.feature[edges.kind == Kind.LINE])
    lines, is_built = features.take(rows), np.isin(rows, edges.feature[edges.is_existing])
    for file in dict.fromkeys(lines.files):
        own, built = lines.take(lines.files == file), int(is_built[lines.files == file].sum())
        key = drawn.cost_key if drawn.cost_key in own.keys else spelled_as("cost", own.keys)
        cost = "as given" if drawn.cost_key == "" else f"by {key!r}" if key else "by length"
        is_named = drawn.names_its_ends or own.shapes[0] is None
        facts = [counted(len(own), "line"), *[f"{built:,} existing"] * bool(built)]
        facts += [f"priced {cost}"] * (built < len(own)) + ["with named ends"] * is_named
        is_source = file in drawn.layers and file != ""
        yield f"{file or features.name}: {', '.join(facts)}{roles.get(file, '') * is_source}."
    if isinstance(features.table, Raster):
        costs, (rows, columns) = features.table.values, features.table.values.shape
        costs = costs[costs < np.inf]
        span = " to ".join(f"{cost:g}" for cost in sorted({costs.min(), costs.max()}))
        yield (
            f"{features.name}: {columns:,} by {rows:,} cells, of which {len(costs):,} have data. A "
            f"unit of length costs {span} in them."
        )
    for name, sites in drawn.layers.items():
        if name and sites and name not in lines.files:
            areas, kind = int(sites.is_area.sum()), "area" if drawn.is_of_areas else "footprint"
            counts = {kind: areas, "point": len(sites) - areas}
            what = " and ".join(counted(count, kind) for kind, count in counts.items() if count)
            names = f"by {sites.name_key!r}" if sites.name_key else f"like {sites.labels[0]!r}"
            yield f"{name}: {what}, named {names}{roles.get(name, '')}."
    kinds = edges.kind[(drawn.lengths > 0) & ~drawn.contacts]
    counts = {word: int((kinds == kind).sum()) for kind, word in _MADE.items()}
    made = " and ".join(counted(count, word) for word, count in counts.items() if count)
    system = f", in {title_of(features.system)}" if features.system else ""
    yield (
        f"That makes {counted(len(drawn.nodes.labels), 'node')} and "
        f"{counted(len(edges.tail), 'edge')}{f', of which dcdsl drew {made}' * bool(made)}. "
        + (f"Lengths are in {unit}{system}." if unit else "Lengths are in the map's own unit.")
    )


def _is_unset(value: Any, words: Collection[str]) -> bool:
    return is_blank(value) or str(value).strip().lower() in ("", *words)
