"""Ruin: drop the chosen paths near one place, and at times force in an unused edge."""

from __future__ import annotations

from dcdsl.engines.local_search.kernels.forest import cut, dissolve, join
from dcdsl.engines.local_search.kernels.state import Forest, PathWorkspace
from dcdsl.kernels.arrays import NONE
from dcdsl.kernels.jit import subroutine
from dcdsl.kernels.randomness import below, uniform

_NEIGHBOURS = 6
"""A ruin spreads along this many of a node's cheapest arcs, to stay local in dense graphs."""
_VISITS_PER_CUT = 12
"""A ruin gives up after this many nodes for each cut, where chosen edges are sparse."""


@subroutine
def ruin(
    forest: Forest, workspace: PathWorkspace, centre: int, cuts: int, keeps_pieces: bool
) -> None:
    """Spread out at random from the centre, and make up to this many cuts.

    A piece with no core is dissolved, or with `keeps_pieces` left for another part to take over.
    """
    nodes, slots, counters = forest.nodes, forest.slots, forest.sums.counters[0]
    counters.walk += 1
    slots[0].path = centre
    frontier, visits = 1, _VISITS_PER_CUT * cuts
    while cuts > 0 and frontier > 0 and visits > 0 and not counters.is_full:
        pick = below(workspace.random, frontier)
        node = nodes[slots[pick].path]
        frontier -= 1
        visits -= 1
        counters.work += 6
        slots[pick].path = slots[frontier].path
        first_stub = counters.dirty
        while node.degree > 0 and cuts > 0 and not counters.is_full:
            half = node.first_half
            for _ in range(below(workspace.random, node.degree)):
                half = forest.halves[half].next
            cut(forest, half)
            cuts -= 1
        for slot in range(first_stub, counters.dirty):
            stub = slots[slot].dirty
            piece = forest.parts[nodes[stub].part]
            if piece.cores == 0 and piece.size > 1:
                if keeps_pieces:
                    counters.refundable += piece.cost
                else:
                    dissolve(forest, stub)
            if nodes[stub].reached_in != counters.walk:
                nodes[stub].reached_in = counters.walk
                slots[frontier].path = stub
                frontier += 1
        for index in range(node.first_arc, min(node.end_arc, node.first_arc + _NEIGHBOURS)):
            head = workspace.arcs[index].head
            if nodes[head].reached_in != counters.walk:
                nodes[head].reached_in = counters.walk
                slots[frontier].path = head
                frontier += 1


@subroutine
def force_walk(forest: Forest, workspace: PathWorkspace, node: int, length: int) -> None:
    """Choose a short random walk of edges, cheap ones more often, that closes no cycle."""
    nodes, counters = forest.nodes, forest.sums.counters[0]
    cost_before, last = counters.cost, NONE
    for _ in range(2 * length):
        degree = nodes[node].end_arc - nodes[node].first_arc
        if degree == 0 or length == 0 or counters.is_full:
            break
        dice = uniform(workspace.random)
        arc = workspace.arcs[
            nodes[node].first_arc + int(degree * (dice if degree < 8 else dice**3))
        ]
        if nodes[arc.head].part != nodes[node].part:
            join(forest, arc.half)
            node = last = arc.head
            length -= 1
    if last != NONE:
        forest.slots[counters.dirty].dirty = last
        counters.dirty += 1
        counters.refundable += 0.5 * (counters.cost - cost_before)
