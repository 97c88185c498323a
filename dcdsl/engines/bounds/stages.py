"""Ever better lower bounds for any instance.

First come the quick bound and the dual ascents. Then come stages of the Lagrangian, each on the
edges that a forest cheaper than the known one may still use. The first has one branching for the
whole forest, which converges soonest. Later ones give the leading roots layers of their own, as
many as the size allows. The larger the graph, the more of the time stays with the ascents.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import count

import numpy as np

from dcdsl.engines.bounds.ascents import Ascents
from dcdsl.engines.bounds.edge_bounds import column_bounds, distance_bounds, edge_bounds
from dcdsl.engines.bounds.formulation import formulate
from dcdsl.engines.bounds.lagrangian import Lagrangian
from dcdsl.engines.bounds.root_order import choose_anchors, claims_of, reaches
from dcdsl.engines.bounds.tuning import TUNING, Tuning
from dcdsl.engines.bounds.voronoi import quick_bound, quick_work
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.model.instance import Instance, project
from dcdsl.model.rule_kinds import built_in_part
from dcdsl.reductions.rewrite import renumbered
from dcdsl.streams.combine import Cursor, Stage, in_sequence
from dcdsl.streams.precision import is_closed, rounded_up
from dcdsl.streams.protocol import Known, Progress, Stream


def bounds(
    instance: Instance, known: Known, meanwhile: Stage | None = None, tuning: Tuning = TUNING
) -> Stream:
    """Yield rising bounds for a feasible instance, and on its edges. On a large one it has no end.

    Once they rise slowly, most of the time goes to `meanwhile`.
    Rules written in Python are relaxed away. There are no edge bounds then, since a minimal forest
    may hold an edge for such a rule alone.
    """
    run, edges = Bounds(instance, known, tuning), instance.edge_count
    yield from run.open()
    if run.is_closed:
        return
    ascents = Ascents(built_in_part(instance), (yield Progress()), tuning)
    yield from run.follow(ascents.until_stalled())
    is_large = edges > tuning.most_edges_beside_ascents
    with (
        Cursor(run.follow(ascents.endless())) as refining,
        Cursor(run.stages()) as cutting,
        Cursor(meanwhile or partial(in_sequence, [])) as other,
    ):
        while not (is_large and ascents.see_every_rule) and not cutting.has_ended:
            yield from cutting.run((yield Progress()), 3 * tuning.slice_seconds)
            if edges > tuning.most_edges_without_ascents and run.bound <= ascents.height:
                yield from refining.run(known := (yield Progress()), tuning.slice_seconds)
                if run.bound > (1 - tuning.narrow_gap) * known.cost:
                    yield from other.run((yield Progress()), 8 * tuning.slice_seconds)
        while is_large and not refining.has_ended:
            yield from refining.run((yield Progress()), tuning.slice_seconds)
            yield from other.run((yield Progress()), 2 * tuning.slice_seconds)


class Bounds:
    """What one stream has proved. Nothing is claimed beyond the cost that there is to beat."""

    def __init__(self, instance: Instance, known: Known, tuning: Tuning = TUNING) -> None:
        self._instance, self._known, self._tuning = built_in_part(instance), known, tuning
        self._reports_edges = not instance.own_constraints
        self.bound, self._edge_bound = 0.0, np.zeros(instance.edge_count)

    @property
    def is_closed(self) -> bool:
        bound = max(self.bound, self._known.lower_bound)
        is_free = not self._instance.is_core.any()
        return is_free or is_closed(self._known.cost, bound, self._instance.has_whole_costs)

    def open(self) -> Stream:
        instance, tuning = self._instance, self._tuning
        scan = 2 * tuning.seconds_per_searched_edge * instance.edge_count
        yield from self._report(quick_bound(instance, tuning), quick_work(instance, tuning))
        if self.is_closed:
            return
        yield from self._report(0.0, scan, self._rounded(distance_bounds(instance)))

    def follow(self, stream: Stream) -> Stream:
        """Pass on the bounds of another stream, until the gap is closed."""
        with Cursor(stream) as cursor:
            while not self.is_closed and (progress := cursor.advance(self._known)) is not None:
                yield from self._report(progress.lower_bound, progress.work)

    def stages(self) -> Stream:
        """Go on while a stage would have more layers than the last, or clearly fewer edges."""
        instance, last_edges, last_layers, wanted_layers = self._instance, math.inf, 0, 0
        tuning = self._tuning
        while not self.is_closed:
            usable = self._edge_bound < self._known.cost
            edges, stays = int(usable.sum()), _touched_or_core(instance, usable)
            layers = max(min(wanted_layers, tuning.most_layered_edges // max(edges, 1) - 1), 0)
            is_new = layers > last_layers or edges < 0.8 * last_edges
            if not is_new or edges + 3 * stays.sum() > tuning.largest_stage:
                return
            part, origin = project(instance, renumbered(stays), keep=usable)
            if not part.is_feasible(as_ids(np.arange(part.edge_count))):
                yield from self._report(self._known.cost, 0.0)
                return
            claims = claims_of(part)
            anchors = choose_anchors(part, claims, reaches(part, claims, tuning.measuring_budget))
            scan = tuning.seconds_per_searched_edge * instance.edge_count
            yield from self._report(0.0, tuning.seconds_per_stage + scan)
            model = formulate(part, claims, anchors, layers, tuning.most_flows)
            lagrangian = Lagrangian(part, anchors, model, tuning)
            yield from self._report(
                0.0, tuning.seconds_per_stage + tuning.seconds_per_column * len(model.cost)
            )
            yield from self._converge(part, origin, lagrangian)
            last_edges, last_layers = edges, layers
            wanted_layers = anchors.leading if len(anchors.nodes) > 1 else 0

    def _converge(self, part: Instance, origin: Ids, lagrangian: Lagrangian) -> Stream:
        """Ascend until the bound stalls, and fix columns by their bounds on the way."""
        model, unit = lagrangian.model, _cost_unit(part, self.bound)
        tuning = self._tuning
        work, best, period = 0.0, [0.0], tuning.rounds_per_fixing
        for rounds in count(1):
            fewest, most = tuning.rounds_to_fine_steps
            progress = max(rounds / most, min(work / tuning.work_to_fine_steps, rounds / fewest))
            stiffness = unit * max(3 * 0.1 ** min(progress, 1) / max(progress, 1), 0.1)
            for spent in lagrangian.advance(stiffness):
                work += spent
                yield from self._report(0.0, spent)
            proof, edge_bound, spent = lagrangian.proof(), None, lagrangian.take_work()
            best.append(max(best[-1], proof.bound))
            if rounds % period == 0 and proof.bound > best[-1 - period]:
                column_bound = self._rounded(
                    column_bounds(part, model, lagrangian.is_usable, proof)
                )
                lagrangian.forbid((column_bound >= self._known.cost) & ~model.is_forced)
                edge_bound = np.zeros(len(self._edge_bound))
                edge_bound[origin] = edge_bounds(part, model, column_bound)
                fixed = len(column_bound) + len(edge_bound) / 5
                spent += tuning.seconds_per_fixing + tuning.seconds_per_fixed_column * fixed
            work += spent
            yield from self._report(proof.bound, spent, edge_bound)
            if self.is_closed or (progress > 0.5 and _has_stalled(best, self._known.cost)):
                return

    def _report(self, bound: float, work: float, edge_bound: Costs | None = None) -> Stream:
        self.bound = max(self.bound, min(bound, self._known.cost))
        if edge_bound is not None:
            edge_bound = self._edge_bound = np.fmax(
                self._edge_bound, np.minimum(edge_bound, self._known.cost)
            )
        edge_bound = edge_bound if self._reports_edges else None
        self._known = yield Progress(lower_bound=self.bound, work=work, edge_bound=edge_bound)

    def _rounded(self, least_costs: Costs) -> Costs:
        return rounded_up(least_costs, self._instance.has_whole_costs)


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
