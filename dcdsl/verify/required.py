"""From the answer on a `prepaid` network to the answer with the required edges in it.

Adding edges merges satisfied components, so a feasible answer stays feasible. Hence the optimum
with required edges = the optimum on the prepaid network + what the required edges cost.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, TypeVar, assert_never

import numpy as np

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.union_find import leaders
from dcdsl.model.compiler import compile_spec
from dcdsl.model.instance import project
from dcdsl.model.network import Network
from dcdsl.model.prices import price_lists
from dcdsl.model.pruning import pruned
from dcdsl.model.solution import Solution
from dcdsl.model.step import Step
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts, Nodes
from dcdsl.verify.check import Partition
from dcdsl.verify.penalty import least_penalty

SolutionT = TypeVar("SolutionT", bound=Solution[Any])


def with_required_edges(prepaid: SolutionT, network: Network[Any]) -> SolutionT:
    """Add the network's required edges, and drop the edges and prices that they make needless."""
    if not network.required_ids:
        return prepaid
    expression, required = prepaid.spec.expression, network.positions(network.required_ids)
    prices, let_off = price_lists(network, expression), prepaid.let_off
    edges, is_minimal = network.positions(prepaid.edge_ids), False
    while not is_minimal:
        labels = ({network.nodes[node] for node in nodes} for nodes in let_off)
        gone = dict(zip(syntax.priced_rules(expression), labels, strict=True))
        edges = _pruned_beside(network, _waived(expression, gone, network.nodes), required, edges)
        partition = Partition(network, edges, prices)
        fault = partition.passed_leaf() or partition.first_breach(expression)
        assert not fault, f"A bug in dcdsl: with the required edges, {fault}."
        paid = least_penalty(partition, expression, prices)
        is_minimal, let_off = paid.nodes == let_off, paid.nodes
    cost, edge_ids = network.cost_at(edges) + paid.due, network.ids(edges)
    bound = prepaid.lower_bound + network.required_cost
    # Whom to shed is chosen anew, and among very many loads that choice may come out dearer.
    is_as_good = cost <= (prepaid.cost + network.required_cost) * (1 + 1e-14)
    if not isinstance(cost, int):
        is_closed = is_as_good and prepaid.lower_bound == prepaid.cost
        bound = cost if is_closed else math.nextafter(bound, 0)
    ratio = 1.0 if bound >= cost else math.nextafter(cost / bound, math.inf) if bound else math.inf
    guarantee = min(ratio, (is_as_good and prepaid.guarantee) or math.inf)
    return replace(
        prepaid,
        edge_ids=edge_ids,
        cost=cost,
        lower_bound=min(bound, cost),
        guarantee=guarantee if guarantee < math.inf else None,
        steps=_steps(prepaid, network, edge_ids, cost),
        network=network,
        unserved=paid.unserved,
        penalty=paid.total,
        let_off=paid.nodes,
    )


def _pruned_beside(network: Network[Any], rules: syntax.Expression, kept: Ids, edges: Ids) -> Ids:
    """Return the `kept` edges, and those of the others that are needed once they are contracted."""
    _, part = np.unique(leaders(network.graph, kept), return_inverse=True)
    is_chosen = np.isin(np.arange(len(network.graph.cost)), edges)
    contracted, origin = project(compile_spec(network, rules), as_ids(part), keep=is_chosen)
    return as_ids(np.union1d(kept, origin[pruned(contracted, as_ids(range(len(origin))))]))


def _waived(
    rule: syntax.Expression, let_off: dict[syntax.Priced, set[Any]], nodes: tuple[Any, ...]
) -> syntax.Expression:
    """Return what is left to meet, with no prices, once these nodes are let off."""
    if isinstance(rule, syntax.Junction):
        return type(rule)(tuple(_waived(part, let_off, nodes) for part in rule.parts))
    if not isinstance(rule, syntax.Priced) or not (gone := let_off[rule]):
        return syntax.without_prices(rule)
    bare, demanding = rule.rule, rule.rule.demanding
    kept = Nodes(tuple(n for n in (nodes if demanding is None else demanding) if n not in gone))
    match bare:
        case syntax.Connect():
            return syntax.Connect(kept)
        case syntax.Served():
            return syntax.Served(kept, bare.sources)
        case syntax.NoDeficit(charges):
            values = (0 if b < 0 and node in gone else b for node, b in charges.items())
            return syntax.NoDeficit(Amounts(charges.labels, tuple(values)))
        case syntax.MinWeight() | syntax.MinSize():
            return syntax.AnyOf((syntax.Served(kept, Nodes(())), bare))
        case syntax.Collects() | syntax.Spans() | syntax.Reaches():
            return syntax.AllOf(())
        case _:
            assert_never(bare)


def _steps(
    prepaid: Solution[Any], network: Network[Any], edge_ids: tuple[int, ...], cost: float
) -> tuple[Step, ...]:
    required, paid = set(network.required_ids), network.required_cost
    steps = [Step("required", network.required_ids, paid)]
    for step in prepaid.steps:
        added, dropped = (tuple(sorted({*ids} - required)) for ids in (step.added, step.dropped))
        steps += [Step(step.kind, added, step.cost + paid, dropped)] * bool(added or dropped)
    if needless := set(prepaid.edge_ids).difference(edge_ids):
        steps.append(Step("prune", (), cost, tuple(sorted(needless))))
    return (*steps[:-1], replace(steps[-1], cost=cost))
