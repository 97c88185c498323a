"""GraphML, as OSMnx, networkx, igraph, Gephi and Cytoscape write it."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

from dcdsl.adapters.networkx_graphs import build_network, has_costs
from dcdsl.errors import InputError
from dcdsl.model.network import Network
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints, is_usual_name, spelled_as
from dcdsl.tables.costs import COST_NAMES, as_costs, cost_key, note_cost_column
from dcdsl.tables.labels import note_look_alikes
from dcdsl.tables.notes import listed, note, optional_module
from dcdsl.tables.values import number_in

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
    try:
        graph = _relabelled(graph, named.get("node"), name)
        keys = list(dict.fromkeys(key for *_, given in graph.edges(data=True) for key in given))
        existing = named.get("existing") or spelled_as("existing", keys)
        cost = _cost(graph, keys, name, hints)
        network = build_network(graph, cost, named.get("node_cost"), existing)
    except InputError as error:
        cause = str(error).replace("with cost=.", "with --column cost=NAME.")
        raise InputError(cause if cause.startswith(name) else f"{name}: {cause}") from None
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


def _relabelled(graph: Any, key: str | None, name: str) -> Any:
    """Call nodes by an attribute. Where no node has it, the name is that of a table's column."""
    labels = {node: str(given[key]) for node, given in graph.nodes(data=True) if key in given}
    if not labels:
        return graph
    owners: dict[str, str] = {}
    for node in graph:
        if (first := owners.setdefault(labels.get(node, node), node)) != node:
            raise InputError(f"{name}: the nodes {first!r} and {node!r} have the same {key!r}.")
    return optional_module("networkx", "networkx").relabel_nodes(graph, labels)


def _cost(graph: Any, keys: list[Hashable], name: str, hints: Hints) -> Any:
    """Return the attribute that holds the cost, or a function of an edge."""
    key: Any = hints.columns.get("confidence", hints.columns.get("cost"))
    edges, default = list(graph.edges(data=True)), hints.default_cost
    is_named = key is not None
    if is_named and key not in keys:
        raise InputError(f"No edge has the attribute {key!r}. They have {listed(keys)}.")
    if not is_named and hints.confidence:
        fitting = [k for k in keys if is_usual_name(str(k), "confidence")]
        if len(fitting) != 1:
            raise InputError(
                f"Cannot tell which attribute holds the confidence, among {listed(keys)}. "
                "Name it with --column confidence=NAME."
            )
        key = fitting[0]
    elif not is_named:
        is_usual = any(spelled_as(usual, keys) for usual in COST_NAMES)
        if not is_usual and (default is not None or not has_costs([e[-1] for e in edges])):
            if default is None:
                note(f"{name} gives no costs, so each edge costs 1.")
            return lambda *_: 1 if default is None else default
        key = cost_key(keys, "edge attribute")
    column = f"{name}, attribute {key!r}"
    values = [number_in(given.get(key)) for *_, given in edges]
    numbers = [value for value in values if isinstance(value, int | float) and value >= 0]
    if hints.confidence:

        def place(at: int) -> str:
            return f"{column} of edge {edges[at][:2]!r}"

        for at in (
            at for at, v in enumerate(values) if not (isinstance(v, int | float) and v >= 0)
        ):
            if values[at] is not None or default is None:
                raise InputError(f"{place(at)}: {values[at]!r:.40} is no confidence.")
        scores = [max(numbers) if value is None else value for value in values]
        costs = dict(zip(scores, as_costs(scores, hints.confidence, column, place), strict=True))
        return lambda u, v, given: costs[number_in(given[key])] if key in given else default
    if not is_named:
        note_cost_column(column, key, numbers)
    if default is not None and None not in values:
        note("--default-cost has no effect, since every edge has a cost of its own.")
    return key if default is None else lambda u, v, given: number_in(given.get(key, default))
