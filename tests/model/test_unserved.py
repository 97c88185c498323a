import pytest

from dcdsl import InputError, Network, charge, check, connect, each, root, size, solve

from priced_problems import PRICED, priced_problem

NETWORK = Network.from_edges(
    [("plant", "a", 4), ("a", "b", 9), ("a", "house", 1), ("b", "house", 2), ("b", "farm", 3)],
    node_costs={"b": 1},
).with_leaves(["house"])
PRICES = {"house": 50, "farm": 10}


@pytest.mark.parametrize(
    ("rule", "lack"),
    [
        (each(PRICES).reaches_any(["plant"]), "sources 0, needs 1: 1 short"),
        (connect(["plant", *PRICES]), "terminals 1, needs 3: 2 short"),
        (charge({"plant": 9, "house": -2, "farm": -7}) >= 0, "net charge -7, needs 0: 7 short"),
    ],
)
def test_a_report_sets_the_price_against_the_way_round_the_leaves(rule, lack):
    solution = solve(NETWORK, spec := rule.or_pay(PRICES))
    (report,) = solution.explain().unserved
    assert report == solution.explain(node="farm")
    assert str(report) == (
        "Node 'farm' is unserved:\n"
        f"  it pays 10, and joining it to 'a' would cost 13: {spec!r} -> {lack}"
    )


def test_a_node_has_a_waiver_for_each_rule():
    loads = (charge({"plant": 9, "house": -3, "farm": -7}) >= 0).or_pay(PRICES)
    solution = solve(NETWORK, loads & root("farm").spans(at_least=9).or_pay(0.5))
    waivers = solution.explain(node="farm").waivers
    assert [(w.price, w.nearest, w.reading.slack) for w in waivers] == [
        (10, None, -7),
        (0.5, None, -8),
    ]


def test_a_component_that_meets_an_alternative_could_serve_too():
    network = Network.from_edges([("plant", "a", 50), ("a", "b", 1), ("b", "farm", 7)])
    spec = each(["a", "farm"]).reaches_any(["plant"]).or_pay({"farm": 5}) | (size() >= 2)
    (waiver,) = solve(network, spec).explain(node="farm").waivers
    assert (waiver.nearest, waiver.distance) == ("b", 7)


def test_only_an_unserved_node_can_be_asked_about():
    solution = solve(NETWORK, (size() >= 1).or_pay(1))
    for node, message in ("farm", "not let off"), ("frm", "'farm'"):
        with pytest.raises(InputError, match=message):
            solution.explain(node=node)
    with pytest.raises(InputError, match="not both"):
        solution.explain(0, node="farm")


@pytest.mark.parametrize("kind", PRICED)
def test_every_edge_and_every_price_has_its_reason(kind):
    problem = next(
        problem
        for problem in (priced_problem(kind, seed, nodes=(4, 6)) for seed in range(50))
        if check(problem.network, problem.spec, problem.network.edge_ids)
        and solve(problem.network, problem.spec, effort=0).unserved
    )
    solution = solve(problem.network, problem.spec, effort=0)
    explained = solution.explain()
    waivers = [waiver for report in explained.unserved for waiver in report.waivers]
    assert all(reading.met for part in explained.components for reading in part.readings)
    assert all(report.failures for report in explained.edges)
    assert {report.node for report in explained.unserved} == solution.unserved
    assert sum(waiver.price for waiver in waivers) == solution.penalty
    assert not any(waiver.reading.met for waiver in waivers)
