"""What the layers of a model share: the builder, and the graph's arcs as arrays."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.branch_and_cut.demands import ModelBuilder
from dcdsl.engines.branch_and_cut.kernels.flow_cuts import Arcs
from dcdsl.engines.branch_and_cut.tuning import Tuning
from dcdsl.kernels.arrays import Ids, Mask, Sums, as_ids, group_by, owners
from dcdsl.kernels.graph import twin_arcs
from dcdsl.model.instance import Instance

ARC_RANK, BLANK_RANK, CHOICE_RANK, LEADER_RANK = range(4)
"""Ranks for branching. A choice is that of an edge, of a node with features, or of a tree."""


class ArcIndex:
    """Arc a runs from `origin[a]` to `target[a]`. `touched` has a column for each node."""

    def __init__(self, instance: Instance, tuning: Tuning) -> None:
        self.tuning = tuning
        self.instance, self.builder, graph = instance, ModelBuilder(), instance.graph
        self.nodes, self.edges = np.arange(instance.node_count), np.arange(instance.edge_count)
        self.arcs = np.arange(len(graph.arc_head))
        self.origin, self.target = graph.arc_head, owners(graph.first_arc)
        self.arcs_of_edge = group_by(graph.arc_edge, len(self.edges))[1].reshape(-1, 2).T
        self.twin = twin_arcs(graph)
        # A blank node is never a leaf.
        self.is_blank = (np.diff(instance.rules.first_entry) == 0) & ~instance.is_core
        self.node_rank = np.where(self.is_blank, BLANK_RANK, CHOICE_RANK)
        self.touched = self.builder.columns(
            len(self.nodes), cost=graph.node_cost, lower=instance.is_core, rank=self.node_rank
        )
        self._layers: list[Ids] = []

    def layer(self, columns: Ids) -> int:
        """Number a set of columns, one for each arc, in which cuts are sought."""
        self._layers.append(columns)
        return len(self._layers) - 1

    def rows_at(self, at: Mask, *terms: tuple[Sums | Ids, Ids | int, int], lazy: bool) -> None:
        """Add a row for each of these nodes, from terms that are listed for all nodes."""
        row = np.cumsum(at) - 1
        kept = [
            (row[nodes[at[nodes]]], np.broadcast_to(columns, nodes.shape)[at[nodes]], value)
            for nodes, columns, value in terms
        ]
        self.builder.rows(int(at.sum()), *kept, lazy=lazy)

    def finished_arcs(self) -> Arcs:
        columns = as_ids(self._layers).reshape(len(self._layers), len(self.arcs))
        return Arcs(as_ids(self.instance.graph.first_arc), as_ids(self.origin), self.twin, columns)
