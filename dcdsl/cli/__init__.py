"""The `dcdsl` command. It loads NumPy and the solvers only once its arguments are understood."""

from __future__ import annotations

import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from dcdsl.cli.commands import dcdsl
from dcdsl.cli.console import Console, Exit
from dcdsl.errors import DcdslError, Infeasible

_WORDS_FOR_NO_MEMORY = (
    "cannot allocate memory",
    "failed to map segment",
    "cannot map zero-fill pages",
    "can't start new thread",
    "bad_alloc",
    "paging file is too small",
)


def main() -> NoReturn:
    console = Console(wants_json="--json" in sys.argv[1:])
    console.take_over_process()
    code = run(sys.argv[1:], console)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if console.was_interrupted:
        # Python would wait for a thread that may still be compiling.
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(code)
    sys.exit(code)


def run(arguments: Sequence[str], console: Console) -> int:
    """Carry out a command, and return its exit code."""
    try:
        with console.listening():
            code = dcdsl.main(arguments or ["--help"], "dcdsl", standalone_mode=False, obj=console)
        if console.lost_output is not None:
            return console.fail(Exit.BAD_INPUT, console.lost_output)
        return int(code)
    except click.ClickException as error:
        hint = "\nTry 'dcdsl solve --help' or 'dcdsl check --help'."
        if isinstance(error, click.NoSuchOption) and error.option_name.startswith("--max"):
            hint = f"\nAn upper limit on a part is not possible: merging could break it.{hint}"
        return console.fail(Exit.BAD_INPUT, error.format_message() + hint)
    except Infeasible as error:
        return console.fail(Exit.INFEASIBLE, str(error))
    except DcdslError as error:
        return console.fail(Exit.BAD_INPUT, str(error))
    except (click.Abort, KeyboardInterrupt):
        console.was_interrupted = True
        return console.fail(Exit.INTERRUPTED, "Stopped before there was an answer to give.")
    except Exception as error:
        if _is_out_of_memory(error):
            return console.fail(Exit.BAD_INPUT, "There is not enough memory for this problem.")
        traceback.print_exc()
        return console.fail(Exit.BUG, f"This is a bug in dcdsl: {error!r}")


def _is_out_of_memory(error: BaseException | None) -> bool:
    """A library that fails to load, or a thread that fails to start, says so in its own words."""
    while error is not None:
        words = str(error).lower()
        if isinstance(error, MemoryError) or any(sign in words for sign in _WORDS_FOR_NO_MEMORY):
            return True
        error = error.__context__
    return False
