"""Bit counting that is one instruction in a kernel, and still works as plain Python."""

from __future__ import annotations

from collections.abc import Callable

import numba
from numba.cpython.unsafe import numbers


def _trailing_zeros_in_python(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


trailing_zeros: Callable[[int], int] = (
    _trailing_zeros_in_python if numba.config.DISABLE_JIT else numbers.trailing_zeros
)
"""The position of the lowest set bit of a word that is not 0."""
