"""How much a file may hold."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from dcdsl.errors import InputError, TooLarge
from dcdsl.kernels.collector import collector_at_rest

MAX_BYTES = 500_000_000
"""After a gzip file or a workbook is unpacked."""
MAX_NODES = 10_000_000
MAX_UNUSED_NODES = 1_000_000
"""Nodes that a header claims and no line names. They take memory, but no room in the file."""
MAX_EDGES = 10_000_000
MAX_RULES = 1_000_000
MAX_NUMBER = 1e290
"""So that no sum of costs overflows."""
MAX_LABEL_NESTING = 32
MAX_LINE_LENGTH = 1_000_000
"""Of a table or an STP file. JSON may stand on one line."""
MAX_SHEET_ROWS = 1_048_576
"""Excel's own limit."""
MAX_SHEET_CELLS = 50_000_000
"""Empty cells to the left of a filled one count."""


class FileTooLarge(TooLarge, InputError):
    """Both kinds of error, so that `except InputError` is all that a reader needs."""


def require_at_most(limit: int, count: int, things: str, place: str) -> None:
    if count > limit:
        raise FileTooLarge(f"{place}: {count:,} {things} are past the limit of {limit:,}.")


@contextmanager
def within_memory(name: str) -> Iterator[None]:
    """Read a file, and name it if memory runs out."""
    try:
        with collector_at_rest():
            yield
    except MemoryError:
        raise FileTooLarge(f"{name}: there is not enough memory to read it.") from None
