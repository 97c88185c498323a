"""Solving apart what hangs from a single node of a rooted tree for prizes.

If the tree holds that node, it may as well hold the best tree of the part that hangs there. Small
gaps in many such parts would multiply the branches of one search over them all.
"""

from __future__ import annotations

from collections.abc import Callable, Generator

import numpy as np

from dcdsl.engines.priced_tree.presolve import Presolved, contracted
from dcdsl.engines.priced_tree.problem import Plan, PricedTree
from dcdsl.kernels.arrays import NONE, as_ids, group_by
from dcdsl.kernels.graph import build_graph
from dcdsl.reductions.kernels.depth_first import depth_first
from dcdsl.streams.protocol import Known, Progress

Solver = Callable[[PricedTree], Generator[Progress, Known, Plan | None]]
"""Returns an optimal plan, or None if it has no proof."""


def without_hanging_parts(
    problem: PricedTree, root: int, solve: Solver, least_nodes: int
) -> Generator[Progress, Known, Presolved | None]:
    """Contract the optimal tree of each part with up to half of the nodes, and drop its rest.

    The root is required, and there are no node costs.
    """
    graph, count = problem.graph, problem.node_count
    tree = depth_first(graph, as_ids([root]))
    size = tree.stop - tree.place
    hangs = (tree.parent != NONE) & (tree.low >= tree.place[tree.parent])
    hangs &= (size >= least_nodes) & (2 * size <= count) & ~problem.is_leaf[tree.parent]
    at_place, tops, end = np.zeros(count, np.int32), [], 0
    reached = np.flatnonzero(tree.place != NONE)
    at_place[tree.place[reached]] = reached
    part = np.zeros(count, np.int32)
    for top in sorted(np.flatnonzero(hangs).tolist(), key=tree.place.__getitem__):
        if tree.place[top] >= end:
            tops.append(top)
            part[at_place[tree.place[top] : (end := tree.stop[top])]] = len(tops)

    first, by_part = group_by(np.maximum(part[graph.tail], part[graph.head]), len(tops) + 1)
    is_sure, is_dropped = np.zeros(len(graph.cost), np.bool_), np.zeros(count, np.bool_)
    for number, top in enumerate(tops, 1):
        nodes, edges = (
            at_place[tree.place[top] : tree.stop[top]],
            by_part[first[number] : first[number + 1]],
        )
        # The node that the part hangs from comes before it, and becomes node 0.
        tail, head = (
            np.maximum(tree.place[ends[edges]] - tree.place[top] + 1, 0)
            for ends in (graph.tail, graph.head)
        )
        own = PricedTree(
            build_graph(len(nodes) + 1, tail, head, graph.cost[edges]),
            np.append(np.inf, problem.prize[nodes]),
            np.append(False, problem.is_leaf[nodes]),
            np.zeros(len(nodes) + 1, np.int64),
        )
        if (plan := (yield from solve(own))) is not None:
            is_sure[edges[plan.edges]] = is_dropped[nodes[~plan.is_member[1:]]] = True
    return contracted(problem, is_sure, is_dropped) if is_sure.any() or is_dropped.any() else None
