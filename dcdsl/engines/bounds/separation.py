"""Finding the cuts of a formulation that a point violates, for the Lagrangian and for the simplex.

The point is held as the proximal method holds it, so a cut that is found can be enforced at once.
That opens the arcs of least reduced cost, and the next cut is sought beyond them.
"""

from __future__ import annotations

import numpy as np

from dcdsl.engines.bounds.formulation import Formulation
from dcdsl.engines.bounds.kernels.flow_cuts import (
    LEAVING,
    ROW_COUNT,
    SPENT,
    TERM_COUNT,
    Arc,
    CutStyle,
    Member,
    Node,
    Pool,
    add_flow_cuts,
)
from dcdsl.engines.bounds.kernels.proximal_lp import Column, Row, Term
from dcdsl.engines.bounds.kernels.set_search import Near, find_sets
from dcdsl.engines.bounds.layers import SetSearch
from dcdsl.engines.bounds.support import Support, coarsened
from dcdsl.kernels.arrays import Costs, Ids, Records, as_ids, columns, owners, table
from dcdsl.kernels.graph import Graph, twin_arcs
from dcdsl.kernels.randomness import random_state

_MOST_FLIPS = 80
"""How far a tabu search goes from its seed. Far cuts are dense."""
_MOST_WALKS = 2000
"""How many tabu searches one call begins. The budget mostly ends it sooner."""
_LEAST_LINK = 0.01
"""A tabu search follows no edge with less on its two arcs together."""


class Separator:
    """Owns the point, in `columns`, and the `rows` with their `terms`.

    `counters` has their numbers, and the steps spent.
    """

    def __init__(self, graph: Graph, model: Formulation, style: CutStyle) -> None:
        matrix, count = model.matrix, len(graph.node_cost)
        self._graph, self._model, self._style = graph, model, style
        self._tail, self._twin = owners(graph.first_arc), twin_arcs(graph)
        ends = {"start": graph.first_arc[:-1], "stop": graph.first_arc[1:]}
        self._nodes = table(Node, count, partner=model.partner, **ends)
        self._arcs = table(Arc, len(self._twin), head=graph.arc_head, twin=self._twin)
        self._queue, self._near = np.zeros(count + 1, np.int32), table(Near, count)
        self._members = table(Member, count + 50_000 if model.searches else 0)
        self._waiting = model.probes[:0]
        self._random, self._shuffler = random_state(0), np.random.default_rng(0)
        self._sites = [search.sites.copy() for search in model.searches]

        self.is_usable, self.counters = matrix.upper > 0, np.zeros(4, np.int64)
        limits = {"low": matrix.lower, "centre": matrix.lower, "high": matrix.upper}
        self.columns = columns(table(Column, len(matrix.cost), **limits))
        self.rows, self.terms = columns(table(Row, 0)), columns(table(Term, 0))

    def store(self, rows: Records, terms: Records) -> None:
        """Keep just these rows, with room for as many more."""
        room = 2 * len(terms) + 4 * len(self._arcs) + 4 * len(self._nodes) + 100_000
        if len(self.terms) < room:
            self.terms = columns(table(Term, 2 * room))
        self.rows = columns(table(Row, 2 * len(rows) + 2000))
        self.rows[: len(rows)], self.terms[: len(terms)] = rows, terms
        self.counters[[ROW_COUNT, TERM_COUNT]] = len(rows), len(terms)

    def aim(self, reduced: Costs, stiffness: float) -> None:
        """Pull each column from its centre by its reduced cost."""
        self.columns["ease"] = 1 / stiffness
        self.columns["pull"] = self.columns["centre"] - reduced / stiffness

    def probe(self, steps: int) -> bool:
        """Go on through the probes for this many steps, and tell whether any still wait."""
        if not len(self._waiting):
            self._waiting = self._model.probes.take(self.shuffled(len(self._model.probes)))
        self._waiting = self._waiting[self._flow(self._waiting, steps) :]
        return len(self._waiting) > 0

    def search(self, steps: int) -> None:
        """Let the tabu searches walk from their seeds, for this many steps in all."""
        for search, sites in zip(self._model.searches, self._sites, strict=True):
            share = steps // len(self._sites)
            if len(probes := self._found_sets(search, sites, share)):
                self._flow(probes, share)

    def shuffled(self, count: int) -> Ids:
        """Return a random order. Once the columns outgrow the cache, it keeps runs together."""
        run = 1 + len(self.columns) // 2000
        starts = self._shuffler.permutation(-(-count // run)) * run
        order = (starts[:, None] + np.arange(run)).ravel()
        return as_ids(order[order < count])

    def _flow(self, probes: Records, steps: int) -> int:
        pool = Pool(self.rows, self.terms, self.columns, self.is_usable, self.counters)
        model, style, budget = self._model, self._style, int(self.counters[SPENT]) + steps
        read = probes, self._members, model.entries, model.ranks, self._nodes, self._arcs
        return add_flow_cuts(*read, self._queue, pool, self._random, style, budget)

    def _found_sets(self, search: SetSearch, sites: Records, steps: int) -> Records:
        graph, probe = self._graph, search.probe[0]
        sites["value"], sites["digest"] = self._values(sites["column"][0], len(sites)), 0
        seeds = np.flatnonzero(sites["is_seed"] & (sites["value"] > 0.05))
        probes = search.probe.repeat(min(len(seeds), _MOST_WALKS))
        probes["seed"] = self._shuffler.permutation(seeds)[: len(probes)]

        values = self._values(probe["arcs"], len(self._twin))
        used = np.flatnonzero(values + values[self._twin] > _LEAST_LINK)
        fine = Support(self._tail[used], graph.arc_head[used], values[used], len(sites))
        coarse = coarsened(fine, (sites["amount"] == 0) & ~sites["is_seed"], self._shuffler)
        end = coarse.tail if probe["side"] == LEAVING else coarse.head
        sites["cut"] = np.bincount(end, coarse.value, len(sites))
        node, neighbour, link = coarse.links()
        support = as_ids(np.searchsorted(node, np.arange(len(sites) + 1))), neighbour, link
        self.counters[SPENT] += 3 * len(values) + 6 * len(sites) + 20_000
        self.counters[SPENT] += (coarse is not fine) * (40 * len(used) + 20_000)
        find_sets(
            *(support, sites, self._near, probes, self._members, self.counters, self._random),
            *(search.unit, search.slack, min(len(sites) + 10, _MOST_FLIPS)),
            int(self.counters[SPENT]) + steps,
        )
        return probes[probes["chance"] > 0]

    def _values(self, first: int, count: int) -> Costs:
        block = self.columns[first : first + count]
        values: Costs = np.minimum(np.maximum(block["pull"], block["low"]), block["high"])
        return values
