"""SteinLib's STP format in each of its dialects, and the .gr files of PACE 2018, a subset of it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn, TypeAlias

from dcdsl.errors import InputError
from dcdsl.model.geometry import as_point
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import connect, each, root
from dcdsl.tables import limits
from dcdsl.tables.grid import lines_of
from dcdsl.tables.networks import with_nodes
from dcdsl.tables.notes import note

Lines: TypeAlias = Iterator[tuple[int, list[str]]]
_Listed: TypeAlias = list[tuple[int, list[str]]]

STP_SUFFIXES = (".stp", ".gr")

_MAGIC = "33d32945"
_NOT_SOLVED = {
    **dict.fromkeys(("a", "aa", "arcs"), "directed arcs"),
    "obstacles": "obstacles",
    "hoplimit": "a hop limit",
}
_OPENING = re.compile(rf"^[ \t]*(?:{_MAGIC}|section[ \t]+(?:graph|comments?)[ \t]*$)", re.I | re.M)
_WITHOUT_EFFECT = ("comment", "comments", "drawing", "presolve", "tree decomposition")
_AN_EDGE = "E, two node numbers and a cost"
_KINDS = {
    **dict.fromkeys([("t", 2), ("tf", 2)], "terminals"),
    **dict.fromkeys([("root", 2), ("rootp", 2)], "roots"),
    **dict.fromkeys([("t", 3), ("tr", 3)], "weights"),
    ("tp", 3): "prizes or pairs",
    ("tg", 3): "groups",
}
"""By a line's keyword and number of words."""
_EXPECTED = "Terminals once, then T node, TP node prize, TP node node or TG node group"


