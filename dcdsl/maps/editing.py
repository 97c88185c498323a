"""Cutting the edges of a map, adding to them and rewiring them. Each gives a new network."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcdsl.kernels.graph import build_graph
from dcdsl.maps.courses import (
    Bends,
    Courses,
    Lengths,
    MapOrigin,
    Numbers,
    is_lonlat,
    origin_of,
    points_in,
    touching_distance,
)
from dcdsl.maps.features import Feature
from dcdsl.maps.junctions import place_label, rounded_places
from dcdsl.maps.snapping import part_way
from dcdsl.model.geometry import Geometry, Points, distances
from dcdsl.model.network import Network
from dcdsl.spec.values import Exact


def empty_map(members: dict[str, Any], lonlat: bool) -> Network[Any]:
    nowhere = np.zeros((0, 2))
    origin = MapOrigin(members, [], Courses.straight(nowhere, nowhere))
    return replace(Network.from_edges([]), geometry=Geometry(nowhere, lonlat), origin=origin)


def with_origin(network: Network[Any], **changes: Any) -> Network[Any]:
    return replace(network, origin=replace(origin_of(network), **changes))


def with_new_nodes(
    network: Network[Any], labels: Sequence[Hashable], points: Points
) -> Network[Any]:
    graph, geometry = network.graph, network.geometry
    assert geometry is not None
    return replace(
        network,
        nodes=(*network.nodes, *labels),
        graph=graph._replace(
            node_cost=np.pad(graph.node_cost, (0, len(labels))),
            first_arc=np.pad(graph.first_arc, (0, len(labels)), "edge"),
        ),
        geometry=replace(geometry, points=np.concatenate((geometry.points, points[:, :2]))),
    )


def with_edges(
    network: Network[Any], tail: Any, head: Any, costs: Sequence[Exact], **origin: Any
) -> Network[Any]:
    """Put these edges in place of all that there are."""
    changed = replace(origin_of(network), **origin)
    # A service line starts at a wall, and its node lies at the centre.
    bends = Bends(changed.courses, np.isin(tail, network.leaf_nodes))
    prices = np.array(costs, np.float64)
    return replace(
        network,
        graph=build_graph(len(network.nodes), tail, head, prices, network.graph.node_cost),
        given_costs=tuple(costs),
        geometry=Geometry(points_in(network), is_lonlat(network), bends),
        origin=changed,
    )


def with_links(
    network: Network[Any],
    tail: Numbers,
    head: Numbers,
    courses: Courses,
    features: Sequence[Feature],
    rate: float | Lengths,
) -> Network[Any]:
    """Add edges that cost `rate` for each unit of their length."""
    graph, origin = network.graph, origin_of(network)
    return with_edges(
        network,
        np.append(graph.tail, tail),
        np.append(graph.head, head),
        [*network.given_costs, *(rate * courses.lengths(is_lonlat(network))).tolist()],
        features=[*origin.features, *features],
        courses=origin.courses.followed_by(courses),
    )


def positions_at(network: Network[Any], spots: Lengths) -> Points:
    """A spot is the number of a vertex, and the share of the way from there to the next."""
    vertices, before = origin_of(network).courses.vertices, spots.astype(np.intp)
    after = np.ceil(spots).astype(np.intp)
    return part_way(vertices[before], vertices[after], spots - before, is_lonlat(network))


def cut(network: Network[Any], spots: Lengths) -> tuple[Network[Any], Numbers]:
    """Make a node at each spot that has none, and give the node of every spot.

    The stretches of an edge take its place in the order of edges, and share its cost by length.
    """
    graph, courses = network.graph, origin_of(network).courses
    spots = _gathered(network, spots)
    edge = np.searchsorted(courses.first, spots, "right") - 1
    is_tail, is_head = spots == courses.first[edge], spots == courses.first[edge + 1] - 1
    nodes = np.where(is_tail, graph.tail[edge], graph.head[edge]).astype(np.intp)
    if not (is_inner := ~(is_tail | is_head)).any():
        return network, nodes
    cuts, cut_of_spot = np.unique(spots[is_inner], return_inverse=True)
    positions = positions_at(network, cuts)
    positions[:, :2] = rounded_places(positions[:, :2])
    network, cut_nodes = _with_nodes_at(network, positions)
    nodes[is_inner] = cut_nodes[cut_of_spot]
    return _cut_at(network, cuts, positions, cut_nodes), nodes


def without_nodes(network: Network[Any], heir: Numbers, first: int) -> tuple[Network[Any], Numbers]:
    """Hand each node's edges to its heir, and give every old node's new number.

    The nodes before `first` are their own heirs, so their costs and marks stay where they are.
    """
    stays = heir == np.arange(len(heir))
    assert stays[:first].all() and network.geometry is not None
    number, graph = (stays.cumsum() - 1)[heir], network.graph
    fewer = replace(
        network,
        nodes=tuple(network.nodes[node] for node in np.flatnonzero(stays).tolist()),
        graph=graph._replace(node_cost=graph.node_cost[stays]),
        geometry=replace(network.geometry, points=network.geometry.points[stays]),
    )
    return with_edges(fewer, number[graph.tail], number[graph.head], network.given_costs), number


def _gathered(network: Network[Any], spots: Lengths) -> Lengths:
    """Move each spot to a vertex, or else to an earlier spot, that it all but touches."""
    lonlat, vertices = is_lonlat(network), origin_of(network).courses.vertices
    touch, places = touching_distance(lonlat), positions_at(network, spots)[:, :2]
    for vertex in (np.floor(spots), np.ceil(spots)):
        is_there = distances(places, vertices[vertex.astype(np.intp), :2], lonlat) <= touch
        spots = np.where(is_there, vertex, spots)
    order = np.argsort(spots, kind="stable")
    ordered, places = spots[order], places[order]
    is_apart = np.ones(len(spots), np.bool_)
    is_apart[1:] = distances(places[1:], places[:-1], lonlat) > touch
    is_apart[1:] |= np.diff(np.floor(ordered)) > 0
    spots[order] = ordered[is_apart][is_apart.cumsum() - 1]
    return spots


def _with_nodes_at(network: Network[Any], positions: Points) -> tuple[Network[Any], Numbers]:
    """Lines that are cut at one place meet there, as the two directions of a street should."""
    number, count = dict(network.index), len(network.nodes)
    places = zip(positions[:, 0].tolist(), positions[:, 1].tolist(), strict=True)
    nodes = np.array([number.setdefault(label, len(number)) for label in map(place_label, places)])
    distinct, first = np.unique(nodes, return_index=True)
    return with_new_nodes(network, [*number][count:], positions[first[distinct >= count]]), nodes


def _cut_at(
    network: Network[Any], cuts: Lengths, positions: Points, cut_nodes: Numbers
) -> Network[Any]:
    graph, origin = network.graph, origin_of(network)
    vertices, first = origin.courses
    # A cut ends one stretch and starts the next, so its vertex stands twice.
    is_new = cuts % 1 > 0
    spots = np.concatenate((np.arange(len(vertices)), cuts[is_new], cuts))
    order = np.argsort(spots, kind="stable")
    vertices = np.concatenate((vertices, positions[is_new], positions))[order]
    starts = np.append(first[:-1], cuts)
    in_turn = np.argsort(starts, kind="stable")
    new_first = np.searchsorted(spots[order], starts[in_turn], "right") - 1
    courses = Courses(vertices, np.append(new_first, len(vertices)))

    parent = np.searchsorted(first, starts[in_turn], "right") - 1
    tail = np.append(graph.tail, cut_nodes)[in_turn]
    head = np.where(np.append(np.diff(parent) > 0, True), graph.head[parent], np.roll(tail, -1))
    costs = [network.given_costs[edge] for edge in parent.tolist()]
    shares = shares_of(courses.lengths(is_lonlat(network)), parent)
    shared = np.flatnonzero(np.bincount(parent)[parent] > 1)
    for at, cost in zip(
        shared.tolist(), (graph.cost[parent] * shares)[shared].tolist(), strict=True
    ):
        costs[at] = cost
    features = [origin.features[edge] for edge in parent.tolist()]
    built = np.flatnonzero(np.isin(parent, network.existing_ids))
    network = replace(network, existing_ids=tuple(built.tolist()))
    return with_edges(network, tail, head, costs, features=features, courses=courses, as_given=())


def shares_of(lengths: Lengths, whole: Numbers) -> Lengths:
    """Give each stretch's share of its whole line. Those of a line of no length share equally."""
    total = np.bincount(whole, lengths)[whole]
    return np.where(
        total > 0, lengths / np.where(total > 0, total, 1), 1 / np.bincount(whole)[whole]
    )
