import importlib
import sys

import numba
import pytest

CALLER = """
from toy.first.kernels.inner import doubled
from toy import tuning
from dcdsl.kernels.jit import kernel

@kernel
def total(values):
    return doubled(values[0]) + tuning.OFFSET
"""
CALLEE = """
from toy.tuning import FACTOR
from dcdsl.kernels.jit import subroutine

@subroutine
def doubled(value):
    return FACTOR * value
"""
FILES = {
    "second/kernels/outer.py": CALLER,
    "first/kernels/inner.py": CALLEE,
    "tuning.py": "FACTOR = 2\nOFFSET = 1\n",
}


class Toy:
    """A package with one kernel, which `fresh` imports as a new process would."""

    def __init__(self, folder):
        self.folder = folder
        for name, text in FILES.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
            del sys.modules[name]

    def fresh(self):
        self.forget()
        return importlib.import_module("toy.second.kernels.outer").total

    def builds(self):
        return sorted(self.folder.parent.rglob("*.nbc"))


@pytest.fixture
def toy(tmp_path, monkeypatch):
    if numba.config.DISABLE_JIT:
        pytest.skip("nothing compiles")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    package = Toy(tmp_path / "toy")
    yield package
    package.forget()
