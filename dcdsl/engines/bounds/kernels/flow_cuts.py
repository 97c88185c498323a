"""Finding violated cuts by maximum flow.

Each cut is enforced as soon as it is found, which opens its cheapest arcs, and the same flow goes
on through them. So the cuts around one seed are nested like those of Wong's dual ascent.
"""

from __future__ import annotations

from dcdsl.engines.bounds.kernels.proximal_lp import ROUND_UP, Column, Row, Term, value
from dcdsl.engines.bounds.kernels.state import (
    ENTERING,
    LEAST_VIOLATION,
    LEAVING,
    ROW_COUNT,
    SPENT,
    TERM_COUNT,
    Arc,
    Node,
    Probe,
    add_term,
    capacity,
    close_row,
    next_stamp,
)
from dcdsl.kernels.arrays import NONE, Ids, Mask, Sums, Table
from dcdsl.kernels.jit import inlined, kernel, subroutine
from dcdsl.kernels.randomness import RandomState, uniform

_TRICKLE = 1e-3
_MOST_SEARCHES = 40


@kernel
def add_flow_cuts(
    probes: Table[Probe],
    entries: tuple[Ids, Ids, Sums],
    nodes: Table[Node],
    arcs: Table[Arc],
    queue: Ids,
    rows: Table[Row],
    terms: Table[Term],
    columns: Table[Column],
    usable: Mask,
    counters: Sums,
    random: RandomState,
    depth: int,
    budget: int,
) -> int:
    """Add up to `depth` cuts for each probe until the budget is spent. Return the probes done."""
    for number in range(len(probes)):
        probe = probes[number]
        if counters[SPENT] > budget:
            return number
        if value(columns, probe.demand) < 2 * LEAST_VIOLATION or uniform(random) > probe.chance:
            continue
        stamp = next_stamp(counters)
        lack = 1
        if probe.feature != NONE:
            lack = _assume(probe, entries, nodes, arcs, queue, columns, counters, random, stamp)
        flow, cuts, searches = 0.0, 0, 0
        while lack > 0 and cuts < depth and searches < _MOST_SEARCHES:
            wanted = value(columns, probe.demand) - LEAST_VIOLATION
            inside, before = next_stamp(counters), flow
            queue[0], size, done = probe.seed, 1, 0
            nodes[probe.seed].inside, nodes[probe.seed].via = inside, NONE
            while done < size and flow < wanted:
                index = queue[done]
                node = nodes[index]
                done += 1
                if node.known != stamp:
                    node.known, node.drained = stamp, 0.0
                    node.share = 1.0 if node.rank <= probe.last_rank else 0.0
                    if probe.feature != NONE:
                        share = _amount(probe, entries, index) / lack * ROUND_UP
                        node.share = share if share < 1 else 1.0
                room = node.share * value(columns, probe.sinks + index) - node.drained
                if room > 1e-6:
                    flow += _drain(probe, nodes, arcs, columns, counters, index, room)
                for arc in range(node.start, node.stop):
                    link = arcs[arc]
                    if nodes[link.head].inside == inside:
                        continue
                    used = link.flow if link.known == stamp else 0.0
                    if capacity(columns, probe, arc, link.twin) - used > _TRICKLE:
                        if link.known != stamp:
                            link.known = arcs[link.twin].known = stamp
                            link.flow = arcs[link.twin].flow = 0.0
                        nodes[link.head].inside, nodes[link.head].via = inside, arc
                        queue[size] = link.head
                        size += 1
                counters[SPENT] += 2 * (node.stop - node.start) + 4
            if flow >= wanted:
                break
            if flow > before + _TRICKLE:
                searches += 1
                continue
            start = counters[TERM_COUNT]
            if counters[ROW_COUNT] == len(rows) or start + len(arcs) + 2 * size >= len(terms):
                return number
            _write_cut(probe, nodes, arcs, queue, size, terms, usable, counters)
            if not close_row(rows, terms, columns, counters, start):
                break
            cuts, searches = cuts + 1, 0
    return len(probes)


