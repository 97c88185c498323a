"""Kernels as plain Python under NUMBA_DISABLE_JIT=1, for a debugger or for coverage.

Compiled code reads fields as attributes, widens integers to 64 bits, and wraps on overflow.
"""

from __future__ import annotations

import builtins
from collections.abc import Callable, Iterator
from functools import wraps
from types import FunctionType
from typing import Any

import numpy as np


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    function = with_wrapping_ranges(function)

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            named = {name: _as_compiled(value) for name, value in keywords.items()}
            return _as_returned(function(*map(_as_compiled, arguments), **named))

    return run


def with_wrapping_ranges(function: Callable[..., Any]) -> Callable[..., Any]:
    """Copy a function, so that its `range` counts in int64 and `1 << index` can overflow."""
    names = function.__globals__
    # A function keeps the built-ins that its module has at the moment when it is made.
    plain = names["__builtins__"]
    names["__builtins__"] = vars(builtins) | {"range": lambda *ends: map(np.int64, range(*ends))}
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    names["__builtins__"] = plain
    return copy


class _Array(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        return _as_compiled(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, _as_stored(value, self.dtype))

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))


class _Record:
    """Unlike numpy's, it lets a field be called `size` or `sum`."""

    def __init__(self, row: np.void) -> None:
        vars(self)["_row"] = row

    def __getattr__(self, field: str) -> Any:
        return _as_compiled(self._row[field])

    def __setattr__(self, field: str, value: Any) -> None:
        self._row[field] = _as_stored(value, self._row.dtype[field])

    __getitem__, __setitem__ = __getattr__, __setattr__


def _as_compiled(value: Any) -> Any:
    if isinstance(value, np.bool_ | bool):
        return bool(value)
    if isinstance(value, np.integer | int) and not isinstance(value, np.uint64):
        return np.int64(value)
    if isinstance(value, float):
        return np.float64(value)
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, np.ndarray):
        return value.view(_Array)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_compiled, value))
    return value


def _as_stored(value: Any, dtype: np.dtype[Any]) -> Any:
    if isinstance(value, _Record):
        return value._row
    return np.asarray(value).astype(dtype) if dtype.kind in "iu" else value


def _as_returned(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_returned, value))
    return value.item() if isinstance(value, np.generic) else value
