import json
import math
from fractions import Fraction
from pathlib import Path

import pytest
import rustworkx as rx
from hypothesis import given
from hypothesis import strategies as st
from map_layers import collection, square

import dcdsl
from dcdsl import (
    Answer,
    InputError,
    Network,
    Problem,
    Spec,
    all_of,
    charge,
    connect,
    each,
    read_problem,
    root,
    size,
    weight,
)

from priced_problems import PRICED as PRICED_KINDS
from priced_problems import priced_problem
from random_problems import problems

VERSION_1 = Path(__file__).parent / "version_1"
VERSION_2 = Path(__file__).parent / "version_2"
VERSION_3 = Path(__file__).parent / "version_3"
PRICED = {"rule": "connect", "nodes": ["a", "b"], "prices": 1}

labels = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.fractions()
    | st.text(st.characters(exclude_categories=()), max_size=1),
    lambda parts: st.lists(parts, max_size=3).map(tuple) | st.frozensets(parts, max_size=3),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def reread(tmp_path_factory):
    folder = tmp_path_factory.mktemp("problems")

    def write_and_read(problem, name="problem.json"):
        dcdsl.write_problem(folder / name, problem)
        return read_problem(folder / name)

    return write_and_read


def test_version_1_opens_for_good(reread):
    nested, both, shared = ("a", (0, 1)), frozenset([3, "é"]), weight({"007": 3, 7: 0.5})
    problem = read_problem(VERSION_1 / "problem.json")
    for opened in (problem, reread(problem, "again.json.gz")):
        network = opened.network
        nodes = ("007", 7, 2.5, None, True, nested, both, math.inf, Fraction(2, 3))
        assert [(n, type(n)) for n in network.nodes] == [(n, type(n)) for n in nodes]
        assert network.given_costs == (4, 0.1, Fraction(1, 3), 0, 12345678901234567890, 2)
        assert (network.edge_ids, network.existing_ids) == ((0, 1, 2, 5, 6, 9), (5,))
        assert network.node_costs == {"007": 1.5, 7: 2}
        assert network.coordinates == {"007": (13.4, 52.5), 7: (-1, 0)} and network.geometry.lonlat
        assert network.geometry.courses[0].tolist() == [[13.4, 52.5], [5, 5.5], [-1, 0]]
        assert opened.spec == all_of(
            [
                charge({"007": 1, None: Fraction(-1, 3)}) >= 0,
                charge({7: 0.5, 2.5: -0.5}).balanced(),
                connect([True, both]),
                root(None).collects(shared, at_least=3.5),
                root(7).collects({"007": 1}, at_least=1),
                root(nested).spans(at_least=3),
                root("007").reaches([7, 2.5], at_least=2),
                root(7).reaches([None]),
                each([7]).reaches_any(["007", True]),
                (size() >= 1) | ((shared >= 2) & connect([7, None])),
            ]
        )
    answer = dcdsl.read_solution(VERSION_1 / "solution.json", problem.network)
    assert answer == Answer((1, 5, 9), 3.6, 3, 1.2)


def test_version_2_opens_for_good():
    problem = read_problem(VERSION_2 / "problem.json")
    assert problem.network.leaves == {"fraction"}
    assert problem.spec == all_of(
        [
            each(["fraction", "farm"]).reaches_any(["plant"]).or_pay({"fraction": 9, "farm": 0}),
            (size() >= 2).or_pay(Fraction(1, 2)) | (weight({"farm": 1}) >= 1),
            connect(["plant", "fraction"]).or_pay({"fraction": 3}),
        ]
    )
    answer = dcdsl.read_solution(VERSION_2 / "solution.json", problem.network)
    assert answer == Answer((0,), 4, 4, 1)
    assert dcdsl.check(problem.network, problem.spec, answer.edge_ids).cost == 4


