"""The length of a slice, for the schedule of one tree."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    slice: float = 0.02


TUNING = Tuning()
