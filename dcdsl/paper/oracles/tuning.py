"""The constants of the oracles. None of them bears on a ratio that an oracle proves."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    most_tries: int = 16
    """Disturbed growths of a cover, after the plain one."""
    edges_for_tries: int = 40_000
    """All those growths together read this many edges, so that a large halo gets few."""
    most_bounded_demands: int = 8
    """A bound costs several growths of moats, and the farthest demands give the best."""
    likely_rates: tuple[float, ...] = (0.25, 0.35, 0.5, 0.7, 1.0, 1.5)
    """Lagrangian multipliers that are always tried, in units of the cost over the quota."""
    own_rule_searches: int = 12
    """Paths bought one at a time, each after a new search, before one sweep chooses the rest."""
    rounding_runs: int = 8
    """The best of k runs is within twice the expectation with probability 1 - 2**-k."""


TUNING = Tuning()
