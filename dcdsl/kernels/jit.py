"""The three ways in which a function is compiled."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from dcdsl.kernels.compiling import LinkOnlyCompiler, hastened

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_KERNEL_IMPORT = re.compile(rb"^from dcdsl\.((?:\w+\.)*kernels\.[\w.]+) import", re.MULTILINE)


def kernel(function: FunctionT) -> FunctionT:
    """Compile an entry point on first use. It is cached on disk and releases the GIL.

    Compiled code neither makes nor returns an array, so it counts no references. That speeds up
    both compiling and calling.
    """
    # numba's cache watches one file only, so the name carries the state of the imported ones.
    function.__qualname__ += "_" + _digest_with_imports(Path(function.__code__.co_filename))
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    compiled = numba.njit(nogil=True, **options)(function)
    if numba.config.DISABLE_JIT:
        return function
    compiled.compile = hastened(compiled.compile)
    with suppress(RuntimeError):  # no folder is writable: compile in every process
        compiled.enable_caching()
    return cast(FunctionT, _with_wide_scalars(compiled))


def subroutine(function: FunctionT) -> FunctionT:
    """Compile a function that only kernels call, and so needs no Python wrapper."""
    return cast(FunctionT, _compile_inner(function, forceinline=False))


def inlined(function: FunctionT) -> FunctionT:
    """Compile a short `subroutine` into each of its callers."""
    return cast(FunctionT, _compile_inner(function, forceinline=True))


def _compile_inner(function: Callable[..., Any], *, forceinline: bool) -> Any:
    compiled = numba.njit(
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        no_rewrites=True,
        forceinline=forceinline,
        _nrt=False,
        pipeline_class=LinkOnlyCompiler,
    )(function)
    return _with_wide_scalars(compiled)


def _with_wide_scalars(compiled: Any) -> Any:
    """Pass signed integers as int64, or numba compiles a copy for each width and each constant."""
    if numba.config.DISABLE_JIT:
        return compiled
    template_for = compiled.get_call_template

    def widened(argument: Any) -> Any:
        plain = numba.types.unliteral(argument)
        return numba.int64 if isinstance(plain, numba.types.Integer) and plain.signed else plain

    compiled.get_call_template = lambda arguments, keywords: template_for(
        tuple(map(widened, arguments)), keywords
    )
    return compiled


def _digest_with_imports(path: Path) -> str:
    folder = Path(__file__).parents[1]
    sources: dict[Path, bytes] = {}
    pending = [path]
    while pending:
        if (file := pending.pop()) not in sources and file.is_file():
            sources[file] = file.read_bytes()
            modules = _KERNEL_IMPORT.findall(sources[file])
            pending += [folder / (name.decode().replace(".", "/") + ".py") for name in modules]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:8]
