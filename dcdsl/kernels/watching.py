"""How the shell learns that a run is compiling, so that it can help, tell the user, or stop it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any, Protocol


class Watcher(Protocol):
    def compiling(self, name: str) -> AbstractContextManager[None]:
        """Stand around the build of a kernel. Entering may wait until it is built elsewhere."""

    def checkpoint(self) -> None:
        """Raise, if the build is to be given up. It is called between the compiler's passes."""


WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def watched(name: str, build: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Wrap the compiling of one kernel."""

    def build_in_view(signature: Any) -> Any:
        if (watcher := WATCHER.get()) is None:
            return build(signature)
        # The shell imports this module before it needs numba.
        from numba.core import event
        from numba.core.compiler_lock import global_compiler_lock

        checkpoint = watcher.checkpoint

        class Checkpoints(event.Listener):  # type: ignore[misc]
            def on_start(self, compiler_pass: Any) -> None:
                # numba's own functions are left to finish, since other programs share them.
                if not compiler_pass.data["module"].startswith("numba"):
                    checkpoint()

            def on_end(self, compiler_pass: Any) -> None:
                pass

        # Listeners hear every thread, but under the lock no other thread compiles.
        passes = event.install_listener("numba:run_pass", Checkpoints())
        with watcher.compiling(name), global_compiler_lock, passes:
            return build(signature)

    return build_in_view
