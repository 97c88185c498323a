"""The nominal rates of the paper's algorithms. The subset DPs' limits rest on theirs."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # primal_dual
    seconds_per_moat_step: float = 4e-7
    seconds_per_merge_step: float = 2e-7
    seconds_per_sorted_edge: float = 2.5e-7
    seconds_per_pruned_edge: float = 5e-7
    seconds_per_pause: float = 2e-5
    # spider
    seconds_per_bought_edge: float = 5e-5
    seconds_per_survey: float = 4e-4
    seconds_per_surveyed_node: float = 1.2e-7
    seconds_per_surveyed_edge: float = 2e-8
    seconds_per_halo: float = 5e-4
    seconds_per_halo_node: float = 1.5e-5
    # subset_dp
    seconds_per_sum: float = 9e-10
    seconds_per_split: float = 6e-9
    seconds_per_node: float = 1.1e-7
    seconds_per_arc: float = 3e-9
    seconds_per_entry: float = 1e-8
    seconds_per_cover: float = 1.5e-3
    seconds_per_cover_and_edge: float = 1.8e-5
    # low_surplus
    seconds_per_lp_term: float = 1e-7
    seconds_per_pivot: float = 2e-5
    seconds_per_pivot_term: float = 4e-9
    seconds_per_separated_edge: float = 2e-6
    seconds_per_flow_step: float = 5e-9


TUNING = Tuning()
