"""The best dual solution of one Steiner tree, the arcs that it rules out, and how it is raised.

A tree that uses the arc from u to v costs at least

    bound + distance(root, u) + reduced(u, v) + distance(v, some terminal),

with distances under the reduced costs. An arc is closed once that exceeds the cutoff.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dcdsl.engines.dual_ascent.dual import grid_unit, in_units
from dcdsl.engines.dual_ascent.rooted import steiner_ascent
from dcdsl.engines.steiner_tree.kernels.multipliers import Flows, relaxation_bytes
from dcdsl.engines.steiner_tree.kernels.potentials import CLOSED, Duals, duals_of, repaired
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.search import followed
from dcdsl.kernels.arrays import Ids, Mask, Sums, as_ids, frozen
from dcdsl.kernels.graph import twin_arcs
from dcdsl.kernels.rates import RATES, SLICE_SECONDS
from dcdsl.model.instance import Instance
from dcdsl.streams.precision import is_exact
from dcdsl.streams.protocol import Known, Progress, Stream

_RELAXATION_BYTES = 2**28
"""A quarter of what the DP may take."""
_SWEEPS_TO_JUDGE, _LEAST_RELAXATION_GAIN = 1500, 0.1
"""The relaxation has stalled if doubling so many sweeps narrows the gap by less than this."""
_MOST_POTENTIALS = 10**7
"""Nodes times terminals, up to which the potentials and their copies fit in memory."""
_MOST_ROOTS = 4
"""The prover's ascents on one graph. Further roots rule out few more edges."""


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
        self.has_potentials = instance.node_count * len(instance.cores) <= _MOST_POTENTIALS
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
        return 5 * (RATES.seconds_per_call + RATES.seconds_per_arc * len(duals.arc_bound))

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
        work = self.take(duals) + RATES.seconds_per_entry * potential.size
        return duals, (yield self.report(known, work))

    @property
    def _arc_edge(self) -> Ids:
        return self.instance.graph.arc_edge


def ascents(duals: TreeDuals, moves: TreeMoves, enough: float) -> Generator[Progress, Known, Known]:
    """Ascend from several roots, until the gap closes or `enough` of the edges are useless."""
    for root in moves.random.permutation(moves.terminals)[:_MOST_ROOTS].tolist():
        found, moves.known = yield from duals.ascend(root, moves.known)
        if duals.is_settled:
            break
        yield from followed(moves, np.where(found.outward == 0, moves.inward_cost, np.inf), root)
        moves.known = yield duals.report(moves.known)
        if duals.is_settled or duals.is_useless.mean() >= enough:
            break
    return moves.known


def can_relax(duals: TreeDuals) -> bool:
    instance = duals.instance
    size = relaxation_bytes(instance.node_count, int(duals.is_open.sum()), len(instance.cores))
    return duals.has_potentials and size <= _RELAXATION_BYTES and bool(duals.is_open.any())


class FlowRounds:
    """Rounds of the flow relaxation. Each ends with better duals, and a tree along the flows."""

    def __init__(self, duals: TreeDuals, moves: TreeMoves, seed: int) -> None:
        self._duals, self._moves, graph = duals, moves, duals.instance.graph
        self._flows = Flows(graph, duals.open_costs(), duals.is_open, duals.best, seed)
        self._closing_work = 0.0
        self._judged_at, self._judged_gap = _SWEEPS_TO_JUDGE // 2, 0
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
            yield from moves.spend(flows.advance(SLICE_SECONDS))

        began, terminals = moves.work, duals.best.terminals
        usage = flows.usage()[twin_arcs(graph)]
        yield from followed(moves, moves.inward_cost * (1.01 - usage), int(terminals[0]))
        steps = repaired(graph, terminals, duals.open_costs(), flows.potentials(), duals.cutoff + 1)
        spent = duals.take((yield from moves.spending(steps)))
        yield from moves.spend(spent, duals.report(moves.known).lower_bound)
        self._closing_work = moves.work - began
        if flows.sweeps >= self._judged_at:
            self.has_stalled = duals.gap > (1 - _LEAST_RELAXATION_GAIN) * self._judged_gap > 0
            self._judged_at, self._judged_gap = 2 * flows.sweeps, duals.gap
