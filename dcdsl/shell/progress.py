"""How far a solve has come, and a line on stderr that shows it in a terminal or a notebook."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn, TypeAlias

from dcdsl.model.messages import shown

if TYPE_CHECKING:
    from tqdm import tqdm

QUIET_SECONDS = 0.5
"""Work that is quicker than this shows nothing."""


@dataclass(frozen=True)
class Status:
    """How far a solve has come. `cost` is None until there is a first answer."""

    cost: float | None
    lower_bound: float
    seconds: float


Watch: TypeAlias = Callable[[Status], object]


@contextmanager
def progress_line(wanted: bool | None, time_limit: float | None) -> Iterator[Watch | None]:
    if not is_shown(wanted):
        yield None
        return
    time_limit = None if time_limit == math.inf else time_limit
    with text_line("starting", time_limit, wanted) as line:

        def show(status: Status) -> None:
            line.set_description_str(describe(status), refresh=False)
            line.update(min(status.seconds, time_limit or status.seconds) - line.n)

        yield show


def is_shown(wanted: bool | None) -> bool:
    return sys.stderr.isatty() if wanted is None else wanted


def text_line(text: str, total: float | None, wanted: bool | None) -> tqdm[NoReturn]:
    from tqdm import tqdm

    width = 80
    with suppress(AttributeError, OSError, ValueError):  # a notebook or container may have no size
        width = os.get_terminal_size(sys.stderr.fileno()).columns or width
    return tqdm(
        desc=text,
        total=total,
        bar_format="{elapsed} |{bar:12}| {desc}" if total else "{elapsed} {desc}",
        leave=False,
        delay=0 if wanted else QUIET_SECONDS,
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
