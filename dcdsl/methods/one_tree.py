"""Reading a problem as one priced tree, which needs no larger graph, and running its plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.priced_tree.quotas import as_quotas
from dcdsl.engines.priced_tree.sources import with_one_root
from dcdsl.engines.unrooted.node_bounds import Need
from dcdsl.engines.unrooted.ranking import trimmed
from dcdsl.kernels.arrays import Ids, Sums, as_ids, frozen
from dcdsl.kernels.rules import members
from dcdsl.methods.classify import is_tiny
from dcdsl.methods.job import started
from dcdsl.methods.plans import pipeline
from dcdsl.model.family import Family
from dcdsl.model.network import Network
from dcdsl.model.rule_kinds import Kind, kinds
from dcdsl.reductions.as_tree import tree_needs
from dcdsl.reductions.reduction import Reduction, Ways, apart
from dcdsl.spec import syntax
from dcdsl.streams.options import Options
from dcdsl.streams.precision import fits, limits_for_sums
from dcdsl.streams.protocol import Known, Stream
from dcdsl.streams.record import Appraisal, Objective, Record, records


def as_one_tree(family: Family[Any]) -> Reduction[PricedTree] | None:
    """Read one tree, or customers with their sources, with or without prices; or one quota."""
    expression, network = syntax.simplified(family.spec.expression), family.network
    problem = weighed_tree(network, np.zeros(len(network.nodes), np.int64))
    if family.prices:
        if not isinstance(expression, syntax.Priced) or not network.nodes:
            return None
        (listed,) = family.prices
        if not len(sources := listed.sources) and not isinstance(expression.rule, syntax.Connect):
            return None
        problem.prize[listed.nodes], problem.prize[listed.required] = listed.prices, np.inf
        if listed.buys_parcels:  # what a parcel pays in the tree and out of it is due anyway
            due = np.minimum(problem.prize, network.graph.node_cost)
            node_cost = frozen(network.graph.node_cost - due, np.float64)
            graph, prize = problem.graph._replace(node_cost=node_cost), problem.prize - due
            problem = replace(problem, graph=graph, prize=prize, forgone=math.fsum(due))
    elif (
        not is_tiny(family.instance)
        and (needs := tree_needs(family.instance))
        and not len(needs.group)
    ):
        # With few leaves that have a choice, the reductions for Steiner trees are worth more.
        if 4 * np.count_nonzero(problem.is_leaf[needs.terminals]) < len(needs.terminals):
            return None
        problem.prize[needs.terminals], sources = np.inf, needs.sources
    elif (quotas := as_quotas(family.instance)) is not None and len(quotas.roots) == 1:
        return _same(weighed_tree(network, quotas.weight, int(quotas.needs[0]), quotas.roots[0]))
    else:
        return None
    if len(sources) > 1:
        return with_one_root(problem, sources)
    problem.prize[sources] = np.inf
    return _same(problem)


def without_capacities(family: Family[Any]) -> Reduction[PricedTree] | None:
    """Relax a supply: every node with a deficit must reach some node with a surplus."""
    if family.prices or family.has_own_rules:
        return None
    rules = family.instance.rules
    features = rules.feature[(kinds(rules) == Kind.SUPPLY) & (rules.trigger == rules.feature)]
    if not len(features):
        return None
    nodes, charge = members(rules, int(features[0]))
    problem = weighed_tree(family.network, np.zeros(len(family.network.nodes), np.int64))
    problem.prize[nodes[charge < 0]] = np.inf
    return with_one_root(problem, as_ids(nodes[charge > 0]))


def _same(problem: PricedTree) -> Reduction[PricedTree]:
    return Reduction(problem, Ways(np.asarray, np.asarray))


def weighed_tree(
    network: Network[Any], weight: Sums, need: int = 0, root: int | None = None
) -> PricedTree:
    prize, is_leaf = np.zeros(len(weight)), np.zeros(len(weight), np.bool_)
    if root is not None:
        prize[root] = np.inf
    if network.leaf_numbers:
        leaves, first_arc = network.leaf_nodes, network.graph.first_arc
        is_leaf[leaves] = first_arc[leaves + 1] - first_arc[leaves] > 1
    return PricedTree(network.graph, prize, is_leaf, weight, need)


def tree_records(
    network: Network[Any],
    tree: PricedTree | Reduction[PricedTree],
    method: str,
    options: Options,
    first: Known,
) -> Generator[Record, None, None]:
    """Yield records in the network's own edges, or raise `NoTree`. `first` may hold a tree."""
    reduction = _same(tree) if isinstance(tree, PricedTree) else tree
    problem, inner = reduction.instance, reduction.instance.objective
    is_as_given = problem.graph is network.graph and options.start is None and first.edges is None
    if is_as_given and method == "auto" and options.effort == 0 and not problem.has_weights:
        # Loops make thousands of such calls, and the first trees have nothing to tidy.
        in_order = Objective(lambda edges: inner.appraise(np.sort(edges)), inner.is_whole)
        return records(in_order, started(pipeline, problem, method, options, first))
    tidied = _tidying(problem)

    def appraise(edges: Ids) -> Appraisal | None:
        lowered = reduction.lower(edges)
        if lowered is None or (found := inner.appraise(tidied(lowered))) is None:
            return None
        return Appraisal(np.sort(reduction.lift(found.edges)), found.value + reduction.offset)

    if options.start is not None:
        options = options._replace(start=reduction.lower(options.start))
    if first.edges is not None:
        first = first._replace(edges=tidied(first.edges))
    return records(Objective(appraise, inner.is_whole), _stream(reduction, method, options, first))


