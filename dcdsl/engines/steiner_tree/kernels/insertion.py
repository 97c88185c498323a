"""Grafting edges onto a tree, and breaking each cycle that they close at its dearest key path.

A graft is a list of edges that is kept or undone as a whole. The edges of one node make it a
vertex insertion, and the edges of a piece of another tree make it a recombination.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.kernels.arrays import (
    NONE,
    Costs,
    Ids,
    Int32,
    Mask,
    Table,
    columns,
    group_by,
    table,
)
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import inlined, kernel
from dcdsl.kernels.randomness import RandomState, uniform
from dcdsl.kernels.rates import RATES


class _Node:
    """`length` is the cost of the edge to the parent. A node outside the tree has degree 0."""

    length: float
    saved_at: int
    visited_at: int
    number: Int32
    parent: Int32
    degree: Int32
    is_terminal: bool
    is_new: bool


_LONGEST_CLIMB = 400
"""Longer cycles are left to key-path exchange, so that an edge takes constant time here."""


class Grafts(NamedTuple):
    """Graft g has the edges `first[g]:first[g + 1]`, each from a `tail` to a `head`.

    An edge is skipped if its tail is outside the tree when its turn comes. In a star all the
    heads are one node, whose edges compete with the tree's. Other grafts keep all their edges.
    """

    first: Ids
    tail: Ids
    head: Ids
    cost: Costs
    are_stars: bool


def stars(graph: Graph) -> Grafts:
    """Return for each node the graft of its edges."""
    nodes = np.arange(len(graph.node_cost), dtype=np.int32)
    heads = nodes.repeat(np.diff(graph.first_arc))
    return Grafts(graph.first_arc.copy(), graph.arc_head.copy(), heads, graph.arc_cost.copy(), True)


def pieces(graph: Graph, donor: Tree, tree: Tree, is_terminal: Mask) -> Grafts:
    """Return the connected pieces of the donor's edges that the tree lacks, cut at terminals."""
    is_lacking = np.ones(len(graph.cost), np.bool_)
    is_lacking[tree.edges] = False
    is_new = np.concatenate(([False], is_lacking.take(donor.edges)))
    slots = np.flatnonzero(is_new)
    rank, above = np.cumsum(is_new) - 1, donor.parent.take(slots)
    goes_on = is_new & ~is_terminal.take(donor.nodes)
    piece = np.where(goes_on.take(above), rank.take(above), np.arange(len(slots)))
    while ((higher := piece.take(piece)) != piece).any():
        piece = higher
    first, order = group_by(piece, len(slots))
    slots = slots.take(order)
    ends = donor.nodes.take(donor.parent.take(slots)), donor.nodes.take(slots)
    return Grafts(np.unique(first), *ends, graph.cost.take(donor.edges.take(slots - 1)), False)


class MutableTree:
    """A tree that grafts change in place."""

    def __init__(self, graph: Graph, is_terminal: Mask, tree: Tree) -> None:
        self._nodes = table(_Node, len(is_terminal), is_terminal=is_terminal)
        self._saved, self._clock = table(_Node, len(is_terminal)), 0
        nodes = columns(self._nodes)
        nodes["length"][tree.nodes[1:]] = graph.cost.take(tree.edges)
        nodes["parent"][tree.nodes] = tree.nodes.take(tree.parent)
        nodes["parent"][tree.nodes[0]] = NONE
        nodes["degree"][tree.nodes] = np.bincount(tree.parent[1:], minlength=len(tree.nodes)) + 1
        self.cost = tree.cost

    @property
    def is_member(self) -> Mask:
        is_member: Mask = columns(self._nodes)["degree"] > 0
        return is_member

    def graft(
        self, grafts: Grafts, picks: Ids, slack: Costs, state: RandomState, bias: float = 0.0
    ) -> float:
        """Try the picked grafts in turn, and return the work done.

        Each is kept if it adds no more than its `slack` to the cost. Key paths that end at a
        non-terminal of low degree seem dearer by up to `bias`, so that such nodes dwindle away.
        """
        before = self._clock
        change, self._clock = _graft(
            *grafts, picks, slack, float(bias), state, self._nodes, self._saved, before
        )
        self.cost += change
        return RATES.seconds_per_call + 0.6 * RATES.seconds_per_step * (self._clock - before)


