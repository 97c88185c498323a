"""Networks from arrays, the nodes of an answer, and what a value shows of itself."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

from dcdsl import (
    InputError,
    Network,
    Residual,
    SpecError,
    budget_tree,
    charge,
    check,
    connect,
    each,
    root,
    solve,
    weight,
)

PATH = Network.from_edges([("a", "b", 9), ("b", "c", 1)], nodes=["d"])


@pytest.mark.parametrize("kind", [np.int32, np.uint8, np.int64, np.float32, float, object])
def test_arrays_give_the_network_that_their_rows_give(kind):
    ends, costs = (
        np.array([[0, 1], [1, 2], [2, 2]], int if kind is object else kind),
        np.array([3, 0, 2], kind),
    )
    network = Network.from_arrays(ends, costs, np.int8(4), node_costs=np.array([0, 5, 0, 0]))
    ends[:], costs[:] = 0, 0
    assert network == Network.from_edges(
        [(0, 1, 3), (1, 2, 0), (2, 2, 2)], nodes=[3], node_costs={1: 5}
    )
    cost = solve(network, connect([0, 2])).cost
    assert cost == 8 and isinstance(cost, float) == (kind in (np.float32, float))


@pytest.mark.parametrize("node", [-1, 2, 2**70, "1"])
def test_a_rule_on_arrays_may_name_no_other_node(node):
    with pytest.raises(SpecError, match="not in the network"):
        solve(Network.from_arrays([[0, 1]], [1]), connect([0, node]).or_pay(1))


def test_narrow_floats_are_read_as_they_print():
    costs = [0.1, 0, 1234.567, 3e-7, 2**30]
    network = Network.from_arrays([[0, 1]] * 5, np.float32(costs))
    assert [cost for *_, cost in network.edges] == costs


def test_a_large_cost_keeps_its_whole_digits():
    plan = solve(Network.from_edges([(0, 1, 123_456_789_012.25)]), connect([0, 1]))
    assert "123,456,789,012:" in str(plan) and "123456789012.0," in repr(plan)


def test_nodes_are_numbered_from_0_whatever_edges_there_are():
    assert Network.from_arrays([[3, 1]], [0.5]).nodes == (0, 1, 2, 3)
    assert Network.from_arrays([], []).nodes == ()
    assert Network.from_arrays(np.empty((0, 2)), [], 2).nodes == (0, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 1, 2], [1, 2, 0]], [1, 1, 1]), r"shape \(m, 2\).*not \(2, 3\)"),
        (([[0, 1]], [1, 2]), r"\(1, 2\) and \(2,\)"),
        (([[0, 1], [2]], [1, 2]), "must be arrays"),
        (([[0, 1.5]], [1]), "whole numbers"),
        (([[0, np.nan]], [1]), "whole numbers"),
        (([["a", "b"]], [1]), "from_edges"),
        (([[0, 1], [-1, 0]], [1, 1]), r"Edge 1 is \[-1, 0\]"),
        (([[0, 2**40]], [1]), "Edge 0 is"),
        (([[0, 2]], [1], 2), "Nodes go from 0 to 1"),
        (([[0, 1]], [1], 2.5), "node_count"),
        (([[0, 1], [1, 2]], [1, -2]), "Edge 1 has cost -2"),
        (([[0, 1]], [np.nan]), "Edge 0 has cost nan"),
        (([[0, 1]], [np.inf]), "Leave out"),
        (([[0, 1]], ["1"]), "convert text"),
    ],
)
def test_bad_arrays_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        Network.from_arrays(*arguments)


@pytest.mark.parametrize(
    ("spec", "nodes"),
    [
        (connect(["a", "c"]), "abc"),
        (connect(["a", "c"]).or_pay({"a": 1, "c": 2}), "c"),
        (each(["a"]).reaches_any(["c"]).or_pay(1), "c"),
        (each(["b"]).reaches_any(["c", "d"]), "bc"),
        (root("d").spans(at_least=1), "d"),
        ((weight({"a": 2, "b": 1, "c": 1}) >= 2).or_pay({"d": 1}), "abc"),
        ((charge({"a": -1, "b": -5, "c": 1}) >= 0).or_pay({"b": 1}), "abc"),
        (each(["a"]).reaches_any(["c", "d"]) | (weight({"a": 1, "b": 1}) >= 2), "ab"),
        (each(["a"]).reaches_any(["c", "d"]) | (weight({"a": 2}) >= 2), "a"),
        (root("a").spans(at_least=1) & root("d").spans(at_least=1), "ad"),
    ],
)
def test_the_nodes_of_an_answer(spec, nodes):
    assert solve(PATH, spec).nodes == set(nodes)


def test_a_solution_hides_what_serves_the_package():
    names = set(dir(solve(PATH, connect(["a", "c"]))))
    assert {"nodes", "gap", "explain"} <= names
    assert names.isdisjoint({"let_off", "lone_parcels", "quality"})


def test_a_network_shows_only_what_is_public():
    for network in (PATH, PATH.without([0])):
        names = [name for name in dir(network) if not name.startswith("_")]
        assert all(hasattr(network, name) for name in names)
        assert {"edges", "with_required"} <= set(names) and "graph" not in names
    with pytest.raises(TypeError, match="from_edges"):
        Network([("a", "b", 1)])


def test_no_value_prints_float_noise_or_a_control_character():
    odd, third = "\x1b[31m\n", 0.1 + 0.2
    network = Network.from_edges([(odd, "b", 0.1), ("b", "c", 0.2), ("c", "\x07", 7 * third)])
    spec = each([odd, "\x07"]).reaches_any(["c"]).or_pay({"\x07": third})
    spec &= root("c").collects({odd: third}, at_least=third) & (weight({"c": third}) >= 0)
    plan = solve(network, spec)
    values = [plan, plan.steps, plan.explain(), spec, check(network, spec, plan.edge_ids)]
    values += [budget_tree(network, {"b": 0.1, "c": 0.2}, budget=third)]
    values += [Residual.of(network, connect([odd, "c"])).contract([0, 1])]
    for text in [*map(str, values), *map(repr, values)]:
        assert not re.search("0000000|9999999|\x1b|\x07", text), text


def test_costs_that_were_never_given_are_pointed_out_beside_prices():
    network = pickle.loads(pickle.dumps(replace(PATH, has_default_costs=True).without([0])))
    with pytest.warns(UserWarning, match="each edge costs 1"):
        solve(network, connect(["b", "c"]).or_pay(3))


@pytest.mark.parametrize("kind", [">i4", np.uint64, np.int8, ">f8"])
def test_a_network_from_arrays_can_be_stored_and_hashed(kind):
    network = Network.from_arrays([[0, 1], [1, 2]], np.array([3, 9, 4], kind)[::2])
    rows = Network.from_edges([(0, 1, 3), (1, 2, 4)])
    assert pickle.loads(pickle.dumps(network)) == rows and hash(network) == hash(rows)
    assert {type(cost) for *_, cost in network.edges} == {float if kind == ">f8" else int}
