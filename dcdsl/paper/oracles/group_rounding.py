"""Rounding the relaxations of Group Steiner and Covering Steiner on a rooted tree."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dcdsl.kernels.arrays import Costs, Mask
from dcdsl.paper.oracles.group_embedding import RootedTree
from dcdsl.paper.oracles.group_lp import Group, relaxation

_QUARTER = 0.25 - 1e-5
"""Less the noise of the LP solver."""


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
