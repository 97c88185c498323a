"""The three subset DPs, each with an estimate of what it needs.

Two are exact: for proper families, and for cores (red) that must each reach any one source (blue).
The third takes any family, with the repair that its published form lacks.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.kernels.rules import ALWAYS, members
from dcdsl.model.instance import Instance, project
from dcdsl.model.own_rules import SECONDS_PER_MERGE, all_pass, inconsistent, merged, summarised
from dcdsl.model.residual import Residual
from dcdsl.model.whole_graph import components
from dcdsl.paper.oracles.protocol import CheckedCover, Oracle, restricted_cover
from dcdsl.paper.subset_dp.kernels.dreyfus_wagner import subset_sums
from dcdsl.paper.subset_dp.tables import (
    MOST_BITS,
    Estimate,
    cheapest_partitions,
    partition_seconds,
    steiner_table,
    tables_estimate,
)
from dcdsl.paper.tuning import TUNING
from dcdsl.streams.precision import ROUNDING
from dcdsl.streams.protocol import Known, Progress, Stream

_SUBSETS_PER_SLICE = 2_000
"""As many verdicts of a user's rule as fit in a slice."""
_ENTRIES_PER_SLICE = 2**21
"""The sources' columns are copied in blocks, so that the table is not held twice."""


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
    yield _answer_of([start, *_contracted_in_turn(start, trees)], ratio=1)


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


def blue_nodes(instance: Instance) -> Ids | None:
    """Return the sources, if a component with a core is satisfied exactly when it has one.

    That holds for `reaches_any`, for roots that share one group, and for charges where any one
    supply covers all the demand of its connected component.
    """
    rules = instance.rules
    if instance.own_constraints or len(rules.escape_need) or rules.exact.any():
        return None
    component = components(instance.graph)
    is_in_reach = np.isin(component, component[instance.cores])
    blue = None
    for constraint in instance.constraints:
        trigger = constraint.trigger
        if trigger != ALWAYS and not instance.is_core[members(rules, trigger)[0]].any():
            continue
        nodes, values = members(rules, constraint.feature)
        demand = np.zeros(instance.node_count, np.int64)
        np.subtract.at(demand, component[nodes], np.minimum(values, 0))
        is_supply = (values > 0) & is_in_reach[nodes]
        if (is_supply & (values < constraint.need + demand[component[nodes]])).any():
            return None
        if blue is not None and not np.array_equal(blue, nodes[is_supply]):
            return None
        blue = nodes[is_supply]
    return blue


def red_blue_dp_estimate(instance: Instance) -> Estimate:
    return tables_estimate(instance.graph, len(instance.cores), len(instance.cores))


def red_blue_dp(start: Residual[Any], blue: Ids) -> Stream:
    """Split the cores into parts, each joined by one Steiner tree with its best source.

    Nutov and Vaknin's algorithm for charges -1, 0 and n. It is optimal, and node costs count. For
    tau cores the time is O(3^tau n + 2^tau m log n), however many sources there are.
    """
    graph, cores = start.family.instance.graph, start.family.instance.cores
    table = yield from steiner_table(graph, cores, len(cores))

    def with_each_source(rows: slice | int) -> Costs:
        return np.asarray(table.cost[rows, blue] + graph.node_cost[blue])

    part_cost, step = np.empty(len(table.cost)), 1 + _ENTRIES_PER_SLICE // len(blue)
    for first in range(0, len(part_cost), step):
        offers = with_each_source(slice(first, first + step))
        part_cost[first : first + step] = offers.min(axis=1)
        yield Progress(work=offers.size * TUNING.seconds_per_entry)
    partitions = yield from cheapest_partitions(part_cost)
    trees = [table.tree(s, int(blue[with_each_source(s).argmin()])) for s in partitions.parts()]
    yield _answer_of([start, *_contracted_in_turn(start, trees)], ratio=1)


def general_dp_estimate(instance: Instance) -> Estimate:
    """Work out what the first round needs if it must ask the oracle about every subset."""
    cores = min(len(instance.cores), MOST_BITS)
    seconds, memory = tables_estimate(instance.graph, cores - 1, cores)
    seconds += 2 * cores * partition_seconds(cores) + 2**cores * _cover_seconds(instance)
    return Estimate(seconds, memory)


