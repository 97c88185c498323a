"""The Lagrangian bound of a formulation, raised by the proximal method while cuts are added.

For any multipliers m on the rows A x >= 0, with m >= 0 but on equations, every forest x costs

    c x >= (c - m A) x >= the least of (c - m A) x over the box.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcdsl.engines.bounds.formulation import Formulation
from dcdsl.engines.bounds.kernels.flow_cuts import ROW_COUNT, SPENT, TERM_COUNT, CutStyle
from dcdsl.engines.bounds.kernels.proximal_lp import ROUND_UP, Row, Term, charge_columns, sweep
from dcdsl.engines.bounds.separation import Separator
from dcdsl.engines.bounds.voronoi import net_of_rebates, rebates
from dcdsl.kernels.arrays import NONE, Costs, Mask, as_ids, spread, table
from dcdsl.kernels.graph import twin_arcs
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.shortest_paths import regions
from dcdsl.model.instance import Instance
from dcdsl.streams.precision import EPSILON

_STYLE = CutStyle(violation=0.02, creep=0.0, depth=10)
_SWEEPS = 4
"""How often a round goes over the rows, which then takes as long as finding new ones."""
_IDLE_SWEEPS = 30
"""A cut that has had no multiplier for this long is dropped."""
_STEPS_PER_SLICE = 3_000_000
_SOFTENING_WORK, _SOFTENING_ROUNDS = 0.8, (30, 150)
"""The stiffness falls tenfold in this many nominal seconds, but within these numbers of rounds."""


class Proof(NamedTuple):
    """A bound, and the reduced costs under which raising a column from 0 adds to it."""

    bound: float
    reduced: Costs


class Lagrangian:
    """The workspace of one formulation: its columns, its rows and their multipliers."""

    def __init__(self, instance: Instance, model: Formulation, bound: float) -> None:
        self.model, self._instance, matrix = model, instance, model.matrix
        self._unit, self._work = _cost_unit(instance, bound), 0.0
        self._pool = pool = Separator(instance.graph, model, _STYLE)
        self.is_usable, self._columns, self._counters = pool.is_usable, pool.columns, pool.counters
        self._marks = np.random.default_rng(0).random(len(matrix.cost))
        first, column, value = matrix.rows
        # No column is negative, so a factor may be raised. Those of equations are exact.
        raised = np.where(value == value.astype(np.float32), 0, abs(value) * (ROUND_UP - 1))
        spans = {"start": first[:-1], "stop": first[1:], "is_equation": matrix.is_equation}
        terms = table(Term, len(column), column=column, factor=value + raised)
        pool.store(table(Row, len(first) - 1, **spans), terms)
        self._fixed_rows, self._rounds = len(first) - 1, 0

    @property
    def softness(self) -> float:
        """How far the steps have come from coarse, at 0, to fine, at 1 and beyond."""
        fewest, most = _SOFTENING_ROUNDS
        rounds = self._rounds + 1
        return max(rounds / most, min(self._work / _SOFTENING_WORK, rounds / fewest))

    def advance(self) -> Iterator[float]:
        """Add cuts and improve the multipliers for one round, with pauses that yield their work."""
        if self._rounds % 4 == 0:
            self._tidy()
            multipliers = self._pool.rows["multiplier"][: self._counters[ROW_COUNT]].copy()
            self._pool.aim(
                self._evaluate(multipliers).reduced, self._unit * _stiffness(self.softness)
            )
        self._rounds += 1
        budget = _SWEEPS * int(self._counters[TERM_COUNT] + len(self._columns)) + 100_000
        slices = 1 + budget // _STEPS_PER_SLICE
        for _ in range(slices):
            yield from self._pause()
            if not self._pool.probe(budget // slices):
                break
        for _ in range(slices):
            yield from self._pause()
            self._pool.search(budget // slices)
        rows = self._pool.rows[: self._counters[ROW_COUNT]]
        rows["multiplier_sum"] = 0
        order, moving = self._pool.shuffled(len(rows)), as_ids(np.flatnonzero(self.is_usable))
        for _ in range(_SWEEPS):
            yield from self._pause()
            self._counters[SPENT] += (
                sweep(rows, self._pool.terms, self._columns, order, moving) + 7000
            )
            order = order[::-1].copy()

    def proof(self) -> Proof:
        """Return what the mean multipliers of the last round prove."""
        return self._evaluate(
            self._pool.rows["multiplier_sum"][: self._counters[ROW_COUNT]] / _SWEEPS
        )

    def column_bounds(self, proof: Proof) -> Costs:
        """Bound the cost of the minimal forests, made of usable columns, that use each column.

        An arc lies on a path from a root to a node that a constraint can see, so a forest with it
        costs at least the bound plus the reduced costs of the cheapest such path.
        """
        instance, model, is_usable = self._instance, self.model, self.is_usable
        graph, is_forced = instance.graph, model.matrix.lower > 0
        extra = np.where(is_usable, np.where(is_forced, 0, proof.reduced.clip(min=0)), np.inf)
        if model.directed:
            whole, *parts = model.directed
            entering = [extra[layer.arc] + extra[layer.touched[graph.arc_head]] for layer in parts]
            length = extra[whole.arc] + extra[whole.touched[graph.arc_head]]
            length += np.min(entering, axis=0) if parts else 0
            twin, roots = twin_arcs(graph), model.origins[is_usable[whole.rooted[model.origins]]]
            above = regions(graph, roots, length).distance
            below = regions(
                graph, as_ids(np.flatnonzero(~instance.is_blank)), length[twin]
            ).distance
            extra[whole.arc] = above[graph.arc_head[twin]] + length + below[graph.arc_head]
            for inner in map(np.concatenate, parts):
                extra[inner] = np.maximum(extra[inner], extra[np.concatenate(whole)])
        self._counters[SPENT] += 60_000 + 10 * len(extra)
        # A source's share may be so small that it adds nothing.
        bounds: Costs = proof.bound + np.where(model.matrix.rank == NONE, 0, extra)
        return bounds

    def edge_use(self) -> Costs:
        """Return how much of each edge the recent points buy."""
        use: Costs = self._columns["centre"][self.model.edge_columns].sum(axis=0).clip(0, 1)
        return use

    def take_work(self) -> float:
        """Return the nominal seconds spent since the last call."""
        spent, self._counters[SPENT] = int(self._counters[SPENT]), 0
        self._work += (work := spent * RATES.seconds_per_step / 2)
        return work

    def _pause(self) -> Iterator[float]:
        if self._counters[SPENT] > _STEPS_PER_SLICE:
            yield self.take_work()

    def _tidy(self) -> None:
        """Drop idle cuts and unusable columns, merge equal cuts, and make room for new ones."""
        rows = self._pool.rows[: self._counters[ROW_COUNT]]
        is_kept = rows["idle"] < _IDLE_SWEEPS
        is_kept[: self._fixed_rows] = True
        rows = rows.compress(is_kept)
        owner, slot = spread(rows["start"], rows["stop"])
        terms = self._pool.terms.take(slot)
        is_live = self.is_usable.take(terms["column"])
        owner, terms = owner[is_live], terms.compress(is_live)
        # Equal digests stand for equal cuts. A false match only moves a multiplier, which is
        # harmless.
        marks = np.round(self._marks.take(terms["column"]) * terms["factor"] * 2.0**36)
        digest = np.bincount(owner, marks, len(rows))
        digest[: self._fixed_rows] = 0.5 + np.arange(self._fixed_rows)
        _, first, same = np.unique(digest, return_index=True, return_inverse=True)
        multipliers = np.zeros(len(rows))
        multipliers[first] = np.bincount(same, rows["multiplier"])
        lengths = np.bincount(owner, minlength=len(rows))
        is_kept = np.zeros(len(rows), np.bool_)
        is_kept[first] = lengths[first] > 0
        self._fixed_rows = int(is_kept[: self._fixed_rows].sum())
        rows["multiplier"] = multipliers
        rows, lengths = rows.compress(is_kept), lengths[is_kept]
        rows["stop"] = np.cumsum(lengths)
        rows["start"] = rows["stop"] - lengths
        self._pool.store(rows, terms.compress(is_kept[owner]))
        self._counters[SPENT] += 12 * len(slot)

    def forbid(self, is_useless: Mask) -> None:
        """Hold these columns at 0 for good."""
        self.is_usable &= ~is_useless
        self._columns["high"][is_useless] = 0

    def _evaluate(self, multipliers: Costs) -> Proof:
        """Evaluate the Lagrangian from scratch, so that it holds whatever the multipliers are."""
        reduced = self.model.matrix.cost.copy()
        mass = charge_columns(self._pool.rows, self._pool.terms, multipliers, reduced)
        least = reduced * np.where(reduced < 0, self._columns["high"], self._columns["low"])
        bound = float(least.sum())
        # No sum here has more summands than this, and none is larger than the mass and the bound.
        rounding = (len(multipliers) + len(reduced) + 8) * 2 * EPSILON
        self._counters[SPENT] += self._counters[TERM_COUNT] + 4 * len(reduced)
        return Proof(bound - rounding * (mass + abs(bound)), reduced * (1 - rounding))


def _stiffness(softness: float) -> float:
    """Return the cost, in units, of moving a column from 0 to 1 in one step.

    Much of it finds good cuts sooner, and little of it brings the bound closer to the LP's value.
    So it first falls geometrically to a tenth, and then harmonically to a floor.
    """
    coarsest, finest = 3.0, 0.1
    if softness < 1:
        return coarsest * math.pow(0.1, softness)
    return max(0.1 * coarsest / softness, finest)


def _cost_unit(instance: Instance, bound: float) -> float:
    """Guess by how much the edges that compete for a place in the forest differ in cost."""
    graph, nodes = instance.graph, instance.node_count
    rebate = rebates(graph, instance.is_core)
    share = graph.node_cost / 2 - rebate
    costs = graph.cost + share[graph.tail] + share[graph.head]
    cheap = np.sort(costs[costs > 0])[: 2 * nodes]
    bound = net_of_rebates(bound, rebate.sum())
    typical = max(float(cheap[len(cheap) // 2]) if len(cheap) else 1.0, 0.3 * bound / nodes)
    return typical * min(1.0, math.sqrt(8 * nodes / len(costs)))
