"""Raising the dual bound of one Steiner tree, and following the duals to better trees."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from dcdsl.engines.steiner_tree.duals import TreeDuals
from dcdsl.engines.steiner_tree.kernels.multipliers import FlowRelaxation, relaxation_bytes
from dcdsl.engines.steiner_tree.kernels.potentials import repaired
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.search import followed
from dcdsl.engines.steiner_tree.tuning import TUNING, Tuning
from dcdsl.kernels.graph import twin_arcs
from dcdsl.streams.protocol import Known, Progress, Stream


def ascents(duals: TreeDuals, moves: TreeMoves, enough: float) -> Generator[Progress, Known, Known]:
    """Ascend from several roots, until the gap closes or `enough` of the edges are useless."""
    for root in moves.random.permutation(moves.terminals)[: TUNING.most_roots].tolist():
        found, moves.known = yield from duals.ascend(root, moves.known)
        if duals.is_settled:
            break
        yield from followed(moves, np.where(found.outward == 0, moves.inward_cost, np.inf), root)
        moves.known = yield duals.report(moves.known)
        if duals.is_settled or duals.is_useless.mean() >= enough:
            break
    return moves.known


def can_relax(duals: TreeDuals, tuning: Tuning) -> bool:
    instance = duals.instance
    size = relaxation_bytes(instance.node_count, int(duals.is_open.sum()), len(instance.cores))
    return duals.has_potentials and size <= tuning.relaxation_bytes and bool(duals.is_open.any())


class TreeRelaxation:
    """Rounds of the flow relaxation. Each ends with better duals, and a tree along the flows."""

    def __init__(self, duals: TreeDuals, moves: TreeMoves, seed: int, tuning: Tuning) -> None:
        self._duals, self._moves, graph = duals, moves, duals.instance.graph
        self._flows = FlowRelaxation.from_root(
            graph, duals.open_costs(), duals.is_open, duals.best, seed
        )
        self._tuning, self._closing_work = tuning, 0.0
        self._judged_at, self._judged_gap = tuning.sweeps_to_judge // 2, 0
        self.has_stalled = False

    @property
    def least_round(self) -> float:
        """The work of a round that is not mostly spent on reading off its results."""
        return 3 * self._closing_work

    def run(self, known: Known, work: float) -> Stream:
        duals, moves, flows, graph = self._duals, self._moves, self._flows, self._moves.graph
        moves.known, began = known, moves.work
        flows.close(duals.is_open)
        while moves.work - began < work - self._closing_work:
            yield from moves.spend(flows.advance(TUNING.slice))

        began, terminals = moves.work, duals.best.terminals
        usage = flows.usage()[twin_arcs(graph)]
        yield from followed(moves, moves.inward_cost * (1.01 - usage), int(terminals[0]))
        steps = repaired(graph, terminals, duals.open_costs(), flows.potentials(), duals.cutoff + 1)
        spent = duals.take((yield from moves.spending(steps)))
        yield from moves.spend(spent, duals.report(moves.known).lower_bound)
        self._closing_work = moves.work - began
        if flows.sweeps >= self._judged_at:
            self.has_stalled = (
                duals.gap > (1 - self._tuning.least_relaxation_gain) * self._judged_gap > 0
            )
            self._judged_at, self._judged_gap = 2 * flows.sweeps, duals.gap
