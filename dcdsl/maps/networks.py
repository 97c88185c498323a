"""Any network whose nodes have places as a map: its edges and nodes as layers, and its gaps."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from dcdsl.errors import Infeasible, InputError
from dcdsl.kernels.arrays import Mask
from dcdsl.maps.layers import Layer, as_numbers, layer_of, objects
from dcdsl.maps.nearest import LineIndex
from dcdsl.maps.options import is_length
from dcdsl.maps.plane import (
    Objects,
    cut_at_antimeridian,
    place_text,
    touching_distance,
)
from dcdsl.maps.systems import distance_text, is_lonlat_system, system_name, unit_of
from dcdsl.maps.tables import Courses, Edges, Kind, Map, Nodes, parts_of
from dcdsl.model.geometry import Points, distances
from dcdsl.model.network import Network
from dcdsl.spec.syntax import roles_in

_AS_DRAWN = 0.05
"""Costs whose sum is this close to that of the drawn lengths are those lengths."""


def map_of(network: Network[Any], system: str | None = None, name: str = "") -> Map:
    """Edges are numbered afresh, and those that are out of service are left out.

    `system` is that of a network which names none.
    """
    whole, graph = network.whole, network.graph
    drawn = submap(whole, whole.positions(network.edge_ids) if network.removed_ids else None)
    if not isinstance(whole.origin, Map):
        length = drawn.lengths[graph.cost > 0].sum()
        are_lengths = bool(abs(graph.cost.sum() - length) <= _AS_DRAWN * length)
        records = _edge_records(whole.origin, drawn.edges.feature.tolist())
        features = _layer(whole, np.full(len(records), None), records)
        edges = drawn.edges._replace(feature=np.arange(len(records)))
        drawn = replace(drawn, features=features, edges=edges, costs_are_lengths=are_lengths)
    features = replace(drawn.features, name=name or drawn.features.name, notes=())
    if system is not None:
        features = replace(features, system=system, lonlat=is_lonlat_system(system))
    node_costs = {whole.nodes[node]: cost for node, cost in whole.given_node_costs}
    is_required = np.isin(network.edge_ids, network.required_ids)
    edges = drawn.edges._replace(stated=objects(network.given_costs), is_required=is_required)
    return replace(drawn, features=features, edges=edges, node_costs=node_costs)


def is_lonlat(network: Network[Any]) -> bool:
    return network.geometry is not None and bool(network.geometry.lonlat)


def system_of(network: Network[Any]) -> str | None:
    origin: Any = network.origin
    if isinstance(origin, Map):
        return origin.features.system
    system = origin.attributes.get("crs") if _is_graph(origin) else getattr(origin, "crs", None)
    is_system = isinstance(system, str | int) or hasattr(system, "to_wkt")
    return system_name(system) if is_system else None


def length_unit(network: Network[Any]) -> str:
    """Give "m", the name of another unit, or "" where it is not known."""
    return unit_of(_layer(network, [], []))[0]


def sites_of(network: Network[Any]) -> Layer:
    """The points and areas of the map's layers, one for each node, with its label."""
    return network.origin.sites if isinstance(network.origin, Map) else _layer(network, [], [])


def loads_of(network: Network[Any]) -> Mapping[Hashable, float]:
    return network.origin.loads if isinstance(network.origin, Map) else {}


def load_column(network: Network[Any]) -> str:
    return network.origin.load_key if isinstance(network.origin, Map) else ""


def lengths_of_a_sketch(network: Network[Any], positions: Any) -> Iterator[str]:
    """A drawing with no unit may be a mere sketch, whose lines state their true lengths."""
    origin = network.origin
    if not isinstance(origin, Map) or not is_length(key := origin.cost_key) or length_unit(network):
        return
    edges = (drawn := submap(network, positions)).edges
    is_new = (edges.kind == Kind.LINE) & ~edges.is_existing
    shares = as_numbers(drawn.features.column(key))[edges.feature] * edges.share
    stated = np.nansum(shares[is_new])
    if abs(stated - (length := drawn.lengths[is_new].sum())) > _AS_DRAWN * length:
        yield (
            f"Lengths, and the costs of sizes, go by the drawing. By {key!r}, the new main lines "
            f"measure {stated:,.6g} and not {length:,.6g}."
        )


def counted_sites(network: Network[Any]) -> list[Hashable] | None:
    """Give the sites of a map whose other nodes are mere junctions, and None for other networks."""
    drawn = network.origin
    if not isinstance(drawn, Map) or len(drawn.sites) == len(drawn.nodes.labels):
        return None
    has_junctions = not drawn.names_its_ends or drawn.mounted or drawn.nodes.is_leaf.any()
    return drawn.sites.labels.tolist() if has_junctions else None


def has_places(network: Network[Any], positions: Any) -> bool:
    """Tell whether the ends of these edges of `network.whole` all have a place."""
    graph, x = network.whole.graph, _points(network)[:, 0]
    is_known = ~np.isnan(x[graph.tail[positions]] + x[graph.head[positions]])
    return network.geometry is not None and bool(is_known.all())


