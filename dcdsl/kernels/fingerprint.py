"""A digest of all that goes into a kernel's machine code.

numba's own key watches one file, and so misses an edit to a callee or a constant in another.
"""

from __future__ import annotations

import enum
import hashlib
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from dcdsl.kernels import compiling

_FOREIGN = {"numba", "numpy", *sys.stdlib_module_names}
"""Their names tell all, given the versions in the cache's key."""


def fingerprint(compiled: Any) -> str:
    """Digest the bytecode of a compiled function, and of the functions and values that it names."""
    parts = [_source(compiling), *_parts(compiled, (), set())]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _parts(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[object]:
    """Describe a value, of which the code at hand can read the attributes in `names`."""
    if is_jitted(value):
        yield from _function_parts(value, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _FOREIGN:
            members = [vars(value)[name] for name in names if name in vars(value)]
            for member in members:
                if not isinstance(member, ModuleType):
                    yield from _parts(member, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        yield type(value).__name__, getattr(value, "_fields", len(value))
        for item in value:
            yield from _parts(item, names, seen)
    elif isinstance(value, enum.EnumType):
        yield list(vars(value)["_member_map_"].values())
    elif isinstance(value, type) and hasattr(value, "_fields"):
        yield value.__module__, value.__name__, value._fields, vars(value).get("_field_defaults")
    elif callable(value) and (module := inspect.getmodule(value)) is not None:
        yield module.__name__, getattr(value, "__name__", None)
        if module.__name__.partition(".")[0] not in _FOREIGN:
            yield _source(module)
    else:
        yield value


def _function_parts(compiled: Any, seen: set[int]) -> Iterator[object]:
    function = compiled.py_func
    yield function.__module__, function.__qualname__
    if id(compiled) in seen:
        return
    seen.add(id(compiled))
    yield sorted(compiled.targetoptions.items())
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    for code in _codes(function.__code__):
        constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
        yield code.co_code, code.co_names, code.co_varnames[: code.co_argcount], constants
        known = function.__globals__
        named = [known[name] for name in code.co_names if name in known]
        yield from _parts((*named, *cells, function.__defaults__), code.co_names, seen)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _source(module: Any) -> bytes:
    return hashlib.sha256(module.__loader__.get_data(module.__file__)).digest()