def test_version_3_opens_for_good(tmp_path):
    network = Network.from_edges([("works", "farm", 1), ("works", "depot", 2)]).with_required([1])
    rule = charge({"works": 5}, demands={"works": 8, "farm": 4}) >= 0
    problem = Problem(network, rule.or_pay({"works": 80, "farm": 500}))
    assert read_problem(VERSION_3 / "problem.json") == problem
    for changed in (
        problem,
        Problem(network, size() >= 1),
        Problem(network.without([1]), rule | (size() >= 2)),
    ):
        dcdsl.write_problem(tmp_path / "p.json", changed)
        assert json.loads((tmp_path / "p.json").read_text())["version"] == 3
        assert read_problem(tmp_path / "p.json") == changed


@pytest.mark.filterwarnings("ignore")
def test_a_stored_parcel_still_pays_when_it_is_chosen_alone(tmp_path):
    areas = collection(square(0, 0, 10, name="a", price=9), square(10, 0, 10, name="b", price=30))
    network, _ = dcdsl.read_map(areas, columns={"node_cost": "price"}, cost_per_length=0)
    problem = Problem(network, connect(["a", "b"]).or_pay({"a": 20, "b": 1}))
    dcdsl.write_problem(tmp_path / "p.json", problem)
    assert json.loads((tmp_path / "p.json").read_text())["version"] == 3
    assert dcdsl.solve(read_problem(tmp_path / "p.json")).cost == dcdsl.solve(problem).cost == 10


def test_a_file_has_the_earliest_version_that_holds_it(tmp_path):
    def written(write, value):
        write(tmp_path / "a.json", value)
        return json.loads((tmp_path / "a.json").read_text("utf-8"))

    old, new = (read_problem(folder / "problem.json") for folder in (VERSION_1, VERSION_2))
    assert written(dcdsl.write_problem, old)["version"] == 1
    (tmp_path / "b.json").write_text(json.dumps(written(dcdsl.write_problem, old) | {"version": 2}))
    assert read_problem(tmp_path / "b.json") == old
    assert (
        written(dcdsl.write_problem, Problem(old.network.with_leaves([7]), old.spec))["version"]
        == 2
    )
    assert written(dcdsl.write_solution, dcdsl.solve(new.network, size() >= 1))["version"] == 1
    stored = json.loads((VERSION_2 / "solution.json").read_text("utf-8"))
    fresh = written(dcdsl.write_solution, dcdsl.solve(new))
    assert fresh.items() >= stored.items() and fresh["dcdsl_version"] == dcdsl.__version__


@pytest.mark.parametrize("kind", PRICED_KINDS)
def test_prices_and_leaves_come_back(reread, kind):
    for seed in range(4):
        random = priced_problem(kind, seed, leaves=seed, float_costs=seed > 1)
        problem = Problem(random.network.without([0]), random.spec)
        assert reread(problem) == problem


@given(problems(node_costs=True, float_costs=True, feasible=False))
def test_every_built_in_rule_comes_back(reread, random):
    problem = Problem(random.network, random.spec)
    again = reread(problem)
    assert again == problem and type(again.spec) is type(problem.spec)


@given(st.lists(labels, min_size=2, max_size=4, unique=True))
def test_every_type_of_label_comes_back(reread, nodes):
    problem = Problem(Network.from_edges([(*nodes[:2], 1)], nodes=nodes), connect(nodes))
    assert reread(problem) == problem


def test_edge_ids_and_the_order_of_nodes_survive(reread):
    graph = rx.generators.path_graph(4)
    for edge in graph.edge_indices():
        graph.update_edge_by_index(edge, edge + 1)
    graph.remove_edge_from_index(1)
    outage = Network.from_edges([("a", "b", 1), ("c", "d", 2), ("d", "a", 3)]).without([0])
    for network, ids in ((graph, (0, 2)), (outage, (1, 2))):
        problem = Problem(network, all_of([]))
        assert reread(problem) == problem and reread(problem).network.edge_ids == ids


def test_the_deepest_spec_comes_back(reread):
    spec = size() >= 1
    for level in range(2, 66):
        spec = spec | (size() >= level) if level % 2 else spec & (size() >= level)
    assert reread(Problem(Network.from_edges([]), spec)).spec == spec


def test_shared_weights_are_stored_once(tmp_path):
    network = Network.from_edges((n, n + 1, 1) for n in range(99))
    weights = weight(dict.fromkeys(range(100), 123456))
    spec = all_of(root(n).collects(weights, at_least=5) for n in range(50))
    dcdsl.write_problem(tmp_path / "a.json", Problem(network, spec))
    assert (tmp_path / "a.json").read_text().count("123456") == 100


