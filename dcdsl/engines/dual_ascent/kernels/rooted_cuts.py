"""Cuts that a tree must enter, unless it forgoes the prizes inside.

A cut may be raised as far as those prizes have funds left, and without limit if it holds a required
node or more weight than the tree can spare. Where the root is not known, each candidate keeps the
total of the cuts that hold it, since they do not bind a tree that is rooted there.
"""

from __future__ import annotations

import math

from dcdsl.engines.dual_ascent.kernels.turns import (
    Workspace,
    begin_turn,
    end_turn,
    enter,
    nearest,
    relax,
)
from dcdsl.kernels.arrays import NONE, Costs, Int32, Table
from dcdsl.kernels.jit import kernel, subroutine


class Stake:
    """What a node means to the tree. `depth` is the total of the cuts that hold a root.

    A node `is_rooted` once every root reaches it for free. A set may start from a chain of seeds.
    No set can meet a leaf, so it meets the door that the leaf has paid for, and waits as a guest.
    """

    depth: float
    weight: int
    next_seed: Int32
    row: Int32
    door_of: Int32
    roots_behind: Int32
    is_leaf: bool
    is_guest: bool
    is_root: bool
    is_rooted: bool


class Limits:
    """The ascent ends once the cuts, less those of the `deepest` root, exceed `enough`.

    Those who waited for a spent set of more than `crowd` nodes go on as a single set.
    A set of up to `least_guest` nodes waits at no door, as its own small cuts are worth more.
    """

    deepest: float
    enough: float
    ceiling: float
    cut_ratio: float
    spare_weight: int
    root_count: int
    crowd: int
    least_guest: int


@kernel
def raise_rooted_cuts(
    space: Workspace, stakes: Table[Stake], all_limits: Table[Limits], depths: Costs, budget: int
) -> None:
    """Take turns. If `depths` has rows, add each cut to its nodes in the `row` of its seed."""
    nodes, counters, inside, limits = space.nodes, space.counters[0], space.inside, all_limits[0]
    while counters.queued > 0 and counters.steps < budget:
        seed, largest = begin_turn(space, limits.cut_ratio)
        other = stakes[seed].next_seed
        while other != NONE:
            inside[counters.inside] = space.seen[counters.inside] = other
            counters.inside = counters.seen = counters.inside + 1
            nodes[other].distance, other = 0.0, stakes[other].next_seed
        scanned, roots, weight, woken = 0, 0, 0, NONE
        radius, funds, free_from, lead = 0.0, 0.0, math.inf, -math.inf
        while True:
            if scanned == counters.inside:
                further = nearest(space)
                # The last set gains nothing once it holds the deepest root.
                useful = limits.deepest - lead if counters.queued == 0 else math.inf
                useful = useful if useful < limits.ceiling else limits.ceiling
                most = funds if funds < useful and free_from == math.inf else useful
                if counters.cut_size > largest and most > radius and further < math.inf:
                    woken, nodes[seed].next_waiter = seed, NONE
                    if stakes[seed].is_leaf and scanned > 1:
                        stakes[inside[1]].door_of = seed
                    break
                if further > most:
                    radius = most if most > radius else radius
                    woken = _heirs(space, stakes, seed, most < useful, scanned > limits.crowd)
                    break
                radius, inside[counters.inside] = further, space.items[0]
                counters.inside += 1
            node, stake = nodes[inside[scanned]], stakes[inside[scanned]]
            host = stake.door_of if scanned > limits.least_guest else NONE
            host = inside[scanned] if node.is_active else host
            if host != NONE and nodes[host].is_active:
                nodes[seed].next_waiter, nodes[host].first_waiter = nodes[host].first_waiter, seed
                stakes[seed].is_guest = not node.is_active
                break
            roots += stake.is_root
            if stake.is_rooted or roots == limits.root_count:
                stakes[seed].is_rooted = True
                woken = _heirs(space, stakes, seed, False, False)
                if stakes[seed].is_leaf:
                    _mark_rooted(space, stakes, scanned, limits.root_count)
                break
            if stake.is_root and stake.depth - radius > lead:
                lead = stake.depth - radius
            funds += node.funds
            weight += stake.weight
            if radius < free_from and (node.funds == math.inf or weight > limits.spare_weight):
                free_from = radius
            scanned += 1
            enter(space, node)
            for arc in range(node.first_arc, node.end_arc):
                reduced, tail = space.arcs[arc].reduced, space.arcs[arc].tail
                is_in = reduced < math.inf and relax(space, arc, radius, radius + reduced)
                if is_in and nodes[tail].is_active:  # it ends the turn, so it jumps the queue
                    inside[counters.inside - 1], inside[scanned] = inside[scanned], tail

        # The nodes that entered first pay, so none pays for a cut that lacks it.
        owed = radius if radius < free_from else free_from
        for place in range(scanned if owed > 0 or limits.root_count > 1 or len(depths) else 0):
            node, stake = nodes[inside[place]], stakes[inside[place]]
            paid = owed if owed < node.funds else node.funds
            node.funds -= paid
            owed -= paid
            if stake.is_root:
                stake.depth += radius - node.distance
                limits.deepest = stake.depth if stake.depth > limits.deepest else limits.deepest
            if len(depths):
                depths[stakes[seed].row, inside[place]] += radius - node.distance
        end_turn(space, radius, scanned, False, NONE, woken)
        # Beyond a few ceilings the sums would no longer be exact.
        if counters.raised - limits.deepest > limits.enough or counters.raised > 4 * limits.ceiling:
            counters.queued = 0


@subroutine
def _heirs(
    space: Workspace, stakes: Table[Stake], seed: int, is_spent: bool, is_crowd: bool
) -> int:
    """List those who waited for a set, and can go on: all if its funds are spent, or else guests.

    In a crowd the first leads them all, since each would search the same large set again.
    """
    nodes, stack, height, heirs = space.nodes, space.items, 1, NONE
    stack[0], as_one_set = seed, is_spent and is_crowd
    while height > 0:
        height -= 1
        waiter, nodes[stack[height]].first_waiter = nodes[stack[height]].first_waiter, NONE
        while waiter != NONE:
            following = nodes[waiter].next_waiter
            can_go_on = nodes[waiter].funds > 0 or stakes[waiter].next_seed != NONE
            can_go_on = can_go_on and (is_spent or stakes[waiter].is_guest)
            if can_go_on and as_one_set and heirs != NONE:
                last = waiter
                while stakes[last].next_seed != NONE:
                    last = stakes[last].next_seed
                stakes[last].next_seed, stakes[heirs].next_seed = stakes[heirs].next_seed, waiter
            elif can_go_on:
                nodes[waiter].next_waiter, heirs = heirs, waiter
            if as_one_set or not can_go_on:
                stack[height] = waiter
                height += 1
            waiter = following
    return heirs


@subroutine
def _mark_rooted(space: Workspace, stakes: Table[Stake], last: int, root_count: int) -> None:
    """Mark the nodes that the search passed on its way to every root, where later ones can stop."""
    for place in range(last, -1, -1):
        node, stake = space.nodes[space.inside[place]], stakes[space.inside[place]]
        stake.roots_behind = root_count if stake.is_rooted else int(stake.is_root)
        for arc in range(node.first_arc, node.end_arc):
            if space.nodes[space.arcs[arc].tail].via == arc:
                stake.roots_behind += stakes[space.arcs[arc].tail].roots_behind
        stake.is_rooted = stake.roots_behind >= root_count
    for place in range(last + 1):
        stakes[space.inside[place]].roots_behind = 0
