"""SteinLib's STP format, and the .gr files of PACE 2018, which are a subset of it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn, TypeAlias

from dcdsl.errors import InputError
from dcdsl.model.geometry import as_point
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.shell.formats import limits
from dcdsl.shell.formats.text import lines_of, note
from dcdsl.spec.algebra import all_of
from dcdsl.spec.builders import connect

_Lines: TypeAlias = Iterator[tuple[int, list[str]]]

STP_SUFFIXES = (".stp", ".gr")

_MAGIC = "33d32945"
_OPENING = re.compile(rf"^[ \t]*(?:{_MAGIC}|section[ \t]+(?:graph|comments?)[ \t]*$)", re.I | re.M)
_WITHOUT_EFFECT = ("comment", "comments", "drawing", "presolve", "tree decomposition")
_NOT_SOLVED = {
    **dict.fromkeys(("a", "aa", "arcs"), "directed arcs"),
    **dict.fromkeys(("rootp", "tr", "prizes"), "prizes"),
    "obstacles": "obstacles",
    "hoplimit": "a hop limit",
}


class _Graph(NamedTuple):
    node_count: int
    edges: list[tuple[int, int, float]]


def looks_like_stp(text: str) -> bool:
    return _OPENING.search(text, 0, 10_000) is not None


def parse_stp(text: str, name: str) -> Problem[int]:
    """Read a Steiner tree or forest problem. Its labels are the file's node numbers."""
    return _Parser(text, name).problem()


