"""Finding the rows that a solution of the LP violates."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcdsl.engines.branch_and_cut.charge_layers import ChargeLayer
from dcdsl.engines.branch_and_cut.demands import records
from dcdsl.engines.branch_and_cut.formulation import Model
from dcdsl.engines.branch_and_cut.kernels.deficit_cuts import Near, find_deficits
from dcdsl.engines.branch_and_cut.kernels.flow_cuts import (
    DEFICIT,
    Arcs,
    Demand,
    FlowNode,
    Member,
    cut_demands,
)
from dcdsl.engines.branch_and_cut.kernels.grown_cuts import grow_cuts
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Table, as_ids, columns, table
from dcdsl.kernels.feature_sums import empty_sums
from dcdsl.kernels.union_find import leaders
from dcdsl.lp.builder import rows_from
from dcdsl.lp.kernels.rows import ONE, Rows, leading, room_for
from dcdsl.model.instance import Instance


class Separator:
    """Owns the workspaces of the kernels. A large problem is gone through over several calls."""

    def __init__(self, instance: Instance, model: Model) -> None:
        self.work = 0.0
        self._instance, self._model, self._tuning = instance, model, model.tuning
        self._thin = model.arcs
        self._calls = self._next_demand = 0
        self._term_room = self._tuning.most_terms + len(model.arcs.origin) + 2 * instance.node_count

    def thin_out(self, is_held: Mask) -> None:
        """Search only the edges that have a column in the LP."""
        arcs, graph = self._model.arcs, self._instance.graph
        stays = is_held[self._model.edge_columns].sum(axis=0)[graph.arc_edge] > 0
        before = as_ids(np.concatenate(([0], np.cumsum(stays))))
        kept = np.ascontiguousarray(arcs.column[:, stays])
        self._thin = Arcs(before[arcs.first], arcs.origin[stays], before[arcs.twin[stays]], kept)
        rates = self._tuning
        self.work += rates.seconds_per_thinning + rates.seconds_per_thinned_arc * arcs.column.size

    def cuts(self, values: Costs) -> list[Rows]:
        """Return violated rows. Part of the search is random, so another call may find more."""
        model = self._model
        self._calls += 1
        demands: Any = np.roll(columns(model.demands.table), -self._next_demand)
        rows, done = self._flow_cuts(values, demands, model.demands.members)
        self._next_demand = (self._next_demand + done) % max(len(demands), 1)
        found = [rows]
        for layer in model.charges:
            found += [self._deficit_cuts(values, layer, level) for level in self._levels(layer)]
        if model.undirected != NONE:
            found.append(self._grown_cuts(values))
        return [rows for rows in found if len(rows.first) > 1]

    def cuts_around(self, edges: Ids) -> Rows:
        """Ask for an edge out of each component that is unsatisfied, as judged in integers."""
        graph = self._instance.graph
        part = leaders(graph, edges)
        is_failing = self._instance.failing_parts(part)
        row, count = np.cumsum(is_failing) - 1, int(is_failing.sum())
        terms = []
        for here, there in ((graph.tail, graph.head), (graph.head, graph.tail)):
            leaves = is_failing[part[here]] & (part[here] != part[there])
            terms.append((row[part[here[leaves]]], self._model.edge_columns[:, leaves], 1))
        rates, size = self._tuning, self._model.edge_columns.size
        self.work += rates.seconds_per_component_cut + rates.seconds_per_component_cut_column * size
        return rows_from(count, *terms, (np.arange(count), ONE, -1))

    def _flow_cuts(
        self, values: Costs, demands: Table[Demand], members: Table[Member]
    ) -> tuple[Rows, int]:
        rows, steps = room_for(self._tuning.most_cuts, self._term_room), np.zeros(1, np.int64)
        state = table(FlowNode, self._instance.node_count)
        count, done = cut_demands(
            *(self._thin, self._model.arcs, values, demands, self._model.demands.sources, members),
            *(self._tuning.most_steps, state, np.empty(len(self._thin.origin)), steps, rows),
        )
        self._count(int(steps[0]))
        return leading(rows, count), done

    def _levels(self, layer: ChargeLayer) -> list[float]:
        """Choose how to round the shares. At level 0 they play no part."""
        has_share, level = layer.share != NONE, 0.5 if self._calls % 2 else 0.99
        if not has_share.any():
            return [0.0]
        return [0.0, level] if (layer.charge[has_share] > 0).all() else [level]

    def _deficit_cuts(self, values: Costs, layer: ChargeLayer, level: float) -> Rows:
        """Choose each set's charged nodes by tabu search, and its other nodes by a minimum cut.

        Shares from `level` up are rounded to 1, which takes their columns out of the row.
        """
        count = self._instance.node_count
        has_share = layer.share != NONE
        share = np.where(has_share, np.maximum(values[layer.share], 0), 1.0)
        is_term, size = share < level, abs(layer.charge)
        charge = np.minimum(layer.charge, 0) * (is_term | ~has_share)
        charge += np.maximum(layer.charge, 0) * ~is_term
        relief: Costs = np.where(is_term, size * share, 0.0)
        seeds = self._some(as_ids(np.flatnonzero(charge < 0)))
        moves = min(count + 10, self._tuning.most_flips)
        first, nodes = np.zeros(len(seeds) + 1, np.int64), np.empty(len(seeds) * moves, np.int32)
        unit = float(size[layer.charge < 0].mean())
        sets, steps = find_deficits(
            *(self._thin, layer.number, values, charge, relief, unit, seeds, moves, self._calls),
            *(np.full(count, NONE, np.int32), table(Near, count), first, nodes),
        )
        self._count(2 * steps)
        if sets == 0:
            return room_for(0, 0)
        nodes, starts, ends = nodes[: first[sets]], first[:sets], first[1 : sets + 1]
        need = -np.add.reduceat(charge[nodes], starts)
        # Many seeds find the same charged nodes, which a sum of hashes tells.
        marks = (nodes.astype(np.int64) * 0x9E3779B1 % 1000003) ** 2 * (size[nodes] > 0)
        _, new = np.unique(np.add.reduceat(marks, starts), return_index=True)
        largest = np.maximum.reduceat((size * is_term)[nodes], starts)[new]
        new = new[largest / self._tuning.largest_value < need[new]]
        demands = records(
            Demand, DEFICIT, layer.number, ONE, need[new], *layer.sources, starts[new], ends[new]
        )
        weights = np.where(is_term, layer.charge, charge)
        members = records(
            Member, nodes, weights[nodes], np.where(is_term, layer.share, NONE)[nodes]
        )
        return self._flow_cuts(values, demands, members)[0]

    def _grown_cuts(self, values: Costs) -> Rows:
        instance, seeds = self._instance, self._some(self._instance.cores)
        rows = room_for(len(seeds), self._term_room)
        count, steps = grow_cuts(
            *(self._model.arcs, self._model.undirected, values, instance.rules),
            *(empty_sums(instance.rules), seeds, self._tuning.most_grown),
            *(np.zeros(instance.node_count), np.empty(instance.node_count, np.int32), rows),
        )
        self._count(steps)
        return leading(rows, count)

    def _count(self, steps: int) -> None:
        rates = self._tuning
        self.work += rates.seconds_per_separation + rates.seconds_per_separation_step * steps

    def _some(self, seeds: Ids) -> Ids:
        """Return a share of the seeds, a different one in each call."""
        shares = -(-len(seeds) // self._tuning.most_seeds) or 1
        return as_ids(seeds[self._calls % shares :: shares])
