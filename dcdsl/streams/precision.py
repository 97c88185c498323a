"""The one rule for when a bound may be rounded up, and when it closes the gap to a cost.

Whole costs are judged exactly for as long as floats hold their sums. All others are judged to a
relative tolerance, and a bound on them is first lowered by the error of its own arithmetic.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple, TypeVar, cast

import numpy as np

from dcdsl.kernels.arrays import Costs
from dcdsl.model.instance import Instance

EXACT_SUMS = 2**52
"""Below this, whole numbers add up exactly as floats."""

EPSILON = 2.0**-52
"""Twice the relative error of one float operation."""

ROUNDING = 1e-12
"""The share allowed for float error where the operations are not counted."""

FLOAT_TOLERANCE = 1e-9
"""Where costs are not judged exactly, a relative gap this small counts as closed."""

_LEAST_GAIN = 1e-11
"""The relative gain that a prover does not seek. It lies between the two above."""

_WRITING = 32
"""The epsilons by which the floats that a user wrote or computed may miss what was meant."""

BoundT = TypeVar("BoundT", float, Costs)


def is_exact(cost: float, whole_costs: bool, parts: int = 1) -> bool:
    """Tell whether sums up to `cost` have no error, even of costs cut into 2, 4, 8... `parts`."""
    return whole_costs and cost < EXACT_SUMS / parts


def rounded_down(bound: BoundT, operations: float) -> BoundT:
    """Allow for the error of this many float operations on non-negative numbers."""
    return bound * (1 - operations * EPSILON)


def fits(total: float, limit: float) -> bool:
    """Tell whether a sum is within a limit. Floats must be added with one rounding, as by fsum.

    They may pass the limit by the error of writing decimals as floats: 0.1 and 0.2 fit into 0.3.
    """
    return total <= (limit if isinstance(total, int) else limit * (1 + _WRITING * EPSILON))


def left_of(limit: float, spent: float, is_rest_whole: bool) -> float:
    """Return a limit into which a sum `fits` just when that sum and `spent` fit the first."""
    leeway = 1 + Fraction(0 if is_rest_whole and isinstance(spent, int) else _WRITING * EPSILON)
    reach = max(Fraction(limit) * leeway - Fraction(spent), Fraction(0))
    return math.floor(reach) if is_rest_whole else float(reach / leeway)


def limits_for_sums(limit: float, terms: int, whole_costs: bool) -> tuple[float, float]:
    """Return a tight and a loose limit for float sums of this many terms, added in any order.

    Such a sum s errs from the true one t by |s - t| <= terms x EPSILON x t. So t `fits` if s is
    within the tight limit, and s is within the loose one if t `fits`. A bound needs the loose one.
    """
    if is_exact(limit, whole_costs):
        return limit, limit
    error = (terms + 2) * EPSILON
    allowed = limit if whole_costs else limit * (1 + _WRITING * EPSILON)
    return allowed * (1 - error), allowed * (1 + error)


def rounded_up(bound: BoundT, whole_costs: bool) -> BoundT:
    """Raise a proved bound, which has allowed for its float error, to the next possible cost."""
    if not whole_costs:
        return bound
    return cast(BoundT, np.ceil(bound) if np.ndim(bound) else float(np.ceil(bound)))


def is_closed(cost: float, lower_bound: float, whole_costs: bool) -> bool:
    """Tell whether the bound leaves no room for a forest cheaper than `cost`."""
    if is_exact(cost, whole_costs):
        # Behind a reduction, the cost to beat may be that of edges with fractions.
        return lower_bound > math.ceil(cost) - 1
    return lower_bound >= cost * (1 - FLOAT_TOLERANCE)


def is_refuted(cost: float, lower_bound: float) -> bool:
    """Tell whether a bound lies further above a forest's cost than float error can explain."""
    return lower_bound > cost * (1 + FLOAT_TOLERANCE)


class Cutoff(NamedTuple):
    """The cost to beat. All costs are whole multiples of `step`, unless that is 0."""

    cost: float
    step: int

    @property
    def is_exact(self) -> bool:
        return is_exact(self.cost, self.step > 0)

    @property
    def most(self) -> float:
        """The most that a better forest can cost."""
        if self.is_exact:
            return float((math.ceil(self.cost) - 1) // self.step * self.step)
        return self.cost * (1 - _LEAST_GAIN) if self.cost > 0 else -1.0

    @property
    def proved(self) -> float:
        """The bound that holds once no better forest is left."""
        return self.cost if self.is_exact else max(self.most, 0.0)

    def lowered(self, cost: float) -> Cutoff:
        return self._replace(cost=min(cost, self.cost))


def cutoff_at(instance: Instance, cost: float) -> Cutoff:
    costs = np.concatenate((instance.graph.cost, instance.graph.node_cost))
    # A dearer edge or node is in no forest that is judged exactly.
    costs = costs[costs < EXACT_SUMS]
    is_whole = bool((np.floor(costs) == costs).all())
    return Cutoff(cost, max(int(np.gcd.reduce(costs.astype(np.int64))), 1) if is_whole else 0)
