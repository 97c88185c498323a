"""Other people's lists of edges and of amounts."""

import math

import pytest

from dcdsl import InputError, Network, read_network, read_node_values, read_problem

PATH = (("A", "B", 1), ("B", "C", 1))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("A B\nB C\n", "e.txt"),
        ("A,B\nB,C\n", "e.csv"),
        ("A B {}\nB C {}\n", "e.edgelist"),
        ("id;source;target;interaction\n1;A;B;pp\n2;B;C;pd\n", "e.csv"),
        ("protein1 protein2\nA B\nB C\n", "e.txt"),
        ("# Nodes: 3\n# FromNodeId\tToNodeId\nA\tB\nB\tC\n", "e.txt"),
        ("A\tpp\tB\nB\tbinds to\tC\n", "e.sif"),
        ("A pp B\n\nB  pp C \n", "e.SIF"),
    ],
)
def test_edges_without_costs_cost_one_with_a_note(file, content, name):
    with pytest.warns(UserWarning, match="gives no costs, so each edge costs 1"):
        assert read_network(file(content, name)).edges == PATH


@pytest.mark.parametrize("content", ["u v\nv w\n", "s u\nu v\n", "a b\nu v\nb c\n"])
def test_bare_edges_may_be_called_like_columns(file, content):
    edges = read_network(file(content), default_cost=1).edges
    assert edges == tuple((*line.split(), 1) for line in content.splitlines())


def test_sif_lists_several_neighbours_and_lone_nodes(file):
    network = read_network(file("A pp B C\nD\n", "e.sif"), default_cost=2)
    assert (network.edges, network.nodes) == ((("A", "B", 2), ("A", "C", 2)), tuple("ABCD"))
    with pytest.raises(InputError, match="line 2: expected a node, a kind of link"):
        read_network(file("A pp B\nB C\n", "e.sif"))


@pytest.mark.parametrize(
    "content", ["from,to,Preis\nA,B,5 km\n", "node,charge\nA,5\n", "plant,9\nmill,4\n"]
)
def test_numbers_that_were_not_understood_are_not_replaced_by_ones(file, content):
    with pytest.raises(InputError):
        read_network(file(content))


def test_an_unusual_header_among_bare_edges_is_pointed_out(file):
    with pytest.warns(UserWarning, match="'Von' - 'Nach' was taken for an edge"):
        read_network(file("Von,Nach\nA,B\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A,B,7\n", r"column 3 was taken for the cost\.$"),
        ("A B {'weight': 7}\n", r"column 3 was taken for the cost\.$"),
        ("from,to,Length\nA,B,7\n", r"column 3 \(Length\) was taken for the cost"),
        ("u,v,weight\nA,B,0.9\n", "taken for the cost. If these are confidences"),
    ],
)
def test_a_column_that_became_the_cost_is_named(file, content, message, recwarn):
    with pytest.warns(UserWarning, match=message):
        guessed = read_network(file(content))
    assert read_network(file(content), columns={"cost": 3}) == guessed
    assert not recwarn


def test_confidences_become_costs(file):
    def costs(content, how):
        return [cost for *_, cost in read_network(file(content), confidence=how).edges]

    scores = "from,to,confidence\nA,B,0.9\nB,C,1\n"
    assert costs(scores, "complement") == [0.1, 0]
    assert costs(scores, "log") == pytest.approx([-math.log(0.9), 0])
    with pytest.warns(UserWarning, match="taken to run up to 1,000"):
        assert costs("protein1 protein2 combined_score\nA B 900\n", "complement") == [0.1]
    with pytest.warns(UserWarning, match=r"line 4.*1.02 was taken for 1, .*1 of 12"):
        assert costs(scores + "C,D,1.02\n" + "D,E,0.5\n" * 9, "complement")[2:4] == [0, 0.5]
    for content, how, message in [
        (scores, None, "no 'cost' column.*--confidence complement"),
        (scores, "inverse", "'complement' or 'log'"),
        (scores.replace("0.9", "0"), "log", "line 2.*no logarithm"),
        (scores.replace("0.9", "1.2"), "log", "line 2.*1.2 is no confidence"),
        ("from,to\nA,B\n", "log", "needs a column of them"),
    ]:
        with pytest.raises(InputError, match=message):
            costs(content, how)


