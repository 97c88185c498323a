"""What an oracle is shown, and how its answers are checked."""

import pytest

from dcdsl import (
    Cover,
    Family,
    InputError,
    Network,
    Residual,
    charge,
    general_oracle,
    root,
    spider,
)
from dcdsl.paper.oracles.protocol import restricted_cover

from brute_force import assert_sound, subsets
from random_problems import KINDS, PROPER, random_problem

PATH = Network.from_edges([("r", "a", 1), ("a", "b", 2), ("b", "c", 30)])
THREE = root("r").spans(at_least=3)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in PROPER])
def test_a_halo_agrees_with_the_rule_as_written(kind):
    seen = []

    def checking(halo):
        seen.append(halo)
        family = Family(halo.network, halo.spec)
        assert family.cores() == (frozenset([0]),)
        for others in subsets(halo.network.nodes[1:]):
            labels = frozenset().union(*map(halo.members, [0, *others]))
            assert halo.is_satisfied(others) == problem.holds(labels)
            assert ({0, *others} not in family) == problem.holds(labels)
        assert halo.is_satisfied(halo.network.nodes)
        return Cover(range(len(halo.network.edges)))

    for seed in range(10):
        problem = random_problem(kind, seed, nodes=(4, 7), node_costs=seed % 2 == 1)
        assert_sound(problem, spider(problem.network, problem.spec, oracle=checking))
    assert seen


def test_a_halo_shows_bought_components_as_free_single_nodes():
    def looking(halo):
        assert [halo.members(node) for node in halo.network.nodes] == [{"r"}, {"a", "b"}, {"c"}]
        assert halo.network.edges == ((0, 1, 1), (1, 2, 30))
        assert halo.network.node_costs == {2: 4}
        assert repr(halo) == "<Halo of 3 nodes around the core that holds 'r'>"
        with pytest.raises(InputError, match="numbered 0 to 2"):
            halo.is_satisfied(["a"])
        return Cover([0], ratio=1)

    network = Network.from_edges(PATH.edges, node_costs=dict.fromkeys("rabc", 4))
    assert spider(Residual.of(network, THREE).contract([1]), oracle=looking).cost == 15


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (Cover([0]), "no cover of <Halo of 4 nodes around the core that holds 'r'>"),
        (Cover([1, 2]), "join the core to 0 more"),
        (Cover([0, 7]), "the edge 7"),
        (Cover([("r", "a")]), "position in halo.network.edges"),
        (Cover(3), "collection of edge ids"),
        (Cover([0, 1], ratio=0.5), "ratio 0.5"),
        (Cover([0, 1], ratio=float("nan")), "ratio nan"),
        (Cover([0, 1, 2], ratio=1), "no forest costs less than 33, but one costs 3"),
        ([0, 1], r"Return Cover\(edge_ids\)"),
        (None, "returned None"),
    ],
)
def test_a_bad_answer_is_explained(answer, complaint):
    with pytest.raises(InputError, match=complaint):
        spider(PATH, THREE, oracle=lambda halo: answer)


def test_only_a_stated_ratio_adds_to_the_bound():
    assert spider(PATH, root("a").spans(at_least=3), oracle=lambda _: Cover([0, 1], 1)).optimal
    solution = spider(PATH, root("a").spans(at_least=3), oracle=lambda _: Cover([0, 1]))
    assert (solution.cost, solution.lower_bound) == (3, 2)


def test_a_restricted_cover_passes_no_other_core():
    network = Network.from_edges([("a", "b", 1), ("b", "p", 1), ("a", "q", 7)])

    def cover_of_a(charges):
        return restricted_cover(Residual.of(network, charge(charges) >= 0), 0, general_oracle, 0)

    assert cover_of_a({"a": -1, "b": -1, "p": 5}) is None
    answer = cover_of_a({"a": -1, "b": -1, "p": 5, "q": 1})
    assert (answer.edges.tolist(), answer.cost, answer.lower_bound) == ([2], 7, 7)
