"""Layers of arcs for charges.

Keep the edges that one charge alone needs. Each has exactly one side of negative charge, and is
directed towards it, so an arc enters every negative set. Where supply is scarce, columns also hold
the share of each supply that some fixed flow uses. A set that no arc enters must then use enough
of its own supply, and a set that no arc leaves must leave its surplus spare.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.branch_and_cut.arcs import ArcIndex
from dcdsl.engines.branch_and_cut.demands import Span, shares
from dcdsl.engines.branch_and_cut.kernels.flow_cuts import DEFICIT
from dcdsl.engines.branch_and_cut.needs import Charge
from dcdsl.kernels.arrays import NONE, Ids, Mask, Sums
from dcdsl.lp.kernels.rows import ONE


class ChargeLayer(NamedTuple):
    """A layer whose arcs must enter the sets that fall short under `charge`.

    In a set that no arc enters, the charges add up to at least 0 even after each node with a
    `share` column is lowered by the size of its charge, times 1 less the share.
    """

    number: int
    charge: Sums
    share: Ids
    sources: Span


def add_charge(
    index: ArcIndex, rule: Charge, bought: Ids, uses: list[Ids], *, is_whole: bool
) -> list[ChargeLayer]:
    """Add the charge's arcs within the bought edges, which are all arcs if it is the whole spec."""
    builder, nodes, target = index.builder, index.nodes, index.target
    charge = np.zeros(len(nodes), np.int64)
    load = -int(rule.values[rule.values < 0].sum())
    charge[rule.nodes] = rule.values if rule.is_exact else np.minimum(rule.values, load)
    is_ample = (charge == load) & (not rule.is_exact)
    arc = builder.columns(len(index.arcs), upper=~is_ample[target])
    back = arc[index.twin]
    within = (index.edges, bought, 1), (index.instance.graph.arc_edge, arc, -1)
    builder.rows(len(bought), *within, equal=is_whole)
    index.rows_at(charge < 0, (target, arc, 1), (nodes, ONE, -1), lazy=False)
    _pass_on(index, charge <= 0, arc, back)
    _pass_on(index, charge >= 0, back, arc)
    for use in uses:
        builder.rows(
            1, (0, use[rule.nodes], shares(rule.values, abs(rule.values).max())), lazy=True
        )

    used, spare = np.full((2, len(nodes)), NONE, np.int32)
    sides = [(charge, arc, used), (-charge, back, spare)]
    givers = np.flatnonzero(charge > 0)
    if is_ample[givers].all():
        # One source serves a whole tree, which is then a branching.
        builder.rows(len(nodes), (nodes, index.touched, 1), (target, arc, -1), lazy=True)
        sides.pop()
    elif not rule.is_exact:
        each = np.arange(len(givers))
        used[givers], spare[givers] = (builder.columns(len(each), rank=NONE) for _ in range(2))
        parts = (each, used[givers], 1), (each, spare[givers], 1)
        builder.rows(len(each), *parts, (each, ONE, -1), equal=True)
        idle = (each, index.touched[givers], 1), (each, used[givers], -1)
        builder.rows(len(each), *idle, lazy=True)
        builder.rows(1, (0, used[givers], shares(charge[givers], load)), (0, ONE, -1))
    return [_layer(index, *side) for side in sides]


def _layer(index: ArcIndex, charge: Sums, arc: Ids, share: Ids) -> ChargeLayer:
    number, builder = index.layer(arc), index.builder
    sources = builder.sources(np.flatnonzero(charge > 0), ONE)
    sinks = builder.members(np.flatnonzero(charge < 0), -1, share[charge < 0])
    builder.demand_each(DEFICIT, number, ONE, sources, sinks)
    return ChargeLayer(number, charge, share, sources)


def _pass_on(index: ArcIndex, at: Mask, entering: Ids, leaving: Ids) -> None:
    """Let an arc leave these nodes only if one enters them along another edge."""
    first = index.instance.graph.first_arc
    arcs = index.arcs[at[index.target]]
    degree = np.diff(first)[index.target[arcs]]
    if degree.sum() <= index.tuning.most_terms:
        row = np.arange(len(arcs)).repeat(degree)
        start = first[index.target[arcs]] - (np.cumsum(degree) - degree)
        beside = start[row] + np.arange(len(row))
        is_own = beside == arcs[row]
        columns = np.where(is_own, leaving[beside], entering[beside])
        index.builder.rows(len(arcs), (row, columns, 1 - 2 * is_own), lazy=True)
