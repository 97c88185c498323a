"""Maps as networks. What a table may hold as text, a layer's properties may too."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

from dcdsl.errors import InputError
from dcdsl.formats.sites import note_on_plain_columns
from dcdsl.maps import building, systems
from dcdsl.maps.building import Linking, Sites
from dcdsl.maps.courses import is_lonlat, origin_of, points_in
from dcdsl.maps.doubts import as_number
from dcdsl.maps.editing import with_origin
from dcdsl.maps.features import Feature, Layer, property_keys
from dcdsl.maps.gaps import gap_words
from dcdsl.maps.graphs import as_map, in_system, members_of, require_places
from dcdsl.maps.lines import Keys, holds_degrees, node_costs_of, require_keys
from dcdsl.maps.sites import named
from dcdsl.model.network import Network
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints, is_usual_name
from dcdsl.tables.common import MissingExtra, optional_module, spelled_as
from dcdsl.tables.labels import note_look_alikes
from dcdsl.tables.networks import with_nodes
from dcdsl.tables.numbers import Mark, parse_column
from dcdsl.tables.text import note

_LINE_OPTIONS = {"from": "source", "to": "target", "cost": "cost", "existing": "existing"}
_ADVICE = {
    "set lonlat to False": "give --planar",
    "both source and target": "both --column from= and --column to=",
}
_MAY_BE_A_COST = re.compile(r"(?i)cost|price|\Aweight\Z")
_MAY_BE_A_RATE = re.compile(r"(?i)per|unit|/|_(k?m|ft)\Z")
_OWN_COST = "dcdsl_cost"
"""Every answer gains this property, so the user's own text is given back as it was."""


class MapHints(NamedTuple):
    """What a user says about a map. `points` and `sites` are further layers.

    A name among the `points` is the node of that name, wherever it lies.
    """

    linking: Linking = Linking()
    crs: Any = None
    planar: bool = False
    points: Sequence[Layer] = ()
    sites: Sequence[Layer] = ()


def network_from_map(
    base: Layer | Network[Any], name: str, hints: Hints, asked: MapHints
) -> Network[Any]:
    """Build the network of a layer, or add to one that has places."""
    cost = None
    try:
        if isinstance(base, Network):
            network = _from_network(base, name, hints, asked)
        else:
            base, lonlat = _in_its_system(base, asked)
            is_on_its_own = not (asked.points or asked.sites or base.lines)
            if is_on_its_own and not lonlat and not asked.planar and asked.crs is None:
                note_on_plain_columns(base)
            around: Any = systems.places_in(base) if asked.points or asked.sites else None
            if not lonlat and not asked.planar:
                base = systems.with_system_of(base, [*asked.points, *asked.sites], around)
            system = systems.system_in(base.members) or (systems.WGS_84 if lonlat else None)
            others = _further_layers(system, around, hints, asked)
            if base.lines:
                keys = _keys(base, others, hints)._replace(by_place=asked.linking.by_place)
                cost = keys.text_cost
                network = building.from_lines(base, others, keys, asked.linking, lonlat)
            else:
                network = _from_sites(base, others, hints, asked, lonlat)
        network = _with_loads(_with_node_costs(network, hints), hints)
    except (MissingExtra, limits.FileTooLarge):
        raise
    except InputError as error:
        message = str(error).replace(repr(_OWN_COST), repr(cost or _OWN_COST))
        for in_python, typed in _ADVICE.items():
            message = message.replace(in_python, typed)
        raise InputError(f"{name}: {message.removeprefix(f'{name}: ')}") from None
    limits.require_at_most(limits.MAX_NODES, len(network.nodes), "nodes", name)
    limits.require_at_most(limits.MAX_EDGES, len(network.given_costs), "edges", name)
    origin = origin_of(network)
    note_look_alikes(list(network.nodes if origin.names_its_ends else origin.sites), name)
    assert network.geometry is not None
    return replace(network, geometry=replace(network.geometry, gap_words=gap_words))


def _from_network(network: Network[Any], name: str, hints: Hints, asked: MapHints) -> Network[Any]:
    if asked.planar or asked.linking.by_place:
        raise InputError("--planar and --by-place are for a layer of a map, which this is not.")
    if not network.given_costs:
        raise InputError("the network has no edges to link anything to.")
    if asked.crs is None:
        network = as_map(network)
    elif is_lonlat(network) or systems.system_in(members_of(network)):
        raise InputError("--crs cannot move a network that has its system already, only a layer.")
    else:
        require_places(network, network.graph.tail[:1].tolist())
        network = in_system(network, _known(asked.crs))
    system = systems.system_in(origin_of(network).members)
    system = system or (systems.WGS_84 if is_lonlat(network) else None)
    others = _further_layers(system, points_in(network), hints, asked)
    return building.extended(network, others, asked.linking, f"{name}: ")


def _from_sites(
    base: Layer, others: Sequence[Sites], hints: Hints, asked: MapHints, lonlat: bool
) -> Network[Any]:
    if not base.points:
        raise InputError("the layer has no lines, points or areas.")
    for role in sorted(hints.columns.keys() & _LINE_OPTIONS):
        raise InputError(f"--column {role}=... is for lines, and the layer has none.")
    _require_node_column([base, *(sites.layer for sites in others)], hints)
    return building.from_sites(named(base, _column(hints, "node")), others, asked.linking, lonlat)


def _known(crs: Any) -> str:
    optional_module("pyproj", "geo")
    if systems.known_system(system := systems.system_in(systems.with_system({}, crs))) is None:
        raise InputError(f"--crs {crs} is no known system. Give one as in EPSG:25832.")
    return str(system)


