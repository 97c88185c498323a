"""A sink that draws a surplus off through few supplies, and the rounding of that balance."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.rules import Constraint, build_rules, members
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.paper.low_surplus.cut_lp import SLACK, CutLP
from dcdsl.streams.protocol import Known, Progress

_BOTTLENECK_BITS = 10
"""Costs are scaled so that the optimum has about this many bits, far above LP tolerances."""
_TOLERANCE = 1e-7
"""How far HiGHS lets a vertex miss its rows."""


class Start(NamedTuple):
    """Edges that leave at most p deficits, and cost at most twice the bound.

    The bound holds for the forests with at most p components in surplus. No p above `next_limit`
    and below the one that was asked for gives another LP.
    """

    edges: Ids
    lower_bound: float
    next_limit: int


class Sink:
    """Steps 1 and 2 of Algorithm 2, for a feasible instance of one charge with a surplus."""

    def __init__(self, instance: Instance) -> None:
        graph, sink = instance.graph, instance.node_count
        nodes, values = members(instance.rules, 0)
        charge = np.zeros(sink + 1, np.int64)
        charge[nodes], charge[sink] = values, -values.sum()
        supplies = nodes[values > 0]
        self.largest_limit = min(int(values.sum()), len(supplies))
        """No forest has more components in surplus."""

        bottleneck = _bottleneck(instance)
        self._exponent = math.frexp(bottleneck)[1] - _BOTTLENECK_BITS
        self._origin = real = as_ids(np.flatnonzero(graph.cost <= bottleneck * sink))
        extended = build_graph(
            sink + 1,
            np.append(graph.tail[real], supplies),
            np.append(graph.head[real], np.full(len(supplies), sink)),
            np.append(np.ldexp(graph.cost[real], -self._exponent), np.zeros(len(supplies))),
        )
        columns = np.arange(sink + 1), np.zeros(sink + 1), charge
        rules = build_rules(sink + 1, 1, *columns, [Constraint(0, 0, 0, exact=True)])
        self._balance = Instance(extended, rules)
        self._lp = CutLP(extended, charge, extended.head == sink)

    def start(self, limit: int) -> Generator[Progress, Known, Start | None]:
        """Round the LP for p = `limit`. None if no optimal forest has so few surpluses."""
        if (found := (yield from rounded(self._lp, limit))) is None:
            return None
        forest = pruned(self._balance, found.edges)
        return Start(
            self._origin[forest[forest < len(self._origin)]],
            math.ldexp(found.lower_bound, self._exponent),
            min(limit, math.ceil(found.fractional_degree - SLACK)) - 1,
        )


def _bottleneck(instance: Instance) -> float:
    """Return the least B such that the edges up to B suffice. The optimum is in [B, n B]."""
    cost = instance.graph.cost

    def suffices(most: float) -> bool:
        return instance.is_feasible(as_ids(np.flatnonzero(cost <= most)))

    levels: list[float] = np.unique(cost).tolist()
    return levels[bisect_left(levels, True, key=suffices)]


class Rounded(NamedTuple):
    """Edges that balance every component, and the first LP's bound and degree at the sink."""

    edges: Ids
    lower_bound: float
    fractional_degree: float


def rounded(lp: CutLP, limit: int) -> Generator[Progress, Known, Rounded | None]:
    """Pay at most twice the LP, for at most `limit` + 1 edges at the sink. None if infeasible.

    While the limit is in force, an edge at the sink is bought only at 1. If a vertex offers nothing
    to buy or delete, then counting its tight cuts shows that at most one edge too many is left at
    the sink, and the limit is dropped. Without it, some edge is at 1/2 or more.

    This is Jain's rounding, with the relaxation of a degree bound that Lau and Singh brought to it.
    """
    at_sink, in_force = lp.at_sink, True
    bought, allowed = np.zeros_like(at_sink), np.ones_like(at_sink)
    lp.restrict(bought, allowed, limit)
    if (x := (yield from lp.vertex())) is None:
        return None
    bound, degree, value = lp.lower_bound(), float(x[at_sink].sum()), float(lp.graph.cost @ x)
    while True:
        undecided, was_in_force = (allowed & ~bought).sum(), in_force
        allowed &= x > _TOLERANCE / 100
        bought |= x >= np.where(at_sink & in_force, 1, 0.5) - _TOLERANCE
        in_force = in_force and bool((allowed & at_sink).sum() > limit + 1)
        if _is_balanced(lp, bought):
            break
        has_moved = (allowed & ~bought).sum() < undecided or in_force != was_in_force
        assert has_moved, "A bug in dcdsl: a vertex of the cut LP has nothing to round."
        lp.restrict(bought, allowed, limit if in_force else math.inf)
        x = yield from lp.vertex()
        assert x is not None, "what is left of the last vertex is a solution"
    assert (bought & at_sink).sum() <= limit + 1
    assert lp.graph.cost[bought].sum() <= 2 * value * (1 + 1e-4) + 1e-4
    return Rounded(as_ids(np.flatnonzero(bought)), bound, degree)


def _is_balanced(lp: CutLP, bought: Mask) -> bool:
    total = np.zeros_like(lp.charge)
    np.add.at(total, leaders(lp.graph, as_ids(np.flatnonzero(bought))), lp.charge)
    return not total.any()
