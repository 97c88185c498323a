"""Child processes, the notice and `dcdsl compile`, on two of the smallest kernels."""

import io
import json
import os
import subprocess
import sys
import threading
import time
from contextlib import closing

import numba
import numpy as np
import pytest

from dcdsl import InputError
from dcdsl.kernels.cache import KernelCache
from dcdsl.kernels.jit import kernel
from dcdsl.shell.compiling import compilers, signatures, supervisor

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing compiles")

SMALL = ["dcdsl.kernels.union_find._join", "dcdsl.kernels.shortest_paths._climb"]


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """List only the small kernels, and give this process copies of them that it has not built."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    named = signatures.named
    copies = {name: kernel(named(name).py_func) for name in SMALL}
    listed = {name: signatures.listed()[name] for name in SMALL}
    monkeypatch.setattr(signatures, "named", lambda name: copies.get(name) or named(name))
    monkeypatch.setattr(signatures, "listed", lambda: listed)
    return copies


def test_a_child_hands_its_builds_over_and_is_gone_afterwards(cold):
    threads = threading.enumerate()
    with closing(compilers.Compilers(1)) as pool:
        pool.expect(SMALL)
        ((child, _),) = pool._children
        while signatures.missing(SMALL[1], pool.kernels[SMALL[1]]):
            assert child.poll() is None
            time.sleep(0.02)
    assert child.returncode is not None and threading.enumerate() == threads
    for name, copy in cold.items():
        copy.compile(signatures.parsed(pool.kernels[name][0]))
        assert copy.stats.cache_hits and not copy.stats.cache_misses


@pytest.mark.parametrize("program", ["raise SystemExit", "print('dcdsl: ready'); input()", None])
def test_children_that_die_or_cannot_start_are_done_without(cold, monkeypatch, program):
    monkeypatch.setattr(compilers, "spare_cores", lambda: 1)
    monkeypatch.setattr(compilers, "_SERVE", program)
    if program is None:
        monkeypatch.setattr(compilers, "_SERVE", "")
        monkeypatch.setattr(sys, "executable", "no-such-python")
    assert compilers.compile_everything()[:2] == (2, 2)
    assert compilers.compile_everything() == (2, 0, None)


@pytest.mark.parametrize(
    ("member", "value", "words"),
    [("folder", None, "no folder"), ("save_overload", lambda *_: None, "Cannot save")],
)
def test_compiling_for_nothing_is_an_error(cold, monkeypatch, member, value, words):
    monkeypatch.setattr(compilers, "spare_cores", lambda: 0)
    monkeypatch.setattr(KernelCache, member, value)
    with pytest.raises(InputError, match=f"{words}.*NUMBA_CACHE_DIR"):
        compilers.compile_everything()


def test_a_portable_build_serves_this_processor_too(cold, tmp_path):
    (tmp_path / "few.json").write_text(json.dumps(signatures.listed()))
    program = (
        "import os, pathlib; from dcdsl import cli\n"
        "from dcdsl.cli import progress\n"
        "def with_few(*_, line=progress.busy_line):\n"
        "    from dcdsl.shell.compiling import signatures\n"
        "    signatures.FILE = pathlib.Path('few.json')\n"
        "    return line(*_)\n"
        "progress.busy_line = with_few; cli.main()"
    )
    command = [sys.executable, "-c", program, "compile", "--portable"]
    one_core = os.environ | {"NUMBA_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=one_core, capture_output=True, text=True)
    assert done.stdout.startswith("All 2 kernels are compiled. Saved 2 under"), done.stderr
    join = cold[SMALL[0]]
    signature = signatures.parsed(signatures.listed()[SMALL[0]][0])
    _, for_any = join.kernel_cache._file_names(signature)
    assert (join.kernel_cache.folder / for_any).exists()
    join.compile(signature)
    assert join.stats.cache_hits and not join.stats.cache_misses


@pytest.mark.parametrize("reader", ["terminal", "notebook", "log"])
def test_who_waits_is_told_once(cold, monkeypatch, reader):
    traits = {
        "terminal": {"isatty": lambda _: True},
        "notebook": {"__module__": "ipykernel.iostream"},
    }
    monkeypatch.setattr(sys, "stderr", type("Stream", (io.StringIO,), traits.get(reader, {}))())
    monkeypatch.setattr(compilers, "spare_cores", lambda: 0)
    supervisor._tell_once.cache_clear()
    for name in SMALL:
        with supervisor.supervised():
            signatures.build(name, signatures.listed()[name])
    assert sys.stderr.getvalue() == ("" if reader == "log" else supervisor.NOTICE + "\n")


def test_a_build_that_is_stopped_can_be_made_later(cold, monkeypatch):
    def halve(values):
        return values[0] // 2

    def stop_at_the_third_pass():
        passes.append(None)
        if len(passes) == 4:
            raise supervisor.Stopped

    passes, halved = [], kernel(halve)
    monkeypatch.setattr(compilers, "spare_cores", lambda: 0)
    with supervisor.supervised() as watcher, pytest.raises(supervisor.Stopped):
        watcher.checkpoint = stop_at_the_third_pass
        halved(np.array([8]))
    assert not halved.signatures and halved(np.array([8])) == 4
