"""The flags that bring layers to a map or tables to its nodes, and say how its parts meet."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dcdsl.cli.request import Request
from dcdsl.errors import InputError, SpecError
from dcdsl.formats import node_tables
from dcdsl.formats.gis_files import is_raster_file
from dcdsl.formats.loading import file_and_sheet, layer_grid
from dcdsl.formats.maps import is_layer_file, layer_from, network_from_map, read_layer_file
from dcdsl.formats.node_tables import read_amounts, read_coordinates
from dcdsl.formats.storage import suffix_of
from dcdsl.maps import naming
from dcdsl.maps.doubts import account, costs_paid_twice, unused_columns
from dcdsl.maps.layers import Layer
from dcdsl.maps.mixing import with_private_nodes
from dcdsl.maps.networks import loads_of, map_of
from dcdsl.maps.options import MapOptions, line_keys
from dcdsl.maps.pipeline import network_of_map, slack_of
from dcdsl.maps.systems import brought_into, holds_degrees
from dcdsl.maps.tables import Map
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec
from dcdsl.tables.columns import Hints, column_for
from dcdsl.tables.header import NoTable
from dcdsl.tables.labels import Spellings
from dcdsl.tables.networks import with_nodes
from dcdsl.tables.notes import note

_AS_SITES = ("customers", "sources", "terminals")
_AS_AMOUNTS = {
    "charges": ("charge", "supply", "demand"),
    "weights": ("weight",),
    "node_costs": ("node_cost",),
    "prices": ("price",),
}
"""By flag, the columns that it takes from a layer."""
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx")


def is_file(given: str) -> bool:
    """Tell the name of a file from a list of nodes, or from the name of a column."""
    file, _ = file_and_sheet(given)
    return bool(suffix_of(file)) and os.path.exists(file)


def looks_like_a_file(given: str) -> bool:
    return is_layer_file(given) or _is_table_file(given)


def _is_table_file(given: str) -> bool:
    return suffix_of(file_and_sheet(given)[0]) in _TABLE_SUFFIXES


def with_places(network: Network[Any], path: str, hints: Hints) -> Network[Any]:
    """A layer knows its coordinate system, where a table has only the titles of its columns."""
    points, lonlat = read_coordinates(path, hints, Spellings(network.nodes))
    if not is_layer_file(path):
        return network.with_coordinates(points, lonlat=lonlat)
    layer = layer_from(path, "sites", path, hints)
    lonlat = not layer.lacks_system and holds_degrees(layer)
    network = network.with_coordinates(points, lonlat=lonlat)
    is_plain = network.origin is network.given_ids is None and len(points) == len(network.nodes)
    return network_of_map(map_of(network, layer.system)) if layer.system and is_plain else network


def with_loads(network: Network[Any], request: Request, hints: Hints) -> Network[Any]:
    """The demand that `--column` names may also stand in a table of customers with no places."""
    if "demand" not in request.roles() or request.charges or loads_of(network):
        return network
    if network.geometry is None:
        note("--column demand=... has no effect, since only a map shows what its lines carry.")
        return network
    name, spellings = hints.columns.get("demand"), Spellings(network.nodes)
    loads: dict[Hashable, float] = {}
    for path in filter(is_file, request.customers):
        own = hints.for_file(path).columns
        if "demand" in own:
            as_weight = replace(hints, columns={**own, "weight": (name := own["demand"])})
            with suppress(NoTable):
                loads |= read_amounts(path, "weight", as_weight, spellings, is_all=True)
    if not loads:
        raise InputError(f"No layer has numbers in a column {name!r}.")
    return network_of_map(replace(map_of(network), loads=loads, load_key=str(name)))


def with_layers(
    base: Layer | Network[Any], request: Request, hints: Hints
) -> tuple[Network[Any], Hints]:
    """Link the flags' layers to the map, and let tables call their sites by the nodes' labels."""
    flags = {flag: getattr(request, flag) for flag in MapOptions._fields if flag in Request._fields}
    options = MapOptions(**flags, lonlat=False if request.planar else None)
    if isinstance(base, Network):
        if not (flag := request.map_flag()):
            return base, hints
        if base.geometry is None:
            raise InputError(
                f"{flag} is for a map, which {request.file} is not. If its nodes have places, "
                "give them with --coordinates."
            )
    # With a table of node costs, the hint is about that table and not about a map's points.
    own = {r: n for r, n in hints.columns.items() if r != "node_cost" or not request.node_costs}
    own_hints = replace(hints, columns=own)
    sites, lines = _layers(base, request, own_hints), request.edges * isinstance(base, Layer)
    network = network_from_map(
        base, request.file, own_hints, options, lines, sites, request.obstacles
    )
    drawn, grids = network.origin, {}
    assert isinstance(drawn, Map)
    if request.snap is not None and not drawn.sites:
        note("--snap has no effect, since there are no points to move. --join makes lines meet.")
    for layer in (layer for layer in (base, *sites) if isinstance(layer, Layer)):
        nodes, table = drawn.layers[layer.name], layer.table
        # A table that names its nodes rightly speaks for itself, and its errors give its lines.
        if nodes.labels.tolist() != layer.sites.labels.tolist():
            grid = table.labelled(nodes, hints) if table else layer_grid(nodes, layer.name, hints)
            grids[os.path.abspath(layer.name)] = grid
    _require_rows_in_place(drawn, request, own_hints)
    return network, replace(hints, layers=grids)


def with_node_costs(network: Network[Any], costs: Mapping[Hashable, float]) -> Network[Any]:
    network = with_nodes(network, network.nodes, costs)
    if not isinstance(network.origin, Map) or network.origin.mounted.isdisjoint(costs):
        return network
    drawn = replace(drawn := map_of(network), node_costs={**drawn.node_costs, **costs})
    for doubt in costs_paid_twice(drawn):
        note(drawn.features.prefix + doubt)
    return network_of_map(with_private_nodes(drawn))


def what_was_read(network: Network[Any], request: Request, hints: Hints) -> Iterator[str]:
    """Say what each layer of a map became, and note the columns that may have been meant too."""
    if not isinstance(drawn := network.origin, Map) or not drawn.features.name:
        return
    roles, used = {}, set[Any]([*request.prices, *request.columns().values()])
    for name, sites in drawn.layers.items():
        own = hints.for_file(name)
        words = [word for word in ("node_cost", "price") if word in own.columns]
        for flag in (flag for flag in _AS_AMOUNTS if name in getattr(request, flag)):
            words += _AS_AMOUNTS[flag]
        keys = {"demand": drawn.load_key} | {w: column_for(w, sites.keys, own) for w in words}
        keys.update(("price", key) for key in request.prices if key in sites.keys)
        keys = {word.replace("_", " "): key for word, key in keys.items() if key in sites.keys}
        flags = " and ".join(flag for flag in _AS_SITES if name in getattr(request, flag))
        amounts = " and ".join(f"the {word} in {key!r}" for word, key in keys.items())
        roles[name] = f", as the {flags}" * bool(flags) + f", with {amounts}" * bool(keys)
        used.update(keys.values())
    yield from account(drawn, roles)
    drawn = replace(drawn, node_costs=network.node_costs)
    for doubt in unused_columns(drawn, used, request.sources):
        note(doubt)


def _require_rows_in_place(drawn: Map, request: Request, hints: Hints) -> None:
    """A table of demands may give places too. They must be those of the nodes that it names."""
    paths = [path for flag in ("terminals", *_AS_AMOUNTS) for path in getattr(request, flag)]
    paths += filter(None, (request.quotas, request.groups))
    for path in dict.fromkeys(p for p in paths if is_file(p) and p not in drawn.layers):
        sites, points = None, drawn.nodes.points
        # What is wrong with it as a layer does not matter to it as a table.
        with warnings.catch_warnings(action="ignore"), suppress(InputError):
            if layer := read_layer_file(path, "sites", hints, must=False):
                layer = replace(naming.named(layer.sites, hints), names_decide=True)
                sites = brought_into(layer, drawn.features, points, planar=request.planar)
        for doubt in naming.held_to_places(sites, drawn, slack_of(drawn)) if sites else ():
            note(doubt)


def _layers(base: Layer | Network[Any], request: Request, hints: Hints) -> list[Layer]:
    lines = base.lines if isinstance(base, Layer) and not base.sites else None
    # The file of the lines may hold the sites as another layer.
    seen = set() if lines else {os.path.abspath(request.file)}

    def read(paths: Any, *, must: bool) -> list[Layer]:
        layers = []
        for path in paths:
            if os.path.abspath(path) not in seen:
                seen.add(os.path.abspath(path))
                layers.append(read_layer_file(path, "sites", hints, must=must))
        return [layer for layer in layers if layer is not None]

    names_decide = request.service_lines is None
    points = [replace(p, names_decide=names_decide) for p in read(request.points, must=True)]
    paths = list(filter(is_file, (*request.customers, *request.sources)))
    has_names = (
        not lines or points or paths or line_keys(lines, hints, by_place=request.by_place).ends
    )
    if request.service_lines is not None or not has_names or is_raster_file(request.file):
        paths += [*request.terminals, *request.charges, *request.weights]
        paths += filter(None, (request.quotas, request.groups))
    layers = points + read(paths, must=False)
    for layer in (one for one in layers if not one.sites and one.name not in request.sources):
        raise InputError(f"{layer.name} has no points or footprints.")
    return layers


def priced(
    rules: Sequence[Spec[Any]], request: Request, hints: Hints, spellings: Spellings
) -> list[Spec[Any]]:
    if not rules:
        raise InputError(
            "--prices prices the nodes that other flags demand. Add --customers, --terminals, "
            "--charges or --min-weight, or a --root for the quota or the groups."
        )
    prices = _prices(request, hints, spellings)
    if not isinstance(prices, dict):
        return [rule.or_pay(prices) for rule in rules]
    result, idle = [], {node for node, price in prices.items() if price}
    for rule in rules:
        own = prices
        if isinstance(rule.expression, syntax.Priceable):
            nodes = rule.expression.demanding
            own = prices if nodes is None else {n: prices[n] for n in nodes if n in prices}
        idle.difference_update(own)
        result.append(rule.or_pay(own) if own else rule)
    for node in (node for node in prices if node in idle):
        raise SpecError(
            f"Node {node!r} has a price, but no flag demands anything of it ({len(idle):,} such "
            "in all). Make it a customer or a terminal, or give it the price 0."
        )
    return result


def _prices(request: Request, hints: Hints, spellings: Spellings) -> float | dict[Hashable, float]:
    """They come as tables, as one number for all, or as a column of the demands' own tables."""
    others = [given for given in request.prices if not is_file(given)]
    if request.prices and not others:
        return node_tables.read_amounts(request.prices, "price", hints, spellings, is_all=True)
    if others and "price" in request.roles():
        raise InputError(f"--prices {others[0]} is no file, so --column price=... has no use.")
    if len(request.prices) > 1:
        raise InputError(f"--prices {others[0]}: there is no such file.")
    named = request.columns().items()
    column = others[0] if others else next(n for k, n in named if k.endswith("price"))
    with suppress(ValueError):
        if others and math.isfinite(number := float(column)):
            return int(column) if str(column).isdecimal() else number
    hints = replace(hints, columns={"price": column, **hints.columns}) if others else hints
    paths = [*filter(is_file, request.customers), *request.terminals, *request.charges]
    paths += [*request.weights, *filter(None, [request.quotas])]
    is_own_table = os.path.abspath(request.file) in hints.layers or _is_table_file(request.file)
    prices: dict[Hashable, float] = {}
    for group in (paths, request.points, [request.file] * is_own_table):
        lacking = []
        for path in dict.fromkeys(group):
            try:
                if "price" not in hints.for_file(path).columns:
                    raise NoTable
                prices |= node_tables.read_amounts(path, "price", hints, spellings, is_all=True)
            except NoTable:
                lacking.append(path)
        if len(lacking) < len(set(group)):
            for path in lacking:
                if path in (*request.customers, *request.terminals):
                    note(f"{path} has no column {column!r}, so all its nodes must be served.")
            return prices
    raise InputError(
        f"--prices {column}: there is no such file, and no layer or table of the demands has "
        "such a column."
    )
