"""Folding a stream into the best that is known so far. Every run and inner run does it here."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Ids
from dcdsl.kernels.graph import cost_of
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.streams.combine import Cursor, Solver
from dcdsl.streams.precision import is_closed
from dcdsl.streams.protocol import Known, Progress, Stream


class Appraisal(NamedTuple):
    """Tidied edges, and their value. Of two with one value, the lower `tie` is better."""

    edges: Ids
    value: float
    tie: float = 0.0


class Objective(NamedTuple):
    """What a run minimises. `appraise` returns None for edges that are no answer."""

    appraise: Callable[[Ids], Appraisal | None]
    is_whole: bool


def objective_of(problem: Instance | Objective) -> Objective:
    """An instance asks for its cheapest minimal forest."""
    if isinstance(problem, Objective):
        return problem
    return Objective(partial(_minimal_forest, problem), problem.has_whole_costs)


def _minimal_forest(instance: Instance, edges: Ids) -> Appraisal:
    forest = pruned(instance, edges)
    return Appraisal(forest, cost_of(instance.graph, forest))


class Record(NamedTuple):
    """The incumbent, bound and ratio of a run, and the improvements that led there."""

    known: Known = Known()
    ratio: float = math.inf
    history: tuple[Progress, ...] = ()
    tie: float = 0.0


def with_progress(problem: Instance | Objective, record: Record, progress: Progress) -> Record:
    """Take in one slice. Of two equals the earlier stays, so that longer runs agree."""
    known, ratio, history, tie = record
    edges, value, bound, edge_bound, edge_use = known
    edge_use = edge_use if progress.edge_use is None else progress.edge_use
    if (raised := progress.edge_bound) is not None:
        edge_bound = raised if edge_bound is None else np.maximum(edge_bound, raised)
    found = None if progress.edges is None else objective_of(problem).appraise(progress.edges)
    if found is not None and (found.value, found.tie) < (value, tie):
        edges, value, tie = found
        history += (progress._replace(edges=edges, edge_bound=None, edge_use=None),)
    # The ratio of edges that are no answer says nothing of the incumbent.
    proved = progress.ratio if found is not None or progress.edges is None else None
    bound = max(bound, value if proved == 1 else progress.lower_bound)
    ratio = min(ratio, proved or math.inf)
    return Record(Known(edges, value, bound, edge_bound, edge_use), ratio, history, tie)


def is_settled(problem: Instance | Objective, known: Known) -> bool:
    is_whole = problem.is_whole if isinstance(problem, Objective) else problem.has_whole_costs
    return known.edges is not None and is_closed(known.cost, known.lower_bound, is_whole)


def folded(
    problem: Instance | Objective, stream: Stream | Solver, record: Record | None = None
) -> Generator[tuple[Record, Progress], None, None]:
    """Drive the stream to its end, and yield each slice with the record after it."""
    record = record or Record()
    with Cursor(stream) as cursor:
        while (progress := cursor.advance(record.known)) is not None:
            yield (record := with_progress(problem, record, progress)), progress


def records(problem: Instance | Objective, stream: Stream) -> Generator[Record, None, None]:
    """Drive the stream until it ends or the gap closes, and yield after every slice."""
    with closing(folded(problem, stream)) as slices:
        for record, _ in slices:
            yield record
            if is_settled(problem, record.known):
                return
