"""Answers from any source, and finding their edges in a network.

Those in text are here too: a table with a row for each edge, PACE's .sol, and DIMACS's .stplog.
"""

from __future__ import annotations

import csv
import io
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, groupby, pairwise
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.formats.json_files.values import Malformed
from dcdsl.maps.plane import is_rounding_error, nearest_shares, part_way, place_labels, rounded
from dcdsl.maps.tables import Map
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.spec.values import int_or_float
from dcdsl.tables.columns import Hints, Layout
from dcdsl.tables.grid import Grid, lines_of
from dcdsl.tables.labels import Spellings, comparable, guarded, label_text, unguarded
from dcdsl.tables.notes import note
from dcdsl.tables.numbers import plain_value
from dcdsl.tables.table import Table

Place = tuple[float, float]

_ROLES = ("from", "to", "cost", "edge_id", "chosen")
_LAYOUT = Layout(_ROLES[:2], (*_ROLES[2:], "unserved"), unnamed=("cost",), lenient=_ROLES[:-1])
_IDS_ALONE = Layout(("edge_id",), ("chosen",))
_NETWORKX_ATTRIBUTES = re.compile(r"^([^\s,;]++ [^\s,;]++) \{(?:'.*)?\}$", re.M)
"""What `write_edgelist` puts after the ends."""
_PACE_OPENING = re.compile(r"\s*value[ \t]+\S+[ \t]*(\n|\Z)", re.I)
_VALUE = re.compile(r"[0-9]{1,200}(\.[0-9]*)?(e[+-]?[0-9]{1,3})?", re.I)
_SECTION = re.compile(r"^[ \t]*+section[ \t]++finalsolution[ \t]*+$", re.I | re.M)
_PRIMAL = re.compile(r"^primal[ \t]++([0-9]{1,200}(?:\.[0-9]*+)?)[ \t]*+$", re.I | re.M)


@dataclass(frozen=True)
class Answer:
    """The edges that a file names, and what it claims of them. `check` is the judge.

    Attributes
    ----------
    edge_ids
        Ascending.
    cost, lower_bound, guarantee
        As the file states them, or None.
    """

    edge_ids: tuple[int, ...]
    cost: float | None = None
    lower_bound: float | None = None
    guarantee: float | None = None


class Unmatched(Malformed):
    """An answer names an edge that is not there. The reader adds the place in the file."""


def costs_agree(stated: float, actual: float, network: Network[Any]) -> bool:
    """Allow for the digits that another program leaves out, but for nothing in whole numbers."""
    if isinstance(stated, int) and isinstance(actual, int):
        return stated == actual
    waived = network.origin.waived if isinstance(network.origin, Map) else 0
    return math.isclose(stated, actual, rel_tol=1e-6, abs_tol=2 * waived)


