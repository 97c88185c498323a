"""Answers from any source, and finding their edges in a network."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.plane import is_rounding_error, nearest_shares, part_way, place_labels, rounded
from dcdsl.maps.tables import Map
from dcdsl.model.network import Network
from dcdsl.spec.values import int_or_float
from dcdsl.tables.labels import Spellings, comparable, label_text

Place = tuple[float, float]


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


class Unmatched(Exception):
    """An answer names an edge that is not there. The reader adds the place in the file."""


def costs_agree(stated: float, actual: float) -> bool:
    """Allow for the digits that another program leaves out, but for nothing in whole numbers."""
    if isinstance(stated, int) and isinstance(actual, int):
        return stated == actual
    return math.isclose(stated, actual, rel_tol=1e-6)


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

        Of parallel edges this is the cheapest, unless a cost tells them apart.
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
            fitting = [p for p in free if costs_agree(cost, self._cost(p))]
            fitting = fitting or [p for p in free if self._id(p) in self._existing]
            if not fitting:
                raise Unmatched(f"{name} costs {costs[free[0]]} in the network, not {cost}.")
            free = fitting
        self._taken.add(position := min(free, key=costs.__getitem__))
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
            ids.append(self.take(self._id(min(free, key=self._cost))))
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
