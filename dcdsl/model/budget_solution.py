"""The answer to a budget: the weight that a tree collects, and the most that any could."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TypeVar

from dcdsl.model.messages import counted, shown
from dcdsl.model.solution import Solution

N = TypeVar("N", bound=Hashable)


@dataclass(frozen=True, repr=False, kw_only=True)
class BudgetSolution(Solution[N]):
    """A `Solution` from `budget_tree`, whose `optimal` and `gap` speak of the weight.

    Its `spec` asks for that weight at one node of the tree. Nothing is proved about the cost, so
    `lower_bound` is 0.

    Attributes
    ----------
    budget
        What the tree was allowed to cost.
    weight
        What its nodes weigh.
    weight_bound
        No tree within the budget weighs more.
    """

    budget: float
    weight: float
    weight_bound: float

    @property
    def optimal(self) -> bool:
        """Whether the run proved that no tree within the budget weighs more."""
        return self.weight_bound == self.weight

    @property
    def gap(self) -> float:
        """The share of `weight_bound` that the tree falls short of."""
        return 1 - self.weight / self.weight_bound if self.weight_bound else 0.0

    def __repr__(self) -> str:
        edges = counted(len(self.edge_ids), "edge")
        return f"<BudgetSolution of {edges}: weight {self.weight} of at most {self.weight_bound}>"

    def _quality(self) -> str:
        weight = f"Weight {shown(self.weight)} for a budget of {shown(self.budget)}"
        if self.optimal:
            return f"{weight}. Proved the most"
        return f"{weight}. At most {shown(self.weight_bound)} is possible (gap {self.gap:.2%})"
