"""Finding violated cuts by maximum flow.

Each cut is enforced as soon as it is found, which opens its cheapest arcs, and the same flow goes
on through them. So the cuts around one seed are nested like those of Wong's dual ascent.
"""

from __future__ import annotations

from typing import NamedTuple

from dcdsl.engines.bounds.kernels.proximal_lp import ROUND_UP, Column, Row, Term, enforce, value
from dcdsl.kernels.arrays import NONE, Float32, Ids, Int32, Mask, Sums, Table
from dcdsl.kernels.jit import inlined, kernel, subroutine
from dcdsl.kernels.randomness import RandomState, uniform

ENTERING, LEAVING, CROSSING = 1, 2, 3
"""Which arcs of a set of nodes make its cut. The last is the union of the other two."""

ROW_COUNT, TERM_COUNT, STAMP, SPENT = range(4)
"""The slots of the counters that last from call to call."""

_TRICKLE = 1e-3
_MOST_SEARCHES = 40


class Probe:
    """The cuts of all sets S around the node `seed`, or around the seeds among its members:

        cut(S) + sum(share(v) x[sinks + v] over S) + the members' terms + factor x[demand] >= 0.

    The cut has the columns `arcs + a` on the given `side`. With no `feature`, share(v) is 1 if the
    rank at `ranks + v` is at most `last_rank`. With one, it is min(1, sign amount(v) / need), and 0
    for a member. A probe that `assumes` takes the seed, the `holder` and a few more nodes for
    granted, and so lowers the need. Columns from `rooted` on say which nodes are roots.
    """

    need: int
    chance: float
    factor: Float32
    side: Int32
    seed: Int32
    holder: Int32
    demand: Int32
    arcs: Int32
    sinks: Int32
    rooted: Int32
    feature: Int32
    sign: Int32
    ranks: Int32
    last_rank: Int32
    first_member: Int32
    end_member: Int32
    assumes: bool


class Member:
    node: Int32
    column: Int32
    factor: Float32
    is_seed: bool


class Node:
    """`partner` must lie in the tree that is rooted at the node. The last two fields are stamps."""

    share: float
    drained: float
    start: Int32
    stop: Int32
    partner: Int32
    via: Int32
    inside: int
    known: int


class Arc:
    flow: float
    known: int
    head: Int32
    twin: Int32


class CutStyle(NamedTuple):
    """A cut must be violated by `violation`, and one flow yields `depth` nested cuts at most.

    `creep` is added to every arc, so that a minimum cut has few arcs: an idea of Koch and Martin.
    """

    violation: float
    creep: float
    depth: int


class Pool(NamedTuple):
    """The rows so far, and the point that they are held against. No term has an unusable column."""

    rows: Table[Row]
    terms: Table[Term]
    columns: Table[Column]
    usable: Mask
    counters: Sums


@kernel
def add_flow_cuts(
    probes: Table[Probe],
    members: Table[Member],
    entries: tuple[Ids, Ids, Sums],
    ranks: Ids,
    nodes: Table[Node],
    arcs: Table[Arc],
    queue: Ids,
    pool: Pool,
    random: RandomState,
    style: CutStyle,
    budget: int,
) -> int:
    """Add cuts for each probe until the budget is spent. Return the probes done."""
    columns, counters = pool.columns, pool.counters
    violation, creep, depth = style
    for number in range(len(probes)):
        probe = probes[number]
        if counters[SPENT] > budget:
            return number
        if _wanted(probe, members, columns) < 2 * violation or uniform(random) >= probe.chance:
            continue
        stamp, lack = _next_stamp(counters), probe.need
        if probe.assumes:
            lack = _assume(probe, entries, nodes, arcs, queue, columns, counters, random, stamp)
        for slot in range(probe.first_member, probe.end_member):
            node = nodes[members[slot].node]
            node.known, node.share, node.drained = stamp, 0.0, 0.0
        flow, cuts, searches, least = 0.0, 0, 0, _TRICKLE
        while lack > 0 and cuts < depth and searches < _MOST_SEARCHES:
            wanted = _wanted(probe, members, columns) - violation
            inside, before = _next_stamp(counters), flow
            queue[0], size, done = probe.seed, 1, 0
            for slot in range(probe.first_member, probe.end_member):
                if members[slot].is_seed and members[slot].node != probe.seed:
                    queue[size] = members[slot].node
                    size += 1
            for slot in range(size):
                nodes[queue[slot]].inside, nodes[queue[slot]].via = inside, NONE
            while done < size and flow < wanted:
                index = queue[done]
                node = nodes[index]
                done += 1
                if node.known != stamp:
                    node.known, node.drained = stamp, 0.0
                    if probe.feature == NONE:
                        node.share = 1.0 if ranks[probe.ranks + index] <= probe.last_rank else 0.0
                    else:
                        share = _amount(probe, entries, index) / lack * ROUND_UP
                        node.share = share if share < 1 else 1.0
                room = node.share * value(columns, probe.sinks + index) - node.drained
                if room > 1e-6:
                    flow += _drain(probe, nodes, arcs, columns, counters, index, room, creep)
                for arc in range(node.start, node.stop):
                    link = arcs[arc]
                    if nodes[link.head].inside == inside:
                        continue
                    used = link.flow if link.known == stamp else 0.0
                    if _capacity(columns, probe, arc, link.twin) + creep - used > least:
                        if link.known != stamp:
                            link.known = arcs[link.twin].known = stamp
                            link.flow = arcs[link.twin].flow = 0.0
                        nodes[link.head].inside, nodes[link.head].via = inside, arc
                        queue[size] = link.head
                        size += 1
                counters[SPENT] += 2 * (node.stop - node.start) + 4
            if flow >= wanted:
                break
            if flow > before + least:
                searches += least == _TRICKLE
                continue
            if creep > 0 and least == _TRICKLE:
                least = creep / 100
                continue
            longest = counters[TERM_COUNT] + len(arcs) + 3 * len(nodes)
            if counters[ROW_COUNT] == len(pool.rows) or longest >= len(pool.terms):
                return number
            if not _add_cut(probe, members, nodes, arcs, queue, size, pool, violation):
                break
            cuts, searches, least = cuts + 1, 0, _TRICKLE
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
    level *= value(columns, probe.demand)
    queue[0], queue[1], done = probe.seed, probe.holder, 0
    given = size = 1 if probe.seed == probe.holder else 2
    nodes[probe.seed].inside = nodes[probe.holder].inside = stamp
    enough = 1 + reserve * probe.need if probe.need > 1 else 1.0
    while done < size and (done < given or lack > enough):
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
                and _capacity(columns, probe, arc, arcs[arc].twin) > level
            ):
                nodes[head].inside = stamp
                queue[size] = head
                size += 1
        counters[SPENT] += 2 * (node.stop - node.start) + 4
    return int(lack)


