"""The records that the searches for cuts share."""

from __future__ import annotations

from dcdsl.engines.bounds.kernels.proximal_lp import Column, Row, Term, enforce, value
from dcdsl.kernels.arrays import Int32, Mask, Sums, Table
from dcdsl.kernels.jit import inlined, subroutine

ENTERING, LEAVING, CROSSING = 1, 2, 3
"""Which arcs of a set of nodes make its cut. The last is the union of the other two."""

ROW_COUNT, TERM_COUNT, STAMP, SPENT = range(4)
"""The slots of the counters that last from call to call."""

LEAST_VIOLATION = 0.02


class Probe:
    """A family of cuts around the node `seed`, each of which must reach the column `demand`.

    Columns `arcs + a` on the given `side` count in full. A node v inside counts by the column
    `sinks + v`: with a `feature`, by its share of the `need` that `seed` and `holder` leave unmet;
    with none, in full if its rank is at most `last_rank`.
    """

    need: int
    chance: float
    side: Int32
    seed: Int32
    holder: Int32
    demand: Int32
    arcs: Int32
    sinks: Int32
    constraint: Int32
    feature: Int32
    sign: Int32
    last_rank: Int32


class Node:
    """`partner` must lie in the tree that is rooted at the node. The last two fields are stamps."""

    share: float
    drained: float
    key: float
    start: Int32
    stop: Int32
    rank: Int32
    partner: Int32
    via: Int32
    inside: int
    known: int


class Arc:
    flow: float
    known: int
    head: Int32
    twin: Int32


@inlined
def next_stamp(counters: Sums) -> int:
    counters[STAMP] += 1
    return int(counters[STAMP])


@inlined
def capacity(columns: Table[Column], probe: Probe, arc: int, twin: int) -> float:
    """Return what an arc out of the set, and its twin, add to the probe's cut."""
    leaving = value(columns, probe.arcs + arc) if probe.side & LEAVING else 0.0
    return leaving + (value(columns, probe.arcs + twin) if probe.side & ENTERING else 0.0)


@subroutine
def add_term(terms: Table[Term], usable: Mask, counters: Sums, column: int, factor: float) -> None:
    if usable[column]:
        terms[counters[TERM_COUNT]].column = column
        terms[counters[TERM_COUNT]].factor = factor
        counters[TERM_COUNT] += 1


@subroutine
def close_row(
    rows: Table[Row], terms: Table[Term], columns: Table[Column], counters: Sums, start: int
) -> bool:
    """Keep and enforce the terms from `start` on if they are violated, or else drop them."""
    total = 0.0
    for slot in range(start, counters[TERM_COUNT]):
        total += terms[slot].factor * value(columns, terms[slot].column)
    if total > -LEAST_VIOLATION:
        counters[TERM_COUNT] = start
        return False
    row = rows[counters[ROW_COUNT]]
    row.start, row.stop = start, counters[TERM_COUNT]
    counters[ROW_COUNT] += 1
    counters[SPENT] += enforce(row, terms, columns) + 3 * (row.stop - start)
    return True
