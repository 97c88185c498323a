"""`dcdsl compile`: every kernel, on every core."""

from __future__ import annotations

from contextlib import closing
from os.path import commonpath
from typing import NamedTuple

import numba

from dcdsl.errors import InputError
from dcdsl.shell.compiling import signatures
from dcdsl.shell.compiling.compilers import Compilers, spare_cores

_MOST_CHILDREN = 7
"""With more, the longest build sets the time, and each takes some hundreds of megabytes."""
_WAY_OUT = "Run it as the user who installed dcdsl, or set NUMBA_CACHE_DIR to a folder with room."


class Compiled(NamedTuple):
    """How many kernels there are, how many of them were missing, and where those were saved."""

    kernels: int
    built: int
    folder: str | None


def compile_everything() -> Compiled:
    """Build what the cache lacks."""
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled.")
    with closing(Compilers(min(spare_cores(), _MOST_CHILDREN))) as compilers:
        kernels = compilers.kernels
        due = [name for name in kernels if signatures.missing(name, kernels[name])]
        caches = {name: signatures.named(name).kernel_cache for name in due}
        if any(cache.folder is None for cache in caches.values()):
            raise InputError(f"There is no folder in which to save the kernels. {_WAY_OUT}")
        compilers.expect(due)
        for name, cache in caches.items():
            compilers.take(name)
            compilers.wait_for(name)
            signatures.build(name, kernels[name])
            if not all(cache.is_saved(signatures.parsed(one)) for one in kernels[name]):
                raise InputError(f"Cannot save the kernels in {cache.folder}. {_WAY_OUT}")
    folders = [str(cache.folder) for cache in caches.values()]
    return Compiled(len(kernels), len(due), commonpath(folders) if folders else None)
