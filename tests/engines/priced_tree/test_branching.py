"""Each bound, test and branching rule of the priced tree, against every set of nodes."""

import math
from dataclasses import replace
from functools import partial
from random import Random

import networkx as nx
import numpy as np
import pytest

from dcdsl import Network, k_mst
from dcdsl.engines.dual_ascent import rooted
from dcdsl.engines.priced_tree import branching, by_flows, presolve, search
from dcdsl.engines.priced_tree.branches import Branch
from dcdsl.engines.priced_tree.construct import first_answer
from dcdsl.engines.priced_tree.duals import Choices, Duals, Goal
from dcdsl.engines.priced_tree.kernels.dominators import Dominators
from dcdsl.engines.priced_tree.kernels.subsets import best_of_all_sets
from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.presolve import presolved
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.tree_flows import flows
from dcdsl.kernels.arrays import as_ids, owners
from dcdsl.kernels.graph import build_graph, twin_arcs
from dcdsl.methods import plans
from dcdsl.streams.protocol import Known
from dcdsl.streams.record import Record, folded, is_settled

from staged import staged

KINDS = ("prizes", "quota", "budget")
COSTS = (
    lambda random: random.randint(1, 12),
    lambda random: random.randint(2, 3),
    lambda random: random.choice((0, 2, 3, 5)),
    lambda random: random.uniform(1, 3),
)


class Blind(PricedMoves):
    """Finds no tree but the one that a branch with no choice left has."""

    def harvest(self, tree):
        return None

    def along(self, duals):
        self.guess = super().along(duals)
        return self.guess

    def part_of(self, tree):
        return None if tree is vars(self).get("guess") else super().part_of(tree)


def random_problem(kind, seed, count=10):
    random = Random(f"{kind} {seed}")
    draw, nodes = random.choice(COSTS), range(count)
    ends = [(random.choice(nodes), random.choice(nodes)) for _ in range(random.choice((12, 24)))]
    if seed % 3 == 0:  # Few links between wanted nodes make the relaxation weak.
        ends = [(random.choice(nodes[:6]), random.choice(nodes[6:])) for _ in range(17)]
    node_cost = [draw(random) * (seed % 4 == 1 and random.random() < 0.5) for _ in nodes]
    graph = build_graph(count, *zip(*ends, strict=True), [draw(random) for _ in ends], node_cost)
    is_leaf = np.array([seed % 5 < 2 and random.random() < 0.35 for _ in nodes])
    has_value = [v < 6 or (seed % 3 and random.random() < 0.5) for v in nodes]
    value = np.array([2 * draw(random) * has for has in has_value], float)
    prize = value if kind == "prizes" else np.zeros(count)
    prize[random.sample(nodes, random.choice((0, 0, 1, 2 - (kind == "budget"))))] = np.inf
    if kind == "prizes":
        return PricedTree(graph, prize, is_leaf, np.zeros(count, np.int64))
    weight = np.ceil(value ** random.choice((0.5, 2))).astype(np.int64)
    if kind == "quota":
        return PricedTree(graph, prize, is_leaf, weight, random.randint(1, max(weight.sum(), 1)))
    return PricedTree(graph, prize, is_leaf, weight, budget=float(random.randint(0, 18)))


def trees(problem):
    """Yield the nodes, the cheapest edges and the full cost of every set that can be a tree."""
    graph, count, is_leaf = problem.graph, problem.node_count, problem.is_leaf.tolist()
    rows = list(zip(graph.tail.tolist(), graph.head.tolist(), graph.cost.tolist(), strict=True))
    order = sorted(range(len(rows)), key=lambda edge: rows[edge][2])
    prize, node_cost = problem.prize.tolist(), graph.node_cost.tolist()
    for bits in range(1, 2**count):
        nodes = [v for v in range(count) if bits >> v & 1]
        forgone = problem.forgone + sum(prize[v] for v in range(count) if not bits >> v & 1)
        if forgone == math.inf:
            continue
        part, edges = {v: v for v in nodes}, []
        for leaves in (0, 1, 2) if len(nodes) == 2 else (0, 1):
            for edge in order:
                u, v, _ = rows[edge]
                if u in part and v in part and is_leaf[u] + is_leaf[v] == leaves:
                    is_full = any(
                        is_leaf[w] and any(w in rows[e][:2] for e in edges) for w in (u, v)
                    )
                    if part[u] != part[v] and not is_full:
                        part = {w: part[u] if p == part[v] else p for w, p in part.items()}
                        edges.append(edge)
        if len(edges) == len(nodes) - 1:
            paid = sum(rows[e][2] for e in edges) + sum(node_cost[v] for v in nodes if edges)
            yield nodes, edges, paid + forgone


