"""The branches of a branch and bound that wait their turn."""

from __future__ import annotations

import heapq
import math
from itertools import count
from typing import Generic, TypeVar

BranchT = TypeVar("BranchT")


class OpenBranches(Generic[BranchT]):
    """The least bound goes first. While they fill too much memory, the newest does."""

    def __init__(self, most_bytes: int) -> None:
        self._queue: list[tuple[float, float, BranchT, int]] = []
        """Each with its bound, a tie-break and its size."""
        self._stack: list[tuple[float, float, BranchT, int]] = []
        """Each with its bound, the least bound up to it, and its size."""
        self._room, self._numbers = most_bytes, count()

    def __len__(self) -> int:
        return len(self._queue) + len(self._stack)

    @property
    def least_bound(self) -> float:
        return min(self._queue[0][0] if self._queue else math.inf, self._least_stacked)

    def put(self, bound: float, branch: BranchT, nbytes: int) -> None:
        self._room -= nbytes
        if self._stack or self._room < 0:
            self._stack.append((bound, min(bound, self._least_stacked), branch, nbytes))
        else:
            heapq.heappush(self._queue, (bound, -next(self._numbers), branch, nbytes))

    def take(self) -> tuple[float, BranchT]:
        bound, _, branch, nbytes = self._stack.pop() if self._stack else heapq.heappop(self._queue)
        self._room += nbytes
        return bound, branch

    @property
    def _least_stacked(self) -> float:
        return self._stack[-1][1] if self._stack else math.inf
