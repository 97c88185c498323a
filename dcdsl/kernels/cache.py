"""Machine code on disk. It stands in for numba's cache, and keeps to numba's choice of folder.

Each file holds one build under a checksum, and there is no index. So processes can fill the cache
side by side, a damaged file is only a miss, and a folder that cannot be written is still read.
"""

from __future__ import annotations

import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numba
from numba.core import caching, serialize
from numba.core.compiler import CompileResult

from dcdsl.kernels.fingerprint import fingerprint

Signature: TypeAlias = tuple[Any, ...]
"""The numba types of a kernel's arguments."""

_CHECKSUM_BYTES = 32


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
