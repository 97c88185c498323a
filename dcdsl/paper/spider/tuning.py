"""The constants of the spider greedy."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    cores_per_offer: int = 8
    """A survey proposes one step for this many cores, so that there are O(log cores) surveys."""
    slice_seconds: float = 0.03
    """Steps are reported together, since one is too short to be worth a look at the clock."""
    seconds_per_bought_edge: float = 5e-5
    seconds_per_survey: float = 4e-4
    seconds_per_surveyed_node: float = 1.2e-7
    seconds_per_surveyed_edge: float = 2e-8
    seconds_per_cover: float = 5e-4
    seconds_per_halo_node: float = 1.5e-5


TUNING = Tuning()
