import gzip

import pytest

from dcdsl import InputError, connect, each, read_problem, root

GRAPH = "SECTION Graph\nNodes 5\nEdges 3\nE 1 2 5\nE 2 3 1\nE 4 3 2.5\nEND\n"
TERMINALS = "SECTION Terminals\nTerminals 2\nT 1\nT 4\nEND\n"
PLAIN = GRAPH + TERMINALS
FULL = (
    "33D32945 STP File, STP Format Version 1.0\n# a remark\n"
    'SECTION Comment\nName "End of the line"\nCreator "Müller"\nEND\n\n'
    + PLAIN
    + "SECTION Coordinates\nDD 1 0 -1\nDDD 2 3.5 4 9 # in space\nEND\n"
    + "SECTION Tree Decomposition\ns td 1 2 5\nb 1 1 2\nEND\nEOF\n"
)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (PLAIN, "a.gr"),
        (PLAIN, "no ending"),
        (FULL, "a.stp"),
        (FULL.lower(), "a.stp"),
        (FULL.upper().replace("\n", " \r\n"), "A.STP"),
        (FULL.replace(" ", "\t").replace("\n", "\r"), "a.stp"),
        (FULL.encode("utf-16"), "a.stp"),
        (FULL.replace("Müller", "、山田").encode("cp932"), "a.stp"),
        (gzip.compress(FULL.encode()), "a.stp.gz"),
        (TERMINALS + GRAPH, "a.stp"),
    ],
    ids=range(10),
)
def test_every_spelling_gives_the_same_problem(file, content, name):
    problem = read_problem(file(content, name))
    assert problem.network.edges == ((1, 2, 5), (2, 3, 1), (4, 3, 2.5))
    assert set(problem.network.nodes) == {1, 2, 3, 4, 5}
    assert problem.spec == connect([1, 4])


def test_coordinates(file):
    assert read_problem(file(FULL, "a.stp")).network.coordinates == {1: (0, -1), 2: (3.5, 4)}


def test_a_pair_counts_as_two_terminals(file):
    pairs = "SECTION Terminals\nTerminals 4\nTP 1 2\nTP 3 4\nEND\n"
    assert read_problem(file(GRAPH + pairs, "a.stp")).spec == connect([1, 2]) & connect([3, 4])


def with_terminals(lines, graph=GRAPH):
    return graph + "SECTION Terminals\n" + lines.replace(", ", "\n") + "\nEND\n"


@pytest.mark.parametrize(
    ("lines", "spec"),
    [
        ("Terminals 3, TP 1 2, TP 4 3, TP 5 0", connect([1, 4]).or_pay({1: 2, 4: 3})),
        ("Terminals 2, RootP 1, TP 4 3", each([4]).reaches_any([1]).or_pay({4: 3})),
        ("Terminals 1, RootP 1, TP 4 2.5", each([4]).reaches_any([1]).or_pay({4: 2.5})),
        ("Terminals 3, Root 1, TP 4 3, TP 2 1", each([4, 2]).reaches_any([1]).or_pay({4: 3, 2: 1})),
        ("Terminals 3, T 1, T 2, TP 4 3", connect([1, 2, 4]).or_pay({4: 3})),
        ("Terminals 2, Groups 1, Root 1, TG 3 1, TG 4 1", connect([1]) & root(1).reaches([3, 4])),
        ("Groups 2, TG 3 1, TG 4 1, TG 2 2", root(2).reaches([3, 4]) & root(2).reaches([2])),
    ],
)
def test_prizes_roots_and_groups(file, lines, spec):
    assert read_problem(file(with_terminals(lines), "a.stp")).spec == spec


def test_groups_with_no_root_are_no_spec(file):
    path = file(with_terminals("Groups 2, TG 1 1, TG 2 1, TG 3 2, TG 4 2"), "a.stp")
    with pytest.raises(InputError, match="groups and no root"):
        read_problem(path)


def test_node_weights_are_costs(file):
    weights = "SECTION NodeWeights\nNW 0\nNW 9\nNW 0.5\nNW 0\nNW 0\nEND\n"
    assert read_problem(file(PLAIN + weights, "a.stp")).network.node_costs == {2: 9, 3: 0.5}


def test_weights_of_either_sign_are_prices_and_costs(file):
    path = "SECTION Graph\nNodes 3\nEdges 2\nE 1 2\nE 2 3\nEND\n"
    problem = read_problem(file(with_terminals("Terminals 3, T 1 4, T 2 -1, T 3 2", path), "a.stp"))
    assert problem.network.edges == ((1, 2, 0), (2, 3, 0))
    assert problem.network.node_costs == {2: 1}
    assert problem.spec == connect([1, 3]).or_pay({1: 4, 3: 2})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Edges 3", "Arcs 3", "line 3: 'Arcs 3' gives directed arcs"),
        ("E 2 3 1", "A 2 3 1", "line 5: .*directed arcs"),
        ("T 1\nT 4", "TP 1 2.5", "line 10: expected a node number"),
        ("T 1\nT 4", "TP 1 2\nTP 2 3\nTP 4 3", "counts as one if it gives a prize"),
        ("T 1\nT 4", "TP 1 2\nTP 1 3", "line 11: node 1 has a prize already"),
        ("T 1\nT 4", "TP 1 2\nTP 4 -3", "line 11: a prize must be"),
        ("T 1\nT 4", "TP 1 2\nTG 4 1", "mixes prizes or pairs with groups"),
        ("T 1\nT 4", "T 1 2\nT 4", "line 11: this node lacks the weight"),
        ("T 1\nT 4", "T 1 2\nT 4 -1", "maximum-weight problem, whose edges"),
        ("T 1\nT 4", "Groups 3\nTG 1 1\nTG 4 2", "counts 3 groups but lists 2"),
        ("E 2 3 1", "E 2 3", "line 5: expected E, two node numbers and a cost"),
        (TERMINALS, TERMINALS + "SECTION NodeWeights\nNW 2\nEND", "lists 1 nodes of 5"),
        (TERMINALS, TERMINALS + "SECTION NodeWeights\nNW -2\nEND", "line 14: .*from 0 up"),
        (TERMINALS, TERMINALS + "SECTION MaximumDegrees\nMD 2\nEND", "section MaximumDegrees"),
        ("E 2 3 1\n", "", "counts 3 edges but lists 2"),
        ("Edges 3", "Edges 2", "line 6: there are more edges"),
        ("T 4\n", "", "counts 2 but lists 1"),
        ("2.5\nEND\n", "2.5\n", "line 1: section Graph has no END"),
        (TERMINALS, "", "no section Terminals"),
        (TERMINALS, TERMINALS * 2, "second section"),
        ("E 2 3 1", "E 2 6 1", "line 5: there is no node 6"),
        ("T 4", "T 0", "line 11: there is no node 0"),
        ("E 2 3 1", "E 2 3 -1", "line 5: a cost must be"),
        ("E 2 3 1", "E 2 3 nan", "line 5: a cost must be"),
        ("E 2 3 1", "E 2 3 1 7", "line 5: expected E, two node numbers and a cost"),
    ],
)
def test_refusals_name_their_cause(file, old, new, message):
    with pytest.raises(InputError, match=message):
        read_problem(file(PLAIN.replace(old, new), "a.stp"))


def test_no_cut_off_file_is_read(file):
    packed = gzip.compress(PLAIN.encode())
    for start in [PLAIN[:n] for n in range(len(PLAIN) - 1)] + [packed[:-5], packed[:30]]:
        with pytest.raises(InputError):
            read_problem(file(start, "a.stp"))
