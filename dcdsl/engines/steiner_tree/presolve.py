"""Running the reduction tests for Steiner trees in turn, for as long as they pay."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator

import numpy as np

from dcdsl.engines.steiner_tree.reductions import (
    degrees,
    free_edges,
    nearest_vertices,
    short_links,
    short_walks,
    special_distances,
)
from dcdsl.kernels.rates import RATES
from dcdsl.model.instance import Instance
from dcdsl.reductions.reduction import Reduction, through, unchanged
from dcdsl.streams.protocol import Known, Progress, Stream

_LEAST_SHRINKING = 0.03
"""Another round of tests is run if the last one removed this share of the edges."""


def presolve_steps(start: Reduction) -> Iterator[tuple[Reduction, float]]:
    """Shrink a feasible tree further, and yield after each slice the result and the work.

    The optimum is kept at every step. At the last one all costs are positive. If the tests have
    solved the problem, its instance has no cores, and the empty tree lifts to an optimal one.
    """
    reduction = start

    def step(test: Callable[[Instance], Reduction]) -> tuple[Reduction, float]:
        work = RATES.seconds_per_built_edge * (1000 + reduction.instance.edge_count)
        return reduction.then(test(reduction.instance)), work

    for test in (free_edges, degrees):
        reduction, work = step(test)
        yield reduction, work
    while (before := reduction.instance.edge_count) > 0:
        walks = short_walks(reduction.instance)
        try:
            while True:
                yield reduction, RATES.seconds_per_built_edge * next(walks)
        except StopIteration as end:
            reduction = reduction.then(end.value)
        for test in (special_distances, nearest_vertices, short_links, degrees):
            reduction, work = step(test)
            yield reduction, work
        if reduction.instance.edge_count > (1 - _LEAST_SHRINKING) * before:
            return


def presolving(
    start: Reduction, known: Known
) -> Generator[Progress, Known, tuple[Reduction, Known]]:
    """Presolve within a stream: `reduction, known = yield from presolving(...)`."""
    reduction = start
    for reduction, work in presolve_steps(start):  # noqa: B007
        known = yield Progress(work=work)
    return reduction, known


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
