"""A priced tree with a root and edge costs alone, as a Steiner tree.

Each node with a prize gets a terminal of its own, which hangs from that node, or from the root at
the prize. A leaf is that terminal itself. All edges of such a terminal are dearer by a surcharge,
so that no tree gains by passing through it. A bound carries over whatever the surcharges are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.priced_tree.duals import Choices
from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.shortest_paths import regions
from dcdsl.model.instance import Instance
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.streams.precision import EPSILON, is_exact


class Restated(NamedTuple):
    """A tree of the instance costs `shift` more than its first `edge_count` edges with the prizes
    that they forgo. Floats may err by `doubt`."""

    instance: Instance
    node_count: int
    edge_count: int
    shift: float
    doubt: float

    def cost_for(self, value: float) -> float:
        return value + self.shift

    def bound_from(self, bound: float) -> float:
        return bound * (1 - self.doubt) - self.shift - abs(self.shift) * self.doubt

    def members(self, edges: Ids) -> Mask:
        graph, is_member = self.instance.graph, np.zeros(self.node_count, np.bool_)
        real = edges[edges < self.edge_count]
        is_member[graph.tail[real]] = is_member[graph.head[real]] = True
        return is_member


def as_steiner_tree(choices: Choices) -> Restated | None:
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
    doubt = 0.0 if is_whole else 64 * EPSILON
    return Restated(
        tree_instance(larger, terminals),
        count,
        len(graph.cost),
        surcharges - problem.forgone,
        doubt,
    )
