"""Raising the Lagrangian bound of a formulation, and adding the cuts that it violates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcdsl.engines.bounds.formulation import Formulation
from dcdsl.engines.bounds.kernels.flow_cuts import add_flow_cuts
from dcdsl.engines.bounds.kernels.grown_cuts import add_grown_cuts
from dcdsl.engines.bounds.kernels.proximal_lp import Column, Row, Term, charge_columns, sweep
from dcdsl.engines.bounds.kernels.state import ROW_COUNT, SPENT, TERM_COUNT, Arc, Node
from dcdsl.engines.bounds.root_order import Anchors
from dcdsl.engines.bounds.tuning import Tuning
from dcdsl.kernels.arrays import Costs, Ids, Mask, Records, as_ids, columns, spread, table
from dcdsl.kernels.randomness import random_state
from dcdsl.model.instance import Instance
from dcdsl.streams.precision import EPSILON


class Proof(NamedTuple):
    """A bound, and the reduced costs under which raising a column from 0 adds to it."""

    bound: float
    reduced: Costs


class Lagrangian:
    """The workspace of one formulation: its columns, its pool of rows and their prices."""

    def __init__(
        self, instance: Instance, anchors: Anchors, model: Formulation, tuning: Tuning
    ) -> None:
        graph, rules = instance.graph, instance.rules
        self.model, self._rules, self._tuning = model, rules, tuning
        self._entries = rules.first_entry, rules.entry_feature, rules.entry_value
        self._nodes = columns(table(Node, instance.node_count))
        self._nodes["start"], self._nodes["stop"] = graph.first_arc[:-1], graph.first_arc[1:]
        self._nodes["rank"], self._nodes["partner"] = anchors.rank, anchors.partner
        self._arcs = columns(table(Arc, len(graph.arc_head)))
        self._arcs["head"], self._arcs["twin"] = graph.arc_head, model.twin
        self._queue = np.zeros(instance.node_count + 1, np.int32)
        self._heap = np.zeros(len(self._arcs) + 1), np.zeros(len(self._arcs) + 1, np.int32)
        self._sums = np.zeros(instance.feature_count, np.int64)
        self._random, self._shuffler = random_state(0), np.random.default_rng(0)
        self._waiting = [model.flow_probes[:0], model.grown_probes[:0]]

        self.is_usable = model.is_usable.copy()
        self._columns = columns(table(Column, len(model.cost)))
        self._columns["low"] = self._columns["centre"] = model.is_forced
        self._columns["high"] = model.is_usable
        self._marks = self._shuffler.random(len(model.cost))
        self._counters = np.zeros(4, np.int64)
        self._rows, self._terms = columns(table(Row, 0)), columns(table(Term, 0))
        self._store(model.rows, model.terms)
        self._fixed_rows = len(model.rows)
        self._rounds = 0

    def advance(self, stiffness: float) -> Iterator[float]:
        """Add cuts and improve the prices for one round.

        `stiffness` is the cost of moving a column's value far in one step. Much of it finds good
        cuts sooner, and little of it brings the bound closer to the value of the program.
        A long round pauses, and yields the nominal seconds that it has spent.
        """
        if self._rounds % 4 == 0:
            self._tidy()
            reduced = self._evaluate(
                self._rows["price"][: self._counters[ROW_COUNT]].copy()
            ).reduced
            self._columns["ease"] = 1 / stiffness
            self._columns["pull"] = self._columns["centre"] - reduced / stiffness
        self._rounds += 1
        budget = (
            self._tuning.sweeps * int(self._counters[TERM_COUNT] + len(self._columns)) + 100_000
        )
        slices = 1 + budget // self._tuning.operations_per_slice
        for kind in range(2):
            for _ in range(slices):
                yield from self._pause()
                if not self._separate(kind, budget // slices):
                    break
        rows = self._rows[: self._counters[ROW_COUNT]]
        rows["price_sum"] = 0
        order, moving = self._shuffled(len(rows)), as_ids(np.flatnonzero(self.is_usable))
        for _ in range(self._tuning.sweeps):
            yield from self._pause()
            self._counters[SPENT] += sweep(rows, self._terms, self._columns, order, moving) + 7000
            order = order[::-1].copy()

    def proof(self) -> Proof:
        """Return what the mean prices of the last round prove."""
        return self._evaluate(
            self._rows["price_sum"][: self._counters[ROW_COUNT]] / self._tuning.sweeps
        )

    def take_work(self) -> float:
        """Return the nominal seconds spent since the last call."""
        spent, self._counters[SPENT] = int(self._counters[SPENT]), 0
        return spent * self._tuning.seconds_per_operation

    def _pause(self) -> Iterator[float]:
        if self._counters[SPENT] > self._tuning.operations_per_slice:
            yield self.take_work()

    def _shuffled(self, count: int) -> Ids:
        """Return a random order. Once the columns outgrow the cache, it keeps runs together."""
        run = 1 + len(self._columns) // 2000
        starts = self._shuffler.permutation(-(-count // run)) * run
        order = (starts[:, None] + np.arange(run)).ravel()
        return as_ids(order[order < count])

    def _separate(self, kind: int, budget: int) -> bool:
        """Go on through the flow or the grown probes, and tell whether any still wait."""
        probes = self._waiting[kind]
        if not len(probes):
            probes = (self.model.flow_probes, self.model.grown_probes)[kind]
            probes = probes.take(self._shuffled(len(probes)))
        counters, limit = self._counters, int(self._counters[SPENT]) + budget
        pool = self._rows, self._terms, self._columns, self.is_usable, counters, self._random
        graph = self._nodes, self._arcs, self._queue
        done = 0
        if kind == 0:
            flowing = self._entries, *graph, *pool
            done = add_flow_cuts(probes, *flowing, self._tuning.nested_cuts, limit)
        elif len(probes):
            growing = self._rules, self._sums, *graph, self._heap, *pool
            done = add_grown_cuts(probes, *growing, self._tuning.usual_growth, limit)
        self._waiting[kind] = probes[done:]
        return done < len(probes)

    def _tidy(self) -> None:
        """Drop idle cuts and unusable columns, merge equal cuts, and make room for new ones."""
        rows = self._rows[: self._counters[ROW_COUNT]]
        is_kept = rows["idle"] < self._tuning.idle_sweeps
        is_kept[: self._fixed_rows] = True
        rows = rows.compress(is_kept)
        owner, slot = spread(rows["start"], rows["stop"])
        terms = self._terms.take(slot)
        is_live = self.is_usable.take(terms["column"])
        owner, terms = owner[is_live], terms.compress(is_live)
        # Equal digests stand for equal cuts. A false match only moves a price, which is harmless.
        marks = np.round(self._marks.take(terms["column"]) * terms["factor"] * 2.0**36)
        digest = np.bincount(owner, marks, len(rows))
        digest[: self._fixed_rows] = 0.5 + np.arange(self._fixed_rows)
        _, first, same = np.unique(digest, return_index=True, return_inverse=True)
        prices = np.zeros(len(rows))
        prices[first] = np.bincount(same, rows["price"])
        lengths = np.bincount(owner, minlength=len(rows))
        is_kept = np.zeros(len(rows), np.bool_)
        is_kept[first] = lengths[first] > 0
        self._fixed_rows = int(is_kept[: self._fixed_rows].sum())
        rows["price"] = prices
        rows, lengths = rows.compress(is_kept), lengths[is_kept]
        rows["stop"] = np.cumsum(lengths)
        rows["start"] = rows["stop"] - lengths
        self._store(rows, terms.compress(is_kept[owner]))
        self._counters[SPENT] += 12 * len(slot)

    def forbid(self, is_useless: Mask) -> None:
        """Hold these columns at 0 for good."""
        self.is_usable &= ~is_useless
        self._columns["high"][is_useless] = 0

    def _store(self, rows: Records, terms: Records) -> None:
        room = 2 * len(terms) + 4 * len(self._arcs) + 4 * len(self._nodes) + 100_000
        if len(self._terms) < room:
            self._terms = columns(table(Term, 2 * room))
        self._rows = columns(table(Row, 2 * len(rows) + 2000))
        self._rows[: len(rows)], self._terms[: len(terms)] = rows, terms
        self._counters[[ROW_COUNT, TERM_COUNT]] = len(rows), len(terms)

    def _evaluate(self, prices: Costs) -> Proof:
        """Evaluate the Lagrangian from scratch, so that it holds whatever the prices are."""
        reduced = self.model.cost.copy()
        mass = charge_columns(self._rows, self._terms, prices, reduced)
        least = reduced * np.where(reduced < 0, self._columns["high"], self._columns["low"])
        bound = float(least.sum())
        # No sum here has more summands than this, and none is larger than the mass and the bound.
        rounding = (len(prices) + len(reduced) + 8) * 2 * EPSILON
        self._counters[SPENT] += self._counters[TERM_COUNT] + 4 * len(reduced)
        return Proof(bound - rounding * (mass + abs(bound)), reduced * (1 - rounding))
