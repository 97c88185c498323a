"""A new solver from public pieces: let every core buy the path to the nearest part that helps.

It takes any spec that can be met. It only contracts residuals and searches their graphs, and
`spider` then drops the needless edges and adds a lower bound.

    python examples/new_solver.py [PICTURE]
"""

import sys
from itertools import pairwise

import rustworkx as rx
from rustworkx.generators import grid_graph

from dcdsl import Network, Residual, charge, plot, solve, spider, to_rustworkx


def cheapest_move(residual, cost):
    """Try each core with each other part. Keep the path that pays least for each core it loses."""
    graph, cores, moves = to_rustworkx(residual), residual.cores(), []
    for source in graph.filter_nodes(cores.__contains__):
        for path in rx.dijkstra_shortest_paths(graph, source, weight_fn=cost).values():
            edges = [min(graph.get_all_edge_data(u, v), key=cost) for u, v in pairwise(path)]
            after = residual.contract(edges)  # the residual itself stays as it was
            lost = residual.core_count - after.core_count
            moves.append(((after.cost - residual.cost) / max(lost, 0.01), sorted(edges), after))
    return min(moves, key=lambda move: move[:2])[-1]


def nearest_help(network, spec):
    cost = {at: row[2] for at, row in zip(network.edge_ids, network.edges, strict=True)}
    residual = Residual.of(network, spec)
    while residual.core_count:
        residual = cheapest_move(residual, cost.__getitem__)
    return spider(residual)


lattice = grid_graph(6, 6)
network = Network.from_edges([(u, v, 1 + (u * v) % 7) for u, v in lattice.edge_list()])
spec = charge({0: 6, 17: 4, 32: 5, 3: -3, 14: -4, 24: -2, 35: -4}) >= 0
plan = nearest_help(network.with_coordinates({v: divmod(v, 6) for v in network.nodes}), spec)
print(f"The new solver: {plan!r}\nThe default:    {solve(network, spec)!r}")
if len(sys.argv) > 1:
    plot(plan).savefig(sys.argv[1])
