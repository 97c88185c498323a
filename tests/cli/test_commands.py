import json
import sys
from pathlib import Path

import pytest

from dcdsl.cli import actions

TABLES = {
    "pairs.csv": "node,group\na,1\nb,1\nd,2\ne,2\n",
    "terminals.csv": "Terminal\nb\nd\n",
    "quotas.csv": "root,quota\na,2\ne,2\n",
    "groups.csv": "group,node,at_least\ng,b,2\ng,d,2\ng,e,2\n",
    "zero.csv": "node,supply,demand\na,2,\nb,,1\ne,,1\n",
}
STP = (
    "SECTION Graph\nNodes 3\nEdges 3\nE 1 2 1\nE 2 3 1\nE 1 3 5\nEND\n"
    "SECTION Terminals\nTerminals 2\nT 1\nT 3\nEND\n"
    "SECTION Coordinates\nDD 1 0 0\nDD 2 1 1\nDD 3 2 0\nEND\n"
)


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--connect a,d", 7),
        ("--connect 'a, b' --connect d,e", 11),
        ("--terminals pairs.csv", 11),
        ("--terminals terminals.csv", 3),
        ("--charges sites.csv", 5),
        ("--charges zero.csv --balanced", 13),
        ("--customers b,d --sources a,e", 7),
        ("--root a --quota 3", 5),
        ("--quota 3", 3),
        ("--root a --quota 7 --weights sites.csv", 7),
        ("--quota 9 --weights sites.csv", 7),
        ("--quota 6 --weights sites.csv", 0),
        ("--quotas quotas.csv", 9),
        ("--root a --group d,e --group c", 7),
        ("--group a,d --group c", 2),
        ("--root c --groups groups.csv", 3),
        ("--min-size 2", 12),
        ("--min-weight 2 --weights sites.csv", 4),
        ("--connect a,d --node-costs sites.csv", 16),
        ("--connect a,d --column cost=3 --isolated depot", 7),
        ("--connect '@0.1 0,@2 0.9' --coordinates sites.csv", 7),
    ],
)
def test_each_demand_is_solved_and_its_answer_accepted(dcdsl, flags, cost):
    solved = dcdsl(f"solve edges.csv {flags} --method exact --json -o answer.csv", TABLES)
    assert (solved.code, solved.json["cost"], solved.json["optimal"]) == (0, cost, True)
    checked = dcdsl(f"check edges.csv answer.csv {flags} --json", TABLES)
    assert (checked.code, checked.json["status"], checked.json["cost"]) == (0, "accepted", cost)
    if cost:
        assert dcdsl(f"check edges.csv none.json {flags}", TABLES | {"none.json": "[]"}).code == 3


def test_json_is_a_stored_solution(dcdsl):
    solved = dcdsl(
        "solve a.stp --json --explain --seed 3 --effort 1 --time-limit 60", {"a.stp": STP}
    )
    expected = {"cost": 2, "lower_bound": 2, "optimal": True, "guarantee": 1, "interrupted": False}
    assert (
        solved.json.items() >= expected.items() and "Without edge 0" in solved.json["explanation"]
    )
    assert solved.json["edges"] == [[1, 2, 1], [2, 3, 1]] and solved.err == ""
    assert dcdsl("check a.stp b.json", {"b.json": solved.out}).out == "Feasible, at cost 2.\n"
    assert dcdsl("solve a.stp --start b.json --json").json["cost"] == 2


def test_outputs_and_pictures_from_an_stp_file(dcdsl):
    assert dcdsl("solve a.stp -o a.sol -o a.geojson --plot a.png", {"a.stp": STP}).code == 0
    assert Path("a.sol").read_text() == "VALUE 2\n1 2\n2 3\n"
    lines = json.loads(Path("a.geojson").read_text())["features"]
    assert [line["geometry"]["coordinates"] for line in lines] == [
        [[0, 0], [1, 1]],
        [[1, 1], [2, 0]],
    ]
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_map_goes_in_and_comes_out(dcdsl):
    def feature(kind, coordinates, **properties):
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    features = [
        feature("LineString", [[0, 0], [3, 4]], street="High", width=float("nan")),
        feature("LineString", [[3, 4], [3, 9]], street="Low", built=True),
        feature("Point", [0, 0.1], name="<b>"),
        feature("Point", [3, 9], name="mill"),
    ]
    layer = {"map.geojson": json.dumps({"type": "FeatureCollection", "features": features})}
    flags = "--connect '<b>,mill' --snap 1 --planar --column existing=built"
    solved = dcdsl(f"solve map.geojson {flags} -o out.geojson --plot out.svg --json", layer)
    # The point meets High Street 0.08 from its start, and edge 0 is the stub before it.
    assert (solved.json["cost"], solved.json["new_edge_ids"]) == (pytest.approx(4.92), [1])
    first = json.loads(Path("out.geojson").read_text())["features"][0]["properties"]
    assert (first["street"], first["width"], first["dcdsl_from"]) == ("High", None, "<b>")
    assert "<b>" not in Path("out.svg").read_text("utf-8")
    assert dcdsl(f"check map.geojson out.geojson {flags}").code == 0


