"""The cost to beat, and how high a bound must be to rule that out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcdsl.model.instance import Instance

_EXACT_SUMS = 2**52
_TOLERANCE = 1e-11
"""The relative gain that is not sought where costs are not whole numbers, or add up inexactly."""


class Cutoff(NamedTuple):
    """The cost to beat. All costs are whole multiples of `step`, unless that is 0."""

    cost: float
    step: int

    @property
    def is_exact(self) -> bool:
        return self.step > 0 and self.cost < _EXACT_SUMS

    @property
    def most(self) -> float:
        """The most that a better forest can cost."""
        if self.is_exact:
            return float((math.ceil(self.cost) - 1) // self.step * self.step)
        return self.cost * (1 - _TOLERANCE) if self.cost > 0 else -1.0

    @property
    def proved(self) -> float:
        """The bound that holds once no better forest is left."""
        return self.cost if self.is_exact else max(self.most, 0.0)

    def lowered(self, cost: float) -> Cutoff:
        return self._replace(cost=min(cost, self.cost))


def cutoff_at(instance: Instance, cost: float) -> Cutoff:
    costs = np.concatenate((instance.graph.cost, instance.graph.node_cost))
    # A dearer edge or node is in no forest that is judged exactly.
    costs = costs[costs < _EXACT_SUMS]
    is_whole = bool((np.floor(costs) == costs).all())
    return Cutoff(cost, max(int(np.gcd.reduce(costs.astype(np.int64))), 1) if is_whole else 0)
