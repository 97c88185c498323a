"""The constants of the priced tree."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    least_presolved: int = 1000
    """On fewer edges the reductions take longer than they save."""
    worth_presolving: float = 0.08
    """The share of the nodes that a reduction must remove to repay a new graph."""
    worth_repeating: float = 0.15
    """A branch is bounded again if its tests closed this share of the arcs."""
    worth_compacting: float = 0.6
    """A branch gets a graph of its own once no more than this share of the edges is open."""
    seeking_share: float = 0.25
    """Polishing gets this much work for each unit of branching. Good trees close more branches."""
    large_tree: int = 500
    """Beyond this many edges that share grows in step, since a split then gains little."""
    promising_gaps: float = 4
    """A branch's tree is polished if it is dearer than the best by no more than this many gaps."""
    least_hanging: int = 8
    """A hanging part with fewer nodes is not worth a search of its own."""
    least_arcs_for_lps: int = 400
    """On fewer arcs, branching ends before the LPs would."""
    most_open_bytes: int = 2**27
    """With more memory in open branches than this, the newest go first, which frees it."""
    price_step: float = 1.15
    """The first step from one price on weight to the next. Each further one is larger."""
    first_prices: int = 2
    """Bisections of the price on weight in the first branch. Later ones start from its price."""
    later_prices: int = 1
    """The same in later branches, where branching again gains more than a finer price."""
    knapsack_items: int = 128
    """Slots on each side of the break that the knapsack decides. Others follow their ratio."""
    knapsack_buckets: int = 96
    """More buckets than this seldom find a better subtree."""
    pool_size: int = 6
    """How many trees are recombined. A union of more is nearly as hard as the whole graph."""
    shares: tuple[float, float, float] = (1, 3, 3)
    """Of the search's time for restarts, for rerouting the served nodes, and for annealing."""
    tight_shares: tuple[float, float] = (3, 1)
    """The first two of those where the duals are nearly tight, and recombining gains most."""
    first_turn: float = 0.08
    """Turns start short, so that a short run tries every way."""
    growth: float = 1.5
    """Each turn is this much longer, since slower cooling finds better trees."""
    longest_turn: float = 3.0
    """Longer turns would hold back their news."""
    flat_gap: float = 0.015
    """From this gap after the first ascent on, the search anneals."""
    poor_gap: float = 0.2
    """From this gap on, even effort 0 inserts nodes: the paths miss a node to branch at."""
    most_annealed: int = 700
    """On trees with more edges than this, annealing makes too few moves."""
    heat: tuple[float, float] = (0.17, 0.025)
    """The first and last temperature of annealing, as shares of the tree's median edge."""
    bonus: float = 0.05
    """The mean of a prize's random bonus, as a share of the temperature."""
    annealing_slice: float = 0.008
    """Ties and bonuses are drawn again after this long."""
    cheap: float = 1.2
    """Up to this share of that edge, a new node takes over a neighbour."""
    most_enumerated: int = 20
    """Up to this many nodes, trying all their sets takes a second at most."""
    most_roots: int = 8
    """With more roots than this there are too many ways to split them into trees."""
    quick_seconds: float = 0.004
    """With `quick_seconds_per_edge`, what effort 0 spends on its bound."""
    quick_seconds_per_edge: float = 4e-7
    """Enough for one whole ascent on most graphs."""
    quick_ascents: int = 8
    """With weights effort 0 has this many times as much, to find their price."""
    round_seconds: float = 0.85
    """A round lasts about a second with the reading and checking around it."""
    edges_of_a_round: int = 15_000
    """Beyond this a round grows with the root of the edges, to allow some ascents."""
    slice_seconds: float = 0.02
    """Short enough for the lanes to share their news in time."""
    seconds_per_arc: float = 2.5e-8
    """The nominal rate of a search over all arcs, with the array work around it."""
    seconds_per_node: float = 1e-8
    """The nominal rate of pricing a tree, for each node of the graph."""
    seconds_per_ordered_node: float = 2e-7
    """The nominal rate of ordering a tree's nodes by their ratio."""
    seconds_per_call: float = 7e-5
    """The nominal cost of the array work of one step on a small graph."""
    seconds_per_split: float = 8e-8
    """The nominal rate of trying one split of a set of roots."""
    seconds_per_annealing_step: float = 7e-9
    """The nominal rate of annealing, for each edge and node that a move reads."""
    seconds_per_state: float = 8e-9
    """The nominal rate of the knapsack."""


TUNING = Tuning()
