"""Choosing a column by reliability branching, the idea of Achterberg, Koch and Martin."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from dcdsl.engines.branch_and_cut.relaxation import Outcome, Relaxation
from dcdsl.engines.branch_and_cut.tuning import Tuning
from dcdsl.kernels.arrays import Costs, Ids, Sums


class PseudoCosts:
    """What moving each column down and up has gained so far, per unit of the move."""

    def __init__(self, rank: Ids, tuning: Tuning) -> None:
        self._rank, self._tuning = rank, tuning
        self._gain = np.zeros((2, len(rank)))
        self._count = np.zeros((2, len(rank)), np.int32)
        self._rank_gain = np.zeros((2, rank.max() + 1))
        self._rank_count = np.zeros((2, rank.max() + 1))

    def learn(self, column: int, value: float, side: int, gain: float) -> None:
        """Note what it gained to move a column from a fractional value to 0 or 1."""
        rate = max(gain, 0.0) / max(abs(side - value), 0.05)
        self._gain[side, column] += rate
        self._count[side, column] += 1
        self._rank_gain[side, self._rank[column]] += rate
        self._rank_count[side, self._rank[column]] += 1

    def choose(
        self, relaxation: Relaxation, outcome: Outcome, columns: Sums, cutoff: float, depth: int
    ) -> Generator[None, None, int]:
        """Return the best of the fractional columns, and pause after each probe."""
        values, rank = outcome.values[columns], self._rank[columns]
        gap = cutoff - outcome.bound
        usual = (self._rank_gain + gap * 0.1) / (self._rank_count + 1)
        count = self._count[:, columns]
        rate = np.where(count > 0, self._gain[:, columns] / np.maximum(count, 1), usual[:, rank])
        score = _score(rate * np.stack((values, 1 - values)), gap) * 2.0**rank
        order = np.argsort(-score, kind="stable")[: 3 * self._tuning.probes]
        columns, values, rank, score = columns[order], values[order], rank[order], score[order]
        doubtful = np.flatnonzero(count.min(axis=0)[order] == 0)
        score[doubtful] = 0
        for at in doubtful[: self._tuning.probes * (3 if depth < 3 else 1)].tolist():
            gains = np.minimum(relaxation.probe(columns[at], self._tuning.probe_pivots), cutoff)
            gains -= outcome.bound
            for side in (0, 1):
                self.learn(columns[at], values[at], side, gains[side])
            score[at] = _score(gains, gap) * 2.0 ** rank[at]
            yield
        return int(columns[np.argmax(score)])


def _score(gains: Costs, gap: float) -> Costs:
    shares: Costs = np.clip(gains / (gap or 1), 1e-3, 1).prod(axis=0)
    return shares
