"""Approaching the optimum of the directed flow relaxation by the method of multipliers.

Each terminal wants a unit of flow from the root, and an arc costs its price times its largest flow.
Conservation is enforced by potentials and a quadratic penalty. A sweep sets the flows of one arc at
a time to their best values, in random order, and then moves the potentials. Nothing rests on its
convergence: `potentials.repaired` makes a valid bound of whatever it has reached.

All numbers are 32-bit integers, so that the loops over the terminals run as vector instructions
and give the same results on every machine.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dcdsl.engines.steiner_tree.kernels.potentials import Duals
from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, owners
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.randomness import RandomState, below, random_state
from dcdsl.kernels.rates import RATES

_STIFFNESS = 3.0
"""The weight of the relaxation's penalty, in median arc costs."""
_MOST_CHUNKED_DEGREE = 8
"""In a denser graph a chunk has all its arcs at one node, and the relaxation diverges."""
Fixed: TypeAlias = NDArray[np.int32]

_VECTOR_WIDTH = 8
"""Rows are padded to a multiple of this, since the rest of a row would run as scalar code."""


_HIGHEST = 2**27
_CHUNK = 32
"""A sweep takes chunks of neighbouring arcs, which suits the caches."""


def relaxation_bytes(node_count: int, arc_count: int, terminal_count: int) -> int:
    return (4 * arc_count + 40 * node_count) * _padded(terminal_count)


def _padded(count: int) -> int:
    return -(-count // _VECTOR_WIDTH) * _VECTOR_WIDTH


class Flows:
    """A flow from the root to each terminal on the open arcs, from a dual solution on."""

    def __init__(self, graph: Graph, cost: Sums, is_open: Mask, duals: Duals, seed: int) -> None:
        self._count = count = len(duals.terminals)
        self._random = random_state(seed)
        self._arc_count = len(cost)
        self._arcs = np.flatnonzero(is_open)
        owner = owners(graph.first_arc)
        open_owner = owner[self._arcs]
        if np.median(np.bincount(open_owner)[open_owner]) > _MOST_CHUNKED_DEGREE:
            np.random.default_rng(seed).shuffle(self._arcs)
        self._tail, self._head = graph.arc_head[self._arcs], owner[self._arcs]
        penalty = _STIFFNESS * float(np.median(cost[self._arcs]))
        self._scale = _HIGHEST / max(float(duals.potential.max()), 8 * penalty, 1.0)
        self._unit_flow = max(int(penalty * self._scale), 1)
        self._cost = np.minimum(cost[self._arcs] * self._scale, 4 * _HIGHEST).astype(np.int32)
        self._level = np.zeros(len(self._arcs), np.int32)
        self._flow = np.zeros((len(self._arcs), _padded(self._count)), np.int32)
        self._potential = np.zeros((len(graph.node_cost), _padded(count)), np.int32)
        self._potential[:, :count] = duals.potential * self._scale
        # The potentials plus the penalty's pull, which is the flow that a node has yet to pass on.
        self._pull = self._potential.copy()
        self._pull[duals.terminals[0], 1:count] += self._unit_flow
        self._pull[duals.terminals[1:], np.arange(1, count)] -= self._unit_flow
        self.sweeps = 0

    def advance(self, work: float) -> float:
        """Sweep for about this many nominal seconds, at least once. Return those spent."""
        width, spent = self._flow.shape[1], 0.0
        order = np.arange(-(-len(self._arcs) // _CHUNK), dtype=np.int32)
        rows = self._pull, self._potential, self._flow, np.empty(width, np.int32)
        while spent < work:
            repeats = 1 + 1_000_000 // (len(self._arcs) * (width + 100) + 1)
            arcs = self._tail, self._head, self._cost, self._level
            passes = _sweep(*arcs, *rows, order, self._random, repeats)
            spent += passes * RATES.seconds_per_step * (1.6 + width / 100)
            self.sweeps += repeats
        return spent

    def close(self, is_open: Mask) -> None:
        """Price closed arcs out, and forget those that carry no flow any more."""
        stays = is_open[self._arcs]
        self._cost[~stays] = 4 * _HIGHEST
        stays |= self._level > 0
        self._arcs, self._tail, self._head = self._arcs[stays], self._tail[stays], self._head[stays]
        self._cost, self._level, self._flow = (
            self._cost[stays],
            self._level[stays],
            self._flow[stays],
        )

    def potentials(self) -> Sums:
        """Return a row of potentials for each flow, in the units of the costs."""
        rows = np.ascontiguousarray(self._potential[:, : self._count].T) / self._scale
        return rows.astype(np.int64)

    def usage(self) -> Costs:
        """Return for each arc position how much of the arc into its owner is used, from 0 to 1."""
        usage = np.zeros(self._arc_count)
        usage[self._arcs] = np.minimum(self._level / self._unit_flow, 1)
        return usage


@kernel
def _sweep(
    tail: Ids,
    head: Ids,
    cost: Fixed,
    level: Fixed,
    pull: Fixed,
    potential: Fixed,
    flow: Fixed,
    wanted: Fixed,
    order: Ids,
    random: RandomState,
    repeats: int,
) -> int:
    """Sweep, and count the passes over a row. The casts keep numba from widening to 64 bits."""
    narrow, zero, width, passes = np.int32, np.int32(0), len(wanted), 0
    for _ in range(repeats):
        for slot in range(len(order)):
            other = slot + below(random, len(order) - slot)
            chunk, order[other] = order[other], order[slot]
            order[slot] = chunk
            for arc in range(chunk * _CHUNK, min((chunk + 1) * _CHUNK, len(tail))):
                start, end, height = tail[arc], head[arc], level[arc]
                passes += 1
                if height == 0:
                    charge = zero
                    for column in range(width):
                        drop = narrow(pull[start, column] - pull[end, column])
                        charge = narrow(charge + max(drop, zero))
                    if charge <= cost[arc]:
                        continue
                for column in range(width):
                    wanted[column] = flow[arc, column] + (
                        narrow(pull[start, column] - pull[end, column]) >> 1
                    )
                # Newton's method finds the height above which the wanted flows pay for the arc.
                for _ in range(6):
                    above = count = zero
                    for column in range(width):
                        excess = narrow(wanted[column] - height)
                        above = narrow(above + max(excess, zero))
                        count = narrow(count + (excess > 0))
                    passes += 1
                    step = (above - (cost[arc] >> 1)) // count if count > 0 else -height
                    height = narrow(max(height + step, 0))
                    if abs(step) <= 1 or (height == 0 and count > 0):
                        break
                level[arc] = height
                for column in range(width):
                    change = narrow(min(max(wanted[column], zero), height) - flow[arc, column])
                    flow[arc, column] += change
                    pull[start, column] -= change
                    pull[end, column] += change
                passes += 3
        for node in range(len(pull)):
            for column in range(width):
                change = narrow(narrow(pull[node, column] - potential[node, column]) >> 1)
                potential[node, column] += change
                pull[node, column] += change
        passes += len(pull)
    return passes
