"""A layer of lines, with the points on them, as a network."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.courses import Bends, Courses, MapOrigin
from dcdsl.maps.doubts import is_length, note_on_stale_costs, note_on_stated_lengths
from dcdsl.maps.features import Feature, Layer, property_keys
from dcdsl.maps.named_ends import from_their_tails, note_on_names
from dcdsl.maps.nodes import ends_by_name, ends_by_place
from dcdsl.maps.systems import (
    fits_degrees,
    is_lonlat_system,
    note_on_lengths,
    places_in,
    system_in,
)
from dcdsl.model.geometry import Geometry, Points
from dcdsl.model.inputs.edges import checked_cost
from dcdsl.model.network import Network
from dcdsl.spec.values import Exact, plain_number
from dcdsl.tables.common import end_names, is_blank, is_yes, listed, spelled_as, with_marked
from dcdsl.tables.networks import network_of, with_nodes

_OWN_ENDS = ("dcdsl_from", "dcdsl_to")


class Keys(NamedTuple):
    """The properties that the user names, as in `from_geojson`."""

    cost: str | None = None
    source: str | None = None
    target: str | None = None
    name: str | None = None
    node_cost: str | None = None
    existing: str | None = None
    text_cost: Any = None
    """The property whose text was read into that of `cost`."""
    by_place: bool = False


def network_of_lines(
    layer: Layer, keys: Keys, snap: float, lonlat: bool, *, split: bool
) -> Network[Any]:
    cost, source, target, name, node_cost, existing, text_cost, _ = keys
    line_keys, point_keys = property_keys(layer.lines), property_keys(layer.points)
    require_keys("line", line_keys, cost=cost, source=source, target=target, existing=existing)
    require_keys("point", point_keys, name=name, node_cost=node_cost)
    if (named := end_keys(layer.lines, line_keys, keys)) is None:
        ends = ends_by_place(layer, name_key(layer, name), snap, split, lonlat)
    else:
        ends = ends_by_name(layer, name_key(layer, name), named)
    features, courses = ends.pieces.features, Courses.of(ends.pieces.courses)
    cost_key = cost or spelled_as("dcdsl_cost", line_keys) or spelled_as("cost", line_keys)
    built = [
        existing is not None and bool(f.lines) and is_yes(f.properties.get(existing), str(f))
        for f in features
    ]
    costs = _costs(features, courses.lengths(lonlat).tolist(), built, cost_key)
    sites = [(label, feature) for label, _, feature in ends.points]
    network = network_of(ends.tails, ends.heads, costs)
    if sites:
        node_costs = {} if node_cost is None else node_costs_of(sites, node_cost)
        network = with_nodes(network, [*network.nodes, *(label for label, _ in sites)], node_costs)
    points = np.full((len(network.nodes), 2), np.nan)
    for label, place, _ in ends.points:
        points[network.index[label]] = place
    if named is not None:
        courses = from_their_tails(courses, network.graph, points, lonlat)
    origin = MapOrigin(
        layer.members,
        features,
        courses,
        sites=dict(reversed(sites)),
        cost_key=text_cost or cost_key,
        costs_are_lengths=cost_key is None or is_length(text_cost or cost_key),
        names_its_ends=named is not None,
        as_given=ends.pieces.courses,
    )
    network = replace(network, geometry=_geometry(network, points, courses, lonlat), origin=origin)
    if named not in (None, _OWN_ENDS) and source is None:
        note_on_names(network, named, layer.prefix)
    if cost is None:
        note_on_stale_costs(layer.lines, line_keys, layer.prefix)
    note_on_stated_lengths(network, line_keys, layer.prefix)
    if not lonlat:
        note_on_lengths(system_in(layer.members), courses.starts[:, :2], layer.prefix)
    return with_marked(network, built)


def name_key(layer: Layer, name: str | None) -> Any:
    keys = property_keys(layer.points)
    return name or spelled_as("name", keys) or spelled_as("id", keys)


def checked_distance(given: Any, option: str) -> float:
    if (distance := plain_number(given)) is None or not 0 <= distance < 1e300:
        raise InputError(f"{option} must be a number from 0 up, not {given!r}.")
    return float(distance)


def holds_degrees(layer: Layer, asked: bool | None) -> bool:
    system = system_in(layer.members)
    declared = is_lonlat_system(system) if asked is None and system is not None else asked
    if declared is False or not (declared or layer.may_be_degrees):
        return False
    if fits_degrees(places_in(layer)):
        return True
    for feature in chain(layer.lines, layer.points) if declared else ():
        for x, y, *_ in chain(*feature.lines, feature.points):
            if abs(x) > 360 or abs(y) > 90:
                raise InputError(
                    f"{feature} has the position [{x}, {y}], not [longitude, latitude]. "
                    "Swap the two, or set lonlat to False for coordinates on a plane."
                )
    return False


def require_keys(kind: str, keys: Sequence[str], **options: str | None) -> None:
    for option, key in options.items():
        if key is not None and key not in keys:
            raise InputError(
                f"No {kind} has the property {key!r}, given as {option}. They have {listed(keys)}."
            )


def end_keys(lines: Sequence[Feature], keys: Sequence[str], asked: Keys) -> Any:
    """Give the pair of properties that name the ends of the lines, or None."""
    if (asked.source is None) != (asked.target is None):
        raise InputError("Give both source and target, or neither.")
    if asked.source is not None and asked.by_place:
        raise InputError("--by-place leaves no use for the columns that name a line's ends.")
    if asked.source is not None or asked.by_place:
        return None if asked.by_place else (asked.source, asked.target)
    pair: Any = _OWN_ENDS if set(_OWN_ENDS) <= set(keys) else end_names(keys)
    # A map may use "from" for something else on a few lines, such as the start of a bus route.
    named = sum(not is_blank(line.properties.get(pair[0])) for line in lines) if pair else 0
    return pair if 2 * named > len(lines) else None


def _costs(
    features: Sequence[Feature], lengths: list[float], built: Sequence[bool], key: Any
) -> list[Exact]:
    if key is None:
        return [length if f.lines else 0.0 for f, length in zip(features, lengths, strict=True)]
    costs = [0 if is_built else _price(f, key) for f, is_built in zip(features, built, strict=True)]
    numbers = np.fromiter(map(id, features), np.int64)
    is_repeat = numbers[1:] == numbers[:-1]
    shared = np.flatnonzero(np.append(is_repeat, False) | np.append(False, is_repeat)).tolist()
    for _, group in groupby(zip(numbers[shared].tolist(), shared, strict=True), itemgetter(0)):
        stretches = [at for _, at in group]
        total = math.fsum(lengths[at] for at in stretches)
        for at in stretches:
            costs[at] *= lengths[at] / total if total else 1 / len(stretches)
    return costs


def _price(feature: Feature, key: Any) -> Exact:
    if not feature.lines:
        return 0
    given = feature.properties.get(key)
    if (type(given) is int or type(given) is float) and 0 <= given < 1e15:
        return given
    if is_blank(given):
        raise InputError(f"{feature} has no {key!r}. Give every line a cost.")
    return checked_cost(feature.scalar(key), str(feature))


def node_costs_of(sites: Iterable[tuple[Hashable, Feature]], key: str) -> dict[Hashable, Exact]:
    costs: dict[Hashable, Exact] = {}
    for label, feature in sites:
        if not is_blank(feature.properties.get(key)):
            cost = checked_cost(feature.scalar(key), f"The point of {feature}")
            if costs.setdefault(label, cost) != cost:
                raise InputError(
                    f"{feature} gives node {label!r} the cost {cost}, and another point gives it "
                    f"{costs[label]}. Keep one, or give each point a name of its own."
                )
    return costs


def _geometry(network: Network[Any], given: Points, courses: Courses, lonlat: bool) -> Geometry:
    """A node lies at its point, or else where its first edge ends."""
    graph = network.graph
    nodes, first = np.unique(np.column_stack((graph.tail, graph.head)), return_index=True)
    points = np.full((len(network.nodes), 2), np.nan)
    points[nodes] = courses.vertices[courses.first[(first + 1) // 2] - first % 2, :2]
    return Geometry(np.where(np.isnan(given), points, given), lonlat, Bends(courses))
