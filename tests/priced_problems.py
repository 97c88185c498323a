"""Seeded problems with prices and leaves, and their optima by brute force.

Each priced node of each rule is one bit, and a rule judges a part under all choices of whom to let
off at once. Nothing here uses dcdsl's solvers or its check.
"""

import random
from collections.abc import Callable
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np
import pytest

from dcdsl import Network, Spec, all_of, charge, check, connect, each, root, size, weight

from brute_force import components, cost
from random_problems import KINDS, MONOTONE, random_rule

BITS = 9
CHOICES = np.arange(1 << BITS)
SIMPLE = (
    *("customers", "rooted", "unrooted", "pairs", "shedding"),
    *("lapsing_quota", "lapsing_spans", "lapsing_group", "outliers", "small_outliers"),
)
PRICED = (*SIMPLE, "priced_either", "tree_or_district", "priced_mix", "priced_twice")


class Priced(NamedTuple):
    nodes: list
    edges: list
    node_costs: dict
    leaves: frozenset
    spec: Spec
    holds: Callable
    bits: list

    @property
    def network(self):
        plain = Network.from_edges(self.edges, nodes=self.nodes, node_costs=self.node_costs)
        return plain.with_leaves(self.leaves)

    @property
    def penalties(self):
        return sum((price * (CHOICES >> at & 1) for at, (_, price) in enumerate(self.bits)), 0.0)


