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
    sweeps_per_sketch: float = 10
    """A new sketch brings new paths, which gains more than a longer cooling."""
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
    most_cuts: int = 32
    """How many paths a move drops at most. Few are as likely as many, on a log scale."""
    neighbours: int = 6
    """A ruin spreads along this many of a node's cheapest arcs, to stay local in dense graphs."""
    visits_per_cut: int = 12
    """A ruin gives up after this many nodes for each cut, where chosen edges are sparse."""
    second_ruin_chance: float = 0.1
    """A second, distant ruin lets a large tree give up one place for another."""
    forcing_chance: float = 0.15
    """How often a move forces in an unused walk, which no cheapest path would take."""
    longest_forced_walk: int = 3
    most_patience: int = 400
    """How many nodes a search may scan for a better path, once it has a useful one."""
    spread: int = 64
    """How many nodes of a part are reached at once where a path enters it."""
    scans_per_bought_edge: int = 128
    """A long search buys further paths until it has this yield, which keeps growth near-linear."""
    least_landmarks: int = 300
    """A sketch with fewer has too few places for a tree to branch."""
    nodes_per_landmark: int = 10
    """With fewer, a sketch is hardly smaller than its graph."""
    details: tuple[float, ...] = (1, 2, 1, 4)
    """The sketches of successive coolings. One on the whole graph follows them."""
    heat_after_sketches: float = 0.1
    """The whole graph only has to smooth what the sketches found."""
    least_crossed_paths: int = 200
    """Smaller forests are found anew in every cooling."""
    moves_per_disputed_edge: float = 2
    """A crossing then takes about a tenth of the time of a cooling."""
    crossing_heat: float = 0.2
    """Low, since each place only has to choose between its versions."""
    seconds_per_sketched_edge: float = 5e-7
    most_dropped: int = 12
    """The edges that one ruin drops under rules in Python, whose repair asks them at each step."""
    seconds_per_repair: float = 1.5e-3
    seconds_per_kept_edge: float = 1.5e-4
    seconds_per_move: float = 2e-5
    seconds_per_operation: float = 1.2e-8
    seconds_per_built_edge: float = 5e-7
    seconds_per_priced_node: float = 1e-7


TUNING = Tuning()
