"""The linear relaxation of Group and Covering Steiner on a rooted tree, and its roundings."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask

_NEGLIGIBLE = 1e-6
"""A share of a need that is lost in the solver's tolerances. Later phases collect such members."""
_QUARTER = 0.25 - 1e-5
"""Less the noise of the LP solver."""


class RootedTree(NamedTuple):
    """Node v hangs from `parent[v]`, a lower number, by an edge of `cost[v]`. Node 0 is the root.

    It stands for the node `original[v]` of the graph, or is a branching with NONE there.
    """

    parent: list[int]
    cost: Costs
    original: Ids


class Group(NamedTuple):
    """A subtree must collect `need` from the members, none of which weighs more than that."""

    weights: Mapping[int, int]
    need: int


class FractionalTree(NamedTuple):
    """How much of the edge above each node is bought, and of each group's members is used."""

    bought: Costs
    used: list[dict[int, float]]


def relaxation(parent: Sequence[int], cost: Costs, groups: Sequence[Group]) -> FractionalTree:
    """Send each group's need up from its members, within each edge's share of that need.

    An edge is bought no more than the edge above it, and a member used no more than its edge.
    """
    program = _Program()
    scale = float(cost.max()) or 1.0
    for node, edge_cost in enumerate(cost.tolist()):
        program.column(edge_cost / scale)
        if node:
            program.row({node: 1, parent[node]: -1}, -math.inf, 0)
    uses = [_add_group(program, parent, group) for group in groups]
    values = program.solved()
    bought = values[: len(parent)]
    bought[0] = 1
    for node in range(1, len(parent)):  # undo the solver's noise
        bought[node] = min(bought[node], bought[parent[node]])
    used = [{node: min(values[use[node]], bought[node]) for node in use} for use in uses]
    return FractionalTree(bought, used)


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


def hit_groups(tree: RootedTree, groups: Sequence[Group], rng: np.random.Generator) -> Mask:
    """Return the nodes of a subtree with a member of each group (Garg, Konjevod and Ravi).

    With g groups of at most N members and H = 1 + floor(log2 2N), a pass hits a group with
    probability at least 1 / (1 + 4H). The expected cost is 1 + (1 + 4H)(1 + ln g) times the LP's.
    """
    shares = relaxation(tree.parent, tree.cost, groups).bought
    reached = np.zeros(len(tree.parent), np.bool_)
    while groups := _unmet(groups, reached):
        reached |= sampled(tree.parent, shares, rng)
    return reached


def cover_groups(tree: RootedTree, groups: Sequence[Group], rng: np.random.Generator) -> Mask:
    """Return the nodes of a subtree that meets each group's need (Gupta and Srinivasan).

    A phase either halves the need of half the groups for 4 times its LP, or finishes a third of
    them in expectation for 64H times its LP, where H = 1 + floor(log2 8N). With needs of at most
    K the expected ratio is O(log g (log N + log K)).
    """
    reached = np.zeros(len(tree.parent), np.bool_)
    while groups := _unmet(groups, reached):
        shares, used = relaxation(tree.parent, np.where(reached, 0.0, tree.cost), groups)
        concentrated = [g for g, use in zip(groups, used, strict=True) if _is_concentrated(g, use)]
        if 2 * len(concentrated) >= len(groups):
            reached |= shares >= _QUARTER
            assert all(2 * _collected(group, reached) >= group.need for group in concentrated)
        else:
            classes = (8 * max(len(group.weights) for group in groups)).bit_length()
            reached |= sampled(tree.parent, np.minimum(1, 64 * classes * shares), rng)
    return reached


def sampled(parent: Sequence[int], shares: Costs, rng: np.random.Generator) -> Mask:
    """Draw a subtree at the root that holds each node with the probability of its share."""
    survives = rng.random(len(parent)) * shares[[0, *parent[1:]]] < shares
    survives[0] = True
    for node in range(1, len(parent)):
        survives[node] &= survives[parent[node]]
    return survives


def _unmet(groups: Sequence[Group], reached: Mask) -> list[Group]:
    """Return what is left of each group. Uncapped weights would make the next LP too weak."""
    return [
        Group({node: min(w, need) for node, w in group.weights.items() if not reached[node]}, need)
        for group in groups
        if (need := group.need - _collected(group, reached)) > 0
    ]


def _collected(group: Group, reached: Mask) -> int:
    return sum(weight for node, weight in group.weights.items() if reached[node])


def _is_concentrated(group: Group, used: dict[int, float]) -> bool:
    """Tell whether the members that are used by a quarter carry half of the need."""
    heavy = [node for node, share in used.items() if share >= _QUARTER]
    carried = sum(group.weights[node] * used[node] for node in heavy)
    whole = sum(group.weights[node] for node in heavy)
    return carried >= 2 * _QUARTER * group.need and 2 * whole >= group.need
