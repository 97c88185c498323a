"""What the command prints, and where."""

from __future__ import annotations

import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from enum import IntEnum
from typing import Any, TextIO


class Exit(IntEnum):
    SOLVED = 0
    BUG = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    INTERRUPTED = 130


class _Forgiving(io.FileIO):
    """A reader of notes that has gone away, as with `2>&1 | head`, is no reason to stop."""

    def write(self, data: Any, /) -> int:
        with suppress(OSError):
            return super().write(data)
        return len(data)


class Console:
    """With --json, one object goes to stdout, and whatever else is printed goes to stderr."""

    def __init__(self, *, wants_json: bool) -> None:
        self.wants_json = wants_json
        self.was_interrupted = False
        self.clear_line: Callable[[], object] = lambda: None
        """Wipes the progress line."""
        self.lost_output: str | None = None
        """Why stdout could not be written."""
        self._stdout: TextIO = sys.stdout
        self._said: set[str] = set()

    def take_over_process(self) -> None:
        """Keep C code, child processes and exit handlers off stdout too."""
        if sys.stderr is None:  # it was closed
            sys.stderr = io.StringIO()
        elif not sys.stderr.isatty():
            file = _Forgiving(sys.stderr.fileno(), "w", closefd=False)
            sys.stderr = io.TextIOWrapper(
                file, sys.stderr.encoding, "backslashreplace", write_through=True
            )
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        if self.wants_json:
            with suppress(OSError):  # a stream is closed
                self._stdout = os.fdopen(os.dup(1), "w")
                os.dup2(2, 1)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Show warnings as plain notes, whatever PYTHONWARNINGS says."""

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            self.note(str(message))

        printed_to = sys.stderr if self.wants_json else sys.stdout
        shown = warnings.catch_warnings(action="default", category=UserWarning)
        with shown, redirect_stdout(printed_to):
            warnings.showwarning = show
            yield

    def note(self, message: str) -> None:
        self.aside(f"Note: {message}")

    def aside(self, message: str) -> None:
        """Print on stderr, and once only."""
        if message not in self._said:
            self._said.add(message)
            self.clear_line()
            print(_harmless(message), file=sys.stderr)

    def text(self, message: str) -> None:
        if not self.wants_json:
            self._print(_harmless(message))

    def result(self, document: Mapping[str, Any]) -> None:
        if self.wants_json:
            self._print(json.dumps(document))

    def fail(self, code: Exit, message: str) -> int:
        opening = "Infeasible" if code is Exit.INFEASIBLE else "Error"
        print(f"{opening}: {_harmless(message)}", file=sys.stderr)
        self.result({"status": code.name.lower(), "error": message})
        return code

    def _print(self, line: str) -> None:
        try:
            print(line, file=self._stdout, flush=True)
        except OSError as error:  # the files must still be written
            if not isinstance(error, BrokenPipeError):  # which `| head` means to cause
                self.lost_output = f"Cannot write to stdout: {error.strerror}."
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stdout.fileno())


def _harmless(message: str) -> str:
    from dcdsl.model.messages import printable  # it loads NumPy, which --help must not

    return "\n".join(map(printable, message.split("\n")))
