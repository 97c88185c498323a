"""Folding a stream into the best that is known so far."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator
from itertools import chain
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.graph import cost_of
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.streams.combine import Cursor
from dcdsl.streams.precision import is_closed
from dcdsl.streams.protocol import Known, Progress, Stream


class Record(NamedTuple):
    """The best minimal forest, bound and ratio of a run, and the improvements that led there."""

    known: Known = Known()
    ratio: float = math.inf
    history: tuple[Progress, ...] = ()


def with_progress(instance: Instance, record: Record, progress: Progress) -> Record:
    """Take in one slice. On a tie the earlier forest stays, so that longer runs agree."""
    known = record.known._replace(lower_bound=max(record.known.lower_bound, progress.lower_bound))
    if (raised := progress.edge_bound) is not None:
        earlier = known.edge_bound
        known = known._replace(
            edge_bound=raised if earlier is None else np.maximum(earlier, raised)
        )
    if progress.edges is None:
        return record._replace(known=known)
    ratio, history = min(record.ratio, progress.ratio or math.inf), record.history
    forest = pruned(instance, progress.edges)
    if (cost := cost_of(instance.graph, forest)) < known.cost:
        known = known._replace(edges=forest, cost=cost)
        history += (progress._replace(edges=known.edges, edge_bound=None),)
    if progress.ratio == 1:
        known = known._replace(lower_bound=max(known.lower_bound, known.cost))
    return Record(known, ratio, history)


def is_settled(instance: Instance, known: Known) -> bool:
    whole = instance.has_whole_costs
    return known.edges is not None and is_closed(known.cost, known.lower_bound, whole)


def records(instance: Instance, stream: Stream) -> Generator[Record, None, None]:
    """Drive the stream until it ends or the gap closes, and yield after every slice."""
    record = Record()
    with Cursor(stream) as cursor:
        while (progress := cursor.advance(record.known)) is not None:
            yield (record := with_progress(instance, record, progress))
            if is_settled(instance, record.known):
                return


def last_record(instance: Instance, stream: Stream) -> Record:
    """Run the stream to its end."""
    return deque(chain([Record()], records(instance, stream)), maxlen=1)[0]
