import random
from itertools import product

import numpy as np
import pytest

from dcdsl import Network, charge, check, connect, each
from dcdsl.verify import penalty
from dcdsl.verify.penalty import cheapest_shedding

from brute_force import cost
from priced_problems import PRICED, feasible_choices, priced_problem


@pytest.mark.parametrize("kind", [*PRICED, "shedding_apart"])
def test_any_edges_pay_the_least_that_makes_them_feasible(kind):
    verdicts = []
    for seed in range(25):
        problem, rng = (
            priced_problem(kind, seed, nodes=(4, 10), node_costs=True),
            random.Random(seed),
        )
        ids = [edge for edge in range(len(problem.edges)) if rng.random() < 0.7]
        least = np.where(feasible_choices(problem, ids), problem.penalties, np.inf).min()
        verdicts.append(verdict := check(problem.network, problem.spec, ids))
        assert verdict.feasible == (least < np.inf)
        assert not verdict or (verdict.penalty, verdict.cost) == (least, least + cost(problem, ids))
    assert any(verdict.unserved for verdict in verdicts)


@pytest.mark.parametrize("style", ["whole", "proportional", "float"])
def test_shedding_is_the_cheapest_and_never_needless(style):
    rng, choices = np.random.default_rng(1), np.array(list(product((0, 1), repeat=11)))
    for _ in range(40):
        demands = rng.integers(1, 1000, 11)
        prices = {"whole": rng.integers(0, 9, 11), "proportional": demands, "float": rng.random(11)}
        price, deficit = prices[style].astype(float), int(rng.integers(1, demands.sum()))
        shed = cheapest_shedding(demands, price, deficit)
        assert 0 <= demands[shed].sum() - deficit < demands[shed].min()
        assert price[shed].sum() == pytest.approx(
            (choices @ price)[choices @ demands >= deficit].min()
        )


def test_shedding_among_thousands_of_loads_meets_the_deficit_exactly():
    demands = np.random.default_rng(2).integers(1, 10**4, 3000)
    shed = cheapest_shedding(demands, demands * 0.3, deficit := int(demands.sum()) // 3)
    assert demands[shed].sum() == deficit


@pytest.mark.parametrize("style", ["proportional", "two rates", "float"])
def test_states_that_are_paired_with_the_next_loads_miss_no_choice(style, monkeypatch):
    pairings, best_pair = [], penalty._best_pair
    monkeypatch.setattr(
        penalty, "_best_pair", lambda *a: pairings.append(len(a[2])) or best_pair(*a)
    )
    rng, choices = np.random.default_rng(3), np.arange(1 << 16)[:, None] >> np.arange(16) & 1
    for _ in range(10):
        demands = rng.integers(10**8, 10**9, 16)
        rates = {
            "proportional": 1,
            "two rates": rng.integers(1, 3, 16),
            "float": rng.uniform(1, 1.01, 16),
        }
        price, deficit = demands * rates[style] / 7, int(demands.sum() * rng.uniform(0.2, 0.8))
        least = (choices @ price)[choices @ demands >= deficit].min()
        shed = cheapest_shedding(demands, price, deficit)
        assert demands[shed].sum() >= deficit and price[shed].sum() == pytest.approx(least, 1e-12)
    assert max(pairings) > 5


@pytest.mark.parametrize("step", [1, 10**8])
def test_one_price_for_each_unit_takes_few_states(step, monkeypatch):
    """The loads have many digits, or have few beside a supply that has many."""
    states, undominated = [], penalty._undominated
    monkeypatch.setattr(
        penalty, "_undominated", lambda *a: states.append(len(a[0])) or undominated(*a)
    )
    demands = np.random.default_rng(4).integers(10**10, 10**12, 1000) // step * step
    shed = cheapest_shedding(demands, demands / 7e8, deficit := int(demands.sum()) // 5 + 1)
    assert 0 <= demands[shed].sum() - deficit < max(step, 1e-9 * deficit)
    assert sum(states) < 100_000


def test_float_loads_that_just_fit_are_kept():
    network = Network.from_edges([("plant", load, 1) for load in "abc"])
    spec = (charge({"plant": 0.8, "a": -0.1, "b": -0.7, "c": -(2**0.5)}) >= 0).or_pay(5)
    assert (
        str(check(network, spec, [0, 1, 2]))
        == "Feasible, at cost 8, of which 5 for 1 unserved node."
    )


def test_the_reason_names_the_leaf_or_the_node_without_a_price():
    network = Network.from_edges([("a", "house", 1), ("house", "b", 1)])
    verdict = check(network.with_leaves(["house"]), connect(["a", "b"]), [0, 1])
    assert verdict.reason == "the leaf 'house' has 2 edges and may have 1" and not verdict
    spec = each(["house", "b"]).reaches_any(["a"]).or_pay({"house": 1})
    assert check(network, spec, [1]).reason.endswith("and 'b' has no price")


def test_an_existing_edge_counts_unless_it_would_be_a_leafs_second():
    network = Network.from_edges([("a", "house", 1), ("house", "b", 1)])
    network = network.with_existing([0]).with_leaves(["house"])
    assert check(network, connect(["a", "house"]), [])
    assert not check(network, connect(["a", "b"]), [1])


def test_a_huge_load_that_stays_does_not_blur_the_choice_among_small_ones():
    demands, prices = np.array([5, 1, 6, 4, 2, 3, 10**14]), np.array([20, 5, 18, 12, 4, 9, 1e14])
    assert prices[cheapest_shedding(demands, prices, 6)].sum() == 16
