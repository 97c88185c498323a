"""A solve is a guest in someone else's process."""

import os
import subprocess
import sys
import threading
import time

import pytest

from dcdsl import Network, Proper, TooLarge, charge, cli, solve, solve_many
from dcdsl.cli import actions
from dcdsl.cli.console import Console
from dcdsl.methods import run as running
from dcdsl.methods.registry import METHODS

GRID = """
from dcdsl import *
edges = [(v, w, 1 + v * w % 7) for v in range(64) for w in (v + 1, v + 8) if w < 64]
network = Network.from_edges(edges)
spec = charge({v: 7 if v % 6 == 0 else -2 for v in range(0, 64, 2)}) >= 0
"""
FIRST_RUNS = """
import gc, multiprocessing, os, threading, warnings
import numba

def nothing_is_left():
    assert gc.isenabled() and threading.active_count() == 1
    try:
        raise AssertionError(os.waitpid(-1, os.WNOHANG))
    except ChildProcessError:
        pass

with warnings.catch_warnings(record=True) as said:
    warnings.simplefilter("always")
    rough = solve(network, spec, time_limit=0)
assert "rough" in str(said[0].message) and rough.cut_short
assert [step.kind for step in rough.steps] == ["rough"]
nothing_is_left()
child = multiprocessing.get_context("fork").Process(target=lambda: numba.njit(lambda: 1)())
child.daemon = True
child.start(), child.join(90)
assert child.exitcode == 0

# The build that was dropped is finished this time.
warnings.simplefilter("error")
assert solve(network, spec, time_limit=0).cost < rough.cost
nothing_is_left()
print(solve(network, spec, effort=0).edge_ids)
"""
IN_PYTHON = """
print(solve(network, spec, effort=0).edge_ids)
for rule in connect([0, 63]) & connect([7, 56]), size() >= 5:
    print(solve(network, rule, method="primal_dual").edge_ids)
print(solve(network, connect([0, 7, 20, 45, 56, 63]), method="exact").cost)
print(solve(network, spec, method="spider").edge_ids)
"""


def grid():
    names = {}
    exec(GRID, names)
    return names["network"], names["spec"]


def printed_by(program, **settings):
    command = [sys.executable, "-c", GRID + program]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(sys.platform != "linux" or "NUMBA_DISABLE_JIT" in os.environ, reason="forks")
def test_first_runs_keep_their_time_limit_leave_nothing_and_agree_with_later_ones(tmp_path):
    cold = printed_by(FIRST_RUNS, NUMBA_CACHE_DIR=str(tmp_path))
    assert cold == f"{solve(*grid(), effort=0).edge_ids}\n"


def test_kernels_give_the_same_answers_as_plain_python(capsys):
    exec(GRID + IN_PYTHON, {})
    assert printed_by(IN_PYTHON, NUMBA_DISABLE_JIT="1") == capsys.readouterr().out


@pytest.mark.parametrize("ending", ["time limit", "error in progress", "Ctrl-C"])
def test_no_thread_outlives_a_solve_that_ends_in_a_long_slice(monkeypatch, ending):
    def with_a_long_slice(*arguments, run=running.run):
        *_, last = run(*arguments)
        yield last
        is_in_the_slice.set()
        time.sleep(0.3)
        yield last

    def progress(_):
        if is_in_the_slice.is_set():
            if ending != "time limit":
                raise KeyboardInterrupt if ending == "Ctrl-C" else LookupError
            monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + 1000)

    is_in_the_slice, threads = threading.Event(), threading.enumerate()
    monkeypatch.setattr(running, "run", with_a_long_slice)
    try:
        solve(*grid(), effort=0, time_limit=1000, progress=progress)
        ended_by = "time limit"
    except (KeyboardInterrupt, LookupError) as error:
        ended_by = "error in progress" if isinstance(error, LookupError) else "Ctrl-C"
    assert ended_by == ending and is_in_the_slice.is_set() and threading.enumerate() == threads


def test_a_solve_does_without_threads_where_none_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    expected = solve(*grid())
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert solve(*grid()).edge_ids == expected.edge_ids


@pytest.mark.parametrize("method", METHODS)
def test_solve_many_takes_every_method(method):
    network = Network.from_edges([("a", "b", 4), ("b", "c", 1)])
    charges = charge({"a": 9, "b": -5, "c": -4})
    problem = network, charges.balanced() if method == "primal_dual" else charges >= 0
    assert solve_many([problem], workers=1, method=method)[0].cost == 5


@pytest.mark.parametrize("method", ["exact", "subset_dp"])
def test_an_error_names_the_method_that_was_asked_for(method):
    path = Network.from_edges([(v, v + 1, 1) for v in range(39)])
    even = Proper.from_predicate(lambda part: len(part) % 2 == 0, name="even")
    with pytest.raises(TooLarge, match=f"^Method {method} "):
        solve(path, even, method=method)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(12, "Cannot allocate memory"),
        ImportError("libllvmlite.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
    ids=repr,
)
def test_running_out_of_memory_is_not_called_a_bug(tmp_path, monkeypatch, capsys, error):
    def fail(*_):
        try:
            raise error
        finally:
            raise OSError("Could not load a library.")

    (tmp_path / "grid.py").write_text(GRID)
    monkeypatch.setattr(actions, "solve_with", fail)
    assert cli.run(["solve", str(tmp_path / "grid.py")], Console(wants_json=False)) == 2
    assert capsys.readouterr().err == "Error: There is not enough memory for this problem.\n"
