"""Ever better lower bounds for any instance.

First come the quick bound and, on larger graphs, dual ascent through a hub. Then come stages of
Lagrangian ascent, each on the edges that a forest cheaper than the known one may still use. The
first has one branching for the whole forest, which converges soonest. Later ones give the leading
roots layers of their own, as many as the size allows.
"""

from __future__ import annotations

import math
from itertools import count

import numpy as np

from dcdsl.algorithms.bounds.edge_bounds import column_floors, distance_floors, edge_bounds
from dcdsl.algorithms.bounds.formulation import formulate
from dcdsl.algorithms.bounds.lagrangian import Ascent
from dcdsl.algorithms.bounds.root_order import choose_anchors, claims_of
from dcdsl.algorithms.bounds.super_root import hub_bounds
from dcdsl.algorithms.bounds.voronoi import quick_bound, quick_work
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.model.instance import Instance, project
from dcdsl.model.rule_kinds import built_in_part
from dcdsl.reductions.rewrite import renumbered
from dcdsl.streams.precision import is_closed, rounded_up
from dcdsl.streams.protocol import Known, Progress, Stream

_LEAST_EDGES_FOR_HUB = 3000
"""On fewer edges than this the Lagrangian soon beats the hub."""
_LARGEST_STAGE = 250_000
"""With more edges than this, and a node counting as three, a round would take too long."""
_MOST_LAYERED_EDGES = 30_000
"""How many edges the branchings of one stage may have together."""
_ROUNDS_PER_FLOOR = 8


def bounds(instance: Instance, known: Known) -> Stream:
    """Yield rising bounds and edge floors for a feasible instance, until they have converged.

    Rules written in Python are relaxed away. There are no floors then, since a minimal forest may
    hold an edge for such a rule alone.
    """
    run = _Run(instance, known)
    yield from run.open()
    if not run.is_closed:
        yield from run.stages()


class _Run:
    """What one stream has proved. Nothing is claimed beyond the cost that there is to beat."""

    def __init__(self, instance: Instance, known: Known) -> None:
        self._instance, self._known = built_in_part(instance), known
        self._reports_floors = not instance.own_constraints
        self._bound, self._floor = 0.0, np.zeros(instance.edge_count)

    @property
    def is_closed(self) -> bool:
        bound = max(self._bound, self._known.lower_bound)
        is_free = not self._instance.is_core.any()
        return is_free or is_closed(self._known.cost, bound, self._instance.has_whole_costs)

    def open(self) -> Stream:
        instance, scan = self._instance, 3e-7 * self._instance.edge_count
        yield from self._report(quick_bound(instance), quick_work(instance))
        if self.is_closed:
            return
        yield from self._report(0.0, scan, self._rounded(distance_floors(instance)))
        if instance.edge_count > _LEAST_EDGES_FOR_HUB:
            anchors = choose_anchors(instance, claims_of(instance))
            yield from self._report(0.0, scan)
            for progress in hub_bounds(instance, anchors, min(self._known.cost, 2 * self._bound)):
                yield from self._report(progress.lower_bound, progress.work)

    def stages(self) -> Stream:
        """Go on while a stage would have more layers than the last, or clearly fewer edges."""
        instance, last_edges, last_layers, wanted_layers = self._instance, math.inf, 0, 0
        while not self.is_closed:
            usable = self._floor < self._known.cost
            edges, stays = int(usable.sum()), _touched_or_core(instance, usable)
            layers = max(min(wanted_layers, _MOST_LAYERED_EDGES // max(edges, 1) - 1), 0)
            is_new = layers > last_layers or edges < 0.8 * last_edges
            if not is_new or edges + 3 * stays.sum() > _LARGEST_STAGE:
                return
            part, origin = project(instance, renumbered(stays), keep=usable)
            if not part.is_feasible(as_ids(np.arange(part.edge_count))):
                yield from self._report(self._known.cost, 0.0)
                return
            claims = claims_of(part)
            anchors = choose_anchors(part, claims)
            yield from self._report(0.0, 0.002 + 2e-7 * instance.edge_count)
            ascent = Ascent(part, anchors, formulate(part, claims, anchors, layers))
            yield from self._report(0.0, 0.002 + 4e-7 * len(ascent.model.cost))
            yield from self._converge(part, origin, ascent)
            last_edges, last_layers = edges, layers
            wanted_layers = anchors.leading if len(anchors.nodes) > 1 else 0

    def _converge(self, part: Instance, origin: Ids, ascent: Ascent) -> Stream:
        """Ascend until the bound stalls, and fix columns by their floors on the way."""
        model, unit = ascent.model, _cost_unit(part, self._bound)
        work, best = 0.0, [0.0]
        for rounds in count(1):
            # At 1 the steps have become fine: after about a second, or sooner if rounds are quick.
            ripeness = max(rounds / 150, min(work / 0.8, rounds / 30))
            stiffness = unit * max(3 * 0.1 ** min(ripeness, 1) / max(ripeness, 1), 0.1)
            for spent in ascent.advance(stiffness):
                work += spent
                yield from self._report(0.0, spent)
            proof, floor, spent = ascent.proof(), None, ascent.take_work()
            best.append(max(best[-1], proof.bound))
            if rounds % _ROUNDS_PER_FLOOR == 0 and proof.bound > best[-1 - _ROUNDS_PER_FLOOR]:
                floors = self._rounded(column_floors(part, model, ascent.is_usable, proof))
                ascent.forbid((floors >= self._known.cost) & ~model.is_forced)
                floor = np.zeros(len(self._floor))
                floor[origin] = edge_bounds(part, model, floors)
                spent += 3e-4 + 5e-8 * len(floors) + 1e-8 * len(floor)
            work += spent
            yield from self._report(proof.bound, spent, floor)
            if self.is_closed or (ripeness > 0.5 and _has_stalled(best, self._known.cost)):
                return

    def _report(self, bound: float, work: float, floor: Costs | None = None) -> Stream:
        self._bound = max(self._bound, min(bound, self._known.cost))
        if floor is not None:
            floor = self._floor = np.fmax(self._floor, np.minimum(floor, self._known.cost))
        floor = floor if self._reports_floors else None
        self._known = yield Progress(lower_bound=self._bound, work=work, edge_bound=floor)

    def _rounded(self, floors: Costs) -> Costs:
        return rounded_up(floors, self._instance.has_whole_costs)


def _touched_or_core(instance: Instance, edges: Mask) -> Mask:
    stays = instance.is_core.copy()
    stays[instance.graph.tail[edges]] = stays[instance.graph.head[edges]] = True
    return stays


def _has_stalled(best: list[float], cost: float) -> bool:
    """Tell whether the last third of the rounds closed next to nothing of the gap."""
    gain, gap = best[-1] - best[len(best) * 2 // 3], min(cost - best[-1], best[-1] / 5)
    return len(best) > 45 and gain <= max(0.03 * gap, 1e-6 * best[-1])


def _cost_unit(instance: Instance, bound: float) -> float:
    """Guess by how much the edges that compete for a place in the forest differ in cost."""
    graph, nodes = instance.graph, instance.node_count
    costs = graph.cost + (graph.node_cost[graph.tail] + graph.node_cost[graph.head]) / 2
    cheap = np.sort(costs[costs > 0])[: 2 * nodes]
    typical = max(float(cheap[len(cheap) // 2]) if len(cheap) else 1.0, 0.3 * bound / nodes)
    return typical * min(1.0, math.sqrt(8 * nodes / len(costs)))