def test_infeasible_and_wrong_answers_exit_with_3(dcdsl):
    infeasible = dcdsl("solve edges.csv --isolated x --connect a,x --json")
    assert (infeasible.code, infeasible.json["status"]) == (3, "infeasible")
    wrong = dcdsl("check edges.csv a.sol --connect a,b", {"a.sol": "VALUE 3\na b\n"})
    assert (wrong.code, wrong.out) == (3, "Wrong cost: the edges cost 4, not 3.\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve", "Missing argument"),
        ("solve nowhere.csv", "Cannot read nowhere.csv: no such file"),
        ("solve . --connect a,b", "Cannot read ."),
        ("solve edges.csv", "no demands"),
        ("solve edges.csv --connect a,B", "--connect: there is no node 'B'"),
        ("solve edges.csv --connect ,", "takes nodes"),
        ("solve edges.csv --connect a,b --method best", "'best' is not one of"),
        ("solve edges.csv --connect a,b --time-limit nan", "not a number"),
        ("solve edges.csv --min-size 2.5", "whole number"),
        ("solve edges.csv --min-weight 2", "--min-weight needs --weights"),
        ("solve edges.csv --connect a,b --root a", "--root needs"),
        ("solve edges.csv --connect a,b --quota 3", "Name a root"),
        ("solve edges.csv --charges sites.csv --charges sites.csv", "give it once"),
        ("solve edges.csv --connect a,b --column cost", "ROLE=NAME"),
        ("solve edges.csv --connect a,b --column colour=x", "No column has the role 'colour'"),
        ("solve edges.csv --connect a,b --column charge=x", "needs --charges"),
        ("solve edges.csv --connect a,b --snap 3", "is for a map"),
        ("solve edges.csv --connect a,b -o nowhere/a.csv", "no folder nowhere"),
        ("solve edges.csv --connect a,b -o a.doc", "must end in .csv"),
        ("solve edges.csv --connect a,b -o a.svg", "drawn with --plot"),
        ("solve edges.csv --connect a,b --column chosen=x", "table of an answer"),
        ("solve edges.csv --connect a,b --points sites.csv", "is for a map"),
        ("solve edges.csv --connect 'a,@1 2'", "--coordinates"),
        ("solve edges.csv --connect a,@1,2", "with a space and no comma"),
        ("solve edges.csv --connect a,b -o edges.csv", "it is an input"),
        ("solve edges.csv --connect a,b -o a.geojson", "--coordinates"),
        ("solve edges.csv --connect a,b --isolated 'x y' -o a.sol", "not one word"),
        ("solve edges.csv --connect a,b -o a.xlsx", "dcdsl[excel]"),
        ("solve edges.csv --connect a,b --plot a.png", "dcdsl[plot]"),
    ],
)
def test_mistakes_are_refused_before_the_solve(dcdsl, monkeypatch, line, message):
    monkeypatch.delattr(actions, "solve_with")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    refused = dcdsl(f"{line} --json")
    assert (refused.code, refused.json["status"]) == (2, "bad_input")
    assert message in refused.json["error"] and message in refused.err
    assert sorted(path.name for path in Path().iterdir()) == ["edges.csv", "sites.csv"]


def test_a_column_flag_is_never_ignored(dcdsl):
    assert "has no such column" in dcdsl("solve a.stp --column cost=x", {"a.stp": STP}).err
    answer = {"a.csv": "P,Q\n1,3\n"}
    assert dcdsl("check a.stp a.csv --column from=P --column to=Q", answer).code == 0


def test_a_method_that_cannot_take_the_problem(dcdsl):
    refused = dcdsl("solve edges.csv --root a --quota 3 --method primal_dual")
    assert (refused.code, refused.out) == (2, "") and "cannot take" in refused.err


def test_notes_and_progress_go_to_stderr(dcdsl):
    solved = dcdsl("solve t.csv --connect a,b --json --progress", {"t.csv": "Pipes\na,b,4\n"})
    assert solved.json["cost"] == 4
    assert "Note: t.csv, line 1" in solved.err and "00:00" in solved.err


@pytest.mark.parametrize(
    ("flags", "table", "note"),
    [
        ("--connect a --connect c", "", "--connect a names one node"),
        ("--terminals t.csv", "a,c\n", "nothing to join"),
        ("--charges t.csv", "node,type,amount\na,supply,5\nc,demand,5\n", "demand a negative one"),
        ("--charges t.csv", "node,supply,need\na,5,0\nc,0,5\n", "demand=NAME"),
    ],
)
def test_a_slip_that_asks_for_nothing_is_pointed_out(dcdsl, flags, table, note):
    solved = dcdsl(f"solve edges.csv {flags} --json", {"t.csv": table})
    assert solved.json["cost"] == 0 and note in solved.err


def test_ctrl_c_during_a_picture_keeps_the_answer(dcdsl, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(actions.writing, "write_picture", interrupted)
    stopped = dcdsl("solve edges.csv --connect a,b -o a.csv --plot a.png --json --progress")
    assert (stopped.code, stopped.json["status"], stopped.json["cost"]) == (130, "interrupted", 4)
    assert "reading edges.csv" in stopped.err and "before writing a.png." in stopped.err
    assert Path("a.csv").exists() and not Path("a.png").exists()
