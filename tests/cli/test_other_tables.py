"""The flags for other people's files, and the kinds of STP file that the command solves."""

import pytest

LINE = "SECTION Graph\nNodes 4\nEdges 3\nE 1 2 {}\nE 2 3 {}\nE 3 4 {}\nEND\nSECTION Terminals\n"


def stp(lines, costs=("", "", "")):
    return {"p.stp": LINE.format(*costs) + lines.replace(", ", "\n") + "\nEND\n"}


def test_several_tables_with_gaps_and_repeats(dcdsl):
    files = {
        "more.csv": "bus0,bus1\na,d\n",
        "units.csv": "bus,supply\na,2\na,2\n",
        "homes.csv": "bus,load\nd,3\npier,9\n",
    }
    flags = "--edges more.csv --default-cost 0.5 --charges units.csv --charges homes.csv"
    found = dcdsl(f"solve edges.csv {flags} --sum --skip-unknown --json", files)
    assert (found.json["cost"], found.json["edge_ids"]) == (0.5, [5])
    assert "skipped 1 of 2 nodes" in found.err
    assert "it is an input" in dcdsl(f"solve edges.csv {flags} -o more.csv").err


def test_the_buses_of_pypsa_lie_in_the_system_that_it_states(dcdsl):
    files = {"buses.csv": "name,x,y\na,1,80\nb,0,80.5\nc,9,80\nd,9,81\ne,9,82\n"}
    line = "solve edges.csv --coordinates buses.csv --connect 'c,@0 80' --json"
    assert dcdsl(line, files).json["cost"] == 1  # b is nearest on a plane, and a on the earth
    assert dcdsl(line, {"network.csv": "name,srid\nGrid,4326\n"}).json["cost"] == 5


def test_a_list_of_genes_with_scores_is_one_set_of_terminals(dcdsl):
    files = {"e.txt": "A\tB\t0.9\nB\tC\t0.9\nA\tC\t0.15\n", "t.txt": "A\t0.8\nC\t2.5\nZ\t1.5\n"}
    found = dcdsl(
        "solve e.txt --confidence complement --terminals t.txt --skip-unknown --json", files
    )
    assert found.json["edge_ids"] == [0, 1]
    assert "not taken for the groups" in found.err


@pytest.mark.parametrize(
    ("flags", "cost", "weight"),
    [
        ("--budget 3", 3, 3),
        ("--budget 9.5 --weights sites.csv", 9, 11),
        ("--budget 6 --weights sites.csv --root a", 5, 4),
        ("--budget 0 --weights sites.csv", 0, 6),
    ],
)
def test_a_budget(dcdsl, flags, cost, weight):
    found = dcdsl(f"solve edges.csv {flags} --method exact -o answer.json --json").json
    assert (found["cost"], found["weight"], found["weight_bound"]) == (cost, weight, weight)
    assert dcdsl(f"check edges.csv answer.json {flags} --json").json["weight"] == weight


def test_check_holds_an_answer_to_the_budget(dcdsl):
    found = dcdsl("check edges.csv answer.json --budget 4", {"answer.json": "[0, 1]"})
    assert found.code == 3 and "cost 5, and the budget is 4" in found.out


def test_the_unknown_nodes_of_every_flag_are_listed_at_once(dcdsl):
    line = "solve edges.csv --connect a,x --connect b,y --customers c --sources z --terminals t.csv"
    error = dcdsl(line, {"t.csv": "node\na\nw\n"}).err
    assert [error.count(f"no node '{node}'") for node in "xyzw"] == [1] * 4


def test_a_list_names_all_its_unknown_nodes_or_skips_them(dcdsl):
    assert "2 of these 4 nodes: 'x', 'y'" in dcdsl("solve edges.csv --connect a,x,y,b").err
    assert dcdsl("solve edges.csv --connect a,x,y,b --skip-unknown --json").json["cost"] == 4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("edges.csv --connect a,b --sum", "--sum needs"),
        ("edges.csv --connect a,b --max-size 3", "upper limit"),
        ("edges.csv --connect a,b --method exact --effort 3", "--effort has no effect"),
        ("edges.csv --connect a,b --column node=Site", "--column node=... has no effect"),
        ("edges.csv --charges sites.csv --column node=Site", "no column 'Site', so 'node'"),
        ("edges.csv --connect a,b --column confidence=cost", "needs --confidence"),
        ("edges.csv --budget 3 --connect a,b", "cannot be joined with --connect"),
        ("edges.csv --budget 3 --start edges.csv", "--start cannot"),
        ("p.stp --budget 3", "has its own demands"),
        ("p.stp --skip-unknown", "--skip-unknown has no effect"),
        ("p.stp --decimal comma", "--decimal has no effect"),
        ("p.stp --confidence log", "--confidence is for a list of edges"),
        ("p.stp --edges edges.csv", "add to a list of edges"),
    ],
)
def test_no_flag_is_ignored(dcdsl, line, message):
    assert message in dcdsl(f"solve {line}", stp("Terminals 1, T 1", (1, 1, 1))).err


@pytest.mark.parametrize(
    ("lines", "flags", "cost"),
    [
        ("Terminals 3, TP 1 3, TP 3 9, TP 4 8", "", 4),
        ("Terminals 3, RootP 1, TP 3 9, TP 4 0.5", "", 7.5),
        ("Terminals 2, Groups 2, TG 1 1, TG 2 1, TG 3 2, TG 4 2", "", 2),
        ("Terminals 2, Groups 2, TG 1 1, TG 2 1, TG 3 2, TG 4 2", "--root 4", 3),
    ],
)
def test_prizes_and_groups(dcdsl, lines, flags, cost):
    assert dcdsl(f"solve p.stp {flags} --json", stp(lines, (5, 2, 1))).json["cost"] == cost


@pytest.mark.parametrize(
    ("lines", "weight", "nodes"),
    [
        ("T 1 4, T 2 -1, T 3 2, T 4 -3", 5, [1, 2, 3]),
        ("T 1 4, T 2 -9, T 3 2, T 4 1", 4, [1]),
        ("T 1 4, T 2 -9, T 3 -2, TR 4 -1", -1, [4]),
        ("T 1 -4, T 2 -9, T 3 -2, T 4 -1", 0, []),
    ],
)
def test_a_maximum_weight_is_given_in_its_own_terms(dcdsl, lines, weight, nodes):
    found = dcdsl("solve p.stp --json -o answer.json", stp(f"Terminals 4, {lines}")).json
    assert (found["weight"], found["weight_bound"], found["nodes"]) == (weight, weight, nodes)
    assert dcdsl("solve p.stp").out.startswith(f"Weight {weight}: {len(nodes)} connected node")
    assert dcdsl("check p.stp answer.json --json").json["weight"] == weight
