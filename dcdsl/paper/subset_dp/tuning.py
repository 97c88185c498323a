"""The constants of the subset DPs. Their estimates, and so their limits, rest on these rates."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    slice_seconds: float = 0.05
    """Short enough for a time limit, and long enough to hide the calls of a kernel."""
    subsets_per_slice: int = 2_000
    """As many verdicts of a user's rule as fit in a slice."""
    entries_per_slice: int = 2**21
    """The sources' columns are copied in blocks, so that the table is not held twice."""
    bytes_per_subset: int = 64
    """For the prices, partitions and masks beside the Steiner table."""
    seconds_per_sum: float = 9e-10
    seconds_per_split: float = 6e-9
    seconds_per_node: float = 1.1e-7
    seconds_per_arc: float = 3e-9
    seconds_per_entry: float = 1e-8
    seconds_per_cover: float = 1.5e-3
    seconds_per_cover_and_edge: float = 1.8e-5


TUNING = Tuning()
