"""What a map's layers were taken for: raw OpenStreetMap sorted out, and the account of it all."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from dcdsl.maps.layers import Layer
from dcdsl.maps.rasters import Raster
from dcdsl.maps.systems import title_of, unit_of
from dcdsl.maps.tables import Kind, Map
from dcdsl.model.messages import counted
from dcdsl.tables.columns import key_of, spelled_as
from dcdsl.tables.numbers import is_blank

_OSM_IDS = ("osm_id", "osm_way_id", "osmid", "@id", "osm_type")
_OSM_FEATURE = re.compile(r"(way|relation)/[0-9]+")
_SITE_COSTS = ("cost", "costs", "nodecost", "capex")
_SUPPLIES = ("supply", "capacity", "generation")
_DIRECTIONS = ("direction", "directed", "oneway", "reversecost", "costreverse")
_BOTH_WAYS = ("", "no", "false", "0", "b", "both", "u")
_MADE = {Kind.SERVICE: "service line", Kind.SPUR: "spur", Kind.LINK: "link"}


def sorted_out(layer: Layer, tag: str) -> Layer:
    """Keep the highways among OpenStreetMap's lines, or the buildings among its areas.

    Features that the user has added have no id of OpenStreetMap's, and stay.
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
    kinds = edges.kind[drawn.lengths > 0]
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
