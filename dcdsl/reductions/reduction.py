"""What every reduction gives: a smaller instance, and the way back."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids
from dcdsl.kernels.graph import cost_of
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.streams.combine import Cursor
from dcdsl.streams.precision import rounded_up
from dcdsl.streams.protocol import Known, Stream


class Reduction(NamedTuple):
    """An instance whose optimum plus `offset` is the optimum of the original.

    `lift` turns its feasible edges into feasible edges of the original that cost at most `offset`
    more. `lower`, where there is one, does the reverse, or gives None if it cannot.
    """

    instance: Instance
    lift: Callable[[Ids], Ids]
    offset: float = 0.0
    lower: Callable[[Ids], Ids | None] | None = None


def through(reduction: Reduction, solver: Callable[[Known], Stream], known: Known) -> Stream:
    """Run a solver on the reduced instance, and translate what goes in and what comes out.

    Inside, `Known.cost` is the cost to beat, and `Known.edges` may be dearer or missing.
    Edge floors are shared among the streams inside, and neither enter nor leave.
    """
    instance, offset = reduction.instance, reduction.offset
    edges, edges_cost, seen, told = None, math.inf, None, None
    floor: Costs | None = None

    def take(candidate: Ids | None) -> None:
        nonlocal edges, edges_cost
        if candidate is not None:
            forest = pruned(instance, candidate)
            if (cost := cost_of(instance.graph, forest)) < edges_cost:
                edges, edges_cost = forest, cost

    def inside() -> Known:
        nonlocal seen
        if known.edges is not seen and known.edges is not None and reduction.lower is not None:
            if known.cost - offset < edges_cost:
                take(reduction.lower(known.edges))
            seen = known.edges
        cost = min(known.cost - offset, edges_cost)
        return Known(edges, cost, max(known.lower_bound - offset, 0.0), floor)

    with Cursor(solver) as cursor:
        while (progress := cursor.advance(inside())) is not None:
            take(progress.edges)
            if (raised := progress.edge_bound) is not None:
                floor = raised if floor is None else np.maximum(floor, raised)
            found = progress.edges
            bound = rounded_up(progress.lower_bound, instance.has_whole_costs)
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
