"""Garg's 3-approximation for rooted Quota Tree, in exact arithmetic.

A low Lagrangian multiplier leaves a light tree after pruning, and a high one a heavy tree. At the
threshold both runs have the same duals, and one turns into the other by small moves. The tree at
the move where it turns light is cut down to just meet the quota, and then costs at most 2 LB + t,
where LB is the Lagrangian bound and t the time for which the root grew. Both are bounds on every
tree that leaves the largest root moat, and the next round looks inside that moat.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from dcdsl.paper.oracles.garg_moats import ROOT, Growth, Nodes, Problem, grow

_Tree: TypeAlias = dict[int, dict[int, int]]
"""For each node, the edge to each of its neighbours."""


class Round(NamedTuple):
    """A tree that meets the quota, and a bound on all such trees.

    The last round's bound is at least a third of the cheapest tree of any round.
    """

    edges: frozenset[int]
    lower_bound: Fraction


def rounds(problem: Problem, nodes: Nodes) -> Iterator[Round]:
    """Solve within connected nodes that hold the root and meet the quota."""
    earlier: list[Fraction] = []
    while problem.weight(nodes) >= problem.need:
        rate, light, heavy = _threshold(problem, nodes)
        duals = heavy.positive_duals(rate)
        assert duals == light.positive_duals(rate)
        edges = _candidate(problem, nodes, rate, duals, light, heavy)
        time = sum((y for moat, y in duals.items() if ROOT in moat), Fraction())
        lagrangian = sum(duals.values()) - rate * (problem.weight(nodes) - problem.need)
        assert problem.cost(edges) <= 2 * lagrangian + time
        nodes = max((moat for moat in duals if ROOT in moat), key=len, default=frozenset())
        earlier.append(max(lagrangian, time))
        unexplored = [lagrangian - time] if problem.weight(nodes) >= problem.need else []
        yield Round(edges, max(min(earlier + unexplored), Fraction()))


def _threshold(problem: Problem, nodes: Nodes) -> tuple[Fraction, Growth, Growth]:
    """Return a rate, with a light run and a heavy run that are both valid at it."""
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
    problem: Problem,
    nodes: Nodes,
    rate: Fraction,
    duals: dict[Nodes, Fraction],
    light: Growth,
    heavy: Growth,
) -> frozenset[int]:
    moats = _small_first({*duals, *(frozenset([node]) for node in nodes), nodes})
    spent = [
        moat
        for moat in moats
        if ROOT not in moat
        and sum(y for inner, y in duals.items() if inner <= moat) == rate * problem.weight(moat)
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
    problem: Problem, tree: _Tree, dead: list[Nodes], spent: list[Nodes]
) -> tuple[list[Nodes], Nodes] | None:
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
    problem: Problem, tree: _Tree, goal: frozenset[int], moats: list[Nodes], dead: list[Nodes]
) -> Nodes:
    """Swap the goal's edges into the tree until it turns light, and return heavy nodes of it."""

    def level(edge: int) -> Nodes:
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
    problem: Problem, tree: _Tree, kept: Nodes, dead: list[Nodes], moats: list[Nodes]
) -> Nodes:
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


def _pruned(tree: _Tree, dead: list[Nodes]) -> Nodes:
    """Return the nodes that stay when dead moats that hang by one edge are deleted."""
    kept, count = frozenset(tree), 0
    while count != len(kept):
        count = len(kept)
        for moat in reversed(dead):
            if _is_leaf(tree, kept, moat):
                kept -= moat
    return kept


def _is_leaf(tree: _Tree, kept: Nodes, moat: Nodes) -> bool:
    return sum(other in kept and other not in moat for n in moat & kept for other in tree[n]) == 1


def _tree_of(problem: Problem, edges: Iterable[int]) -> _Tree:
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


def _small_first(moats: Iterable[Nodes]) -> list[Nodes]:
    return sorted(moats, key=lambda moat: (len(moat), min(moat)))
