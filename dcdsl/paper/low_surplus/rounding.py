"""Iterative rounding for a balance with one node of bounded degree.

Jain's rounding, with the relaxation of a degree bound that Lau and Singh brought to it.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.kernels.union_find import leaders
from dcdsl.paper.low_surplus.cut_lp import CutLP
from dcdsl.streams.protocol import Known, Progress

_TOLERANCE = 1e-7
"""How far HiGHS lets a vertex miss its rows."""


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
