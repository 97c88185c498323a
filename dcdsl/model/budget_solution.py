"""The answer for a budget. Stored pickles name this module."""

from __future__ import annotations

from dataclasses import dataclass

from dcdsl.model.messages import DIGITS, counted, shown
from dcdsl.model.solution import N_co, Solution
from dcdsl.spec.values import written


@dataclass(frozen=True, repr=False, kw_only=True)
class BudgetSolution(Solution[N_co]):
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
        claims = (
            f"weight {written(self.weight, DIGITS)} of at most {written(self.weight_bound, DIGITS)}"
        )
        return f"<BudgetSolution of {edges}: {claims}>"

    @property
    def quality(self) -> str:
        weight = f"Weight {shown(self.weight)} for a budget of {shown(self.budget)}"
        if self.optimal:
            return f"{weight}. Proved the most"
        return f"{weight}. At most {shown(self.weight_bound)} is possible (gap {self.gap:.2%})"
