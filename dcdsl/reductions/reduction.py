"""What every reduction gives: a smaller instance, and the way back."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.reductions.kernels.fates import BOUGHT, DROPPED
from dcdsl.streams.combine import Cursor
from dcdsl.streams.precision import EPSILON, is_exact, rounded_up
from dcdsl.streams.protocol import Known, Stream


class Ways(NamedTuple):
    """A `lift` and a `lower`, for a reduction that adds edges and so has no fates to tell them."""

    lift: Callable[[Ids], Ids]
    lower: Callable[[Ids], Ids | None]


class Reduction(NamedTuple):
    """An instance whose optimum plus `offset` is the optimum of the original.

    Old edge e is DROPPED, BOUGHT, or a part of the new edge `fate[e]`. Where `stand_in[e]` is not
    negative, e was dropped in favour of that new edge.
    """

    instance: Instance
    fate: Ids
    offset: float = 0.0
    stand_in: Ids | None = None
    own_ways: Ways | None = None

    def lift(self, edges: Ids) -> Ids:
        """Turn feasible new edges into feasible old ones that cost at most `offset` more."""
        if self.own_ways:
            return self.own_ways.lift(edges)
        is_chosen = np.zeros(self.instance.edge_count + 2, np.bool_)
        is_chosen[edges] = is_chosen[BOUGHT] = True
        return as_ids(np.flatnonzero(is_chosen[self.fate]))

    def lower(self, edges: Ids) -> Ids | None:
        """Turn an old forest into feasible new edges, or return None if too much of it is gone."""
        if self.own_ways:
            return self.own_ways.lower(edges)
        lowered = self.remains(edges)
        return lowered if self.instance.is_feasible(lowered) else None

    def remains(self, edges: Ids) -> Ids:
        """Return what the fates leave of an old forest, be it feasible or not."""
        is_chosen = np.ones(self.instance.edge_count + 2, np.bool_)
        is_chosen[np.delete(self.fate, edges)] = False
        if self.stand_in is not None:
            is_chosen[self.stand_in[edges]] = True
        return as_ids(np.flatnonzero(is_chosen[:BOUGHT]))

    def then(self, later: Reduction) -> Reduction:
        """Return the two as one, where `later` reduces this one's instance."""
        assert not (self.own_ways or later.own_ways), "only fates compose"
        stand_in, heir = None, later.fate
        if later.stand_in is not None:
            stand_in, heir = _onward(self.fate, later.stand_in), np.maximum(heir, later.stand_in)
        if self.stand_in is not None:
            carried = _onward(self.stand_in, heir)
            stand_in = carried if stand_in is None else np.maximum(stand_in, carried)
        fate = _onward(self.fate, later.fate)
        return Reduction(later.instance, fate, self.offset + later.offset, stand_in)


def _onward(earlier: Ids, later: Ids) -> Ids:
    return np.append(later, as_ids([BOUGHT, DROPPED]))[earlier]


def unchanged(instance: Instance) -> Reduction:
    """Return the reduction to an instance that has the same edges as the original."""
    return Reduction(instance, np.arange(instance.edge_count, dtype=np.int32))


def fates(edge_count: int, origin: Ids) -> Ids:
    """Return the fates under which the edges `origin` stay, in that order, and the others go."""
    fate = np.full(edge_count, DROPPED, np.int32)
    fate[origin] = np.arange(len(origin))
    return fate


def through(reduction: Reduction, solver: Callable[[Known], Stream], known: Known) -> Stream:
    """Run a solver on the reduced instance, and translate what goes in and what comes out.

    Inside, `Known.cost` is the cost to beat, and `Known.edges` may be dearer or missing.
    Edge bounds are shared among the streams inside, and neither enter nor leave.
    """
    instance, offset = reduction.instance, reduction.offset
    edges, edges_cost, seen, told = None, math.inf, None, None
    edge_bound: Costs | None = None

    def take(candidate: Ids | None) -> None:
        nonlocal edges, edges_cost
        if candidate is not None:
            forest = pruned(instance, candidate)
            if (cost := cost_of(instance.graph, forest)) < edges_cost:
                edges, edges_cost = forest, cost

    def inside() -> Known:
        nonlocal seen
        if known.edges is not seen and known.edges is not None:
            if known.cost - offset < edges_cost:
                take(reduction.lower(known.edges))
            seen = known.edges
        cost = min(known.cost - offset, edges_cost)
        return Known(edges, cost, max(known.lower_bound - offset, 0.0), edge_bound)

    with Cursor(solver) as cursor:
        while (progress := cursor.advance(inside())) is not None:
            take(progress.edges)
            if (raised := progress.edge_bound) is not None:
                edge_bound = raised if edge_bound is None else np.maximum(edge_bound, raised)
            found = progress.edges
            bound = rounded_up(progress.lower_bound, instance.has_whole_costs)
            if offset < 0 and not is_exact(bound, instance.has_whole_costs):
                bound *= 1 - 16 * EPSILON  # Taking the offset off leaves the larger sum's error.
            # Lowering or pruning can make a forest cheaper, and the solver counts on that cost.
            if edges is not told and edges_cost + offset < known.cost:
                found = told = edges
            known = yield progress._replace(
                edges=None if found is None else reduction.lift(found),
                lower_bound=max(min(bound + offset, known.cost), 0.0),
                # With a negative offset a ratio does not carry over, unless it is 1.
                ratio=progress.ratio if offset >= 0 or progress.ratio == 1 else None,
                steps=(),
                edge_bound=None,
            )
