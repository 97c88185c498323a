"""SteinLib's STP format, and the .gr files of PACE 2018, which are a subset of it."""

from __future__ import annotations

import re
from typing import NamedTuple, NoReturn

from dcdsl.errors import InputError
from dcdsl.formats.stp.demands import Demands, read_terminals, stated_problem
from dcdsl.formats.stp.lines import MAGIC, LineReader, Lines
from dcdsl.model.geometry import as_point
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.tables import limits
from dcdsl.tables.notes import note

STP_SUFFIXES = (".stp", ".gr")

_OPENING = re.compile(rf"^[ \t]*(?:{MAGIC}|section[ \t]+(?:graph|comments?)[ \t]*$)", re.I | re.M)
_WITHOUT_EFFECT = ("comment", "comments", "drawing", "presolve", "tree decomposition")
_AN_EDGE = "E, two node numbers and a cost"


class _Graph(NamedTuple):
    node_count: int
    edges: list[tuple[int, int, float]]
    without_cost: tuple[int, list[str]] | None
    """The first such edge. Those of a maximum-weight problem have none."""


def looks_like_stp(text: str) -> bool:
    return _OPENING.search(text, 0, 10_000) is not None


def parse_stp(text: str, name: str) -> Problem[int] | Network[int]:
    """Read a problem, whose labels are the file's node numbers. See `stated_problem`."""
    reader = LineReader(text, name)
    graph, demands, points, node_costs = None, None, None, None
    starts: dict[str, int] = {}
    for number, title, body in reader.sections():
        if (section := title.lower()) in _WITHOUT_EFFECT:
            _skip(reader, body, section)
        elif section in starts:
            reader.fail(number, f"this is a second section {title}")
        elif section == "graph":
            graph = _graph(reader, body, number)
        elif section == "terminals":
            demands = read_terminals(reader, body, number)
        elif section == "nodeweights":
            node_costs = _node_costs(reader, body)
        elif section == "coordinates":
            points = _coordinates(reader, body)
        else:
            reader.fail(
                number,
                f"section {title:.40} may change the problem, and dcdsl does not solve that "
                "variant. Remove the section to solve the plain Steiner problem",
            )
        starts[section] = number
    if graph is None or demands is None:
        missing = "Graph" if graph is None else "Terminals"
        raise InputError(f"{name}: there is no section {missing}. Is the file cut off?")
    _require_one_dialect(reader, graph, demands, node_costs, starts)
    network = _network(reader, graph, node_costs or {})
    return stated_problem(network.with_coordinates(points) if points else network, demands)


def _require_one_dialect(
    reader: LineReader,
    graph: _Graph,
    demands: Demands,
    node_costs: dict[int, float] | None,
    starts: dict[str, int],
) -> None:
    if graph.without_cost and not demands.weights:
        reader.unexpected(*graph.without_cost, _AN_EDGE)
    if demands.weights and (node_costs or any(cost for _, _, cost in graph.edges)):
        reader.fail(
            starts["terminals"],
            "T lines with weights state a maximum-weight problem, whose edges and nodes have no "
            "costs. For prizes, write TP",
        )
    if node_costs is None:
        return
    if len(node_costs) != graph.node_count:
        cause = f"section NodeWeights lists {len(node_costs):,} nodes of {graph.node_count:,}"
        reader.fail(starts["nodeweights"], cause)
    if not demands.pairs and len(set(demands.terminals)) < 2 and any(node_costs.values()):
        note(f"{reader.name}: a tree of a single node has no edge, so its weight is not paid.")


def _skip(reader: LineReader, body: Lines, section: str) -> None:
    for number, words in body:
        if section == "presolve" and words[0].lower() == "fixed":
            note(f"{reader.name}, line {number}: costs leave out what presolving fixed.")


def _graph(reader: LineReader, body: Lines, start: int) -> _Graph:
    counts: dict[str, int] = {}
    edges: list[tuple[int, int, float]] = []
    node_count = edge_count = 0
    without_cost = None
    for number, words in body:
        if words[0] in ("E", "e"):
            if len(words) == 3:
                without_cost, words = without_cost or (number, words), [*words, "0"]
            try:
                _, tail, head, price = words
                u, v, cost = int(tail), int(head), int(price) if price.isdecimal() else float(price)
            except ValueError:
                reader.unexpected(number, words, _AN_EDGE)
            is_known = 0 < u <= node_count and 0 < v <= node_count
            if not (is_known and 0 <= cost < limits.MAX_NUMBER and len(edges) < edge_count):
                _refuse_edge(reader, number, (u, v, cost), counts)
            edges.append((u, v, cost))
        elif (keyword := words[0].lower()) in ("nodes", "edges") and keyword not in counts:
            limit = limits.MAX_NODES if keyword == "nodes" else limits.MAX_EDGES
            counts[keyword] = reader.count(number, words, limit)
            node_count, edge_count = counts.get("nodes", 0), counts.get("edges", 0)
        else:
            reader.unexpected(number, words, "Nodes and Edges once each, then E lines")
    if len(counts) < 2:
        reader.fail(start, "section Graph needs both a Nodes line and an Edges line")
    if len(edges) < edge_count:
        reader.fail(
            start,
            f"section Graph counts {edge_count:,} edges but lists {len(edges):,}. "
            "The file may be cut off",
        )
    return _Graph(node_count, edges, without_cost)


def _refuse_edge(
    reader: LineReader, number: int, edge: tuple[int, int, float], counts: dict[str, int]
) -> NoReturn:
    if len(counts) < 2:
        reader.fail(number, "the lines Nodes and Edges must come before the first edge")
    for node in edge[:2]:
        reader.require_node(number, node, counts["nodes"])
    if not 0 <= edge[2] < limits.MAX_NUMBER:
        reader.fail(number, f"a cost must be a finite number from 0 up, not {edge[2]!s:.40}")
    reader.fail(number, f"there are more edges than the {counts['edges']:,} that Edges counts")


def _node_costs(reader: LineReader, body: Lines) -> dict[int, float]:
    costs: dict[int, float] = {}
    for node, (number, words) in enumerate(body, 1):
        if words[0].lower() != "nw" or len(words) != 2:
            reader.unexpected(number, words, "NW and a weight, for each node in turn")
        limits.require_at_most(limits.MAX_NODES, node, "nodes", reader.name)
        costs[node] = reader.amount(number, words, "a node's weight is a cost, and")
    return costs


def _coordinates(reader: LineReader, body: Lines) -> dict[int, tuple[float, float]]:
    points = {}
    for number, words in body:
        try:
            point = as_point([*map(float, words[2:]), 0.0])
        except ValueError:
            point = None
        if point is None or words[0].lower() != "d" * (len(words) - 2):
            reader.unexpected(number, words, "DD, a node number, x and y")
        points[reader.node(number, words, 1)] = point
    return points


def _network(reader: LineReader, graph: _Graph, node_costs: dict[int, float]) -> Network[int]:
    for node, number in reader.named.items():
        reader.require_node(number, node, graph.node_count)
    used = {edge[0] for edge in graph.edges} | {edge[1] for edge in graph.edges}
    unused = graph.node_count - len(used.union(reader.named, node_costs))
    limits.require_at_most(limits.MAX_UNUSED_NODES, unused, "nodes that no line names", reader.name)
    isolated = [node for node in range(1, graph.node_count + 1) if node not in used]
    paid = {node: cost for node, cost in node_costs.items() if cost}
    return Network.from_edges(graph.edges, nodes=isolated, node_costs=paid)
