"""The bill of quantities, against sums by hand and against networkx."""

import dataclasses
import re
from itertools import pairwise

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from map_layers import collection, site, square, street

import dcdsl
from dcdsl import InputError, Network, charge, connect, each, quantities, read_map, solve
from dcdsl.maps.tables import Kind
from dcdsl.reports.bill import KINDS
from dcdsl.reports.summary import summary_text, verdict
from dcdsl.reports.takeoff import Takeoff

SIZES = [("DN80", 90, 3), ("DN25", 10, 1), ("DN50", 30, 2)]


@pytest.fixture(scope="module")
def plan():
    """Mains of 90 m, 40 of them built, and service lines of 10 m. The far house is let off."""
    mains = street((0, 0), (40, 0), existing=True), street((900, 0), (40, 0))
    houses = site("a", 40, 10, kw=30), site("b", 90, 10, kw=5), site("far", 900, 10, kw=2.5)
    layers = collection(*mains), collection(*houses), collection(site("plant", 0, 0))
    columns = {"demand": "kw"}
    network, homes, plants = read_map(*layers, service_lines=20, cost_per_length=2, columns=columns)
    return solve(network, each(homes).reaches_any(plants).or_pay({"far": 7}))


def rows(totals):
    return [dataclasses.astuple(total) for total in totals]


def test_the_bill_of_a_street(plan):
    bill = quantities(plan)
    assert (bill.cost, bill.penalty, bill.length, bill.length_unit) == (147, 7, 70, "m")
    lengths = {name: (length, cost) for name, _, length, cost in rows(bill.by_kind)}
    assert lengths == {"line": (50, 100), "service": (20, 40), "existing": (40, 0)}
    assert (bill.customers_served, bill.customers_unserved) == (2, 1)
    assert (bill.demand_served, bill.demand_unserved) == (35, 2.5)
    assert rows(bill.parts) == [(0, ("plant",), 2, 35, None, 70, 100, 140)]
    assert hash(bill) == hash(quantities(plan))
    with pytest.raises(dataclasses.FrozenInstanceError):
        bill.cost = 0


def test_each_new_line_gets_the_smallest_size_that_carries_it(plan):
    bill = quantities(plan, sizes=SIZES)
    assert rows(bill.by_size) == [("DN25", 2, 60, 60), ("DN50", 1, 10, 20)]
    assert bill.cost == plan.cost and bill.notes == () and "no part in choosing" in str(bill)
    short = quantities(plan, sizes=[("DN25", 10)])
    assert rows(short.by_size) == [("DN25", 2, 60, None), ("above DN25", 1, 10, None)]
    assert "for 1 line. The largest flow is 30" in short.notes[0]


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ([], "there are none"),
        ({"DN25": 10}, "rows of"),
        (7, "rows of"),
        ([("a", 1), ("a", 2)], "listed twice"),
        ([("a", 0)], "above 0"),
        ([("a", "9")], "above 0"),
        ([("a", 1, -2)], "negative"),
    ],
)
def test_bad_sizes_are_refused(plan, sizes, words):
    with pytest.raises(InputError, match=words):
        quantities(plan, sizes=sizes)


def test_a_problem_without_a_map_shows_what_applies():
    network = Network.from_edges([("p", "a", 0.1), ("a", "b", 0.2)], node_costs={"a": 4})
    bill = quantities(solve(network, charge({"p": 1, "a": -0.1, "b": -0.7}) >= 0), sizes=[(1, 0.8)])
    assert rows(bill.by_kind) == [("edge", 2, None, 0.3)] and bill.node_cost == 4
    assert rows(bill.by_size) == [("1", 2, None, None)]
    assert rows(bill.parts) == [(0, ("p",), 2, 0.8, 0.2, None, None, 4.3)]
    assert "Length" not in str(bill) and not re.search(r"\.\d{5}", f"{bill!r} {bill}")
    joined = quantities(solve(network, connect(["p", "b"])), sizes=SIZES)
    assert (joined.customer_noun, joined.demand_served, joined.by_size) == ("terminal", None, ())
    assert "no source" in joined.notes[0]


def test_a_budget_counts_whom_it_reaches():
    network = Network.from_edges([("p", "a", 1), ("a", "b", 5), ("p", "c", 1)])
    best = dcdsl.budget_tree(network, {"a": 3, "b": 9, "c": 4}, budget=2, root="p")
    bill = quantities(best)
    assert (bill.customers_served, bill.demand_served, bill.demand_unserved) == (2, best.weight, 9)
    assert verdict(best).startswith("Proved the most")


def test_a_district_of_one_area_is_a_part():
    network, areas = read_map(collection(*(square(10 * n, 0, 10) for n in range(3))))
    people = dict(zip(areas, (60, 50, 200), strict=True))
    bill = quantities(solve(network, dcdsl.weight(people) >= 100))
    assert [(part.customers, part.load) for part in bill.parts] == [(2, 110), (1, 200)]


def test_a_corridor_counts_its_areas_and_what_they_cost():
    areas = collection(*(square(10 * n, 0, 10, name=n, price=n) for n in range(5)))
    network, names = read_map(areas, cost_per_length=0, columns={"node_cost": "price"})
    bill = quantities(solve(network, connect(list(names)[1:4:2])))
    assert str(bill).startswith("The plan takes in 3 of 5 areas.")
    assert bill.cost == bill.node_cost == bill.parts[0].cost == 6


def test_every_kind_of_line_has_a_name():
    assert {kind.name.lower() for kind in Kind} - {"move"} <= set(KINDS)


