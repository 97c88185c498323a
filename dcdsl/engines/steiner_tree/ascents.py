"""Ever better dual ascents for one Steiner tree, and the trees that they point to."""

from __future__ import annotations

from collections import deque
from itertools import count

import numpy as np

from dcdsl.engines.steiner_tree.kernels.dual_ascent import DualAscent
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.search import followed
from dcdsl.engines.steiner_tree.tuning import TUNING
from dcdsl.model.instance import Instance
from dcdsl.streams.protocol import Known, Stream


def tree_bounds(instance: Instance, known: Known, seed: int) -> Stream:
    """Report ever higher bounds, and trees, without end.

    Ascents start from random roots. The most promising ones are then undone in part and raised
    again, for as long as that gains.
    """
    moves = TreeMoves(instance, known, seed, 1)
    heights: deque[float] = deque(maxlen=20)
    for number in count():
        root, weight = (
            moves.any_terminal(),
            TUNING.guide_weights[number % len(TUNING.guide_weights)],
        )
        guide = yield from moves.span(moves.members((yield from moves.best())), root)
        parent = np.full(instance.node_count, root)
        parent[guide.nodes] = guide.nodes.take(guide.parent)
        is_guide = parent.take(moves.stars.head) == moves.stars.tail
        is_guide &= moves.members(guide).take(moves.stars.head)
        terminals = moves.random.permutation(moves.terminals)
        ascent = DualAscent(
            moves.graph, terminals, root, guide.cost, 1.0 + weight * is_guide, 1.25 if number else 2
        )
        yield from _finish(moves, ascent)
        yield from followed(moves, np.where(ascent.leaving() == 0, moves.inward_cost, np.inf), root)
        heights.append(ascent.lower_bound)
        if ascent.lower_bound >= sorted(heights)[len(heights) * 3 // 4]:
            yield from _refine(moves, ascent)


def _finish(moves: TreeMoves, ascent: DualAscent) -> Stream:
    work = TUNING.seconds_per_ascent + TUNING.seconds_per_ascent_arc * len(ascent.entering)
    while True:
        work += ascent.advance(TUNING.slice)
        yield from moves.spend(work, ascent.lower_bound)
        if ascent.is_done:
            return
        work = 0.0


def _refine(moves: TreeMoves, ascent: DualAscent) -> Stream:
    """Take back an ever smaller share of every cut and ascend again, while that gains."""
    for halvings in count(1):
        height = start = ascent.lower_bound
        failures = 0
        while failures < TUNING.refining_patience:
            ascent.shrink(halvings, moves.random)
            yield from _finish(moves, ascent)
            failures = 0 if _is_gain(moves, height, ascent.lower_bound) else failures + 1
            height = max(height, ascent.lower_bound)
        if not _is_gain(moves, start, height):
            return


def _is_gain(moves: TreeMoves, before: float, after: float) -> bool:
    return after > before and after - before > TUNING.least_refining_gain * (
        moves.known.cost - before
    )
