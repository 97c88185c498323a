"""Running the reduction tests for Steiner trees in turn, for as long as they pay."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator

import numpy as np

from dcdsl.engines.steiner_tree.reductions import (
    degrees,
    free_edges,
    nearest_vertices,
    short_links,
    special_distances,
)
from dcdsl.kernels.rates import RATES
from dcdsl.model.instance import Instance
from dcdsl.reductions.reduction import Reduction, through, unchanged
from dcdsl.streams.protocol import Known, Progress, Stream

_LEAST_SHRINKING = 0.03
"""Another round of tests is run if the last one removed this share of the edges."""


def presolving(
    start: Reduction, known: Known
) -> Generator[Progress, Known, tuple[Reduction, Known]]:
    """Shrink a feasible tree further, keeping its optimum, and leave only positive costs.

    If the tests solve the problem, no cores are left, and the empty tree lifts to an optimal one.
    """
    reduction, before = start, math.inf
    tests: tuple[Callable[[Instance], Reduction], ...] = (free_edges, degrees)
    while True:
        for test in tests:
            work = RATES.seconds_per_built_edge * (1000 + reduction.instance.edge_count)
            reduction = reduction.then(test(reduction.instance))
            known = yield Progress(work=work)
        if not 0 < (left := reduction.instance.edge_count) <= (1 - _LEAST_SHRINKING) * before:
            return reduction, known
        tests, before = (special_distances, nearest_vertices, short_links, degrees), left


def presolved(
    instance: Instance, known: Known, solver: Callable[[Instance, Known], Stream]
) -> Stream:
    """Presolve a feasible tree, and run the solver on what is left, which has positive costs."""
    reduction, known = yield from presolving(unchanged(instance), known)
    yield from solved_through(reduction, known, solver)


def solved_through(
    reduction: Reduction, known: Known, solver: Callable[[Instance, Known], Stream]
) -> Stream:
    """Run the solver on a reduced tree, unless the tests have left nothing to choose."""
    if reduction.instance.edge_count > 0:
        yield from through(reduction, lambda inner: solver(reduction.instance, inner), known)
    else:
        edges = reduction.lift(np.zeros(0, np.int32))
        yield Progress(edges, min(reduction.offset, known.cost), source="reduce")
