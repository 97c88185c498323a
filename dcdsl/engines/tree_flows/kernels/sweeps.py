"""The method of multipliers on the flows, where an arc costs its price times its largest flow.

Conservation at a slot is enforced by its potential and a quadratic penalty. Their sum is the slot's
*pull*. A sweep gives one arc at a time its best flows, and then moves the potentials. The outside
of a zone is a slot like any other, so a whole zone can rise against it in a few sweeps.
"""

from __future__ import annotations

from dcdsl.engines.tree_flows.kernels.zones import Entry
from dcdsl.kernels.arrays import Costs, Ids, Table
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.randomness import RandomState, below

CHUNK = 64
"""A sweep takes chunks of neighbouring arcs in random order, which suits the caches."""


@kernel
def arrange(entries: Table[Entry], order: Ids, place: Ids, arranged: Table[Entry]) -> None:
    for index in range(len(order)):
        old, new = entries[order[index]], arranged[index]
        new.flow, new.tail, new.head = old.flow, place[old.tail], place[old.head]


@kernel
def sweep(
    first: Ids,
    entries: Table[Entry],
    cost: Costs,
    level: Costs,
    pull: Costs,
    potential: Costs,
    wish: Costs,
    order: Ids,
    random: RandomState,
    done: int,
    last: int,
) -> None:
    """Arc a has the entries `first[a]:first[a + 1]`, and `level[a]` is the largest of their flows.

    Costs must be positive, or Newton's method swings between the largest wish and none.
    Before the first sweep, `pull` holds the potentials plus the demands. An arc that is far from
    being used gets a negative level, which counts the sweeps that it sits out.
    """
    for index in range(0 if done else len(entries)):
        pull[entries[index].tail] += entries[index].flow
        pull[entries[index].head] -= entries[index].flow
    for _ in range(done, last):
        for place in range(len(order)):
            other = place + below(random, len(order) - place)
            start, order[other] = order[other], order[place]
            order[place] = start
            for arc in range(start, start + CHUNK if start + CHUNK < len(cost) else len(cost)):
                begin, count, height = first[arc], first[arc + 1] - first[arc], level[arc]
                if height < 0:
                    level[arc] = height + 1
                    continue
                above, rising = -0.5 * cost[arc], 0
                for index in range(count):
                    entry = entries[begin + index]
                    flow = wish[index] = entry.flow + 0.5 * (pull[entry.head] - pull[entry.tail])
                    above += flow - height if flow > height else 0.0
                    rising += flow > height
                if height == 0 and above <= 0:
                    level[arc] = -2.0 if above < -0.15 * cost[arc] else 0.0
                    continue
                # Newton's method finds the level above which the wishes just pay for the arc.
                for _ in range(5):
                    step = above / rising if rising > 0 and above > -height * rising else -height
                    height += step
                    if -0.01 < step < 0.01:
                        break
                    above, rising = -0.5 * cost[arc], 0
                    for index in range(count):
                        above += wish[index] - height if wish[index] > height else 0.0
                        rising += wish[index] > height
                level[arc] = height = height if height > 1e-9 else 0.0
                for index in range(count):
                    entry = entries[begin + index]
                    flow, before = wish[index] if wish[index] < height else height, entry.flow
                    entry.flow = flow if flow > 1e-9 else 0.0
                    change = 1.0 * entry.flow - before
                    pull[entry.tail] += change
                    pull[entry.head] -= change
        for slot in range(len(pull)):
            change = 0.5 * (pull[slot] - potential[slot])
            potential[slot] += change
            pull[slot] += change
