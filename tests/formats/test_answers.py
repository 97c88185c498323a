import csv
import json
import os

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcdsl import InputError, Network, Solution, all_of, read_network, read_solution, write_solution

AWKWARD = ["=A1", "<b>", "'=A1", "+x", "@me", "-5", "007", "7", 'a"b', "a,b;c", "é", "'tis", "#1"]
NETWORK = Network.from_edges([("a", "b", 5), ("b", "a", 2), ("b", "c", 1.5)])
DIMACS = (
    "SECTION Run\nPrimal    3.500000000\nEnd\n"
    "SECTION Finalsolution\nVertices 1\nV a\nEdges 2\nE a b\nE b c\nEnd\n"
)


def everything(network):
    cost = sum(cost for *_, cost in network.edges)
    return Solution(network.edge_ids, cost, 0, None, "auto", (), network, all_of([]))


def path_through(labels):
    network = Network.from_edges(zip(labels, labels[1:], range(1, 99), strict=False))
    return network.with_coordinates({label: (n, 0) for n, label in enumerate(labels)})


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "json", "geojson", "sol", "CSV.gz"])
def test_awkward_labels_read_back_the_same(tmp_path, suffix):
    network, path = path_through(AWKWARD), tmp_path / f"answer.{suffix}"
    write_solution(path, everything(network))
    assert read_solution(path, network).edge_ids == network.edge_ids
    if suffix not in ("json", "sol"):
        assert read_network(path).edges == network.edges


def test_no_cell_is_a_formula(tmp_path):
    solution = everything(path_through(AWKWARD))
    write_solution(tmp_path / "a.csv", solution)
    rows = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert [row["from"] for row in rows][:7] == ["'=A1", "<b>", "''=A1", "'+x", "'@me", "-5", "007"]
    write_solution(tmp_path / "a.xlsx", solution)
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx").active["B2"]
    assert (cell.value, cell.data_type) == ("=A1", "s")


@given(st.lists(st.text("=+-@'\" \t\r\n,;a7.", max_size=4), min_size=2, max_size=4, unique=True))
def test_any_text_finds_its_edge_again(tmp_path_factory, labels):
    network, path = path_through(labels), tmp_path_factory.getbasetemp() / "any.csv"
    write_solution(path, everything(network))
    assert read_solution(path, network).edge_ids == network.edge_ids


def test_labels_of_other_types(tmp_path):
    network = path_through([7, "7", (1, "a"), frozenset("xyz"), None, b"raw"])
    for path in (tmp_path / "a.csv", tmp_path / "a.json"):
        write_solution(path, everything(network))
        assert read_solution(path, network).edge_ids == network.edge_ids
    assert json.loads(path.read_text())["edges"][-1] == [None, {"text": "b'raw'"}, 5]


@pytest.mark.parametrize(
    ("content", "edge_ids"),
    [
        ("VALUE 3.5\na b\nc b\n", (1, 2)),
        ("a b\nc b\n", (1, 2)),
        ("Source;Target\na;b\nb;a\n", (0, 1)),
        ("a,b,5\n", (0,)),
        ("from,to\n", ()),
        ("[2, 0]", (0, 2)),
        ('[["b", "a", 5]]', (0,)),
        ("a b {'weight': 2}\nb c {}\n", (1, 2)),
        ("edge_id\n2\n0\n", (0, 2)),
        ("from,to,x\na,b,-0.0\nb,c,0.9999999\n", (2,)),
        ('[{"Source": "b", "Target": "c"}]', (2,)),
        ('[["b", "c", {"weight": 1.5}]]', (2,)),
        ('{"directed": false, "links": [{"source": "b", "target": "c"}]}', (2,)),
        (DIMACS, (1, 2)),
        ('{"edges": [["c", "b"]], "solver": "another"}', (2,)),
    ],
)
def test_answers_from_elsewhere(file, content, edge_ids):
    assert read_solution(file(content, "answer.txt"), NETWORK).edge_ids == edge_ids


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("VALUE 1\na c\n", "line 2: the edge 'a' - 'c' is not in the network"),
        ("VALUE 1\nb c\nc b\n", "line 3: .*listed twice"),
        ("from,to,cost\nb,c,1\n", "line 2: .*costs 1.5 in the network, not 1"),
        ("edge_id,from,to\n2,a,b\n", "line 2: edge 2 joins 'b' and 'c'"),
        ("from,to\na,B\n", "no node 'B'.*mean 'b'"),
        ("0\n2\n", "expected the 'to' value"),
        ("from,to,chosen\na,b,0.5\n", "line 2, column 3.*neither yes nor no"),
        (DIMACS.removesuffix("End\n"), "cut off"),
        (DIMACS.replace("Edges 2", "Edges 3"), "counts 3 edges but lists 2"),
        (DIMACS.replace("E b c", "E a c"), "line 9: the edge 'a' - 'c' is not in"),
        ("[0, 3]", r"edge_ids\[1\]: 3 is not the id"),
        ('{"format": "dcdsl-solution", "version": 9, "edge_ids": []}', "Upgrade"),
    ],
)
def test_answers_that_do_not_fit(file, content, message):
    with pytest.raises(InputError, match=message):
        read_solution(file(content, "answer.txt"), NETWORK)


def test_the_cost_that_a_dimacs_solution_claims(file):
    assert read_solution(file(DIMACS, "a.stplog"), NETWORK).cost == 3.5


def test_columns_of_an_answer_by_number(file):
    path = file("b,c,a\n")
    assert read_solution(path, NETWORK, columns={"from": 1, "to": 3}).edge_ids == (1,)


def test_a_header_that_could_be_an_edge_is_announced(file):
    with pytest.warns(UserWarning, match="taken for the header"):
        assert read_solution(file("u,v\nv,w\n"), path_through("uvw")).edge_ids == (1,)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(file, monkeypatch, failure):
    def fail(_):
        raise failure

    path = file("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        write_solution(path, everything(NETWORK))
    assert list(path.parent.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_write_keeps_links_and_permissions(file):
    path = file("old")
    path.chmod(0o640)
    (link := path.with_name("link.csv")).symlink_to(path)
    write_solution(link, everything(NETWORK))
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o640
    assert path.read_text().startswith("edge_id,from,to,cost")


def test_of_parallel_edges_a_required_one_is_meant(file):
    network = Network.from_edges([("a", "b", 1), ("a", "b", 5)]).with_required([1])
    assert read_solution(file("VALUE 5\na b\n"), network).edge_ids == (1,)
