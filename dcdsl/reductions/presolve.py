"""The cheap reductions that hold for every rule and for node costs, in one chain."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from dcdsl.model.instance import Instance
from dcdsl.reductions.blank_nodes import with_chains_bypassed, without_dead_ends
from dcdsl.reductions.forced_edges import with_bridges_folded
from dcdsl.reductions.needless_edges import without_long_edges, without_parallel_edges
from dcdsl.reductions.reduction import Reduction, unchanged
from dcdsl.reductions.tuning import TUNING, Tuning


def presolve(instance: Instance, tuning: Tuning = TUNING) -> Reduction:
    """Shrink a feasible instance and keep its optimum. What is left may have no core or no node."""
    steps: tuple[Callable[[Instance], Reduction], ...] = (
        without_dead_ends,
        with_chains_bypassed,
        without_parallel_edges,
        partial(without_long_edges, tuning=tuning),
        partial(with_bridges_folded, tuning=tuning),
    )
    whole = unchanged(instance)
    while True:
        size = whole.instance.node_count + whole.instance.edge_count
        for step in steps:
            if (reduction := step(whole.instance)).instance is not whole.instance:
                whole = whole.then(reduction)
        left = whole.instance.node_count + whole.instance.edge_count
        if left >= tuning.worth_another_round * size:
            return whole


def presolve_work(instance: Instance) -> float:
    """Return the nominal seconds that `presolve` takes."""
    return TUNING.seconds_per_presolve + TUNING.seconds_per_presolved_edge * instance.edge_count