@subroutine
def _amount(probe: Probe, entries: tuple[Ids, Ids, Sums], node: int) -> int:
    """Return what the node contributes to the probe's need. A deficit contributes nothing."""
    first, feature, amount = entries
    for entry in range(first[node], first[node + 1]):
        if feature[entry] == probe.feature and probe.sign * amount[entry] > 0:
            return int(probe.sign * amount[entry])
    return 0


@subroutine
def _assume(
    probe: Probe,
    entries: tuple[Ids, Ids, Sums],
    nodes: Table[Node],
    arcs: Table[Arc],
    queue: Ids,
    columns: Table[Column],
    counters: Sums,
    random: RandomState,
    stamp: int,
) -> int:
    """Take some well-connected nodes for granted, and return the need that is left.

    No other node then counts for more than that need: a knapsack cover inequality.
    """
    lack, level, reserve = probe.need, 0.05 + 0.9 * uniform(random), 1.5 * uniform(random) - 0.5
    queue[0], queue[1], done = probe.seed, probe.holder, 0
    given = size = 1 if probe.seed == probe.holder else 2
    nodes[probe.seed].inside = nodes[probe.holder].inside = stamp
    while done < size and (done < given or lack > 1 + reserve * probe.need):
        node = nodes[queue[done]]
        amount = _amount(probe, entries, queue[done])
        if done < given or amount < lack:
            lack -= amount
            node.known, node.share, node.drained = stamp, 0.0, 0.0
        done += 1
        for arc in range(node.start, node.stop):
            head = arcs[arc].head
            if (
                nodes[head].inside != stamp
                and capacity(columns, probe, arc, arcs[arc].twin) > level
            ):
                nodes[head].inside = stamp
                queue[size] = head
                size += 1
        counters[SPENT] += 2 * (node.stop - node.start) + 4
    return int(lack)


@inlined
def _drain(
    probe: Probe,
    nodes: Table[Node],
    arcs: Table[Arc],
    columns: Table[Column],
    counters: Sums,
    sink: int,
    room: float,
) -> float:
    """Send what fits along the search tree to the sink, and return how much that was."""
    arc = nodes[sink].via
    while arc != NONE and room > 0:
        left = capacity(columns, probe, arc, arcs[arc].twin) - arcs[arc].flow
        room = left if left < room else room
        arc = nodes[arcs[arcs[arc].twin].head].via
        counters[SPENT] += 4
    if room <= 0:
        return 0.0
    nodes[sink].drained += room
    arc = nodes[sink].via
    while arc != NONE:
        arcs[arc].flow += room
        arcs[arcs[arc].twin].flow -= room
        arc = nodes[arcs[arcs[arc].twin].head].via
    return room


@subroutine
def _write_cut(
    probe: Probe,
    nodes: Table[Node],
    arcs: Table[Arc],
    queue: Ids,
    size: int,
    terms: Table[Term],
    usable: Mask,
    counters: Sums,
) -> None:
    inside = nodes[probe.seed].inside
    for slot in range(size):
        index = queue[slot]
        node = nodes[index]
        for arc in range(node.start, node.stop):
            if nodes[arcs[arc].head].inside != inside:
                if probe.side & LEAVING:
                    add_term(terms, usable, counters, probe.arcs + arc, 1.0)
                if probe.side & ENTERING:
                    add_term(terms, usable, counters, probe.arcs + arcs[arc].twin, 1.0)
        if node.share > 0:
            add_term(terms, usable, counters, probe.sinks + index, node.share)
        # Other trees that are rooted inside and must get out need arcs of their own.
        if probe.side == LEAVING and slot > 0 and nodes[node.partner].inside != inside:
            add_term(terms, usable, counters, probe.sinks + len(nodes) + index, -1.0)
    add_term(terms, usable, counters, probe.demand, -1.0)
