"""Combining streams. Time is counted in their nominal work, so every run repeats exactly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TypeAlias

from dcdsl.streams.options import Together
from dcdsl.streams.protocol import Known, Progress, Stream

Stage: TypeAlias = Callable[[Known], Stream]

TICK = 0.04
"""Nominal seconds between two meetings of the lanes."""

_LEAST_WORK = 1e-4


def side_by_side(lanes: Sequence[Stream], together: Together, known: Known) -> Stream:
    """Advance the lanes in lockstep, and share what they found after each tick.

    Each lane sees the same news at the same point of its work, on one thread or on many.
    The work that is reported is that of one lane.
    """
    clocks = dict.fromkeys(range(len(lanes)), 0.0)
    started: set[int] = set()
    now = 0.0
    with ExitStack() as stack:
        for lane in lanes:
            stack.enter_context(closing(lane))
        while clocks:
            # Skip the ticks in which every lane is still paying off a long slice.
            before, now = now, max(now, min(clocks.values())) + TICK
            due = [number for number, clock in clocks.items() if clock < now]
            jobs = [partial(_advance, lanes[n], known, now - clocks[n], n in started) for n in due]
            started.update(due)
            for number, (found, has_ended) in zip(due, together(jobs), strict=True):
                clocks[number] += sum(max(progress.work, _LEAST_WORK) for progress in found)
                if has_ended:
                    del clocks[number]
                for progress in found:
                    has_arrays = progress.edges is not None or progress.edge_bound is not None
                    if has_arrays or progress.lower_bound > known.lower_bound:
                        known = yield progress._replace(work=0.0)
            known = yield Progress(work=now - before)


def _advance(lane: Stream, known: Known, work: float, started: bool) -> tuple[list[Progress], bool]:
    found: list[Progress] = []
    while work > 0:
        try:
            found.append(lane.send(known) if started or found else next(lane))
        except StopIteration:
            return found, True
        work -= max(found[-1].work, _LEAST_WORK)
    return found, False


def limited(stream: Stream, work: float) -> Stream:
    """Pass the stream on until it has done this much work."""
    with closing(stream):
        progress = next(stream, None)
        while progress is not None:
            known = yield progress
            if (work := work - progress.work) <= 0:
                return
            try:
                progress = stream.send(known)
            except StopIteration:
                return


def in_sequence(stages: Sequence[Stage], known: Known) -> Stream:
    """Run each stage to its end, starting it from what is known by then."""
    for stage in stages:
        yield from stage(known)
        known = yield Progress()
