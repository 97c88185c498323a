"""Child processes that compile on the other cores. numba compiles one function at a time.

They hand their work over through the cache, as an earlier run would, so no answer depends on them.
"""

from __future__ import annotations

import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from os.path import commonpath
from pathlib import Path
from typing import NamedTuple

import loky
import numba

from dcdsl.errors import InputError
from dcdsl.shell.compiling import signatures

_POLL_SECONDS = 0.05
_SERVE = "from dcdsl.shell.compiling.compilers import serve; serve()"
_DONE = b"dcdsl: ready\n"
_MOST_CHILDREN = 7
"""With more, the longest build sets the time, and each takes some hundreds of megabytes."""
_WAY_OUT = "Run it as the user who installed dcdsl, or set NUMBA_CACHE_DIR to a folder with room."


def spare_cores() -> int:
    """Count none in a pool's worker, whose pool has the cores, or where Python is embedded."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if multiprocessing.parent_process() or not is_python or hasattr(sys, "frozen"):
        return 0
    return int(min(loky.cpu_count(), numba.config.NUMBA_NUM_THREADS)) - 1


class Compilers:
    """A queue of kernels, which up to `most` children and the threads of a run take from."""

    def __init__(self, most: int) -> None:
        self.kernels = signatures.listed()
        self._most = most
        self._changed = threading.Condition()
        self._queue: list[str] = []
        self._taken: set[str] = set()
        self._in_a_child: set[str] = set()
        self._children: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []
        self._is_closed = False

    def expect(self, names: Iterable[str]) -> None:
        """Put those that are not built yet at the front of the queue."""
        with self._changed:
            fresh = [n for n in names if self._most and n not in self._taken and self._is_due(n)]
            self._queue = list(dict.fromkeys([*fresh, *self._queue]))
            while len(self._children) < min(self._most, len(self._queue)):
                try:
                    self._start_child()
                except (OSError, RuntimeError):  # no process or thread to spare
                    self._most = len(self._children)
            self._changed.notify_all()

    def take(self, name: str) -> None:
        """Keep the children from starting on a kernel."""
        with self._changed:
            self._taken.add(name)
            self._queue = [other for other in self._queue if other != name]

    def wait_for(self, name: str, checkpoint: Callable[[], None] = lambda: None) -> None:
        """Return once no child is building the kernel, and work on the queue until then."""
        while name in self._in_a_child:
            checkpoint()
            with self._changed:
                if not self._queue:
                    self._changed.wait(_POLL_SECONDS)
                    continue
                self.take(other := self._queue[-1])  # the long builds are at the front
            with suppress(Exception):  # a stale signature
                signatures.build(other, self.kernels[other])

    def close(self) -> None:
        """End the children. What they have finished stays in the cache."""
        with self._changed:
            self._is_closed, self._most = True, 0
            self._changed.notify_all()
        for child, _ in self._children:
            child.kill()
        for child, feeder in self._children:
            feeder.join()
            child.communicate()

    def _is_due(self, name: str) -> bool:
        with suppress(Exception):  # a stale signature
            can_hand_over = signatures.named(name).kernel_cache.folder is not None
            return can_hand_over and bool(signatures.missing(name, self.kernels[name]))
        return False

    def _start_child(self) -> None:
        settings = {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
            "OPENBLAS_NUM_THREADS": "1",
        }
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
            start_new_session=True,  # Ctrl-C is the parent's to handle
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        feeder = threading.Thread(target=self._feed, args=[child], name="dcdsl", daemon=True)
        try:
            feeder.start()
        except RuntimeError:
            child.kill()
            child.communicate()
            raise
        self._children.append((child, feeder))

    def _feed(self, child: subprocess.Popen[bytes]) -> None:
        """Give the child one kernel after another. If it dies, the run compiles for itself."""
        assert child.stdin is not None and child.stdout is not None
        name = ""
        try:
            while any(line.endswith(_DONE) for line in child.stdout):
                with self._changed:
                    self._in_a_child.discard(name)
                    self._changed.notify_all()
                    self._changed.wait_for(lambda: self._queue or self._is_closed)
                    if self._is_closed:
                        return
                    self._in_a_child.add(name := self._queue[0])
                    self.take(name)
                # A signal for a broken pipe could end a program that has not turned it off.
                with suppress(OSError):
                    if child.poll() is None:
                        child.stdin.write(f"{name}\n".encode())
        finally:
            self._in_a_child.discard(name)


def serve() -> None:
    """Be a child: build each kernel that is named on stdin, which closes if the parent dies."""
    kernels = signatures.listed()
    os.write(1, _DONE)
    for name in map(str.strip, sys.stdin):
        with suppress(Exception):  # the parent meets the same error, if it matters
            signatures.build(name, kernels[name])
        os.write(1, _DONE)


class Compiled(NamedTuple):
    """How many kernels there are, how many of them were missing, and where those were saved."""

    kernels: int
    built: int
    folder: str | None


def compile_everything() -> Compiled:
    """Build what the cache lacks, on every core, for `dcdsl compile`."""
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
