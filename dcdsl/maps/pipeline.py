"""The steps from layers to one network: place, name, node, link, price.

Each is a pure function of frozen tables, and leaves what the user should know in their `notes`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.kernels.graph import build_graph
from dcdsl.maps import doubts, mixing, naming, pricing, systems
from dcdsl.maps.detouring import detoured
from dcdsl.maps.joining import joined, joined_at_crossings
from dcdsl.maps.layers import OWN_ENDS, Layer
from dcdsl.maps.linking import linked, moves, spurred
from dcdsl.maps.neighbours import lone_areas, neighbours
from dcdsl.maps.networks import gap_words
from dcdsl.maps.noding import end_labels, levelled, misfits, noded, noded_by_name
from dcdsl.maps.options import SOURCE_MARK, LineKeys, MapOptions, asked_key, line_keys
from dcdsl.maps.plane import ROUNDING, place_labels
from dcdsl.maps.rasters import Raster, with_cells
from dcdsl.maps.tables import Bends, Kind, Map, empty_map
from dcdsl.model.geometry import Geometry, distances
from dcdsl.model.network import Network
from dcdsl.tables.columns import Hints
from dcdsl.tables.networks import with_nodes

_NEAR = 0.1
"""Of how far apart the sites would be, if they were spread evenly."""


class Further(NamedTuple):
    """The layers that come with a map."""

    lines: Sequence[Layer] = ()
    """Further lines, or tables of edges, whose rows have no shapes."""
    sites: Sequence[Layer] = ()
    """Points and footprints. A layer of lines alone is existing lines that are sources."""
    obstacles: Sequence[Layer] = ()


def map_of_layers(base: Layer | Map, further: Further, options: MapOptions, hints: Hints) -> Map:
    """`base` is the first layer, or a network that has its edges already."""
    if options.spurs is not None and options.service_lines is None:
        raise InputError("--spurs needs --service-lines, the longest stretch off the street.")
    if options.spurs == 0:
        raise InputError("--spurs is what a length off the street costs, and must be above 0.")
    tables = [layer for layer in further.lines if layer.shapes[0] is None]
    lines = [doubts.sorted_out(layer, "highway") for layer in further.lines if layer not in tables]
    given = [doubts.sorted_out(layer, "building") for layer in further.sites]
    features = base.features if isinstance(base, Map) else base
    for at, layer in enumerate(given):
        if layer.lines and not layer.sites and layer.name != features.name:
            sources, given[at] = mixing.as_sources(layer)
            lines = [*(other for other in lines if other.name != layer.name), sources]
    if isinstance(base, Map):
        for layer in lines:
            raise InputError(f"{layer.name}: lines add to the layers of a map, not to a network.")
        sites = _placed_and_named(given, base.features, base.nodes.points, options, hints)
        drawn = replace(base, layers={"": replace(base.sites, notes=())})
        drawn = _with_obstacles(drawn, further.obstacles, base.nodes.points, options)
        drawn, rate = _with_sites(drawn, base.sites.emptied(), sites, options)
        return _finished(drawn, rate, options, hints, tables)
    if isinstance(base.table, Raster):
        further = further._replace(lines=[*lines, *tables])
        return _map_of_raster(base, given, options, hints, further)
    if base.lines:
        lines = [mixing.with_columns_of(base, layer, hints) for layer in lines]
        base = reduce(systems.with_further_lines, lines, doubts.sorted_out(base, "highway"))
        base, lines = pricing.with_default_cost(base, hints), []
    base = systems.placed(base, given, options)
    sites = _placed_and_named(given, base, base.vertices, options, hints)
    is_by_index = any(layer.name_key == "index" for layer in (base, *sites))
    if "node" in hints.columns and hints.position("node") is None and not is_by_index:
        asked_key(base.sites.followed_by(*sites), "node", hints, "point")
    if base.lines:
        keys = line_keys(base.lines, hints, by_place=options.by_place)
        return map_of_lines(base, sites, keys, options, hints, further._replace(lines=tables))
    lines = [systems.brought_into(layer, base, base.vertices) for layer in lines]
    return _map_of_sites(base, sites, options, hints, further._replace(lines=[*lines, *tables]))


def map_of_lines(
    base: Layer,
    sites: Sequence[Layer],
    keys: LineKeys,
    options: MapOptions,
    hints: Hints,
    further: Further,
) -> Map:
    lines, own = base.lines, naming.named_among_lines(base.sites, hints)
    drawn, is_loose = pricing.whole_lines(lines, keys, hints), np.zeros(len(own), np.bool_)
    if keys.ends is not None:
        ends = end_labels(lines, keys.ends)
        if options.service_lines is not None or options.snap is not None:
            is_loose = ~np.fromiter(map(set(ends).__contains__, own.labels), np.bool_)
        drawn = noded_by_name(drawn, ends, own.take(~is_loose))
        if keys.ends != OWN_ENDS and not asked_key(lines, "from", hints):
            drawn = drawn.noting(*misfits(drawn, keys.ends))
    elif options.service_lines is None:
        drawn, sites = _noded_at_sites(drawn, own, sites, options), ()
    else:
        drawn, is_loose = noded(drawn, own.emptied(), 0, split=True)[0], ~is_loose
    loose = naming.after_places(own.take(is_loose))
    if base.name not in drawn.layers:
        drawn = drawn.with_layers(own.take(~is_loose).followed_by(loose))
    drawn = drawn.noting(*doubts.unused_costs(drawn, lines))
    drawn = drawn.noting(*(() if asked_key(lines, "cost", hints) else doubts.stale_costs(lines)))
    first = lines.take(lines.files == "") if lines.files.any() else lines.emptied()
    if first and not keys.ends and line_keys(first, hints, by_place=options.by_place).ends:
        drawn = drawn.noting("some layers do not name their ends, so all lines meet as drawn.")
    drawn = _with_obstacles(drawn, further.obstacles, base.vertices, options)
    drawn, rate = _with_sites(drawn, loose.each_once(), sites, options)
    return _finished(drawn, rate, options, hints, further.lines)


def _placed_and_named(
    layers: Sequence[Layer], base: Layer, around: Any, options: MapOptions, hints: Hints
) -> list[Layer]:
    found = []
    for layer in layers:
        if not layer.sites:
            raise InputError(f"{layer.name} has no points or footprints.")
        left_out = f"{layer.name}: its {len(layer.lines):,} lines are left out of the sites."
        sites = naming.named(layer.sites.noting(*[left_out] * bool(layer.lines)), hints)
        found.append(systems.brought_into(sites, base, around, planar=options.lonlat is False))
    return found


def _with_obstacles(drawn: Map, layers: Sequence[Layer], around: Any, options: MapOptions) -> Map:
    for layer in layers:
        if not layer or (shapely.get_dimensions(layer.shapes) == 0).any():
            raise InputError(f"{layer.name}: obstacles are areas and lines, and not points.")
    planar = options.lonlat is False
    placed = [systems.brought_into(one, drawn.features, around, planar=planar) for one in layers]
    return replace(drawn, obstacles=placed[0].followed_by(*placed[1:])) if placed else drawn


def _noded_at_sites(drawn: Map, own: Layer, others: Sequence[Layer], options: MapOptions) -> Map:
    """With no service lines the sites are places on the lines, which are cut there at once."""
    layers, new = naming.settled(others, own)
    snap = _snap(options, others)
    drawn, sites, moved = noded(drawn, own.followed_by(*new), snap, split=options.split)
    drawn = drawn.with_layers(sites.take(slice(len(own))), *layers)
    added = (fresh for fresh in new if not fresh.names_decide)
    mounted = sites if options.snap is not None else own.emptied().followed_by(*added)
    drawn = replace(drawn, mounted=frozenset(mounted.labels))
    return drawn.noting(*moves(sites, moved)) if options.snap else drawn


def _with_sites(
    drawn: Map, loose: Layer, others: Sequence[Layer], options: MapOptions
) -> tuple[Map, float]:
    """Settle how the lines meet, and link sites to them. Give the rate for new edges too."""
    layers, new = naming.settled(others, drawn.sites, drawn.named_nodes, slack_of(drawn))
    rate, notes = pricing.rate_of_new_edges(drawn := _measured(drawn, options), options)
    drawn = detoured(_meeting(drawn, options))
    if options.service_lines is None and options.snap is None:
        # Where lines name their ends, a further named point is a node that no edge touches.
        for sites in (sites for sites in new if sites.names_decide):
            drawn = drawn.with_nodes(sites.labels, sites.places)
        new = [sites for sites in new if not sites.names_decide]
    if sites := loose.followed_by(*new):
        if options.spurs is None:
            drawn = linked(drawn, sites, options, _snap(options, others))
        else:
            drawn = spurred(drawn, sites, options, rate)
        drawn = replace(drawn, mounted=drawn.mounted.union(sites.labels))
    elif options.service_lines is not None:
        raise InputError(
            "--service-lines has no points or footprints to join. Give a layer of them with "
            "--customers, --sources or --points."
        )
    return drawn.noting(*notes).with_layers(*layers), rate


def _measured(drawn: Map, options: MapOptions) -> Map:
    drawn = levelled(drawn) if options.heights else drawn.noting(*doubts.unused_heights(drawn))
    return pricing.measured(drawn, climbing=options.heights)


def _meeting(drawn: Map, options: MapOptions) -> Map:
    """Join the lines as far as the user asks, and say where more may be meant."""
    if options.join_crossings:
        drawn = joined_at_crossings(drawn)
    elif (is_source := drawn.edges_with(SOURCE_MARK)).any():
        drawn = joined_at_crossings(drawn, is_source)
    # The lines of an earlier plan branch off between the vertices of the streets.
    is_laid_over = drawn.is_planned | drawn.edges_with(SOURCE_MARK)
    if options.join is not None:
        drawn = joined(drawn, options.join)
    elif is_laid_over.any() and not drawn.names_its_ends:
        drawn = joined(drawn, ROUNDING / systems.unit_of(drawn.features)[1], is_laid_over)
    if not options.split:
        return drawn
    drawn = drawn.noting(*(doubts.gaps_between_lines(drawn) if options.join is None else ()))
    drawn = drawn.noting(*(() if options.join_crossings else doubts.unjoined_crossings(drawn)))
    return drawn.noting(*doubts.unused_existing_lines(drawn))


def _map_of_sites(
    base: Layer, others: Sequence[Layer], options: MapOptions, hints: Hints, further: Further
) -> Map:
    """Link points or areas to their neighbours, and to any further lines."""
    if not base:
        raise InputError("the layer has no lines, points or areas.")
    idle = {"service-lines": options.service_lines, "snap": options.snap}
    if not further.lines:
        for role in sorted(hints.columns.keys() & {"from", "to", "cost", "existing"}):
            raise InputError(f"--column {role}=... is for lines, and the layer has none.")
        idle |= {"heights": options.heights or None, "by-place": options.by_place or None}
        idle |= {"join-crossings": options.join_crossings or None}
        idle |= {} if base.is_area.any() else {"join": options.join}
    for flag in (flag for flag, value in idle.items() if value is not None):
        raise InputError(f"--{flag} is for a map of lines, and {base.name} has none.")
    own = naming.named(base, hints)
    layers, new = naming.settled(others, own)
    drawn = neighbours(own, own.emptied().followed_by(*new), options.join).with_layers(own, *layers)
    drawn = _with_obstacles(drawn, further.obstacles, base.vertices, options)
    rate, ferries = pricing.rate_of_new_edges(drawn, options)[0], list(further.lines)
    points = 0 if drawn.is_of_areas else len(drawn.nodes.labels)
    if not drawn.is_of_areas and (drawn_lines := [f for f in ferries if f.shapes[0] is not None]):
        ferries = [layer for layer in ferries if layer not in drawn_lines]
        lines = reduce(systems.with_further_lines, drawn_lines[1:], drawn_lines[0])
        lines = replace(lines, files=np.where(lines.files == "", lines.name, lines.files))
        keys = line_keys(lines := pricing.with_default_cost(lines, hints), hints, by_place=True)
        beside = noded(pricing.whole_lines(lines, keys, hints), own.emptied(), 0, split=True)[0]
        rate, notes = pricing.rate_of_new_edges(beside := _measured(beside, options), options, True)
        beside = _meeting(beside, options).noting(*doubts.unused_costs(beside, lines), *notes)
        drawn = mixing.with_lines_beside(drawn, beside)
    drawn = _finished(detoured(drawn, points), rate, options, hints, ferries)
    return drawn.noting(*lone_areas(drawn, own))


def _map_of_raster(
    base: Layer, given: Sequence[Layer], options: MapOptions, hints: Hints, further: Further
) -> Map:
    for flag in ("service_lines", "join", "join_crossings", "heights", "by_place"):
        if getattr(options, flag):
            raise InputError(f"--{flag.replace('_', '-')} is for lines, and this is a raster.")
    for role in sorted(hints.columns.keys() & {"cost", "existing"}):
        raise InputError(f"--column {role}=... is for lines, and this is a raster.")
    for layer in (layer for layer in further.lines if layer.shapes[0] is not None):
        raise InputError(f"{layer.name}: a raster takes no lines. Give their cells a cost of 0.")
    if (base := systems.placed(base, given, options)).was_converted:
        raise InputError("--crs cannot move a raster. Warp it to that system first.")
    sites = _placed_and_named(given, base, base.vertices, options, hints)
    (layers, new), nothing = naming.settled(sites, base.emptied()), base.emptied()
    drawn = _with_obstacles(empty_map(nothing), further.obstacles, base.vertices, options)
    drawn = with_cells(drawn, nothing.followed_by(*new), options.snap).with_layers(nothing, *layers)
    rate = 1 if options.cost_per_length is None else options.cost_per_length
    return _finished(drawn, rate, options, hints, further.lines)


def _finished(
    drawn: Map, rate: float, options: MapOptions, hints: Hints, ferries: Sequence[Layer]
) -> Map:
    drawn = pricing.with_loads(pricing.with_node_costs(drawn, hints), hints)
    drawn = pricing.priced(drawn, options, rate)
    for layer in ferries:
        drawn = mixing.with_ferries(drawn, layer, hints, rate)
    drawn = drawn.noting(*systems.distortions(drawn.features, drawn.nodes.points))
    drawn = drawn.noting(*doubts.costs_paid_twice(drawn))
    layers = drawn.features, *drawn.layers.values(), drawn.obstacles or drawn.features
    notes = dict.fromkeys([*(note for layer in layers for note in layer.notes), *drawn.notes])
    return replace(mixing.with_private_nodes(drawn), notes=tuple(notes))


def slack_of(drawn: Map) -> float:
    """Tell how far from a node a site of its name may lie, and still be that node."""
    if (is_line := drawn.edges.kind == Kind.LINE).any() and drawn.names_its_ends:
        return float(np.median(drawn.lengths[is_line]))
    if not len(places := drawn.sites.places[:, :2]):
        return 0.0
    [across] = distances(places.min(axis=0)[None], places.max(axis=0)[None], drawn.lonlat)
    return float(_NEAR * across / np.sqrt(len(places)))


def _snap(options: MapOptions, layers: Sequence[Layer]) -> float:
    return options.snap or (ROUNDING if any(sites.was_converted for sites in layers) else 0)


def network_of_map(drawn: Map) -> Network[Any]:
    """Build the one network, from a map whose edges all have their cost."""
    edges, (labels, points, is_leaf) = drawn.edges, drawn.nodes
    if len(set(labels)) < len(labels):  # a site has the name that another place has by its numbers
        [(label, _)] = Counter(labels).most_common(1)
        twins = [node for node, other in enumerate(labels) if other == label]
        raise naming.two_places(label, *place_labels(points[twins[:2]]))
    with np.errstate(over="ignore"):
        if not (costs := edges.stated.astype(np.float64) + 0.0).sum() < 1e300:
            raise InputError("The costs add up to more than 1e300. Use a larger unit.")
    vertices, first = edges.courses
    is_bent = np.diff(first) > 2
    for vertex, node in ((first[:-1], edges.tail), (first[1:] - 1, edges.head)):
        for axis in (0, 1):  # one at a time, as a raster has millions of edges
            is_bent |= abs(vertices[vertex, axis] - points[node, axis]) > 1e-8
    network = Network(
        labels,
        build_graph(len(labels), edges.tail, edges.head, costs),
        tuple(edges.stated),
        existing_ids=tuple(np.flatnonzero(edges.is_existing).tolist()),
        required_ids=tuple(np.flatnonzero(edges.is_required).tolist()),
        geometry=Geometry(points, drawn.lonlat, Bends(edges.courses, is_bent), gap_words),
        origin=replace(drawn, notes=()),
        leaf_numbers=tuple(np.flatnonzero(is_leaf).tolist()),
        has_parcels=drawn.is_of_areas,
    )
    return with_nodes(network, labels, drawn.node_costs) if drawn.node_costs else network
