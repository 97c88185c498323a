"""What dcdsl tells the owner of the data: notes, and errors that name the way out."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from dcdsl.errors import InputError, TooLarge, warn

note = warn
"""Says that data was read on an assumption which its owner should know of."""


def listed(names: Iterable[object]) -> str:
    every = [repr(name)[:40] for name in names]
    return ", ".join([*every[:30], "..."] if len(every) > 30 else every) or "none"


class Option(NamedTuple):
    """An option by its name in Python, with a value to suggest. A column's value is its role."""

    name: str
    value: str = ""

    def as_flag(self) -> str:
        value = f"{self.value}=NAME" if self.name == "column" else self.value
        return f"--{self.name.replace('_', '-')} {value}".rstrip()

    def as_keyword(self) -> str:
        if self.name == "column":
            return f"columns={{{self.value!r}: NAME}}"
        return f"{self.name}={self.value or True!r}"


class OptionError(InputError):
    """An error whose arguments are text and the options that would mend it. It reads as flags."""

    def __str__(self) -> str:
        return "".join(part.as_flag() if isinstance(part, Option) else part for part in self.args)


@contextmanager
def in_python(**own: str) -> Iterator[None]:
    """Spell options as keywords. `own` has the caller's words for an option or a column's role."""

    def spelled(part: str | Option) -> str:
        if isinstance(part, str):
            return part
        return own.get(part.value if part.name == "column" else part.name) or part.as_keyword()

    try:
        yield
    except OptionError as error:
        raise InputError("".join(map(spelled, error.args))) from None


@contextmanager
def located(name: str) -> Iterator[None]:
    """Name the file in the errors of steps that do not know where their data came from."""
    try:
        yield
    except InputError as error:
        if not (isinstance(error, MissingExtra | TooLarge) or str(error).startswith(name)):
            first, *rest = error.args
            parts = [f"{name}: ", first] if isinstance(first, Option) else [f"{name}: {first}"]
            error.args = (*parts, *rest)
        raise


class MissingExtra(InputError, ImportError):
    """An optional dependency is not installed."""


def optional_module(name: str, extra: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MissingExtra(
            f"This needs {name.partition('.')[0]}, which could not be imported ({error}). "
            f'Install it with: pip install "dcdsl[{extra}]"'
        ) from error
