"""Ruin and repair for rules that users wrote in Python, which the compiled search cannot see."""

from __future__ import annotations

import random
from typing import Any

import numpy as np

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.rates import RATES
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.model.residual import untouched
from dcdsl.paper.spider.greedy import greedy
from dcdsl.streams.protocol import Known, Progress, Stream

_MOST_DROPPED = 12
"""The edges that one ruin drops under rules in Python, whose repair asks them at each step."""


def greedy_from(family: Family[Any], bought: Ids, seed: int) -> Stream:
    """Finish the edges greedily. The greedy's bound is for what is left, so it holds here too."""
    for progress in greedy(untouched(family).contract_at(bought), seed=seed):
        yield progress._replace(steps=(), source="greedy")


def ruin_and_repair(family: Family[Any], known: Known, seed: int) -> Stream:
    """Improve on the known forest without end. A repair that costs no more is kept."""
    instance, forest, cost = family.instance, known.edges, known.cost
    assert forest is not None
    rng = random.Random(seed)
    while True:
        kept = _ruined(instance, forest, rng)
        *_, last = slices = list(greedy_from(family, kept, seed))
        assert last.edges is not None
        candidate = pruned(instance, last.edges)
        work = 2.5 * RATES.seconds_per_call * len(forest) * (1 + len(forest) / 200)
        work += 25 * RATES.seconds_per_call
        if is_accepted := (price := cost_of(instance.graph, candidate)) <= cost:
            forest, cost = candidate, price
        found = candidate if is_accepted and price < known.cost else None
        known = yield Progress(found, work=work + sum(s.work for s in slices), source="search")


def _ruined(instance: Instance, forest: Ids, rng: random.Random) -> Ids:
    """Drop the chosen edges along a random walk, and force in one of the walk's other edges."""
    graph = instance.graph
    chosen = set(forest.tolist())
    node, left = int(graph.tail[rng.choice(forest)]), rng.randint(1, _MOST_DROPPED)
    kept, unused = set(chosen), []
    for _ in range(4 * left):
        arcs = range(graph.first_arc[node], graph.first_arc[node + 1])
        kept.difference_update(graph.arc_edge[arcs.start : arcs.stop].tolist())
        if len(chosen) - len(kept) >= left:
            break
        arc = rng.choice(arcs)
        node = int(graph.arc_head[arc])
        unused += [edge] if (edge := int(graph.arc_edge[arc])) not in chosen else []
    forced = [rng.choice(unused)] if unused and rng.random() < 0.5 else []
    return as_ids(np.sort([*kept, *forced]))
