"""The cache gives the right machine code or none, whatever has happened to the source or disk."""

import errno
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching

from dcdsl.kernels import compiling

VALUES = np.array([20])


def was_loaded(kernel):
    return bool(kernel.stats.cache_hits) and not kernel.stats.cache_misses


def test_a_second_process_loads_what_the_first_compiled(toy):
    assert toy.fresh()(VALUES) == 41
    toy.edit(
        "first/kernels/inner.py", "@subroutine", "# Words do not reach the machine.\n@subroutine"
    )
    again = toy.fresh()
    assert again(VALUES) == 41 and was_loaded(again)
    assert again(np.array([0.25])) == 1.5
    assert len(toy.builds()) == 2


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("first/kernels/inner.py", "FACTOR * value", "FACTOR + value", 23),
        ("tuning.py", "FACTOR = 2", "FACTOR = 3", 61),
        ("tuning.py", "FACTOR = 2", "FACTOR = 2.0", 41.0),
        ("tuning.py", "OFFSET = 1", "OFFSET = 5", 45),
        ("second/kernels/outer.py", "[0]", "[0] + 1", 43),
    ],
)
def test_an_edit_in_any_folder_changes_the_key(toy, file, old, new, result):
    assert toy.fresh()(VALUES) == 41
    toy.edit(file, old, new)
    assert repr(toy.fresh()(VALUES)) == repr(result)


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[:-99], lambda whole: whole[:999] + b"?!" + whole[1001:]],
    ids=["emptied", "cut short", "changed"],
)
def test_a_damaged_file_is_rebuilt(toy, damage):
    toy.fresh()(VALUES)
    (build,) = toy.builds()
    build.write_bytes(damage(build.read_bytes()))
    rebuilt, loaded = toy.fresh(), toy.fresh()
    assert rebuilt(VALUES) == 41 and not was_loaded(rebuilt)
    assert loaded(VALUES) == 41 and was_loaded(loaded)


def test_a_full_disk_is_done_without(toy, monkeypatch):
    def fill_up(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert toy.fresh()(VALUES) == 41
    assert toy.builds() == list(toy.folder.rglob("*.tmp")) == []


@pytest.mark.parametrize("chosen", [False, True], ids=["beside the package", "NUMBA_CACHE_DIR"])
def test_read_only_folders_are_read(toy, monkeypatch, chosen):
    def refuse(locator):
        raise OSError(errno.EROFS, "Read-only file system")

    if chosen:
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(toy.folder.parent / "chosen"))
    toy.fresh()(VALUES)
    assert [("chosen" in build.parts) for build in toy.builds()] == [chosen]
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    kernel = toy.fresh()
    assert kernel(VALUES) == 41 and was_loaded(kernel)
    assert kernel(np.array([0.25])) == 1.5
    assert kernel.kernel_cache.folder is None and len(toy.builds()) == 1


def test_kernels_compile_and_load_without_the_savings(toy, monkeypatch):
    monkeypatch.setattr(compiling, "CHECKED_RELEASES", set())
    monkeypatch.delattr(compiling, "_finish_for_linking")
    first, second = toy.fresh(), toy.fresh()
    assert first(VALUES) == second(VALUES) == 41 and was_loaded(second)
