"""Searching for a cheap Steiner tree. The terminals are the instance's cores, in one component.

Perturbed restarts and their recombination follow Pajor, Uchoa and Werneck. They share the time
with annealing, and whichever of the two finds the better trees gets more of it.
"""

from __future__ import annotations

from collections.abc import Generator
from itertools import count

import numpy as np

from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.engines.steiner_tree.moves import Move, TreeMoves
from dcdsl.kernels.arrays import Costs, as_ids
from dcdsl.model.instance import Instance
from dcdsl.streams.protocol import Known, Progress, Stream

_MOST_FAILED_RESTARTS = 12
"""Restarts without a gain, after which a line of trees is given up for a new one."""
_ELITE_SIZE = 8
"""The finished lines that a new one is bred with. Older ones seldom add a piece."""
_BIASES = (1.0, 1.0, 1.0, 0.4, 2.0)
"""How hard successive annealings press on thin branching nodes. No one value suits all."""
_FIRST_ANNEALING, _LONGEST_ANNEALING = 0.025, 6.0
"""Annealings grow from the first to the longest, so that any effort gets a whole one."""


def tree_search(instance: Instance, known: Known, seed: int) -> Stream:
    """Report ever cheaper trees, without end. It takes up the trees that others find."""
    if len(instance.cores) < 2:
        yield Progress(as_ids([]), ratio=1)
        return
    moves = TreeMoves(instance, known, seed)
    tree = yield from moves.descend((yield from moves.best()))
    methods = _restarts(moves), _annealings(moves)
    share = _annealing_share(moves, tree)
    weights, spent, gains = np.array([1 - share, share]), np.zeros(2), np.zeros(2)
    while True:
        turn = int(np.argmin((spent + 0.01) / (weights * (1 + gains))))
        before, began = (yield from moves.best()), moves.work
        tree = yield from next(methods[turn])
        spent[turn] += moves.work - began
        gains[turn] += tree.cost < before.cost


def recombined(moves: TreeMoves, one: Tree, other: Tree) -> Move:
    """Return a local optimum that costs no more than two given ones."""
    parent = other if other.cost <= one.cost else one
    child = yield from moves.cross(one, other)
    sibling = yield from moves.cross(other, one)
    child = sibling if sibling.cost < child.cost else child
    return (yield from moves.descend(child)) if child.cost < parent.cost else parent


def followed(moves: TreeMoves, arc_cost: Costs, root: int) -> Move:
    """Build a tree along the arcs that a relaxation favours, and breed it with the best."""
    tree = yield from moves.descend((yield from moves.construct(arc_cost, root)))
    return (yield from recombined(moves, (yield from moves.best()), tree))


def _annealing_share(moves: TreeMoves, tree: Tree) -> float:
    """Annealing pays where key paths are single edges, and many nodes touch the tree thrice."""
    is_member, edges = moves.members(tree), moves.stars
    neighbours = np.bincount(edges.head[is_member.take(edges.tail)], minlength=len(is_member))
    choice = np.count_nonzero((neighbours >= 3) & ~is_member) / len(tree.nodes)
    children = np.bincount(tree.parent[1:], minlength=len(tree.nodes))
    key_share = np.mean((children > 1) | moves.is_terminal.take(tree.nodes))
    return float(np.clip(min(4 * choice, 1) * key_share**4, 0.02, 0.9))


def _restarts(moves: TreeMoves) -> Generator[Move, None, None]:
    """Yield rounds that each build a perturbed tree and breed it into the current line."""
    line: Tree | None = None
    elite: list[Tree] = []
    failures = 0

    def build(*guides: Tree) -> Move:
        random = moves.random
        noise = random.uniform(1, random.uniform(1.1, 2), len(moves.is_terminal))
        if guides:
            noise[moves.members(*guides)] *= random.uniform(0.5, 1) ** len(guides)
        tree = yield from moves.construct(moves.inward_cost * noise.take(moves.graph.arc_head))
        return (yield from moves.descend(tree))

    def one_round() -> Move:
        nonlocal line, failures
        best = yield from moves.best()
        if not elite:
            line = best
        if line is None:
            line, failures = (yield from build()), 0
            return line
        guides = [[], [line], [line, *elite[:1]]][moves.random.integers(3)]
        child = yield from recombined(moves, line, (yield from build(*guides)))
        line, failures = child, 0 if child.cost < line.cost else failures + 1
        if failures >= _MOST_FAILED_RESTARTS:
            for other in (best, *elite):
                child = yield from recombined(moves, child, other)
            elite.insert(0, line)
            del elite[_ELITE_SIZE:]
            line = None
        return child

    while True:
        yield one_round()


def _annealings(moves: TreeMoves) -> Generator[Move, None, None]:
    """Yield ever longer rounds that each anneal the best tree."""

    def one_round(work: float, bias: float) -> Move:
        tree = yield from moves.anneal((yield from moves.best()), work, bias)
        tree = yield from moves.descend(tree)
        return (yield from recombined(moves, (yield from moves.best()), tree))

    work = _FIRST_ANNEALING
    for number in count():
        yield one_round(work, _BIASES[number % len(_BIASES)])
        work = min((4 if number < 2 else 1.5) * work, _LONGEST_ANNEALING)
