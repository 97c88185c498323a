import sys

import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

from dcdsl import DcdslError, Family, InputError, Monotone, Proper, Spec, check, connect, solve
from dcdsl.testing import check_laws, disjoint_sets, networks, problems, specs

LABELS = ["a", 1, (2, 3), None, 4.5]


@settings(max_examples=60)
@given(networks(LABELS), specs(LABELS), disjoint_sets(LABELS))
def test_drawn_specs_keep_the_union_law_on_drawn_sets(network, spec, pair):
    family, (one, other) = Family(network, spec), pair
    assert one and other and one.isdisjoint(other)
    assert LABELS not in family
    assert one in family or other in family or one | other not in family


@pytest.mark.parametrize("kind", [Spec, Proper, Monotone])
def test_problems_are_feasible_and_of_their_kind(kind):
    @settings(max_examples=30)
    @given(problems(kind, costs=st.floats(0, 1), node_costs=st.integers(1, 3)))
    def check(problem):
        instance = Family(problem.network, problem.spec).instance
        assert isinstance(problem.spec, kind)
        assert instance.has_node_costs and instance.graph.cost.max() <= 1
        assert instance.is_feasible(range(instance.edge_count))

    check()


def test_networks_shrink_and_may_fall_apart():
    assert find(networks(range(3), connected=False), lambda network: True).edges == ()


def test_bad_arguments():
    with pytest.raises(InputError, match="2 or more nodes"):
        disjoint_sets([1])
    with pytest.raises(InputError, match="Spec, Proper or Monotone"):
        problems("proper")


def test_without_hypothesis_only_the_strategies_fail_and_name_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "hypothesis.strategies", None)
    check_laws(connect([1, 2]), [1, 2])
    with pytest.raises(DcdslError, match=r"dcdsl\[testing\]"):
        problems()


def test_problems_with_prices_and_leaves_are_feasible():
    drawn = []

    @settings(max_examples=40)
    @given(problems(max_nodes=4, prices=st.integers(0, 9), leaves=True))
    def solved(problem):
        drawn.append(solve(problem, effort=0))
        assert problem.network.leaves and check(problem.network, problem.spec, drawn[-1].edge_ids)

    solved()
    assert any(solution.unserved for solution in drawn)
    with pytest.raises(InputError, match="with prices is not Proper"):
        specs(LABELS, Proper, prices=st.just(1))
