"""A plan as the layers of a map: its lines, its runs and its sites."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.maps import networks as maps
from dcdsl.maps.features import frame_of, geojson_of
from dcdsl.maps.layers import Layer, layer_of
from dcdsl.model.solution import Solution
from dcdsl.reports.takeoff import SizeRows, Takeoff, total
from dcdsl.spec.syntax import roles_in
from dcdsl.tables.columns import key_of
from dcdsl.tables.labels import label_text
from dcdsl.tables.notes import note
from dcdsl.tables.numbers import is_blank

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_STREET_NAMES = ("street", "streetname", "strasse", "roadname", "name", "fullname", "road", "ref")


def to_geopandas(
    solution: Solution[Any],
    layer: Literal["lines", "runs", "sites"] = "lines",
    *,
    sizes: SizeRows | None = None,
) -> GeoDataFrame:
    """Return a plan as a GeoDataFrame, in the map's system. Needs `dcdsl[geo]`.

    Parameters
    ----------
    solution
        Its network must have places.
    layer
        "lines" has a row for each edge, drawn in the direction of flow. A line keeps its
        attributes, and gains dcdsl_edge (the id), dcdsl_from, dcdsl_to, dcdsl_cost, dcdsl_len,
        dcdsl_kind, dcdsl_part, dcdsl_flow and dcdsl_dist (from the source to its end).
        "runs" has those lines merged from one branch to the next.
        "sites" has the points and areas, and its dcdsl_served tells which are reached or chosen.
    sizes
        As for `quantities`. Lines and runs then gain dcdsl_size.

    Examples
    --------
    >>> from dcdsl import each, from_geojson, solve
    >>> street = {"type": "LineString", "coordinates": [[0, 0], [3, 4]]}
    >>> plan = solve(from_geojson(street, lonlat=False), each(["3 4"]).reaches_any(["0 0"]))
    >>> to_geopandas(plan)[["dcdsl_len", "dcdsl_flow"]].values.tolist()
    [[5.0, 1.0]]
    """
    plan = Takeoff(solution, sizes)
    if layer not in ("lines", "runs", "sites"):
        raise InputError(f'The layer is "lines", "runs" or "sites", not {layer!r}.')
    if layer == "sites":
        return frame_of(site_layer(plan))
    return line_frames(plan, with_runs=layer == "runs")[layer]


def to_geojson(solution: Solution[Any]) -> dict[str, Any]:
    """Return the chosen edges as a FeatureCollection with one LineString each.

    Lines keep their properties, and gain those of `to_geopandas`. A Point follows for each node
    that is left unserved, and for a parcel that is chosen alone. The network must have coordinates.

    Examples
    --------
    >>> from dcdsl import connect, from_geojson, solve
    >>> network = from_geojson({"type": "LineString", "coordinates": [[0, 0], [3, 4]]})
    >>> to_geojson(solve(network, connect(network.nodes)))["features"][0]["geometry"]
    {'type': 'LineString', 'coordinates': [[0.0, 0.0], [3.0, 4.0]]}
    """
    return geojson_of(lines_and_points(Takeoff(solution)))


def lines_and_points(plan: Takeoff) -> Layer:
    """Add a point for each node that the plan pays for and that no line shows."""
    paid = plan.solution.unserved | plan.solution.lone_parcels
    nodes = sorted(paid, key=plan.network.index.__getitem__)
    points = maps.node_layer(plan.network, nodes, areas=False)
    return line_layer(plan).followed_by(points.with_columns(prefixed(plan.states(nodes))))


def line_frames(plan: Takeoff, *, with_runs: bool) -> dict[str, GeoDataFrame]:
    """Give the lines as a GeoDataFrame, and on request their runs as another."""
    columns = _line_columns(plan, lines := line_layer(plan))
    frames = {"lines": frame_of(lines, list(prefixed(columns)))}
    return frames | {"runs": _runs(plan, lines, columns)} if with_runs else frames


def line_layer(plan: Takeoff) -> Layer:
    for text in plan.notes:
        note(text)
    lines = maps.edge_layer(plan.network, plan.positions)
    is_turned = [
        f.start != edge[0] for f, edge in zip(plan.flows, plan.solution.edges, strict=True)
    ]
    shapes = np.where(is_turned, shapely.reverse(lines.shapes), lines.shapes)
    return replace(lines, shapes=shapes).with_columns(prefixed(_line_columns(plan, lines)))


def _line_columns(plan: Takeoff, lines: Layer) -> dict[str, Sequence[Any]]:
    """A shapefile keeps ten characters of a name, and the prefix takes six."""
    built = zip(plan.kinds, plan.sizes, lines.column("dcdsl_size"), strict=True)
    sizes = [earlier if kind == "existing" else size for kind, size, earlier in built]
    return {
        "edge": plan.solution.edge_ids,
        "from": [_as_json(flow.start) for flow in plan.flows],
        "to": [_as_json(flow.end) for flow in plan.flows],
        "cost": [cost for _, _, cost in plan.solution.edges],
        "len": plan.lengths or [],
        "kind": plan.kinds,
        "part": plan.parts(flow.start for flow in plan.flows),
        "flow": [flow.amount for flow in plan.flows],
        "dist": [flow.distance for flow in plan.flows],
    } | ({"size": sizes} if plan.catalogue else {})


def _runs(plan: Takeoff, lines: Layer, columns: dict[str, Sequence[Any]]) -> Any:
    runs, streets = plan.runs, street_names(plan, lines)
    own: dict[str, Sequence[Any]] = {"run": range(len(runs))}
    for word in list(columns)[3:]:
        cells = ([columns[word][at] for at in run] for run in runs)
        own[word] = [total(row) if word in ("cost", "len") else row[-1] for row in cells]
    own["name"] = [run_name(run, streets) for run in runs]
    pieces = (shapely.geometrycollections(lines.shapes[run]) for run in runs)
    merged = (
        shapely.line_merge(p, directed=f is not None) or None
        for p, f in zip(pieces, own["flow"], strict=True)
    )
    layer = layer_of("", merged, [{}] * len(runs), system=lines.system, lonlat=lines.lonlat)
    return frame_of(layer.with_columns(prefixed(own)), list(prefixed(own)))


def site_nodes(plan: Takeoff) -> list[Hashable]:
    """The points and areas of the map, and the nodes that the rules name."""
    roles = roles_in(plan.solution.spec.expression)
    wanted = {*maps.sites_of(plan.network).labels, *plan.solution.unserved}.union(*roles)
    return sorted(wanted, key=plan.network.index.__getitem__)


def site_columns(plan: Takeoff, nodes: Sequence[Hashable]) -> dict[str, list[Any]]:
    needs, feeder = plan.needs, plan.feeder
    roles = dict.fromkeys(needs.loads, needs.noun) | dict.fromkeys(needs.sources, "source")
    return plan.states(nodes) | {
        "role": list(map(roles.get, nodes)),
        "load": list(map(needs.loads.get, nodes)),
        "dist": [plan.flows[feeder[node]].distance if node in feeder else None for node in nodes],
    }


def site_layer(plan: Takeoff) -> Layer:
    nodes = site_nodes(plan)
    return maps.node_layer(plan.network, nodes).with_columns(prefixed(site_columns(plan, nodes)))


def node_layer(plan: Takeoff, *, areas: bool = True) -> Layer:
    nodes = plan.network.nodes
    return maps.node_layer(plan.network, nodes, areas=areas).with_columns(plan.states(nodes))


def street_names(plan: Takeoff, lines: Layer) -> dict[int, str | None]:
    """A drawn line has its own name. A line that leaves it for a site is named after it too."""
    keys = [key for usual in _STREET_NAMES for key in lines.keys if key_of(key) == usual]
    names: dict[int, str | None] = {}
    for at in sorted(range(len(lines)), key=lambda at: plan.flows[at].rank):
        given = (lines.records[at].get(key) for key in keys)
        if plan.kinds[at] in ("line", "existing"):
            names[at] = next((str(name) for name in given if name and not is_blank(name)), None)
        else:
            names[at] = names.get(plan.feeder.get(plan.flows[at].start, -1))
    return dict(sorted(names.items()))


def run_name(run: Sequence[int], streets: Mapping[int, str | None]) -> str:
    return ", ".join(dict.fromkeys(filter(None, map(streets.get, run))))


def prefixed(columns: Mapping[str, Sequence[Any]]) -> dict[str, Sequence[Any]]:
    return {f"dcdsl_{word}": column for word, column in columns.items()}


def _as_json(label: Hashable) -> object:
    return label if isinstance(label, str | int | float) else label_text(label)
