"""The spider greedy keeps its theorem, step by step."""

import random
from itertools import combinations
from math import inf, log

import pytest
from pyrsistent import PMap

from dcdsl import (
    Cover,
    Family,
    Network,
    Residual,
    all_of,
    charge,
    connect,
    each,
    root,
    solve,
    spider,
)
from dcdsl.methods.run import solved
from dcdsl.paper.oracles.general import general_oracle
from dcdsl.paper.spider import greedy as spider_greedy
from dcdsl.paper.spider.greedy import first_bound, greedy, purchases
from dcdsl.streams.options import Options

import brute_force
from brute_force import assert_sound
from random_problems import KINDS, PROPER, random_problem

ONE_QUOTA = ("supply", "served", "quota", "spans", "weight", "size")


def owed(kind, cores):
    factor = 2 if kind in PROPER else 3 if kind in ONE_QUOTA else inf
    return factor * (log(max(cores, 1)) + 1)


def exact_oracle(halo):
    return Cover(solve(halo.network, halo.spec, method="exact").edge_ids, ratio=1)


@pytest.mark.parametrize("float_costs", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_answers_are_sound_and_earn_what_the_theorem_owes(kind, float_costs):
    for seed in range(12):
        problem = random_problem(kind, seed, float_costs=float_costs)
        solution = solve(problem.network, problem.spec, method="spider")
        assert_sound(problem, solution)
        assert (solution.guarantee or inf) <= owed(kind, len(problem.family.cores())) + 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_with_node_costs_only_proper_specs_keep_their_ratio(kind):
    for seed in range(15):
        problem = random_problem(kind, seed, node_costs=True, float_costs=seed % 3 == 0)
        solution = spider(problem.network, problem.spec)
        assert_sound(problem, solution)
        if kind in PROPER:
            assert solution.guarantee <= owed(kind, len(problem.family.cores())) + 1e-9


@pytest.mark.parametrize("node_costs", [False, True])
@pytest.mark.parametrize("kind", ["supply", "balanced", "size", "mixed"])
def test_large_batches_are_sound(kind, node_costs, monkeypatch):
    monkeypatch.setattr(spider_greedy, "_CORES_PER_OFFER", 2)
    for seed in range(10):
        problem = random_problem(kind, seed, node_costs=node_costs, nodes=(6, 8))
        stream = greedy(Residual.of(problem.network, problem.spec))
        assert_sound(problem, solved(problem.family, "spider", Options(), stream))


@pytest.mark.parametrize("kind", ["supply", "balanced", "size"])
def test_every_step_of_a_batch_is_as_thin_as_the_theorem_needs(kind):
    """If every core bought its best offer at once, only alpha + rho log2(cores) would hold."""
    for seed in range(3):
        problem = random_problem(kind, seed, nodes=(120, 150))
        before = Residual.of(problem.network, problem.spec)
        for _, after, bound, _ in purchases(before, general_oracle, 0):
            drop, rho = before.core_count - after.core_count, 2 if kind in PROPER else 3
            assert drop > 0
            assert after.cost - before.cost <= rho * drop * bound / before.core_count + 1e-9
            before = after


def test_few_searches_serve_many_cores(monkeypatch):
    """Every leaf's nearest core is the same one, which once allowed a single step per search."""
    searches, search = [], spider_greedy.voronoi_cells
    monkeypatch.setattr(
        spider_greedy, "voronoi_cells", lambda *given: searches.append(1) or search(*given)
    )
    network = Network.from_edges([(0, leaf, 1) for leaf in range(1, 401)])
    assert spider(network, each(range(1, 401)).reaches_any([0])).cost == 400
    assert len(searches) < 40


def test_a_core_is_asked_again_when_the_closest_pair_moves_apart():
    """Covers sought only within half of the first distance, 1, would leave the path of 1000."""
    network = Network.from_edges([("a", "b", 1), ("c", "x", 5), ("e", "y", 5), ("c", "e", 1000)])
    spec = connect(["a", "b"]) & (charge({"c": -1, "e": -1, "x": 1, "y": 2}) >= 0)
    solution = spider(network, spec)
    assert solution.cost == 11
    assert [step.kind for step in solution.steps] == ["path", "cover", "cover"]


def test_a_cover_is_forgotten_once_another_core_spends_its_supply():
    network = Network.from_edges([("a", "p", 1), ("b", "p", 1), ("p", "z", 100)])
    assert spider(network, charge({"a": -1, "b": -1, "p": 1, "z": 2}) >= 0).cost == 102


def test_an_answer_is_kept_while_its_halo_stays_the_same():
    asked = []

    def counting(halo):
        asked.append(min(halo.members(0)))
        return general_oracle(halo)

    rows = [("r", "x", 2), ("r", "y", 2), ("r", "z", 2), ("a", "b", 3), ("c", "d", 4)]
    spec = root("r").spans(at_least=4) & connect(["a", "b"]) & connect(["c", "d"])
    solution = spider(Network.from_edges(rows), spec, oracle=counting)
    assert [step.kind for step in solution.steps] == ["path", "path", "cover"]
    assert asked == ["r"]


def test_an_uncertified_answer_voids_the_theorem_even_if_it_is_not_bought():
    def wasteful(halo):
        return Cover(range(len(halo.network.edges)))

    rows = [("c", "x", 1), ("e", "y", 1), ("c", "e", 100), ("c", "u", 60), ("c", "v", 60)]
    network = Network.from_edges([*rows, ("e", "w", 60), ("e", "z", 60)])
    solution = spider(network, charge({"c": -1, "e": -1, "x": 2, "y": 1}) >= 0, oracle=wasteful)
    assert solution.steps[0].kind == "path"
    assert solution.lower_bound == 2
    assert solution.guarantee == pytest.approx(solution.cost / 2)


def test_a_lone_core_owes_alpha_and_not_two():
    network = Network.from_edges([("r", "a", 3), ("r", "b", 3), ("r", "c", 5), ("c", "d", 0)])
    solution = spider(network, root("r").spans(at_least=3), oracle=exact_oracle)
    assert (solution.cost, solution.guarantee) == (5, 1)


def test_an_exact_oracle_does_not_earn_one_plus_ln_cores():
    rows = [("r1", "r2", 10), ("r2", "p1", 0), ("r1", "p2", 0), ("r1", "z", 9), ("r2", "z", 9)]
    spec = root("r1").reaches(["p1", "z"]) & root("r2").reaches(["p2", "z"])
    solution = spider(Network.from_edges(rows), spec, oracle=exact_oracle)
    assert (solution.cost, solution.lower_bound) == (18, 10)
    assert 1 + log(2) < solution.guarantee <= 1 + 2 * log(2)


def test_a_hub_beats_private_relays():
    """With half of each node's cost moved onto its edges, the relays would win, at 7."""
    leaves = range(7)
    rows = [("root", "hub", 0), *(("hub", leaf, 0) for leaf in leaves)]
    rows += [(end, ("relay", leaf), 0) for leaf in leaves for end in ("root", leaf)]
    network = Network.from_edges(rows, node_costs={"hub": 2} | {("relay", n): 1 for n in leaves})
    joined = spider(network, connect(["root", *leaves]))
    assert (joined.cost, joined.optimal) == (2, True)
    assert [(step.kind, len(step.added)) for step in joined.steps] == [("spider", 8)]
    reached = spider(network, root("root").reaches(leaves, at_least=7))
    assert reached.cost == 2
    assert reached.lower_bound <= 2


@pytest.mark.parametrize("seed", range(25))
def test_the_first_step_with_node_costs_is_a_spider_of_least_density(seed):
    rng = random.Random(seed)
    terminals, hubs = list("abcde"), list("xyz")
    pairs = {(t, hub) for t in terminals for hub in rng.sample(hubs, 2)} | {("x", "y"), ("y", "z")}
    rows = [(u, v, rng.randint(0, 6)) for u, v in sorted(pairs)]
    tolls = {hub: rng.randint(1, 25) for hub in hubs}
    network = Network.from_edges(rows, node_costs=tolls)

    # Any tree splits into spiders, so the thinnest tree is as thin as the thinnest spider.
    def density(group):
        holds = lambda part: part.isdisjoint(group) or part.issuperset(group)  # noqa: E731
        kept = [row for row in rows if row[0] in group or row[0] in hubs]
        problem = random_problem("tree", 0)._replace(
            nodes=[*group, *hubs], edges=kept, node_costs=tolls, holds=holds
        )
        return brute_force.optimum(problem) / len(group)

    least = min(density(group) for k in range(2, 6) for group in combinations(terminals, k))
    step = spider(network, connect(terminals)).steps[0]
    legs = {rows[edge][0] for edge in step.added} & set(terminals)
    assert step.cost / len(legs) == pytest.approx(least)


def test_the_first_bound_adds_each_cores_cheaper_way_out():
    network = Network.from_edges([("a", "p", 2), ("a", "b", 10), ("b", "q", 30)])
    assert first_bound(Family(network, charge({"a": -1, "b": -1, "p": 2, "q": 1}) >= 0)) == 2 + 5


def test_the_first_bound_charges_a_shared_node_only_once():
    rows = [("hub", leaf, 1) for leaf in "abcd"]
    network = Network.from_edges(rows, node_costs={"hub": 100, "a": 7})
    assert first_bound(Family(network, connect(list("abcd")))) == pytest.approx(111)


def test_shares_of_a_node_do_not_round_up_past_the_optimum():
    # As floats, 50 * (7 / 25) is above 14, which the two outer hubs cost.
    leaves = {"middle": range(12, 37), "left": range(25), "right": range(25, 50)}
    rows = [(hub, leaf, 0) for hub in leaves for leaf in leaves[hub]]
    network = Network.from_edges(rows, node_costs=dict.fromkeys(leaves, 7))
    assert spider(network, connect(leaves["left"]) & connect(leaves["right"])).lower_bound == 14


@pytest.mark.parametrize("unit", [1e-9, 1e17])
def test_extreme_costs_and_weights_keep_the_ratio(unit):
    for seed in range(15):
        problem = random_problem("spans", seed, float_costs=True)
        problem = problem._replace(edges=[(u, v, cost * unit) for u, v, cost in problem.edges])
        assert_sound(problem, spider(problem.network, problem.spec))
    network = Network.from_edges([(0, 1, unit), (0, 2, unit), (2, 3, unit), (0, 4, 9 * unit)])
    spec = root(0).collects({1: 2**60, 2: 1, 3: 2**60, 4: 2**60}, at_least=2**61 + 1)
    assert spider(network, spec).edge_ids == (0, 1, 2)


def test_a_part_with_many_sums_shares_them_and_leaves_earlier_residuals_valid():
    network = Network.from_edges([(v, v + 1, 1) for v in range(599)])
    spec = all_of(connect([v, 599 - v]) for v in range(300))
    half = Residual.of(network, spec).contract(range(299))
    whole = half.contract(range(599))
    assert isinstance(half.part(half.leader(0)).sums, PMap)
    assert (half.core_count, whole.core_count) == (301, 0)
    assert half.contract([299]).core_count == 300
