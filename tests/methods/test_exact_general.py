import pytest

from dcdsl.engines.branch_and_cut.driver import branch_and_cut
from dcdsl.kernels.graph import cost_of
from dcdsl.methods.exact import by_provers
from dcdsl.methods.exact_general import general_exact
from dcdsl.methods.finish import finish
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known
from dcdsl.streams.record import last_record

from brute_force import assert_sound
from random_problems import KINDS, random_problem


@pytest.mark.parametrize("kind", KINDS)
def test_it_ends_in_a_proof(kind):
    for seed in range(6):
        options = {"node_costs": seed % 2 == 1, "float_costs": seed % 3 == 0}
        problem = random_problem(kind, seed, nodes=(5, 8), **options)
        family = problem.family
        if family.instance.is_core.any():
            stream = general_exact(family.instance, Known(), Options())
            solution = finish(family, last_record(family.instance, stream), "exact")
            assert solution.cost == pytest.approx(assert_sound(problem, solution))
            assert solution.optimal


@pytest.mark.parametrize("kind", ["forest", "supply", "quota", "cover", "weight", "mixed"])
def test_the_whole_method_agrees_with_branch_and_cut_alone(kind):
    for seed in range(3):
        problem = random_problem(kind, seed, nodes=(18, 24), node_costs=seed == 2)
        instance = problem.family.instance
        alone = last_record(instance, branch_and_cut(instance, Known())).known.edges
        record = last_record(instance, by_provers(instance, Known(), Options()))
        solution = finish(problem.family, record, "exact")
        assert solution.optimal
        assert solution.cost == cost_of(instance.graph, alone)
