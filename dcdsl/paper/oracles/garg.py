"""Garg's 3-approximation for rooted Quota Tree, in exact arithmetic.

A low Lagrangian multiplier leaves a light tree after pruning, and a high one a heavy tree. At the
threshold both runs have the same duals, and one turns into the other by small moves. The tree at
the move where it turns light is cut down to just meet the quota, and then costs at most 2 LB + t,
where LB is the Lagrangian bound and t the time for which the root grew. Both are bounds on every
tree that leaves the largest root moat, and the next round looks inside that moat.

    LB = sum of the duals - multiplier x (all the weight - quota), and max(LB, t) <= such a tree.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from dcdsl.kernels.arrays import Sums
from dcdsl.kernels.graph import Graph

NodeSet: TypeAlias = frozenset[int]
_Tree: TypeAlias = dict[int, dict[int, int]]
"""For each node, the edge to each of its neighbours."""

ROOT = 0
_DEATH, _TIGHT_EDGE = 0, 1
"""Kinds of event, in the order in which they win a tie."""


class QuotaProblem(NamedTuple):
    """A tree at `ROOT`, which weighs nothing, must collect `need`."""

    ends: Sequence[tuple[int, int]]
    costs: Sequence[Fraction]
    weights: Sequence[int]
    need: int

    def weight(self, nodes: Iterable[int]) -> int:
        return sum(self.weights[node] for node in nodes)

    def cost(self, edges: Iterable[int]) -> Fraction:
        return sum((self.costs[edge] for edge in edges), Fraction())

    def edges_within(self, nodes: NodeSet) -> list[int]:
        return [edge for edge, ends in enumerate(self.ends) if nodes.issuperset(ends)]


def problem_of(graph: Graph, weights: Sums, need: int) -> QuotaProblem:
    ends = list(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))
    return QuotaProblem(ends, list(map(Fraction, graph.cost.tolist())), weights.tolist(), need)


@dataclass(frozen=True, order=True, slots=True)
class Line:
    """The quantity `constant + slope * multiplier`."""

    constant: Fraction = Fraction()
    slope: Fraction = Fraction()

    def __add__(self, other: Line) -> Line:
        return Line(self.constant + other.constant, self.slope + other.slope)

    def __sub__(self, other: Line) -> Line:
        return Line(self.constant - other.constant, self.slope - other.slope)

    def at(self, multiplier: Fraction) -> Fraction:
        return self.constant + self.slope * multiplier


class Growth(NamedTuple):
    """A run, whose events come in the same order for every multiplier from `low` to `high`."""

    tree: frozenset[int]
    dead: list[NodeSet]
    duals: dict[NodeSet, Line]
    low: Fraction
    high: Fraction

    def positive_duals(self, multiplier: Fraction) -> dict[NodeSet, Fraction]:
        return {nodes: y for nodes, line in self.duals.items() if (y := line.at(multiplier))}


@dataclass(eq=False)
class _Moat:
    nodes: NodeSet
    boundary: set[int]
    born: Line
    expiry: Line
    grows: bool = True


class _Agenda:
    """Pending events by time. It narrows the multipliers to those at which its order is right.

    The times of the events taken must rise, and an event that is called off must not have been
    due. Together these say that each event taken was no later than all its rivals.
    """

    def __init__(self, multiplier: Fraction, low: Fraction, high: Fraction) -> None:
        self.now, self.low, self.high, self._multiplier = Line(), low, high, multiplier
        self._pending: dict[tuple[int, int], Line] = {}
        self._heap: list[tuple[Fraction, tuple[int, int], Line]] = []

    def schedule(self, event: tuple[int, int], time: Line | None) -> None:
        if (old := self._pending.pop(event, None)) is not None:
            self._require_not_past(old)
        if time is not None:
            self._pending[event] = time
            heapq.heappush(self._heap, (time.at(self._multiplier), event, time))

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


def grow(
    problem: QuotaProblem, nodes: NodeSet, multiplier: Fraction, low: Fraction, high: Fraction
) -> Growth:
    """Grow moats on connected nodes until one is left. A node may spend multiplier x weight."""
    agenda = _Agenda(multiplier, low, high)
    moat_of = {
        node: _Moat(frozenset([node]), set(), Line(), Line(slope=Fraction(problem.weights[node])))
        for node in nodes
    }
    # A node's load is its offset, plus the time while its moat grows.
    offset = dict.fromkeys(nodes, Line())
    tree: set[int] = set()
    dead: list[NodeSet] = []
    duals: dict[NodeSet, Line] = {}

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


class Round(NamedTuple):
    """A tree that meets the quota, and a bound on all such trees.

    The last round's bound is at least a third of the cheapest tree of any round.
    """

    edges: frozenset[int]
    lower_bound: Fraction


def rounds(problem: QuotaProblem, nodes: NodeSet) -> Iterator[Round]:
    """Solve within connected nodes that hold the root and meet the quota."""
    earlier: list[Fraction] = []
    while problem.weight(nodes) >= problem.need:
        multiplier, light, heavy = _threshold(problem, nodes)
        duals = heavy.positive_duals(multiplier)
        assert duals == light.positive_duals(multiplier)
        edges = _candidate(problem, nodes, multiplier, duals, light, heavy)
        time = sum((y for moat, y in duals.items() if ROOT in moat), Fraction())
        lagrangian = sum(duals.values()) - multiplier * (problem.weight(nodes) - problem.need)
        assert problem.cost(edges) <= 2 * lagrangian + time
        nodes = max((moat for moat in duals if ROOT in moat), key=len, default=frozenset())
        earlier.append(max(lagrangian, time))
        unexplored = [lagrangian - time] if problem.weight(nodes) >= problem.need else []
        yield Round(edges, max(min(earlier + unexplored), Fraction()))


def _threshold(problem: QuotaProblem, nodes: NodeSet) -> tuple[Fraction, Growth, Growth]:
    """Return a multiplier, with a light run and a heavy run that are both valid at it."""
    low, high = Fraction(), 1 + problem.cost(problem.edges_within(nodes))
    light, heavy = grow(problem, nodes, low, low, high), grow(problem, nodes, high, low, high)
    while low < high:
        run = grow(problem, nodes, (low + high) / 2, low, high)
        if problem.weight(_pruned(_tree_of(problem, run.tree), run.dead)) < problem.need:
            light, low = run, run.high
        else:
            heavy, high = run, run.low
    return low, light, heavy


def _candidate(
    problem: QuotaProblem,
    nodes: NodeSet,
    multiplier: Fraction,
    duals: dict[NodeSet, Fraction],
    light: Growth,
    heavy: Growth,
) -> frozenset[int]:
    moats = _small_first({*duals, *(frozenset([node]) for node in nodes), nodes})
    spent = [
        moat
        for moat in moats
        if ROOT not in moat
        and sum(y for inner, y in duals.items() if inner <= moat)
        == multiplier * problem.weight(moat)
    ]
    tree = _tree_of(problem, heavy.tree)
    if (turn := _light_by_deaths(problem, tree, heavy.dead, spent)) is not None:
        dead, kept = turn
    else:
        dead, kept = spent, _light_by_swaps(problem, tree, light.tree, moats, spent)
    assert problem.weight(kept) >= problem.need
    kept = _cut_to_quota(problem, tree, kept, _small_first(dead), _small_first({*moats, *dead}))
    return frozenset(edge for node in kept for other, edge in tree[node].items() if other in kept)


def _light_by_deaths(
    problem: QuotaProblem, tree: _Tree, dead: list[NodeSet], spent: list[NodeSet]
) -> tuple[list[NodeSet], NodeSet] | None:
    """Call spent moats dead until the tree turns light. Return them, and the last heavy nodes."""
    kept = _pruned(tree, dead)
    for moat in spent:
        if moat not in dead:
            dead = [*dead, moat]
            if problem.weight(fewer := _pruned(tree, dead)) < problem.need:
                return dead, kept
            kept = fewer
    return None


def _light_by_swaps(
    problem: QuotaProblem,
    tree: _Tree,
    goal: frozenset[int],
    moats: list[NodeSet],
    dead: list[NodeSet],
) -> NodeSet:
    """Swap the goal's edges into the tree until it turns light, and return heavy nodes of it."""

    def level(edge: int) -> NodeSet:
        return next(moat for moat in moats if moat.issuperset(problem.ends[edge]))

    for entering in sorted(goal):
        tail, head = problem.ends[entering]
        if tree[tail].get(head) == entering:
            continue
        cycle = _path(tree, tail, head)
        leaving = min(e for e in cycle if e not in goal and level(e) == level(entering))
        one, other = problem.ends[leaving]
        del tree[one][other], tree[other][one]
        tree[tail][head] = tree[head][tail] = entering
        if problem.weight(_pruned(tree, dead)) < problem.need:
            return _pruned(tree, [moat for moat in dead if moat.isdisjoint((one, other))])
    raise AssertionError("A bug in dcdsl: the light run's own tree did not come out light.")


