"""The loop of moves: ruin, recreate, tidy, and accept or undo."""

from __future__ import annotations

import math

from dcdsl.engines.local_search.kernels.forest import add_up, toggle, undo
from dcdsl.engines.local_search.kernels.recreate import MoveParams, grow
from dcdsl.engines.local_search.kernels.ruin import force_walk, ruin
from dcdsl.engines.local_search.kernels.shortfall import gather, settle
from dcdsl.engines.local_search.kernels.state import Branch, Forest, PathWorkspace
from dcdsl.engines.local_search.kernels.tidy import tidy
from dcdsl.kernels.arrays import NONE, Ids, Table
from dcdsl.kernels.jit import inlined, kernel, subroutine
from dcdsl.kernels.randomness import RandomState, below, uniform

_MOST_CUTS = 32
"""How many paths a move drops at most. Few are as likely as many, on a log scale."""
_SECOND_RUIN_CHANCE = 0.1
"""A second, distant ruin lets a large tree give up one place for another."""
_FORCING_CHANCE = 0.15
"""How often a move forces in an unused walk, which no cheapest path would take."""
_LONGEST_FORCED_WALK = 3
_MOST_FURTHER_SCANS = 400
"""How many nodes a search may scan for a better path, once it has a useful one."""

REPAIR_ONLY = -1.0
"""The temperature at which the loop ends as soon as every part is satisfied."""


@kernel
def work(
    forest: Forest,
    workspace: PathWorkspace,
    window: Table[Branch],
    cores: Ids,
    wanted: Ids,
    work_limit: int,
    temperature: float,
) -> None:
    """Switch to the `wanted` halves unless that is [NONE], repair, and then make moves.

    `is_full` stays set if even a freshly counted forest ran out of room.
    """
    nodes, parts, slots, random = forest.nodes, forest.parts, forest.slots, workspace.random
    counters = forest.sums.counters[0]
    is_fresh = len(wanted) != 1 or wanted[0] != NONE
    if is_fresh:
        _switch_to(forest, cores, wanted)
    saved_at = counters.move
    while True:
        is_fresh = is_fresh or counters.is_full or _is_crowded(forest)
        if is_fresh:
            _recount(forest)
        is_move = counters.pending == 0
        is_over = counters.work >= work_limit
        if is_move:
            is_over = is_over or temperature == REPAIR_ONLY or counters.chosen == 0
            # Copying a large forest at every gain would cost more than finding the gains.
            is_due = is_over or 64 * (counters.move - saved_at) >= counters.chosen - 4096
            if is_due and counters.cost < counters.best_cost:
                saved_at = counters.move
                _keep_as_best(forest)
        if is_over:
            return

        cost, cell_top, part_top = counters.cost, counters.cell_top, counters.part_top
        counters.move += 1
        counters.changes = counters.dirty = 0
        counters.refundable = 0.0
        counters.is_journaling = is_move
        counters.work += 30
        threshold = ceiling = math.inf
        params = MoveParams(0.0, 1, counters.core_worth, 16)
        if is_move:
            # Drawing the threshold first lets a hopeless repair stop early.
            threshold = cost - _credit(forest) - temperature * math.log(1 - uniform(random))
            cuts, keeps_pieces = _log_uniform(random, 1, _MOST_CUTS), uniform(random) < 0.5
            for _ in range(2 if uniform(random) < _SECOND_RUIN_CHANCE else 1):
                if counters.chosen > 0:
                    half = slots[below(random, counters.chosen)].chosen + below(random, 2)
                    ruin(forest, workspace, forest.halves[half].head, cuts, keeps_pieces)
            ceiling = threshold + uniform(random) * (cost - counters.cost)
            if uniform(random) < _FORCING_CHANCE:
                stub = slots[below(random, counters.dirty)].dirty
                force_walk(forest, workspace, stub, 1 + below(random, _LONGEST_FORCED_WALK))
            ceiling += counters.refundable + counters.credit_rate * counters.most_credited
            for slot in range(counters.dirty):
                slots[slot].pending = slots[slot].dirty
            counters.pending = counters.dirty
            noise, salt = 0.8 * uniform(random) ** 2, 2 * below(random, 1 << 31) + 1
            core_worth = 2.5 * uniform(random) ** 2 + 1e-3
            params = MoveParams(
                noise,
                salt,
                core_worth,
                _log_uniform(random, 8, _MOST_FURTHER_SCANS),
            )

        while counters.pending > 0 and not counters.is_full:
            # Smaller parts tend to go first: their searches are short, and often serve the larger.
            pick, rival = below(random, counters.pending), below(random, counters.pending)
            part = parts[nodes[slots[pick].pending].part]
            if parts[nodes[slots[rival].pending].part].size < part.size:
                pick, part = rival, parts[nodes[slots[rival].pending].part]
            if part.shortfall == 0:
                counters.pending -= 1
                slots[pick].pending = slots[counters.pending].pending
            elif not grow(forest, workspace, slots[pick].pending, ceiling - counters.cost, params):
                break
            if not is_move and (counters.work >= work_limit or _is_crowded(forest)):
                break

        if is_move:
            is_repaired, counters.pending = counters.pending == 0, 0
            if is_repaired:
                tidy(forest, workspace, window)
            if not is_repaired or counters.is_full or counters.cost - _credit(forest) > threshold:
                undo(forest)
                counters.cost, counters.cell_top, counters.part_top = cost, cell_top, part_top
            counters.is_journaling = False
        if counters.is_full and is_fresh:
            return
        is_fresh = False


