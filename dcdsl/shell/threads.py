"""The threads of a solve. None outlives it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Generic, TypeVar

from dcdsl.kernels.watching import WATCHER
from dcdsl.streams.options import in_turn

T = TypeVar("T")

_HEARTBEAT_SECONDS = 0.05
_PATIENCE_SECONDS = 1.0
"""After Ctrl-C, a slice that takes longer than this to end is left to end by itself."""


class Heartbeat(Generic[T]):
    """Runs a stream on another thread, so that a long slice delays no progress and no Ctrl-C."""

    def __init__(self, stream: Generator[T, None, None], stop: Callable[[], None]) -> None:
        self._stream, self._stop = stream, stop
        self._worker = _pool(1)

    def beats(self, latest: T) -> Generator[T, None, None]:
        """Yield each value of the stream, and the latest again while the next is awaited."""
        while True:
            try:
                step = self._worker.submit(next, self._stream, None)
            except RuntimeError:  # the interpreter is exiting, or has no thread to spare
                self._worker.shutdown(cancel_futures=True)
                yield from self._stream
                return
            while not wait([step], _HEARTBEAT_SECONDS).done:
                yield latest
            if (value := step.result()) is None:
                return
            yield (latest := value)

    def close(self) -> None:
        self._stop()
        is_urgent = isinstance(sys.exception(), KeyboardInterrupt)
        try:
            closed = self._worker.submit(self._stream.close)
        except RuntimeError:
            self._worker.shutdown(cancel_futures=True)
            self._stream.close()
            return
        try:
            wait([closed], _PATIENCE_SECONDS if is_urgent else None)
        finally:
            self._worker.shutdown(wait=closed.done())


def on_threads(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    """Run the first job on this thread, and each other on a thread of its own."""
    if (watcher := WATCHER.get()) is not None:
        watcher.checkpoint()
    if len(jobs) < 2:
        return in_turn(jobs)
    with _pool(len(jobs) - 1) as pool:
        try:
            others = [pool.submit(job) for job in jobs[1:]]
        except RuntimeError:  # the interpreter is exiting, or has no thread to spare
            return in_turn(jobs)
        return [jobs[0](), *(other.result() for other in others)]


def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, "dcdsl", WATCHER.set, (WATCHER.get(),))