class EdgeFinder:
    """Hands out each edge of a network once at most."""

    def __init__(self, network: Network[Any]) -> None:
        self._network = network
        self._taken: set[int] = set()

    def take(
        self,
        edge_id: int | None,
        u: str | None = None,
        v: str | None = None,
        cost: float | None = None,
    ) -> int:
        """Find an edge by its id, which the ends must bear out, or else by its ends.

        Of parallel edges this is a required one or the cheapest, unless a cost tells them apart.
        """
        if edge_id is not None:
            candidates = self._by_id(edge_id, u, v, cost)
        elif u is None or v is None:
            raise Unmatched("an edge with such ends needs its id.")
        else:
            candidates = self._between(u, v)
        name = f"edge {edge_id}" if u is None or v is None else f"the edge {u[:60]!r} - {v[:60]!r}"
        if not candidates:
            raise Unmatched(f"{name} is not in the network.")
        free = [position for position in candidates if position not in self._taken]
        if not free:
            raise Unmatched(f"{name} is listed twice.")
        costs = self._network.given_costs
        if cost is not None:
            # An existing edge costs nothing now, whatever the table says that it once did.
            fitting = [p for p in free if costs_agree(cost, self._cost(p), self._network)]
            fitting = fitting or [p for p in free if self._id(p) in self._existing]
            if not fitting:
                raise Unmatched(f"{name} costs {costs[free[0]]} in the network, not {cost}.")
            free = fitting
        self._taken.add(position := min(free, key=self._preference))
        return self._id(position)

    def take_drawn(
        self, edge_id: int, u: str, v: str, line: Sequence[Sequence[float]]
    ) -> list[int]:
        """Find a line of a plan by its id and ends, or else by its vertices, or its ends alone."""
        try:
            self._position(edge_id, u, v)
        except Unmatched:
            before = set(self._taken)
            with suppress(Unmatched):
                return self.take_along(line) if line else [self.take(edge_id, u, v)]
            self._taken = before
        return [self.take(edge_id, u, v)]

    def take_along(self, line: Sequence[Sequence[float]]) -> list[int]:
        """Find the edges that make up a line of a map, which has their very vertices."""
        stops, by_course = self._courses
        drawn = _places(line)
        places = [drawn[0], *(place for step in pairwise(drawn) for place in self._walk(*step))]
        cuts = [at for at, place in enumerate(places[1:-1], 1) if place in stops]
        ids = []
        for start, end in pairwise([0, *cuts, len(places) - 1]):
            course = tuple(places[start : end + 1])
            stretch = "from " + " to ".join(place_labels(np.array([course[0], course[-1]])))
            if not (found := by_course.get(min(course, course[::-1]))):
                raise Unmatched(
                    f"no edge of the network runs {stretch} as this line does. Keep the "
                    'vertices of the network, or give the properties "from" and "to".'
                )
            free = [position for position in found if position not in self._taken] or found
            ids.append(self.take(self._id(min(free, key=self._preference))))
        return ids

    def has_node(self, text: str) -> bool:
        return text in self._spellings

    def _walk(self, start: Place, end: Place) -> Iterator[Place]:
        """Yield the vertices that points added to a straight stretch of the map, then its end."""
        at: Place | None = start
        while at is not None and end not in (onward := self._steps.get(at, [])):
            if at := next((place for place in onward if _lies_between(at, place, end)), None):
                yield at
        yield end

    def _by_id(self, edge_id: int, u: str | None, v: str | None, cost: float | None) -> list[int]:
        """A map's ids shift with its layers, so there the ends count if they leave no doubt."""
        try:
            return [self._position(edge_id, u, v)]
        except Unmatched:
            if not (isinstance(self._network.origin, Map) and u and v):
                raise
            found = self._between(u, v) if self.has_node(u) and self.has_node(v) else []
            if not found or (len(found) > 1 and cost is None):
                raise
            return found

    def _position(self, edge_id: int, u: str | None, v: str | None) -> int:
        try:
            positions = self._network.positions([edge_id])
        except InputError as error:
            raise Unmatched(str(error)) from None
        [(tail, head, _)] = self._network.rows(positions)
        if u is not None and v is not None and not _are_spelled((tail, head), (u, v)):
            raise Unmatched(
                f"edge {edge_id} joins {tail!r} and {head!r}, not {u[:60]!r} and {v[:60]!r}. "
                "Is this the answer to another network?"
            )
        return int(positions[0])

    def _between(self, u: str, v: str) -> list[int]:
        for end in (u, v):
            if end not in self._spellings:
                raise Unmatched(self._spellings.why_not(end))
        one, other = sorted(self._network.index[self._spellings[end]] for end in (u, v))
        return self._by_ends.get((one, other), [])

    def _id(self, position: int) -> int:
        return self._network.edge_ids[position]

    def _cost(self, position: int) -> float:
        return int_or_float(self._network.given_costs[position])

    def _preference(self, position: int) -> tuple[bool, Any]:
        return self._id(position) not in self._required, self._network.given_costs[position]

    @cached_property
    def _required(self) -> frozenset[int]:
        return frozenset(self._network.required_ids)

    @cached_property
    def _existing(self) -> frozenset[int]:
        return frozenset(self._network.existing_ids)

    @cached_property
    def _spellings(self) -> Spellings:
        return Spellings(self._network.nodes)

    @cached_property
    def _courses(self) -> tuple[set[Place], dict[tuple[Place, ...], list[int]]]:
        """The places of the nodes, and the edges by their vertices in either direction."""
        network, found = self._network, defaultdict(list)
        if network.geometry is None:
            raise Unmatched('expected the property "dcdsl_edge", or "from" and "to".')
        points, bent = network.geometry.points.tolist(), network.geometry.courses
        rows = zip(network.edge_ids, network.graph.tail, network.graph.head, strict=True)
        for position, (edge_id, u, v) in enumerate(rows):
            line = bent[edge_id].tolist() if edge_id in bent else [points[u], points[v]]
            course = _places(line)
            found[min(course, course[::-1])].append(position)
        return {end for course in found for end in (course[0], course[-1])}, found

    @cached_property
    def _steps(self) -> dict[Place, list[Place]]:
        """The vertices that follow each vertex along some edge."""
        steps = defaultdict(list)
        for course in self._courses[1]:
            for one, other in pairwise(course):
                steps[one].append(other)
                steps[other].append(one)
        return steps

    @cached_property
    def _by_ends(self) -> dict[tuple[int, int], list[int]]:
        graph, found = self._network.graph, defaultdict(list)
        ends = zip(graph.tail.tolist(), graph.head.tolist(), strict=True)
        for position, (u, v) in enumerate(ends):
            found[(u, v) if u < v else (v, u)].append(position)
        return found


def _places(line: Sequence[Sequence[float]]) -> tuple[Place, ...]:
    return tuple((x, y) for (x, y), _ in groupby(rounded(np.array(line, np.float64)).tolist()))


def _lies_between(start: Place, place: Place, end: Place) -> bool:
    """Tell whether a place is on a straight segment, and is neither of its ends."""
    one, at, other = np.array([[start], [place], [end]])
    foot = part_way(one, other, nearest_shares(one, other, at, False), False)
    is_inner = place != end and math.dist(place, end) < math.dist(start, end)
    return is_inner and bool(is_rounding_error(at, foot)[0])


