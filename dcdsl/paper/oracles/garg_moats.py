"""Moat growing for Quota Tree in exact arithmetic, as a function of the Lagrangian multiplier."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from dcdsl.kernels.arrays import Sums
from dcdsl.kernels.graph import Graph

Nodes: TypeAlias = frozenset[int]

ROOT = 0
_DEATH, _TIGHT_EDGE = 0, 1
"""Kinds of event, in the order in which they win a tie."""


class Problem(NamedTuple):
    """A tree at `ROOT`, which weighs nothing, must collect `need`."""

    ends: Sequence[tuple[int, int]]
    costs: Sequence[Fraction]
    weights: Sequence[int]
    need: int

    def weight(self, nodes: Iterable[int]) -> int:
        return sum(self.weights[node] for node in nodes)

    def cost(self, edges: Iterable[int]) -> Fraction:
        return sum((self.costs[edge] for edge in edges), Fraction())

    def edges_within(self, nodes: Nodes) -> list[int]:
        return [edge for edge, ends in enumerate(self.ends) if nodes.issuperset(ends)]


def problem_of(graph: Graph, weights: Sums, need: int) -> Problem:
    ends = list(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))
    return Problem(ends, list(map(Fraction, graph.cost.tolist())), weights.tolist(), need)


@dataclass(frozen=True, order=True, slots=True)
class Line:
    """The quantity `constant + slope * rate`."""

    constant: Fraction = Fraction()
    slope: Fraction = Fraction()

    def __add__(self, other: Line) -> Line:
        return Line(self.constant + other.constant, self.slope + other.slope)

    def __sub__(self, other: Line) -> Line:
        return Line(self.constant - other.constant, self.slope - other.slope)

    def at(self, rate: Fraction) -> Fraction:
        return self.constant + self.slope * rate


class Growth(NamedTuple):
    """A run, whose events come in the same order for every rate from `low` to `high`."""

    tree: frozenset[int]
    dead: list[Nodes]
    duals: dict[Nodes, Line]
    low: Fraction
    high: Fraction

    def positive_duals(self, rate: Fraction) -> dict[Nodes, Fraction]:
        return {nodes: y for nodes, line in self.duals.items() if (y := line.at(rate))}


@dataclass(eq=False)
class _Moat:
    nodes: Nodes
    boundary: set[int]
    born: Line
    expiry: Line
    grows: bool = True


class _Agenda:
    """Pending events by time. It narrows the rates to those at which its order is right.

    The times of the events taken must rise, and an event that is called off must not have been
    due. Together these say that each event taken was no later than all its rivals.
    """

    def __init__(self, rate: Fraction, low: Fraction, high: Fraction) -> None:
        self.now, self.low, self.high, self._rate = Line(), low, high, rate
        self._pending: dict[tuple[int, int], Line] = {}
        self._heap: list[tuple[Fraction, tuple[int, int], Line]] = []

    def schedule(self, event: tuple[int, int], time: Line | None) -> None:
        if (old := self._pending.pop(event, None)) is not None:
            self._require_not_past(old)
        if time is not None:
            self._pending[event] = time
            heapq.heappush(self._heap, (time.at(self._rate), event, time))

    def take(self) -> tuple[int, int]:
        while True:
            _, event, time = heapq.heappop(self._heap)
            if self._pending.get(event) is time:
                self.schedule(event, None)
                self.now = time
                return event

    def _require_not_past(self, time: Line) -> None:
        wait = time - self.now
        if wait.slope > 0:
            self.low = max(self.low, -wait.constant / wait.slope)
        elif wait.slope < 0:
            self.high = min(self.high, -wait.constant / wait.slope)


def grow(problem: Problem, nodes: Nodes, rate: Fraction, low: Fraction, high: Fraction) -> Growth:
    """Grow moats on connected nodes until one is left. A node's budget is rate x its weight."""
    agenda = _Agenda(rate, low, high)
    moat_of = {
        node: _Moat(frozenset([node]), set(), Line(), Line(slope=Fraction(problem.weights[node])))
        for node in nodes
    }
    # A node's load is its offset, plus the time while its moat grows.
    offset = dict.fromkeys(nodes, Line())
    tree: set[int] = set()
    dead: list[Nodes] = []
    duals: dict[Nodes, Line] = {}

    def review(edges: Iterable[int]) -> None:
        for edge in edges:
            tail, head = problem.ends[edge]
            speed = moat_of[tail].grows + moat_of[head].grows
            due = None
            if speed and moat_of[tail] is not moat_of[head]:
                slack = Line(problem.costs[edge]) - offset[tail] - offset[head]
                due = Line(slack.constant / speed, slack.slope / speed)
            agenda.schedule((_TIGHT_EDGE, edge), due)

    def begin(moat: _Moat) -> None:
        moat_of.update(dict.fromkeys(moat.nodes, moat))
        if ROOT not in moat.nodes:
            agenda.schedule((_DEATH, min(moat.nodes)), moat.expiry)

    def stop(moat: _Moat) -> None:
        duals[moat.nodes] = agenda.now - moat.born
        agenda.schedule((_DEATH, min(moat.nodes)), None)

    def merge(one: _Moat, other: _Moat) -> None:
        expiry, changed = agenda.now, one.boundary & other.boundary
        for moat in (one, other):
            if moat.grows:
                stop(moat)
                expiry += moat.expiry - agenda.now
            else:
                offset.update({node: offset[node] - agenda.now for node in moat.nodes})
                changed |= moat.boundary
        begin(_Moat(one.nodes | other.nodes, one.boundary ^ other.boundary, agenda.now, expiry))
        review(changed)

    edges = problem.edges_within(nodes)
    for edge in edges:
        for end in problem.ends[edge]:
            moat_of[end].boundary ^= {edge}
    for node in nodes:
        begin(moat_of[node])
    review(edges)
    while len(tree) < len(nodes) - 1:
        kind, number = agenda.take()
        if kind == _TIGHT_EDGE:
            tree.add(number)
            merge(*(moat_of[end] for end in problem.ends[number]))
        else:
            stop(moat := moat_of[number])
            moat.grows = False
            dead.append(moat.nodes)
            offset.update({node: offset[node] + agenda.now for node in moat.nodes})
            review(moat.boundary)
    return Growth(frozenset(tree), dead, duals, agenda.low, agenda.high)
