import random
from itertools import islice

import numpy as np
from graphs import grid

from dcdsl import Family, connect
from dcdsl.engines.steiner_tree import cell_relaxation
from dcdsl.engines.steiner_tree.ascents import tree_bounds
from dcdsl.engines.steiner_tree.cell_relaxation import _mark_borders, cell_bounds
from dcdsl.engines.steiner_tree.kernels.cells import charged, coloured
from dcdsl.engines.steiner_tree.kernels.construct import shortest_path_tree
from dcdsl.kernels.graph import twin_arcs
from dcdsl.methods import trees
from dcdsl.streams.combine import limited
from dcdsl.streams.protocol import Known, Progress
from dcdsl.streams.record import last_record, records

from staged import staged
from tree_problems import random_tree, result_of


def on_a_grid(side, terminals):
    return Family(grid(side), connect(random.Random(0).sample(range(side**2), terminals))).instance


def test_any_potentials_become_cuts_that_every_tree_pays_for():
    raised = 0
    for seed in range(100):
        instance, rng = random_tree(seed, (20, 60), (6, 20)), np.random.default_rng(seed)
        graph, (root, *others), count = instance.graph, instance.cores, 1 + seed % 3
        others = np.array(others, np.int32)
        colour = result_of(coloured(graph, others, count))
        members = [others[colour == one] for one in range(count)]
        is_border = np.zeros((count, instance.node_count), np.bool_)
        for sources, row in zip(members, is_border, strict=True):
            _mark_borders(graph, sources, row)
        is_border[:, root] = True
        cost = rng.integers(1000, size=instance.edge_count)
        rough = rng.integers(-3000, 3000, is_border.shape)
        steps = charged(graph, members, is_border, cost[graph.arc_edge], rough, 10**9)
        value, left = result_of(steps)
        assert (left >= 0).all()
        paid = (cost[graph.arc_edge] - left)[twin_arcs(graph)].astype(float)
        tree = shortest_path_tree(graph, instance.is_core, root, paid).tree
        arcs = [
            next(a for a in range(*graph.first_arc[v : v + 2]) if graph.arc_edge[a] == edge)
            for v, edge in zip(tree.nodes[tree.parent[1:]], tree.edges, strict=True)
        ]
        assert value <= paid[arcs].sum()
        raised += value > 0
    assert raised > 90


def test_cells_close_most_of_the_gap_that_ascents_leave_and_grow_when_they_stall(monkeypatch):
    instance, relax, counts = on_a_grid(45, 150), cell_relaxation._relax, []
    monkeypatch.setattr(cell_relaxation, "_FIRST_COLOURS", 4)
    monkeypatch.setattr(cell_relaxation, "_SWEEPS_PER_COLOUR", 20)
    monkeypatch.setattr(cell_relaxation, "_relax", lambda *a: counts.append(a[2]) or relax(*a))
    start = last_record(instance, limited(tree_bounds(instance, Known(), 0), 0.1)).known

    def in_cells():
        known = yield Progress(start.edges)
        yield from cell_bounds(instance, known, 0)

    end = last_record(instance, limited(in_cells(), 1)).known
    assert end.cost - end.lower_bound < (end.cost - start.lower_bound) / 3
    assert counts[:2] == [4, 8]


def test_the_default_reaches_the_cells_on_a_large_sparse_graph(monkeypatch):
    calls, instance = [], on_a_grid(70, 400)
    monkeypatch.setattr(trees, "cell_bounds", lambda *a: calls.append(a) or iter(()))
    run = records(instance, staged(instance))
    assert any(calls for _ in islice(run, 10_000))
