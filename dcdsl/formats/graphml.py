"""GraphML, as OSMnx, networkx, igraph, Gephi and Cytoscape write it."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

from dcdsl.adapters.networkx_graphs import build_network
from dcdsl.errors import InputError
from dcdsl.model.network import Network
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints, is_usual_name, spelled_as
from dcdsl.tables.costs import (
    Columns,
    as_costs,
    columns_with,
    cost_key,
    note_cost_column,
    plainest_costs,
)
from dcdsl.tables.labels import note_look_alikes
from dcdsl.tables.notes import Option, OptionError, listed, located, note, optional_module
from dcdsl.tables.values import columns_of, is_plain_number, may_be_number, number_in

_OPENING = re.compile(r"(?s)\s*(?=<).{0,2000}?<graphml\b")
_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_NUMBERS = ("x", "y", "lon", "lat", "length")
"""OSMnx stores even these as text."""


def looks_like_graphml(text: str) -> bool:
    return _OPENING.match(text) is not None


def parse_graphml(text: str, name: str, hints: Hints) -> Network[Any]:
    """Give what `from_networkx` gives with `merge_arcs`. Labels are the nodes' ids, as text."""
    graph = _graph(text, name)
    limits.require_at_most(limits.MAX_NODES, len(graph), "nodes", name)
    limits.require_at_most(limits.MAX_EDGES, graph.number_of_edges(), "edges", name)
    if idle := hints.columns.keys() & {"from", "to"}:
        raise InputError(f"--column {min(idle)}=...: {name} has no such column.")
    if graph.is_directed() and "osmnx" not in str(graph.graph.get("created_with")).lower():
        note(f"{name} is directed. Directions are ignored, and two opposite arcs make one edge.")
    _restore_types(graph)
    named = {role: str(key) for role, key in hints.columns.items()}
    with located(name):
        graph = _relabelled(graph, named.get("node"))
        columns = columns_of(given for *_, given in graph.edges(data=True))
        existing = named.get("existing") or spelled_as("existing", columns)
        cost = _cost(graph, columns, name, hints)
        network = build_network(graph, cost, named.get("node_cost"), existing)
    note_look_alikes(network.nodes, name)
    return network


def _graph(text: str, name: str) -> Any:
    if "<!ENTITY" in text:
        raise InputError(f"{name}: it declares XML entities, which can blow a small file up.")
    reader = optional_module("networkx", "networkx").GraphMLReader(force_multigraph=True)
    try:
        graphs = list(reader(string=text.replace("<graphml>", f'<graphml xmlns="{_NAMESPACE}">')))
    except MemoryError:
        raise
    except Exception as error:  # XML, networkx and each conversion have their own errors
        raise InputError(f"{name}: this is not readable GraphML ({error!s:.100}).") from None
    if len(graphs) != 1:
        raise InputError(f"{name}: expected one graph, not {len(graphs)}.")
    stored, read = len(reader.xml.findall(f".//{{{_NAMESPACE}}}edge")), graphs[0].number_of_edges()
    if read != stored:
        raise InputError(
            f"{name}: only {read:,} of its {stored:,} edges can be read. Give parallel edges "
            "different ids, and put no graph inside a node."
        )
    return graphs[0]


def _restore_types(graph: Any) -> None:
    for kind, items in (("node", graph.nodes(data=True)), ("edge", graph.edges(data=True))):
        defaults = graph.graph.pop(f"{kind}_default", {})
        for *_, given in items:
            given.update(defaults | given)
            given.update({key: number_in(given[key]) for key in _NUMBERS if key in given})
            # The two arcs of a street may list its ways in either order.
            if isinstance(ways := given.get("osmid"), str) and ways.startswith("["):
                given["osmid"] = list(map(int, re.findall(r"-?[0-9]{1,20}", ways)))


def _relabelled(graph: Any, key: str | None) -> Any:
    """Call nodes by an attribute. Where no node has it, the name is that of a table's column."""
    labels = {node: str(given[key]) for node, given in graph.nodes(data=True) if key in given}
    if not labels:
        return graph
    owners: dict[str, str] = {}
    for node in graph:
        if (first := owners.setdefault(labels.get(node, node), node)) != node:
            raise InputError(f"the nodes {first!r} and {node!r} have the same {key!r}.")
    return optional_module("networkx", "networkx").relabel_nodes(graph, labels)


def _cost(graph: Any, columns: Columns, name: str, hints: Hints) -> Any:
    """Return the attribute that holds the cost, or a function of an edge."""
    key: Any = hints.columns.get("confidence", hints.columns.get("cost"))
    keys, default, is_named = list(columns), hints.default_cost, key is not None
    if is_named and key not in keys:
        raise InputError(f"No edge has the attribute {key!r}. They have {listed(keys)}.")
    if hints.confidence:
        return _of_confidence(graph, key if is_named else _confidence_key(keys), name, hints)
    if not is_named:
        has_numbers = default is None and columns_with(columns, may_be_number)
        if not (has_numbers or plainest_costs(keys)):
            if default is None:
                note(f"{name} gives no costs, so each edge costs 1.")
            return lambda *_: 1 if default is None else default
        key = cost_key(keys, "edge attribute")
        numbers = list(filter(is_plain_number, map(number_in, columns[key])))
        note_cost_column(f"{name}, attribute {key!r}", key, numbers)
    if default is not None and len(columns[key]) == graph.number_of_edges():
        note("--default-cost has no effect, since every edge has a cost of its own.")
    return key if default is None else lambda u, v, given: number_in(given.get(key, default))


def _confidence_key(keys: list[Hashable]) -> Hashable:
    if len(fitting := [key for key in keys if is_usual_name(str(key), "confidence")]) != 1:
        cause = f"Cannot tell which attribute holds the confidence, among {listed(keys)}."
        raise OptionError(f"{cause} Name it with ", Option("column", "confidence"), ".")
    return fitting[0]


def _of_confidence(graph: Any, key: Hashable, name: str, hints: Hints) -> Any:
    column, default = f"{name}, attribute {key!r}", hints.default_cost
    edges = [edge for edge in graph.edges(data=key) if edge[2] is not None or default is None]
    scores = [number_in(score) for *_, score in edges]

    def place(at: int) -> str:
        return f"{column} of edge {edges[at][:2]!r}"

    for at, score in enumerate(scores):
        if not (isinstance(score, int | float) and score >= 0):
            raise InputError(f"{place(at)}: {score!r:.40} is no confidence.")
    assert hints.confidence
    costs = dict(zip(scores, as_costs(scores, hints.confidence, column, place), strict=True))
    return lambda u, v, given: costs[number_in(given[key])] if key in given else default
