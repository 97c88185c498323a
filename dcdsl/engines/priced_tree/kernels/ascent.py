"""Dual ascent on directed cuts that prizes pay for.

A tree, directed away from its root, enters a set that lacks the root or else forgoes the prizes
in it. So a cut may be raised as far as those prizes have credit left, and without limit if the
set holds a required node or more weight than the tree can spare. A turn is one backward search
on the reduced costs, which raises a run of nested cuts at once.

Where the root is not known, each candidate keeps the total of the cuts that hold it. They do not
bind a tree that is rooted there.
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Table
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel, subroutine

IDLE, ACTIVE, ROOTED = range(3)
"""An active node leads a set. A rooted one can be reached for free from every candidate root."""


class Label:
    """A node. `credit` is what its prize has left, and `depth` the total of a root's cuts.

    A leader that meets an active one sleeps on it. A set may start from a chain of seeds.
    """

    distance: float
    credit: float
    depth: float
    weight: int
    size_into_cut: Int32
    first_sleeper: Int32
    next_sleeper: Int32
    next_seed: Int32
    state: Int32
    is_inside: bool
    is_root: bool


class Run:
    """The whole ascent. It ends once `total` less the `deepest` root's cuts exceeds `enough`."""

    total: float
    deepest: float
    enough: float
    ceiling: float
    patience: float
    spare_weight: int
    root_count: int
    waiting: int
    crowd: int


@kernel
def ascend(
    first_arc: Ids,
    arc_head: Ids,
    entering: Costs,
    labels: Table[Label],
    runs: Table[Run],
    cut_sizes: Costs,
    leaders: Ids,
    keys: Costs,
    items: Ids,
    lists: Ids,
    most_steps: int,
) -> int:
    """Give turns to the sets with the smallest cuts, and return the steps taken."""
    run, inside, seen, steps = runs[0], lists[0], lists[1], 0
    while run.waiting > 0 and steps <= most_steps:
        leader = leaders[0]
        run.waiting = pop(cut_sizes, leaders, run.waiting)
        largest_cut = run.patience * cut_sizes[0] if run.waiting > 0 else np.inf
        inside_count, node = 0, leader
        while node != NONE:
            inside[inside_count] = seen[inside_count] = node
            labels[node].distance = 0.0
            inside_count += 1
            node = labels[node].next_seed
        seen_count, scanned, size, roots, weight = inside_count, 0, 0, 0, 0
        radius, cut_size, credit, free_from, lead = 0.0, 0.0, 0.0, np.inf, -np.inf
        is_spent = False
        labels[leader].state = IDLE
        while True:
            if scanned == inside_count:
                while size > 0 and labels[items[0]].is_inside:
                    size = pop(keys, items, size)
                    steps += 4
                # The last set gains nothing once it holds the deepest candidate.
                useful = run.deepest - lead if run.waiting == 0 else np.inf
                useful = useful if useful < run.ceiling else run.ceiling
                limit = credit if credit < useful and free_from == np.inf else useful
                if cut_size > largest_cut and limit > radius and size > 0:
                    labels[leader].state = ACTIVE
                    run.waiting = push(cut_sizes, leaders, run.waiting, cut_size, leader)
                    break
                if size == 0 or keys[0] > limit:
                    radius, is_spent = (limit if limit > radius else radius), limit < useful
                    break
                radius = keys[0]
                inside[inside_count] = items[0]
                inside_count += 1
            label = labels[inside[scanned]]
            if label.state == ACTIVE:
                labels[leader].next_sleeper = label.first_sleeper
                label.first_sleeper = leader
                break
            roots += label.is_root
            if label.state == ROOTED or roots == run.root_count:
                labels[leader].state = ROOTED
                break
            if label.is_root and label.depth - radius > lead:
                lead = label.depth - radius
            credit += label.credit
            weight += label.weight
            if radius < free_from and (label.credit == np.inf or weight > run.spare_weight):
                free_from = radius
            label.is_inside = True
            cut_size -= label.size_into_cut
            node = inside[scanned]
            scanned += 1
            steps += 3 + first_arc[node + 1] - first_arc[node]
            for arc in range(first_arc[node], first_arc[node + 1]):
                other, further = labels[arc_head[arc]], radius + entering[arc]
                if other.is_inside or further == np.inf:
                    continue
                cut_size += 1
                other.size_into_cut += 1
                if further < other.distance:
                    if other.distance == np.inf:
                        seen[seen_count] = arc_head[arc]
                        seen_count += 1
                    other.distance = further
                    if further == radius:
                        inside[inside_count] = arc_head[arc]
                        inside_count += 1
                    else:
                        size = push(keys, items, size, further, arc_head[arc])

        run.total += radius
        owed = radius if radius < free_from else free_from
        for place in range(scanned):
            node = inside[place]
            label = labels[node]
            entered = label.distance
            if entered == radius:
                break
            paid = owed if owed < label.credit else label.credit
            label.credit -= paid
            owed -= paid
            if label.is_root:
                label.depth += radius - entered
                run.deepest = label.depth if label.depth > run.deepest else run.deepest
            for arc in range(first_arc[node], first_arc[node + 1]):
                left = labels[arc_head[arc]].distance
                if left > entered:
                    entering[arc] -= (left if left < radius else radius) - entered
        for place in range(seen_count):
            label = labels[seen[place]]
            label.distance, label.size_into_cut, label.is_inside = np.inf, 0, False
        if is_spent:
            is_crowded = scanned > run.crowd
            woken = _sleepers_with_credit(labels, leader, is_crowded, inside, seen)
            if woken > 1 and is_crowded:
                woken = _as_one_set(labels, seen, woken)
            for place in range(woken):
                labels[seen[place]].state = ACTIVE
                run.waiting = push(cut_sizes, leaders, run.waiting, cut_size, seen[place])
        # Beyond a few ceilings the sums would no longer be exact.
        if run.total - run.deepest > run.enough or run.total > 8 * run.ceiling:
            run.waiting = 0
    return steps


@subroutine
def _sleepers_with_credit(
    labels: Table[Label], leader: int, at_any_depth: bool, stack: Ids, woken: Ids
) -> int:
    """List the leaders that waited for a set which has run out of credit, and can go on."""
    stack[0], height, count = leader, 1, 0
    while height > 0:
        height -= 1
        sleeper = labels[stack[height]].first_sleeper
        labels[stack[height]].first_sleeper = NONE
        while sleeper != NONE:
            can_go_on = labels[sleeper].credit > 0 or labels[sleeper].next_seed != NONE
            if can_go_on:
                woken[count] = sleeper
                count += 1
            if at_any_depth or not can_go_on:
                stack[height] = sleeper
                height += 1
            sleeper = labels[sleeper].next_sleeper
    return count


@subroutine
def _as_one_set(labels: Table[Label], woken: Ids, count: int) -> int:
    """Let the first lead them all, since each would search the same large set again."""
    first = labels[woken[0]]
    for place in range(1, count):
        last = woken[place]
        while labels[last].next_seed != NONE:
            last = labels[last].next_seed
        labels[last].next_seed, first.next_seed = first.next_seed, woken[place]
    return 1
