"""A bound for trees with too many terminals to give each a flow through the whole graph.

Each terminal's flow comes from the border of its own cell, so one array of flows serves all the
terminals of a colour, and a sweep takes linear time. A dual ascent on what the cells leave of the
costs adds the cuts that are larger than a cell. Twice the colours make the cells twice as large.
"""

from __future__ import annotations

import math

import numpy as np

from dcdsl.engines.dual_ascent.rooted import steiner_ascent
from dcdsl.engines.steiner_tree.duals import grid_below
from dcdsl.engines.steiner_tree.kernels.cells import charged, coloured
from dcdsl.engines.steiner_tree.kernels.multipliers import Flows, relaxation_bytes
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.search import followed
from dcdsl.kernels.arrays import Ids, Mask, frozen
from dcdsl.kernels.graph import Graph, twin_arcs
from dcdsl.kernels.rates import RATES, SLICE_SECONDS
from dcdsl.kernels.shortest_paths import regions
from dcdsl.model.instance import Instance
from dcdsl.streams.protocol import Known, Stream

_FIRST_COLOURS = 16
"""Fewer make the cells too small, and more take longer to pass a dual ascent."""
_SWEEPS_PER_COLOUR, _LEAST_CELL_GAIN = 40, 0.15
"""After so many sweeps, the cells grow once doubling them narrows the gap by less than this."""
_CELL_BYTES = 2**30
"""It allows 32 colours on a million edges, within 2 GiB for the whole run."""
_FIRST_SWEEPS = 50
"""Fewer seldom beat a dual ascent. Each later bound comes after half as many again."""
_SWEEPS_TO_FOLLOW = 200
"""Until then the flows are too blurred to lead to a good tree."""


def cell_bounds(instance: Instance, known: Known, seed: int) -> Stream:
    """Report rising bounds, and trees, until the largest cells that fit have no more to give.

    The known cost must be finite.
    """
    moves, count = TreeMoves(instance, known, seed, 2), _FIRST_COLOURS
    nodes, arcs = instance.node_count, len(instance.graph.arc_head)
    while (
        count < len(instance.cores)
        and relaxation_bytes(nodes, arcs, count) <= _CELL_BYTES
        and moves.known.cost > 0
    ):
        yield from _relax(instance, moves, count, seed)
        count *= 2


def _relax(instance: Instance, moves: TreeMoves, count: int, seed: int) -> Stream:
    graph, grid = instance.graph, grid_below(instance, moves.known.cost)
    cost, ceiling = grid.cost[graph.arc_edge], grid.cutoff(moves.known.cost) + 1
    shuffled = moves.random.permutation(moves.terminals)
    root, terminals = int(shuffled[0]), shuffled[1:]
    colour = yield from moves.spending(coloured(graph, terminals, count))
    members = [terminals[colour == one] for one in range(count)]
    is_border, depth = np.zeros((count, instance.node_count), np.bool_), 0.0
    for row, sources in zip(is_border, members, strict=True):
        depth = max(depth, _mark_borders(graph, sources, row))
        row[root] = True
        yield from moves.spend(2 * RATES.seconds_per_arc * len(cost))
    depth = min(depth, moves.known.cost) / grid.unit
    flows = Flows.from_borders(graph, cost, terminals, colour, is_border, depth, seed)

    judged_at, judged_gap, highest = _SWEEPS_PER_COLOUR * count // 2, math.inf, 0.0
    while True:
        until = flows.sweeps + max(flows.sweeps // 2, _FIRST_SWEEPS)
        while flows.sweeps < until:
            yield from moves.spend(flows.advance(SLICE_SECONDS))
        cells = charged(graph, members, is_border, cost, flows.potentials(), ceiling)
        in_cells, left = yield from moves.spending(cells)
        on_grid = graph._replace(
            cost=frozen(grid.cost, np.float64), arc_cost=frozen(left, np.float64)
        )
        ascent = steiner_ascent(on_grid, shuffled, root, ceiling, unit=1, random=moves.random)
        while not ascent.is_done:
            work = ascent.advance(SLICE_SECONDS)
            bound = min(in_cells + int(ascent.lower_bound), ceiling) * grid.unit
            yield from moves.spend(work, bound)
            highest = max(highest, bound)
        if flows.sweeps >= _SWEEPS_TO_FOLLOW:
            usage = flows.usage()[twin_arcs(graph)]
            yield from followed(moves, moves.inward_cost * (1.01 - usage), root)
        if flows.sweeps >= judged_at:
            if (gap := moves.known.cost - highest) >= (1 - _LEAST_CELL_GAIN) * judged_gap:
                return
            judged_at, judged_gap = 2 * flows.sweeps, gap


def _mark_borders(graph: Graph, sources: Ids, is_border: Mask) -> float:
    """Mark one end of each edge between two sources' regions. Return how deep a cell may be."""
    distance, source, _ = regions(graph, sources)
    across = np.flatnonzero(source[graph.tail] != source[graph.head])
    tail, head = graph.tail[across], graph.head[across]
    is_border[np.where(distance[tail] > distance[head], tail, head)] = True
    return float(distance.max(initial=0, where=distance < np.inf))
