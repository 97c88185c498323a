"""Both checkers accept the manual, the specs and the examples, and reject each planted mistake.

A mistake in programs/ bears a `type: ignore`, and an ignore that silences nothing is an error.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WITHOUT_ANNOTATIONS = "# mypy: allow-untyped-defs, allow-untyped-calls, allow-any-generics"
MYPY_INI = f"""[mypy]
strict = True
mypy_path = {ROOT}
follow_imports = silent
disable_error_code = import-untyped
"""
PYRIGHT_CONFIG = {"extraPaths": [str(ROOT)], "reportUnnecessaryTypeIgnoreComment": "error"}


def code_of(page):
    """Blank all but the Python blocks, so that an error has the page's own line number."""
    pieces = re.split(r"^```python\n(.*?)^```", page.read_text("utf-8"), flags=re.M | re.S)
    return "".join(
        f"\n{piece}" if at % 2 else "\n" * piece.count("\n") for at, piece in enumerate(pieces)
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")
    shutil.copytree(Path(__file__).parent / "programs", folder, dirs_exist_ok=True)
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        if (code := code_of(page)).strip():
            (folder / f"page_{page.stem.replace('-', '_')}.py").write_text(
                WITHOUT_ANNOTATIONS + code, "utf-8"
            )
    for path in [*ROOT.glob("specs/*.py"), *ROOT.glob("examples/*.py")]:
        code = f"{path.read_text('utf-8')}{WITHOUT_ANNOTATIONS}\n"
        (folder / f"{path.parent.name}_{path.name}").write_text(code, "utf-8")
    (folder / "mypy.ini").write_text(MYPY_INI, "utf-8")
    (folder / "pyrightconfig.json").write_text(json.dumps(PYRIGHT_CONFIG))
    assert len(list(folder.glob("page_*.py"))) > 5
    return folder


@pytest.mark.parametrize("checker", ["mypy", "pyright"])
def test_the_checker_accepts_all_but_the_marked_mistakes(checker, folder):
    if not os.environ.get("CI"):
        pytest.importorskip(checker)
    options = {
        "mypy": ["--cache-dir", ROOT / ".mypy_cache/programs"],
        "pyright": ["--pythonpath", sys.executable],
    }
    command = [sys.executable, "-m", checker, *options[checker], "."]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_package_is_marked_as_typed():
    assert (ROOT / "dcdsl" / "py.typed").is_file()
