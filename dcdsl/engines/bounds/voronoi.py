"""A near-linear bound for every rule, from moats that grow at one speed.

The terminals are the nodes that constraints can see. At time t each has a moat of radius t in its
Voronoi region, and moats that have met form a cluster. No edge leaves a moat for longer than it
costs, so the optimum is at least the integral over t of the number of edges that do so.
That number is bounded in two ways, and the better integral counts:

- Each unsatisfied cluster is left by an edge, which its two ends may share, as in the duals of
  Goemans and Williamson.
- A component of j clusters has j - 1 edges at moats. Now an edge counts once, so both its ends
  may use up its whole cost, as in the Voronoi bounds of Polzin and Vahdati Daneshmand.

Both numbers fall as clusters merge, so it is enough to count at a few moments.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Sums, as_ids, frozen, spread
from dcdsl.kernels.feature_sums import failing_parts
from dcdsl.kernels.graph import Graph, edge_list
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.rules import Rules
from dcdsl.kernels.shortest_paths import regions
from dcdsl.kernels.union_find import leaders, spanning_forest
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import built_in_part, has_no_escape, ties
from dcdsl.streams.precision import rounded_down

_COUNTING_BUDGET = 3_000_000
"""How many terminals and entries all the counts of one integral may visit."""


def quick_bound(instance: Instance) -> float:
    """Return a proved lower bound on the optimum, in O(m log m) time."""
    instance = built_in_part(instance)
    graph, is_core = instance.graph, instance.is_core
    if not is_core.any():
        return 0.0
    # Cores are touched for certain. Another node's cost is shared among all its edges.
    share = np.where(is_core, 0, graph.node_cost) / np.maximum(np.diff(graph.first_arc), 1)
    cost = graph.cost + share[graph.tail] + share[graph.head]
    terminals = as_ids(np.flatnonzero(~instance.is_blank))
    number = np.full(instance.node_count + 1, NONE, np.int32)
    number[terminals] = np.arange(len(terminals))
    distance, region = np.zeros(instance.node_count), number
    if len(terminals) < instance.node_count:
        distance, source, _ = regions(graph, terminals, cost[graph.arc_edge])
        region = number[source]

    borders = np.flatnonzero(region[graph.tail] != region[graph.head])
    tail, head, cost = graph.tail[borders], graph.head[borders], cost[borders]
    clusters = _Clusters(instance.rules, terminals, number)
    ends = region[tail], region[head]
    moats = max(
        clusters.integral(ends, (cost + distance[tail] + distance[head]) / 2, clusters.unsatisfied),
        clusters.integral(ends, cost + np.minimum(distance[tail], distance[head]), clusters.merges),
    )
    # Each edge of a forest may be overcharged by a few roundings of a distance.
    operations = 4 * (instance.node_count + 64)
    return rounded_down(moats + instance.core_cost, operations)


def rebates(graph: Graph, is_core: Mask) -> Costs:
    """Return the cost of each core's cheapest edge where that dwarfs most edges, and elsewhere 0.

    The charges of leaves are such. Every forest pays them, so they say nothing of its choices.
    """
    cheapest, costs = np.full(len(is_core), np.inf), graph.cost[graph.cost > 0]
    np.minimum.at(cheapest, graph.arc_head, graph.arc_cost)
    usual = np.partition(costs, len(costs) // 4)[len(costs) // 4] if len(costs) else 0
    return np.where(is_core & (4 * usual < cheapest) & (cheapest < np.inf), cheapest, 0)


def net_of_rebates(cost: float, rebated: float) -> float:
    """Return the part of a forest's cost by which steps and temperatures are measured."""
    return max(cost - rebated, cost / 20)


def quick_work(instance: Instance) -> float:
    """Return the nominal seconds that `quick_bound` takes."""
    counted = min(len(instance.rules.entry_value), 62_500)
    steps = 800_000 + 45 * instance.edge_count + 800 * counted
    return RATES.seconds_per_step * steps


