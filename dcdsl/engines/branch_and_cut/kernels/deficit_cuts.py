"""Tabu search for sets of negative charge that too little enters."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.branch_and_cut.kernels.flow_cuts import Arcs
from dcdsl.kernels.arrays import NONE, Costs, Ids, Sums, Table
from dcdsl.kernels.jit import kernel

_LEAST_ARC = 1e-4
_NOISE = 2.0**-31 * 0.02


class Near:
    """A node in or beside the set: what a flip adds to the cut and the charge; +1 if outside."""

    gain: float
    charge: float
    relief: float
    node: int
    free_at: int
    sign: int
    best_sign: int


@kernel
def find_deficits(
    arcs: Arcs,
    layer: int,
    values: Costs,
    charge: Sums,
    relief: Costs,
    unit: float,
    seeds: Ids,
    moves: int,
    random: int,
    slot_of: Ids,
    near: Table[Near],
    first: Sums,
    found: Ids,
) -> tuple[int, int]:
    """Walk from each seed by flipping nodes, and list its negative set of least entry below 1.

    Return the number of sets, which stand at `found[first[i]:first[i + 1]]`, and of operations.
    A set's `relief`, as a share of its deficit, counts as entry.
    `unit` is the size of a typical charge, and `slot_of` is all NONE.
    """
    count = steps = 0
    for seed in seeds:
        random = (random * 1103515245 + 12345) & 0x7FFFFFFF
        penalty = (0.05 + (random >> 8) % 8 * 0.1) / unit
        tenure = 3 + (random >> 16) % 12
        size, total, eased, cut, best = 0, 0, 0.0, 0.0, 0.98
        node = seed
        for move in range(moves):
            # The arc before the node's first stands for the node itself.
            sign = 1 if slot_of[node] == NONE else near[slot_of[node]].sign
            for arc in range(arcs.first[node] - 1, arcs.first[node + 1]):
                other, link = node, 0.0
                if arc >= arcs.first[node]:
                    other = arcs.origin[arc]
                    link = values[arcs.column[layer, arc]]
                    link += values[arcs.column[layer, arcs.twin[arc]]]
                    if link < _LEAST_ARC:
                        continue
                if slot_of[other] == NONE:
                    slot_of[other] = size
                    entry = near[size]
                    size += 1
                    entry.node, entry.gain = other, 0.0
                    entry.charge, entry.relief = charge[other], relief[other]
                    entry.free_at, entry.sign, entry.best_sign = 0, 1, 1
                    for entering in range(arcs.first[other], arcs.first[other + 1]):
                        entry.gain += values[arcs.column[layer, entering]]
                near[slot_of[other]].gain -= sign * link
            entry = near[slot_of[node]]
            cut += sign * entry.gain
            total += sign * charge[node]
            eased += sign * relief[node]
            entry.sign = -sign
            entry.free_at = move + (tenure if move else moves)
            if total < 0 and cut - eased / total < best:
                best = cut - eased / total - 0.01
                for slot in range(size):
                    near[slot].best_sign = near[slot].sign
            least, node = np.inf, NONE
            for slot in range(size):
                entry = near[slot]
                if entry.free_at <= move:
                    lack = -(total + entry.sign * entry.charge)
                    ease = eased + entry.sign * entry.relief
                    surplus = ease - lack + 0.2 * unit
                    random = (random * 1103515245 + 12345) & 0x7FFFFFFF
                    score = entry.sign * entry.gain + random * _NOISE
                    score += penalty * surplus * (1.0 if surplus > 0 else 0.05)
                    if ease > 1e-6 * unit:
                        score += ease / lack if ease < lack else 1.0
                    if score < least:
                        least, node = score, entry.node
            steps += size + 10
            if node == NONE or best < 0:
                break
        end = first[count]
        for slot in range(size):
            slot_of[near[slot].node] = NONE
            if near[slot].best_sign < 0:
                found[end] = near[slot].node
                end += 1
        if end > first[count]:
            count += 1
            first[count] = end
    return count, steps
