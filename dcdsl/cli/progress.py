"""A running clock on stderr, for work that makes no reports of its own."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from dcdsl.cli.console import Console
from dcdsl.shell.progress import QUIET_SECONDS, is_shown, text_line


@contextmanager
def busy_line(activity: str, wanted: bool | None, console: Console) -> Iterator[None]:
    if not is_shown(wanted):
        yield
        return
    is_done, before = threading.Event(), console.clear_line
    with text_line(activity, None, wanted) as line:

        def tick() -> None:
            while not is_done.wait(QUIET_SECONDS):
                line.update()

        ticker = threading.Thread(target=tick, name="dcdsl", daemon=True)
        ticker.start()
        console.clear_line = line.clear
        try:
            yield
        finally:
            console.clear_line = before
            is_done.set()
            ticker.join()
