"""What a forest must cost if it uses a given column or edge."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.bounds.formulation import Formulation
from dcdsl.engines.bounds.lagrangian import Proof
from dcdsl.kernels.arrays import Costs, Mask, as_ids
from dcdsl.kernels.shortest_paths import regions
from dcdsl.model.instance import Instance
from dcdsl.streams.precision import rounded_down


def distance_bounds(instance: Instance) -> Costs:
    """Each tree of a minimal forest holds a core, so it pays for the way from there to an edge."""
    graph = instance.graph
    distance = regions(graph, instance.cores).distance
    bounds: Costs = np.minimum(distance[graph.tail], distance[graph.head]) + graph.cost
    return rounded_down(bounds, instance.node_count + 8)


def column_bounds(instance: Instance, model: Formulation, is_usable: Mask, proof: Proof) -> Costs:
    """Bound the cost of the minimal forests, made of usable columns, that use each column.

    An arc lies on a path from a root to a node that a constraint can see, and the forest pays the
    reduced costs of all of that path on top of the bound.
    """
    graph, arc_count = instance.graph, len(model.twin)
    extra = np.where(is_usable, np.where(model.is_forced, 0, proof.reduced.clip(min=0)), np.inf)
    width = arc_count + 2 * instance.node_count
    branchings = extra[: width * (model.layers + 1)].reshape(-1, width)
    entering = branchings[:, :arc_count] + branchings[:, arc_count + graph.arc_head]
    length = entering[0] + (entering[1:].min(axis=0) if model.layers else 0)

    roots = as_ids(np.flatnonzero(is_usable[width - instance.node_count : width]))
    leaves = as_ids(np.flatnonzero(instance.is_core | (np.diff(instance.rules.first_entry) > 0)))
    above = regions(graph, roots, length).distance
    below = regions(graph, leaves, length[model.twin]).distance
    branchings[0, :arc_count] = above[graph.arc_head[model.twin]] + length + below[graph.arc_head]
    np.maximum(branchings[1:], branchings[0], out=branchings[1:])
    bounds: Costs = proof.bound + extra
    return bounds


def edge_bounds(instance: Instance, model: Formulation, bounds: Costs) -> Costs:
    """Return for each edge the lower bound of its two arcs. A loop is in no forest."""
    arcs = bounds[: len(model.twin)]
    edges = np.full(instance.edge_count, np.inf)
    edges[instance.graph.arc_edge] = np.minimum(arcs, arcs[model.twin])
    return edges
