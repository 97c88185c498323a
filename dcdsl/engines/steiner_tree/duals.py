"""The best dual solution of one Steiner tree, and the arcs that it rules out."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dcdsl.engines.steiner_tree.kernels.dual_ascent import DualAscent
from dcdsl.engines.steiner_tree.kernels.potentials import CLOSED, Duals, duals_of
from dcdsl.engines.steiner_tree.tuning import TUNING
from dcdsl.kernels.arrays import Ids, Mask, Sums, as_ids, frozen
from dcdsl.model.instance import Instance
from dcdsl.streams.precision import is_exact
from dcdsl.streams.protocol import Known, Progress

_GRID_BITS = 50


class Grid(NamedTuple):
    """Costs as integers: times 2**`shift`, rounded down, and capped where nothing can use them.

    Whole costs with sums below 2**52 lose nothing. Others lose 2**-49 of the cost to beat on each
    edge at most, which is the size of the error in adding them as floats.
    """

    shift: int
    is_exact: bool
    cost: Sums

    def cutoff(self, cost: float) -> int:
        """Return the most that a tree may cost on the grid if it is to beat `cost`."""
        if self.is_exact:
            return (math.ceil(cost) - 1) << self.shift
        return math.floor(math.ldexp(cost, self.shift)) - 1


def grid_below(instance: Instance, cost: float) -> Grid:
    """Return the finest grid for the trees that beat a positive, finite cost."""
    exact = is_exact(cost, instance.has_whole_costs)
    shift = _GRID_BITS - math.frexp(max(cost, 1) if exact else cost)[1]
    shift = max(shift, 0) if exact else shift
    capped = np.minimum(instance.graph.cost, math.ceil(cost) if exact else cost)
    return Grid(shift, exact, np.ldexp(capped, shift).astype(np.int64))


class TreeDuals:
    """What duals have shown about the trees that beat the known cost.

    Once `is_settled`, there is no such tree. Otherwise each of them, directed away from the root of
    `best`, uses open arcs only. Potentials are kept where the memory allows.
    """

    def __init__(self, instance: Instance, cost: float) -> None:
        self.instance, self.grid = instance, grid_below(instance, cost)
        self.to_beat, self.cutoff = cost, self.grid.cutoff(cost)
        self.has_potentials = instance.node_count * len(instance.cores) <= TUNING.most_potentials
        self.is_open: Mask = np.ones(len(instance.graph.arc_head), np.bool_)
        self._edge_bound = np.zeros(instance.edge_count, np.int64)
        self._best: Duals | None = None

    @property
    def best(self) -> Duals:
        assert self._best is not None
        return self._best

    @property
    def gap(self) -> int:
        return self.cutoff - self.best.bound

    @property
    def is_settled(self) -> bool:
        return self.gap < 0

    @property
    def is_useless(self) -> Mask:
        """For each edge, whether no tree that beats the known cost has it."""
        return self._edge_bound > self.cutoff

    def open_costs(self) -> Sums:
        return np.where(self.is_open, self.grid.cost[self.instance.graph.arc_edge], CLOSED)

    def report(self, known: Known, work: float = 0.0) -> Progress:
        """Take in the known cost, and state the bound."""
        self.to_beat = min(self.to_beat, known.cost)
        self.cutoff = self.grid.cutoff(self.to_beat)
        self.is_open &= (self.best.arc_bound <= self.cutoff) & ~self.is_useless[self._arc_edge]
        bound = self.to_beat if self.is_settled else math.ldexp(self.best.bound, -self.grid.shift)
        return Progress(lower_bound=bound, work=work)

    def take(self, duals: Duals) -> float:
        """Learn from a dual solution, and return the work. A new root opens all arcs again."""
        edge_bound = np.full(len(self._edge_bound), 4 * CLOSED)
        np.minimum.at(edge_bound, self._arc_edge, duals.arc_bound)
        self._edge_bound = np.maximum(self._edge_bound, edge_bound)
        if self._best is not None and duals.terminals[0] == self._best.terminals[0]:
            self.is_open &= duals.arc_bound <= self.cutoff
        if self._best is None or duals.bound > self._best.bound:
            if self._best is not None and duals.terminals[0] != self._best.terminals[0]:
                self.is_open[:] = True
            self._best = duals
        return TUNING.seconds_per_duals + TUNING.seconds_per_dual_arc * len(duals.arc_bound)

    def ascend(self, root: int, known: Known) -> Generator[Progress, Known, tuple[Duals, Known]]:
        """Run a dual ascent from a terminal, and learn from it."""
        graph, cores = self.instance.graph, self.instance.cores
        terminals = as_ids(np.append(root, cores[cores != root]))
        cost = frozen(self.grid.cost, np.float64)
        on_grid = graph._replace(cost=cost, arc_cost=frozen(cost[graph.arc_edge], np.float64))
        ascent = DualAscent(
            on_grid, terminals, root, self.cutoff + 1, keeps_depths=self.has_potentials
        )
        while not ascent.is_done and ascent.lower_bound <= self.cutoff:
            work = ascent.advance()
            bound = math.ldexp(ascent.lower_bound, -self.grid.shift)
            known = yield Progress(lower_bound=min(bound, known.cost), work=work)
        depth = np.minimum(ascent.depth, CLOSED)
        potential = np.ascontiguousarray((depth.max(axis=1) - depth.T).astype(np.int64))
        inward = ascent.entering.astype(np.int64)
        duals = duals_of(graph, terminals, potential, inward, int(ascent.lower_bound))
        work = self.take(duals) + TUNING.seconds_per_potential * potential.size
        return duals, (yield self.report(known, work))

    @property
    def _arc_edge(self) -> Ids:
        return self.instance.graph.arc_edge
