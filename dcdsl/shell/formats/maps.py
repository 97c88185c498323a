"""GeoJSON files as networks. What a table may hold as text, a layer's properties may too."""

from __future__ import annotations

import re
from typing import Any, NamedTuple, NoReturn

from dcdsl.errors import InputError
from dcdsl.model.network import Network
from dcdsl.shell.adapters.common import spelled_as
from dcdsl.shell.formats import limits
from dcdsl.shell.formats.tables.columns import Hints
from dcdsl.shell.formats.tables.kinds import read_points
from dcdsl.shell.formats.tables.numbers import Mark, parse_column
from dcdsl.shell.formats.text import note
from dcdsl.shell.maps.features import Feature, checked_feature, property_keys, read_layer
from dcdsl.shell.maps.geojson import Keys, from_layer

_OPTIONS = {
    "from": "source",
    "to": "target",
    "cost": "cost",
    "existing": "existing",
    "node": "name",
    "node_cost": "node_cost",
}
_ADVICE = {
    "set snap": "set --snap",
    "set lonlat to False": "give --planar",
    "et name to": "et --column node= to",
    "both source and target": "both --column from= and --column to=",
}
_OWN_COST = "dcdsl_cost"
"""Every answer gains this property, so the user's own text is given back as it was."""


class MapHints(NamedTuple):
    """What a user says about a GeoJSON file. `points` is a file of further named points."""

    snap: float = 0
    lonlat: bool | None = None
    points: str | None = None

    def require_none(self, name: str) -> None:
        if self != MapHints():
            raise InputError(f"--points, --snap and --planar are for GeoJSON, which {name} is not.")


def network_from_map(
    document: dict[str, Any], name: str, hints: Hints, map_hints: MapHints
) -> Network[Any]:
    options: dict[str, Any] = {
        _OPTIONS[role]: str(key) for role, key in hints.columns.items() if role in _OPTIONS
    }
    points = {} if map_hints.points is None else read_points(map_hints.points, hints)
    names: dict[str, str] = {}
    try:
        layer = read_layer(document)
        if not layer.lines:
            raise InputError("the layer has no lines. Give a layer of points with --points.")
        keys = property_keys(layer.lines)
        options.setdefault("existing", spelled_as("existing", keys))
        cost = options.get("cost") or spelled_as(_OWN_COST, keys) or spelled_as("cost", keys)
        if cost is None and (other := spelled_as("weight", keys) or spelled_as("price", keys)):
            note(f"{name}: lines cost their length. To use {other!r}, give --column cost={other}.")
        if parsed := _parsed(layer.lines, cost, hints.decimal):
            options["cost"], names[repr(_OWN_COST)] = _OWN_COST, repr(cost)
            for line in layer.lines:
                line.properties[_OWN_COST] = parsed.get(line.number, line.properties.get(str(cost)))
        parsed = _parsed(layer.points, options.get("node_cost"), hints.decimal)
        for point in (point for point in layer.points if point.number in parsed):
            point.properties[options["node_cost"]] = parsed[point.number]
        keys = property_keys(layer.points)
        key = options.get("name") or spelled_as("name", keys) or spelled_as("id", keys)
        for number, (label, place) in enumerate(points.items(), len(layer.lines + layer.points)):
            layer.points.append(checked_feature(number, _point(place, label, key)))
            names[str(layer.points[-1])] = f"{label!r} in {map_hints.points}"
        network = from_layer(layer, Keys(**options), map_hints.snap, map_hints.lonlat, split=True)
    except InputError as error:
        raise InputError(f"{name}: {_reworded(str(error), names)}") from None
    limits.require_at_most(limits.MAX_NODES, len(network.nodes), "nodes", name)
    limits.require_at_most(limits.MAX_EDGES, len(network.given_costs), "edges", name)
    return network


def _reworded(message: str, names: dict[str, str]) -> str:
    """Speak of flags, and call what was added to the document by the user's `names` for it."""
    for in_python, typed in _ADVICE.items():
        message = message.replace(in_python, typed)
    return re.sub(r"features\[\d+\]|'\w+'", lambda found: names.get(found[0], found[0]), message)


def _point(place: tuple[float, float], label: str, key: object) -> dict[str, Any]:
    geometry = {"type": "Point", "coordinates": place}
    properties = {} if key is None else {key: label}
    return {"type": "Feature", "id": label, "properties": properties, "geometry": geometry}


def _parsed(features: list[Feature], key: Any, decimal: Mark | None) -> dict[int, float | None]:
    """Read the numbers that are stored as text, by the number of their feature."""
    typed = [feature for feature in features if isinstance(feature.properties.get(key), str)]
    filled = [feature for feature in typed if feature.properties[key].strip()]
    cells = [feature.properties[key].strip() for feature in filled]

    def fail(at: int, cause: str) -> NoReturn:
        raise InputError(f"{filled[at]}, property {key!r}: {cause}.")

    def settle(_: int) -> Mark:
        for at in (at for at, cell in enumerate(cells) if "," in cell):
            fail(at, f"{cells[at]!r} is ambiguous. Give --decimal comma or --decimal point")
        return "."

    values = parse_column(cells, decimal, settle, fail) if cells else []
    blank = dict.fromkeys(feature.number for feature in typed)
    return blank | {feature.number: value for feature, value in zip(filled, values, strict=True)}