@subroutine
def _credit(forest: Forest) -> float:
    """Return what the surplus of the credited node's part counts for in judging a move."""
    counters = forest.sums.counters[0]
    if counters.credit_rate > 0:
        part = forest.parts[forest.nodes[counters.credited_node].part]
        for cell in range(part.start, part.end):
            if forest.sums.cells[cell].feature == counters.credited_feature:
                surplus = float(forest.sums.cells[cell].value)
                return counters.credit_rate * min(surplus, counters.most_credited)
    return 0.0


@inlined
def _log_uniform(random: RandomState, least: int, most: int) -> int:
    return int(least * math.exp(uniform(random) * math.log(most / least)) + 0.5)


@inlined
def _is_crowded(forest: Forest) -> bool:
    counters = forest.sums.counters[0]
    has_few_cells = 2 * counters.cell_top > len(forest.sums.cells)
    return bool(has_few_cells or counters.part_top > 2 * len(forest.nodes) + 2048)


@inlined
def _switch_to(forest: Forest, cores: Ids, halves: Ids) -> None:
    sums, counters = forest.sums, forest.sums.counters[0]
    while counters.chosen > 0:
        toggle(forest, forest.slots[0].chosen)
    for half in halves:
        toggle(forest, half)
    for node in range(len(forest.nodes)):
        alone = forest.parts[node]
        forest.nodes[node].part = node
        counters.cell_top = forest.parts[len(forest.nodes) - 1].end
        gather(sums, alone.start, alone.end, 1)
        alone.shortfall = settle(sums)
    for slot in range(len(cores)):
        forest.slots[slot].pending = cores[slot]
    counters.pending = len(cores)


@subroutine
def _recount(forest: Forest) -> None:
    """Add up every tree anew, which frees stale parts and sums and clears float drift."""
    nodes, counters = forest.nodes, forest.sums.counters[0]
    counters.part_top, counters.cell_top = len(nodes), forest.parts[len(nodes) - 1].end
    counters.is_full, counters.cost = False, 0.0
    counters.walk += 1
    for slot in range(counters.chosen):
        node = forest.halves[forest.slots[slot].chosen].head
        if nodes[node].scanned_in != counters.walk:
            add_up(forest, node)
            counters.cost += forest.parts[nodes[node].part].cost
            for member in range(forest.parts[nodes[node].part].size):
                nodes[forest.slots[member].queue].scanned_in = counters.walk


@inlined
def _keep_as_best(forest: Forest) -> None:
    counters = forest.sums.counters[0]
    counters.best_cost, counters.best = counters.cost, counters.chosen
    for slot in range(counters.chosen):
        forest.slots[slot].best = forest.slots[slot].chosen
    counters.work += counters.chosen // 8
