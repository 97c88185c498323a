"""The constants of the rounding for a low surplus. Its ratio holds for any of them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    most_edges: int = 10_000
    """Past this the cutting planes take minutes."""
    many_edges: int = 1_000
    """Past this the greedy answers first, for a time limit or Ctrl-C to fall back on."""
    work_on_smaller_limits: float = 10.0
    """Nominal seconds for the further degree bounds, which can lower the cost but not the ratio."""


TUNING = Tuning()
