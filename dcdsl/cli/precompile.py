"""What `dcdsl compile` does."""

from __future__ import annotations

import os

from dcdsl.cli.console import Console, Exit
from dcdsl.cli.progress import busy_line


def precompile(console: Console, *, portable: bool) -> Exit:
    if portable:  # numba reads these as it is imported, here and in the child processes
        os.environ.update(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    from dcdsl.shell.compiling.everything import compile_everything

    with busy_line("compiling", None, console):
        kernels, built, folder = compile_everything()
    done = f"Saved {built} under {folder}." if built else "There was nothing to do."
    console.text(f"All {kernels} kernels are compiled. {done}")
    return Exit.SOLVED
