"""The linear relaxation of Covering Steiner on a rooted tree."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs

_NEGLIGIBLE = 1e-6
"""A share of a need that is lost in the solver's tolerances. Later phases collect such members."""


class Group(NamedTuple):
    """A subtree must collect `need` from the members, none of which weighs more than that."""

    weights: Mapping[int, int]
    need: int


class Relaxation(NamedTuple):
    """How much of the edge above each node is bought, and of each group's members is used."""

    bought: Costs
    used: list[dict[int, float]]


def relaxation(parent: Sequence[int], cost: Costs, groups: Sequence[Group]) -> Relaxation:
    """Send each group's need up from its members, within each edge's share of that need.

    An edge is bought no more than the edge above it, and a member used no more than its edge.
    """
    program = _Program()
    scale = float(cost.max()) or 1.0
    for node, price in enumerate(cost.tolist()):
        program.column(price / scale)
        if node:
            program.row({node: 1, parent[node]: -1}, -math.inf, 0)
    uses = [_add_group(program, parent, group) for group in groups]
    values = program.solved()
    bought = values[: len(parent)]
    bought[0] = 1
    for node in range(1, len(parent)):  # undo the solver's noise
        bought[node] = min(bought[node], bought[parent[node]])
    used = [{node: min(values[use[node]], bought[node]) for node in use} for use in uses]
    return Relaxation(bought, used)


def _add_group(program: _Program, parent: Sequence[int], group: Group) -> dict[int, int]:
    """Add the group's flow, and return the column that says how much of each member is used."""
    shares = {m: w / group.need for m, w in group.weights.items() if w / group.need > _NEGLIGIBLE}
    use = {member: program.column() for member in shares}
    inflow: dict[int, dict[int, float]] = {0: {}}
    for member, share in shares.items():
        program.row({use[member]: 1, member: -1}, -math.inf, 0)
        node = member
        while node not in inflow:
            inflow[node], node = {}, parent[node]
        inflow[member][use[member]] = share
    for node in sorted(inflow, reverse=True)[:-1]:
        flow = program.column()
        program.row(inflow[node] | {flow: -1}, 0, 0)
        program.row({flow: 1, node: -1}, -math.inf, 0)
        inflow[parent[node]][flow] = 1
    total = min(1, math.fsum(shares.values()) - _NEGLIGIBLE)
    program.row(inflow[0], total, total)
    return use


class _Program:
    """A minimisation over columns between 0 and 1."""

    def __init__(self) -> None:
        self._costs: list[float] = []
        self._rows: list[tuple[Mapping[int, float], float, float]] = []

    def column(self, cost: float = 0.0) -> int:
        self._costs.append(cost)
        return len(self._costs) - 1

    def row(self, terms: Mapping[int, float], lower: float, upper: float) -> None:
        self._rows.append((terms, lower, upper))

    def solved(self) -> Costs:
        from dcdsl.lp.builder import rows_from
        from dcdsl.lp.session import Ending, Session

        rows, lower, upper = zip(*self._rows, strict=True)
        terms = np.array([(at, *term) for at, row in enumerate(rows) for term in row.items()])
        lp, count = Session(), len(self._costs)
        lp.add_columns(np.array(self._costs), np.zeros(count), np.ones(count))
        lp.add_rows(rows_from(len(rows), (terms[:, 0], terms[:, 1], terms[:, 2])), lower, upper)
        ending, _ = lp.run()
        assert ending is Ending.OPTIMAL, f"A bug in dcdsl: its LP ended with {ending}."
        return lp.point().values.clip(0, 1)