def budget_records(
    network: Network[Any],
    problem: PricedTree,
    budget: float,
    method: str,
    options: Options,
    first: Ids | None = None,
) -> Generator[Record, None, None]:
    """Yield records of the weight left out, whose `tie` is the cost.

    The solvers add floats in any order. So only their run at a loose limit gives a bound, and each
    of its trees is judged by an exact sum. Where one proves too dear, a tight limit is tried too.
    `first` is a tidied tree that fits.
    """
    is_whole = network.has_int_costs
    limits = limits_for_sums(
        math.floor(budget) if is_whole else budget, 2 * problem.node_count, is_whole
    )
    tight, loose = (replace(problem, budget=float(limit)) for limit in limits)
    tidied, was_too_dear = _tidying(loose), False

    def appraise(edges: Ids) -> Appraisal | None:
        nonlocal was_too_dear
        cost = network.cost_at(tree := np.sort(tidied(edges)))
        if was_too_dear := not fits(cost, budget):
            return None
        return Appraisal(tree, loose.total_weight - loose.answer(tree).weight, cost)

    def within_tight(method: str, options: Options) -> Stream:
        for progress in _stream(_same(tight), method, options, Known()):
            yield progress._replace(lower_bound=0.0)

    def stream() -> Stream:
        has_missed = is_last_a_miss = False
        for progress in _stream(_same(loose), method, options, Known(first)):
            yield progress
            is_last_a_miss = is_last_a_miss if progress.edges is None else was_too_dear
            if is_last_a_miss and not has_missed:
                has_missed = True
                yield from within_tight("auto", options._replace(effort=0))
        if is_last_a_miss:
            yield from within_tight(method, options)

    return records(Objective(appraise, is_whole=True), stream())


def _stream(tree: Reduction[PricedTree], method: str, options: Options, first: Known) -> Stream:
    """Run the plan with a record of its own, so that it sees its trees as it found them."""
    solver = partial(started, pipeline, tree.instance, method, options)
    return apart(tree, tree.instance.objective, solver, first)


def _tidying(problem: PricedTree) -> Callable[[Ids], Ids]:
    """Return what drops from a tree the edges that gain nothing."""
    moves = PricedMoves(problem)

    def for_prizes(edges: Ids) -> Ids:
        # Spanning from a new root leaves no edge between sources.
        is_member = problem.answer(edges).is_member
        inner = np.flatnonzero(is_member & ~problem.is_leaf)
        answer = moves.span(is_member, int(inner[-1])) if len(edges) and len(inner) else None
        return edges if answer is None else answer.edges

    def for_weights(edges: Ids) -> Ids:
        weighed, required = np.flatnonzero(problem.weight), np.flatnonzero(problem.is_required)
        amount = problem.answer(edges).weight if problem.has_budget else problem.need
        needs = [
            Need(as_ids(weighed), problem.weight[weighed], amount),
            Need(as_ids(required), np.ones(len(required), np.int64), len(required)),
        ]
        return trimmed(problem.graph, needs, edges)

    return for_weights if problem.has_weights else for_prizes
