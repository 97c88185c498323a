"""Lower bounds for a priced tree, and the arcs and nodes that they settle."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcdsl.engines.priced_tree.kernels.ascent import ACTIVE, IDLE, Label, Run, ascend
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.priced_tree.tuning import Tuning
from dcdsl.engines.steiner_tree.kernels.slowdown import slowdown
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids, columns, table
from dcdsl.kernels.shortest_paths import regions
from dcdsl.streams.precision import EPSILON

_GRID_BITS = 48
"""Sums of up to 32 ceilings are then exact."""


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
    """A dual solution for the trees that meet a goal, with a `price` on each unit of weight.

    Its bound and reduced costs hold at every moment. All numbers are first rounded down to a grid
    on which the arithmetic is exact.

    `random` shuffles the order of the first turns.
    """

    def __init__(
        self,
        choices: Choices,
        goal: Goal,
        price: float,
        tuning: Tuning,
        random: np.random.Generator | None = None,
    ) -> None:
        problem, graph = choices.problem, choices.problem.graph
        self.choices, self.goal, self.price = choices, goal, price
        self._tuning, self._random = tuning, random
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
        refund = price * max(spare, 0) * (1 + 4 * EPSILON)
        ceiling = math.ldexp(1, math.frexp(max(2 * (goal.most + refund), 1e-280))[1])
        self._unit = unit = math.ldexp(ceiling, -_GRID_BITS)

        def on_grid(values: Costs) -> Costs:
            return np.floor(np.minimum(values, ceiling) / unit) * unit

        prize = problem.prize + price * self.weight * (1 - 4 * EPSILON) if price else problem.prize
        prize = np.where(choices.is_required, np.inf, on_grid(prize))
        self._entering = on_grid(graph.arc_cost)
        self._offset = math.floor(min(problem.forgone, ceiling) / unit) * unit
        self._offset -= math.ceil(refund / unit) * unit
        self._root_cost = np.zeros(len(choices.roots))
        if graph.node_cost.any():
            # A node pays the smaller of its prize and its cost, in the tree or out of it.
            node_cost = on_grid(graph.node_cost)
            certain = np.minimum(prize, node_cost)
            prize, node_cost = prize - certain, node_cost - certain
            self._offset += min(float(certain.sum()), 4 * ceiling)
            self._entering += node_cost.take(problem.arc_tail)
            self._root_cost = node_cost[choices.roots]
        self._entering[~choices.is_open.take(problem.opposite)] = np.inf
        self._prize, self.entering = prize, self._entering.copy()

        self._labels = labels = columns(
            table(Label, problem.node_count, distance=np.inf, credit=prize, weight=self.weight)
        )
        labels["is_root"][choices.roots], labels["depth"][choices.roots] = True, -self._root_cost
        self._run = columns(
            table(
                Run,
                1,
                enough=goal.most - self._offset + unit,
                ceiling=ceiling,
                patience=tuning.patience + min(len(self.entering) / tuning.arcs_of_patience, 2),
                spare_weight=spare if goal.need > 0 else 2**62,
                root_count=len(choices.roots),
                crowd=tuning.crowd,
            )
        )
        self._is_hopeless = spare < 0 or not len(choices.roots)
        self._work = self.scan_work
        self._wake()

    @property
    def is_done(self) -> bool:
        return not self._run["waiting"][0]

    @property
    def bound(self) -> float:
        """A tree that meets the goal costs this, plus its reduced costs and `price` for each
        unit that it weighs above the need."""
        run = self._run[0]
        return math.inf if self._is_hopeless else run["total"] - run["deepest"] + self._offset

    @property
    def leaving(self) -> Costs:
        return self.entering.take(self.choices.problem.opposite)

    @property
    def credit(self) -> Costs:
        """What each prize has not paid for cuts."""
        return self._labels["credit"]

    @property
    def best_root(self) -> int:
        roots = self.choices.roots
        return int(roots[self._labels["depth"][roots].argmax()])

    @cached_property
    def from_root(self) -> Costs:
        """The least reduced cost at which a tree can hold each node."""
        graph, roots = self.choices.problem.graph, self.choices.roots
        start = self._run["deepest"][0] - self._labels["depth"][roots]
        self._work += self.scan_work
        return regions(graph, roots, self.leaving, start).distance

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
        graph, count = self.choices.problem.graph, len(self._labels)
        rate = self._tuning.seconds_per_step * slowdown(count)
        heap = np.empty(len(self.entering) + 1), np.empty(len(self.entering) + 1, np.int32)
        arrays = graph.first_arc, graph.arc_head, self.entering, self._labels
        lists, most_steps = np.empty((2, count), np.int32), int(min(work / rate, 2**62))
        self._work += rate * ascend(*arrays, self._run, *self._queue, *heap, lists, most_steps)
        for stale in ("from_root", "is_reached", "full_bound"):
            vars(self).pop(stale, None)

    def take_work(self) -> float:
        work, self._work = self._work, 0.0
        return work

    def relax(self, halvings: int) -> None:
        """Give back `2 ** -halvings` of every cut's value, so that the ascent can go on.

        It then raises other cuts, and the blend often beats a single ascent.
        """
        labels, roots, unit = self._labels, self.choices.roots, self._unit

        def share(spent: Costs) -> Costs:
            return np.asarray(np.floor(np.fmax(spent, 0) / (unit * 2**halvings)) * unit)

        with np.errstate(invalid="ignore"):
            self.entering += share(self._entering - self.entering)
            labels["credit"] += share(self._prize - labels["credit"])
        labels["depth"][roots] -= share(labels["depth"][roots] + self._root_cost)
        self._run["total"] -= np.ceil(self._run["total"] / (unit * 2**halvings)) * unit
        self._work += self.scan_work
        self._wake()

    def narrowed(self, most: float) -> Choices:
        """Close the arcs that no tree within this cost has, and require the nodes that all have."""
        problem, is_open, is_required, roots = self.choices
        graph, room = problem.graph, most - self.bound + self._unit
        ends = as_ids(np.flatnonzero(problem.is_wanted | is_required))
        onward = regions(graph, ends, self.entering).distance
        is_usable = self.from_root + onward <= room
        is_usable[roots[self._run["deepest"][0] - self._labels["depth"][roots] > room]] = False
        before = np.where(is_usable, self.from_root, np.inf).take(problem.arc_tail)
        after = np.where(is_usable, onward, np.inf).take(graph.arc_head)
        self._work += 1.5 * self.scan_work
        is_required = is_required | (self.credit > room)
        is_open = is_open & (before + self.leaving + after <= room)
        return Choices(problem, is_open, is_required, roots[is_usable[roots]])

    @property
    def scan_work(self) -> float:
        per_arc = self._tuning.seconds_per_arc * slowdown(len(self._prize))
        return self._tuning.seconds_per_call + per_arc * len(self.entering)

    def _wake(self) -> None:
        labels, roots = self._labels, self.choices.roots
        is_leader = (labels["credit"] > 0) & (not self._is_hopeless)
        labels["state"] = np.where(is_leader, ACTIVE, IDLE)
        labels["first_sleeper"] = labels["next_seed"] = NONE
        leaders = as_ids(np.flatnonzero(is_leader))
        if self._random is not None:
            self._random.shuffle(leaders)
        self._queue = np.zeros(len(leaders)), leaders
        self._run["waiting"] = len(leaders)
        self._run["deepest"] = labels["depth"][roots].max(initial=-np.inf)
