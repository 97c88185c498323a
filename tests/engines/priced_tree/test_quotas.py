"""Quotas at several roots, with no other bound or search beside them."""

from random import Random

import pytest

from dcdsl import Family, Network, all_of, connect, root, solve, weight
from dcdsl.engines.enumeration import cheapest_partition
from dcdsl.engines.priced_tree.quotas import as_quotas, quota_forest
from dcdsl.kernels.graph import cost_of
from dcdsl.model.pruning import pruned
from dcdsl.streams.combine import Cursor
from dcdsl.streams.protocol import Known
from dcdsl.streams.record import Record, is_settled, with_progress


def test_the_split_of_the_roots_finds_and_proves_the_optimum_from_just_above_it():
    several_trees = 0
    for seed in range(40):
        random = Random(seed)
        draw = (lambda r=random: r.randint(1, 9)) if seed % 3 else random.random
        ends = [(random.randrange(v), v) for v in range(1, 12)]
        ends += [random.sample(range(12), 2) for _ in range(9)]
        network = Network.from_edges(
            [(u, v, draw()) for u, v in ends], node_costs={3: draw(), 7: draw()} if seed % 2 else {}
        )
        sizes = {v: random.choice((1, 1, 2, 5, 9)) for v in range(12)}
        shared, tops = weight(sizes), random.sample(range(12), 1 + seed % 4)
        spec = all_of(root(r).collects(shared, at_least=random.randint(10, 15)) for r in tops)
        instance = Family(network, spec).instance
        best = cost_of(instance.graph, pruned(instance, cheapest_partition(instance)))
        record = Record(Known(cost=best + 1 if seed % 3 else best * 1.0001))
        with Cursor(quota_forest(instance, as_quotas(instance), record.known, seed)) as cursor:
            while (progress := cursor.advance(record.known)) is not None:
                assert progress.lower_bound <= best * (1 + 1e-13)
                record = with_progress(instance, record, progress)
        assert record.known.cost == pytest.approx(best) and is_settled(instance, record.known)
        graph, edges = instance.graph, record.known.edges
        several_trees += len({*graph.tail[edges], *graph.head[edges]}) > len(edges) + 1
    assert several_trees >= 5


def test_other_rules_and_other_weights_are_not_read_as_quotas():
    network = Network.from_edges([(v, v + 1, 1) for v in range(9)])
    spans = root(0).spans(at_least=3)
    assert as_quotas(Family(network, spans & root(5).spans(at_least=2)).instance) is not None
    for other in (connect([4, 6]), root(5).reaches([1, 8])):
        assert as_quotas(Family(network, spans & other).instance) is None


def test_many_near_villages_are_preferred_to_one_far_town_and_that_is_proved():
    villages = [(v, v + 1, 10) for v in range(60)]
    network = Network.from_edges([*villages, (0, "town", 700)])
    people = dict.fromkeys(range(1, 61), 1) | {"town": 5000}
    near = solve(network, root(0).collects(people, at_least=60))
    assert (near.cost, near.optimal) == (600, True)
    far = solve(network, root(0).collects(people, at_least=61))
    assert (far.cost, far.optimal) == (700, True)