@subroutine
def _drain(
    probe: Probe,
    nodes: Table[Node],
    arcs: Table[Arc],
    columns: Table[Column],
    counters: Sums,
    sink: int,
    room: float,
    creep: float,
) -> float:
    """Send what fits along the search tree to the sink, and return how much that was."""
    arc = nodes[sink].via
    while arc != NONE and room > 0:
        left = _capacity(columns, probe, arc, arcs[arc].twin) + creep - arcs[arc].flow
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
def _add_cut(
    probe: Probe,
    members: Table[Member],
    nodes: Table[Node],
    arcs: Table[Arc],
    queue: Ids,
    size: int,
    pool: Pool,
    violation: float,
) -> bool:
    """Write the row of the queued set. Keep and enforce it if it is violated, and tell whether."""
    counters, inside = pool.counters, nodes[probe.seed].inside
    start, total = counters[TERM_COUNT], 0.0
    for slot in range(size):
        index = queue[slot]
        node = nodes[index]
        for arc in range(node.start, node.stop):
            if nodes[arcs[arc].head].inside != inside:
                if probe.side & LEAVING:
                    total += _add_term(pool, probe.arcs + arc, 1.0)
                if probe.side & ENTERING:
                    total += _add_term(pool, probe.arcs + arcs[arc].twin, 1.0)
        total += _add_term(pool, probe.sinks + index, node.share)
        # Other trees that are rooted inside and must get out need arcs of their own.
        if probe.rooted != NONE and slot > 0 and nodes[node.partner].inside != inside:
            total += _add_term(pool, probe.rooted + index, -1.0)
    for slot in range(probe.first_member, probe.end_member):
        total += _add_term(pool, members[slot].column, float(members[slot].factor))
    total += _add_term(pool, probe.demand, float(probe.factor))
    if total > -violation:
        counters[TERM_COUNT] = start
        return False
    row = pool.rows[counters[ROW_COUNT]]
    row.start, row.stop = start, counters[TERM_COUNT]
    counters[ROW_COUNT] += 1
    counters[SPENT] += enforce(row, pool.terms, pool.columns) + 3 * (row.stop - start)
    return True


@subroutine
def _add_term(pool: Pool, column: int, factor: float) -> float:
    if factor == 0 or not pool.usable[column]:
        return 0.0
    term = pool.terms[pool.counters[TERM_COUNT]]
    term.column, term.factor = column, factor
    pool.counters[TERM_COUNT] += 1
    return factor * value(pool.columns, column)


@subroutine
def _wanted(probe: Probe, members: Table[Member], columns: Table[Column]) -> float:
    """Return the flow that must reach the sinks."""
    wanted = -probe.factor * value(columns, probe.demand)
    for slot in range(probe.first_member, probe.end_member):
        wanted -= members[slot].factor * value(columns, members[slot].column)
    return wanted


@inlined
def _next_stamp(counters: Sums) -> int:
    counters[STAMP] += 1
    return int(counters[STAMP])


@subroutine
def _capacity(columns: Table[Column], probe: Probe, arc: int, twin: int) -> float:
    """Return what an arc out of the set, and its twin, add to the probe's cut."""
    leaving = value(columns, probe.arcs + arc) if probe.side & LEAVING else 0.0
    return leaving + (value(columns, probe.arcs + twin) if probe.side & ENTERING else 0.0)