def _cut_to_quota(
    problem: QuotaProblem, tree: _Tree, kept: NodeSet, dead: list[NodeSet], moats: list[NodeSet]
) -> NodeSet:
    """Drop leaf moats while the quota allows, and go down into the first that must stay."""
    focus = frozenset(tree)
    while len(focus) > 1:
        leaf = next((m for m in dead if m < focus and _is_leaf(tree, kept, m)), None)
        if leaf is None:
            inner = [moat for moat in moats if moat < focus]
            children = (moat for moat in inner if not any(moat < other for other in inner))
            leaf = next(moat for moat in children if _is_leaf(tree, kept, moat))
        assert ROOT not in leaf
        if problem.weight(kept - leaf) >= problem.need:
            kept -= leaf
        else:
            focus = leaf
    return kept


def _pruned(tree: _Tree, dead: list[NodeSet]) -> NodeSet:
    """Return the nodes that stay when dead moats that hang by one edge are deleted."""
    kept, count = frozenset(tree), 0
    while count != len(kept):
        count = len(kept)
        for moat in reversed(dead):
            if _is_leaf(tree, kept, moat):
                kept -= moat
    return kept


def _is_leaf(tree: _Tree, kept: NodeSet, moat: NodeSet) -> bool:
    return sum(other in kept and other not in moat for n in moat & kept for other in tree[n]) == 1


def _tree_of(problem: QuotaProblem, edges: Iterable[int]) -> _Tree:
    tree: _Tree = {}
    for edge in edges:
        tail, head = problem.ends[edge]
        tree.setdefault(tail, {})[head] = tree.setdefault(head, {})[tail] = edge
    return tree


def _path(tree: _Tree, start: int, end: int) -> list[int]:
    parent, pending = {start: start}, [start]
    while end not in parent:
        node = pending.pop()
        children = [other for other in tree[node] if other not in parent]
        parent.update(dict.fromkeys(children, node))
        pending += children
    edges = []
    while end != start:
        edges.append(tree[end][parent[end]])
        end = parent[end]
    return edges


def _small_first(moats: Iterable[NodeSet]) -> list[NodeSet]:
    return sorted(moats, key=lambda moat: (len(moat), min(moat)))
