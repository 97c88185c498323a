"""Machine code on disk. It stands in for numba's cache, and keeps to numba's choice of folder.

Each file holds one build under a checksum, and there is no index. So processes can fill the cache
side by side, a damaged file is only a miss, and a folder that cannot be written is still read.
"""

from __future__ import annotations

import enum
import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeAlias

import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.compiler import CompileResult
from numba.extending import is_jitted

from dcdsl.kernels import compiling

Signature: TypeAlias = tuple[Any, ...]
"""The numba types of a kernel's arguments."""

_CHECKSUM_BYTES = 32
_FOREIGN = {"numba", "numpy", *sys.stdlib_module_names}
"""Their names tell all, given the versions in the cache's key."""


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The builds of one kernel. Nothing touches the disk until the kernel is first called."""

    def __init__(self, compiled: Any) -> None:
        self._compiled, self._function = compiled, compiled.py_func
        self.name = f"{self._function.__module__}.{self._function.__name__}"

    @cached_property
    def folder(self) -> Path | None:
        """Where builds are saved, if anywhere can be written."""
        with suppress(RuntimeError, OSError):
            return Path(caching.FunctionCache(self._function).cache_path)
        return None

    def holds(self, signature: Signature) -> bool:
        """Tell whether a call with these types would compile nothing."""
        return signature in self._compiled.overloads or self.is_saved(signature)

    def is_saved(self, signature: Signature) -> bool:
        return self._read(signature) is not None

    def load_overload(self, signature: Signature, context: Any) -> Any:
        context.refresh()
        content = self._read(signature)
        return None if content is None else CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Signature, result: Any) -> None:
        if self.folder is None or result.library.has_dynamic_globals:
            return
        content = serialize.dumps(result._reduce())
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(self.folder / next(self._file_names(signature)))
        except OSError:  # such as a full disk: the next process compiles again
            with suppress(OSError):
                draft.unlink()

    def _read(self, signature: Signature) -> bytes | None:
        for name in self._file_names(signature):
            for folder in self._folders_to_read:
                with suppress(OSError):
                    stored = (folder / name).read_bytes()
                    content = stored[_CHECKSUM_BYTES:]
                    if stored[:_CHECKSUM_BYTES] == hashlib.sha256(content).digest():
                        return content
        return None

    @cached_property
    def _folders_to_read(self) -> list[Path]:
        """Add the folders that numba passes over because they are read-only."""
        place = self._function, self._function.__code__.co_filename
        names = ["InTreeCacheLocator"]
        if numba.config.CACHE_DIR:
            names.append("UserProvidedCacheLocator")
        if self.folder is None:
            names.append("UserWideCacheLocator")
        # numba 0.61 has them under private names.
        kinds = [getattr(caching, name, None) or getattr(caching, f"_{name}") for name in names]
        read_only = [kind for kind in kinds if kind.from_function(*place) is None]
        folders = [self.folder, *(Path(kind(*place).get_cache_path()) for kind in read_only)]
        return [folder for folder in folders if folder is not None]

    def _file_names(self, signature: Signature) -> Iterator[str]:
        """Name the build for this processor, and then the one for any of its family."""
        triple, *processor = self._compiled.targetctx.codegen().magic_tuple()
        tools = numba.__version__, sys.implementation.cache_tag, numba.config.BOUNDSCHECK
        short_name = ".".join(self.name.split(".")[-2:])
        for target in (processor, ["generic", ""]):
            key = self._fingerprint, list(map(_layout, signature)), tools, triple, target
            yield f"{short_name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self._compiled)


def _layout(kind: Any) -> object:
    """Spell a type out. The name of a named tuple's type leaves out the order of its fields."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        record = kind.instance_class
        return record.__module__, record.__name__, kind.fields, list(map(_layout, kind))
    if isinstance(kind, numba.types.BaseTuple):
        return list(map(_layout, kind))
    return str(kind)


def fingerprint(compiled: Any) -> str:
    """Digest the bytecode of a compiled function, and of the functions and values that it names.

    numba's own key watches one file, and so misses an edit to a callee or a constant in another.
    """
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
