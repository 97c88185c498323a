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

from dcdsl.errors import InputError
from dcdsl.kernels.graph import build_graph
from dcdsl.maps import doubts, naming, pricing, systems
from dcdsl.maps.courses import Bends
from dcdsl.maps.gaps import gap_words
from dcdsl.maps.joining import joined
from dcdsl.maps.layers import OWN_ENDS, Layer
from dcdsl.maps.linking import linked
from dcdsl.maps.named_ends import end_labels, misfits, noded_by_name
from dcdsl.maps.neighbours import neighbours
from dcdsl.maps.noding import levelled, noded
from dcdsl.maps.options import LineKeys, MapOptions, asked_key, line_keys
from dcdsl.maps.plane import ROUNDING, place_labels
from dcdsl.maps.tables import Map
from dcdsl.model.geometry import Geometry
from dcdsl.model.network import Network
from dcdsl.tables.columns import Hints
from dcdsl.tables.networks import with_nodes


class Further(NamedTuple):
    """The layers that come with a map."""

    lines: Sequence[Layer] = ()
    sites: Sequence[Layer] = ()


def map_of_layers(base: Layer | Map, further: Further, options: MapOptions, hints: Hints) -> Map:
    """`base` is the first layer, or a network that has its edges already."""
    if isinstance(base, Map):
        sites = _placed_and_named(further.sites, base.features, base.nodes.points, options, hints)
        drawn = replace(base, layers={"": base.sites})
        return _finished(*_with_sites(drawn, base.sites.emptied(), sites, options), options, hints)
    base = pricing.with_default_cost(reduce(systems.with_further_lines, further.lines, base), hints)
    base = systems.placed(base, further.sites, options)
    sites = _placed_and_named(further.sites, base, base.vertices, options, hints)
    if "node" in hints.columns and hints.position("node") is None:
        asked_key(base.sites.followed_by(*sites), "node", hints, "point")
    if not base.lines:
        return _finished(*_between_sites(base, sites, options, hints), options, hints)
    keys = line_keys(base.lines, hints, by_place=options.by_place)
    return map_of_lines(base, sites, keys, options, hints)


def map_of_lines(
    base: Layer, sites: Sequence[Layer], keys: LineKeys, options: MapOptions, hints: Hints
) -> Map:
    lines, own = base.lines, naming.named_among_lines(base.sites, hints)
    drawn, is_loose = pricing.whole_lines(lines, keys, hints), np.zeros(len(own), np.bool_)
    if keys.ends is not None:
        ends = end_labels(lines, keys.ends)
        if options.service_lines is not None or options.snap is not None:
            is_loose = ~np.fromiter(map(set(ends).__contains__, own.labels), np.bool_)
        drawn = noded_by_name(drawn, ends, own.take(~is_loose))
        if keys.ends != OWN_ENDS and "from" not in hints.columns:
            drawn = drawn.noting(*misfits(drawn, keys.ends))
    elif options.service_lines is None:
        drawn, sites = _noded_at_sites(drawn, own, sites, options), ()
    else:
        drawn, is_loose = noded(drawn, own.emptied(), 0, split=True)[0], ~is_loose
    loose = naming.after_places(own.take(is_loose))
    if base.name not in drawn.layers:
        drawn = drawn.with_layers(own.take(~is_loose).followed_by(loose))
    drawn = drawn.noting(*doubts.unused_costs(drawn, lines))
    drawn = drawn.noting(*(() if "cost" in hints.columns else doubts.stale_costs(lines)))
    return _finished(*_with_sites(drawn, loose.each_once(), sites, options), options, hints)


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


def _noded_at_sites(drawn: Map, own: Layer, others: Sequence[Layer], options: MapOptions) -> Map:
    """With no service lines the sites are places on the lines, which are cut there at once."""
    layers, new = naming.settled(others, own)
    # A name that decides is listed again, to be held against its place.
    listed = (old if old.names_decide else fresh for old, fresh in zip(layers, new, strict=True))
    snap = _snap(options, others)
    drawn, sites, moved = noded(drawn, own.followed_by(*listed), snap, split=options.split)
    drawn = drawn.with_layers(sites.take(slice(len(own))), *layers)
    return drawn.noting(*doubts.moves(sites, moved)) if options.snap else drawn


