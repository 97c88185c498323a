"""Lower bounds for a priced tree, and the arcs and nodes that they settle."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcdsl.engines.dual_ascent.dual import grid_unit
from dcdsl.engines.dual_ascent.rooted import CUT_RATIO, RootedAscent
from dcdsl.engines.priced_tree.kernels.dominators import Dominators
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.kernels.lazy import cached_property
from dcdsl.kernels.rates import RATES, slowdown
from dcdsl.kernels.shortest_paths import regions
from dcdsl.streams.precision import EPSILON

_ARCS_FOR_HASTE = 250_000
"""The ratio of cuts grows by 1 for each of this many arcs, as large sets are dear to search."""


class Choices(NamedTuple):
    """Some trees of a problem: those with the required nodes, which can be directed away from
    any of the roots that they hold along open arcs. Each holds a root."""

    problem: PricedTree
    is_open: Mask
    is_required: Mask
    roots: Ids

    @staticmethod
    def of(problem: PricedTree) -> Choices:
        return Choices(problem, problem.is_passable, problem.is_required, problem.roots)

    def usable_nodes(self) -> Mask:
        is_usable = np.zeros(self.problem.node_count, np.bool_)
        is_usable[self.problem.graph.arc_head[self.is_open]] = is_usable[self.roots] = True
        return is_usable


class Goal(NamedTuple):
    """A tree is of interest if it weighs `need` or more and costs `most` or less."""

    need: int
    most: float


class Duals:
    """A dual solution for the trees that meet a goal, with a `multiplier` on each unit of weight.

    A tree that weighs enough leaves out no more than the spare weight. So if each prize is raised
    by multiplier * weight, then cost >= cost with the raised prizes - multiplier * spare weight,
    and a `RootedAscent` bounds that. All numbers lie on its grid, where the arithmetic is exact.
    """

    def __init__(
        self,
        choices: Choices,
        goal: Goal,
        multiplier: float,
        random: np.random.Generator | None = None,
        cut_ratio: float = CUT_RATIO,
    ) -> None:
        problem, graph = choices.problem, choices.problem.graph
        self.choices, self.goal, self.multiplier = choices, goal, multiplier
        self.weight = problem.weight
        spare = 0
        if goal.need > 0:
            self.weight = np.where(choices.usable_nodes(), problem.weight, 0)
            if not problem.has_budget:
                # No node needs to count for more than the required ones leave to collect.
                lacking = max(goal.need - int(self.weight[choices.is_required].sum()), 0)
                self.weight = np.where(
                    choices.is_required, self.weight, np.minimum(self.weight, lacking)
                )
            spare = int(self.weight.sum()) - goal.need
        refund = multiplier * max(spare, 0) * (1 + 4 * EPSILON)
        ceiling = math.ldexp(1, math.frexp(max(2 * (goal.most + refund), 1e-280))[1])
        self._unit = unit = grid_unit(ceiling)

        def on_grid(values: Costs) -> Costs:
            return np.floor(np.minimum(values, ceiling) / unit) * unit

        prize = (
            problem.prize + multiplier * self.weight * (1 - 4 * EPSILON)
            if multiplier
            else problem.prize
        )
        # The ascent rounds what it is given, so only the terms of a sum need it here.
        prize = np.where(choices.is_required, np.inf, np.minimum(prize, ceiling))
        entering, root_cost = graph.arc_cost, None
        self._offset = math.floor(min(problem.forgone, ceiling) / unit) * unit
        self._offset -= math.ceil(refund / unit) * unit
        if problem.has_node_costs:
            # A node pays the smaller of its prize and its cost, in the tree or out of it.
            node_cost = on_grid(graph.node_cost)
            prize = np.where(choices.is_required, np.inf, on_grid(prize))
            certain = np.minimum(prize, node_cost)
            prize, node_cost = prize - certain, node_cost - certain
            self._offset += min(float(certain.sum()), ceiling)
            entering = on_grid(entering) + node_cost.take(problem.arc_tail)
            root_cost = node_cost[choices.roots]
        if np.count_nonzero(choices.is_open) < len(entering):
            entering = np.where(choices.is_open.take(problem.twin), entering, np.inf)
        self.ascent = RootedAscent(
            *(graph, entering, prize, choices.roots if spare >= 0 else choices.roots[:0], ceiling),
            root_cost=root_cost if spare >= 0 else None,
            weights=(self.weight, spare if goal.need > 0 else 2**62),
            is_leaf=problem.is_leaf,
            enough=goal.most - self._offset + unit,
            cut_ratio=cut_ratio + min(len(entering) / _ARCS_FOR_HASTE, 2),
            random=random,
        )
        self._work = self.scan_work

    @property
    def bound(self) -> float:
        """A tree that meets the goal costs this, plus its reduced costs and `multiplier` for each
        unit that it weighs above the need. With no root, or too little weight, it is infinite."""
        return self.ascent.lower_bound + self._offset

    @cached_property
    def leaving(self) -> Costs:
        return self.ascent.entering.take(self.choices.problem.twin)

    @property
    def best_root(self) -> int:
        return int(self.choices.roots[self.ascent.slack.argmin()])

    @cached_property
    def from_root(self) -> Costs:
        """The least reduced cost at which a tree can hold each node."""
        self._work += self.scan_work
        graph, ascent = self.choices.problem.graph, self.ascent
        return regions(graph, ascent.roots, self.leaving, ascent.slack).distance

    @cached_property
    def is_reached(self) -> Mask:
        """The nodes that the duals have paid to reach."""
        return np.asarray(self.from_root == 0)

    @property
    def is_heavy(self) -> bool:
        return int(self.weight[self.is_reached].sum()) >= self.goal.need

    @cached_property
    def full_bound(self) -> float:
        """Add the reduced cost of the furthest node that a tree must reach to weigh enough."""
        if self.bound > self.goal.most or self.is_heavy:
            return self.bound
        nodes = np.flatnonzero(self.weight)
        nodes = nodes[np.argsort(self.from_root[nodes])]
        last = nodes[np.searchsorted(np.cumsum(self.weight[nodes]), self.goal.need)]
        return self.bound + float(self.from_root[last])

    def advance(self, work: float = math.inf) -> None:
        """Ascend for about this many nominal seconds."""
        self._work += self.ascent.advance(work)
        for stale in ("leaving", "from_root", "is_reached", "full_bound"):
            vars(self).pop(stale, None)

    def take_work(self) -> float:
        work, self._work = self._work, 0.0
        return work

    def narrowed(self, most: float) -> Choices:
        """Close the arcs that no tree within this cost has, and require the nodes that all have.

        With the arc from u to v, cost >= bound + from_root(u) + reduced(u, v) + onward(v).
        Without the node v, cost >= bound + funds(v).
        """
        problem, is_open, is_required, roots = self.choices
        graph, room = problem.graph, most - self.bound + self._unit
        ends = as_ids(np.flatnonzero(problem.is_wanted | is_required))
        onward = regions(graph, ends, self.ascent.entering).distance
        is_usable = self.from_root + onward <= room
        is_usable[roots[self.ascent.slack > room]] = False
        before = np.where(is_usable, self.from_root, np.inf).take(problem.arc_tail)
        after = np.where(is_usable, onward, np.inf).take(graph.arc_head)
        self._work += 1.5 * self.scan_work
        is_required = is_required | (self.ascent.funds > room)
        is_open = is_open & (before + self.leaving + after <= room)
        return Choices(problem, is_open, is_required, roots[is_usable[roots]])

    def with_dominators(self, narrow: Choices, most: float) -> tuple[Choices, Mask]:
        """Narrow down further, and mark edges that each best tree has if it holds an end.

        Without the node v, cost >= bound + the funds of all nodes that v dominates.
        No arc leads back to a node that dominates its tail.
        If the only open arc into v is from u, a tree with u and without v could take on a subtree S
        of such arcs, and the bound holds for that tree too. So it has
        cost >= bound + multiplier * weight(S) + prize(S) - cost(S). With no weights it is no best
        tree once prize(S) > cost(S).
        """
        problem, is_open, is_required, roots = narrow
        graph, count, room = problem.graph, problem.node_count, most - self.bound + self._unit
        tree = Dominators(graph, is_open, problem.twin, roots)
        lost = tree.best_subtrees(np.where(is_required, np.inf, self.ascent.funds))
        is_open = is_open & ~tree.dominates(graph.arc_head, problem.arc_tail)
        is_required, is_sure = is_required | (lost > room), np.zeros(len(graph.cost), np.bool_)
        self._work += 2 * self.scan_work
        if is_required.any():  # or else a contracted node could be the tree, and pay nothing
            arcs, error = np.flatnonzero(is_open), 2 * count * EPSILON
            is_lone = np.bincount(heads := graph.arc_head[arcs], minlength=count) == 1
            is_lone[roots] = False
            gain = np.where(is_required, np.inf, problem.prize + self.multiplier * self.weight)
            cost = np.bincount(heads, problem.arc_cost[arcs], count)
            gain = tree.best_subtrees(
                np.where(is_lone, gain * (1 - error) - cost * (1 + error), -np.inf)
            )
            is_sure[graph.arc_edge[arcs[gain[heads] > room * problem.has_weights]]] = True
        return Choices(problem, is_open, is_required, roots), is_sure

    @property
    def scan_work(self) -> float:
        problem = self.choices.problem
        per_arc = RATES.seconds_per_arc * slowdown(problem.node_count)
        return 1.5 * RATES.seconds_per_call + per_arc * len(problem.graph.arc_head)
