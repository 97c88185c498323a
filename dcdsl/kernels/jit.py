"""The three ways in which a function is compiled, and one instruction that Python lacks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.cpython.unsafe import numbers

from dcdsl.kernels.cache import KernelCache
from dcdsl.kernels.compiling import KernelCompiler, LinkOnlyCompiler, hastened, with_wide_scalars
from dcdsl.kernels.interpreting import interpreted, with_wrapping_ranges
from dcdsl.kernels.watching import watched

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: FunctionT) -> FunctionT:
    """Compile an entry point on first use. It is cached on disk and releases the GIL.

    Compiled code neither makes nor returns an array, so it counts no references. That speeds up
    both compiling and calling.
    """
    if numba.config.DISABLE_JIT:
        return cast(FunctionT, interpreted(function))
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    compiled._cache = compiled.kernel_cache = cache = KernelCache(compiled)
    load, build = compiled.compile, watched(cache.name, hastened(compiled.compile))
    compiled.compile = lambda types: (load if cache.holds(types) else build)(types)
    return cast(FunctionT, with_wide_scalars(compiled))


def subroutine(function: FunctionT) -> FunctionT:
    """Compile a function that only kernels call, and so needs no Python wrapper."""
    return cast(FunctionT, _compile_inner(function, forceinline=False))


def inlined(function: FunctionT) -> FunctionT:
    """Compile a short `subroutine` into each of its callers."""
    return cast(FunctionT, _compile_inner(function, forceinline=True))


def _compile_inner(function: Callable[..., Any], *, forceinline: bool) -> Any:
    if numba.config.DISABLE_JIT:
        return with_wrapping_ranges(function)
    compiled = numba.njit(
        no_cpython_wrapper=True,
        no_rewrites=True,
        forceinline=forceinline,
        pipeline_class=LinkOnlyCompiler,
        **_OPTIONS,
    )(function)
    return with_wide_scalars(compiled)


def _trailing_zeros_in_python(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


trailing_zeros: Callable[[int], int] = (
    _trailing_zeros_in_python if numba.config.DISABLE_JIT else numbers.trailing_zeros
)
"""The position of the lowest set bit of a word that is not 0."""
