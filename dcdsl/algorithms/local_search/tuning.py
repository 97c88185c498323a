"""The constants of the search. They decide how good its forests are, never whether they hold."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    slice_seconds: float = 0.02
    """Short enough for a time limit, and long enough to hide the cost of a call."""
    first_cycle: float = 0.03
    """The nominal seconds of the first cooling. Each doubles the last, up to a full one."""
    sweeps_per_cycle: float = 80
    """How many moves each path gets in a full cooling. More gain little."""
    slices_per_cycle: int = 12
    """The fewest steps in which the temperature falls."""
    most_scans_apart: int = 40_000_000
    """Letting each core seek its own needs may scan every edge once for each core."""
    window: int = 160
    """How many nodes around a change are respanned and pruned. Most trees fit."""
    core_worth: float = 0.5
    """In a repair that prefers merging, what one unsatisfied part fewer is worth in shortfall."""
    spare_cells: int = 1 << 16
    """The room for sums to begin with. It doubles when it runs out."""
    seconds_per_move: float = 2e-5
    seconds_per_operation: float = 1.2e-8
    seconds_per_built_edge: float = 5e-7
    seconds_per_priced_node: float = 1e-7


TUNING = Tuning()
