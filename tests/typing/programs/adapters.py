"""Labels flow through the adapters, and what they return has a type."""

from typing import assert_type

import networkx as nx
import pandas as pd
import rustworkx as rx
from scipy.sparse import csr_array

import dcdsl
from dcdsl import Network, connect, solve

graph: "nx.MultiGraph[str]" = nx.MultiGraph()
network = dcdsl.from_networkx(graph, cost=0)
assert_type(network, Network[str])
solve(network, connect([1, 2]))  # type: ignore
dcdsl.from_networkx("town.graphml")  # type: ignore

plan = solve(network, connect(["a", "b"]))
tree = dcdsl.to_networkx(plan)
simple: "nx.Graph[str]" = tree
streets: "nx.MultiDiGraph[str]" = tree
print(list(tree.edges(keys=True, data="bore")), tree["a"]["b"]["km"] + 1, nx.is_tree(tree))
numbered: "nx.Graph[int]" = tree  # type: ignore

table = dcdsl.to_pandas(plan)
assert_type(table, pd.DataFrame)
named: Network[str] = dcdsl.from_pandas(table, cost=2.5, node_costs=pd.Series({"a": 1}))
dcdsl.from_pandas("edges.csv")  # type: ignore

matrix = dcdsl.to_scipy(plan)
print(matrix.nnz, matrix.toarray(), matrix.row)
text: str = matrix  # type: ignore
assert_type(dcdsl.from_scipy(csr_array([[0, 1], [1, 0]]), cost=1), Network[int])

pygraph: "rx.PyGraph[str, float]" = rx.PyGraph()
assert_type(dcdsl.from_rustworkx(pygraph), Network[int])
solve(dcdsl.from_rustworkx(pygraph, label=str), connect(["a", "b"]))
assert_type(dcdsl.read_network("genes.tsv", confidence="log"), Network[str])


solve(dcdsl.from_networkx(nx.Graph([("a", "b")])), connect(["a", text]))
solve(dcdsl.from_networkx(nx.Graph()), connect([1, 2]))
solve(dcdsl.from_networkx(nx.grid_2d_graph(2, 2)), connect([(0, 0), (1, 1)]))
dcdsl.from_networkx(graph, weight="km")  # type: ignore
