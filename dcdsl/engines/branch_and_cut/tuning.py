"""The constants of branch and cut. They change how soon it ends, and never what it proves."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    slice: float = 0.01
    """Nominal seconds between reports, so that a better forest from outside is soon used."""
    shared_slice: float = 0.05
    """The same for two workers, who lose time at each meeting."""
    lp_slice: float = 0.05
    """Nominal seconds of pivoting without a pause, since each restart costs a factorisation."""

    most_terms: int = 500_000
    """A family of rows, demands or cuts that is larger than this costs more than it gives."""
    most_anchors: int = 200
    """The columns that say who leads whom grow with the square of this."""
    most_quota_roots: int = 8
    """A constraint with more roots is left to undirected cuts, as each root is an anchor."""
    few_tree_layers: int = 6
    arcs_in_many_layers: int = 20_000
    """More than a few tree layers pay only while the LP stays this small."""
    arcs_in_layers: int = 60_000
    """Beyond the first of each kind, layers are added while they have this many arcs in all."""
    most_arcs_in_a_layer: int = 1_000_000
    """A larger graph gets undirected cuts alone, to bound the memory."""

    first_edges_at_a_node: int = 5
    most_first_edges: int = 30_000
    """The LP starts from the cheapest edges, since pricing brings in the few others it needs."""
    most_eager_rows: int = 20_000
    """With more, even the model's own rows wait until they are violated."""
    cutoff_bits: int = 20
    """Costs are scaled so that the cost to beat has this many bits, far above LP tolerances."""
    least_violation: float = 1e-4
    """A row that is violated by less hardly moves the bound."""
    least_batch: int = 200
    """Rows and columns enter the LP this many at a time, and more as it grows, to spare solves."""
    least_reduced_cost: float = 1e-8
    least_ray_cost: float = 1e-9
    """A column whose reduced cost is nearer to 0 stays out: HiGHS would not pivot on it."""
    idle_solves: int = 3
    """A row leaves the LP after this many solves without a dual, to keep pivots cheap."""
    pool_terms: int = 200_000
    pool_terms_per_lp_term: int = 4
    """A larger pool forgets its older cuts, since it is scanned in every round."""
    most_pauses: int = 10_000
    """An LP that pauses this often in a row counts as failed, so that the search goes on."""

    most_steps: int = 6_000_000
    most_cuts: int = 1000
    most_seeds: int = 400
    """The limits of one round of separation, which keep it within a slice."""
    most_flips: int = 80
    most_grown: int = 64
    """How far the searches for deficits and for any rule go from a seed. Far cuts are dense."""
    largest_value: int = 1000
    """A cut with a larger coefficient is not worth the harm that it does to the LP."""
    whole_stall: tuple[int, float] = (100, 0.0)
    root_stall: tuple[int, float] = (12, 0.02)
    branch_stall: tuple[int, float] = (1, 0.3)
    """Cutting ends once so many rounds close only this share of the gap. Cuts at the root serve
    every branch, and a whole solution leaves nothing good to branch on."""

    nearly_whole: float = 1e-5
    """A value this near to 0 or 1 is not worth a branch."""
    probes: int = 4
    probe_pivots: int = 25
    """Columns with no history are tried out briefly, as a poor branch doubles the work."""
    rounded_depth: int = 4
    visits_per_rounding: int = 16
    """LP solutions are rounded to forests near the root, and seldom below, where they are alike."""
    root_rounds_per_rounding: int = 8
    """The same between cuts at the root. A better forest fixes columns, which shrinks the LP."""
    dive: int = 30
    """After this many subproblems on a warm LP, the least bound gets its turn."""
    dealt: int = 4
    """How many of its best subproblems a worker gives up at a meeting, so that both have some."""
    most_waiting_bytes: int = 2**28
    """Past this the search only dives, which needs no further memory."""

    # The nominal rates: for each piece of work, a fixed part and the parts that grow.
    seconds_per_pass: float = 1e-3
    seconds_per_pruned_edge: float = 3e-7
    seconds_per_projected_edge: float = 4e-7
    seconds_per_model: float = 2e-3
    seconds_per_model_term: float = 6e-8
    seconds_per_run: float = 1.2e-4
    seconds_per_run_row: float = 1.3e-6
    seconds_per_run_term: float = 1e-7
    seconds_per_pivot: float = 1.3e-5
    seconds_per_pivot_term: float = 7.5e-9
    seconds_per_pricing: float = 1e-4
    seconds_per_priced_lp_line: float = 1.5e-7
    seconds_per_priced_column: float = 1e-8
    seconds_per_widening: float = 2e-4
    seconds_per_widening_term: float = 1e-7
    seconds_per_widening_pool_term: float = 1e-9
    seconds_per_deepening: float = 1e-4
    seconds_per_deepening_term: float = 2e-8
    seconds_per_scan: float = 4e-5
    seconds_per_scanned_term: float = 1.5e-9
    seconds_per_pooling: float = 6e-5
    seconds_per_pooled_term: float = 1e-8
    seconds_per_thinning: float = 3e-5
    seconds_per_thinned_arc: float = 5e-9
    seconds_per_separation: float = 1e-4
    seconds_per_separation_step: float = 4e-9
    seconds_per_component_cut: float = 2e-4
    seconds_per_component_cut_column: float = 5e-8
    seconds_per_branch: float = 4e-4
    seconds_per_round: float = 3e-4
    seconds_per_round_column: float = 3e-8
    seconds_per_check: float = 1e-4
    seconds_per_checked_node: float = 1e-7
    seconds_per_offer: float = 2e-4
    seconds_per_offered_node: float = 3e-7


TUNING = Tuning()
