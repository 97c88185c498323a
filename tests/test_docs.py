"""The manual's code prints what the pages show, and its links lead somewhere."""

import gzip
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dcdsl
import dcdsl.testing
from dcdsl.cli import run
from dcdsl.cli.console import Console

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_code_of_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch, capsys):
    write_the_files_that_pages_name(tmp_path)
    write_the_town(page, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {"__name__": "__main__"}
    for number, block in enumerate(blocks(page, "python"), 1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), namespace)
    is_of_the_town = page.name == "tutorial.md"
    assert_alike(capsys.readouterr().out, "".join(blocks(page, "text")), is_of_the_town)


def assert_alike(printed, shown, is_of_the_town):
    """A better search may move the town's numbers a little, and its gaps a lot."""
    if is_of_the_town:
        words, numbers = words_and_numbers(shown)
        assert words_and_numbers(printed) == (words, pytest.approx(numbers, rel=0.1))
    else:
        assert printed == shown


def words_and_numbers(text):
    text = re.sub(r"gap \S+%|(?<=\d),(?=\d)", "", " ".join(text.split()))
    pieces = re.split(r"(\d+(?:\.\d+)?)", text)
    return pieces[::2], list(map(float, pieces[1::2]))


def write_the_town(page, folder):
    if "examples/make_town.py" in "".join(blocks(page, "console")):
        subprocess.run([sys.executable, ROOT / "examples/make_town.py", folder], check=True)


def commands(page):
    """List the arguments of each dcdsl command, with the lines that the page shows below it."""
    found = re.findall(r"[$&] dcdsl (.*)\n((?:[^$].*\n)*)", "".join(blocks(page, "console")))
    return [(shlex.split(arguments), shown) for arguments, shown in found]


def write_the_files_that_pages_name(folder):
    stp = "SECTION Graph\nNodes 2\nEdges 1\nE 1 2 3\nEND\n"
    stp += "SECTION Terminals\nTerminals 2\nT 1\nT 2\nEND\nEOF\n"
    (folder / "instance.stp.gz").write_bytes(gzip.compress(stp.encode()))
    edges, charges = blocks(ROOT / "docs" / "files.md", "none")
    (folder / "edges.csv").write_text(edges)
    (folder / "charges.csv").write_text(charges)
    shutil.copytree(ROOT / "specs", folder / "specs")


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_the_commands_of_a_page_print_what_it_shows(page, tmp_path, monkeypatch, capsys):
    write_the_files_that_pages_name(tmp_path)
    write_the_town(page, tmp_path)
    monkeypatch.chdir(tmp_path)
    for arguments, shown in commands(page):
        assert run(arguments, Console(wants_json="--json" in arguments)) == 0, arguments
        printed = capsys.readouterr()
        if shown.endswith("...\n"):  # the page shows only what comes before the solve
            assert printed.err.startswith(shown.removesuffix("...\n"))
        elif shown:
            assert_alike(printed.out, shown, "streets.geojson" in arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name_once():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    listed = re.findall(r"^\.\. auto\w+:: (\w+)(?:\(\))?$", text, re.M)
    halves_of_rules = ["Charge", "Each", "Root", "Size", "Weight"]
    assert sorted(listed) == sorted([*dcdsl.__all__, *dcdsl.testing.__all__, *halves_of_rules])


def test_the_gallery_shows_every_spec_and_example():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    shown = re.findall(r"\]\(\.\./(\S+\.py)\)[^#]*!\[", gallery)
    files = [*ROOT.glob("specs/*.py"), *ROOT.glob("examples/*.py")]
    assert sorted(shown) == sorted(path.relative_to(ROOT).as_posix() for path in files)


def test_every_picture_is_used_and_small():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    for picture in (ROOT / "docs" / "pictures").iterdir():
        assert f"pictures/{picture.name})" in manual and picture.stat().st_size < 100_000


def test_the_architecture_shows_the_table_of_plans_as_it_is():
    source = (ROOT / "dcdsl" / "methods" / "plans.py").read_text("utf-8")
    table = source.split("# fmt: off\n")[1].split("# fmt: on")[0]
    assert blocks(ROOT / "docs" / "architecture.md", "py") == [table]
