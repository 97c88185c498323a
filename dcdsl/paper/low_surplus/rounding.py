"""A sink that draws a surplus off through few supplies, the cut LP of that, and its rounding."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Generator
from itertools import compress
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids, group_by, owners
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.rules import Constraint, build_rules, members
from dcdsl.kernels.union_find import leaders
from dcdsl.lp.builder import rows_from
from dcdsl.lp.kernels.rows import ONE, Rows, activities, dual_bound
from dcdsl.lp.session import WARM, Ending, Session
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.paper.low_surplus.kernels.gomory_hu import CutTree
from dcdsl.paper.tuning import TUNING
from dcdsl.reductions.kernels.depth_first import depth_first
from dcdsl.streams.protocol import Known, Progress

_BOTTLENECK_BITS = 10
"""Costs are scaled so that the optimum has about this many bits, far above LP tolerances."""
_TOLERANCE = 1e-7
"""How far HiGHS lets a vertex miss its rows."""
SLACK = 1e-6
"""A difference that HiGHS's tolerances cannot explain."""
_MOST_IDLE_ROUNDS = 5
"""A cut leaves the LP once it has been slack for this long, to keep pivots cheap."""
_SLICE_SECONDS = 0.05
_UNIT = 2**30
"""Capacities are whole multiples of 1 / _UNIT."""
_VIOLATED_BELOW = _UNIT * (1 - SLACK)
"""A cut that is nearer to 1 may be in the LP already, and only look violated by its tolerance."""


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
        if not _net_charges(lp.charge, leaders(lp.graph, as_ids(np.flatnonzero(bought)))).any():
            break
        has_moved = (allowed & ~bought).sum() < undecided or in_force != was_in_force
        assert has_moved, "A bug in dcdsl: a vertex of the cut LP has nothing to round."
        lp.restrict(bought, allowed, limit if in_force else math.inf)
        x = yield from lp.vertex()
        assert x is not None, "what is left of the last vertex is a solution"
    assert (bought & at_sink).sum() <= limit + 1
    assert lp.graph.cost[bought].sum() <= 2 * value * (1 + 1e-4) + 1e-4
    return Rounded(as_ids(np.flatnonzero(bought)), bound, degree)


class CutLP:
    """Least cost x in [0, 1] with 1 across each unbalanced set. Cuts are added as they are broken.

    Row 0 sums the edges `at_sink`. The cuts hold under any limit on it, so one LP serves them all.
    """

    def __init__(self, graph: Graph, charge: Sums, at_sink: Mask) -> None:
        self.graph, self.charge, self.at_sink = graph, charge, at_sink
        self._columns = np.arange(len(at_sink), dtype=np.int32)
        self._rows: list[Ids] = []
        self._idle = np.zeros(0, np.int64)
        self._inside = np.ones(len(at_sink))
        self._limit = math.inf
        self._lp = Session(**WARM)
        self._lp.add_columns(graph.cost, np.zeros(len(at_sink)), np.ones(len(at_sink)))
        self._add_rows([self._columns[at_sink]])

    def restrict(self, bought: Mask, allowed: Mask, limit: float) -> None:
        """Fix the bought edges at 1 and those not allowed at 0, and limit the sink's degree."""
        self._limit = limit
        self._lp.limit_row(0, -math.inf, limit)
        self._lp.limit_columns(self._columns, bought.astype(float), allowed.astype(float))

    def vertex(self) -> Generator[Progress, Known, Costs | None]:
        """Return an optimal vertex, or None if there is no solution."""
        purged_at = -math.inf
        while (yield from self._optimise()):
            x = self._lp.point().values
            if not (cuts := (yield from self._cuts_off(x))):
                return x
            # Purging only after a gain means that no set of rows comes back.
            if (value := float(self.graph.cost @ x)) > purged_at + SLACK:
                self._purge(activities(_ones(self._rows), x))
                purged_at = value
            self._add_rows(cuts)
        return None

    def lower_bound(self) -> float:
        """Bound the LP with no edge fixed, by its duals alone, however inexact they are.

        For any y >= 0 on the cuts and z >= 0 on the sink's row, with reduced costs r,
        sum of y - limit x z + sum of min(r, 0) <= the LP's optimum.
        """
        rows, duals = _ones(self._rows), self._lp.point().duals
        each, row = as_ids(range(len(duals))), owners(rows.first)
        sign, need = np.where(each, 1, -1), np.where(each, 1, -self._limit)
        terms = (row, rows.column + 1, sign[row]), (each, ONE, -need)
        cost, duals = np.append(0, self.graph.cost), (sign * duals).clip(0)
        limits = np.eye(1, len(cost))[0], np.ones(len(cost))
        return max(dual_bound(rows_from(len(each), *terms), each, duals, cost, *limits)[0], 0.0)

    def _cuts_off(self, x: Costs) -> Generator[Progress, Known, list[Ids]]:
        """Look first halfway to a point that meets every cut, as in Ben-Ameur and Neto's in-out
        method. Cuts from there are deep, where those at x alone would take thousands of rounds.
        """
        between = (x + self._inside) / 2
        if cuts := (yield from violated_cuts(self.graph, self.charge, between)):
            return cuts
        self._inside = between
        return (yield from violated_cuts(self.graph, self.charge, x))

    def _purge(self, row_value: Costs) -> None:
        """Drop the cuts that have long been slack."""
        self._idle = np.where(row_value > 1 + SLACK, self._idle + 1, 0)
        self._idle[0] = 0
        stays = self._idle < _MOST_IDLE_ROUNDS
        self._lp.drop_rows(~stays)
        self._rows, self._idle = list(compress(self._rows, stays)), self._idle[stays]

    def _add_rows(self, rows: list[Ids]) -> None:
        self._rows += rows
        self._idle = np.append(self._idle, np.zeros(len(rows), np.int64))
        self._lp.add_rows(_ones(rows), 1, math.inf)

    def _optimise(self) -> Generator[Progress, Known, bool]:
        """Pivot in slices, and tell whether the rows so far can be met."""
        terms = self._lp.term_count + len(self._columns)
        per_pivot = TUNING.seconds_per_pivot + terms * TUNING.seconds_per_pivot_term
        most_pivots = 100 + int(_SLICE_SECONDS / per_pivot)
        ending = Ending.PAUSED
        while ending is Ending.PAUSED:
            ending, pivots = self._lp.run(most_pivots)
            yield Progress(work=terms * TUNING.seconds_per_lp_term + pivots * per_pivot)
            most_pivots += most_pivots // 8  # a restart may lose ground, so slices must grow
        assert ending in (Ending.OPTIMAL, Ending.INFEASIBLE), f"HiGHS ended with {ending}."
        return ending is Ending.OPTIMAL


