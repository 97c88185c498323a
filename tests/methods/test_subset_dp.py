import math

import pytest
from graphs import grid

from dcdsl import (
    Cover,
    Family,
    InputError,
    Network,
    Proper,
    Spec,
    SpecError,
    TooLarge,
    all_of,
    charge,
    connect,
    each,
    general_oracle,
    root,
    solve,
    subset_dp,
)
from dcdsl.methods.plain import plain_stream
from dcdsl.streams.options import Options
from dcdsl.streams.record import records

from brute_force import assert_sound
from random_problems import KINDS, PROPER, random_problem


def network_of(text, **options):
    """Read edges written as "a-b:3 b-c:1"."""
    rows = (edge.replace(":", "-").split("-") for edge in text.split())
    return Network.from_edges([(u, v, int(cost)) for u, v, cost in rows], **options)


def exact_oracle(halo):
    return Cover(solve(halo.network, halo.spec, method="exact").edge_ids, ratio=1)


@pytest.mark.parametrize("kind", [*PROPER, "served"])
@pytest.mark.parametrize("node_costs", [False, True])
def test_the_exact_cases_are_optimal(kind, node_costs):
    for seed in range(30):
        problem = random_problem(kind, seed, node_costs=node_costs, float_costs=seed % 2)
        solution = subset_dp(problem.network, problem.spec)
        assert solution.cost == pytest.approx(assert_sound(problem, solution))
        assert solution.optimal


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in PROPER])
def test_any_spec_gets_a_sound_answer(kind):
    for seed in range(12):
        problem = random_problem(kind, seed, node_costs=seed % 2, float_costs=seed % 3 == 0)
        assert_sound(problem, solve(problem.network, problem.spec, method="subset_dp"))


@pytest.mark.parametrize("kind", ["quota", "spans"])
def test_multiroot_quota_tree_earns_4(kind):
    for seed in range(25):
        problem = random_problem(kind, seed, nodes=(6, 14))
        assert subset_dp(problem.network, problem.spec).guarantee <= 4


@pytest.mark.parametrize("kind", ["cover", "multi_quota", "supply"])
def test_an_exact_oracle_earns_2_for_each_round(kind):
    for seed in range(12):
        problem = random_problem(kind, seed, nodes=(4, 7))
        solution = subset_dp(problem.network, problem.spec, oracle=exact_oracle)
        assert_sound(problem, solution)
        rounds = 1 + math.log2(len(problem.family.cores()) or 1) if kind == "supply" else 1
        assert solution.guarantee <= 2 * rounds + 1e-9


@pytest.mark.parametrize("kind", [*PROPER, "supply", "cover", "size"])
def test_rules_of_ones_own(kind):
    for seed in range(8):
        problem = random_problem(kind, seed, node_costs=seed % 2, nodes=(3, 7))
        own = (Proper if kind in PROPER else Spec).from_predicate(problem.holds)
        solution = subset_dp(problem.network, own & connect(problem.nodes[:1]))
        assert_sound(problem, solution)
        assert solution.optimal or kind not in PROPER


def test_an_own_rule_beside_a_built_in_one():
    network = network_of("a-b:1 b-c:5 c-d:1 a-e:2")
    even = Proper.from_predicate(lambda part: len(part & {"a", "b", "c", "d"}) % 2 == 0)
    assert subset_dp(network, even).cost == 2
    assert subset_dp(network, even & connect(["e", "c"])).cost == 9


def test_an_own_rule_that_breaks_its_law():
    network = network_of("a-b:1 b-c:1 c-d:1")
    with pytest.raises(SpecError, match="breaks its law"):
        subset_dp(network, Proper.from_predicate(lambda part: len(part) > 1))


def test_parts_that_spend_the_same_supply_are_repaired():
    """The published DP stops at 2, with a and b both fed by p."""
    spec = charge({"a": -1, "b": -1, "p": 1, "z": 2}) >= 0
    solution = subset_dp(network_of("a-p:1 b-p:1 p-z:100"), spec)
    assert (solution.cost, solution.lower_bound) == (102, 100)


def test_red_and_blue_take_one_tree_and_not_a_tree_and_a_cover():
    """The tree a-b and then a path to blue costs 7."""
    network = network_of("a-b:3 a-h:2 b-h:2 h-z:2 z-y:1")
    solution = subset_dp(network, charge({"a": -1, "b": -1, "z": 5, "y": 5}) >= 0)
    assert (solution.cost, solution.optimal) == (6, True)


