"""The constants of the primal-dual algorithms."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    moat_steps_per_slice: int = 150_000
    merge_steps_per_slice: int = 300_000
    """Both make a slice of about 0.06 s."""
    pauses_per_slice: int = 500
    python_steps_per_slice: int = 2_000
    """With a user's rule, both keep a slice short even if the rule is slow."""
    seconds_per_moat_step: float = 4e-7
    seconds_per_merge_step: float = 2e-7
    seconds_per_sorted_edge: float = 2.5e-7
    seconds_per_pruned_edge: float = 5e-7
    seconds_per_pause: float = 2e-5


TUNING = Tuning()
