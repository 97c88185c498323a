"""Errors name the few culprits, and all of them."""

import pytest

from dcdsl import (
    Infeasible,
    InputError,
    Network,
    SpecError,
    charge,
    check,
    connect,
    each,
    root,
    size,
    solve,
)

STREET = [f"s{n}" for n in range(40)]
ISLANDS = [("barn", "x", 1), ("mast", "y", 1)]
NETWORK = Network.from_edges([(f"s{n}", f"s{n + 1}", 1) for n in range(39)] + ISLANDS)


@pytest.mark.parametrize(
    ("spec", "named"),
    [
        (connect([*STREET, "barn", "mast"]), "'barn', 'mast'"),
        (
            connect(["s0", "barn"]) & connect(["s1", "s2"]) & connect(["mast", "s3"]),
            "'barn', 'mast'",
        ),
        (each([*STREET[1:], "barn", "mast"]).reaches_any(["s0"]), "'barn', 'mast'"),
        (each(STREET).reaches_any(["mast"]), "'mast'"),
        (each(["s1", "barn", "mast"]).reaches_any(["s0"]).or_pay({"barn": 3}), "'mast'"),
        (charge({"s0": 9, "s1": -1, "barn": -1, "mast": -1, "y": 1}) >= 0, "'barn'"),
        (charge({"s0": -1, "s1": -1, "mast": 2}) >= 0, "'mast'"),
        (root("barn").spans(at_least=5), "'barn'"),
        (root("s0").reaches(["barn", "s9"], at_least=2), "'barn'"),
        (size() >= 3, "'barn', 'x', 'mast', 'y'"),
    ],
    ids=range(10),
)
def test_infeasible_names_the_stranded(spec, named):
    with pytest.raises(Infeasible, match=f"cut off from the rest: {named}\\. "):
        solve(NETWORK, spec)


def test_the_component_and_the_rule_stay_on_the_error():
    rule = connect([*STREET, "barn"])
    with pytest.raises(Infeasible) as raised:
        solve(NETWORK, rule)
    assert (raised.value.component, raised.value.rule) == (frozenset(STREET), rule)


def test_a_shortage_strands_nobody():
    with pytest.raises(Infeasible, match=r"every edge, the component .* deficit of 2"):
        solve(NETWORK, charge({"s0": 1, "s1": -3}) >= 0)


def test_every_unknown_node_is_listed():
    spec = connect(["s0", "quarry", "pier"]) & each(["pier", "kiln"]).reaches_any(["s1"]).or_pay(2)
    for use in (solve, lambda *problem: check(*problem, [])):
        with pytest.raises(SpecError, match="3 are missing: 'quarry', 'pier', 'kiln'"):
            use(NETWORK, spec)
    for use in (
        lambda: Network.from_edges(ISLANDS, node_costs={"a": 1, "x": 1, "b": 1}),
        lambda: NETWORK.with_coordinates(dict.fromkeys("axb", (0, 0))),
        lambda: NETWORK.with_leaves(list("axb")),
    ):
        with pytest.raises(InputError, match="2 are missing: 'a', 'b'"):
            use()


@pytest.mark.parametrize(
    "write", [lambda: 2 <= size() <= 3, lambda: size() <= 3, lambda: charge({1: 1}) <= 5]
)
def test_an_upper_limit_is_called_one(write):
    with pytest.raises(SpecError, match="upper limit"):
        write()