@kernel
def _graft(
    first: Ids,
    tails: Ids,
    heads: Ids,
    costs: Costs,
    are_stars: bool,
    picks: Ids,
    slack: Costs,
    bias: float,
    state: RandomState,
    nodes: Table[_Node],
    saved: Table[_Node],
    clock: int,
) -> tuple[float, int]:
    """Return the change of cost, and the clock, which counts steps and stamps the nodes."""
    total = 0.0
    for turn in range(len(picks)):
        clock += 4
        began, count, change = clock, 0, 0.0
        for entry in range(first[picks[turn]], first[picks[turn] + 1]):
            tail, head = tails[entry], heads[entry]
            clock += 1
            if nodes[tail].degree == 0:
                continue
            is_hung = nodes[head].degree == 0
            ends, low, high, dearest = (head, tail), head, NONE, 0.0
            if not is_hung:
                if nodes[head].parent == tail or nodes[tail].parent == head:
                    continue
                one, other, meeting, climbed = head, tail, NONE, 0
                nodes[one].visited_at = nodes[other].visited_at = clock
                while meeting == NONE and climbed < _LONGEST_CLIMB:
                    climbed += 1
                    if nodes[one].parent != NONE:
                        one = nodes[one].parent
                        if nodes[one].visited_at == clock:
                            meeting = one
                        nodes[one].visited_at = clock
                    one, other = other, one
                clock += 2 * climbed
                if meeting == NONE:
                    continue
                to_beat = -1.0
                if are_stars:
                    to_beat = costs[entry] + _frailty(nodes[tail], 1) * bias * uniform(state)
                for side in range(2):
                    node = start = tail if side else head
                    length, is_new = 0.0, nodes[node].is_new
                    while node != meeting:
                        length += nodes[node].length
                        node = nodes[node].parent
                        is_new |= nodes[node].is_new
                        if nodes[node].degree > 2 or nodes[node].is_terminal or node == meeting:
                            score = length
                            if bias > 0:
                                frailty = _frailty(nodes[start], start == tail) * (start != head)
                                frailty += _frailty(nodes[node], node == tail) * (node != head)
                                score += frailty * bias * uniform(state)
                            if score >= to_beat and (are_stars or not is_new):
                                low, high, dearest, to_beat = start, node, length, score
                                ends = (tail, head) if side else (head, tail)
                            start, length, is_new = node, 0.0, nodes[node].is_new
                if high == NONE:
                    continue
                node = low
                while True:
                    count = _save(nodes, saved, count, node, began)
                    nodes[node].degree -= 2 - (node == low) - (node == high)
                    if node == high:
                        break
                    node = nodes[node].parent

            # Turn the path from the new edge up to the break upside down.
            (node, above), length = ends, costs[entry]
            change += length - dearest
            count = _save(nodes, saved, count, above, began)
            nodes[above].degree += 1
            while True:
                count = _save(nodes, saved, count, node, began)
                label = nodes[node]
                label.degree += node == ends[0]
                label.is_new |= is_hung
                label.length, length = length, label.length
                label.parent, above = above, label.parent
                clock += 3
                if node == low:
                    break
                node, above = above, node

        place = 0
        while place < count:
            node = saved[place].number
            nodes[node].is_new = False
            place += 1
            while nodes[node].degree == 1 and not nodes[node].is_terminal:
                change -= nodes[node].length
                nodes[node].degree = 0
                node = nodes[node].parent
                count = _save(nodes, saved, count, node, began)
                nodes[node].degree -= 1
        if change <= slack[turn]:
            total += change
        else:
            for place in range(count):
                nodes[saved[place].number] = saved[place]
    return total, clock


@inlined
def _frailty(node: _Node, extra_degree: int) -> float:
    return 0.0 if node.is_terminal else 1 / (node.degree + extra_degree)


@inlined
def _save(nodes: Table[_Node], saved: Table[_Node], count: int, node: int, began: int) -> int:
    """Log a node before the graft first changes it, and return the length of the log."""
    if nodes[node].saved_at == began:
        return count
    nodes[node].number = node
    saved[count] = nodes[node]
    nodes[node].saved_at = began
    return count + 1
