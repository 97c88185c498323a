"""The bounds for shed loads, small surpluses and rules with escapes, each by itself.

Each is told of a cost just above the optimum, which never falls, so whatever cuts that off shows.
"""

import math
import random

import numpy as np
import pytest
from graphs import grid

from dcdsl import Family, Network, charge, solve
from dcdsl.engines.bounds import formulation
from dcdsl.engines.bounds.ascents import Ascents
from dcdsl.engines.bounds.stages import Bounds
from dcdsl.engines.bounds.supplies import SupplyAscent
from dcdsl.engines.bounds.supply_layer import charge_of
from dcdsl.engines.branch_and_cut.driver import branch_and_cut
from dcdsl.engines.enumeration import cheapest_partition
from dcdsl.kernels.graph import cost_of
from dcdsl.model.pruning import pruned
from dcdsl.reductions.as_weight import as_weight
from dcdsl.reductions.larger_graph import LargerGraph
from dcdsl.streams.combine import Cursor, limited
from dcdsl.streams.protocol import Known

from priced_problems import PRICED, optimum, priced_problem

SEEDS = 4
ENGINES = {
    "ascents": lambda instance, known: Ascents(instance, known).until_stalled(),
    "lagrangian": lambda instance, known: limited(Bounds(instance, known).stages(), 0.03),
    "branch and cut": branch_and_cut,
}


def proved_alone(instance, best, optimal_edges=()):
    """Return the share of the optimum that each engine proves."""
    known, shares = Known(cost=best + 1 if instance.has_whole_costs else best * (1 + 1e-7)), {}
    for name, engine in ENGINES.items():
        with Cursor(engine(instance, known)) as cursor:
            slices = list(iter(lambda cursor=cursor: cursor.advance(known), None))
        for progress in slices:
            assert progress.lower_bound <= best * (1 + 1e-13), name
            if progress.edge_bound is not None:
                assert (progress.edge_bound[list(optimal_edges)] <= best * (1 + 1e-13)).all()
        shares[name] = max((progress.lower_bound for progress in slices), default=0) / best
    assert shares["branch and cut"] == pytest.approx(1, rel=1e-9)
    return shares


@pytest.mark.parametrize("kind", PRICED)
def test_prices_and_escapes(kind):
    shares = []
    for seed in range(SEEDS):
        options = {"nodes": (7, 10), "node_costs": seed % 3 == 2, "float_costs": seed % 4 == 3}
        problem = priced_problem(kind, seed, **options)
        family, best = Family(problem.network, problem.spec), optimum(problem)
        if family.is_plain or not 0 < best < math.inf:
            continue
        larger = LargerGraph(family)
        instance = as_weight(larger.family.instance)
        if larger.ceiling == math.inf and not instance.own_constraints:
            shares.append(proved_alone(instance, best + larger.offset)["lagrangian"])
    assert np.mean(shares) > 0.85


def scarce_supply(seed):
    """Twelve nodes, with a surplus of 0 to 8. Up to three are sources that shed a load."""
    rng, shed = random.Random(seed), seed % 4
    count = 12 - shed
    pairs = [(v, rng.randrange(v)) for v in range(1, count)]
    pairs += [rng.sample(range(count), 2) for _ in range(7)]
    rows = [(u, v, rng.randint(1, 30)) for u, v in pairs]
    values = {v: -rng.randint(1, 20) for v in range(5)}
    values |= {count + v: -values[v] for v in range(shed)}
    rows += [(v, count + v, rng.randint(0, 60)) for v in range(shed)]
    supply = rng.choice((0, 0, 1, 8)) - sum(values.values()) + rng.randint(0, 25) * (seed % 8 > 4)
    cuts = sorted(rng.randint(0, supply) for _ in range(2))
    values |= {5: cuts[0], 6: cuts[1] - cuts[0], 7: supply - cuts[1]}
    node_costs = {v: rng.randint(0, 9) for v in range(12)} if seed % 3 == 0 else {}
    return Family(Network.from_edges(rows, node_costs=node_costs), charge(values) >= 0).instance


@pytest.mark.parametrize("loads_per_root", [0, 64])
def test_small_surpluses_and_shed_loads(loads_per_root, monkeypatch):
    """With no loads for a root, the costs lie on a branching."""
    monkeypatch.setattr(formulation, "_LOADS_PER_ROOT", loads_per_root)
    shares, shed = [], 0
    for instance in map(scarce_supply, range(8 * SEEDS)):
        edges = pruned(instance, cheapest_partition(instance))
        shed += len(charge_of(instance, instance.constraints[0], instance.cores).shedding)
        shares.append(proved_alone(instance, cost_of(instance.graph, edges), edges))
    assert shed >= 12 * SEEDS
    assert np.mean([share["ascents"] for share in shares]) > 0.8
    assert np.mean([share["lagrangian"] for share in shares]) > 0.93


@pytest.mark.parametrize("is_apart", [False, True])
def test_the_first_bound_knows_the_price_of_the_shortfall(is_apart):
    """With `is_apart` each plant has a load of its own too."""
    rng, network = random.Random(0), grid(7, costs=(1, 9))
    loads = {v: rng.randint(5, 200) for v in range(49) if v % 5 or is_apart}
    plants = dict.fromkeys(range(0, 49, 5), sum(loads.values()) // 13)
    rule = (charge(plants, demands=loads) >= 0).or_pay({v: 10 * mw for v, mw in loads.items()})
    shortfall = sum(loads.values()) - sum(plants.values())
    assert solve(network, rule, effort=0).lower_bound >= 10 * shortfall


def test_each_source_pays_for_its_way_out_where_none_can_be_spared():
    """Cuts around the loads alone pay for all three dear edges at once."""
    rows = [(v, v + 1, 1) for v in range(29)] + [(10 * v, 30 + v, 1000) for v in range(3)]
    values = dict.fromkeys(range(30), -10) | {30: 101, 31: 100, 32: 100}
    instance = Family(Network.from_edges(rows), charge(values) >= 0).instance
    assert proved_alone(instance, 3027)["ascents"] > 0.98


@pytest.mark.parametrize("span", [10**6, 10**15])
def test_float_error_lifts_no_bound_where_shed_loads_differ_widely(span):
    """The error of a small load's burden was once multiplied by a large load."""
    for seed in range(100):
        rng = random.Random(seed)
        rows = [(v, rng.randrange(v), rng.randint(0, 9)) for v in (1, 2, 3, 4, 4, 3)]
        rows += [(v, 5 + v, rng.randint(0, 30)) for v in range(3)]
        loads = [rng.choice((rng.randint(1, 3), rng.randint(span // 2, span))) for _ in range(3)]
        values = dict(enumerate([*(-load for load in loads), rng.choice((1, 3, span)), 0, *loads]))
        instance = Family(Network.from_edges(rows), charge(values) >= 0).instance
        best = cost_of(instance.graph, pruned(instance, cheapest_partition(instance)))
        shed = charge_of(instance, instance.constraints[0], instance.cores)
        ascent, guide = SupplyAscent(instance, shed, best + 1), np.ones(2 * len(rows))
        for step in [(1, 1), (1, 0.1), (1, 0), (1, 2), (0.5, 1), (0.25, 1)]:
            climb = ascent.climb(*step, guide, np.random.default_rng(0))
            assert max(bound for _, bound in climb) <= best, seed
