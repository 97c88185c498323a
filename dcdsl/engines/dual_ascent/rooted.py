"""Dual ascent for one tree, directed away from its root, that may leave nodes out at their prizes.

A tree T that holds one of the roots, and leaves out no more than the spare weight, has

    cost(root) + cost(arcs of T) + prizes outside T
        >= lower_bound + slack(root) + reduced(arcs of T) + funds outside T.

A Steiner tree is the case of one root and infinite prizes. A leaf is a node with no open arc out.
"""

from __future__ import annotations

import math

import numpy as np

from dcdsl.engines.dual_ascent.dual import Dual, Links, in_units, refund
from dcdsl.engines.dual_ascent.kernels.rooted_cuts import Limits, Stake, raise_rooted_cuts
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Sums, as_ids, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.rates import SLICE_SECONDS

CUT_RATIO = 1.25
"""How many times the next smallest cut a cut may reach in one turn, unless haste asks for more."""
_CROWD, _LEAST_GUEST = 1000, 100
"""See `Limits`."""


class RootedAscent(Dual):
    """A dual solution that `advance` raises. Its bound and reduced costs hold at every moment.

    Parameters
    ----------
    entering
        For each arc of the graph, the cost of the opposite arc.
    weights
        Those of the nodes, and how much of them the tree may leave out.
    enough
        The ascent ends once its bound is higher.
    random
        It shuffles the order of the first turns.
    """

    def __init__(
        self,
        graph: Graph,
        entering: Costs,
        prize: Costs,
        roots: Ids,
        ceiling: float,
        *,
        root_cost: Costs | None = None,
        weights: tuple[Sums | int, int] = (0, 0),
        is_leaf: Mask | bool = False,
        enough: float = math.inf,
        cut_ratio: float = CUT_RATIO,
        unit: float = 0.0,
        random: np.random.Generator | None = None,
    ) -> None:
        super().__init__(Links(graph.first_arc, graph.arc_head), entering, ceiling, unit)
        self.roots, self._random = roots, random
        self.nodes["funds"] = self._prize = in_units(prize, ceiling, self.unit)
        self._root_cost = 0.0 if root_cost is None else in_units(root_cost, ceiling, self.unit)
        self._stakes = columns(table(Stake, len(prize), weight=weights[0], is_leaf=is_leaf))
        self._stakes["is_root"][roots], self._stakes["depth"][roots] = True, -self._root_cost
        self.ceiling = float(np.floor(ceiling / self.unit))
        most = np.floor(min(enough, ceiling) / self.unit), self.ceiling
        self._limits = columns(table(Limits, 1))
        self._limits[0] = 0, *most, cut_ratio, weights[1], len(roots), _CROWD, _LEAST_GUEST
        self.depths: Costs = np.zeros((0, 0))
        self._wake_prizes()

    @property
    def lower_bound(self) -> float:
        return (self.raised - float(self._limits["deepest"][0])) * self.unit

    @property
    def entering(self) -> Costs:
        """For each arc of the graph, the reduced cost of the opposite arc."""
        return np.asarray(self.arcs["reduced"] * self.unit)

    @property
    def funds(self) -> Costs:
        """What each prize has not paid for cuts."""
        return np.asarray(self.nodes["funds"] * self.unit)

    @property
    def slack(self) -> Costs:
        """For each root, what a tree from there costs above the bound."""
        return np.asarray((self._limits["deepest"] - self._stakes["depth"][self.roots]) * self.unit)

    def keep_depths(self, terminals: Ids) -> None:
        """Let row i of `depths` count for each node the cuts of `terminals[i]` that hold it."""
        self._stakes["row"][terminals] = np.arange(len(terminals))
        self.depths = np.zeros((len(terminals), len(self._stakes)))

    def advance(self, work: float = SLICE_SECONDS) -> float:
        """Go on for about this many nominal seconds, which may be infinite. Return those spent."""
        tables = self.space, self._stakes, self._limits, self.depths
        return self.slice_of(lambda steps: raise_rooted_cuts(*tables, steps), work)

    def start_from(self, reduced: Costs, funds: Costs, raised: float) -> None:
        """Take over cuts that hold no root, in place of none. All amounts are in units."""
        self.arcs["reduced"], self.nodes["funds"] = reduced, funds
        self._counters["raised"] = min(raised, 2 * self.ceiling)
        self._wake_prizes()

    def take_back(self, share: float) -> None:
        """Lower every cut by `share` of its value, so that the ascent can go on."""
        super().take_back(share)
        self.nodes["funds"] += refund(self._prize, self.nodes["funds"], share)
        depth = self._stakes["depth"]
        depth[self.roots] -= np.floor((depth[self.roots] + self._root_cost) * share)
        self._wake_prizes()

    def _wake_prizes(self) -> None:
        seeds = as_ids((self.nodes["funds"] > 0).nonzero()[0] if len(self.roots) else [])
        self.wake(seeds if self._random is None else self._random.permutation(seeds))
        self._stakes["next_seed"] = self._stakes["door_of"] = NONE
        self._stakes["is_rooted"] = False
        self._limits["deepest"] = self._stakes["depth"][self.roots].max(initial=-np.inf)


def steiner_ascent(
    graph: Graph,
    terminals: Ids,
    root: int,
    upper: float = math.inf,
    *,
    cut_ratio: float = CUT_RATIO,
    unit: float = 0.0,
    random: np.random.Generator | None = None,
) -> RootedAscent:
    """Start the ascent for connected terminals. It ends above `upper`, such as a tree's cost."""
    prize = np.zeros(len(graph.node_cost))
    prize[terminals] = np.inf
    ceiling = min(upper, 2 * float(graph.cost.sum()))
    problem = graph, graph.arc_cost, prize, as_ids([root]), ceiling
    return RootedAscent(*problem, cut_ratio=cut_ratio, unit=unit, random=random)