def priced_rule(rng, kind, nodes, amounts, bits, room=BITS):
    """Return a spec, and a function from a part to where it passes. Priced nodes join `bits`."""

    def some(least, most):
        return rng.sample(nodes, min(len(nodes), rng.randint(least, most)))

    def priced(spec, demanding, count):
        chosen = rng.sample(demanding, max(0, min(count, len(demanding), room, BITS - len(bits))))
        prices = {node: rng.choice(amounts) for node in chosen}
        if is_flat := len(chosen) == len(demanding) and rng.random() < 0.2:
            prices = dict.fromkeys(chosen, flat := rng.choice(amounts))
        is_on = {node: CHOICES >> at & 1 == 0 for at, node in enumerate(chosen, len(bits))}
        bits.extend(prices.items())
        return spec.or_pay(flat if is_flat else prices), lambda part, of=None: sum(
            is_on.get(node, True) * (1 if of is None else of[node])
            for node in demanding
            if node in part
        )

    def tree(group, count):
        spec, left = priced(connect(group), group, count)
        return spec, lambda part: np.logical_or(left(part) == 0, left(part) == left(group))

    def lapsing(spec, top, values, need):
        spec, left = priced(spec, [top], 1)
        return spec, lambda part: (left(part) == 0) | (sum(values.get(n, 0) for n in part) >= need)

    def districts(spec, values, need):
        spec, left = priced(spec, nodes, BITS)
        return spec, lambda part: (left(part) == 0) | (sum(values[n] for n in part) >= need)

    def both(rules):
        specs, tests = zip(*rules, strict=True)
        return all_of(specs), lambda part: sum(np.logical_not(t(part)) for t in tests) == 0

    def either(one, other):
        return one[0] | other[0], lambda part: one[1](part) | other[1](part)

    def of(*kinds, room=room):
        return priced_rule(rng, rng.choice(kinds), nodes, amounts, bits, room)

    ones, weights = dict.fromkeys(nodes, 1), {n: rng.choice((0, 1, 1, 2, 5)) for n in nodes}
    match kind:
        case "customers":
            customers, sources = some(1, 8), some(0, 2)
            rule = each(customers).reaches_any(sources)
            spec, left = priced(rule, customers, len(customers) - rng.randint(0, 1))
            return spec, lambda part: (left(part) == 0) | (not part.isdisjoint(sources))
        case "rooted":
            group = some(2, 8)
            return tree(group, len(group) - rng.randint(1, 2))
        case "unrooted":
            return tree(some(3, 7), BITS)
        case "pairs":
            groups = {frozenset(group): group for group in (some(2, 2) for _ in range(4))}
            return both([tree(group, rng.randint(1, 2)) for group in groups.values()])
        case "shedding":
            b = {node: rng.choice((-5, -3, -2, -1, 0, 0, 0, 2, 6)) for node in nodes}
            spec, left = priced(charge(b) >= 0, [n for n in nodes if b[n] < 0], rng.randint(4, 9))
            return spec, lambda part: left(part, b) + sum(max(b[n], 0) for n in part) >= 0
        case "shedding_apart":
            made = {node: rng.choice((0, 0, 0, 2, 3, 6)) for node in nodes}
            used = {node: rng.choice((0, 1, 2, 3, 5)) for node in nodes}
            rule = charge(made, demands=used) >= 0
            spec, left = priced(rule, [n for n in nodes if used[n]], rng.randint(6, 9))
            return spec, lambda part: left(part, used) <= sum(made[n] for n in part)
        case "lapsing_quota":
            needs = [(top, rng.randint(1, 2 + sum(weights.values()) // 2)) for top in some(1, 3)]
            rules = [(root(r).collects(weights, at_least=q), r, weights, q) for r, q in needs]
            return both([lapsing(*rule) for rule in rules])
        case "lapsing_spans":
            needs = [(top, rng.randint(2, len(nodes) + 1)) for top in some(1, 2)]
            return both([lapsing(root(r).spans(at_least=k), r, ones, k) for r, k in needs])
        case "lapsing_group":
            needs = [(top, dict.fromkeys(some(1, 4), 1), rng.randint(1, 2)) for top in some(1, 3)]
            return both([lapsing(root(r).reaches(g, at_least=k), r, g, k) for r, g, k in needs])
        case "outliers":
            return districts(weight(weights) >= (need := rng.randint(2, 8)), weights, need)
        case "small_outliers":
            return districts(size() >= (need := rng.randint(2, 5)), ones, need)
        case "priced_either":
            return either(of(*SIMPLE), of(*MONOTONE))
        case "tree_or_district":
            return either(of("rooted", "unrooted", "pairs", room=5), of("weight"))
        case "priced_mix":
            return both([of(*SIMPLE, "priced_either"), of(*KINDS[:-1])])
        case "priced_twice":
            return both([of(*SIMPLE[:5], room=5), of(*SIMPLE[5:], "priced_either", room=4)])
    return random_rule(rng, kind, nodes)


def priced_problem(kind, seed, *, nodes=(13, 15), leaves=0, node_costs=False, float_costs=False):
    """A sparse problem, with ties, zeros, loops and parallel edges. It may be infeasible."""
    rng = random.Random(f"{kind}/{seed}")
    amounts = (0, 0.1, 0.7, 1 / 3, 2.5, 2**0.5, 9.9) if float_costs else (0, 1, 2, 3, 4, 7, 12, 30)
    labels = rng.sample(range(50), rng.randint(*nodes))
    marked = labels[max(1, len(labels) - leaves) :]
    inner = labels[: len(labels) - len(marked)]
    pairs = [(v, rng.choice(inner[:i])) for i, v in enumerate(inner) if i and rng.random() > 0.03]
    pairs += [rng.choices(labels, k=2) for _ in range(rng.randint(1, 4))]
    pairs += [(leaf, rng.choice(inner)) for leaf in marked for _ in range(rng.choice((1, 2, 2, 3)))]
    marked += rng.sample(inner, int(leaves > 0 and rng.random() < 0.3))
    edges = [(u, v, rng.choice(amounts)) for u, v in pairs]
    paid = {node: rng.choice(amounts[:5]) for node in labels} if node_costs else {}
    bits = []
    spec, holds = priced_rule(rng, kind, labels, [2 * amount for amount in amounts], bits)
    return Priced(labels, edges, paid, frozenset(marked), spec, holds, bits)


def optimum(problem):
    """The cheapest choice of whom to let off, and of a split into parts that then pass."""
    by_cost = sorted(problem.edges, key=lambda row: row[2])

    def price(part):
        tree_of, total = {node: node for node in part}, 0
        free = set(part)
        for u, v, c in by_cost:
            are_leaves = u in problem.leaves and v in problem.leaves and len(part) > 2
            if u in free and v in free and not are_leaves and tree_of[u] != tree_of[v]:
                old, new = tree_of[u], tree_of[v]
                tree_of = {node: new if tree == old else tree for node, tree in tree_of.items()}
                free -= problem.leaves & {u, v}
                total += c
        if len(set(tree_of.values())) > 1:
            return inf
        return total + (sum(problem.node_costs.get(n, 0) for n in part) if len(part) > 1 else 0)

    parts = layer = {frozenset([node]) for node in problem.nodes}
    while layer:
        layer = {p | {u, v} for p in layer for u, v, _ in by_cost if (u in p) != (v in p)}
        layer = {part for part in layer if price(part) < inf}
        parts = parts | layer
    rank, starting_at = {node: at for at, node in enumerate(problem.nodes)}, {}
    for part in parts:
        if np.any(passes := problem.holds(part)):
            bits = sum(1 << rank[node] for node in part)
            starting_at.setdefault(bits & -bits, []).append(
                (bits, np.where(passes, price(part), inf))
            )

    @cache
    def cheapest(left):
        best = np.full(len(CHOICES), inf if left else 0.0)
        for bits, value in starting_at.get(left & -left, ()):
            if bits & left == bits:
                np.minimum(best, value + cheapest(left ^ bits), out=best)
        return best

    return float((cheapest((1 << len(rank)) - 1) + problem.penalties).min())


def feasible_choices(problem, edge_ids):
    passes = CHOICES >> len(problem.bits) == 0
    for part in components(problem, edge_ids):
        passes = passes & problem.holds(part)
    return passes


def assert_sound(problem, solution, best):
    """Hold a solution to everything that it promises."""
    ids, slack = solution.edge_ids, 1e-9 * best
    assert len(components(problem, ids)) == len(problem.nodes) - len(ids)
    assert all(sum(leaf in problem.edges[e][:2] for e in ids) <= 1 for leaf in problem.leaves)
    passes = feasible_choices(problem, ids)
    assert solution.penalty == pytest.approx(np.where(passes, problem.penalties, inf).min())
    assert solution.cost == pytest.approx(cost(problem, ids) + solution.penalty, rel=1e-12)
    cheapest = CHOICES[passes & np.isclose(problem.penalties, solution.penalty)].tolist()
    without = [feasible_choices(problem, set(ids) - {edge_id}) for edge_id in ids]
    assert any(
        solution.unserved == {node for at, (node, _) in enumerate(problem.bits) if choice >> at & 1}
        and not any(passes[choice ^ 1 << at] for at in range(BITS) if choice >> at & 1)
        and not any(still[choice] for still in without)
        for choice in cheapest
    )
    assert solution.lower_bound <= best + 1e-3 * slack
    assert solution.guarantee is None or solution.cost <= solution.guarantee * best + slack
    replayed = set()
    for step in solution.steps:
        replayed = replayed.difference(step.dropped).union(step.added)
    assert replayed == set(ids)
    assert all(step.cost == pytest.approx(solution.cost) for step in solution.steps[-1:])
    verdict = check(solution.network, solution.spec, ids)
    assert (verdict.cost, verdict.unserved) == (solution.cost, solution.unserved)
