"""Small problems, solved exactly over all subsets of their nodes, with nothing to compile.

A satisfied set is priced by its minimum spanning tree, and the sets by their best partition.
The time is O(3^n), whatever the rules and the costs.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids, owners
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.rules import ALWAYS, members
from dcdsl.model.instance import Instance
from dcdsl.model.own_rules import OwnConstraint, broken_law
from dcdsl.streams.protocol import Known, Progress, Stream

MOST_NODES = 12
"""Up to here nothing else is faster."""

MOST_NODES_AT_ALL = 19
"""Up to here it takes seconds. That is 18 nodes, and a root that an unrooted problem adds."""

_NODES_AT_ONCE = 9
"""The splits of so many nodes are tried in one array operation, which fits the cache."""

_OWN_SETS_PER_SLICE = 2000
_SECONDS_PER_SPLIT, _SECONDS_PER_SET, _SECONDS_PER_OWN_SET = 8e-9, 8e-7, 1e-5

ScalarT = TypeVar("ScalarT", bound=np.generic)


def enumeration_work(instance: Instance) -> float:
    """Return the nominal seconds that built-in rules take."""
    count = instance.node_count
    return float(_SECONDS_PER_SPLIT * 3**count / 6 + _SECONDS_PER_SET * 2**count)


def enumerating(instance: Instance) -> Stream:
    """Find an optimal forest of a feasible instance, in slices."""
    yield Progress((yield from _cheapest_partition(instance)), ratio=1, source="enumeration")


def cheapest_partition(instance: Instance) -> Ids:
    """Return optimal edges for a feasible instance, in one go."""
    *_, last = enumerating(instance)
    assert last.edges is not None
    return last.edges


def _cheapest_partition(instance: Instance) -> Generator[Progress, Known, Ids]:
    graph, count = instance.graph, instance.node_count
    price = np.where(_satisfied(instance), _tree_costs(graph), np.inf)
    yield Progress(work=_SECONDS_PER_SET * len(price))
    for own in instance.own_constraints:
        yield from _rule_out(own, price, count)

    # The last node is in the first part to be split off, so no other set with it is needed.
    best = yield from partition_prices(price[: len(price) // 2])
    part_of = np.zeros(count, np.int64)
    for part in cheapest_parts(price, best):
        part_of[_nodes_of(part, count)] = part
    return as_ids(np.flatnonzero(part_of[graph.tail] == part_of[graph.head]))


def partition_prices(price: Costs) -> Generator[Progress, Known, Costs]:
    """Return for each set the least total price of a partition of it."""
    best = np.zeros(1)
    while len(best) < len(price):
        with_node = yield from _best_splits(price[len(best) : 2 * len(best)], best)
        best = np.concatenate((best, with_node))
    return best


def cheapest_parts(price: Costs, best: Costs) -> Iterator[int]:
    """List the cheapest partition of everything, given its `partition_prices`."""
    left, sets = len(price) - 1, np.arange(len(price))
    while left:
        options = sets[1 << left.bit_length() - 1 : left + 1]
        options = options[options & ~left == 0]
        yield (part := int(options[np.argmin(price[options] + best[left ^ options])]))
        left ^= part


def _best_splits(one: Costs, other: Costs) -> Generator[Progress, Known, Costs]:
    """Return for each set the least `one[a] + other[b]` over its splits into a and b."""
    low = min(len(one).bit_length() - 1, _NODES_AT_ONCE)
    low_one, low_other, firsts = _splits(low)
    one, other = one.reshape(-1, 1 << low), other.reshape(-1, 1 << low)
    best, rows = np.full(one.shape, np.inf), np.arange(len(one))
    for high in np.flatnonzero(one.min(axis=1) < np.inf):
        rests, ones = rows[rows & high == 0], one[high].take(low_one)
        for rest in rests:
            least = np.minimum.reduceat(ones + other[rest].take(low_other), firsts)
            np.minimum(best[high | rest], least, out=best[high | rest])
        yield Progress(work=_SECONDS_PER_SPLIT * len(rests) * len(ones))
    return best.ravel()


@cache
def _splits(count: int) -> tuple[Sums, Sums, NDArray[np.intp]]:
    """List the pairs of disjoint sets in the order of their unions, and where each union begins."""
    one, other = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for node in range(count):
        one = np.concatenate((one, one | 1 << node, one))
        other = np.concatenate((other, other, other | 1 << node))
    order = np.argsort(one | other, kind="stable")
    return one[order], other[order], np.searchsorted((one | other)[order], np.arange(1 << count))


def _over_subsets(combine: np.ufunc, rows: NDArray[ScalarT], empty: float) -> NDArray[ScalarT]:
    """Fold the rows of each set of nodes. A set is a number, with a bit for each node."""
    folded = np.full((1 << len(rows), *rows.shape[1:]), empty, rows.dtype)
    for node, row in enumerate(rows):
        combine(folded[: 1 << node], row, out=folded[1 << node : 2 << node])
    return folded


def _nodes_of(bits: int, count: int) -> list[int]:
    return [node for node in range(count) if bits >> node & 1]


def _tree_costs(graph: Graph) -> Costs:
    """Price each set's cheapest tree: one on a node fewer, plus the cheapest arc to that node."""
    count = len(graph.node_cost)
    link = np.full((count, count), np.inf)
    np.minimum.at(link, (owners(graph.first_arc), graph.arc_head), graph.arc_cost)
    nearest = _over_subsets(np.minimum, link, np.inf)
    sizes, nodes = np.bitwise_count(np.arange(1 << count)), np.arange(count)
    costs = np.where(sizes > 1, np.inf, 0.0)
    for size in range(2, count + 1):
        sets = np.flatnonzero(sizes == size)
        smaller = sets[:, None] ^ (1 << nodes)  # or larger, and then it has no cost yet
        costs[sets] = (costs[smaller] + nearest[smaller, nodes]).min(axis=1)
    return costs + np.where(sizes > 1, _over_subsets(np.add, graph.node_cost, 0), 0)


