"""A line on stderr that shows how the work is going."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NoReturn

from dcdsl.cli.console import Console
from dcdsl.model.messages import shown
from dcdsl.shell.solve import Status

if TYPE_CHECKING:
    from tqdm import tqdm

_QUIET_SECONDS = 0.5
"""Work that is quicker than this shows nothing."""


@contextmanager
def progress_line(
    wanted: bool | None, time_limit: float | None
) -> Iterator[Callable[[Status], None] | None]:
    if not _is_shown(wanted):
        yield None
        return
    with _line("starting", time_limit, wanted) as line:

        def show(status: Status) -> None:
            line.set_description_str(describe(status), refresh=False)
            line.update(min(status.seconds, time_limit or status.seconds) - line.n)

        yield show


@contextmanager
def busy_line(activity: str, wanted: bool | None, console: Console) -> Iterator[None]:
    """Show a running clock during work that makes no reports of its own."""
    if not _is_shown(wanted):
        yield
        return
    is_done, before = threading.Event(), console.clear_line
    with _line(activity, None, wanted) as line:

        def tick() -> None:
            while not is_done.wait(_QUIET_SECONDS):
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


def _is_shown(wanted: bool | None) -> bool:
    return sys.stderr.isatty() if wanted is None else wanted


def _line(text: str, total: float | None, wanted: bool | None) -> tqdm[NoReturn]:
    from tqdm import tqdm

    width = 80
    with suppress(OSError, ValueError):  # a terminal in a container may not know its size
        width = os.get_terminal_size(sys.stderr.fileno()).columns or width
    return tqdm(
        desc=text,
        total=total,
        bar_format="{elapsed} |{bar:12}| {desc}" if total else "{elapsed} {desc}",
        leave=False,
        delay=0 if wanted else _QUIET_SECONDS,
        miniters=0,
        ncols=width - 1,
        nrows=2,
    )


def describe(status: Status) -> str:
    if status.cost is None:
        return "seeking a first answer (a first run also compiles)"
    if status.cost and not status.lower_bound:  # none is known yet, or there is a budget
        return f"cost {shown(status.cost)}"
    gap = (status.cost - status.lower_bound) / status.cost if status.cost else 0
    return f"cost {shown(status.cost)}, bound {shown(status.lower_bound)}, gap {gap:.2%}"
