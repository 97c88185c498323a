import pytest

from dcdsl import Family, Network, all_of, charge, connect, root, size
from dcdsl.engines.bounds.voronoi import quick_bound

from brute_force import optimum
from random_problems import KINDS, random_problem

PATH = [(node, node + 1, 3) for node in range(11)]


@pytest.mark.parametrize("kind", KINDS)
def test_never_exceeds_the_optimum(kind):
    for seed in range(40):
        problem = random_problem(kind, seed, node_costs=seed % 3 == 0, float_costs=seed % 2 == 0)
        assert 0 <= quick_bound(problem.family.instance) <= optimum(problem), seed


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (connect([0, 11]), 33),
        (all_of(connect([node, node + 6]) for node in range(6)), 18),
        (charge({0: 11} | dict.fromkeys(range(1, 12), -1)) >= 0, 33),
        (root(0).spans(at_least=5), 12),
        (size() >= 4, 27),
    ],
)
def test_counts_edges_on_a_path(spec, expected):
    instance = Family(Network.from_edges(PATH), spec).instance
    assert quick_bound(instance) == pytest.approx(expected)
