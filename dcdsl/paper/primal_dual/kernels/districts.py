"""Merging small components until all are large, by the rule of Couetoux.

An edge between two small components is *good* if their union is large. Two cursors run over the
edges by cost: one at the cheapest edge out of a small component, and one at twice its cost, which
looks for good edges. An edge that is not good yet lacks some weight. It waits until one of its
sides has gained half of that, so with one weight it is looked at O(log need) times.
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Mask, Table, as_ids, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel, subroutine
from dcdsl.kernels.rules import Rules
from dcdsl.paper.primal_dual.kernels.merging_sums import (
    MergingSums,
    merging_sums,
    total_of,
    transfer,
)
from dcdsl.paper.primal_dual.kernels.pairing_heap import (
    Half,
    half_edges,
    meld,
    queue_by,
    without_top,
)

_EARLY = 1 - 1e-9
"""Edges wake this much early, so that rounding never lets a good one sleep."""


class _Node:
    """`mass` adds up a component's features, each as a share of its largest need."""

    mass: float
    weight: int
    parent: Int32
    top: Int32
    is_small: bool


class _Way:
    need: int
    unit: float
    feature: Int32
    is_last: bool


class _State:
    now: float
    dual: float
    small: int
    cheapest: int
    ahead: int
    bought: int


class Districts:
    """One run, advanced in slices. Every constraint of the rules binds every component."""

    def __init__(self, graph: Graph, rules: Rules, is_small: Mask) -> None:
        count = len(is_small)
        self._order = as_ids(np.argsort(graph.cost, kind="stable"))
        self._cost = graph.cost[self._order]
        self._halves = half_edges(graph.tail[self._order], graph.head[self._order])
        self._sums = merging_sums(rules, rules.entry_value)
        self._ways, unit = _ways_to_pass(rules)
        entries = np.diff(rules.first_entry)
        shares = np.minimum(rules.entry_value * unit[rules.entry_feature], 1)
        self._nodes = table(
            _Node,
            count,
            mass=np.bincount(np.arange(count).repeat(entries), shares, count),
            weight=1 + entries,
            parent=np.arange(count),
            top=NONE,
            is_small=is_small,
        )
        self._forest = np.empty(count, np.int32)
        self._woken = np.empty(len(self._halves), np.int32)
        self._states = table(_State, 1, small=is_small.sum())
        self._state = columns(self._states)

    def advance(self, steps: int) -> int:
        """Take about this many steps at most, and return how many were taken."""
        workspace = self._nodes, self._halves, self._ways, self._woken
        return _advance(self._cost, workspace, self._sums, self._forest, self._states, steps)

    @property
    def is_done(self) -> bool:
        return not self._state["small"][0] or bool(self._state["cheapest"][0] == len(self._cost))

    @property
    def forest(self) -> Ids:
        return self._order[self._forest[: self._state["bought"][0]]]

    @property
    def dual(self) -> float:
        """The number of small components, integrated over the price per component removed."""
        return float(self._state["dual"][0])


def _ways_to_pass(rules: Rules) -> tuple[Table[_Way], Costs]:
    """List each constraint's escapes and then its head, and give each feature's unit of mass."""
    ends = rules.first_escape[1:]
    records = table(_Way, len(rules.need) + len(rules.escape_need))
    ways = columns(records)
    ways["feature"] = np.insert(rules.escape_feature, ends, rules.feature)
    ways["need"] = np.insert(rules.escape_need, ends, rules.need)
    ways["is_last"][ends + np.arange(len(ends))] = True
    largest = np.ones(len(rules.first_member), np.int64)
    np.maximum.at(largest, ways["feature"], ways["need"])
    ways["unit"] = 1 / largest[ways["feature"]]
    return records, 1 / largest


@kernel
def _advance(
    cost: Costs,
    workspace: tuple[Table[_Node], Table[Half], Table[_Way], Ids],
    sums: MergingSums,
    forest: Ids,
    states: Table[_State],
    most_steps: int,
) -> int:
    nodes, halves, ways, woken = workspace
    state, steps = states[0], 0
    while steps < most_steps and state.small > 0 and state.cheapest < len(cost):
        steps += 1
        edge = state.cheapest
        one, other = _leader(nodes, halves, 2 * edge), _leader(nodes, halves, 2 * edge + 1)
        if one == other or not (nodes[one].is_small or nodes[other].is_small):
            state.cheapest += 1
        elif state.ahead < len(cost) and cost[state.ahead] <= 2 * cost[edge]:
            edge = state.ahead
            state.ahead += 1
            if _is_good_or_wait(nodes, halves, ways, sums, edge):
                _buy(nodes, halves, sums, forest, states, edge, cost[edge], True)
        else:
            part = nodes[_buy(nodes, halves, sums, forest, states, edge, cost[edge], False)]
            count, best = 0, len(cost)
            while part.is_small and part.top != NONE and halves[part.top].key <= part.mass:
                woken[count] = part.top >> 1
                part.top = without_top(halves, part.top)
                count += 1
            steps += 2 * count
            for slot in range(count):
                if _is_good_or_wait(nodes, halves, ways, sums, woken[slot]):
                    best = min(best, woken[slot])
            if best < len(cost):
                _buy(nodes, halves, sums, forest, states, best, cost[best], True)
    return steps


@subroutine
def _leader(nodes: Table[_Node], halves: Table[Half], half: int) -> int:
    node = halves[half].node
    while nodes[node].parent != node:
        nodes[node].parent = nodes[nodes[node].parent].parent
        node = nodes[node].parent
    return node


@subroutine
def _is_good_or_wait(
    nodes: Table[_Node], halves: Table[Half], ways: Table[_Way], sums: MergingSums, edge: int
) -> bool:
    """Tell whether the edge is good. If it may yet become so, queue it on both sides."""
    one, other = _leader(nodes, halves, 2 * edge), _leader(nodes, halves, 2 * edge + 1)
    if one == other or not (nodes[one].is_small and nodes[other].is_small):
        return False
    lack = np.inf
    for index in range(len(ways)):
        way = ways[index]
        held = total_of(sums, one, way.feature) + total_of(sums, other, way.feature)
        lack = min(lack, (way.need - held) * way.unit)
        if way.is_last:
            if lack > 0:
                for side in range(2):
                    part = nodes[other if side else one]
                    key = (part.mass + lack / 2) * _EARLY
                    part.top = queue_by(halves, part.top, 2 * edge + side, key)
                return False
            lack = np.inf
    return True


@subroutine
def _buy(
    nodes: Table[_Node],
    halves: Table[Half],
    sums: MergingSums,
    forest: Ids,
    states: Table[_State],
    edge: int,
    cost: float,
    is_good: bool,
) -> int:
    """Merge the edge's sides, and return their leader."""
    state, removed = states[0], 2 if is_good else 1
    state.now = max(state.now, cost / removed)
    state.dual += removed * state.now
    state.small -= removed
    forest[state.bought] = edge
    state.bought += 1
    kept, gone = _leader(nodes, halves, 2 * edge), _leader(nodes, halves, 2 * edge + 1)
    if nodes[gone].weight > nodes[kept].weight:
        kept, gone = gone, kept
    one, other = nodes[kept], nodes[gone]
    other.parent = kept
    one.weight += other.weight
    one.is_small = one.is_small and other.is_small and not is_good
    if one.is_small:
        one.mass += other.mass
        one.top = meld(halves, one.top, other.top)
        transfer(sums, gone, kept)
    return kept
