"""What a run has proved by its quick bound, its ascents and the stages of its Lagrangian.

Each stage works on the edges that a forest cheaper than the known one may still use. The first has
one branching for the whole forest, which converges soonest. Later ones give the leading roots
layers of their own, as many as the size allows.
"""

from __future__ import annotations

import math
from itertools import count

import numpy as np

from dcdsl.engines.bounds.formulation import formulate
from dcdsl.engines.bounds.lagrangian import Lagrangian
from dcdsl.engines.bounds.root_order import choose_anchors, claims_of, reaches
from dcdsl.engines.bounds.voronoi import quick_bound, quick_work
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.shortest_paths import regions
from dcdsl.model.instance import Instance, Projection, project
from dcdsl.model.rule_kinds import built_in_part
from dcdsl.reductions.rewrite import renumbered
from dcdsl.streams.combine import Cursor
from dcdsl.streams.precision import is_closed, rounded_down, rounded_up
from dcdsl.streams.protocol import Known, Progress, Stream

_LARGEST_STAGE = 600_000
"""With more edges than this, and a node counting as three, a stage would take too much memory."""
_MOST_LAYERED_EDGES = 30_000
"""How many edges the layers of one stage may have together."""
_FEW_LAYERED_EDGES = 2500
"""With so few, rival leading roots get their layers in the first stage."""
_ROUNDS_PER_FIXING = 8
"""Fixing columns by their reduced costs takes about as long as a round."""


class Bounds:
    """Nothing is claimed beyond the cost that there is to beat.

    Rules written in Python are relaxed away. There are no edge bounds then, since a minimal forest
    may hold an edge for such a rule alone.
    """

    def __init__(self, instance: Instance, known: Known) -> None:
        self._instance, self._known = built_in_part(instance), known
        self._reports_edges = not instance.own_constraints
        self._scan = 6 * RATES.seconds_per_arc * instance.edge_count
        self.bound, self._edge_bound = 0.0, np.zeros(instance.edge_count)

    @property
    def is_closed(self) -> bool:
        bound = max(self.bound, self._known.lower_bound)
        is_free = not self._instance.is_core.any()
        return is_free or is_closed(self._known.cost, bound, self._instance.has_whole_costs)

    def open(self) -> Stream:
        """Each tree of a minimal forest holds a core, and so pays for the way to an edge."""
        instance, graph = self._instance, self._instance.graph
        yield from self._report(quick_bound(instance), quick_work(instance))
        if not self.is_closed:
            distance = regions(graph, instance.cores).distance
            least = np.minimum(distance[graph.tail], distance[graph.head]) + graph.cost
            least = self._rounded(rounded_down(least, instance.node_count + 8))
            yield from self._report(0.0, 2 * self._scan, least)

    def follow(self, stream: Stream) -> Stream:
        """Pass on the bounds of another stream, until the gap is closed."""
        with Cursor(stream) as cursor:
            while not self.is_closed and (progress := cursor.advance(self._known)) is not None:
                yield from self._report(
                    progress.lower_bound, progress.work, edge_use=progress.edge_use
                )

    def stages(self) -> Stream:
        """Go on while a stage would have more layers than the last, or clearly fewer edges."""
        last_edges, last_layers, wanted_layers = math.inf, 0, 0
        while not self.is_closed:
            usable = self._edge_bound < self._known.cost
            edges = int(usable.sum())
            room = _MOST_LAYERED_EDGES // max(edges, 1)
            layers = max(min(wanted_layers, room - 1), 0)
            if edges > _LARGEST_STAGE or (layers <= last_layers and edges >= 0.8 * last_edges):
                return
            part, origin = usable_part(self._instance, usable)
            if edges + 3 * part.node_count > _LARGEST_STAGE:
                return
            if not part.is_feasible(as_ids(np.arange(part.edge_count))):
                yield from self._report(self._known.cost, 0.0)
                return
            claims = claims_of(part)
            anchors = choose_anchors(part, claims, reaches(part, claims))
            if 1 < anchors.leading <= _FEW_LAYERED_EDGES // max(edges, 1):
                layers = anchors.leading
            yield from self._report(0.0, 30 * RATES.seconds_per_call + self._scan)
            model = formulate(part, claims, anchors, layers, room)
            lagrangian = Lagrangian(part, model, self.bound)
            yield from self._report(0.0, model.work)
            yield from self._converge(origin, lagrangian)
            last_edges, last_layers = edges, layers
            wanted_layers = anchors.leading if len(anchors.nodes) > 1 else 0

    def _converge(self, origin: Ids, lagrangian: Lagrangian) -> Stream:
        """Ascend until the bound stalls, and fix columns by their bounds on the way."""
        model, best = lagrangian.model, [0.0]
        for rounds in count(1):
            for work in lagrangian.advance():
                yield from self._report(0.0, work)
            proof, edge_bound, edge_use = lagrangian.proof(), None, None
            best.append(max(best[-1], proof.bound))
            if rounds % _ROUNDS_PER_FIXING == 0 and proof.bound > best[-1 - _ROUNDS_PER_FIXING]:
                least = self._rounded(lagrangian.column_bounds(proof))
                lagrangian.forbid((least >= self._known.cost) & (model.matrix.lower == 0))
                edge_bound = np.zeros(len(self._edge_bound))
                edge_bound[origin] = least[model.edge_columns].min(axis=0)
                if _is_ripe(best, self._known.cost):
                    edge_use = np.zeros(len(edge_bound))
                    edge_use[origin] = lagrangian.edge_use()
            yield from self._report(proof.bound, lagrangian.take_work(), edge_bound, edge_use)
            has_stalled = lagrangian.softness > 0.5 and _has_stalled(best, self._known.cost)
            if self.is_closed or has_stalled:
                return

    def _report(
        self,
        bound: float,
        work: float,
        edge_bound: Costs | None = None,
        edge_use: Costs | None = None,
    ) -> Stream:
        self.bound = max(self.bound, min(bound, self._known.cost))
        if edge_bound is not None:
            edge_bound = self._edge_bound = np.fmax(
                self._edge_bound, np.minimum(edge_bound, self._known.cost)
            )
        edge_bound = edge_bound if self._reports_edges else None
        self._known = yield Progress(
            lower_bound=self.bound, work=work, edge_bound=edge_bound, edge_use=edge_use
        )

    def _rounded(self, least_costs: Costs) -> Costs:
        return rounded_up(least_costs, self._instance.has_whole_costs)


def usable_part(instance: Instance, is_usable: Mask) -> Projection:
    """Keep these edges, their ends and the cores."""
    stays = instance.is_core.copy()
    stays[instance.graph.tail[is_usable]] = stays[instance.graph.head[is_usable]] = True
    return project(instance, renumbered(stays), keep=is_usable)


def _is_ripe(best: list[float], cost: float) -> bool:
    """Tell whether the bound has slowed down. Until then its point would mislead a search."""
    return best[-1] - best[-1 - _ROUNDS_PER_FIXING] < 0.5 * (cost - best[-1])


def _has_stalled(best: list[float], cost: float) -> bool:
    """Tell whether the last third of the rounds closed next to nothing of the gap."""
    gain, gap = best[-1] - best[len(best) * 2 // 3], min(cost - best[-1], best[-1] / 5)
    return len(best) > 45 and gain <= max(0.03 * gap, 1e-6 * best[-1])
