"""The exact subset DP for proper families."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np

from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.kernels.rules import members
from dcdsl.model.instance import Instance
from dcdsl.model.own_rules import (
    SECONDS_PER_MERGE,
    all_pass,
    inconsistent,
    merged,
    summarised,
)
from dcdsl.model.residual import Residual
from dcdsl.paper.subset_dp.kernels.dreyfus_wagner import subset_sums
from dcdsl.paper.subset_dp.tables import (
    MOST_BITS,
    Estimate,
    answer_of,
    cheapest_partitions,
    contracted_in_turn,
    steiner_table,
    tables_estimate,
)
from dcdsl.streams.protocol import Known, Progress, Stream

_SUBSETS_PER_SLICE = 2_000
"""As many verdicts of a user's rule as fit in a slice."""


def proper_dp_estimate(instance: Instance) -> Estimate:
    """Work out, at no cost to speak of, what `proper_dp` will need."""
    cores = len(instance.cores)
    bundles = len(_bundles(instance)) if cores <= MOST_BITS else MOST_BITS
    seconds, memory = tables_estimate(instance.graph, cores - 1, bundles)
    seconds += 2**bundles * len(instance.own_constraints) * SECONDS_PER_MERGE
    return Estimate(seconds, memory)


def proper_dp(start: Residual[Any], instance: Instance) -> Stream:
    """Split the cores into satisfied parts whose Steiner trees cost least, which is optimal.

    Nutov and Vaknin's algorithm, with one Steiner table for all subsets. `start` has a core and
    nothing bought, and `instance` is its feasible family as `as_proper` restates it. Node costs
    count. For tau cores, which connects tie into p bundles, the time is
    O(3^tau n + 2^tau m log n + 3^p) and the memory O(2^tau n).
    """
    cores, bundles = instance.cores, _bundles(instance)
    is_satisfied = yield from _satisfied_unions(instance, bundles)  # S is not in F
    table = yield from steiner_table(instance.graph, cores, len(cores) - 1)  # smt(S)
    cores_of = subset_sums(np.array([sum(1 << np.searchsorted(cores, b)) for b in bundles]))
    part_cost = np.where(is_satisfied, table.joining_costs()[cores_of], np.inf)
    partitions = yield from cheapest_partitions(part_cost)  # opt(T) = min of smt(S) + opt(T - S)
    if partitions.best[-1] == np.inf:
        raise inconsistent(instance.own_constraints, "a set passes, and its cores alone do not")
    trees = [table.joining_tree(int(cores_of[part])) for part in partitions.parts()]
    yield answer_of([start, *contracted_in_turn(start, trees)], ratio=1)


def _bundles(instance: Instance) -> list[Ids]:
    """Group the cores that connects keep together: the parts of a Steiner Forest problem."""
    bundle_of = {core: frozenset([core]) for core in instance.cores.tolist()}
    for feature in instance.rules.feature[~instance.rules.exact].tolist():
        tied = frozenset().union(*(bundle_of[n] for n in members(instance.rules, feature)[0]))
        bundle_of.update(dict.fromkeys(tied, tied))
    return [as_ids(sorted(bundle)) for bundle in dict.fromkeys(bundle_of.values())]


def _satisfied_unions(instance: Instance, bundles: list[Ids]) -> Generator[Progress, Known, Mask]:
    """Judge each bit set of bundles. Other nodes change no verdict of a proper rule."""
    is_satisfied = np.ones(1 << len(bundles), np.bool_)
    sums = [instance.sums(bundle.tolist()) for bundle in bundles]
    for feature in instance.rules.feature[instance.rules.exact].tolist():
        is_satisfied &= subset_sums(np.array([held.get(feature, 0) for held in sums])) == 0
    if constraints := instance.own_constraints:
        alone = [summarised(constraints, bundle.tolist()) for bundle in bundles]
        pending = [(1 << bit, summaries) for bit, summaries in enumerate(alone)]
        for count in range(1, len(is_satisfied)):
            subset, summaries = pending.pop()
            is_satisfied[subset] &= all_pass(summaries)
            pending += [
                (subset | 1 << bit, merged(constraints, summaries, alone[bit]))
                for bit in range(subset.bit_length(), len(alone))
            ]
            if count % _SUBSETS_PER_SLICE == 0:
                yield Progress(work=_SUBSETS_PER_SLICE * len(constraints) * SECONDS_PER_MERGE)
    return is_satisfied
