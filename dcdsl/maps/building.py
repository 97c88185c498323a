"""From a map and the layers of sites that come with it to one network."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.courses import distance_text, is_lonlat, origin_of, points_in
from dcdsl.maps.doubts import note_on_heights, note_on_moves, note_on_near_misses
from dcdsl.maps.editing import with_edges, with_new_nodes, with_origin
from dcdsl.maps.features import Feature, Layer, property_keys
from dcdsl.maps.heights import has_heights, with_levels
from dcdsl.maps.junctions import as_points, place_label, place_of
from dcdsl.maps.lines import Keys, end_keys, name_key, network_of_lines
from dcdsl.maps.nodes import ROUNDING, label_in, point_name
from dcdsl.maps.sites import Names
from dcdsl.maps.systems import note_on_lengths, system_in
from dcdsl.model.messages import counted
from dcdsl.model.network import Network
from dcdsl.tables.text import note

_ELSEWHERE = 10
"""A site that lies this many times the length of all lines away is not on the same map."""
_SAME_UNIT = 1.5
"""A stated length within this factor of the drawn one differs by bends, and not by its unit."""


class Linking(NamedTuple):
    """How the parts of a map are to meet, as in `read_map`. None is what was not asked for."""

    service_lines: float | None = None
    snap: float | None = None
    join: float | None = None
    cost_per_length: float | None = None
    heights: bool = False
    by_place: bool = False

    @property
    def rate(self) -> float:
        return 1 if self.cost_per_length is None else self.cost_per_length


class Sites(NamedTuple):
    """A layer whose sites have labels. With `names_decide`, a known name is that node."""

    layer: Layer
    names_decide: bool = False
    was_projected: bool = False


def from_lines(
    base: Layer, others: Sequence[Sites], keys: Keys, linking: Linking, lonlat: bool
) -> Network[Any]:
    key = name_key(base, keys.name)
    named = end_keys(base.lines, property_keys(base.lines), keys)
    own = [site._replace(label=point_name(site, key)) for site in base.points]
    if named is None and linking.service_lines is None:
        # The lines gain a vertex for each site before they are cut, which needs no extra.
        names = Names({s.label: s.points[0] for s in own if s.label is not None}, lonlat)
        layers, new = _settled(names, others, repeats=True)
        layer = base._replace(points=[*own, *new])
        network = network_of_lines(layer, keys, _snap(linking, others), lonlat, split=True)
        return _with_layers(_refined(network, linking, base.prefix)[0], {base.name: own} | layers)
    ends = {label_in(line, end) for line in base.lines for end in named} if named else set()
    stays_put = linking.service_lines is None and linking.snap is None
    fixed = [site for site in own if stays_put or site.label in ends]
    loose = [site for site in own if not (stays_put or site.label in ends)]
    layer = base._replace(points=fixed)
    network = network_of_lines(layer, keys._replace(name=None), 0, lonlat, split=True)
    network = extended(network, others, linking, base.prefix, _each_named(loose))
    return with_origin(network, layers={base.name: own, **origin_of(network).layers})


def extended(
    network: Network[Any],
    others: Sequence[Sites],
    linking: Linking,
    prefix: str,
    loose: Sequence[Feature] = (),
) -> Network[Any]:
    """Link sites to a network whose edges are drawn already."""
    places: dict[Hashable, Any] = {site.label: site.points[0] for site in loose}
    if origin_of(network).names_its_ends:
        places |= network.coordinates
    places |= {label: site.points[0] for label, site in origin_of(network).sites.items()}
    layers, new = _settled(Names(places, is_lonlat(network)), others, repeats=False)
    (network, linking), new = _refined(network, linking, prefix), [*loose, *new]
    if linking.service_lines is None and linking.snap is None:
        # Where lines name their ends, a further named point is a node that no edge touches.
        lone = {sites.layer.name for sites in others if sites.names_decide}
        apart, new = ([site for site in new if (site.file in lone) == is_] for is_ in (True, False))
        network = with_new_nodes(
            network, [s.label for s in apart], as_points(s.points[0] for s in apart)
        )
    if new:
        network = _attached(network, new, linking, _snap(linking, others), prefix)
    elif linking.service_lines is not None:
        raise InputError(
            "--service-lines has no points or footprints to join. Give a layer of them with "
            "--customers, --sources or --points."
        )
    return _with_layers(network, layers, loose)


def from_sites(
    base: Layer, others: Sequence[Sites], linking: Linking, lonlat: bool
) -> Network[Any]:
    from dcdsl.maps.neighbours import network_of_sites

    idle = {"service-lines": linking.service_lines, "snap": linking.snap}
    idle |= {"heights": linking.heights or None, "by-place": linking.by_place or None}
    if all(site.shape is None for site in base.points):
        idle["join"] = linking.join
    for flag in (flag for flag, value in idle.items() if value is not None):
        raise InputError(f"--{flag} is for a map of lines, and {base.name} has none.")
    names = Names({site.label: site.points[0] for site in base.points}, lonlat)
    layers, new = _settled(names, others, repeats=False)
    network = network_of_sites(base, new, lonlat, linking.join, linking.rate)
    if not lonlat:
        note_on_lengths(system_in(base.members), points_in(network), base.prefix)
    return _with_layers(network, {base.name: base.points} | layers)


def _settled(
    names: Names, others: Sequence[Sites], *, repeats: bool
) -> tuple[dict[str, list[Feature]], list[Feature]]:
    """With `repeats`, a site whose name decides is listed again, to be held against its place."""
    layers, new = {}, []
    for layer, names_decide, _ in others:
        layers[layer.name], fresh = names.settled(layer, names_decide=names_decide)
        new += layers[layer.name] if repeats and names_decide else fresh
    return layers, new


def _each_named(sites: Sequence[Feature]) -> list[Feature]:
    found: dict[Hashable, Feature] = {}
    for site in sites:
        for point in site.points:
            label = place_label(place_of(point)) if site.label is None else site.label
            first = found.setdefault(label, site._replace(label=label, points=[point]))
            if place_of(first.points[0]) != place_of(point):
                raise InputError(
                    f"Two places are called {label!r}: {first} and {site}. Rename one, or name "
                    "the nodes by another property: --column node=NAME."
                )
    return list(found.values())


def _snap(linking: Linking, others: Sequence[Sites]) -> float:
    return linking.snap or (ROUNDING if any(sites.was_projected for sites in others) else 0)


def _refined(network: Network[Any], linking: Linking, prefix: str) -> tuple[Network[Any], Linking]:
    """Settle the levels and junctions of the lines, and the price of a length of new edges."""
    if not linking.heights:
        note_on_heights(network, prefix)
    elif has_heights(network):
        network = with_levels(network)
    else:
        raise InputError("--heights needs positions with a height, and these lines have none.")
    adds_edges = linking.service_lines is not None or linking.join is not None
    unit = _stated_unit(network, prefix) if adds_edges else 1
    if linking.cost_per_length is not None and origin_of(network).costs_are_lengths:
        costs = [cost * linking.rate for cost in network.given_costs]
        network = with_edges(network, network.graph.tail, network.graph.head, costs)
    elif linking.cost_per_length is not None and not adds_edges:
        raise InputError("--cost-per-length has no effect, since the lines have their own costs.")
    elif (
        adds_edges and linking.cost_per_length is None and not origin_of(network).costs_are_lengths
    ):
        note(
            f"{prefix}the lines have their own costs, and new edges cost 1 for each unit of their "
            "length. To price them in the same money, give --cost-per-length."
        )
    linking = linking._replace(cost_per_length=linking.rate * unit)
    if linking.join is None:
        note_on_near_misses(network, prefix)
        return network, linking
    from dcdsl.maps.joining import joined

    return joined(network, linking.join, linking.rate), linking


def _stated_unit(network: Network[Any], prefix: str) -> float:
    """Lines may state their lengths in kilometres or feet, and new edges must then count alike."""
    origin, costs = origin_of(network), network.graph.cost
    if not (origin.cost_key and origin.costs_are_lengths):
        return 1
    drawn = origin.courses.lengths(is_lonlat(network))
    if not (is_stated := (costs > 0) & (drawn > 0)).any():
        return 1
    unit = float(f"{np.median(costs[is_stated] / drawn[is_stated]):.4g}")
    if 1 / _SAME_UNIT < unit < _SAME_UNIT:
        return 1
    note(
        f"{prefix}{origin.cost_key!r} counts {unit:g} for a drawn length of "
        f"{distance_text(1, is_lonlat(network))}, so the lengths of new edges are counted likewise."
    )
    return unit


def _attached(
    network: Network[Any], sites: Sequence[Feature], linking: Linking, snap: float, prefix: str
) -> Network[Any]:
    from dcdsl.maps.service_lines import attached

    lonlat = is_lonlat(network)
    network, away, is_moved, is_out = attached(
        network, sites, linking.service_lines, snap, linking.rate
    )
    if linking.snap:
        note_on_moves(sites, away * is_moved, lonlat, prefix)
    if is_out.any():
        far = int(np.where(is_out, away, -1).argmax())
        cause = f"{sites[far]} lies {distance_text(away[far], lonlat)} from the nearest line"
        if away[far] > _ELSEWHERE * origin_of(network).courses.lengths(lonlat).sum():
            cause += ", as if its layer's coordinate system were wrong, or x and y were swapped"
        if linking.service_lines is None:
            raise InputError(
                f"The point of {cause}. Join it to the lines with --service-lines, or move it "
                "there for free with --snap, by a distance of more than that."
            )
        note(
            f"{prefix}no line is within --service-lines {linking.service_lines:g} of "
            f"{counted(int(is_out.sum()), 'site')}, which nothing can serve. At worst, {cause}."
        )
    return network


def _with_layers(
    network: Network[Any], layers: dict[str, list[Feature]], loose: Sequence[Feature] = ()
) -> Network[Any]:
    listed = (site for layer in (loose, *layers.values()) for site in layer)
    sites = dict(origin_of(network).sites)
    for site in (site for site in listed if site.label is not None):
        sites.setdefault(site.label, site)
    return with_origin(network, sites=sites, layers=layers)