def is_of_areas(network: Network[Any]) -> bool:
    """Tell a map whose first layer is areas, which are linked across their borders."""
    return isinstance(network.origin, Map) and network.origin.is_of_areas


def require_places(network: Network[Any], nodes: Iterable[int]) -> None:
    numbers = np.fromiter(nodes, np.intp)
    for node in numbers[np.isnan(_points(network)[numbers, 0])]:
        raise InputError(
            f"A map needs coordinates, and node {network.nodes[node]!r} has none. Give them with "
            "--coordinates, or with Network.with_coordinates."
        )


def _edge_shapes(drawn: Map) -> Objects:
    """Give lines from tail to head that meet at identical vertices, and None for length 0."""
    edges, points, (vertices, first) = drawn.edges, drawn.nodes.points, drawn.edges.courses
    is_nothing = drawn.lengths <= touching_distance(drawn.lonlat)
    # In the map's own numbers, since the two sides of the antimeridian must stay apart.
    slack = 4 * touching_distance(drawn.lonlat) / (1e5 if drawn.lonlat else 1)
    is_one = is_nothing & (abs(points[edges.tail] - points[edges.head]) <= slack).all(axis=1)
    points = points[parts_of(len(points), edges.tail[is_one], edges.head[is_one])]
    vertices = vertices.copy()
    for vertex, node in ((first[:-1], edges.tail), (first[1:] - 1, edges.head)):
        is_there = (abs(vertices[vertex, :2] - points[node]) <= slack).all(axis=1)
        vertices[vertex[is_there], :2] = points[node[is_there]]
    shapes = Courses(vertices, first).shapes()
    for line in np.flatnonzero(np.ptp(shapely.bounds(shapes)[:, ::2], axis=1) > 180):
        shapes[line] = cut_at_antimeridian(shapes[line]) if drawn.lonlat else shapes[line]
    shapes[is_nothing | ~shapely.is_valid(shapes)] = None
    return shapes


def edge_layer(network: Network[Any], positions: Any) -> Layer:
    """Each edge has the attributes of its feature, and its share of that line's length and cost."""
    drawn = submap(network.whole, positions)
    edges, shapes = drawn.edges, _edge_shapes(drawn)
    if not isinstance(network.origin, Map):
        return _layer(network, shapes, _edge_records(network.origin, edges.feature.tolist()))
    nothing = layer_of("", [None], [{}])  # row -1, for an edge that nobody drew
    features = drawn.features.followed_by(nothing).take(edges.feature)
    shared = [key for key in features.keys if is_length(key) or key == drawn.cost_key]
    records = [
        record | {key: _share_of(record[key], share) for key in shared if key in record}
        if share < 1
        else record
        for record, share in zip(features.records, edges.share.tolist(), strict=True)
    ]
    return replace(_layer(network, shapes, records), members=features.members)


def node_layer(network: Network[Any], nodes: Sequence[Hashable], *, areas: bool = True) -> Layer:
    """Each node is its site's area or else a point, with the site's or the graph's attributes."""
    origin: Any = network.origin
    places, sites = _points(network)[[network.index[node] for node in nodes]], sites_of(network)
    shapes = np.where(np.isnan(places[:, 0]), np.array(None), shapely.points(places))
    records = [_plain(origin.nodes.get(node, {})) if _is_graph(origin) else {} for node in nodes]
    row_of, is_area = {label: row for row, label in enumerate(sites.labels)}, sites.is_area & areas
    for at, row in ((at, row_of[node]) for at, node in enumerate(nodes) if node in row_of):
        records[at] = sites.records[row]
        shapes[at] = sites.shapes[row] if is_area[row] else shapes[at]
    return _layer(network, shapes, records).labelled(nodes)


def submap(whole: Network[Any], positions: Any) -> Map:
    """Give the map of some edges, or of all for None. A graph's have no features, but positions."""
    graph, origin, points = whole.graph, whole.origin, _points(whole)
    at = np.arange(len(graph.tail)) if positions is None else np.asarray(positions, np.intp)
    tail, head = graph.tail[at].astype(np.intp), graph.head[at].astype(np.intp)
    nodes = Nodes(whole.nodes, points, np.isin(np.arange(len(points)), whole.leaf_nodes))
    is_existing = np.isin(at, whole.positions(whole.existing_ids))
    if isinstance(origin, Map):
        edges = origin.edges.take(at)._replace(tail=tail, head=head, is_existing=is_existing)
        return replace(origin, nodes=nodes, edges=edges)
    require_places(whole, np.union1d(tail, head))
    courses = Courses.straight(points[tail], points[head])
    if whole.geometry is not None and (bent := whole.geometry.courses):
        ids, straight = whole.ids(at.astype(np.int32)), courses.vertices[:, :2].reshape(-1, 2, 2)
        courses = Courses.through(list(map(bent.get, ids, straight)))
        ends = np.stack((courses.starts[:, :2], courses.ends[:, :2]), axis=1)
        forward, backward = (abs(e - straight).sum(axis=(1, 2)) for e in (ends, ends[:, ::-1]))
        courses = courses.turned(backward < forward)
    edges = Edges.of(Kind.LINE, tail, head, courses, feature=at, is_existing=is_existing)
    return Map(_layer(whole, [], []), nodes, edges, names_its_ends=True, cost_key="")


