"""The cheap reductions that hold for every rule and for node costs, in one chain."""

from __future__ import annotations

from dcdsl.model.instance import Instance
from dcdsl.reductions.blank_nodes import with_chains_bypassed, without_dead_ends
from dcdsl.reductions.forced_edges import with_bridges_folded
from dcdsl.reductions.needless_edges import without_long_edges, without_parallel_edges
from dcdsl.reductions.reduction import Reduction, unchanged

_STEPS = (
    without_dead_ends,
    with_chains_bypassed,
    without_parallel_edges,
    without_long_edges,
    with_bridges_folded,
)
_WORTH_ANOTHER_ROUND = 0.9
"""A round that leaves more than this share of the graph is the last, so the time is near-linear."""


def presolve(instance: Instance) -> Reduction:
    """Shrink a feasible instance and keep its optimum. What is left may have no core or no node."""
    whole = unchanged(instance)
    while True:
        size = whole.instance.node_count + whole.instance.edge_count
        for step in _STEPS:
            if (reduction := step(whole.instance)).instance is not whole.instance:
                whole = whole.then(reduction)
        if whole.instance.node_count + whole.instance.edge_count >= _WORTH_ANOTHER_ROUND * size:
            return whole


def presolve_work(instance: Instance) -> float:
    """Return the nominal seconds that `presolve` takes."""
    return 0.003 + 2e-6 * instance.edge_count