def _in_its_system(layer: Layer, asked: MapHints) -> tuple[Layer, bool]:
    own = systems.system_in(layer.members)
    if asked.crs is not None:
        members = systems.with_system(layer.members, system := _known(asked.crs))
        if own is None and not asked.planar and holds_degrees(layer, None):
            own = None if systems.is_lonlat_system(system) else systems.WGS_84
        layer = systems.transformed(layer, own, system) if own else layer._replace(members=members)
    if asked.planar:
        return layer, False
    layer = systems.in_degrees_if_geographic(layer)
    lonlat = holds_degrees(layer, None)
    if lonlat and layer.lacks_system and asked.crs is None:
        note(
            f"{layer.name} names no coordinate system, and was taken for longitude and latitude. "
            "If it is on a plane, give --planar."
        )
    return layer, lonlat


def _further_layers(system: str | None, around: Any, hints: Hints, asked: MapHints) -> list[Sites]:
    others = []
    for at, layer in enumerate([*asked.points, *asked.sites]):
        if not layer.points:
            raise InputError(f"{layer.name} has no points or footprints.")
        if layer.lines:
            note(f"{layer.name}: its {len(layer.lines):,} lines are left out of the sites.")
        layer = named(layer._replace(lines=[]), _column(hints, "node"))
        moved = systems.brought_into(layer, system, around, planar=asked.planar)
        names_decide = at < len(asked.points) and asked.linking.service_lines is None
        others.append(Sites(moved, names_decide, moved is not layer))
    return others


def _keys(layer: Layer, others: Sequence[Sites], hints: Hints) -> Keys:
    keys = property_keys(layer.lines)
    options: dict[str, Any] = {o: _column(hints, role, keys) for role, o in _LINE_OPTIONS.items()}
    options["existing"] = options["existing"] or spelled_as("existing", keys)
    cost = options["cost"] or spelled_as(_OWN_COST, keys) or spelled_as("cost", keys)
    if cost is None and (other := next(filter(_MAY_BE_A_COST.search, map(str, keys)), None)):
        use = "If the cost of a whole line is" if _MAY_BE_A_RATE.search(other) else "To use"
        note(f"{layer.name}: lines cost their length. {use} {other!r}, give --column cost={other}.")
    if parsed := _parsed(layer.lines, cost, hints.decimal):
        options["cost"] = _OWN_COST
        for at, line in enumerate(layer.lines):
            line.properties[_OWN_COST] = parsed.get(at, line.properties.get(str(cost)))
    _require_node_column([layer, *(sites.layer for sites in others)], hints)
    if (name := _column(hints, "node", keys := property_keys(layer.points))) in keys:
        options["name"] = name
    return Keys(**options, text_cost=cost if parsed else None)


def _require_node_column(layers: Sequence[Layer], hints: Hints) -> None:
    keys = property_keys(site for layer in layers for site in layer.points)
    name = _column(hints, "node")
    if name and hints.position("node") is None and not spelled_as(name.strip().lower(), keys):
        require_keys("point", keys, name=name)


def _with_node_costs(network: Network[Any], hints: Hints) -> Network[Any]:
    if "node_cost" not in hints.columns:
        return network
    origin = origin_of(network)
    listed = (site for layer in origin.layers.values() for site in layer if site.label is not None)
    sites = [*origin.sites.items(), *((site.label, site) for site in listed)]
    features = [site for _, site in sites]
    key = str(_column(hints, "node_cost", keys := property_keys(features)))
    require_keys("point", keys, node_cost=key)
    for at, value in _parsed(features, key, hints.decimal).items():
        features[at].properties[key] = value
    return with_nodes(network, network.nodes, node_costs_of(sites, key))


def _with_loads(network: Network[Any], hints: Hints) -> Network[Any]:
    loads = {}
    for sites in origin_of(network).layers.values():
        keys = property_keys(sites)
        found = [key for key in keys if hints.names("demand", key)]
        for key in (found or [key for key in keys if is_usual_name(key, "demand")])[:1]:
            try:
                parsed = _parsed(sites, key, hints.decimal)
            except InputError as error:
                if found:
                    raise
                note(f"{error} So {key!r} is not taken for the demand that lines carry.")
                continue
            for at, site in enumerate(sites):
                if (load := as_number(parsed.get(at, site.properties.get(key)))) >= 0:
                    loads[site.label] = load
    return with_origin(network, loads=loads)


def _column(hints: Hints, role: str, keys: Sequence[str] = ()) -> str | None:
    """Give the name for a role, as the `keys` spell it."""
    if role not in hints.columns:
        return None
    name = str(hints.columns[role])
    return name if name in keys else str(spelled_as(name.strip().lower(), keys) or name)


def _parsed(features: Sequence[Feature], key: Any, decimal: Mark | None) -> dict[int, float | None]:
    """Read the numbers that are stored as text, by the position of their feature."""
    typed = [at for at, f in enumerate(features) if isinstance(f.properties.get(key), str)]
    filled = [at for at in typed if features[at].properties[key].strip()]
    cells = [features[at].properties[key].strip() for at in filled]

    def fail(at: int, cause: str) -> NoReturn:
        raise InputError(f"{features[filled[at]]}, property {key!r}: {cause}.")

    def settle(_: int) -> Mark:
        for at in (at for at, cell in enumerate(cells) if "," in cell):
            fail(at, f"{cells[at]!r} is ambiguous. Give --decimal comma or --decimal point")
        return "."

    values = parse_column(cells, decimal, settle, fail) if cells else []
    return dict.fromkeys(typed) | dict(zip(filled, values, strict=True))
