"""A priced tree with a root and edge costs alone, as a Steiner tree.

Each node with a prize gets a terminal of its own, which hangs from that node, or from the root at
the prize. A leaf is that terminal itself. All edges of such a terminal are dearer by a surcharge,
so that no tree gains by passing through it. A bound carries over whatever the surcharges are.
"""

from __future__ import annotations

import numpy as np

from dcdsl.engines.priced_tree.duals import Choices
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.shortest_paths import regions
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.reductions.reduction import Reduction, Ways
from dcdsl.streams.precision import EPSILON, is_exact


def as_steiner_tree(choices: Choices) -> Reduction | None:
    """Restate the choices at their one root, or return None if it cannot reach a required node."""
    problem, (root,) = choices.problem, choices.roots
    graph, count = problem.graph, problem.node_count
    distance = regions(graph, choices.roots, problem.arc_cost).distance
    is_required = choices.is_required.copy()
    is_required[root] = True
    if (distance[is_required] == np.inf).any():
        return None
    is_priced = (problem.prize > 0) & ~is_required
    hung, leaves = np.flatnonzero(is_priced & ~problem.is_leaf), np.flatnonzero(problem.is_leaf)
    distance[distance == np.inf] = 0
    furthest = np.zeros(count)
    np.maximum.at(furthest, problem.arc_tail, distance.take(graph.arc_head))
    surcharge = np.where(problem.is_leaf, furthest, distance)
    surcharge += surcharge > 0 if problem.cost_step else surcharge / 64
    on_leaf, own = surcharge * problem.is_leaf, count + np.arange(len(hung))
    spare = leaves[~is_required[leaves]]
    priced = np.append(hung, spare)
    larger = build_graph(
        count + len(hung),
        np.concatenate((graph.tail, hung, np.full(len(priced), root))),
        np.concatenate((graph.head, own, own, spare)),
        np.concatenate(
            (
                graph.cost + on_leaf[graph.tail] + on_leaf[graph.head],
                surcharge[hung],
                surcharge[priced] + problem.prize[priced],
            )
        ),
    )
    terminals = as_ids(np.append(np.flatnonzero(is_required | problem.is_leaf), own))
    surcharges = float(surcharge[hung].sum() + on_leaf.sum())
    is_whole = is_exact(4 * float(larger.cost.sum()) + problem.forgone, bool(problem.cost_step))
    operations, shift = 0 if is_whole else 64, surcharges - problem.forgone
    offset = -shift - abs(shift) * operations * EPSILON
    ways = Ways(lambda edges: edges[edges < len(graph.cost)])
    return Reduction(tree_instance(larger, terminals), ways, offset, operations=operations)
