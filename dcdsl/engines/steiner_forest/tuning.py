"""The constants of the search and the prover for Steiner forests."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Amounts of work are nominal seconds. The rates turn counts of operations into those."""

    least_cores: int = 4
    """A tree with fewer cores is as good as the general search leaves it."""
    most_parts: int = 80
    most_charged_parts: int = 9
    """Beyond these the prover rarely ends. Charges tie no cores together, so they prune late."""
    most_remembered_blocks: int = 500_000
    most_remembered_arcs: int = 5_000_000
    """Each keeps a cache near 100 MB."""
    slice: float = 0.01
    """The work between two reports, which is how soon a time limit is noticed."""

    seconds_per_assignment: float = 1e-5
    seconds_per_ascent: float = 8e-5
    seconds_per_arc: float = 8e-9


TUNING = Tuning()