class _Clusters:
    """Counts on partitions of the terminals, which are numbered from 0."""

    def __init__(self, rules: Rules, terminals: Ids, number: Ids) -> None:
        first_entry = np.append(rules.first_entry[terminals], len(rules.entry_value))
        self._rules = rules._replace(first_entry=frozen(first_entry, np.int32))
        self._count = len(terminals)
        self._ties = [number[column] for column in ties(rules)]
        self._is_plain = has_no_escape(rules)
        self._member = number[rules.member_node]
        self._feature_keys = np.arange(len(rules.first_member) - 1) * self._count
        self._member_key = self._feature_keys.repeat(np.diff(rules.first_member))

    def integral(self, ends: tuple[Ids, Ids], meeting: Costs, count: Callable[[Ids], int]) -> float:
        """Integrate a falling count from below, as the clusters at `ends` meet."""
        order = np.argsort(meeting)
        borders = edge_list(self._count, ends[0][order], ends[1][order])
        merges = spanning_forest(borders, np.arange(len(order), dtype=np.int32))
        tree = edge_list(self._count, borders.tail[merges], borders.head[merges])
        moments, merged = np.unique(np.append(0.0, meeting[order[merges]]), return_index=True)
        # `counts[i]` holds until `moments[i]`, before which `merged[i] - 1` merges have happened.
        counts: dict[int, int] = {}
        moment = len(moments) - 1
        size = self._count + len(self._member)
        for _ in range(min(max(_COUNTING_BUDGET // size, 4), 32) if moment else 0):
            counts[moment] = count(leaders(tree, np.arange(merged[moment] - 1, dtype=np.int32)))
            if not (moment := _least_known(moments, counts, self._count)):
                break
        known = sorted(counts)
        heights = np.maximum.accumulate([counts[moment] for moment in reversed(known)] or [0])
        return float((np.diff(moments[[0, *known]]) * heights[::-1]).sum())

    def unsatisfied(self, cluster: Ids) -> int:
        return int(failing_parts(self._rules, cluster).sum())

    def merges(self, cluster: Ids) -> int:
        """Bound the number of merges after which every cluster is satisfied."""
        names = as_ids(np.flatnonzero(cluster == np.arange(self._count)))
        tied = edge_list(self._count, cluster[self._ties[0]], cluster[self._ties[1]])
        joined = leaders(tied, np.arange(len(tied.tail), dtype=np.int32))
        for_ties = int((joined[names] != names).sum())
        return max(
            (self.unsatisfied(cluster) + 1) // 2, for_ties, self._for_constraints(cluster, names)
        )

    def _for_constraints(self, cluster: Ids, names: Ids) -> int:
        """Return the most merges that one constraint alone calls for."""
        rules = self._rules
        keys, sums = _summed(self._member_key + cluster[self._member], rules.member_value)
        feature, holder = np.divmod(keys[sums != 0], self._count)
        row, constraint = spread(
            rules.first_constraint[feature], rules.first_constraint[feature + 1]
        )
        always = np.arange(rules.first_constraint[0])
        constraint = np.concatenate((constraint, always.repeat(len(names))))
        holder = np.concatenate((holder[row], np.tile(names, len(always))))
        constraint, holder = (
            constraint[self._is_plain[constraint]],
            holder[self._is_plain[constraint]],
        )
        if not len(constraint) or not len(keys):
            return 0
        wanted = self._feature_keys[rules.feature[constraint]] + holder
        slot = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        held = np.where(keys[slot] == wanted, sums[slot], 0)
        is_short = held < rules.need[constraint]
        in_surplus = np.bincount(constraint[rules.exact[constraint] & (held > 0)]).max(initial=0)
        constraint, held = constraint[is_short], held[is_short]

        # Clusters that fall short may meet a need together, but they never make up a deficit.
        pooled = np.zeros(len(rules.need), np.int64)
        np.add.at(pooled, constraint, np.maximum(held, 0))
        short = np.bincount(constraint, minlength=len(pooled)) - pooled // np.maximum(rules.need, 1)
        heaviest = np.ones(len(self._feature_keys), np.int64)
        np.maximum.at(heaviest, keys // self._count, sums)
        gathered = -((held - rules.need[constraint]) // heaviest[rules.feature[constraint]])
        return int(max(in_surplus, short.max(), gathered.max(initial=0)))


def _summed(keys: Sums, values: Sums) -> tuple[Sums, Sums]:
    """Return the distinct keys in order, and the sum of the values of each."""
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=NONE))
    return keys[order[starts]], np.add.reduceat(values[order], starts)


def _least_known(moments: Costs, counts: dict[int, int], first_count: int) -> int:
    """Return the middle of the stretch where the integral is least certain, or 0 if none is."""
    doubt, middle, before, higher = 0.0, 0, 0, first_count
    for after in sorted(counts):
        area = (moments[after - 1] - moments[before]) * (higher - counts[after])
        if area > doubt:
            halfway = int(np.searchsorted(moments, (moments[before] + moments[after]) / 2))
            doubt, middle = area, min(max(halfway, before + 1), after - 1)
        before, higher = after, counts[after]
    return middle
