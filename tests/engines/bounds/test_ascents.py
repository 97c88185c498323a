"""The dual ascents alone, against exact optima and against good forests."""

import math
import random

import pytest

from dcdsl import Family, Network, all_of, charge, connect, each, root
from dcdsl.engines.bounds import anchored, balls
from dcdsl.engines.bounds.ascents import Ascents
from dcdsl.engines.dual_ascent.dual import Dual
from dcdsl.engines.enumeration import cheapest_partition
from dcdsl.engines.local_search.annealing import search
from dcdsl.kernels.graph import cost_of
from dcdsl.methods import general
from dcdsl.methods.plans import BOUNDS_ALONE
from dcdsl.model.pruning import pruned
from dcdsl.streams.combine import Cursor, limited
from dcdsl.streams.protocol import Known

from brute_force import optimum
from random_problems import KINDS, MONOTONE, random_problem
from staged import last_record, staged


def hurry(patch):
    """Every turn is a slice of its own, searches are cut short and anchors overspend."""
    patch.setattr(Dual.slice_of, "__defaults__", (1e-7,))
    patch.setattr(anchored, "_SEARCHES_PER_PASS", 0)
    patch.setattr(anchored, "_USUAL_ALLOWANCE", 2.0)


def highest(stream, known):
    with Cursor(stream) as cursor:
        return max((p.lower_bound for p in iter(lambda: cursor.advance(known), None)), default=0)


def proved(instance, known):
    ascents = Ascents(instance, known)
    stalled = highest(ascents.until_stalled(), known)
    return max(stalled, highest(limited(ascents.endless(), 0.004), known))


def grid(rows, columns, rng):
    count = rows * columns
    pairs = [(v, v + 1) for v in range(count) if (v + 1) % columns]
    pairs += [(v, v + columns) for v in range(count - columns)]
    return [(u, v, rng.randint(1, 100)) for u, v in pairs]


def demands(kind, nodes, rng, most=30):
    ones, others = nodes[::2], nodes[1::2]
    amounts = [rng.randint(1, 40) for _ in ones]
    wanted = {node: -amount for node, amount in zip(ones, amounts, strict=True)}
    rng.shuffle(amounts)
    match kind:
        case "pairs":
            return all_of(map(connect, zip(ones, others, strict=True)))
        case "supply":
            return (
                charge(wanted | {v: a + a // 5 for v, a in zip(others, amounts, strict=True)}) >= 0
            )
        case "balanced":
            return charge(wanted | dict(zip(others, amounts, strict=True))).balanced()
        case "served":
            return each(nodes[2:]).reaches_any(nodes[:2])
    return all_of(root(node).spans(at_least=rng.randint(2, most)) for node in ones)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in (*MONOTONE, "either")])
def test_no_bound_passes_the_optimum(kind, monkeypatch):
    found = total = 0
    for seed in range(16):
        problem = random_problem(kind, seed, node_costs=seed % 3 == 0, float_costs=seed % 2 == 0)
        instance, best = problem.family.instance, optimum(problem)
        if instance.is_core.any():
            known = Known(cost=math.inf if seed == 5 else 1.001 * best + 0.01)
            with monkeypatch.context() as patch:
                if seed % 4 == 1:
                    hurry(patch)
                bound = proved(instance, known)
            assert bound <= best, seed
            found, total = found + bound, total + best
    assert found > 0.6 * total


@pytest.mark.parametrize("kind", ["pairs", "supply", "balanced", "roots"])
def test_no_bound_passes_the_optimum_where_trees_compete(kind):
    for seed in range(12):
        rng = random.Random(seed)
        spec = demands(kind, rng.sample(range(12), 2 * rng.randint(2, 5)), rng, most=6)
        instance = Family(
            Network.from_edges(grid(2 + seed % 2, 6 - seed % 2 * 2, rng)), spec
        ).instance
        edges = pruned(instance, cheapest_partition(instance))
        best = cost_of(instance.graph, edges)
        assert 0.5 * best < proved(instance, Known(edges, best + 1)) <= best, seed


def good_forest(kind):
    rng = random.Random(1)
    spec = demands(kind, rng.sample(range(1600), 40), rng)
    instance = Family(Network.from_edges(grid(40, 40, rng)), spec).instance
    return instance, last_record(instance, limited(search(instance, Known(), 0), 0.1)).known


@pytest.mark.parametrize(
    ("kind", "share"),
    [("pairs", 0.85), ("supply", 0.75), ("balanced", 0.7), ("served", 0.9), ("roots", 0.75)],
)
def test_one_pass_comes_close_to_a_good_forest(kind, share):
    instance, good = good_forest(kind)
    ascents = Ascents(instance, good)
    assert ascents.see_every_rule
    assert share * good.cost <= highest(ascents.first(), good) <= good.cost


@pytest.mark.parametrize("kind", ["pairs", "supply", "roots"])
def test_the_bound_rises_with_work_where_the_graph_is_too_large_for_the_lagrangian(
    kind, monkeypatch
):
    instance, good = good_forest(kind)
    monkeypatch.setattr(general, "_LARGE", 0)
    runs = (limited(staged(instance, BOUNDS_ALONE, known=good), work) for work in (0.02, 0.3))
    found = [highest(run, good) for run in runs]
    assert found[0] < found[1] <= good.cost


def test_multipliers_of_their_own_lift_the_bound_of_many_roots(monkeypatch):
    instance, good = good_forest("roots")
    lifted = proved(instance, good)
    monkeypatch.setattr(balls, "_BALL_MULTIPLIERS", ())
    assert 1.01 * proved(instance, good) < lifted <= good.cost
