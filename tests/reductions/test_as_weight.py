"""A restated choice passes the same sets."""

import random

import pytest

from dcdsl import Family, Network, all_of, connect, each, root, size, weight
from dcdsl.kernels.rules import ALWAYS
from dcdsl.reductions.as_weight import as_weight

from brute_force import subsets
from random_problems import MONOTONE, random_rule

NODES = list(range(6))
PATH = Network.from_edges([(v, v + 1, 1) for v in NODES[:-1]])
HEAVY = weight({0: 1, 1: 2, 2: 3, 3: 9, 4: 1}) >= 5


def test_every_set_keeps_its_verdict():
    changed = 0
    for seed in range(300):
        rng = random.Random(seed)
        head = rng.choice(("served", "group", "tree", "quota", "spans", "supply", "weight"))
        spec = random_rule(rng, head, NODES).spec
        for _ in range(rng.randint(1, 2)):
            spec |= random_rule(rng, rng.choice(MONOTONE), NODES).spec
        given = Family(PATH, spec).instance
        restated = as_weight(given)
        changed += restated is not given
        for part in map(sorted, subsets(NODES)):
            assert restated.satisfied(part) == given.satisfied(part)
    assert changed > 100


@pytest.mark.parametrize(
    ("spec", "binds_all"),
    [
        (each([0, 1, 2, 4]).reaches_any([5]) | HEAVY, True),
        (each([0, 1]).reaches_any([5]) | HEAVY, False),
        (root(0).reaches([4, 5]) | HEAVY, False),
        (connect(NODES) | (size() >= 3), True),
        (connect([0, 3]) | HEAVY, False),
        ((weight({4: 70, 5: 80}) >= 60) | HEAVY, True),
    ],
)
def test_a_choice_becomes_one_weight(spec, binds_all):
    (constraint,) = as_weight(Family(PATH, spec).instance).constraints
    assert not constraint.escapes
    assert (constraint.trigger == ALWAYS) == binds_all


def test_sums_that_would_overflow_stay_a_choice():
    spec = each([0]).reaches_any([3, 4, 5]) | (weight({1: 2**60, 2: 2**60 + 1}) >= 2**61)
    assert as_weight(Family(PATH, spec).instance).constraints[0].escapes


def test_many_roots_do_not_each_copy_a_weight():
    path = Network.from_edges([(v, v + 1, 1) for v in range(2000)])
    large = size() >= 9
    given = Family(path, all_of(root(v).reaches([v + 1]) | large for v in range(1000))).instance
    assert len(as_weight(given).rules.entry_value) < 200_000
