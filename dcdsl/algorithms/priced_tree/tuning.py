"""The constants of the priced tree."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    patience: float = 1.25
    """How many times the next smallest cut a cut may reach in one turn. More is faster, weaker."""
    crowd: int = 200_000
    """Beyond this many node visits, the sets that waited for a spent one go on as a single set."""
    least_gain: float = 0.01
    """Ascending again must close this share of the gap to count as a gain."""
    worth_repeating: float = 0.15
    """A branch is bounded again if its tests closed this share of the arcs."""
    worth_compacting: float = 0.6
    """A branch gets a graph of its own once no more than this share of the edges is open."""
    most_open_bytes: int = 2**27
    """With more memory in open branches than this, the newest go first, which frees it."""
    first_prices: int = 5
    """Bisections of the price on weight in the first branch. Later ones start from its price."""
    later_prices: int = 1
    """The same in later branches, where branching again gains more than a finer price."""
    knapsack_items: int = 128
    """Slots on each side of the break that the knapsack decides. Others follow their ratio."""
    knapsack_buckets: int = 96
    """More buckets than this seldom find a better subtree."""
    pool_size: int = 6
    """How many trees are recombined. A union of more is nearly as hard as the whole graph."""
    most_roots: int = 8
    """With more roots than this there are too many ways to split them into trees."""
    quick_seconds: float = 0.004
    """With `quick_seconds_per_edge`, what effort 0 spends on its bound."""
    quick_seconds_per_edge: float = 4e-7
    """Enough for one whole ascent on most graphs."""
    round_seconds: float = 0.7
    """A round lasts about a second with the reading and checking around it."""
    edges_of_a_round: int = 15_000
    """Beyond this a round grows with the root of the edges, to allow some ascents."""
    slice_seconds: float = 0.02
    """Short enough for the lanes to share their news in time."""
    seconds_per_step: float = 1.1e-8
    """The nominal rate of the ascent."""
    seconds_per_arc: float = 2.5e-8
    """The nominal rate of a search over all arcs, with the array work around it."""
    seconds_per_call: float = 7e-5
    """The nominal cost of the array work of one step on a small graph."""
    seconds_per_split: float = 8e-8
    """The nominal rate of trying one split of a set of roots."""
    seconds_per_state: float = 8e-9
    """The nominal rate of the knapsack."""


TUNING = Tuning()
