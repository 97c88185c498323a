"""The constants by which streams take turns, all in nominal seconds."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    tick: float = 0.04
    """Between two meetings of the lanes. Each meeting idles the faster one, but passes on news."""
    first_tick: float = 0.005
    """Ticks double from this, so that a proof in one lane does not wait long for the other."""
    least_turn: float = 1e-4
    """What a slice counts for at least, so that a stream of empty slices gives up its turn."""
    least_slice: float = 1e-5
    """The same within a stretch of work, where a slice costs less since nobody is waiting."""


TUNING = Tuning()