class _Parser:
    def __init__(self, text: str, name: str) -> None:
        self._name = name
        content = (line.partition("#")[0].split() for line in lines_of(text, name))
        self._lines: _Lines = (line for line in enumerate(content, 1) if line[1])
        self._named: dict[int, int] = {}
        """The first line on which each node is named, outside the Graph section."""

    def problem(self) -> Problem[int]:
        graph, groups, points = None, None, None
        seen: set[str] = set()
        for number, title in self._section_titles():
            section, body = title.lower(), self._body(number, title)
            if section in _WITHOUT_EFFECT:
                self._skip(body, section)
            elif section in seen:
                self._fail(number, f"this is a second section {title}")
            elif section == "graph":
                graph = self._graph(body, number)
            elif section == "terminals":
                groups = self._terminals(body, number)
            elif section == "coordinates":
                points = self._coordinates(body)
            else:
                self._fail(
                    number,
                    f"section {title:.40} may change the problem, and dcdsl does not solve that "
                    "variant. Remove the section to solve the plain Steiner problem",
                )
            seen.add(section)
        if graph is None or groups is None:
            missing = "Graph" if graph is None else "Terminals"
            raise InputError(f"{self._name}: there is no section {missing}. Is the file cut off?")
        network = self._network(graph)
        placed = network.with_coordinates(points) if points else network
        return Problem(placed, all_of(map(connect, groups)))

    def _section_titles(self) -> Iterator[tuple[int, str]]:
        has_ended = False
        for number, words in self._lines:
            keyword = words[0].lower()
            if keyword == "section" and len(words) > 1 and not has_ended:
                yield number, " ".join(words[1:])
            elif keyword == "eof":
                has_ended = True
            elif keyword == "p" and not has_ended:
                self._fail(number, "this is a DIMACS or treewidth graph, which has no terminals")
            elif keyword not in (_MAGIC, "c"):
                expected = "nothing after EOF" if has_ended else "SECTION and a name"
                self._unexpected(number, words, expected)

    def _body(self, start: int, title: str) -> _Lines:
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
        self._fail(start, f"section {title:.40} has no END. The file may be cut off")

    def _skip(self, body: _Lines, section: str) -> None:
        for number, words in body:
            if section == "presolve" and words[0].lower() == "fixed":
                note(f"{self._name}, line {number}: costs leave out what presolving fixed.")

    def _graph(self, body: _Lines, start: int) -> _Graph:
        counts: dict[str, int] = {}
        edges: list[tuple[int, int, float]] = []
        node_count = edge_count = 0
        for number, words in body:
            if words[0] in ("E", "e"):
                try:
                    _, tail, head, price = words
                    u, v, cost = int(tail), int(head), _number(price)
                except ValueError:
                    self._unexpected(number, words, "E, two node numbers and a cost")
                is_known = 0 < u <= node_count and 0 < v <= node_count
                if not (is_known and 0 <= cost < limits.MAX_NUMBER and len(edges) < edge_count):
                    self._refuse_edge(number, (u, v, cost), counts)
                edges.append((u, v, cost))
            elif (keyword := words[0].lower()) in ("nodes", "edges") and keyword not in counts:
                limit = limits.MAX_NODES if keyword == "nodes" else limits.MAX_EDGES
                counts[keyword] = self._count(number, words, limit)
                node_count, edge_count = counts.get("nodes", 0), counts.get("edges", 0)
            else:
                self._unexpected(number, words, "Nodes and Edges once each, then E lines")
        if len(counts) < 2:
            self._fail(start, "section Graph needs both a Nodes line and an Edges line")
        if len(edges) < edge_count:
            self._fail(
                start,
                f"section Graph counts {edge_count:,} edges but lists {len(edges):,}. "
                "The file may be cut off",
            )
        return _Graph(node_count, edges)

    def _refuse_edge(
        self, number: int, edge: tuple[int, int, float], counts: dict[str, int]
    ) -> NoReturn:
        if len(counts) < 2:
            self._fail(number, "the lines Nodes and Edges must come before the first edge")
        for node in edge[:2]:
            self._require_node(number, node, counts["nodes"])
        if not 0 <= edge[2] < limits.MAX_NUMBER:
            self._fail(number, f"a cost must be a finite number from 0 up, not {edge[2]!s:.40}")
        self._fail(number, f"there are more edges than the {counts['edges']:,} that Edges counts")

    def _terminals(self, body: _Lines, start: int) -> list[list[int]]:
        counted, listed = None, 0
        pairs: list[list[int]] = []
        terminals: list[int] = []
        for number, words in body:
            keyword = words[0].lower()
            if keyword == "terminals" and counted is None:
                counted = self._count(number, words, limits.MAX_NODES)
            elif keyword in ("t", "root") and len(words) == 2:
                terminals.append(self._node(number, words, 1))
                listed += keyword == "t"
            elif keyword == "tp" and len(words) == 3:
                if not words[2].isdecimal():
                    self._refuse_variant(number, words, "prizes")
                pairs.append([self._node(number, words, 1), self._node(number, words, 2)])
                limits.require_at_most(limits.MAX_RULES, len(pairs), "rules", self._name)
            else:
                self._unexpected(number, words, "Terminals once, then T node or TP node node")
            limits.require_at_most(limits.MAX_NODES, len(terminals), "terminals", self._name)
        if counted is None:
            self._fail(start, "section Terminals has no line that counts the terminals")
        # "TP 4 7" is a pair in forest files and a prize in others. Only the count tells which.
        if pairs and counted == listed + len(pairs):
            self._fail(
                start,
                "section Terminals counts one terminal for each TP line, so these give prizes, "
                "and dcdsl does not solve that variant. A pair to connect counts as two",
            )
        if counted != (listed := listed + 2 * len(pairs)):
            advice = ". The file may be cut off" if listed < counted else ""
            self._fail(start, f"section Terminals counts {counted:,} but lists {listed:,}{advice}")
        return [*pairs, terminals] if terminals else pairs

    def _coordinates(self, body: _Lines) -> dict[int, tuple[float, float]]:
        points = {}
        for number, words in body:
            try:
                point = as_point([*map(float, words[2:]), 0.0])
            except ValueError:
                point = None
            if point is None or words[0].lower() != "d" * (len(words) - 2):
                self._unexpected(number, words, "DD, a node number, x and y")
            points[self._node(number, words, 1)] = point
        return points

    def _network(self, graph: _Graph) -> Network[int]:
        for node, number in self._named.items():
            self._require_node(number, node, graph.node_count)
        used = {edge[0] for edge in graph.edges} | {edge[1] for edge in graph.edges}
        unused = graph.node_count - len(used.union(self._named))
        limits.require_at_most(
            limits.MAX_UNUSED_NODES, unused, "nodes that no line names", self._name
        )
        isolated = [node for node in range(1, graph.node_count + 1) if node not in used]
        return Network.from_edges(graph.edges, nodes=isolated)

    def _count(self, number: int, words: list[str], limit: int) -> int:
        if len(words) != 2 or not words[1].isdecimal() or len(words[1]) > 100:
            self._unexpected(number, words, f"{words[0]} and a whole number")
        place = f"{self._name}, line {number}"
        limits.require_at_most(limit, int(words[1]), words[0].lower(), place)
        return int(words[1])

    def _node(self, number: int, words: list[str], position: int) -> int:
        if not words[position].isdecimal() or len(words[position]) > 100:
            self._unexpected(number, words, f"a node number after {words[0]}")
        self._named.setdefault(node := int(words[position]), number)
        return node

    def _require_node(self, number: int, node: int, node_count: int) -> None:
        if not 0 < node <= node_count:
            self._fail(number, f"there is no node {node!s:.40}. Nodes run from 1 to {node_count}")

    def _unexpected(self, number: int, words: list[str], expected: str) -> NoReturn:
        if variant := _NOT_SOLVED.get(words[0].lower()):
            self._refuse_variant(number, words, variant)
        self._fail(number, f"expected {expected}, not {' '.join(words)[:60]!r}")

    def _refuse_variant(self, number: int, words: list[str], variant: str) -> NoReturn:
        line = " ".join(words)[:60]
        self._fail(number, f"{line!r} gives {variant}, and dcdsl does not solve that variant")

    def _fail(self, number: int, cause: str) -> NoReturn:
        raise InputError(f"{self._name}, line {number}: {cause}.") from None


def _number(word: str) -> float:
    return int(word) if word.isdecimal() else float(word)
