"""rustworkx and the kernels agree, ties included, so a caller may use either."""

from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.union_find import leaders, spanning_forest
from dcdsl.model.whole_graph import cheapest_forest, components

from random_problems import random_problem


def test_components_and_forests_are_those_of_the_kernels():
    for seed in range(60):
        graph = random_problem("size", seed, nodes=(2, 30), feasible=False).network.graph
        edges = as_ids(range(len(graph.cost)))
        assert components(graph).tolist() == leaders(graph, edges).tolist()
        for some in (edges, edges[::-2], edges[:0]):
            assert cheapest_forest(graph, some).tolist() == spanning_forest(graph, some).tolist()
