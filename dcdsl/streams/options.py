"""What a caller may ask of a method."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Ids

Together: TypeAlias = Callable[[Sequence[Callable[[], Any]]], list[Any]]
"""Runs independent jobs and returns their results in order. The shell's version uses threads."""


def in_turn(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    return [job() for job in jobs]


class Options(NamedTuple):
    """`effort` is infinite where only the shell's clock ends the run. `oracle` is the user's."""

    effort: float = 1
    seed: int = 0
    start: Ids | None = None
    together: Together = in_turn
    oracle: Callable[[Any], Any] | None = None


def whole_number(value: Any, option: str, least: int = 0) -> int:
    if not hasattr(value, "__index__") or operator.index(value) < least:
        raise InputError(f"{option} must be a whole number from {least} up, not {value!r}.")
    return operator.index(value)


def checked_seed(seed: Any) -> int:
    return whole_number(seed, "seed") % 2**32
