"""The records of a search. A field named `*_in` holds the last move or walk that marked it."""

from __future__ import annotations

from dcdsl.kernels.arrays import Int32


class Node:
    """`entry_cost` is its cost while no chosen edge touches it, and then 0."""

    key: float
    entry_cost: float
    cost: float
    reached_in: int
    scanned_in: int
    saved_in: int
    tidied_in: int
    bought_in: int
    part: Int32
    first_half: Int32
    degree: Int32
    first_arc: Int32
    end_arc: Int32
    via: Int32
    window_slot: Int32
    is_blank: bool


class Half:
    """One direction of an edge. `slot` is its place among the chosen, or NONE."""

    cost: float
    saved_in: int
    head: Int32
    next: Int32
    previous: Int32
    slot: Int32


class Arc:
    cost: float
    head: Int32
    half: Int32


class Part:
    """A component, with its sums in the cells `start:end`. `path_*` is the search's way to it."""

    cost: float
    shortfall: float
    path_price: float
    path_owed: float
    path_gain: float
    entered_in: int
    saved_in: int
    start: Int32
    end: Int32
    size: Int32
    cores: Int32
    path_start: Int32
    path_end: Int32
    via: Int32


class Cell:
    value: int
    feature: Int32


class Feature:
    sum: int
    modulus: int
    first_constraint: Int32
    end_constraint: Int32
    is_listed: bool


class Need:
    """A constraint, or one of its escapes."""

    per_unit: float
    need: int
    feature: Int32
    first_escape: Int32
    end_escape: Int32
    exact: bool


class Change:
    kind: Int32
    index: Int32
    old: Int32


class Slot:
    """One row of each short work list."""

    queue: Int32
    other_queue: Int32
    chosen: Int32
    best: Int32
    pending: Int32
    dirty: Int32
    path: Int32
    offer: Int32


class Branch:
    """A node in the window that is tidied, with the sums of what hangs from it."""

    shortfall: float
    cost: float
    chain: float
    node: Int32
    half: Int32
    parent: Int32
    start: Int32
    end: Int32
    cores: Int32
    is_open: bool


class Counters:
    cost: float
    best_cost: float
    refundable: float
    core_worth: float
    move: int
    walk: int
    work: int
    cell_top: int
    listed: int
    part_top: int
    changes: int
    chosen: int
    best: int
    pending: int
    dirty: int
    always_on: int
    is_journaling: Int32
    is_full: Int32


class Limits:
    """The fields of `Tuning` that shape a move."""

    second_ruin_chance: float
    forcing_chance: float
    most_cuts: int
    longest_forced_walk: int
    most_patience: int
    spread: int
    neighbours: int
    visits_per_cut: int
    scans_per_bought_edge: int
