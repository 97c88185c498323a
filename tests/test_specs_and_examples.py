"""Every file in specs/ and examples/ runs."""

import runpy
import sys
from pathlib import Path

import pytest

from dcdsl import solve

ROOT = Path(__file__).parents[1]
SPECS = sorted((ROOT / "specs").glob("*.py"))
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
REAL_SIZE = {"broadband_grant", "chip_routing", "island_grid", "school_districts"}


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_a_spec_is_solved_well_and_leaves_a_choice(path):
    defined = runpy.run_path(str(path))
    network, spec = defined["network"], defined["spec"]
    best, greedy = solve(network, spec), solve(network, spec, method="spider")
    assert (len(network.nodes) >= 250) == (path.stem in REAL_SIZE)
    assert best.gap < 0.05 if path.stem in REAL_SIZE else best.optimal
    assert 0 < greedy.lower_bound <= best.cost <= greedy.cost
    assert 0 < len(best.edges) < len(network.edges)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs_and_writes_only_where_it_is_run(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(path)])
    beside = set(path.parent.iterdir())
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out
    assert set(path.parent.iterdir()) == beside
    assert all(picture.read_bytes().startswith(b"\x89PNG") for picture in tmp_path.glob("*.png"))
