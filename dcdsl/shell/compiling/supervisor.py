"""What a solve does about the kernels that it has to compile."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from dcdsl.kernels.watching import WATCHER
from dcdsl.shell.compiling.forecast import followers

if TYPE_CHECKING:
    from dcdsl.shell.compiling.compilers import Compilers

NOTICE = (
    "dcdsl is compiling the code that this problem needs, which takes some seconds. It keeps the "
    "result for later runs; `dcdsl compile` builds everything ahead of time."
)

_MOST_CHILDREN = 3
"""With more, a run still waits for its longest build."""


class Stopped(BaseException):
    """Unwinds a thread whose work is no longer wanted. Like Ctrl-C, numba lets it pass."""


class Supervisor:
    """Watches the builds of one run. It costs nothing until a kernel is missing."""

    def __init__(self, outer: Supervisor | None, *, is_quiet: bool) -> None:
        self._outermost: Supervisor = outer._outermost if outer else self
        self._is_quiet = is_quiet
        self._lock = threading.Lock()
        self._compilers: Compilers | None = None
        self._awaited: list[str] = []
        self._is_stopped = False

    @property
    def is_compiling(self) -> bool:
        return bool(self._awaited)

    @contextmanager
    def compiling(self, name: str) -> Iterator[None]:
        self.checkpoint()
        if not self._is_quiet and _has_a_reader():
            _tell_once()
        self._awaited.append(name)
        try:
            compilers = self._outermost._started_compilers()
            compilers.take(name)
            compilers.expect(followers(name, compilers.kernels))
            compilers.wait_for(name, self.checkpoint)
            yield
        finally:
            self._awaited.remove(name)
        with suppress(OSError):
            _mark_of(name).unlink()

    def checkpoint(self) -> None:
        if self._is_stopped:
            raise Stopped

    def stop(self) -> None:
        self._is_stopped = True

    def gives_up_builds(self) -> bool:
        """At a time limit, tell whether the builds under way may be dropped.

        Each may be dropped once, and is finished the next time. Otherwise a program whose limit is
        shorter than a build would never get that kernel. The shared kernels are always finished,
        since no answer comes without them.
        """
        awaited = list(self._awaited)
        if any(name.startswith("dcdsl.kernels.") or _is_marked(name) for name in awaited):
            return False
        for name in awaited:
            with suppress(OSError):
                _mark_of(name).touch()
        return True

    def close(self) -> None:
        if self._compilers is not None:
            self._compilers.close()

    def _started_compilers(self) -> Compilers:
        from dcdsl.shell.compiling.compilers import Compilers, spare_cores

        with self._lock:
            if self._compilers is None:
                self._compilers = Compilers(min(spare_cores(), _MOST_CHILDREN))
            return self._compilers


@contextmanager
def supervised(*, is_quiet: bool = False) -> Iterator[Supervisor]:
    """Watch this thread's builds. An inner block shares the children of the outermost."""
    outer = WATCHER.get()
    supervisor = Supervisor(outer if isinstance(outer, Supervisor) else None, is_quiet=is_quiet)
    token = WATCHER.set(supervisor)
    try:
        yield supervisor
    finally:
        WATCHER.reset(token)
        supervisor.close()


def _mark_of(name: str) -> Path:
    from dcdsl.shell.compiling.signatures import named

    with suppress(AttributeError):
        if (folder := named(name).kernel_cache.folder) is not None:
            return Path(folder, f"{name}.dropped")
    raise OSError(f"{name} has no cache.")


def _is_marked(name: str) -> bool:
    with suppress(OSError):
        return _mark_of(name).exists()
    return False


def _has_a_reader() -> bool:
    """Tell a terminal or a notebook from a log."""
    if type(sys.stderr).__module__.startswith(("ipykernel", "marimo")):
        return True
    with suppress(AttributeError, OSError, ValueError):
        return sys.stderr.isatty()
    return False


@cache
def _tell_once() -> None:
    with suppress(OSError):
        print(NOTICE, file=sys.stderr, flush=True)
