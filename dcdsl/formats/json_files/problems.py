"""Problems in JSON."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from dcdsl.errors import InputError, SpecError, TooLarge
from dcdsl.formats.json_files.document import (
    Malformed,
    as_list,
    brief,
    require_format,
    require_keys,
    require_version_2,
)
from dcdsl.formats.json_files.rules import spec_from_json, spec_to_json
from dcdsl.formats.json_files.values import (
    amounts_from_json,
    distinct_nodes,
    each_from_json,
    id_from_json,
    ids_from_json,
    label_from_json,
    label_to_json,
    labels_from_json,
    member,
    number_from_json,
    number_to_json,
    row_from_json,
)
from dcdsl.model.geometry import Geometry, Points, as_point, points_of
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.model.unknown_nodes import require_known_nodes
from dcdsl.spec.syntax import priced_rules
from dcdsl.tables import limits
from dcdsl.tables.networks import network_of, with_nodes

FORMAT = "dcdsl-problem"

_REQUIRED = ("format", "version", "edges", "rules")
_OPTIONAL = (
    *("edge_ids", "existing", "nodes", "node_costs"),
    *("coordinates", "courses", "lonlat", "weights", "leaves"),
)


def problem_to_json(problem: Problem[Any]) -> dict[str, Any]:
    network, graph = problem.network, problem.network.graph
    require_known_nodes(network, problem.spec.expression)
    _require_size(len(network.nodes), len(network.given_costs), "The network")
    labels = list(map(label_to_json, network.nodes))
    tails, heads = graph.tail.tolist(), graph.head.tolist()
    rows = zip(tails, heads, network.given_costs, strict=True)
    edges = [[labels[u], labels[v], number_to_json(cost)] for u, v, cost in rows]
    touched = list(dict.fromkeys(chain.from_iterable(zip(tails, heads, strict=True))))
    is_in_order = touched == list(range(len(touched)))
    courses = network.geometry.courses if network.geometry else {}
    optional = {
        "edge_ids": list(network.given_ids or ()),
        "existing": list(network.existing_ids),
        "nodes": labels[len(touched) :] if is_in_order else labels,
        "node_costs": [[labels[n], number_to_json(cost)] for n, cost in network.given_node_costs],
        "coordinates": [[labels[network.index[n]], *at] for n, at in network.coordinates.items()],
        "courses": [[e, courses[e].tolist()] for e in network.edge_ids if e in courses],
        "lonlat": network.geometry is not None and network.geometry.lonlat,
        "leaves": [labels[leaf] for leaf in network.leaf_numbers],
    }
    version = 2 if network.leaf_numbers or priced_rules(problem.spec.expression) else 1
    return (
        {"format": FORMAT, "version": version, "edges": edges}
        | {key: value for key, value in optional.items() if value}
        | spec_to_json(problem.spec)
    )


def problem_from_json(document: Any, name: str) -> Problem[Any]:
    try:
        version = require_format(document, FORMAT)
        require_version_2(version, document, "leaves")
        require_keys(document, _REQUIRED, _OPTIONAL)
        problem = Problem(_network(document, name), spec_from_json(document, name, version))
        require_known_nodes(problem.network, problem.spec.expression)
    except Malformed as fault:
        raise fault.in_file(name) from None
    except limits.FileTooLarge:
        raise
    except (InputError, SpecError, TooLarge, OverflowError) as error:
        raise InputError(f"{name}: {error}") from None
    return problem


def _network(document: dict[str, Any], name: str) -> Network[Any]:
    document = {key: [] for key in _OPTIONAL} | {"lonlat": False} | document
    node_count, edge_count = (len(member(document, key, as_list)) for key in ("nodes", "edges"))
    _require_size(node_count, edge_count, name)
    nodes = member(document, "nodes", labels_from_json)
    network = member(document, "edges", _edges)
    node_costs = member(document, "node_costs", amounts_from_json)
    if nodes or node_costs:
        # Ties are broken by the order of the nodes, so a full list of them sets it.
        is_full = len(nodes) >= len(network.nodes) and set(nodes).issuperset(network.nodes)
        network = with_nodes(network, nodes if is_full else [*network.nodes, *nodes], node_costs)
    _require_size(len(network.nodes), 0, name)
    if ids := member(document, "edge_ids", ids_from_json):
        if len(ids) != len(network.given_costs) or any(a >= b for a, b in pairwise(ids)):
            raise Malformed("expected one id for each edge, in ascending order", "edge_ids")
        network = replace(network, given_ids=tuple(ids))
    if existing := member(document, "existing", ids_from_json):
        network = network.with_existing(existing)
    if leaves := member(document, "leaves", labels_from_json):
        try:
            network = network.with_leaves(leaves)
        except InputError as error:
            raise Malformed(str(error).replace("with_leaves", "it", 1), "leaves") from None
    if not isinstance(lonlat := document["lonlat"], bool):
        raise Malformed(f"expected true or false, not {brief(lonlat)}", "lonlat")
    points = member(document, "coordinates", _points)
    courses = member(document, "courses", lambda value: _courses(value, network))
    if not (points or courses):
        return network
    return replace(network, geometry=Geometry(points_of(network.index, points), lonlat, courses))


def _edges(rows: list[Any]) -> Network[Any]:
    if set(map(type, rows)) <= {list} and set(map(len, rows)) <= {3}:
        cells = list(chain.from_iterable(rows))
        tails, heads = _plain_labels(cells[0::3]), _plain_labels(cells[1::3])
        if tails and heads and set(map(type, cells[2::3])) <= {int, float}:
            return network_of(tails, heads, cells[2::3])
    return Network.from_edges(each_from_json(rows, _edge))


def _plain_labels(values: list[Any]) -> list[Any] | None:
    """Convert in bulk if all are strings and integers, or all are flat tuples of those."""
    types = set(map(type, values))
    if types == {list} and set(map(type, chain.from_iterable(values))) <= {str, int}:
        return list(map(tuple, values))
    return values if types <= {str, int} else None


def _edge(row: Any) -> tuple[Hashable, Hashable, Any]:
    u, v, cost = row_from_json(row, "from", "to", "cost")
    return label_from_json(u), label_from_json(v), number_from_json(cost)


def _points(value: Any) -> dict[Hashable, Any]:
    def point(row: Any) -> tuple[Hashable, Any]:
        node, x, y = row_from_json(row, "node", "x", "y")
        return label_from_json(node), (number_from_json(x), number_from_json(y))

    return distinct_nodes(each_from_json(value, point))


def _courses(value: Any, network: Network[Any]) -> dict[int, Points]:
    courses: dict[int, Points] = {}
    unused = set(network.edge_ids) if value else set()

    def add(row: Any) -> None:
        edge_id, line = row_from_json(row, "edge id", "[[x, y], ...]")
        if id_from_json(edge_id) not in unused:
            raise Malformed(f"edge {brief(edge_id)} is not in the network, or is listed twice")
        points = [as_point(row_from_json(point, "x", "y")) for point in as_list(line)]
        if len(points) < 2 or None in points:
            raise Malformed("expected two or more points, each of two finite numbers")
        unused.remove(edge_id)
        courses[edge_id] = np.array(points, np.float64)

    each_from_json(value, add)
    return courses


def _require_size(nodes: int, edges: int, name: str) -> None:
    limits.require_at_most(limits.MAX_NODES, nodes, "nodes", name)
    limits.require_at_most(limits.MAX_EDGES, edges, "edges", name)
