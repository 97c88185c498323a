"""A problem without labels: what solvers, bounds and reductions work on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids, frozen
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.rules import ALWAYS, Constraint, Rules, build_rules
from dcdsl.model.own_rules import OwnConstraint


@dataclass(frozen=True, eq=False)
class Instance:
    """A graph, and the constraints that each component of a chosen forest must pass.

    `own_constraints` hold the rules that users wrote in Python. Kernels cannot see them, so
    `rules` alone is a relaxation: its bounds hold, but its forests may be infeasible.
    """

    graph: Graph
    rules: Rules
    own_constraints: tuple[OwnConstraint, ...] = ()

    @property
    def node_count(self) -> int:
        return len(self.graph.node_cost)

    @property
    def edge_count(self) -> int:
        return len(self.graph.cost)

    @property
    def feature_count(self) -> int:
        return len(self.rules.first_member) - 1

    @cached_property
    def has_node_costs(self) -> bool:
        return bool(self.graph.node_cost.any())

    @cached_property
    def has_whole_costs(self) -> bool:
        """Whether all costs are whole numbers, so that a bound may be rounded up."""
        return are_whole(self.graph.cost, self.graph.node_cost)

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """The rows of `rules`, in their order."""
        rules = self.rules
        escapes = list(zip(rules.escape_feature.tolist(), rules.escape_need.tolist(), strict=True))
        first = rules.first_escape.tolist()
        columns = (c.tolist() for c in (rules.trigger, rules.feature, rules.need, rules.exact))
        return tuple(
            Constraint(trigger, feature, need, exact, tuple(escapes[first[row] : first[row + 1]]))
            for row, (trigger, feature, need, exact) in enumerate(zip(*columns, strict=True))
        )

    @cached_property
    def is_core(self) -> Mask:
        """For each node, whether it is unsatisfied alone."""
        failing = self.failing_parts(np.arange(self.node_count, dtype=np.int32))
        failing.flags.writeable = False
        return failing

    @property
    def cores(self) -> Ids:
        return as_ids(np.flatnonzero(self.is_core))

    @cached_property
    def is_blank(self) -> Mask:
        """For each node, whether no rule can see it. A rule in Python may see any node."""
        is_seen = self.is_core | (np.diff(self.rules.first_entry) > 0) | bool(self.own_constraints)
        return frozen(~is_seen, np.bool_)

    @cached_property
    def core_cost(self) -> float:
        """What the cores' own nodes cost. Every feasible forest touches them all, and pays it."""
        return float(self.graph.node_cost[self.is_core].sum())

    def failing_parts(self, part_of: Ids) -> Mask:
        """Judge a partition whose parts are numbered below `node_count`; unused numbers pass."""
        from dcdsl.kernels.feature_sums import failing_parts

        failing = failing_parts(self.rules, part_of)
        if self.own_constraints:
            parts: dict[int, list[int]] = {}
            for node, part in enumerate(part_of.tolist()):
                parts.setdefault(part, []).append(node)
            for part, nodes in parts.items():
                failing[part] |= not all(own.holds(nodes) for own in self.own_constraints)
        return failing

    def is_feasible(self, edges: Ids) -> bool:
        from dcdsl.kernels.union_find import leaders

        return not self.failing_parts(leaders(self.graph, edges)).any()

    def sums(self, nodes: Iterable[int]) -> dict[int, int]:
        """Return the sum over the nodes of each feature that one of them carries."""
        rules = self.rules
        sums: dict[int, int] = {}
        for node in nodes:
            for entry in range(rules.first_entry[node], rules.first_entry[node + 1]):
                feature = int(rules.entry_feature[entry])
                sums[feature] = sums.get(feature, 0) + int(rules.entry_value[entry])
        return sums

    def triggered(self, features: Iterable[int]) -> list[Constraint]:
        """Return the constraints that always bind, and those that the features trigger."""
        first, constraints = self.rules.first_constraint, self.constraints
        spans = (constraints[first[feature] : first[feature + 1]] for feature in features)
        return [*constraints[: first[0]], *chain.from_iterable(spans)]

    def satisfied(self, nodes: Sequence[int]) -> bool:
        """Tell whether a non-empty set of distinct nodes passes every constraint."""
        sums = self.sums(nodes)
        is_broken = any(breaks(constraint, sums) for constraint in self.triggered(sums))
        return not is_broken and all(own.holds(nodes) for own in self.own_constraints)


def are_whole(*costs: Costs) -> bool:
    return not any(np.count_nonzero(np.floor(some) != some) for some in costs)


def with_cheaper_end(graph: Graph) -> Costs:
    """Add its cheaper end to each edge's cost. Those of a tree then add up to at most its cost.

    Seen from any root, each edge of a tree leads to a node of its own.
    """
    return graph.cost + np.minimum(graph.node_cost[graph.tail], graph.node_cost[graph.head])


def breaks(constraint: Constraint, sums: Mapping[int, int]) -> bool:
    """Tell whether a component with these sparse sums fails the constraint."""
    if constraint.trigger != ALWAYS and not sums.get(constraint.trigger, 0):
        return False
    total = sums.get(constraint.feature, 0)
    met = total == constraint.need if constraint.exact else total >= constraint.need
    return not met and all(sums.get(feature, 0) < need for feature, need in constraint.escapes)


class Projection(NamedTuple):
    """A derived instance, and for each of its edges the edge that it came from."""

    instance: Instance
    edge_origin: Ids


def project(
    instance: Instance, new_node: Ids, *, keep: Mask | None = None, node_cost: Costs | None = None
) -> Projection:
    """Merge, drop and renumber nodes: node v becomes `new_node[v]`, or goes if that is NONE.

    Features add up and keep their numbers. Loops go, and so do the edges outside `keep`.
    Unless `node_cost` is given, a merged node is free, since bought edges have paid for it.
    """
    graph, rules = instance.graph, instance.rules
    count = int(new_node.max(initial=NONE)) + 1
    tail, head = new_node[graph.tail], new_node[graph.head]
    stays = (tail != head) & (tail != NONE) & (head != NONE)
    origin = as_ids(np.flatnonzero(stays if keep is None else stays & keep))
    if node_cost is None:
        alive = new_node != NONE
        node_cost = np.zeros(count)
        node_cost[new_node[alive]] = graph.node_cost[alive]
        node_cost[np.bincount(new_node[alive], minlength=count) > 1] = 0
    owner = new_node.repeat(np.diff(rules.first_entry))
    entries = owner != NONE
    columns = owner[entries], rules.entry_feature[entries], rules.entry_value[entries]
    projected = Instance(
        build_graph(count, tail[origin], head[origin], graph.cost[origin], node_cost),
        build_rules(count, instance.feature_count, *columns, instance.constraints),
        tuple(own.renumbered(new_node.tolist(), count) for own in instance.own_constraints),
    )
    return Projection(projected, origin)
