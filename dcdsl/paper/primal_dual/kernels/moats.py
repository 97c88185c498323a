"""Growing the moats of Goemans and Williamson around the unsatisfied components.

Each component has a clock that runs while it is unsatisfied, and a heap of half edges keyed by that
clock, so pausing or resuming a component of any size takes constant time. When a half is due, the
edge's slack is shared out afresh. Every second such event halves it, as in the edge splitting of
Cole, Hariharan, Lewenstein and Porat.
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Sums, Table, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import inlined, kernel, subroutine
from dcdsl.kernels.rules import Rules
from dcdsl.paper.primal_dual.kernels.merging_sums import MergingSums, merging_sums, transfer
from dcdsl.paper.primal_dual.kernels.pairing_heap import (
    Half,
    half_edges,
    meld,
    queue_by,
    without_top,
)

_EPSILON = 2.0**-52
_TIGHT = 16 * _EPSILON
"""A slack below this share of the time is rounding error."""


class _Node:
    """A node's load is its leader's clock plus `offset`. `weight` is 0 until a moat reaches it.

    The clock reads `base`, plus the time while the component has a `slot` in the agenda.
    """

    offset: float
    base: float
    weight: int
    leader: Int32
    next_member: Int32
    top: Int32
    slot: Int32


class _Appointment:
    due: float
    leader: int


class _State:
    now: float
    dual: float
    dual_time: float
    growing: int
    started: int
    bought: int
    tight: int
    breaks_own_rule: int


class Moats:
    """One growth, advanced in slices. Every constraint of the rules is a connect or a balance."""

    def __init__(self, graph: Graph, rules: Rules, cores: Ids, *, pauses: bool) -> None:
        """With `pauses`, `advance` stops before each merge, for a verdict of `judge_merge`."""
        count = len(graph.node_cost)
        self._graph, self._cores, self._pauses = graph, cores, pauses
        alone = np.arange(count)
        self._nodes = table(_Node, count, leader=alone, next_member=alone, top=NONE, slot=NONE)
        columns(self._nodes)["slot"][cores] = np.arange(len(cores), 2 * len(cores))
        columns(self._nodes)["weight"][cores] = 1 + np.diff(rules.first_entry)[cores]
        self._agenda = table(_Appointment, 2 * len(cores), due=np.inf)
        self._halves = half_edges(graph.tail, graph.head)
        self._sums = merging_sums(rules, _zero_sum_values(rules))
        self._forest = np.empty(count, np.int32)
        self._states = table(_State, 1, growing=len(cores), tight=NONE)
        self._state = columns(self._states)

    def advance(self, steps: int) -> int:
        """Take about this many steps at most, and return how many were taken."""
        graph = self._graph
        return _advance(
            (graph.first_arc, graph.arc_edge, graph.cost),
            (self._nodes, self._halves, self._agenda),
            self._sums,
            self._cores,
            self._forest,
            self._states,
            self._pauses,
            steps,
        )

    @property
    def is_done(self) -> bool:
        return not self._state["growing"][0]

    @property
    def tight_edge(self) -> int:
        """The edge that the next step buys, or NONE."""
        return int(self._state["tight"][0]) >> 1

    def judge_merge(self, breaks_own_rule: bool) -> None:
        self._state["breaks_own_rule"] = breaks_own_rule

    @property
    def forest(self) -> Ids:
        return self._forest[: self._state["bought"][0]].copy()

    @property
    def lower_bound(self) -> float:
        """The sum of the duals, less what rounding may have added to it or to an edge's load."""
        dual, now = float(self._state["dual"][0]), float(self._state["now"][0])
        error = _EPSILON * (len(self._cores) * dual + 64 * len(self._nodes) * now)
        return max(dual - error, 0.0)


def _zero_sum_values(rules: Rules) -> Sums:
    """Charge each connect's need to one of its nodes. A satisfied set then has only zero sums."""
    values = rules.entry_value.copy()
    features, first_entries = np.unique(rules.entry_feature, return_index=True)
    need = np.zeros(len(rules.first_member), np.int64)
    need[rules.feature] = rules.need
    values[first_entries] -= need[features]
    return values