def _satisfied(instance: Instance) -> Mask:
    def total(feature: int) -> NDArray[Any]:
        nodes, values = members(instance.rules, feature)
        of_node = np.zeros(instance.node_count, np.int64)
        of_node[nodes] = values
        return _over_subsets(np.add, of_node, 0)

    satisfied = np.ones(1 << instance.node_count, np.bool_)
    for constraint in instance.constraints:
        held = total(constraint.feature)
        passes = held == constraint.need if constraint.exact else held >= constraint.need
        if constraint.trigger != ALWAYS:
            passes |= total(constraint.trigger) == 0
        for feature, need in constraint.escapes:
            passes |= total(feature) >= need
        satisfied &= passes
    return satisfied


def _rule_out(own: OwnConstraint, price: Costs, count: int) -> Stream:
    """Price the sets that fail a user's rule at infinity. On few nodes, test its law as well."""
    tests_law = count <= MOST_NODES
    asked = np.arange(1, len(price)) if tests_law else np.flatnonzero(price < np.inf)
    asked, passes = asked[asked > 0], np.ones(len(price), np.bool_)
    for start in range(0, len(asked), _OWN_SETS_PER_SLICE):
        sets = asked[start : start + _OWN_SETS_PER_SLICE].tolist()
        passes[sets] = [own.holds(_nodes_of(bits, count)) for bits in sets]
        yield Progress(work=_SECONDS_PER_OWN_SET * len(sets))
    price[~passes] = np.inf
    passing = np.flatnonzero(passes)
    if tests_law and not all(passes[passing[passing & one == 0] | one].all() for one in passing):
        name = " | ".join(option.name for option in own.options)
        raise broken_law(name, "two disjoint sets satisfy it and their union does not")