def test_only_red_nodes_count_however_many_are_blue():
    network, red, blue = grid(20), [0, 45, 133, 210], range(300, 400)
    by_charge = subset_dp(network, charge(dict.fromkeys(red, -2) | dict.fromkeys(blue, 8)) >= 0)
    by_rule = subset_dp(network, each(red).reaches_any(blue))
    merged = [(min(u, 300), min(v, 300), cost) for u, v, cost in network.edges]
    assert by_charge.optimal and by_rule.optimal
    assert by_charge.cost == by_rule.cost
    assert by_rule.cost == subset_dp(Network.from_edges(merged), connect([*red, 300])).cost


def test_with_no_surplus_the_supplies_are_cores_too():
    """A DP over the negative nodes alone would join nothing."""
    assert subset_dp(network_of("a-p:1"), charge({"a": -1, "p": 1}) >= 0).cost == 1
    steiner_tree = charge({0: -40} | dict.fromkeys(range(1, 41), 1)) >= 0
    with pytest.raises(TooLarge, match="41 cores"):
        subset_dp(grid(8), steiner_tree)


def test_a_quota_that_takes_everything_falls_back_on_its_one_core():
    assert len(subset_dp(grid(7), root(0).spans(at_least=49)).edges) == 48


def test_a_contracted_component_counts_for_all_its_members():
    spec = root("r").reaches(["a"]) & root("s").reaches(["r", "a", "z"], at_least=2)
    assert subset_dp(network_of("r-a:1 s-a:3 s-z:100"), spec).cost == 4


def test_a_hub_is_paid_once():
    """Halving node costs onto edges would pick the seven relays."""
    leaves = [f"leaf{number}" for number in range(7)]
    text = " ".join(f"hub-{leaf}:0 r-to{leaf}:0 to{leaf}-{leaf}:0" for leaf in leaves)
    costs = {"hub": 2} | {f"to{leaf}": 1 for leaf in leaves}
    solution = subset_dp(network_of(f"r-hub:0 {text}", node_costs=costs), connect(["r", *leaves]))
    assert (solution.cost, solution.optimal) == (2, True)


def test_two_roots_that_serve_each_other():
    """The greedy pays 18 here, even with an exact oracle."""
    network = network_of("r1-r2:10 r2-p1:0 r1-p2:0 r1-z:9 r2-z:9")
    spec = root("r1").reaches(["p1", "z"]) & root("r2").reaches(["p2", "z"])
    assert subset_dp(network, spec).cost == 10


def test_the_oracle_is_spared_hopeless_subsets():
    """Eight roots, far apart, each with its well next door."""
    edges = [(r, r + 1, 100) for r in range(7)] + [(r, -1 - r, 1) for r in range(8)]
    spec, asked = all_of(root(r).spans(at_least=2) for r in range(8)), []
    oracle = lambda halo: asked.append(halo) or general_oracle(halo)  # noqa: E731
    assert subset_dp(Network.from_edges(edges), spec, oracle=oracle).optimal
    assert len(asked) == 8


def test_an_oracle_with_a_false_ratio_is_named():
    network = network_of("r-a:1 a-b:50 b-c:50")
    with pytest.raises(InputError, match="ratios imply"):
        subset_dp(network, root("r").spans(at_least=2), oracle=lambda _: Cover([0, 1, 2], 1))


@pytest.mark.parametrize(
    ("spec", "advice"),
    [
        (connect(range(22)), r"about [\d,]+ s and .* Use primal_dual"),
        (connect(range(400)), "over a thousand times"),
        (all_of(root(r).spans(at_least=9) for r in range(14)), "14 cores .* Use spider"),
    ],
)
def test_too_large_is_raised_before_any_work(spec, advice):
    with pytest.raises(TooLarge, match=advice):
        next(plain_stream(Family(grid(20), spec), "subset_dp", Options()))


def test_a_long_run_has_an_answer_early_and_works_in_slices():
    family = Family(grid(30), connect(range(0, 850, 50)))
    works, stream = [], plain_stream(family, "subset_dp", Options())
    for _ in range(30):
        works.append(next(stream).work)
    assert 0.01 < max(works) < 0.1
    stream = records(family.instance, plain_stream(family, "subset_dp", Options()))
    assert any(next(stream).known.edges is not None for _ in range(3))
