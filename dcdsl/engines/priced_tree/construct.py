"""A first priced tree, and a first bound, in near-linear time."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.priced_tree.duals import Choices, Duals, Goal
from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.problem import Answer, PricedTree
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.union_find import leaders
from dcdsl.streams.precision import is_closed
from dcdsl.streams.protocol import Known, Progress, Stream

_WIDE_GAP = 0.09
"""A wider gap leaves room for a tree 10% too dear, so even effort 0 goes on to narrow it."""
_SEARCH_PER_EDGE = 1.5e-6
"""On a small graph, a longer search would take many times as long as all the rest."""


def first_answer(problem: PricedTree) -> Answer | None:
    """Return an answer that no `trivial` one beats, or None if no tree is feasible."""
    answer: Answer | None = problem.trivial()
    if problem.has_weights or problem.value(answer) == np.inf:
        moves = PricedMoves(problem)
        for root in _root_of_each_piece(problem):
            tree = moves.paths(problem.arc_cost, root, problem.is_wanted)
            answer = moves.better(answer, moves.harvest(tree))
            if problem.value(answer) < np.inf:
                break
    return answer if problem.value(answer) < np.inf else None


def _root_of_each_piece(problem: PricedTree) -> list[int]:
    """List a root in each piece that the leaves cut the graph into, with the heaviest first."""
    graph, roots = problem.graph, problem.roots
    if len(roots) < 2:
        return list(roots.tolist())
    is_inner = ~(problem.is_leaf[graph.tail] | problem.is_leaf[graph.head])
    piece = leaders(graph, as_ids(np.flatnonzero(is_inner)))
    hangs = problem.is_passable & problem.is_leaf.take(graph.arc_head)
    pairs = np.unique(np.stack((piece[problem.arc_tail[hangs]], graph.arc_head[hangs])), axis=1)
    weight = np.zeros(problem.node_count, np.int64)
    np.add.at(
        weight, np.append(piece, pairs[0]), np.append(problem.weight, problem.weight[pairs[1]])
    )
    roots = roots[np.argsort(-problem.weight[roots], kind="stable")]
    roots = roots[np.unique(piece[roots], return_index=True)[1]]
    return list(roots[np.argsort(-weight[piece[roots]], kind="stable")].tolist())


def quick_work(edge_count: int) -> float:
    """Return what effort 0 spends on its bound, which allows one whole ascent on most graphs."""
    return 0.004 + 4e-7 * edge_count


def opening(problem: PricedTree, known: Known) -> Stream:
    """Ascend once on the prizes, and build a tree where the duals lead."""
    moves = PricedMoves(problem)
    duals = Duals(Choices.of(problem), Goal(0, known.cost), 0.0, cut_ratio=2)
    quick = quick_work(len(problem.graph.cost))
    # Among leaves, only a finished ascent leads to the streets that are worth building.
    duals.advance(quick * (5 if problem.has_leaves else 1))
    bound, answer = min(max(duals.bound, 0), known.cost), moves.part_of(tree := moves.along(duals))
    if answer is None or not is_closed(answer.cost, bound, problem.cost_step > 0):
        answer = moves.harvest(tree, answer)
    if answer is None or bound < (1 - _WIDE_GAP / 2) * answer.cost:
        arc_cost = moves.inward_cost + (5 * duals.leaving if problem.has_leaves else 0)
        tree = moves.paths(arc_cost, duals.best_root, problem.is_wanted)
        answer = moves.better(answer, moves.harvest(tree))
    edges, work = None if answer is None else answer.edges, duals.take_work() + moves.take_work()
    yield Progress(edges, bound, work=work, source="construct")
    # The paths have missed nodes to branch at: insert those, then descend, and then search.
    brief = min(quick, _SEARCH_PER_EDGE * len(problem.graph.cost))
    for search in (0, quick, 3 * quick) if problem.has_leaves else (0, None, brief, 3 * brief):
        if answer is not None and bound < (1 - _WIDE_GAP) * answer.cost:
            answer = yield from moves.rerouted(answer, search)
            yield Progress(answer.edges, work=moves.take_work(), source="search")
