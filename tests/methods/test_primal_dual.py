import pytest
import rustworkx as rx

from dcdsl import (
    Infeasible,
    Network,
    SpecError,
    Unsupported,
    all_of,
    charge,
    connect,
    primal_dual,
    size,
    solve,
)

PATH = Network.from_edges([(0, 1, 1), (1, 2, 5), (2, 3, 2)], nodes=[9])


@pytest.mark.parametrize("spec", [charge({0: -1, 3: 1}) >= 0, connect([0, 1]) & (size() >= 1)])
def test_a_plain_spec_is_a_spec_error_here_and_unsupported_in_solve(spec):
    with pytest.raises(SpecError, match=r"neither Proper.*Use spider"):
        primal_dual(PATH, spec)
    with pytest.raises(Unsupported, match=r"neither Proper.*These can: auto, spider, subset_dp"):
        solve(PATH, spec, method="primal_dual")


def test_it_gives_what_solve_gives():
    spec = connect([0, 1]) & connect([2, 3])
    assert primal_dual(PATH, spec) == solve(PATH, spec, method="primal_dual")
    assert primal_dual(PATH, all_of([])).edge_ids == ()


def test_it_takes_a_pygraph():
    graph = rx.PyGraph()
    graph.extend_from_weighted_edge_list(list(PATH.edges))
    assert primal_dual(graph, size() >= 2).edge_ids == (0, 2)


def test_node_costs_and_infeasible_specs():
    with pytest.raises(Unsupported, match="node costs"):
        primal_dual(Network.from_edges([(0, 1, 1)], node_costs={0: 1}), connect([0, 1]))
    with pytest.raises(Infeasible):
        primal_dual(PATH, size() >= 2)
