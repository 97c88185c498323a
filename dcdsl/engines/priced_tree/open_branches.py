"""The branches that wait their turn."""

from __future__ import annotations

import heapq
import math
from itertools import count

from dcdsl.engines.priced_tree.branches import Branch


class OpenBranches:
    """The least bound goes first. While they fill too much memory, the newest does."""

    def __init__(self, most_bytes: int) -> None:
        self._queue: list[tuple[float, int, Branch]] = []
        self._stack: list[tuple[float, float, Branch]] = []
        """Each with its bound, and the least bound up to it."""
        self._room, self._numbers = most_bytes, count()

    def __bool__(self) -> bool:
        return bool(self._queue or self._stack)

    @property
    def least_bound(self) -> float:
        return min(self._queue[0][0] if self._queue else math.inf, self._least_stacked)

    def put(self, bound: float, branch: Branch) -> None:
        self._room -= _size(branch)
        if self._stack or self._room < 0:
            self._stack.append((bound, min(bound, self._least_stacked), branch))
        else:
            heapq.heappush(self._queue, (bound, -next(self._numbers), branch))

    def take(self) -> tuple[float, Branch]:
        bound, _, branch = self._stack.pop() if self._stack else heapq.heappop(self._queue)
        self._room += _size(branch)
        return bound, branch

    @property
    def _least_stacked(self) -> float:
        return self._stack[-1][1] if self._stack else math.inf


def _size(branch: Branch) -> int:
    return 500 + 2 * len(branch.choices.is_open) + 4 * len(branch.choices.roots)
