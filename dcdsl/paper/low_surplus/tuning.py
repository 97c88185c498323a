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
    bottleneck_bits: int = 10
    """Costs are scaled so that the optimum has about this many bits, far above LP tolerances."""
    most_idle_rounds: int = 5
    """A cut leaves the LP once it has been slack for this long, to keep pivots cheap."""
    slice: float = 0.05
    """Nominal seconds of pivoting or of flows between two reports."""

    seconds_per_lp_term: float = 1e-7
    seconds_per_pivot: float = 2e-5
    seconds_per_pivot_term: float = 4e-9
    seconds_per_separated_edge: float = 2e-6
    seconds_per_flow_step: float = 5e-9


TUNING = Tuning()
