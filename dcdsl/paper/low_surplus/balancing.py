"""Turning a surplus into a balance, with a sink that draws it off through few supplies."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.rules import Constraint, build_rules, members
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.paper.low_surplus.cut_lp import SLACK, CutLP
from dcdsl.paper.low_surplus.rounding import rounded
from dcdsl.paper.low_surplus.tuning import TUNING, Tuning
from dcdsl.streams.protocol import Known, Progress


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

    def __init__(self, instance: Instance, tuning: Tuning = TUNING) -> None:
        graph, sink = instance.graph, instance.node_count
        nodes, values = members(instance.rules, 0)
        charge = np.zeros(sink + 1, np.int64)
        charge[nodes], charge[sink] = values, -values.sum()
        supplies = nodes[values > 0]
        self.largest_limit = min(int(values.sum()), len(supplies))
        """No forest has more components in surplus."""

        bottleneck = _bottleneck(instance)
        self._exponent = math.frexp(bottleneck)[1] - tuning.bottleneck_bits
        self._origin = real = as_ids(np.flatnonzero(graph.cost <= bottleneck * sink))
        extended = build_graph(
            sink + 1,
            np.append(graph.tail[real], supplies),
            np.append(graph.head[real], np.full(len(supplies), sink)),
            np.append(np.ldexp(graph.cost[real], -self._exponent), np.zeros(len(supplies))),
        )
        columns = np.arange(sink + 1), np.zeros(sink + 1), charge
        self._balance = Instance(
            extended, build_rules(sink + 1, 1, *columns, [Constraint(0, 0, 0, True)])
        )
        self._lp = CutLP(extended, charge, extended.head == sink, tuning)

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
