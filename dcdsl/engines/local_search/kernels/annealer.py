"""The owner of one search's arrays from slice to slice."""

from __future__ import annotations

import math

import numpy as np

from dcdsl.engines.bounds.voronoi import rebates
from dcdsl.engines.local_search.kernels.moves import REPAIR_ONLY, work
from dcdsl.engines.local_search.kernels.state import Branch, empty_forest, path_workspace
from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.randomness import RandomState
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.rules import Rules

_WINDOW = 160
"""How many nodes around a change are respanned and pruned. Most trees fit."""
_CORE_WORTH = 0.5
"""In a repair that prefers merging, what one unsatisfied part fewer is worth in shortfall."""


class Annealer:
    """A forest under change. It starts from any forest, and first repairs it.

    A core earns its rebate when it is first touched, so that a cost which every forest pays does
    not make it look far away.
    """

    def __init__(
        self,
        graph: Graph,
        rules: Rules,
        is_core: Mask,
        random: RandomState,
        spare_cells: int = 1 << 16,
    ) -> None:
        self._graph, self._rules, self._is_core, self._random = graph, rules, is_core, random
        self._rebate = rebates(graph, is_core)
        self.rebated = float(self._rebate.sum())
        self._usable = np.ones(len(graph.cost), np.bool_)
        self._cores = as_ids(np.flatnonzero(is_core))
        self._window = table(Branch, _WINDOW)
        self._allocate(spare_cells)
        self.restart(as_ids([]))

    def restart(self, forest: Ids, *, prefers_merging: bool = True) -> None:
        """Go on from these edges, and forget the best.

        With `prefers_merging` a repair joins unsatisfied parts. Otherwise each seeks what it lacks.
        """
        self._counters["core_worth"] = _CORE_WORTH if prefers_merging else 0.0
        self._wanted = as_ids(2 * forest)
        self._counters["best_cost"], self._counters["credit_rate"] = math.inf, 0.0

    def restrict(self, usable: Mask) -> None:
        """Look for paths among these edges only. They must hold a feasible forest."""
        if (usable != self._usable).any():
            self._usable = usable
            self._paths = path_workspace(
                self._graph, self._forest, usable, self._rebate, self._random
            )

    def credit(self, node: int, feature: int, rate: float, most: float) -> None:
        """In judging a move, let the node's part earn `rate` on a surplus of up to `most`."""
        self._counters["credited_node"], self._counters["credited_feature"] = node, feature
        self._counters["credit_rate"], self._counters["most_credited"] = rate, most

    def advance(self, seconds: float, temperature: float = REPAIR_ONLY) -> float:
        """Work for about this long, and return the nominal seconds that it took."""
        before = int(self._counters["work"])
        limit = before + math.ceil(seconds / (1.2 * RATES.seconds_per_step))
        work(self._forest, self._paths, self._window, self._cores, self._wanted, limit, temperature)
        spent = (int(self._counters["work"]) - before) * (1.2 * RATES.seconds_per_step)
        self._wanted = as_ids([NONE])
        if self._counters["is_full"]:
            self._make_room()
        return spent

    @property
    def best_cost(self) -> float:
        """Infinite until the repair is done."""
        return float(self._counters["best_cost"]) + self.rebated

    def best(self) -> Ids:
        return as_ids(columns(self._forest.slots)["best"][: self._counters["best"]] >> 1)

    def latest(self) -> Ids:
        """Return the forest as it stands, which is feasible once there is a best one."""
        return as_ids(columns(self._forest.slots)["chosen"][: self._counters["chosen"]] >> 1)

    def _allocate(self, spare_cells: int) -> None:
        self._forest = empty_forest(
            self._graph, self._rules, self._is_core, self._rebate, spare_cells
        )
        self._paths = path_workspace(
            self._graph, self._forest, self._usable, self._rebate, self._random
        )
        self._counters = columns(self._forest.sums.counters)[0]
        self._wanted = as_ids([])

    def _make_room(self) -> None:
        slots, counters = columns(self._forest.slots), self._counters
        self._allocate(2 * len(self._forest.sums.cells))
        self._wanted = as_ids(slots["chosen"][: counters["chosen"]])
        columns(self._forest.slots)["best"] = slots["best"]
        for name in ("best", "best_cost", "core_worth"):
            self._counters[name] = counters[name]
