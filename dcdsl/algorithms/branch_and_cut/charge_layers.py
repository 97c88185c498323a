"""Layers of arcs for charges.

Keep the edges that one charge alone needs. Each has exactly one side of negative charge, and is
directed towards it, so an arc enters every negative set. Where supply is scarce, columns also hold
the share of each supply that some fixed flow uses. A set that no arc enters must then use enough
of its own supply, and a set that no arc leaves must leave its surplus spare.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.algorithms.branch_and_cut.arcs import MOST_TERMS, Canvas
from dcdsl.algorithms.branch_and_cut.builder import Span, shares
from dcdsl.algorithms.branch_and_cut.kernels.flow_cuts import DEFICIT
from dcdsl.algorithms.branch_and_cut.kernels.rows import ONE
from dcdsl.algorithms.branch_and_cut.needs import Charge
from dcdsl.kernels.arrays import NONE, Ids, Mask, Sums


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
    canvas: Canvas, rule: Charge, bought: Ids, uses: list[Ids], *, is_whole: bool
) -> list[ChargeLayer]:
    """Add the charge's arcs within the bought edges, which are all arcs if it is the whole spec."""
    draft, nodes, target = canvas.draft, canvas.nodes, canvas.target
    charge = np.zeros(len(nodes), np.int64)
    load = -int(rule.values[rule.values < 0].sum())
    charge[rule.nodes] = rule.values if rule.is_exact else np.minimum(rule.values, load)
    is_ample = (charge == load) & (not rule.is_exact)
    arc = draft.columns(len(canvas.arcs), upper=~is_ample[target])
    back = arc[canvas.twin]
    within = (canvas.edges, bought, 1), (canvas.instance.graph.arc_edge, arc, -1)
    draft.rows(len(bought), *within, equal=is_whole)
    canvas.rows_at(charge < 0, (target, arc, 1), (nodes, ONE, -1), lazy=False)
    _pass_on(canvas, charge <= 0, arc, back)
    _pass_on(canvas, charge >= 0, back, arc)
    for use in uses:
        draft.rows(1, (0, use[rule.nodes], shares(rule.values, abs(rule.values).max())), lazy=True)

    used, spare = np.full((2, len(nodes)), NONE, np.int32)
    sides = [(charge, arc, used), (-charge, back, spare)]
    givers = np.flatnonzero(charge > 0)
    if is_ample[givers].all():
        # One source serves a whole tree, which is then a branching.
        draft.rows(len(nodes), (nodes, canvas.touched, 1), (target, arc, -1), lazy=True)
        sides.pop()
    elif not rule.is_exact:
        each = np.arange(len(givers))
        used[givers], spare[givers] = (draft.columns(len(each), rank=NONE) for _ in range(2))
        parts = (each, used[givers], 1), (each, spare[givers], 1)
        draft.rows(len(each), *parts, (each, ONE, -1), equal=True)
        idle = (each, canvas.touched[givers], 1), (each, used[givers], -1)
        draft.rows(len(each), *idle, lazy=True)
        draft.rows(1, (0, used[givers], shares(charge[givers], load)), (0, ONE, -1))
    return [_layer(canvas, *side) for side in sides]


def _layer(canvas: Canvas, charge: Sums, arc: Ids, share: Ids) -> ChargeLayer:
    number, draft = canvas.layer(arc), canvas.draft
    sources = draft.sources(np.flatnonzero(charge > 0), ONE)
    sinks = draft.members(np.flatnonzero(charge < 0), -1, share[charge < 0])
    draft.demand_each(DEFICIT, number, ONE, sources, sinks)
    return ChargeLayer(number, charge, share, sources)


def _pass_on(canvas: Canvas, at: Mask, entering: Ids, leaving: Ids) -> None:
    """Let an arc leave these nodes only if one enters them along another edge."""
    first = canvas.instance.graph.first_arc
    arcs = canvas.arcs[at[canvas.target]]
    degree = np.diff(first)[canvas.target[arcs]]
    if degree.sum() <= MOST_TERMS:
        row = np.arange(len(arcs)).repeat(degree)
        start = first[canvas.target[arcs]] - (np.cumsum(degree) - degree)
        beside = start[row] + np.arange(len(row))
        is_own = beside == arcs[row]
        columns = np.where(is_own, leaving[beside], entering[beside])
        canvas.draft.rows(len(arcs), (row, columns, 1 - 2 * is_own), lazy=True)