@kernel
def _advance(
    graph: tuple[Ids, Ids, Costs],
    workspace: tuple[Table[_Node], Table[Half], Table[_Appointment]],
    sums: MergingSums,
    cores: Ids,
    forest: Ids,
    states: Table[_State],
    pauses: bool,
    most_steps: int,
) -> int:
    first_arc, arc_edge, cost = graph
    nodes, halves, agenda = workspace
    state, steps = states[0], 0
    while steps < most_steps and state.growing > 0:
        steps += 1
        reached = NONE
        if state.started < len(cores):
            leader = reached = cores[state.started]
            state.started += 1
        elif state.tight != NONE:
            forest[state.bought] = state.tight >> 1
            state.bought += 1
            leader = nodes[halves[state.tight].node].leader
            other = nodes[halves[state.tight ^ 1].node].leader
            state.tight = NONE
            if nodes[other].weight == 0:
                reached = other
            elif nodes[other].weight > nodes[leader].weight:
                leader, other = other, leader
            steps += nodes[other].weight >> 3
            _absorb(first_arc, arc_edge, nodes, halves, leader, other, state.now)
            if reached == NONE:  # a node that no moat had reached changes no verdict
                transfer(sums, other, leader)
                grows = sums.accounts[leader].non_zero > 0 or state.breaks_own_rule != 0
                _settle(nodes, agenda, states, leader, other, grows)
        elif agenda[1].due == np.inf:  # only where a rule of the user's breaks its law
            state.growing = 0
            break
        else:
            leader = agenda[1].leader
            state.now = max(state.now, agenda[1].due)
            half = nodes[leader].top
            nodes[leader].top = without_top(halves, half)
            if nodes[halves[half ^ 1].node].leader != leader:
                slack = _slack(nodes, halves, half, cost[half >> 1], state.now)
                if slack <= state.now * _TIGHT + 1e-320:
                    state.tight = half
                    if pauses:
                        break
                    continue
                _share_out(nodes, halves, agenda, half, slack, state.now)
        if reached != NONE:
            steps += first_arc[reached + 1] - first_arc[reached]
            nodes[leader].weight += 1 + first_arc[reached + 1] - first_arc[reached]
            for arc in range(first_arc[reached], first_arc[reached + 1]):
                half = _half_at(halves, arc_edge[arc], reached)
                if nodes[halves[half ^ 1].node].leader != leader:
                    slack = max(_slack(nodes, halves, half, cost[half >> 1], state.now), 0.0)
                    _share_out(nodes, halves, agenda, half, slack, state.now)
                elif halves[half ^ 1].is_queued:  # now inside: drop it while it is in the cache
                    top = queue_by(halves, nodes[leader].top, half ^ 1, -np.inf)
                    nodes[leader].top = without_top(halves, top)
        _schedule(nodes, halves, agenda, leader)
    return steps


@inlined
def _half_at(halves: Table[Half], edge: int, node: int) -> int:
    return 2 * edge + (halves[2 * edge].node != node)


@inlined
def _clock(nodes: Table[_Node], leader: int, now: float) -> float:
    clock = nodes[leader].base
    return clock if nodes[leader].slot == NONE else clock + now


@subroutine
def _slack(nodes: Table[_Node], halves: Table[Half], half: int, cost: float, now: float) -> float:
    for side in range(2):
        end = nodes[halves[half ^ side].node]
        cost -= _clock(nodes, end.leader, now) + end.offset
    return cost


@subroutine
def _share_out(
    nodes: Table[_Node],
    halves: Table[Half],
    agenda: Table[_Appointment],
    half: int,
    slack: float,
    now: float,
) -> None:
    """Queue both halves of an edge. A side that rests gets no share, but not twice in a row."""
    near, far = nodes[halves[half].node].leader, nodes[halves[half ^ 1].node].leader
    is_even = nodes[far].slot != NONE or halves[half].has_no_share
    share = slack / 2 if is_even else 0.0
    key = _clock(nodes, near, now) + (slack - share)
    nodes[near].top = queue_by(halves, nodes[near].top, half, key)
    halves[half].has_no_share = False
    if nodes[far].weight > 0:
        halves[half ^ 1].has_no_share = not is_even
        key = _clock(nodes, far, now) + share
        nodes[far].top = queue_by(halves, nodes[far].top, half ^ 1, key)
        if nodes[far].top == half ^ 1:
            _schedule(nodes, halves, agenda, far)


@subroutine
def _absorb(
    first_arc: Ids,
    arc_edge: Ids,
    nodes: Table[_Node],
    halves: Table[Half],
    kept: int,
    gone: int,
    now: float,
) -> None:
    """Move a component's nodes and halves over to the clock of another."""
    shift = _clock(nodes, kept, now) - _clock(nodes, gone, now)
    member = gone
    while nodes[member].leader != kept:
        nodes[member].leader = kept
        nodes[member].offset -= shift
        if shift != 0 and nodes[gone].top != NONE:
            for arc in range(first_arc[member], first_arc[member + 1]):
                halves[_half_at(halves, arc_edge[arc], member)].key += shift
        member = nodes[member].next_member
    one, other = nodes[kept], nodes[gone]
    one.next_member, other.next_member = other.next_member, one.next_member
    one.weight += other.weight
    one.top = meld(halves, one.top, other.top)


@subroutine
def _settle(
    nodes: Table[_Node],
    agenda: Table[_Appointment],
    states: Table[_State],
    kept: int,
    gone: int,
    grows: bool,
) -> None:
    """Leave a merged component one slot of the agenda if it grows on, and none if it rests."""
    state, one, spare = states[0], nodes[kept], nodes[gone].slot
    if one.slot == NONE:
        one.slot, spare = spare, NONE
        one.base -= state.now
    if spare == NONE and grows:
        return
    state.dual += state.growing * (state.now - state.dual_time)
    state.dual_time = state.now
    if spare != NONE:
        state.growing -= 1
        _book(agenda, spare, np.inf, NONE)
    if not grows:
        state.growing -= 1
        _book(agenda, one.slot, np.inf, NONE)
        one.slot = NONE
        one.base += state.now


@inlined
def _schedule(
    nodes: Table[_Node], halves: Table[Half], agenda: Table[_Appointment], leader: int
) -> None:
    part = nodes[leader]
    if part.slot != NONE:
        due = np.inf if part.top == NONE else halves[part.top].key - part.base
        _book(agenda, part.slot, due, leader)


@subroutine
def _book(agenda: Table[_Appointment], slot: int, due: float, leader: int) -> None:
    """Change a leaf of the agenda, a tournament whose winner stands at 1."""
    while slot > 0:
        agenda[slot].due, agenda[slot].leader = due, leader
        rival = agenda[slot ^ 1]
        if rival.due < due:
            due, leader = rival.due, rival.leader
        slot >>= 1
