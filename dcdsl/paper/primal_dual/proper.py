"""The primal-dual algorithm for proper families."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, as_ids
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.model.own_rules import (
    SECONDS_PER_MERGE,
    Summaries,
    all_pass,
    leader_in,
    merged,
    summarised,
)
from dcdsl.model.pruning import pruned, without_leaves
from dcdsl.paper.primal_dual.kernels.moats import Moats
from dcdsl.paper.tuning import TUNING
from dcdsl.streams.precision import rounded_down
from dcdsl.streams.protocol import Known, Progress, Stream

_MOAT_STEPS_PER_SLICE = 150_000
_PAUSES_PER_SLICE = 500
"""Each makes a slice of about 0.06 s, the second even if the user's rule is slow."""


def goemans_williamson(instance: Instance) -> Stream:
    """Grow a moat around every unsatisfied component, and buy the edges that the moats pay for.

    Goemans and Williamson, "A general approximation technique for constrained forest problems".
    The instance is feasible and as `as_proper` returns it. The last slice has edges that, once
    pruned, cost at most twice the bound. With node costs the bound holds and the ratio does
    not. The time is O(m log m) for each bit of precision in the costs.

    The moats y(S) that an edge leaves add up to at most its cost, and every forest leaves each
    moat. So sum of y(S) + the cores' own costs <= optimum.
    """
    graph, cores = instance.graph, instance.cores
    moats = Moats(graph, instance.rules, cores, pauses=bool(instance.own_constraints))
    if instance.own_constraints:
        forest = yield from _grow_with_own_rules(instance, moats)
    else:
        while not moats.is_done:
            steps = moats.advance(_MOAT_STEPS_PER_SLICE)
            yield Progress(work=steps * TUNING.seconds_per_moat_step)
        forest = moats.forest
    # Other edges may span the same components for less, and pruning picks the cheapest.
    part = leaders(graph, pruned(instance, forest))
    edges = as_ids(np.flatnonzero(part[graph.tail] == part[graph.head]))
    work = len(forest) * TUNING.seconds_per_pruned_edge
    if instance.has_node_costs:
        bound = rounded_down(moats.lower_bound + instance.core_cost, 64)
        yield Progress(edges, bound, work=work, source="primal_dual")
    else:
        yield Progress(edges, moats.lower_bound, 2.0, work, source="primal_dual")


def _grow_with_own_rules(instance: Instance, moats: Moats) -> Generator[Progress, Known, Ids]:
    graph, constraints = instance.graph, instance.own_constraints
    parent = list(range(instance.node_count))
    summaries: dict[int, Summaries] = {}
    while not moats.is_done:
        work = 0.0
        for _ in range(_PAUSES_PER_SLICE):
            steps = moats.advance(_MOAT_STEPS_PER_SLICE // _PAUSES_PER_SLICE)
            work += steps * TUNING.seconds_per_moat_step
            if (edge := moats.tight_edge) != NONE:
                ends = [leader_in(parent, int(end[edge])) for end in (graph.tail, graph.head)]
                sides = [summaries.pop(end, ()) or summarised(constraints, [end]) for end in ends]
                parent[ends[0]] = ends[1]
                summaries[ends[1]] = merged(constraints, *sides)
                moats.judge_merge(not all_pass(summaries[ends[1]]))
                work += TUNING.seconds_per_pause + len(constraints) * SECONDS_PER_MERGE
            elif moats.is_done:
                break
        yield Progress(work=work)
    # Dropping the branches that hold no core spares the user's rules most of the pruning.
    return without_leaves(instance.graph, moats.forest, lambda leaf: not instance.is_core[leaf])