class LineReader:
    def __init__(self, text: str, name: str) -> None:
        self.name = name
        content = (line.partition("#")[0].split() for line in lines_of(text, name))
        self._lines: Lines = (line for line in enumerate(content, 1) if line[1])
        self.named: dict[int, int] = {}
        """The first line on which each node is named, outside the Graph section."""

    def sections(self) -> Iterator[tuple[int, str, Lines]]:
        """Give the first line, the title and the body of each section."""
        has_ended = False
        for number, words in self._lines:
            keyword = words[0].lower()
            if keyword == "section" and len(words) > 1 and not has_ended:
                title = " ".join(words[1:])
                yield number, title, self._body(number, title)
            elif keyword == "eof":
                has_ended = True
            elif keyword == "p" and not has_ended:
                self.fail(number, "this is a DIMACS or treewidth graph, which has no terminals")
            elif keyword not in (_MAGIC, "c"):
                expected = "nothing after EOF" if has_ended else "SECTION and a name"
                self.unexpected(number, words, expected)

    def _body(self, start: int, title: str) -> Lines:
        for line in self._lines:
            if line[1][0] != "E":
                keyword = line[1][0].lower()
                if keyword == "end" and len(line[1]) == 1:
                    return
                if keyword in ("section", "eof"):
                    break
                if keyword == "c":
                    continue
            yield line
        self.fail(start, f"section {title:.40} has no END. The file may be cut off")

    def count(self, number: int, words: list[str], limit: int) -> int:
        if len(words) != 2 or not words[1].isdecimal() or len(words[1]) > 100:
            self.unexpected(number, words, f"{words[0]} and a whole number")
        place = f"{self.name}, line {number}"
        limits.require_at_most(limit, int(words[1]), words[0].lower(), place)
        return int(words[1])

    def node(self, number: int, words: list[str], position: int) -> int:
        if not words[position].isdecimal() or len(words[position]) > 100:
            self.unexpected(number, words, f"a node number after {words[0]}")
        self.named.setdefault(node := int(words[position]), number)
        return node

    def amount(self, number: int, words: list[str], what: str, *, signed: bool = False) -> float:
        """Read the last word of a line."""
        with suppress(ValueError):
            is_whole = words[-1].removeprefix("-").isdecimal()
            value = int(words[-1]) if is_whole else float(words[-1])
            if abs(value) < limits.MAX_NUMBER and (signed or value >= 0):
                return value
        kind = "a finite number" if signed else "a finite number from 0 up"
        self.fail(number, f"{what} must be {kind}, not {words[-1]:.40}")

    def require_node(self, number: int, node: int, node_count: int) -> None:
        if not 0 < node <= node_count:
            self.fail(number, f"there is no node {node!s:.40}. Nodes run from 1 to {node_count}")

    def unexpected(self, number: int, words: list[str], expected: str) -> NoReturn:
        line = " ".join(words)[:60]
        if variant := _NOT_SOLVED.get(words[0].lower()):
            self.fail(number, f"{line!r} gives {variant}, and dcdsl does not solve that variant")
        self.fail(number, f"expected {expected}, not {line!r}")

    def fail(self, number: int, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, line {number}: {cause}.") from None


class _Graph(NamedTuple):
    node_count: int
    edges: list[tuple[int, int, float]]
    without_cost: tuple[int, list[str]] | None
    """The first such edge. Those of a maximum-weight problem have none."""


def looks_like_stp(text: str) -> bool:
    return _OPENING.search(text, 0, 10_000) is not None


def parse_stp(text: str, name: str) -> Problem[int] | Network[int]:
    """Read a problem, whose labels are the file's node numbers. See `_stated_problem`."""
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
            demands = _read_terminals(reader, body, number)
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
    return _stated_problem(network.with_coordinates(points) if points else network, demands)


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


class MaximumWeight(NamedTuple):
    """The origin of a network whose answers weigh `total` less their cost."""

    total: float


class RootlessGroups(NamedTuple):
    """The origin of a network in which one tree, anywhere, is to reach each of these groups."""

    groups: list[list[int]]


@dataclass
class Demands:
    """The lines of the section, sorted by their meaning."""

    terminals: list[int] = field(default_factory=list)
    """Nodes that must be in the tree, roots included."""
    pairs: list[list[int]] = field(default_factory=list)
    prizes: dict[int, float] = field(default_factory=dict)
    weights: dict[int, float] = field(default_factory=dict)
    """Of either sign, in a maximum-weight problem."""
    groups: list[list[int]] = field(default_factory=list)


def _stated_problem(network: Network[int], demands: Demands) -> Problem[int] | Network[int]:
    """State the demands as a spec. Groups with no root have none, and stay with the network."""
    terminals = demands.terminals
    if demands.weights:
        return _maximum_weight(network, demands.weights, terminals)
    if demands.prizes:
        return Problem(network, _priced_tree(terminals, demands.prizes))
    rules: list[Spec[Any]] = list(map(connect, demands.pairs))
    rules += [connect(terminals)] if terminals else []
    if demands.groups:
        certain = [*terminals, *(group[0] for group in demands.groups if len(set(group)) == 1)]
        if not certain:
            return replace(network, origin=RootlessGroups(demands.groups))
        rules += map(root(certain[0]).reaches, demands.groups)
    return Problem(network, all_of(rules))


def _priced_tree(terminals: list[int], prizes: dict[int, float]) -> Spec[int]:
    fixed = dict.fromkeys(terminals)
    priced = {node: prize for node, prize in prizes.items() if prize > 0 and node not in fixed}
    if not priced:
        return connect(fixed)
    rule = each(priced).reaches_any(fixed) if len(fixed) == 1 else connect([*fixed, *priced])
    return rule.or_pay(priced)


def _maximum_weight(
    network: Network[int], weights: dict[int, float], roots: list[int]
) -> Problem[int]:
    """Pay for each positive node that is left out, and for each negative one that is taken."""
    fixed = set(roots)
    costs = {node: -weight for node, weight in weights.items() if weight < 0 and node not in fixed}
    counted = [weight for node, weight in weights.items() if node not in costs]
    total = sum(counted) if all(isinstance(w, int) for w in counted) else math.fsum(counted)
    costed = replace(with_nodes(network, network.nodes, costs), origin=MaximumWeight(total))
    return Problem(costed, _priced_tree(roots, weights))


def _read_terminals(reader: LineReader, body: Lines, start: int) -> Demands:
    counts: dict[str, int] = {}
    lines: dict[str, _Listed] = {kind: [] for kind in _KINDS.values()}
    demands, has_prize_root = Demands(), False
    for number, words in body:
        keyword = words[0].lower()
        if keyword in ("terminals", "groups") and keyword not in counts:
            most = limits.MAX_NODES if keyword == "terminals" else limits.MAX_RULES
            counts[keyword] = reader.count(number, words, most)
            continue
        if (kind := _KINDS.get((keyword, len(words)))) is None:
            reader.unexpected(number, words, _EXPECTED)
        lines[kind].append((number, words))
        limits.require_at_most(limits.MAX_NODES, len(lines[kind]), "terminals", reader.name)
        if kind in ("terminals", "roots") or keyword == "tr":
            demands.terminals.append(reader.node(number, words, 1))
        has_prize_root |= keyword == "rootp"
    plain, roots, weights, twofold, members = lines.values()
    if len(kinds := [kind for kind in list(lines)[2:] if lines[kind]]) > 1:
        reader.fail(start, f"section Terminals mixes {' with '.join(kinds)}")
    if weights and plain:
        reader.fail(plain[0][0], "this node lacks the weight that other T lines give")
    if not counts or (not members and "terminals" not in counts):
        reader.fail(start, "section Terminals has no line that counts the terminals")
    counted, listed = counts.get("terminals"), len(plain) + len(weights or twofold or members)
    allowed = {listed}
    # "TP 4 7" is a pair in forest files and a prize in others. Only the count tells which.
    if twofold and not has_prize_root and counted != listed:
        if counted == listed + len(roots) != listed + len(twofold):
            demands.prizes, allowed = _amounts(reader, twofold, "prize"), {counted}
        else:
            allowed = {listed := listed + len(twofold)}
            demands.pairs = _pairs(reader, twofold) if counted == listed else []
    elif twofold:
        demands.prizes = _amounts(reader, twofold, "prize")
    elif weights:
        demands.weights = _amounts(reader, weights, "weight")
    elif members or counts.get("groups"):
        demands.groups = _groups(reader, members, counts.get("groups"), start)
        nodes = {node for group in demands.groups for node in group}
        allowed |= {len(plain) + len(nodes), len(plain) + len(demands.groups)}
    if has_prize_root:  # writers differ on whether it counts
        allowed.add(listed + len(roots))
    if counted is not None and counted not in allowed:
        advice = ". The file may be cut off" if listed < counted else ""
        if twofold and not has_prize_root:
            advice += ". A TP line counts as one if it gives a prize, and as two if it is a pair"
        reader.fail(start, f"section Terminals counts {counted:,} but lists {listed:,}{advice}")
    return demands


def _pairs(reader: LineReader, lines: _Listed) -> list[list[int]]:
    limits.require_at_most(limits.MAX_RULES, len(lines), "rules", reader.name)
    return [[reader.node(*line, 1), reader.node(*line, 2)] for line in lines]


def _amounts(reader: LineReader, lines: _Listed, what: str) -> dict[int, float]:
    amounts: dict[int, float] = {}
    for number, words in lines:
        if (node := reader.node(number, words, 1)) in amounts:
            reader.fail(number, f"node {node} has a {what} already")
        amounts[node] = reader.amount(number, words, f"a {what}", signed=what == "weight")
    return amounts


def _groups(reader: LineReader, lines: _Listed, count: int | None, start: int) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    for number, words in lines:
        if not words[2].isdecimal() or len(words[2]) > 100:
            reader.unexpected(number, words, "TG, a node number and the number of its group")
        groups.setdefault(int(words[2]), []).append(reader.node(number, words, 1))
    limits.require_at_most(limits.MAX_RULES, len(groups), "rules", reader.name)
    if count not in (None, len(groups)):
        reader.fail(start, f"section Terminals counts {count:,} groups but lists {len(groups):,}")
    return [groups[name] for name in sorted(groups)]