def test_several_files_count_their_ids_on(file):
    lines = file("name,bus0,bus1,length,length_m,existing\nl,A,B,3,3000,no\nm,B,C,4,4000,yes\n")
    transformers = file("name,bus0,bus1,bus2,x\nt,C,D,E,0.1\n", "transformers.csv")
    both, named = [lines, transformers], {"cost": "length"}
    network = read_network(both, columns=named, default_cost=0.5)
    assert network.edges == (("A", "B", 3), ("B", "C", 0), ("C", "D", 0.5))
    assert network.existing_ids == (1,)
    for paths, options, message in [
        (both, {"columns": named}, "transformers.csv.*--default-cost"),
        ([lines, file("C,D\n", "bare.csv")], {"columns": named}, "bare.csv gives no costs, and"),
        ([transformers], {"columns": named, "default_cost": 0}, "no column 'length'"),
        (
            [transformers, file("C,D\n", "bare.csv")],
            {"columns": named, "default_cost": 0},
            "length",
        ),
        ([lines, lines], {}, "given twice"),
    ]:
        with pytest.raises(InputError, match=message):
            read_network(paths, **options)


def test_a_default_cost_fills_gaps_or_says_that_it_is_idle(file):
    assert read_network(file("from,to,cost\nA,B,\nB,C,1\n"), default_cost=1).edges == PATH
    with pytest.warns(UserWarning, match="--default-cost has no effect"):
        read_network(file("from,to,cost\nA,B,1\n"), default_cost=1)


def test_rows_of_one_node_are_added_up_on_request(file):
    units = file("bus,supply\nnorth,0.1\nnorth,0.2\n")
    loads = file("bus,Last\nnorth,0.3\nsouth,8\n", "demand.csv")
    with pytest.raises(InputError, match=r"line 3.*--sum"):
        read_node_values(units, "charge")
    named = {"demand": "Last"}
    assert read_node_values([units, loads], "charge", columns=named, add_up=True) == {
        "north": 0,
        "south": -8,
    }
    with pytest.raises(InputError, match=r"in another table.*--sum"):
        read_node_values([file("north,1\n"), loads], "charge", columns=named)


def test_a_folder_from_pypsa(file):
    generators = file("name,bus,p_nom,p_set\ng,1,50.0,7\nh,1,25.0,7\n", "generators.csv")
    loads = file("name,bus,p_set\nhomes,1,0\nmill,2,4\n", "loads.csv")
    with pytest.warns(UserWarning, match="p_nom|p_set"):
        assert read_node_values([generators, loads], "charge", add_up=True) == {"1": 75, "2": -4}
    file(",homes\n0,10.5\n1,30\n2,20\n", "loads-p_set.csv")
    with pytest.warns(UserWarning, match="at its own peak"):
        assert read_node_values(loads, "charge") == {"1": -30, "2": -4}


def test_unknown_nodes_are_all_named_or_counted_and_skipped(file):
    network, genes = Network.from_edges(PATH), file("name\tprize\nX\t1\nA\t2\nc\t3\n")
    with pytest.raises(InputError, match=r"lacks 2 of these 3 nodes: 'X', 'c'.*--skip-unknown"):
        read_node_values(genes, "price", network=network)
    with pytest.warns(UserWarning, match=r"skipped 2 of 3 nodes.*'X', 'c'\. Is 'c' meant as 'C'"):
        assert read_node_values(genes, "price", network=network, skip_unknown=True) == {"A": 2}
    with pytest.raises(InputError, match="no node 'X'"):
        read_node_values(file("X,1\n"), "price", network=network, skip_unknown=True)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("7", '"7"'),
        ('"Mill"', '"mill "'),
        ('"Caf\\u00e9"', '"Cafe\\u0301"'),
        ('"Bonn"', '"B\\u043enn"'),
        ('"a-b"', '"a\\u2013b\\u200d"'),
        ('["a", 1]', '["A", 1]'),
    ],
)
def test_labels_that_look_alike_in_json(file, one, other):
    edges = f'[["x", {one}, 1], ["x", {other}, 1]]'
    text = f'{{"format": "dcdsl-problem", "version": 1, "edges": {edges}, "rules": []}}'
    with pytest.warns(UserWarning, match="are two nodes"):
        assert len(read_problem(file(text, "p.json")).network.nodes) == 3


@pytest.mark.parametrize(
    "rows", ['b,c,2,"\nc,d,3,"\n', '",c,2,x\n",d,3,x\n', 'b,c,2,"\nc,d,3,x\nd,e,1,"\n']
)
def test_ditto_marks_do_not_swallow_rows(file, rows):
    with pytest.raises(InputError, match="line 3: a quotation mark"):
        read_network(file("from,to,cost,material\na,b,1,steel\n" + rows))


def test_a_cell_that_holds_rows_is_pointed_out(file):
    with pytest.warns(UserWarning, match="line 2: .* ends on line 3, .* looks like rows"):
        network = read_network(file('from,to,cost,note\na,b,1,"old\nb,c,2,bore 12"\n'))
    assert len(network.edges) == 1
