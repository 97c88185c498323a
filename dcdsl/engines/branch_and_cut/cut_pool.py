"""All the rows that are known, whether or not the LP holds them at present."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.lp.builder import Matrix
from dcdsl.lp.kernels.rows import Rows, activities, leading, taken


class Pool:
    """The model's rows come first and stay. Cuts follow, each once, until they are forgotten."""

    def __init__(self, matrix: Matrix) -> None:
        self.model_count = len(matrix.is_lazy)
        self.rows = self._store = matrix.rows
        self._identity = np.arange(len(matrix.cost), dtype=np.int32)
        self._salt = np.random.default_rng(0).random(len(matrix.cost))
        self._prints: dict[float, None] = {}

    def __len__(self) -> int:
        return len(self.rows.first) - 1

    @property
    def cut_terms(self) -> int:
        return int(self.rows.first[-1] - self.rows.first[self.model_count])

    def add(self, cuts: Rows) -> None:
        """Append those of the cuts that are new."""
        fresh = []
        for number, fingerprint in enumerate(activities(cuts, self._salt).round(11).tolist()):
            if fingerprint not in self._prints:
                self._prints[fingerprint] = None
                fresh.append(number)
        cuts = taken(cuts, as_ids(fresh), self._identity)
        count, end = len(self), self.rows.first[-1]
        self._store = Rows(
            _written(self._store.first, count + 1, cuts.first[1:] + end),
            _written(self._store.column, end, cuts.column),
            _written(self._store.value, end, cuts.value),
        )
        self.rows = leading(self._store, count + len(fresh))

    def keep(self, stays: Mask) -> Ids:
        """Forget the other cuts, and return the new number of each row that stays."""
        self.rows = self._store = taken(self.rows, as_ids(np.flatnonzero(stays)), self._identity)
        prints = activities(self.rows, self._salt)[self.model_count :]
        self._prints = dict.fromkeys(prints.round(11).tolist())
        return as_ids(np.cumsum(stays) - 1)


def _written(store: NDArray[Any], at: int, values: NDArray[Any]) -> NDArray[Any]:
    if at + len(values) > len(store):
        store = np.concatenate((store[:at], np.empty(at + len(values), store.dtype)))
    store[at : at + len(values)] = values
    return store