def general_dp(start: Residual[Any], oracle: Oracle[Any], seed: int) -> Stream:
    """Split the cores into parts, and buy for each a Steiner tree and the oracle's cover of that.

    Nutov and Vaknin's algorithm. A round costs at most alpha + 1 times its bound, where alpha is
    the oracle's largest ratio. Two parts may count on the same supply and end in deficit together;
    then another round runs on what is left. A core that survives holds two parts, so there are at
    most 1 + log2(tau) rounds. Each takes O(3^tau n + 2^tau m log n) time and up to 2^tau covers.
    """
    history, own_constraints = [start], start.family.instance.own_constraints
    while (residual := history[-1]).core_count:
        parts, bound = yield from _cheapest_split(residual, oracle, seed)
        history += _contracted_in_turn(residual, parts)
        if 2 * history[-1].core_count > residual.core_count:
            raise inconsistent(own_constraints, "a set that was covered fails again")
        yield Progress(lower_bound=bound)
    yield _answer_of(history)


def _covered(
    residual: Residual[Any], tree: Ids, core: int, oracle: Oracle[Any], seed: int
) -> CheckedCover | None:
    """Contract the Steiner tree H_S into a node v_S, and cover that if it is a core."""
    joined = residual.contract_at(tree)
    if not joined.is_in_core(core):
        return CheckedCover(as_ids([]), 0.0, 0.0)
    return restricted_cover(joined, core, oracle, seed)


def _cheapest_split(
    residual: Residual[Any], oracle: Oracle[Any], seed: int
) -> Generator[Progress, Known, tuple[list[Ids], float]]:
    """Return the edges of each part in the cheapest split, and a bound on the cost of finishing.

    A subset S of the cores is *offered* at its tree plus its cover. A component with just these
    cores costs at *least* the tree, and at least the cover's bound. So
    min over splits of the sum of least(S) + the cores' own costs <= optimum.
    """
    instance, (part_of, node_cost, cores) = residual.family.instance, residual.snapshot()
    names, new_node = np.unique(part_of, return_inverse=True)
    contracted, origin = project(instance, as_ids(new_node), node_cost=node_cost[names])
    table = yield from steiner_table(contracted.graph, as_ids(new_node[cores]), len(cores) - 1)
    least = table.joining_costs()
    offered: Costs = np.full(len(least), np.inf)
    edges_of: dict[int, Ids] = {}
    sizes = np.bitwise_count(np.arange(len(least)))
    for size in range(1, len(cores) + 2):
        offers = yield from cheapest_partitions(offered)  # opt(T) = min of h(S) + opt(T - S)
        bounds = yield from cheapest_partitions(least)
        # A subset whose tree alone rules out a better split is not worth a call of the oracle.
        is_promising = (least < offers.best) & (least + bounds.best[::-1] < offers.best[-1])
        for subset in np.flatnonzero(is_promising & (sizes == size)).tolist():
            tree, core = origin[table.joining_tree(subset)], cores.item(subset.bit_length() - 1)
            if (cover := _covered(residual, tree, core, oracle, seed)) is None:
                least[subset] = np.inf
            else:
                edges_of[subset] = np.concatenate((tree, cover.edges))
                offered[subset] = least[subset] + cover.cost
                least[subset] = max(least[subset], cover.lower_bound)
            yield Progress(work=_cover_seconds(instance))
    if offers.best[-1] == np.inf:
        raise inconsistent(instance.own_constraints, "a component passes, and no part of it does")
    bound = float(bounds.best[-1] + node_cost[cores].sum()) * (1 - ROUNDING / 2)
    return [edges_of[subset] for subset in offers.parts()], bound


def _cover_seconds(instance: Instance) -> float:
    return TUNING.seconds_per_cover + instance.edge_count * TUNING.seconds_per_cover_and_edge


def _contracted_in_turn(residual: Residual[Any], parts: Iterable[Ids]) -> list[Residual[Any]]:
    """Contract the tree of one part, go on with the rest, and return the residual after each."""
    return list(accumulate(parts, Residual.contract_at, initial=residual))[1:]


def _answer_of(history: Sequence[Residual[Any]], ratio: float | None = None) -> Progress:
    """Report the last residual, with a step for each contraction that led there."""
    steps = (after.step_from(before, "subset_dp") for before, after in pairwise(history))
    taken = tuple(step for step in steps if step.added)
    return Progress(history[-1].positions(), ratio=ratio, steps=taken, source="subset_dp")
