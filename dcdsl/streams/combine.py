"""Combining streams. Time is counted in their nominal work, so every run repeats exactly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TypeAlias

from dcdsl.streams.options import Together
from dcdsl.streams.protocol import Known, Progress, Stream

Solver: TypeAlias = Callable[[Known], Stream]

TICK = 0.04
"""Between two meetings of the lanes. Each meeting idles the faster one, but passes on news."""
_FIRST_TICK = 0.005
"""Ticks double from this, so that a proof in one lane does not wait long for the other."""
LEAST_TURN = 1e-4
"""What a slice counts for at least, so that a stream of empty slices gives up its turn."""
_LEAST_SLICE = 1e-5
"""The same within a stretch of work, where a slice costs less since nobody is waiting."""


class Cursor:
    """Drives a stream, one slice or one stretch of work at a time. `with` closes the stream.

    A `Solver` is started at the first slice, from what is known by then.
    """

    def __init__(self, source: Stream | Solver) -> None:
        self._source, self._credit = source, 0.0
        self._stream: Stream | None = None
        self.has_ended = False

    def advance(self, known: Known) -> Progress | None:
        """Tell the stream what is known, and return its next slice, or None at its end."""
        try:
            if self._stream is not None:
                return self._stream.send(known)
            self._stream = self._source(known) if callable(self._source) else self._source
            return next(self._stream)
        except StopIteration:
            self.has_ended = True
            return None

    def run(self, known: Known, work: float) -> Stream:
        """Pass on this much more work. What a long slice overspends comes off the next run."""
        self._credit += work
        while self._credit > 0 and (progress := self.advance(known)) is not None:
            self._credit -= max(progress.work, _LEAST_SLICE)
            known = yield progress

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()

    def __enter__(self) -> Cursor:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def side_by_side(lanes: Sequence[Stream], together: Together, known: Known) -> Stream:
    """Advance the lanes in lockstep, and share what they found after each tick.

    Each lane sees the same news at the same point of its work, on one thread or on many.
    The work that is reported is that of one lane.
    """
    clocks = dict.fromkeys(range(len(lanes)), 0.0)
    now = 0.0
    with ExitStack() as stack:
        cursors = [stack.enter_context(Cursor(lane)) for lane in lanes]
        while clocks:
            tick = min(max(now, _FIRST_TICK), TICK)
            # Skip the ticks in which every lane is still paying off a long slice.
            before, now = now, max(now, min(clocks.values())) + tick
            due = [number for number, clock in clocks.items() if clock < now]
            jobs = [partial(_advance, cursors[n], known, now - clocks[n]) for n in due]
            for number, found in zip(due, together(jobs), strict=True):
                clocks[number] += sum(max(progress.work, LEAST_TURN) for progress in found)
                if cursors[number].has_ended:
                    del clocks[number]
                for progress in found:
                    arrays = progress.edges, progress.edge_bound, progress.edge_use
                    has_arrays = any(array is not None for array in arrays)
                    if has_arrays or progress.lower_bound > known.lower_bound:
                        known = yield progress._replace(work=0.0)
            known = yield Progress(work=now - before)


def _advance(lane: Cursor, known: Known, work: float) -> list[Progress]:
    found: list[Progress] = []
    while work > 0 and (progress := lane.advance(known)) is not None:
        found.append(progress)
        work -= max(progress.work, LEAST_TURN)
    return found


def limited(stream: Stream, work: float) -> Stream:
    """Pass the stream on until it has done this much work, and for one slice at least."""
    known = Known()
    with Cursor(stream) as cursor:
        while (progress := cursor.advance(known)) is not None:
            known = yield progress
            if (work := work - progress.work) <= 0:
                return
