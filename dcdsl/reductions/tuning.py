"""The constants of the reductions. They limit the effort, and the optimum is kept under any."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    worth_another_round: float = 0.9
    """A round that leaves more than this share of the graph is the last: time is near-linear."""
    detour_arcs: int = 20_000_000
    """How many arcs the searches for detours may scan in all, which takes about a slice or two."""
    least_patience: int = 6
    most_patience: int = 100
    """The same for each arc of a node. Fewer miss even triangles, and more find little else."""
    judged_pairs: int = 4_000_000
    bridges_per_constraint: int = 4000
    """How many pairs of a bridge and a constraint are judged, and what a constraint adds itself."""
    most_parts: int = 32
    """Cutting out a part reads the whole network, so any further components share a part."""

    seconds_per_presolve: float = 0.003
    seconds_per_presolved_edge: float = 2e-6


TUNING = Tuning()
