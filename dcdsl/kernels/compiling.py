"""Savings in compile time, which every first solve pays. None changes a result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import CodeType
from typing import Any

import llvmlite.binding
import numba
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from dcdsl.kernels.collector import collector_at_rest

CHECKED_RELEASES = {(0, 68)}
"""The savings lean on numba's internals, so other releases go without them."""

_RESOLVER = "resolve_function_type"
_PASSES_FOR_CLOSURES = {"InlineClosureLikes", "MakeFunctionToJitFunction"}
_PASSES_UNUSED = {"WithLifting", "InlineOverloads", "FindLiterallyCalls", "AnnotateTypes"}


def _is_checked() -> bool:
    return numba.version_info.short in CHECKED_RELEASES


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Skips the passes for what kernels do not have, such as `with` blocks."""

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        if _is_checked():
            constants = self.state.func_id.code.co_consts
            has_closure = any(isinstance(constant, CodeType) for constant in constants)
            skipped = _PASSES_UNUSED if has_closure else _PASSES_UNUSED | _PASSES_FOR_CLOSURES
            pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in skipped]
            pipeline.finalize()
        return [pipeline]


class LinkOnlyCompiler(KernelCompiler):
    """Leaves optimising and generating code to the kernel that the function is linked into.

    numba does both for each function with all that it calls, and then again in every caller.
    """

    def compile_extra(self, function: Any) -> Any:
        if _is_checked():
            library = self.state.targetctx.codegen().create_library(function.__qualname__)
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: _finish_for_linking(library)
            self.state.library = library
        return super().compile_extra(function)


def _finish_for_linking(library: Any) -> None:
    """Keep the code for callers, and give the engine only the variables that numba then sets."""
    library._finalized = True
    library._get_module_for_linking()
    names = (v.name for v in library._final_module.global_variables if "NumbaEnv" in v.name)
    variables = "\n".join(f'@"{name}" = common global i64 0' for name in names)
    library._final_module = llvmlite.binding.parse_assembly(variables)
    type(library)._finalize_final_module(library)


def with_wide_scalars(compiled: Any) -> Any:
    """Pass signed integers as int64, or numba compiles a copy for each width and each constant."""
    template_for = compiled.get_call_template

    def widened(argument: Any) -> Any:
        plain = numba.types.unliteral(argument)
        return numba.int64 if isinstance(plain, numba.types.Integer) and plain.signed else plain

    compiled.get_call_template = lambda arguments, keywords: template_for(
        tuple(map(widened, arguments)), keywords
    )
    return compiled


def hastened(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Wrap the compiling of one kernel, with all that it calls."""

    def compile_in_haste(signature: Any) -> Any:
        # The lock keeps what changes here from the numba code of other threads.
        with global_compiler_lock, collector_at_rest(), _remembering_call_types():
            return compile_for(signature)

    # CPython maps and unmaps a block of stack whenever calls cross the end of one, which at an
    # unlucky depth takes a third of the time. One huge frame makes room for all the recursion.
    compile_in_haste.__code__ = compile_in_haste.__code__.replace(co_stacksize=1 << 16)
    return compile_in_haste


@contextmanager
def _remembering_call_types() -> Iterator[None]:
    """Type each use of a built-in, such as int64 + int64, once and not in every pass and place."""
    context = cpu_target.typing_context
    if not _is_checked() or _RESOLVER in vars(context):
        yield
        return
    resolve = getattr(context, _RESOLVER)
    remembered = cache(lambda function, arguments: resolve(function, arguments, {}))

    def resolve_once(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, numba.types.Function):
            return resolve(function, arguments, keywords)
        return remembered(function, tuple(arguments))

    setattr(context, _RESOLVER, resolve_once)
    try:
        yield
    finally:
        delattr(context, _RESOLVER)
