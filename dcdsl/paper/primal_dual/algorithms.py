"""Growing moats for proper families, and merging small components for monotone ones."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, as_ids
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance, breaks
from dcdsl.model.own_rules import (
    SECONDS_PER_MERGE,
    Summaries,
    all_pass,
    leader_in,
    merged,
    summarised,
)
from dcdsl.model.pruning import pruned, without_leaves
from dcdsl.paper.primal_dual.kernels.districts import Districts
from dcdsl.paper.primal_dual.kernels.moats import Moats
from dcdsl.paper.tuning import TUNING
from dcdsl.streams.precision import FLOAT_TOLERANCE, rounded_down
from dcdsl.streams.protocol import Known, Progress, Stream

_MOAT_STEPS_PER_SLICE = 150_000
_MERGE_STEPS_PER_SLICE = 300_000
_PAUSES_PER_SLICE = 500
_PYTHON_STEPS_PER_SLICE = 2_000
"""Each makes a slice of about 0.06 s, the last two even if the user's rule is slow."""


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


def couetoux_davis_williamson(instance: Instance) -> Stream:
    """Keep buying the edge with the lowest price per unsatisfied component that it removes.

    Couetoux's algorithm, which Davis and Williamson carried over to every monotone family. The
    instance is feasible and monotone. The last slice has the forest, of ratio 3/2. With node costs
    the bound holds and the ratio does not. With one weight the time is O(m log m log need).

    Read the price as time, and let D be the integral of the number of unsatisfied components. Then
    edge costs of the forest <= D <= 3/2 x edge costs of any forest. docs/theory.md has the proof.
    """
    graph = instance.graph
    forest, dual = yield from (_in_python if instance.own_constraints else _in_kernels)(instance)
    assert graph.cost[forest].sum() <= dual * (1 + FLOAT_TOLERANCE), "the duals pay for the forest"
    bound = dual / 1.5 + instance.core_cost
    bound = rounded_down(bound, len(forest) + 32)
    yield Progress(forest, bound, None if instance.has_node_costs else 1.5, source="primal_dual")


def _in_kernels(instance: Instance) -> Generator[Progress, Known, tuple[Ids, float]]:
    districts = Districts(instance.graph, instance.rules, instance.is_core)
    yield Progress(work=instance.edge_count * TUNING.seconds_per_sorted_edge)
    while not districts.is_done:
        steps = districts.advance(_MERGE_STEPS_PER_SLICE)
        yield Progress(work=steps * TUNING.seconds_per_merge_step)
    return districts.forest, districts.dual


@dataclass
class _Small:
    """An unsatisfied component, and the edges to other such that were not good when last seen."""

    sums: dict[int, int]
    waiting: list[int] = field(default_factory=list)


def _in_python(instance: Instance) -> Generator[Progress, Known, tuple[Ids, float]]:
    """Follow `Districts`. A user's rule cannot say what a union lacks, so every merge wakes all."""
    graph, constraints = instance.graph, instance.own_constraints
    order = np.argsort(graph.cost, kind="stable")
    tail, head, cost = (column[order].tolist() for column in (graph.tail, graph.head, graph.cost))
    parent = list(range(instance.node_count))
    summaries = {node: summarised(constraints, [node]) for node in parent}
    small = {node: _Small(instance.sums([node])) for node in instance.cores.tolist()}
    forest: list[int] = []
    now = dual = 0.0
    cheapest = ahead = steps = 0

    def sides(edge: int) -> set[int]:
        return {leader_in(parent, tail[edge]), leader_in(parent, head[edge])}

    def joins_two_small(edge: int) -> bool:
        return len(small.keys() & sides(edge)) == 2

    def joint(edge: int) -> Summaries:
        return merged(constraints, *(summaries[leader] for leader in sorted(sides(edge))))

    def union(edge: int) -> _Small | None:
        """Return the union of two small sides, or None if it is large."""
        one, other = (small[leader].sums for leader in sides(edge))
        sums = one | {feature: one.get(feature, 0) + value for feature, value in other.items()}
        is_short = any(breaks(constraint, sums) for constraint in instance.constraints)
        is_small = is_short or not all_pass(joint(edge))
        return _Small(sums) if is_small else None

    def buy(edge: int, removed: int) -> tuple[int, list[int]]:
        """Merge the sides into a large component, and return its leader and their waiting edges."""
        nonlocal now, dual
        now = max(now, cost[edge] / removed)
        dual += removed * now
        forest.append(edge)
        kept, gone = sorted(sides(edge))
        summaries[kept], parent[gone] = joint(edge), kept
        del summaries[gone]
        return kept, [e for side in (kept, gone) if side in small for e in small.pop(side).waiting]

    while small and cheapest < len(cost):
        steps += 1
        if len(ends := sides(cheapest)) == 1 or not small.keys() & ends:
            cheapest += 1
        elif ahead < len(cost) and cost[ahead] <= 2 * cost[cheapest]:
            if joins_two_small(ahead) and union(ahead) is None:
                buy(ahead, 2)
            elif joins_two_small(ahead):
                for leader in sides(ahead):
                    small[leader].waiting.append(ahead)
            ahead += 1
        else:
            part = union(cheapest) if joins_two_small(cheapest) else None
            leader, waiting = buy(cheapest, 1)
            if part is not None:
                small[leader] = part
                # Of the edges to one neighbour, only the cheapest can ever be bought as good.
                to_neighbour = {
                    sum(sides(e)): e for e in sorted(waiting, reverse=True) if joins_two_small(e)
                }
                part.waiting = sorted(to_neighbour.values())
                steps += len(part.waiting)
                if (good := next((e for e in part.waiting if union(e) is None), None)) is not None:
                    buy(good, 2)
        if steps >= _PYTHON_STEPS_PER_SLICE:
            yield Progress(work=steps * (len(constraints) + 1) * SECONDS_PER_MERGE)
            steps = 0
    return as_ids(order[forest]), dual
