"""The constants of the search over roots."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    first_roots: int = 4
    """Solved before all others, since a good tree lets the bounds rule most roots out."""
    ratio_sought: float = 3.0
    """What the rooted Quota Tree algorithm proves, and so what is worth proving of all roots."""
    greedy_steps: int = 4_000_000
    """The budget for ranking roots by greedy trees, which keeps the first answer quick."""
    groups_measured: int = 32
    """Each group costs a search of the whole graph, and further ones seldom raise a bound."""
    prices: tuple[float, float, int] = (0.1, 5, 32)
    """The range and count of the prices tried, as multiples of a known tree's cost per weight."""


TUNING = Tuning()