def _are_spelled(ends: tuple[Hashable, Hashable], texts: tuple[str, str]) -> bool:
    return sorted(comparable(label_text(end)) for end in ends) == sorted(map(comparable, texts))


def table_bytes(rows: list[list[Any]], separator: str) -> bytes:
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(
        [guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    text = file.getvalue()
    # Excel takes UTF-8 for a local code page unless a mark opens the file.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def require_one_word_labels(network: Network[Any]) -> None:
    for label in network.nodes:
        if len(label_text(label).split()) != 1:
            raise InputError(
                f"A PACE solution cannot hold the label {label!r}, which is not one word. "
                "Write a .csv or .json file."
            )


def pace_bytes(solution: Solution[Any]) -> bytes:
    require_one_word_labels(solution.network)
    edges = (f"{guarded(label_text(u))} {guarded(label_text(v))}\n" for u, v, _ in solution.edges)
    return f"VALUE {solution.cost}\n{''.join(edges)}".encode("utf-8", "backslashreplace")


def answer_from_text(
    content: str | list[Grid], name: str, finder: EdgeFinder, hints: Hints
) -> Answer:
    if isinstance(content, str) and _PACE_OPENING.match(content):
        return _from_pace(content, name, finder)
    if isinstance(content, str) and _SECTION.search(content):
        return _from_dimacs(content, name, finder)
    return _from_table(content, name, finder, hints)


def _from_table(content: str | list[Grid], name: str, finder: EdgeFinder, hints: Hints) -> Answer:
    table = _table(content, name, hints)
    if "edge_id" in table and "unserved" in table:
        table.keep([not node for node in table.labels("unserved", may_be_empty=True)])
    unknown: list[Any] = [None] * len(table)
    has_ids, ends = "edge_id" in table, [role for role in ("from", "to") if role in table]
    titles = tuple(map(table.title, ends))
    if not has_ids and all(titles) and all(map(finder.has_node, titles)):
        note(f"{name}: {titles} was taken for the header. If it is an edge, add a header above it.")
    ids: list[Any] = table.numbers("edge_id") if has_ids else unknown
    tails, heads = [table.labels(role, may_be_empty=has_ids) for role in ends] or [unknown] * 2
    costs = table.numbers("cost") if "cost" in table and not has_ids else unknown
    is_chosen = table.flags("chosen") if "chosen" in table else [True] * len(table)
    taken: list[int] = []
    for row in compress(range(len(table)), is_chosen):
        try:
            taken.append(finder.take(ids[row], tails[row], heads[row], costs[row]))
        except Unmatched as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    return Answer(tuple(sorted(taken)))


def _table(content: str | list[Grid], name: str, hints: Hints) -> Table:
    if isinstance(content, str):
        content = _NETWORKX_ATTRIBUTES.sub(r"\1", content)
    try:
        return Table(content, name, _LAYOUT, hints)
    except InputError:
        # Ids alone need their header, since bare numbers may as well be nodes.
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            if (table := Table(content, name, _IDS_ALONE, hints)).title("edge_id"):
                return table
        raise


def _from_pace(text: str, name: str, finder: EdgeFinder) -> Answer:
    """PACE 2018 has "VALUE cost", then the ends of one edge to a line."""
    lines = (line for line in enumerate(map(str.split, lines_of(text, name)), 1) if line[1])
    number, words = next(lines)
    if len(words) != 2 or not _VALUE.fullmatch(value := words[1]):
        raise InputError(f"{name}, line {number}: expected VALUE and a number from 0 up.")
    ids = []
    for number, words in lines:
        try:
            if len(words) != 2:
                raise Unmatched(f"expected the two ends of an edge, not {' '.join(words)[:60]!r}.")
            ids.append(finder.take(None, unguarded(words[0]), unguarded(words[1])))
        except Unmatched as error:
            raise InputError(f"{name}, line {number}: {error}") from None
    return Answer(tuple(sorted(ids)), plain_value(value))


def _from_dimacs(text: str, name: str, finder: EdgeFinder) -> Answer:
    """The solution format of the 11th DIMACS challenge, which SCIP-Jack writes."""
    lines = enumerate(lines_of(text, name), 1)
    number = next(number for number, line in lines if _SECTION.match(line))
    counted, ids = "0", []
    try:
        for number, line in lines:  # noqa: B007
            keyword, *words = line.split() or ["v"]
            match keyword.lower(), words:
                case "e", [u, v]:
                    ids.append(finder.take(None, u, v))
                case "edges", [count]:
                    counted = count
                case ("v", [] | [_]) | ("vertices", [_]):
                    pass
                case "end", []:
                    break
                case _:
                    raise Unmatched(f"expected E and two nodes, not {line.strip()[:60]!r}.")
        else:
            raise Unmatched("section Finalsolution has no End. The file may be cut off.")
        if counted != str(len(ids)):
            raise Unmatched(f"the section counts {counted:.20} edges but lists {len(ids):,}.")
    except Unmatched as error:
        raise InputError(f"{name}, line {number}: {error}") from None
    primal = _PRIMAL.search(text)
    return Answer(tuple(sorted(ids)), plain_value(primal[1]) if primal else None)
