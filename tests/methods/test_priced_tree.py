"""One priced tree, where huge numbers stand beside small ones."""

import pytest

from dcdsl import Network, budget_tree, connect, each, solve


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