def _with_sites(
    drawn: Map, loose: Layer, others: Sequence[Layer], options: MapOptions
) -> tuple[Map, float]:
    """Settle how the lines meet, and link sites to them. Give the rate for new edges too."""
    labels, points, _ = drawn.nodes
    named = zip(labels, points, strict=True) if drawn.names_its_ends else ()
    layers, new = naming.settled(others, drawn.sites, named)
    drawn = levelled(drawn) if options.heights else drawn.noting(*doubts.unused_heights(drawn))
    drawn = pricing.measured(drawn, climbing=options.heights)
    rate, notes = pricing.rate_of_new_edges(drawn, options)
    if options.join is not None:
        drawn = joined(drawn, options.join)
    elif options.split:
        notes += doubts.gaps_between_lines(drawn)
    if options.service_lines is None and options.snap is None:
        # Where lines name their ends, a further named point is a node that no edge touches.
        for sites in (sites for sites in new if sites.names_decide):
            drawn = drawn.with_nodes(sites.labels, sites.places)
        new = [sites for sites in new if not sites.names_decide]
    if sites := loose.followed_by(*new):
        drawn = linked(drawn, sites, options, _snap(options, others))
    elif options.service_lines is not None:
        raise InputError(
            "--service-lines has no points or footprints to join. Give a layer of them with "
            "--customers, --sources or --points."
        )
    return drawn.noting(*notes).with_layers(*layers), rate


def _between_sites(
    base: Layer, others: Sequence[Layer], options: MapOptions, hints: Hints
) -> tuple[Map, float]:
    if not base:
        raise InputError("the layer has no lines, points or areas.")
    for role in sorted(hints.columns.keys() & {"from", "to", "cost", "existing"}):
        raise InputError(f"--column {role}=... is for lines, and the layer has none.")
    idle = {"service-lines": options.service_lines, "snap": options.snap}
    idle |= {"heights": options.heights or None, "by-place": options.by_place or None}
    idle |= {} if base.is_area.any() else {"join": options.join}
    for flag in (flag for flag, value in idle.items() if value is not None):
        raise InputError(f"--{flag} is for a map of lines, and {base.name} has none.")
    own = naming.named(base, hints)
    layers, new = naming.settled(others, own)
    drawn = neighbours(own, own.emptied().followed_by(*new), options.join)
    rate = 1 if options.cost_per_length is None else options.cost_per_length
    return drawn.with_layers(own, *layers), rate


def _finished(drawn: Map, rate: float, options: MapOptions, hints: Hints) -> Map:
    drawn = pricing.with_loads(pricing.with_node_costs(drawn, hints), hints)
    drawn = drawn.noting(*systems.distortions(drawn.features, drawn.nodes.points))
    layers = drawn.features, *drawn.layers.values()
    notes = dict.fromkeys([*(note for layer in layers for note in layer.notes), *drawn.notes])
    return replace(pricing.priced(drawn, options, rate), notes=tuple(notes))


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
    starts, ends = edges.courses.starts[:, :2], edges.courses.ends[:, :2]
    offsets = abs(starts - points[edges.tail]) + abs(ends - points[edges.head])
    is_bent = (np.diff(edges.courses.first) > 2) | (offsets > 1e-8).any(axis=1)
    network = Network(
        labels,
        build_graph(len(labels), edges.tail, edges.head, costs),
        tuple(edges.stated),
        existing_ids=tuple(np.flatnonzero(edges.is_existing).tolist()),
        geometry=Geometry(points, drawn.lonlat, Bends(edges.courses, is_bent), gap_words),
        origin=replace(drawn, notes=()),
        leaf_numbers=tuple(np.flatnonzero(is_leaf).tolist()),
    )
    return with_nodes(network, labels, drawn.node_costs) if drawn.node_costs else network