def _ones(sets: list[Ids]) -> Rows:
    """Return a row for each set of edges, which adds them up."""
    first = np.cumsum([0, *map(len, sets)], dtype=np.int64)
    return Rows(first, np.concatenate(sets), np.ones(first[-1]))


def violated_cuts(graph: Graph, charge: Sums, x: Costs) -> Generator[Progress, Known, list[Ids]]:
    """Return the edges of such cuts. The list is empty only if there is no such cut at all.

    A violated set is put together from the sides of the cut tree's edges that cross it, all of
    them below 1. If each of those sides were balanced, so would the set be. Charges total zero.
    """
    capacity = np.ceil(x * _UNIT).clip(0, _UNIT)
    capacity[x < 1e-9] = 0
    used = as_ids(np.flatnonzero(capacity))
    yield Progress(work=len(x) * TUNING.seconds_per_separated_edge)
    if cuts := _around_unbalanced_parts(graph, charge, leaders(graph, used)):
        return cuts
    # No violated cut holds a full edge, so those are contracted.
    _, part = np.unique(leaders(graph, used[capacity[used] == _UNIT]), return_inverse=True)
    count, tail, head = int(part.max()) + 1, part[graph.tail], part[graph.head]
    tree = CutTree(build_graph(count, tail[used], head[used], capacity[used]))
    rate = TUNING.seconds_per_flow_step
    while not tree.is_done:
        yield Progress(work=tree.advance(round(_SLICE_SECONDS / rate)) * rate)

    links = build_graph(count, np.arange(count), tree.parent, np.zeros(count))
    start, stop, *_ = depth_first(links, as_ids([0]))  # the nodes below v are start[v]:stop[v]
    charge_before = np.append(0, _net_charges(charge, start[part]).cumsum())
    is_violated = (tree.value < _VIOLATED_BELOW) & (charge_before[stop] != charge_before[start])
    ends = np.stack((start[tail], start[head]))
    return [
        as_ids(np.flatnonzero(np.not_equal(*((ends >= low) & (ends < high)))))
        for low, high in zip(start[is_violated], stop[is_violated], strict=True)
    ]


def _net_charges(charge: Sums, part: Ids) -> Sums:
    total = np.zeros(len(part), np.int64)
    np.add.at(total, part, charge)
    return total


def _around_unbalanced_parts(graph: Graph, charge: Sums, part: Ids) -> list[Ids]:
    total = _net_charges(charge, part)
    crossing = as_ids(np.flatnonzero(part[graph.tail] != part[graph.head]))
    first, order = group_by(part[np.append(graph.tail[crossing], graph.head[crossing])], len(part))
    edges = np.tile(crossing, 2)[order]
    return [edges[first[number] : first[number + 1]] for number in np.flatnonzero(total)]
