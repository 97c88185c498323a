"""One priced tree, with leaves, several sources, and huge numbers beside small ones."""

from random import Random

import pytest
from graphs import grid

from dcdsl import Family, Infeasible, Network, budget_tree, charge, connect, each, solve
from dcdsl.methods import larger_graph, run
from dcdsl.methods.one_tree import as_one_tree, tree_records, without_capacities
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known


@pytest.mark.parametrize("huge", [1e15, 10**18])
def test_a_huge_price_does_not_hide_a_small_gain(huge):
    network = Network.from_edges([("a", "b", 0.01), ("b", "c", 0.01), ("c", "d", 0.01)])
    for small, *dear in ("abc", "dcb"):
        spec = connect([small, *dear]).or_pay({small: 0.02} | dict.fromkeys(dear, huge))
        for seed in range(4):
            found = solve(network, spec, method="exact", seed=seed)
            assert found.optimal and found.cost == 0.02


def test_huge_prices_do_not_hide_the_cheapest_edge_between_two_leaves():
    network = Network.from_edges([("a", "b", 3), ("a", "b", 2)]).with_leaves(["a", "b"])
    found = solve(network, connect(["a", "b"]).or_pay(10**18))
    assert found.optimal and found.edge_ids == (1,)


def test_a_budget_takes_tiny_costs_with_huge_weights():
    network = Network.from_edges([(v, v + 1, 1e-300) for v in range(4)])
    found = budget_tree(network, dict.fromkeys(range(5), 10**14 + 1) | {0: 1}, budget=2.5e-300)
    assert found.weight == 3 * (10**14 + 1)


def test_progress_shows_the_cost_with_several_sources():
    network, seen = Network.from_edges([("s", "a", 1), ("a", "b", 5), ("b", "t", 2)]), []
    solve(network, each(["a", "b"]).reaches_any(["s", "t"]).or_pay(9), progress=seen.append)
    assert seen[-1].cost == 3 and all(status.cost is None or status.cost <= 18 for status in seen)


def town(seed, side, door_factor=1):
    """A grid of streets, with buildings that each have three doors."""
    random, streets = Random(seed), grid(side).graph
    draw = (lambda: random.randint(0, 9)) if seed % 3 else random.random
    edges = [
        (u, v, draw()) for u, v in zip(streets.tail.tolist(), streets.head.tolist(), strict=True)
    ]
    buildings = [f"b{number}" for number in range(side * side // 2)]
    for building in buildings:
        near = random.randrange(side * (side - 1) - 1)
        edges += [(building, near + step, door_factor * draw()) for step in (0, 1, side)]
    node_costs = {v: draw() for v in [*buildings[:2], 5, 6] if seed % 4 == 1}
    return Network.from_edges(edges, node_costs=node_costs).with_leaves(buildings), buildings


def test_sources_that_are_leaves_are_solved_as_the_larger_graph_solves_them(monkeypatch):
    tolls = 0
    for seed in range(15):
        network, buildings = town(seed, 4)
        sources = [*buildings[: 1 + seed % 3], *[0][: seed % 2]]
        spec = each(buildings[3:]).reaches_any(sources)
        spec = spec.or_pay(Random(seed).choice((1, 6))) if seed % 5 < 2 else spec
        tolls += as_one_tree(Family(network, spec)).offset < 0
        found = solve(network, spec, method="exact")
        with monkeypatch.context() as patched:
            patched.setattr(run, "as_one_tree", lambda _: None)
            best = solve(network, spec, method="exact")
        assert found.optimal and best.optimal and found.cost == pytest.approx(best.cost)
        assert solve(network, spec, effort=0, start=found.edge_ids).cost == pytest.approx(best.cost)
    assert tolls > 6


def test_a_leaf_that_cuts_a_large_tree_in_two_makes_it_infeasible():
    network = Network.from_edges([(v, v + 1, 1) for v in range(30)]).with_leaves([7])
    with pytest.raises(Infeasible, match="those through leaves"):
        solve(network, connect([0, 30]))


def test_a_source_with_no_way_round_it_serves_one_side_only():
    network = Network.from_edges([(v, v + 1, 1) for v in range(30)]).with_leaves([10])
    assert solve(network, each([8, 12]).reaches_any([10, 30])).cost == 20


@pytest.mark.parametrize("door_factor", [1, 0])
def test_a_town_of_leaves_is_certified_closely(door_factor):
    network, buildings = town(2, 16, door_factor)
    found = solve(network, each(buildings[1:]).reaches_any(buildings[:1]))
    assert found.lower_bound > 0.99 * found.cost


def test_a_dear_source_that_the_optimum_leaves_alone_is_not_drawn_in():
    network = Network.from_edges([(0, 3, 2), (0, 4, 0), (2, 3, 2), (1, 2, 1)], node_costs={4: 6})
    found = solve(network, each([0, 1, 3]).reaches_any([4, 2]).or_pay({0: 12, 3: 18}))
    assert (found.cost, found.optimal) == (5, True)


@pytest.mark.parametrize("huge", [10**17, 1e9 + 0.5])
def test_a_forbidding_way_round_a_source_does_not_drown_the_bound(huge):
    network = Network.from_edges([(0, 1, 3), (0, 2, 1), (1, 2, huge), (2, 3, 1), (3, 4, 5)])
    found = solve(network.with_leaves([0]), each([1]).reaches_any([0, 3]).or_pay(9), method="exact")
    assert (found.cost, found.optimal) == (3, True)


def test_a_supply_without_its_capacities_bounds_the_optimum(monkeypatch):
    tight = 0
    for seed in range(6):
        network, buildings = town(seed, 4)
        spec = charge(dict.fromkeys(buildings[1:], -1) | {buildings[0]: 2 + seed, 15: 6}) >= 0
        best = solve(network, spec, method="exact")
        relaxed = without_capacities(Family(network, spec))
        *_, last = tree_records(network, relaxed, "exact", Options(), Known())
        assert last.known.lower_bound <= best.cost * (1 + 1e-12)
        tight += last.known.lower_bound == pytest.approx(best.cost)
        with monkeypatch.context() as patched:
            patched.setattr(larger_graph, "_MANY_LEAVES", 1)
            assert solve(network, spec, method="exact").cost == pytest.approx(best.cost)
    assert 0 < tight < 6
