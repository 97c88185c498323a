"""Maps as networks: the further layers are read, the steps are run, and their notes are shown."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dcdsl.errors import InputError
from dcdsl.formats.sites import is_path, layer_from, layers_from, read_layer_file, table_of_edges
from dcdsl.maps.layers import Layer
from dcdsl.maps.networks import is_lonlat, map_of, system_of
from dcdsl.maps.options import MapOptions
from dcdsl.maps.pipeline import Further, map_of_layers, network_of_map
from dcdsl.maps.systems import checked_system
from dcdsl.maps.tables import Map
from dcdsl.model.network import Network
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints
from dcdsl.tables.labels import note_look_alikes
from dcdsl.tables.notes import listed, located, note


def network_from_map(
    base: Layer | Network[Any],
    name: str,
    hints: Hints,
    options: MapOptions,
    lines: Sequence[Any] = (),
    sites: Sequence[Layer] = (),
    obstacles: Sequence[Any] = (),
) -> Network[Any]:
    """Build the network of a layer, or add to one that has places. Only `sites` are read yet."""
    if isinstance(base, Layer) and (hints.confidence or not (base.lines or lines)):
        hints.require_own_costs(name)
    edges = [_lines(given, f"lines{at}", hints) for at, given in enumerate(lines, 1)]
    further = Further(edges, sites, layers_from(obstacles, "obstacles", hints))
    with located(name):
        start = base if isinstance(base, Layer) else _as_map(base, name, options)
        drawn = map_of_layers(start, further, options, hints)
        limits.require_at_most(limits.MAX_NODES, len(drawn.nodes.labels), "nodes", name)
        limits.require_at_most(limits.MAX_EDGES, len(drawn.edges.tail), "edges", name)
        for doubt in drawn.notes:
            note(doubt)
        network = network_of_map(drawn)
    note_look_alikes(list(network.nodes if drawn.names_its_ends else drawn.sites.labels), name)
    return network


def with_file_columns(hints: Hints, given: Any, names: Sequence[str]) -> Hints:
    """Take the `given` columns. A key such as "homes.csv:x" is for one of the `names` alone."""
    columns: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, column in given.items() if isinstance(given, Mapping) else ():
        file, _, role = str(key).rpartition(":")
        columns[file][role] = column
    hints = replace(hints, columns=columns.pop("", {} if columns else given), file_columns=columns)
    for file, own in columns.items():
        alone = Hints(file_columns={file: own})
        if not any(alone.for_file(name).columns for name in names):
            raise InputError(f"A column is named for {file}, which is none of {listed(names)}.")
    return hints


def _lines(given: Any, name: str, hints: Hints) -> Layer:
    layer = read_layer_file(given, "plan", hints, must=False) if is_path(given) else None
    if layer is None and is_path(given):
        return table_of_edges(given, hints)
    layer = layer_from(given, "plan", name, hints) if layer is None else layer
    if "dcdsl_edge" in layer.keys:  # the points of a plan are the sites that it left unserved
        layer = layer.lines
    if layer.sites or not layer.lines:
        raise InputError(f"{layer.name}: a layer of further edges holds lines, and only those.")
    return layer


def _as_map(network: Network[Any], name: str, options: MapOptions) -> Map:
    if options.lonlat is False or options.by_place:
        raise InputError("--planar and --by-place are for a layer of a map, which this is not.")
    if not network.given_costs:
        raise InputError("the network has no edges to link anything to.")
    if options.crs is not None and (is_lonlat(network) or system_of(network)):
        raise InputError("--crs cannot move a network that has its system already, only a layer.")
    return map_of(network, None if options.crs is None else checked_system(options.crs), name)