def test_code_is_neither_written_nor_run(tmp_path, file):
    network = Network.from_edges([("a", b"b", 1)])
    with pytest.raises(InputError, match="label b'b', of type bytes"):
        dcdsl.write_problem(tmp_path / "a.json", Problem(network, all_of([])))
    with pytest.raises(InputError, match=r"from_predicate\(len\) is Python code"):
        dcdsl.write_problem(
            tmp_path / "a.json", Problem(Network.from_edges([]), Spec.from_predicate(len))
        )
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(InputError, match="Python code"):
        read_problem(file("raise SystemExit", "a.py"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "format version 4.*Upgrade"),
        ({"version": 2, "required": [0]}, '"required" needs "version": 3'),
        ({"version": 3, "required": [1]}, "1 is not the id"),
        (
            {"rules": [{"rule": "balanced", "charges": {}, "demands": {}}]},
            '"demands" needs "version": 3',
        ),
        ({"version": 3, "rules": [PRICED | {"demands": {}}]}, 'no key "demands"'),
        ({"leaves": ["a"]}, '"leaves" needs "version": 2'),
        ({"rules": [PRICED]}, r'rules\[0\]: the key "prices" needs "version": 2'),
        ({"version": 2, "leaves": ["c"]}, "at leaves: it names node 'c'"),
        ({"version": 2, "rules": [PRICED | {"prices": "1"}]}, r"rules\[0\].prices: expected a num"),
        ({"version": 2, "rules": [PRICED | {"prices": {"a": -1}}]}, "price of node 'a' is -1"),
        ({"version": 2, "rules": [{"rule": "all", "of": [], "prices": 1}]}, "cannot take or_pay"),
        ({"format": "dcdsl-solution"}, 'not the format "dcdsl-solution"'),
        ({"node_cost": []}, 'no key "node_cost"'),
        ({"edges": [["a", "b", 1], ["a", "b"]]}, r"edges\[1\]: expected \[from, to, cost\]"),
        ({"edges": [["a", "b", True]]}, r"edges\[0\]: expected a number"),
        ({"edges": [["a", "b", -1]]}, r"Edge 0 \('a', 'b'\) has cost -1"),
        ({"edges": [["a", "b", math.nan]]}, "has cost nan"),
        ({"edges": [[0.5, 1, 1]], "node_costs": [[10**400, 1]]}, "too large|not in the network"),
        ({"courses": [[1, [[0, 0], [1, 1]]]]}, r"courses\[0\]: edge 1 is not in the network"),
        ({"courses": [[0, [[0, 0], [1, "1"]]]]}, "two finite numbers"),
        ({"edge_ids": [0, 1]}, "one id for each edge"),
        ({"node_costs": [["a", 1], ["a", 2]]}, r"node_costs\[1\]: node 'a' is listed twice"),
        ({"rules": [{"rule": "eval"}]}, r'rules\[0\]: .*not "eval"'),
        ({"rules": [{"rule": "connect", "nodes": ["c"]}]}, "names node 'c'"),
        ({"rules": [{"rule": "min_size", "at_least": 1.5}]}, r"rules\[0\]: .*whole number"),
        ({"rules": [{"rule": "min_weight", "weights": "w", "at_least": 1}]}, 'the name "w"'),
        ({"rules": [{"rule": "any", "of": [{"rule": "connect", "nodes": []}] * 2}]}, "Monotone"),
    ],
)
def test_refusals_give_the_place_and_the_cause(file, change, message):
    document = {"format": "dcdsl-problem", "version": 1, "edges": [["a", "b", 1]], "rules": []}
    with pytest.raises(InputError, match=rf"a\.json.*{message}"):
        read_problem(file(json.dumps(document | change), "a.json"))


def test_broken_json(file):
    with pytest.raises(InputError, match=r"line 2, column 12.*cut off"):
        read_problem(file('{\n "edges": [', "a.json"))
    with pytest.raises(InputError, match='key "rules" twice'):
        read_problem(file('{"rules": [], "rules": []}', "a.json"))
