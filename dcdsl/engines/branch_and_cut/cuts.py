"""The directed cut relaxation as the simplex method uses it: its size, and its violated rows."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.bounds.formulation import Formulation, formulate
from dcdsl.engines.bounds.kernels.flow_cuts import ROW_COUNT, SPENT, TERM_COUNT, CutStyle
from dcdsl.engines.bounds.root_order import choose_anchors, claims_of, own_claims, reaches
from dcdsl.engines.bounds.separation import Separator
from dcdsl.engines.branch_and_cut.relaxation import Outcome
from dcdsl.kernels.arrays import Ids, Mask
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.union_find import leaders
from dcdsl.lp.builder import rows_from
from dcdsl.lp.kernels.rows import ONE, Rows
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import is_connect

_STYLE = CutStyle(violation=0.005, creep=1e-6, depth=3)
"""Pivots are dear, so the simplex method gains most from few cuts with few arcs."""
_MOST_STEPS = 6_000_000
"""The limit of one round of flows, and of one of tabu searches."""
_FEW_LAYERS, _ARCS_IN_MANY_LAYERS = 6, 20_000
"""More than a few layers for anchors pay only while the LP stays this small."""
_ARCS_IN_LAYERS = 60_000
"""Beyond the first of each kind, layers are added while they have this many arcs in all."""
_MOST_QUOTA_ROOTS = 8
"""The trees of a quota with more roots are small, and share one layer."""


def simplex_model(instance: Instance, forest: Ids) -> Formulation:
    """The anchors of the largest trees of the known forest go first, as they are likely to lead."""
    claims, size = claims_of(instance), 2 * instance.edge_count + instance.node_count + 1
    reach, tree = reaches(instance, claims), leaders(instance.graph, forest)
    reach += (reach >= 0) * (1 + reach.max(initial=0)) * np.bincount(tree)[tree]
    anchors, room = choose_anchors(instance, claims, reach), _ARCS_IN_LAYERS // size
    quotas = own_claims(instance, claims).constraint
    roots = np.bincount(quotas[~is_connect(instance.rules)[quotas]]).max(initial=0)
    layers = min(room, max(_FEW_LAYERS, _ARCS_IN_MANY_LAYERS // size))
    alone = min(anchors.leading, max(layers - 1, 0)) if roots <= _MOST_QUOTA_ROOTS else 0
    return formulate(instance, claims, anchors, alone, room, is_for_simplex=True)


class Cutter:
    """`work` adds up the nominal seconds that it has taken."""

    def __init__(self, instance: Instance, model: Formulation) -> None:
        self.work, self._instance, self._model = 0.0, instance, model
        self._separator, costs = Separator(instance.graph, model, _STYLE), instance.graph.cost
        self._stiffness = 0.05 * float(np.median(costs[costs > 0])) if costs.any() else 1.0

    def cuts(self, outcome: Outcome, is_possible: Mask) -> Rows:
        """Return rows, most of them violated. The search is random, so another may find more."""
        pool, values, reduced = self._separator, outcome.values, outcome.reduced
        pool.store(pool.rows[:0], pool.terms[:0])
        pool.is_usable, pool.counters[SPENT] = is_possible, 4 * len(values)
        pool.columns["high"], pool.columns["centre"] = is_possible, values
        # A column that a branch holds against its reduced cost must not be pulled away.
        pool.aim(np.where(values == (reduced < 0), reduced, 0), self._stiffness)
        pool.probe(_MOST_STEPS)
        pool.search(_MOST_STEPS)
        count, size, steps = pool.counters[[ROW_COUNT, TERM_COUNT, SPENT]].tolist()
        self.work += 3 * RATES.seconds_per_call + 0.6 * RATES.seconds_per_entry * steps
        terms, first = pool.terms[:size], np.append(pool.rows["start"][:count], np.int64(size))
        return Rows(first, terms["column"].copy(), terms["factor"].astype(np.float64))

    def cuts_around(self, edges: Ids) -> Rows:
        """Ask for an edge out of each component that is unsatisfied, as judged in integers."""
        graph = self._instance.graph
        part = leaders(graph, edges)
        is_failing = self._instance.failing_parts(part)
        row, count = np.cumsum(is_failing) - 1, int(is_failing.sum())
        terms = []
        for here, there in ((graph.tail, graph.head), (graph.head, graph.tail)):
            leaves = is_failing[part[here]] & (part[here] != part[there])
            terms.append((row[part[here[leaves]]], self._model.edge_columns[:, leaves], 1))
        self.work += 3 * RATES.seconds_per_call + 4 * RATES.seconds_per_arc * len(graph.cost)
        return rows_from(count, *terms, (np.arange(count), ONE, -1))
