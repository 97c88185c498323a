"""The best dual solution of one Steiner tree, and the arcs that it rules out."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dcdsl.engines.dual_ascent.dual import grid_unit, in_units
from dcdsl.engines.dual_ascent.rooted import steiner_ascent
from dcdsl.engines.steiner_tree.kernels.potentials import CLOSED, Duals, duals_of
from dcdsl.engines.steiner_tree.tuning import TUNING
from dcdsl.kernels.arrays import Ids, Mask, Sums, as_ids, frozen
from dcdsl.model.instance import Instance
from dcdsl.streams.precision import is_exact
from dcdsl.streams.protocol import Known, Progress


class Grid(NamedTuple):
    """Costs as integers: in `unit`s, rounded down, and capped where nothing can use them.

    Whole costs with sums below 2**52 lose nothing. Others lose 2**-49 of the cost to beat on each
    edge at most, which is the size of the error in adding them as floats.
    """

    unit: float
    is_exact: bool
    cost: Sums

    def cutoff(self, cost: float) -> int:
        """Return the most that a tree may cost on the grid if it is to beat `cost`."""
        if self.is_exact:
            return int((math.ceil(cost) - 1) / self.unit)
        return math.floor(cost / self.unit) - 1


def grid_below(instance: Instance, cost: float) -> Grid:
    """Return the finest grid for the trees that beat a positive, finite cost."""
    exact = is_exact(cost, instance.has_whole_costs)
    ceiling = math.ceil(cost) if exact else cost
    unit = min(grid_unit(ceiling), 1 if exact else math.inf)
    return Grid(unit, exact, in_units(instance.graph.cost, ceiling, unit).astype(np.int64))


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
        bound = self.to_beat if self.is_settled else self.best.bound * self.grid.unit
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
        ascent = steiner_ascent(on_grid, terminals, root, self.cutoff + 1, unit=1)
        if self.has_potentials:
            ascent.keep_depths(terminals)
        while not ascent.is_done:
            work, bound = ascent.advance(), ascent.lower_bound * self.grid.unit
            known = yield Progress(lower_bound=min(bound, known.cost), work=work)
        depth = ascent.depths if self.has_potentials else np.zeros((0, self.instance.node_count))
        potential = np.ascontiguousarray((depth.max(axis=1) - depth.T).astype(np.int64))
        inward = ascent.entering.astype(np.int64)
        duals = duals_of(graph, terminals, potential, inward, int(ascent.lower_bound))
        work = self.take(duals) + TUNING.seconds_per_potential * potential.size
        return duals, (yield self.report(known, work))

    @property
    def _arc_edge(self) -> Ids:
        return self.instance.graph.arc_edge
