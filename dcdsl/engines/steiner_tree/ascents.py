"""Ever better dual ascents for one Steiner tree, alone or from flows, and the trees they show."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from functools import partial
from itertools import count

import numpy as np

from dcdsl.engines.dual_ascent.dual import refined
from dcdsl.engines.dual_ascent.rooted import CUT_RATIO, RootedAscent, steiner_ascent
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.search import followed
from dcdsl.engines.tree_flows.flows import TreeFlows
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import twin_arcs
from dcdsl.model.instance import Instance
from dcdsl.streams.protocol import Known, Progress, Stream

_GUIDE_WEIGHTS = (0, 5, 15, 2)
"""How many more arcs of a cut an arc of the best tree counts for. A good cut holds one of those."""


def tree_bounds(instance: Instance, known: Known, seed: int) -> Stream:
    """Report ever higher bounds, and trees, without end.

    Ascents start from random roots. The most promising ones are then undone in part and raised
    again, for as long as that gains.
    """
    moves = TreeMoves(instance, known, seed, 1)
    graph, twin = moves.graph, twin_arcs(moves.graph)
    heights: deque[float] = deque(maxlen=20)
    for number in count():
        root, cut_ratio = moves.any_terminal(), CUT_RATIO if number else 2
        guide = yield from moves.span(moves.members((yield from moves.best())), root)
        parent = np.full(instance.node_count, root)
        parent[guide.nodes] = guide.nodes.take(guide.parent)
        is_guide = parent.take(moves.stars.head) == moves.stars.tail
        is_guide &= moves.members(guide).take(moves.stars.head)
        ascent = steiner_ascent(
            graph, moves.terminals, root, guide.cost, cut_ratio=cut_ratio, random=moves.random
        )
        ascent.arcs["weight"] += _GUIDE_WEIGHTS[number % len(_GUIDE_WEIGHTS)] * is_guide
        heights.append((yield from _climb(moves, ascent)))
        is_paid = ascent.entering.take(twin) == 0
        yield from followed(moves, np.where(is_paid, moves.inward_cost, np.inf), root)
        if heights[-1] >= sorted(heights)[len(heights) * 3 // 4]:
            climb = partial(_climb, moves, ascent)
            yield from refined(climb, heights[-1], lambda: moves.known.cost, tries=3)


def flow_bounds(instance: Instance, known: Known, seed: int) -> Stream:
    """Start ascents from the potentials of flows, until those stall. The known cost is finite."""
    moves, graph, twin = (
        TreeMoves(instance, known, seed, 2),
        instance.graph,
        twin_arcs(instance.graph),
    )
    flows, root, highest = TreeFlows(graph, moves.random), moves.any_terminal(), 0.0
    prize = np.where(instance.is_core, np.inf, 0)
    while flows.strictness <= 1 and (cost := moves.known.cost) > 0:
        for _ in range(flows.rounds_due):
            for work in flows.round(graph.arc_cost, prize, as_ids([root]), cost):
                yield from moves.spend(work)
        ascent = steiner_ascent(
            graph, moves.terminals, root, cost, cut_ratio=2, random=moves.random
        )
        yield from moves.spend(flows.charge(ascent))
        gain = (yield from _climb(moves, ascent)) - highest
        highest += max(gain, 0)
        if flows.is_ripe:
            yield from followed(moves, flows.guide(ascent, moves.inward_cost, twin), root)
        flows.tighten_if_stalled(gain, moves.known.cost - highest)


def _climb(
    moves: TreeMoves, ascent: RootedAscent, share: float = 0.0
) -> Generator[Progress, Known, float]:
    if share:
        ascent.take_back(share)
    yield from moves.spend(ascent.pass_work)
    while not ascent.is_done:
        yield from moves.spend(ascent.advance(), ascent.lower_bound)
    return ascent.lower_bound
