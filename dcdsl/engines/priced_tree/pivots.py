"""Choosing the node, or the cluster, on which to split a branch."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.priced_tree.branches import Branch
from dcdsl.engines.priced_tree.duals import Choices, Duals
from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.kernels.arrays import Mask, as_ids
from dcdsl.kernels.shortest_paths import regions


def pivot(branch: Branch, is_free: Mask, tree: Tree, duals: Duals) -> int:
    """Choose the dearest root, or else the free node at which the duals' tree branches most.

    A node that the best tree does without is more in doubt, and one with funds left is less so.
    """
    choices, problem = branch.choices, branch.choices.problem
    if len(roots := choices.roots[is_free[choices.roots]]) and len(choices.roots) > 1:
        worth = problem.prize[roots] + problem.weight[roots]
        return int(roots[np.lexsort((worth, duals.is_reached[roots]))[-1]])
    is_paid = (duals.leaving == 0) & choices.is_open
    score = np.bincount(problem.arc_tail[is_paid], minlength=len(is_free)) / len(is_paid)
    score[tree.nodes] += 1 + np.bincount(tree.parent[1:], minlength=len(tree.nodes))
    if branch.favourite is not None:
        score[tree.nodes[~branch.favourite[tree.nodes]]] += len(score)
    score[duals.ascent.funds > 0] /= len(score)
    return int(np.where(is_free, score, -1).argmax())


def disputed_cluster(
    choices: Choices, is_free: Mask, light: Duals | None, heavy: Duals
) -> Mask | None:
    """Mark a ball in what only the higher price reaches, halfway out to what both do."""
    problem = choices.problem
    is_agreed = choices.is_required.copy()
    if light is not None and (len(choices.roots) == 1 or is_agreed.any()):
        is_agreed |= light.is_reached
    if len(choices.roots) == 1:
        is_agreed[choices.roots] = True
    weight = np.where(heavy.is_reached & is_free & ~is_agreed, heavy.weight, 0)
    if not weight.any():
        return None
    arc_cost = np.where(
        choices.is_open | choices.is_open.take(problem.opposite), problem.graph.arc_cost, np.inf
    )
    centre = int(weight.argmax())
    distance = regions(problem.graph, as_ids([centre]), arc_cost).distance
    nodes = np.flatnonzero(weight)
    nodes = nodes[np.argsort(distance[nodes], kind="stable")]
    half = nodes[np.searchsorted(np.cumsum(weight[nodes]), weight.sum() / 2)]
    radius = min(distance[half], distance[is_agreed].min(initial=np.inf) / 2)
    is_near = (distance < radius) & is_free & ~problem.is_leaf
    if problem.is_leaf[centre] or not is_near.any():
        return np.asarray(np.arange(len(is_free)) == centre)
    return np.asarray(is_near)
