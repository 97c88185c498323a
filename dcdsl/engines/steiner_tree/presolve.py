"""Running the reduction tests for Steiner trees in turn, for as long as they pay."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator

import numpy as np

from dcdsl.engines.steiner_tree import reductions
from dcdsl.engines.steiner_tree.tuning import TUNING, Tuning
from dcdsl.model.instance import Instance
from dcdsl.reductions.reduction import Reduction, through, unchanged
from dcdsl.streams.protocol import Known, Progress, Stream

_TESTS = (
    reductions.special_distances,
    reductions.nearest_vertices,
    reductions.short_links,
    reductions.degrees,
)


def presolve_steps(start: Reduction, tuning: Tuning = TUNING) -> Iterator[tuple[Reduction, float]]:
    """Shrink a feasible tree further, and yield after each slice the result and the work.

    The optimum is kept at every step. At the last one all costs are positive. If the tests have
    solved the problem, its instance has no cores, and the empty tree lifts to an optimal one.
    """
    reduction = start

    def step(test: Callable[[Instance], Reduction]) -> tuple[Reduction, float]:
        work = (
            tuning.seconds_per_test + tuning.seconds_per_tested_edge * reduction.instance.edge_count
        )
        return reduction.then(test(reduction.instance)), work

    for test in (reductions.free_edges, reductions.degrees):
        reduction, work = step(test)
        yield reduction, work
    while (before := reduction.instance.edge_count) > 0:
        walks = reductions.short_walks(reduction.instance, tuning)
        try:
            while True:
                yield reduction, tuning.seconds_per_walked_arc * next(walks)
        except StopIteration as end:
            reduction = reduction.then(end.value)
        for test in _TESTS:
            reduction, work = step(test)
            yield reduction, work
        if reduction.instance.edge_count > (1 - tuning.least_shrinking) * before:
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
