"""The constants of the search, the bounds and the prover for one Steiner tree."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Amounts of work are nominal seconds. The rates turn counts of operations into those."""

    slice: float = 0.02
    """The work between two reports, which is how soon a time limit is noticed."""
    nodes_in_cache: int = 30_000
    """At this size, cache misses make a step of a search half as long again."""

    # The search
    scans_per_arc: int = 12
    """Past this many, new paths no longer shorten distances, which keeps the time near-linear."""
    restart_patience: int = 12
    """Restarts without a gain, after which a line of trees is given up for a new one."""
    elite_size: int = 8
    """The finished lines that a new one is bred with. Older ones seldom add a piece."""
    hot: float = 0.17
    cold: float = 0.07
    """The first and last temperature of annealing, as shares of the tree's median edge."""
    biases: tuple[float, ...] = (1.0, 1.0, 1.0, 0.4, 2.0)
    """How hard successive annealings press on thin branching nodes. No one value suits all."""
    first_annealing: float = 0.025
    longest_annealing: float = 6.0
    """Annealings grow from the first to the longest, so that any effort gets a whole one."""
    annealing_slice: float = 0.01
    """The work at one temperature."""

    # The ascents
    guide_weights: tuple[int, ...] = (0, 5, 15, 2)
    """How many arcs of a cut an arc of the best tree counts for. A good cut holds one of those."""
    refining_patience: int = 3
    least_refining_gain: float = 0.004
    """An ascent is refined until so many tries each close less than this share of the gap."""
    most_roots: int = 4
    """The prover's ascents on one graph. Further roots rule out few more edges."""

    # The cells
    first_colours: int = 16
    """Fewer make the cells too small, and more take longer to pass a dual ascent."""
    cell_bytes: int = 2**30
    """It allows 32 colours on a million edges, within 2 GiB for the whole run."""
    first_sweeps: int = 50
    """Fewer seldom beat a dual ascent. Each later bound comes after half as many again."""
    sweeps_to_follow: int = 200
    """Until then the flows are too blurred to lead to a good tree."""
    sweeps_per_colour: int = 40
    least_cell_gain: float = 0.15
    """After so many sweeps, the cells grow once doubling them narrows the gap by less than this."""

    # The reduction tests
    least_shrinking: float = 0.03
    """Another round of tests is run if the last one removed this share of the edges."""
    arcs_per_walking_slice: int = 150_000
    """The slowest test covers this many arcs in about two slices."""

    # The prover
    worth_shrinking: float = 0.2
    """The share of the edges that duals must rule out for the reduction tests to run again."""
    worth_restarting: float = 0.6
    """The DP starts afresh when the gap is down to this share of the one it started with."""
    first_try: float = 0.03
    """What the DP gets before the relaxation is built. It is enough for most small problems."""
    first_round: float = 0.08
    longest_round: float = 0.5
    """The provers share their duals between rounds, which start short as most proofs are."""
    dp_share_alone: float = 0.3
    """The DP's work beside the relaxation's, where they share a lane."""
    most_search: float = 0.7
    least_search: float = 0.1
    search_decay: float = 0.8
    """The search's share of its lane. It falls with each round that brings no better tree."""
    most_potentials: int = 10**7
    """Nodes times terminals, up to which the potentials and their copies fit in memory."""
    most_dp_terminals: int = 512
    """With more, the DP does not get past the smallest sets."""
    dp_bytes: int = 2**30
    relaxation_bytes: int = 2**28
    """Together they keep a proof within 2 GiB."""
    most_dp_noise: int = 256
    """Distinct values that break ties between edges. More would prune no more."""
    penalty: float = 3.0
    """The weight of the relaxation's penalty, in median arc costs."""
    most_chunked_degree: int = 8
    """In a denser graph a chunk has all its arcs at one node, and the relaxation diverges."""
    sweeps_to_judge: int = 1500
    least_relaxation_gain: float = 0.1
    """The relaxation has stalled if doubling so many sweeps narrows the gap by less than this."""

    # Nominal rates
    seconds_per_growth: float = 4e-5
    seconds_per_grown_arc: float = 2e-9
    seconds_per_grown_node: float = 8e-8
    seconds_per_grafting: float = 5e-5
    seconds_per_grafting_step: float = 6e-9
    seconds_per_exchange: float = 6e-5
    seconds_per_exchange_step: float = 1.25e-8
    seconds_per_array_entry: float = 4e-9
    seconds_per_report: float = 2e-4
    seconds_per_reported_node: float = 3e-8
    seconds_per_reported_edge: float = 3e-7
    seconds_per_ascent: float = 5e-5
    seconds_per_ascent_arc: float = 8e-9
    seconds_per_ascent_step: float = 1e-8
    seconds_per_test: float = 2.5e-4
    seconds_per_tested_edge: float = 2.5e-7
    seconds_per_walked_arc: float = 2.5e-7
    seconds_per_duals: float = 3e-4
    seconds_per_dual_arc: float = 1.2e-7
    seconds_per_potential: float = 6e-9
    seconds_per_repair_step: float = 5e-9
    seconds_per_flow_pass: float = 1.6e-8
    seconds_per_flow: float = 1e-10
    seconds_per_cell_step: float = 1.5e-8
    seconds_per_border_arc: float = 6e-8
    seconds_per_dp: float = 5e-4
    seconds_per_dp_arc: float = 1e-7
    seconds_per_dp_operation: float = 1.2e-8


TUNING = Tuning()
