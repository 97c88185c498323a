"""Proving a Steiner tree optimal with the pruned subset dynamic program."""

from __future__ import annotations

import math

import numpy as np

from dcdsl.engines.steiner_tree.duals import TreeDuals
from dcdsl.engines.steiner_tree.kernels.dp_program import Program
from dcdsl.engines.steiner_tree.kernels.potentials import CLOSED
from dcdsl.kernels.graph import cost_of, twin_arcs
from dcdsl.kernels.rates import RATES, SLICE_SECONDS
from dcdsl.streams.protocol import Known, Progress, Stream

_MOST_DP_NOISE = 256
"""Distinct values that break ties between edges. More would prune no more."""


class PrunedDp:
    """One search of all the trees that beat the known cost. It can be paused and taken up again.

    The future costs are those of Hougardy, Silvanus and Vygen, read from duals as Fichte, Hecher
    and Schidler propose. The edges must have positive costs, and the duals potentials. The time is
    O*(3**terminals) at worst.
    """

    def __init__(self, duals: TreeDuals, memory: int) -> None:
        graph = self._graph = duals.instance.graph
        self._grid, self._to_beat = duals.grid, duals.to_beat
        self.work, self.is_proved = 0.0, False
        cost, self._slack = np.maximum(self._grid.cost, 1), 0
        # Only what is strictly worse can be pruned, so noise breaks ties. It sums to less than 1.
        noise = min(
            _MOST_DP_NOISE,
            int(1 / max(self._grid.unit, 2**-60) / 256) // duals.instance.node_count,
        )
        if self._grid.is_exact and noise > 1:
            cost = cost + np.random.default_rng(0).integers(noise, size=len(cost))
            self._slack = noise * duals.instance.node_count
        inward = np.where(duals.is_open, duals.best.inward, CLOSED)
        on_open_arcs = duals.best._replace(inward=inward, outward=inward[twin_arcs(graph)])
        self._program = Program(graph, cost, on_open_arcs, duals.cutoff + self._slack, memory)
        self._unreported = 8 * RATES.seconds_per_call + 4 * RATES.seconds_per_arc * len(inward)

    @property
    def is_full(self) -> bool:
        """Whether it has given up for lack of memory."""
        return self._program.is_full

    def run(self, known: Known, work: float = math.inf) -> Stream:
        """Go on until the proof, the memory is full, or this much more work is done."""
        until = self.work + work
        while self.work < until and not self.is_full and not self.is_proved:
            rate = 1.2 * RATES.seconds_per_step
            operations = int(min(SLICE_SECONDS, until - self.work) / rate) + 1
            self._to_beat = min(self._to_beat, known.cost)
            cutoff = self._grid.cutoff(self._to_beat) + self._slack
            edges, done = self._program.advance(cutoff, operations)
            if edges is not None:
                self._to_beat = min(self._to_beat, cost_of(self._graph, edges))
            spent, self._unreported = self._unreported + done * rate, 0.0
            self.work += spent
            known = yield Progress(edges, work=spent, source="subset DP")
            self.is_proved = self._program.is_finished
        if self.is_proved:
            yield Progress(lower_bound=self._to_beat)
