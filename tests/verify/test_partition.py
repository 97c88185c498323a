"""The components that the check finds, by either of its two ways."""

import networkx as nx
import numpy as np
import pytest

from dcdsl import Network
from dcdsl.verify.check import Partition


@pytest.mark.parametrize("edge_count", [0, 1, 20, 49, 50, 200])
def test_each_component_is_named_by_its_lowest_node(edge_count):
    for seed in range(20):
        ends = np.random.default_rng(seed).integers(0, 80, (edge_count, 2))
        network = Network.from_arrays(ends, np.ones(edge_count), 80)
        partition = Partition(network, np.arange(edge_count, dtype=np.int32))
        graph = nx.MultiGraph(ends.tolist())
        graph.add_nodes_from(range(80))
        lowest = {node: min(part) for part in nx.connected_components(graph) for node in part}
        assert dict(enumerate(partition.name.tolist())) == lowest
        assert partition.is_forest == nx.is_forest(graph)