def _points(network: Network[Any]) -> Points:
    geometry = network.geometry
    return np.full((len(network.nodes), 2), np.nan) if geometry is None else geometry.points


def _layer(network: Network[Any], shapes: Any, records: Sequence[dict[str, Any]]) -> Layer:
    header = network.origin.features.header if isinstance(network.origin, Map) else {}
    system, lonlat = system_of(network), is_lonlat(network)
    return layer_of("", shapes, records, system=system, lonlat=lonlat, header=header)


def _share_of(value: Any, share: float) -> Any:
    if isinstance(value, str) and value.replace(".", "", 1).isdecimal():
        return float(value) * share
    return value * share if type(value) in (int, float) and abs(value) < 1e300 else value


def _is_graph(origin: Any) -> bool:
    """Tell what `from_networkx` keeps."""
    return isinstance(origin, tuple) and hasattr(origin, "arcs")


def _edge_records(origin: Any, positions: Sequence[int]) -> list[dict[str, Any]]:
    if _is_graph(origin):
        return [_plain(origin.arcs[at][0][-1]) for at in positions]
    if hasattr(origin, "iloc"):
        return list(map(_plain, origin.iloc[positions].to_dict("records")))
    return [{} for _ in positions]


def _plain(attributes: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): value for key, value in attributes.items() if key != "geometry"}


def gap_words(network: Network[Any], error: Infeasible) -> str:
    """Say where the stranded part comes nearest to the rest."""
    if network.geometry is None or np.isnan(network.geometry.points).any() or error.rule is None:
        return ""
    drawn = map_of(network)
    edges, (_, points, is_leaf), lonlat = drawn.edges, drawn.nodes, drawn.lonlat
    is_street = ~(is_leaf[edges.tail] | is_leaf[edges.head])
    is_stranded, is_wanted = _sides(network, is_street, error)
    is_other = is_street & (is_wanted & ~is_stranded)[edges.tail]
    if not is_other.any() or not (edges.kind == Kind.LINE).any():
        return ""
    index = LineIndex(edges.courses, lonlat, is_street)
    own = index.pieces[is_stranded[edges.tail[index.line]]]
    others = index.pieces[is_other[index.line]]
    shapes = own if len(own) else shapely.points(index.plane.flat(points[is_stranded]))
    pairs, away = shapely.STRtree(others).query_nearest(shapes, return_distance=True)
    one, other = pairs[:, away.argmin()]
    way = shapely.shortest_line(shapes[one], others[other])
    near, far = index.plane.back(shapely.get_coordinates(way))
    [gap] = distances(near[None], far[None], lonlat)
    if gap <= touching_distance(lonlat) and not len(own):
        return ""
    if gap <= touching_distance(lonlat):
        return (
            f"On the map, the stranded lines cross the others at {place_text(near, lonlat)}"
            " and share no node with them. --join DISTANCE joins a line that ends near there, "
            "and --join-crossings joins lines that run on."
        )
    flag = "--join" if len(own) else "--service-lines"
    return (
        f"On the map, a gap of {distance_text(gap, drawn.features)} cuts the stranded part off, "
        f"from {place_text(near, lonlat)} to {place_text(far, lonlat)}. "
        f"{flag} with more than that distance can close it."
    )


def _sides(network: Network[Any], is_street: Mask, error: Infeasible) -> tuple[Mask, Mask]:
    """Mark the part that is cut off, and those in which the rule has what it lacks."""
    graph, roles = network.graph, roles_in(error.rule.expression)
    tail, head = graph.tail.astype(np.intp), graph.head.astype(np.intp)
    part = parts_of(len(network.nodes), tail[is_street], head[is_street])

    def around(labels: Collection[Hashable]) -> Mask:
        is_in = np.isin(np.arange(len(part)), [network.index[label] for label in labels])
        spreads = ~is_street & np.isin(tail, network.leaf_nodes)
        is_in[head[spreads & is_in[tail]]] = True
        return np.isin(part, part[is_in])

    # A leaf leads to all its streets, though the component holds one of them at most.
    is_stranded = around(error.component - network.leaves or error.component)
    is_wanted = around([*roles.supplies, *roles.terminals, *roles.members, *roles.weights])
    is_wanted = is_wanted & ~is_stranded if (is_wanted & ~is_stranded).any() else ~is_stranded
    if is_stranded.sum() > is_wanted.sum():
        return is_wanted, is_stranded
    return is_stranded, is_wanted
