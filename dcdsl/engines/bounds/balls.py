"""What a root's tree must pay to collect its need nearby, at a multiplier of that root's own.

The tree either leaves a ball around the root and pays the radius, or finds its need inside. For the
second case the balls of many roots are laid side by side as one graph. Each node there raises cuts
with its part of the multiplier m until it meets its root. With w(v) for its share of the need,

    tree >= min(radius, m - sum of what the nodes have left of their m w(v)).
"""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dcdsl.engines.bounds.kernels.owned_cuts import CUT_RATIO, raise_owned_cuts
from dcdsl.engines.dual_ascent.dual import Dual, Links
from dcdsl.kernels.arrays import NONE, Costs, Ids, as_ids, columns, spread
from dcdsl.kernels.rates import RATES
from dcdsl.streams.precision import ROUNDING

_BALL_MULTIPLIERS = (0.8, 1.1, 1.5)
"""The multipliers that are tried for a root's whole need, in radii of its ball."""


class Balls(NamedTuple):
    """Ball i has every node nearer than `radius[i]` to its root, which stands first in it."""

    ball: Ids
    node: Ids
    radius: Costs


def collecting_costs(
    dual: Dual, balls: Balls, weights: Costs, needs: Costs
) -> Generator[tuple[float, float], None, Costs]:
    """Return for each ball a bound on the tree of its root, in the units and lengths of `dual`."""
    is_root = np.diff(balls.ball, prepend=NONE) != 0
    roots = balls.node[is_root]
    lack = np.maximum(needs[roots] * (1 - ROUNDING) - weights[roots], ROUNDING)
    worth = np.where(is_root, 0, np.minimum(weights[balls.node] / lack[balls.ball], 1))
    links, lengths = _side_by_side(dual, balls, roots)
    inner = Dual(links, lengths, float(balls.radius.max()), unit=1.0)
    inner.nodes["order"] = ~is_root
    yield 8 * RATES.seconds_per_arc * len(lengths), 0.0
    best = np.zeros(len(roots))
    for factor in _BALL_MULTIPLIERS:
        multiplier = np.floor(factor * balls.radius)
        inner.take_back(1.0)
        inner.nodes["funds"] = np.ceil(multiplier[balls.ball] * worth * (1 + ROUNDING))
        for work in inner.take_turns(
            as_ids(np.flatnonzero(worth)),
            lambda steps: raise_owned_cuts(inner.space, 1, CUT_RATIO, steps),
        ):
            yield work, 0.0
        best = np.maximum(best, multiplier - np.bincount(balls.ball, inner.nodes["funds"]))
    return np.minimum(best, balls.radius)


def _side_by_side(dual: Dual, balls: Balls, roots: Ids) -> tuple[Links, Costs]:
    """Copy the arcs inside each ball, with what owners up to its root have paid put back on."""
    nodes, arcs, payments = dual.nodes, dual.arcs, columns(dual.space.payments)
    head, arc = spread(nodes["first_arc"][balls.node], nodes["end_arc"][balls.node])
    keys = balls.ball.astype(np.int64) * len(nodes) + balls.node
    by_key, wanted = np.argsort(keys), (keys - balls.node)[head] + arcs["tail"][arc]
    tail = by_key[np.minimum(np.searchsorted(keys[by_key], wanted), len(keys) - 1)]
    head, tail, arc = (column[keys[tail] == wanted] for column in (head, tail, arc))
    lengths, order = arcs["reduced"][arc], nodes["order"][roots][balls.ball[head]]
    rows, slots = np.arange(len(arc)), arcs["last_payment"][arc]
    while len(rows := rows[slots != NONE]):
        paid = payments[slots[slots != NONE]]
        lengths[rows] += paid["amount"] * (paid["order"] <= order[rows])
        slots = paid["earlier"]
    first_arc = as_ids(np.searchsorted(head, np.arange(len(keys) + 1)))
    return Links(first_arc, as_ids(tail)), lengths
