"""GraphML, as OSMnx, networkx, igraph, Gephi and Cytoscape write it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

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
from dcdsl.tables.numbers import columns_of, is_plain_number, may_be_number, number_in

_OPENING = re.compile(r"(?s)\s*(?=<).{0,16000}?<(\w+:)?graphml\b")
_TYPES = {
    **dict.fromkeys(("int", "long", "integer"), re.compile(r"[+-]?[0-9]{1,200}")),
    **dict.fromkeys(
        ("float", "double"), re.compile(r"(?i)[+-]?(nan|inf(inity)?|(\d+\.?\d*|\.\d+)(e[+-]?\d+)?)")
    ),
    "boolean": re.compile("(?i)true|false|0|1"),
}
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
        root = _tidied(ElementTree.fromstring(text.lstrip()), name)
        if len(graphs := root.findall(_tag("graph"))) != 1:
            raise InputError(f"{name}: expected one graph, not {len(graphs)}.")
        keys, defaults = reader.find_graphml_keys(root)
        graph, edges = reader.make_graph(graphs[0], keys, defaults), [*root.iter(_tag("edge"))]
        if graph.number_of_edges() < len(edges):  # parallel edges share an id, or a `key`
            for at, edge in enumerate(edges):
                edge.set("id", str(at))
            graph = reader.make_graph(graphs[0], keys, defaults)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # XML, networkx and each conversion have their own errors
        raise InputError(f"{name}: this is not readable GraphML ({error!s:.100}).") from None
    if (read := graph.number_of_edges()) != len(edges):
        raise InputError(f"{name}: only {read:,} of its {len(edges):,} edges can be read.")
    for key, value in defaults.items():
        for kind in ("node", "edge") if keys[key]["for"] in ("all", None) else ():
            graph.graph[f"{kind}_default"].setdefault(keys[key]["name"], value)
    return graph


def _tidied(root: Element, name: str) -> Element:
    """Put what other programs write into the form that networkx reads."""
    own = root.tag.removesuffix("graphml")  # any namespace, or none
    for element in root.iter() if root.tag != _tag("graphml") else ():
        if "}" not in (local := element.tag.removeprefix(own)):
            element.tag = _tag(local)
    for node in root.iter(_tag("node")):  # networkx reads a graph inside a node only for yEd
        node.set("yfiles.foldertype", "" if node.find(_tag("graph")) is None else "group")
    marks = set()
    for edge in root.iter(_tag("edge")):
        marks.add(edge.attrib.pop("directed", None))
        if not {"source", "target"} <= edge.attrib.keys():
            raise InputError(f"{name}: the edge {edge.attrib} lacks a source or a target.")
    if "true" in marks and root.find(_tag("graph[@edgedefault='directed']")) is None:
        note(f"{name} has directed edges. Their directions are ignored.")
    values = defaultdict(list)
    for owner in root.iter():
        for data in owner.findall(_tag("data")):
            values[data.get("key")].append((owner, data))
    for key in root.findall(_tag("key")):
        _tidy_key(key, values[key.get("id")])
    return root


def _tidy_key(key: Element, values: list[tuple[Element, Element]]) -> None:
    """A value that does not fit its stated type stays text, since it may never be used."""
    key.set("attr.name", key.get("attr.name") or key.get("id", ""))
    fits = _TYPES.get(key.get("attr.type", ""))
    for owner, data in [*values, *((key, default) for default in key.findall(_tag("default")))]:
        data.text = (data.text or "").strip() if fits else data.text
        if (fits or owner is key) and not data.text:
            owner.remove(data)
        elif fits and not fits.fullmatch(data.text or ""):
            key.set("attr.type", "string")
    if not fits:
        key.set("attr.type", "string")


def _tag(name: str) -> str:
    return f"{{http://graphml.graphdrawing.org/xmlns}}{name}"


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
        key = cost_key(keys, "edge attribute", " If none does, give --default-cost 1.")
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