def test_a_thousand_tenths_fit_a_size_of_a_hundred():
    network = Network.from_edges([(n, n + 1, 1) for n in range(1000)])
    spec = charge({0: 200} | dict.fromkeys(range(1, 1001), -0.1)) >= 0
    bill = quantities(solve(network, spec, effort=0), sizes=[("small", 99.9), ("full", 100)])
    assert [(total.name, total.edges) for total in bill.by_size] == [("small", 999), ("full", 1)]


def test_a_ring_of_required_edges_is_opened_and_noted():
    network = Network.from_edges([("p", "a", 1), ("a", "b", 1), ("b", "p", 1)])
    plan = Takeoff(solve(network.with_required([0, 1, 2]), each(["a", "b"]).reaches_any(["p"])))
    assert [flow.amount for flow in plan.flows] == [1, None, 1] and "ring" in plan.notes[0]
    assert Takeoff(plan.solution, SIZES).sizes == ["DN25"] * 3


def test_a_lone_parcel_is_in_the_bill():
    parcels = square(0, 0, 10, name="a", price=9), square(10, 0, 10, name="b", price=4)
    network, _ = read_map(collection(*parcels), columns={"node_cost": "price"})
    bill = quantities(dcdsl.quota_tree(network, {"a": 5, "b": 1}, at_least=5))
    assert [bill.cost, bill.node_cost, *(part.cost for part in bill.parts)] == [9, 9, 9]


def test_a_bound_is_never_rounded_in_its_favour(plan):
    for bound, words in ((1999.9, "1,999 "), (0.123499, "0.1234 "), (2000 - 1e-9, "1,999 ")):
        unproved = dataclasses.replace(plan, cost=2000.0, lower_bound=bound, guarantee=None)
        assert verdict(unproved).startswith(f"Lower bound {words}")


@pytest.mark.parametrize("lists_edges", [False, True])
@pytest.mark.parametrize("plants", [1, 3, 8, 9, 40])
def test_a_summary_is_short_and_keeps_labels_harmless(plants, lists_edges):
    ends = [(f"<i>\x1b[31m\n{n}", n) for n in range(plants)]
    places = {
        node: (n, side * (1 + n) / 3) for n, e in enumerate(ends) for side, node in enumerate(e)
    }
    network = Network.from_edges([(*pair, 0.1) for pair in ends], nodes=["x"])
    sources, customers = zip(*ends, strict=True)
    spec = each([*customers, "x"]).reaches_any(sources).or_pay(1)
    solution = solve(network.with_coordinates(places), spec)
    text = summary_text(solution, quantities(solution, sizes=SIZES), lists_edges=lists_edges)
    assert len(text.splitlines()) <= 12 and "\x1b" not in text and not re.search(r"\.\d{5}", text)
    if not lists_edges:
        assert f"\\n{plants - 1} " in text  # the part with the longest run
    html = solution._repr_html_()
    assert "<i>" not in html and "&lt;i&gt;" in html


@st.composite
def supplied_trees(draw):
    count = draw(st.integers(2, 9))
    pairs = [draw(st.permutations([v, draw(st.integers(0, v - 1))])) for v in range(1, count)]
    charges = draw(st.lists(st.just(0) | st.integers(-5, 5), min_size=count, max_size=count))
    charges[0] = max(charges[0], 1 - sum(charges[1:]), 1)
    network = Network.from_edges([(u, v, 1) for u, v in pairs], nodes=range(count))
    network = network.with_coordinates({v: (v // 3, 0) for v in range(count)})
    return solve(network, charge(dict(enumerate(charges))) >= 0), charges


@given(supplied_trees())
def test_flows_balance_and_distances_follow_them(drawn):
    solution, charges = drawn
    plan, bill = Takeoff(solution), quantities(solution)
    graph = nx.DiGraph()
    graph.add_nodes_from(solution.network.nodes)
    for flow in plan.flows:
        graph.add_edge(
            flow.start, flow.end, flow=flow.amount, m=abs(flow.start // 3 - flow.end // 3)
        )
    assert sum(part.load for part in bill.parts) == -sum(b for b in charges if b < 0)
    assert sorted(at for run in plan.runs for at in run) == list(range(len(plan.flows)))
    assert all(plan.flows[a].end == plan.flows[b].start for r in plan.runs for a, b in pairwise(r))
    for part in bill.parts:
        nodes = solution.components[part.part]
        assert part.spare == sum(charges[node] for node in nodes)
        used = part.load / (part.load + part.spare)
        for node in nodes:
            sent = graph.out_degree(node, "flow") - graph.in_degree(node, "flow")
            assert sent == pytest.approx(
                charges[node] * (used if charges[node] > 0 else 1), abs=1e-9
            )
        carrying = nx.DiGraph(e for e in graph.subgraph(nodes).edges(data=True) if e[2]["flow"])
        assert part.longest_run == nx.dag_longest_path_length(carrying, "m")


def test_a_lone_parcel_is_billed_beside_a_tree():
    land = collection(*(square(10 * at, 0, 10, cost=c) for at, c in enumerate([2, 4, 90, 7])))
    network, parcels = read_map(land, columns={"node_cost": "cost"}, cost_per_length=0)
    a, b, dear, alone = parcels
    bill = quantities(solve(network, connect([a, b]) & connect([dear, alone]).or_pay(20)))
    assert (bill.cost, bill.node_cost, bill.penalty) == (33, 13, 20)
    assert [part.cost for part in bill.parts] == [6, 7]
