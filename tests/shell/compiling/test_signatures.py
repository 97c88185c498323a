"""`dcdsl compile` knows every kernel. The end of a whole run checks the types too: see conftest."""

import json
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from dcdsl.kernels.cache import fingerprint
from dcdsl.shell.compiling import forecast, signatures

from kernel_census import every_kernel

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing compiles")


def test_every_kernel_is_listed_with_its_arguments():
    listed = {
        name: {len(signatures.parsed(one)) for one in written}
        for name, written in signatures.listed().items()
    }
    found = {name: {one.py_func.__code__.co_argcount} for name, one in every_kernel().items()}
    assert listed == found, "Run the tests of these kernels with --record-kernels."


def test_every_kind_of_argument_comes_back_as_it_was_recorded(tmp_path, monkeypatch):
    class Pair(NamedTuple):
        first: object
        second: object

    Pair.__module__ = signatures.__name__
    monkeypatch.setattr(signatures, "Pair", Pair, raising=False)
    monkeypatch.setattr(signatures, "FILE", tmp_path / "signatures.json")
    signatures.FILE.write_text(json.dumps({"kept": [["int64"]], "gone": [["int64"]]}))
    fields = [("flag", np.bool_), ("cost", np.float64), ("ends", np.int32, (2,))]
    rows = [np.zeros(2, np.dtype(fields, align=align)) for align in (True, False)]
    constant = np.frombuffer(bytes(16), np.uint64)
    values = 1, 0.5, True, np.zeros((2, 2), np.float32), np.zeros(4)[::2], *rows, (1, 0.5)
    signature = tuple(map(numba.typeof, (*values, Pair(1, 2), Pair(constant, Pair(rows[0], 1)))))
    signatures.record({"new": [signature]}, ["kept", "new"])
    assert list(signatures.listed()) == ["kept", "new"]
    assert list(map(signatures.parsed, signatures.listed()["new"])) == [signature]


def test_the_forecast_names_only_kernels_that_exist():
    starts = {start for key, rest in forecast.FOLLOWERS.items() for start in (key, *rest)}
    names = [name.removeprefix("dcdsl.") for name in signatures.listed()]
    assert [start for start in starts if not any(n.startswith(start) for n in names)] == []


def test_another_process_gives_each_kernel_the_same_key():
    program = (
        "from dcdsl.kernels.cache import fingerprint\n"
        "from dcdsl.shell.compiling.signatures import listed, named\n"
        "print(*(fingerprint(named(name)) for name in listed()))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    keys = {name: fingerprint(signatures.named(name)) for name in signatures.listed()}
    assert dict(zip(keys, done.stdout.split(), strict=True)) == keys