def optimum(problem):
    values = [math.inf]
    for nodes, _, cost in trees(problem):
        weight = int(problem.weight[nodes].sum())
        if weight >= problem.need and cost <= problem.budget:
            values.append(problem.total_weight - weight if problem.has_budget else cost)
    return min(values)


def assert_is_a_tree(problem, edges):
    ends = np.append(problem.graph.tail[edges], problem.graph.head[edges])
    assert not len(edges) or len(set(ends.tolist())) == len(edges) + 1
    assert np.bincount(ends, minlength=problem.node_count)[problem.is_leaf].max(initial=0) <= 1


def assert_solves(problem, stream_of):
    best, answer = optimum(problem), first_answer(problem)
    assert (answer is None) == (best == math.inf)
    if answer is None or not len(problem.roots):
        assert problem.value(answer) == pytest.approx(best)
        return
    known = Known(answer.edges, problem.value(answer))
    for (known, *_), progress in folded(problem.objective, stream_of(known), Record(known)):  # noqa: B020
        assert progress.lower_bound <= best * (1 + 1e-13)
        assert_is_a_tree(problem, known.edges)
        if is_settled(problem.objective, known):
            break
    assert known.cost == pytest.approx(best)
    assert known.lower_bound > (
        best - 1 if problem.cost_step or problem.has_budget else best - 1e-8
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_whole_run_ends_at_the_optimum(kind):
    plan = plans.PRIZES if kind == "prizes" else plans.WEIGHED
    for seed in range(40):
        problem = random_problem(kind, seed)
        assert_solves(problem, lambda k, p=problem: staged(p, plan, "exact"))


@pytest.mark.parametrize("kind", KINDS)
def test_trying_all_sets_alone_finds_the_optimum(kind):
    for seed in range(400, 480):
        problem = random_problem(kind, seed)
        if (edges := best_of_all_sets(problem)) is None:
            assert optimum(problem) == math.inf
        else:
            assert_is_a_tree(problem, edges)
            assert problem.value(problem.answer(edges)) == pytest.approx(optimum(problem))


def test_huge_tied_costs_on_few_nodes_end_in_a_proof():
    unit = 2**48 + 1
    network = Network.from_edges([(v, (v + s) % 18, unit) for v in range(18) for s in (1, 5)])
    found = k_mst(network, 9, method="exact")
    assert (found.cost, found.optimal) == (8 * unit, True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_cramped", [False, True])
def test_branching_alone_finds_the_optimum(kind, is_cramped, monkeypatch):
    """With no heuristic to find it first, a wrong bound or test would cut the optimum off."""
    splits, with_any = [], Branch.with_any
    if is_cramped:
        monkeypatch.setattr(rooted, "_CROWD", 0)
        monkeypatch.setattr(branching, "_MOST_OPEN_BYTES", 0)
        monkeypatch.setattr(presolve, "_LEAST_PRESOLVED", 1)
    monkeypatch.setattr(branching, "PricedMoves", Blind)
    monkeypatch.setattr(Branch, "with_any", lambda b, m: splits.append(m.sum()) or with_any(b, m))
    for seed in range(100, 150):
        problem = random_problem(kind, seed)
        assert_solves(problem, lambda k, p=problem: branching.branch_and_bound(p, k, 0))
    assert len(splits) > 30
    assert kind == "prizes" or max(splits) > 1


@pytest.mark.parametrize("kind", KINDS)
def test_branching_by_flows_alone_finds_the_optimum(kind, monkeypatch):
    forks, fork = [], flows.TreeFlows.fork
    monkeypatch.setattr(flows.TreeFlows, "fork", lambda self: forks.append(self) or fork(self))
    monkeypatch.setattr(flows, "_FRESH_ROUNDS", 1)
    monkeypatch.setattr(flows, "_FEWEST_ROUNDS", 1)
    monkeypatch.setattr(by_flows, "_LEAST_ARCS", 1)
    monkeypatch.setattr(by_flows, "PricedMoves", Blind)
    monkeypatch.setattr(presolve, "_LEAST_PRESOLVED", 1)
    monkeypatch.setattr(branching, "PricedMoves", Blind)
    for seed in range(500, 522):
        problem = random_problem(kind, seed)
        assert_solves(problem, partial(by_flows.branch_by_flows, problem, seed=0))
    assert len(forks) > 5


@pytest.mark.parametrize("kind", ["prizes", "quota"])
def test_any_potentials_of_flows_give_a_bound_and_keep_the_optimum_open(kind):
    """The goal lies just above the optimum, and every other time the potentials are noise."""
    raised = 0
    for seed in range(600, 660):
        problem, random = random_problem(kind, seed), np.random.default_rng(seed)
        best = optimum(problem)
        if not 0 < best < problem.value(problem.trivial()):
            continue
        choices, goal = Choices.of(problem), Goal(problem.need, best * 1.0001)
        relaxed, multiplier = flows.TreeFlows(problem.graph, random), 0.4 * (kind == "quota")
        prize = problem.prize + multiplier * problem.weight
        for turn in range(6):
            list(relaxed.round(problem.arc_cost[problem.twin], prize, choices.roots, 2 * best))
            if turn % 2:
                relaxed._zones.mean[:] = random.normal(0, best, len(relaxed._zones.mean))
            duals = Duals(choices, goal, multiplier)
            relaxed.charge(duals.ascent)
            raised += duals.ascent.raised > 0
            duals.advance()
            assert duals.full_bound <= best * (1 + 1e-13)
        narrow = duals.narrowed(goal.most)
        smaller = Branch.of(problem)._replace(choices=narrow).compacted().own_problem()
        assert min(optimum(smaller), problem.value(problem.trivial())) == pytest.approx(best)
    assert raised > 50


def test_dominators_agree_with_networkx():
    for seed in range(60):
        random, count = np.random.default_rng(seed), 40
        tail = np.append(np.arange(count), random.integers(count, size=seed // 2))
        head = np.append(np.arange(count) - 1, random.integers(count, size=seed // 2)) % count
        graph, value = build_graph(count, tail, head, 0 * tail), random.integers(9, size=count)
        is_open = random.random(len(graph.arc_head)) < 0.85
        roots = as_ids(random.choice(count, 1 + seed % 3, replace=False))
        arcs = zip(owners(graph.first_arc)[is_open], graph.arc_head[is_open], strict=True)
        above = nx.immediate_dominators(nx.DiGraph([*arcs, *((-1, v) for v in roots)]), -1)
        tree = nx.DiGraph((u, v) for v, u in above.items() if u != v)
        found = Dominators(graph, is_open, twin_arcs(graph), roots)
        total = found.best_subtrees(1.0 * value)
        for node in range(count):
            below = sorted({node, *nx.descendants(tree, node)}) if node in tree else []
            assert np.flatnonzero(found.dominates(node, np.arange(count))).tolist() == below
            assert total[node] == value[below].sum()


@pytest.mark.parametrize("kind", ["prizes", "quota"])
def test_dominators_and_sure_edges_keep_the_optimum(kind, monkeypatch):
    """The goal lies just above the optimum, where the tests settle most."""
    monkeypatch.setattr(presolve, "_WORTH_PRESOLVING", 0)
    required = closed = optional = 0
    for seed in range(700, 900):
        problem, random = random_problem(kind, seed, 9), Random(seed)
        if seed % 3:  # Streets with dead ends, on which a few nodes are worth much.
            ends = [(v, random.randrange(max(v - 2, 0), v)) for v in (*range(1, 9), 8)]
            graph = build_graph(9, *zip(*ends, strict=True), [random.randint(1, 5) for _ in ends])
            value = np.array([random.choice((0, 3, 4, 6)) for _ in range(9)])
            prize = np.append(np.inf, value[1:] * (kind == "prizes") / 1.5)
            weight = value * (kind == "quota")
            problem = PricedTree(graph, prize, value < 0, weight, int(weight.sum()) // 2)
        if not 0 < (best := optimum(problem)) < problem.value(problem.trivial()):
            continue
        goal = Goal(problem.need, best * (1.0001 + seed % 2 / 5))
        multiplier = random.uniform(0.4, 1.2) * (kind == "quota")
        (duals := Duals(Choices.of(problem), goal, multiplier)).advance()
        wide = duals.narrowed(goal.most)
        narrow, is_sure = duals.with_dominators(wide, goal.most)
        branch = Branch.of(problem)._replace(choices=narrow).shrunk(is_sure)
        small = branch.choices.problem
        _, edges, cost = min(
            (tree for tree in trees(small) if small.weight[tree[0]].sum() >= small.need),
            key=lambda tree: tree[2],
        )
        assert_is_a_tree(problem, lifted := branch.lift(as_ids(edges)))
        assert cost == pytest.approx(best) == problem.value(problem.answer(lifted))
        required += (narrow.is_required > wide.is_required).any()
        closed += (narrow.is_open < wide.is_open).any()
        optional += (is_sure & ~narrow.is_required[problem.graph.head]).any()
    assert min(required, closed, optional) > 10


@pytest.mark.parametrize("kind", ["prizes", "quota"])
def test_duals_hold_for_every_tree_at_any_price_and_moment(kind):
    checked = 0
    for seed in range(200, 230):
        problem = random_problem(kind, seed)
        costs = [
            cost
            for nodes, edges, cost in trees(problem)
            if edges and problem.weight[nodes].sum() >= problem.need and {*nodes} & {*problem.roots}
        ]
        for multiplier in (0.03, 0.4, 7.0) if costs else ():
            duals = Duals(Choices.of(problem), Goal(problem.need, 2 * min(costs) + 9), multiplier)
            for halvings in (1, 2, 3):
                while not duals.ascent.is_done:
                    duals.advance(0)
                    assert duals.bound <= min(costs)
                assert duals.full_bound <= min(costs)
                duals.ascent.take_back(0.5**halvings)
                checked += 1
    assert checked > 150


@pytest.mark.parametrize("spacing", [1, 3])
def test_presolve_keeps_the_optimum_and_lifts_its_tree(spacing, monkeypatch):
    """With a prize on each node edges are contracted, and with few of them chains are bypassed."""
    monkeypatch.setattr(presolve, "_LEAST_PRESOLVED", 1)
    monkeypatch.setattr(presolve, "_WORTH_PRESOLVING", 0)
    shrunk = 0
    for seed in range(45):
        problem = random_problem("prizes", seed)
        problem = replace(
            problem, prize=np.where(np.arange(10) % spacing, 0, spacing * problem.prize)
        )
        reduction = presolved(problem)
        small, lift = reduction.instance, reduction.lift
        _, edges, cost = min(trees(small), key=lambda tree: tree[2], default=(0, [], math.inf))
        assert cost == pytest.approx(optimum(problem))
        if cost < math.inf:
            assert_is_a_tree(problem, lift(as_ids(edges)))
            assert cost == pytest.approx(problem.answer(lift(as_ids(edges))).cost)
            shrunk += small.node_count < problem.node_count
    assert shrunk > 20


@pytest.mark.parametrize("kind", KINDS)
def test_presolve_keeps_the_optimum_among_leaves_and_required_nodes(kind, monkeypatch):
    monkeypatch.setattr(presolve, "_LEAST_PRESOLVED", 1)
    monkeypatch.setattr(presolve, "_WORTH_PRESOLVING", 0)
    spared = 0
    for seed in range(70):
        problem, random = random_problem(kind, seed, 9), np.random.default_rng(seed)
        prize = np.where(random.random(9) < 0.25, np.inf, problem.prize / 2)
        problem = replace(problem, prize=prize, is_leaf=random.random(9) < 0.3)
        problem = replace(problem, budget=2 * problem.budget)
        small = presolved(problem).instance
        lost = (problem.total_weight - small.total_weight) * problem.has_budget
        assert optimum(small) + lost == pytest.approx(optimum(problem))
        spared += presolve._spare_leaf_edges(problem).any() and small is not problem
    assert spared > 15


def test_the_tree_prover_closes_rooted_branches(monkeypatch):
    handed, restate = [], branching.as_steiner_tree
    monkeypatch.setattr(branching, "PricedMoves", Blind)
    monkeypatch.setattr(branching, "as_steiner_tree", lambda c: handed.append(c) or restate(c))
    monkeypatch.setattr(branching, "_LEAST_ARCS_FOR_LPS", 0)
    for seed in range(300, 360):
        problem = random_problem("prizes", seed)
        if not problem.graph.node_cost.any():
            proving = partial(branching.branch_and_bound, problem, seed=0)
            assert_solves(problem, partial(proving, hands_over=True))
    assert len(handed) > 15
    assert any(choices.problem.is_leaf.any() for choices in handed)


def test_hanging_parts_are_solved_apart(monkeypatch):
    parts, solved = [], branching.Branching._solved
    monkeypatch.setattr(branching, "PricedMoves", Blind)
    monkeypatch.setattr(
        branching.Branching, "_solved", lambda s, p: parts.append(p) or solved(s, p)
    )
    rings = [(0, 1, 2), (2, 3, 4, 5), (0, 6, 7), (7, 8, 9)]
    ends = [(ring[at - 1], ring[at]) for ring in rings for at in range(len(ring))]
    for seed in range(40):
        random, problem = Random(seed), random_problem("prizes", seed)
        graph = build_graph(10, *zip(*ends, strict=True), [random.randint(1, 9) for _ in ends])
        problem = replace(problem, graph=graph, prize=np.ceil(problem.prize))
        monkeypatch.setattr(presolve, "_LEAST_HANGING", 2)
        proving = partial(branching.branch_and_bound, problem, seed=0)
        assert_solves(problem, partial(proving, hands_over=True))
    assert len(parts) > 15


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_finds_a_tree_among_the_edges_that_flows_use(kind):
    gains = 0
    for seed in range(60):
        problem = random_problem(kind, seed)
        if (first := first_answer(problem)) is None or not len(problem.roots):
            continue
        use = np.isin(np.arange(len(problem.graph.cost)), best_of_all_sets(problem)) / 2
        portfolio = search._Portfolio(problem, Known(first.edges, problem.value(first)), 0)
        with pytest.raises(StopIteration) as end:
            move = portfolio._near_flows(use)
            while True:
                next(move)
        assert problem.value(end.value.value) == pytest.approx(optimum(problem))
        gains += problem.value(end.value.value) < problem.value(first)
    assert gains > 1


def test_annealing_alone_improves_a_poor_tree():
    gains = 0
    for seed in range(0, 90, 3):
        problem = random_problem("prizes", seed)
        moves = PricedMoves(problem, np.random.default_rng(seed))
        if len(problem.roots) and not problem.is_leaf.any():
            start = moves.span(np.ones(10, np.bool_), int(problem.roots[0]))
            if start is not None and len(start.edges):
                with pytest.raises(StopIteration) as end:
                    stream = moves.annealed(start, 0.002)
                    while True:
                        next(stream)
                assert_is_a_tree(problem, end.value.value.edges)
                assert optimum(problem) - 1e-9 <= end.value.value.cost <= start.cost
                gains += end.value.value.cost < start.cost
    assert gains >= 3


def test_a_huge_edge_does_not_hide_the_cheapest_edge_of_a_leaf():
    graph = build_graph(4, [0, 0, 1, 1], [1, 2, 2, 3], [1, 3, 2, 1e18])
    prize, is_leaf = np.array([np.inf, 9, 9, 0]), np.arange(4) == 2
    problem = PricedTree(graph, prize, is_leaf, np.zeros(4, np.int64))
    moves = PricedMoves(problem, np.random.default_rng(0))
    assert moves.span(prize > 0, 0).cost == 3
