"""A tree with no root may be one node alone, which no edge touches and which so costs nothing.

On a map of areas that node is a parcel that is bought, and it pays. Elsewhere it gets a warning.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from dcdsl.errors import Infeasible, Unsupported, warn
from dcdsl.model.budget_solution import BudgetSolution
from dcdsl.model.messages import shown
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.shell.clock import SolutionT, adjusted
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import root, weight
from dcdsl.spec.values import int_or_float
from dcdsl.streams.precision import fits

SpecAt: TypeAlias = Callable[[Any], Spec[Any]]


def parcel_costs(network: Network[Any]) -> Mapping[Hashable, float]:
    """Give the node costs of a map of areas, and none for any other network."""
    costs = network.node_costs if network.has_parcels else {}
    if costs and network.required_ids:
        raise Unsupported(
            "On a map of areas with costs, a tree with no root takes no required edges. "
            "Name a root, or leave them out."
        )
    return costs


def affordable(network: Network[Any], weights: Mapping[Any, Any], budget: float) -> dict[Any, Any]:
    """No tree within the budget holds a parcel that costs more, so its weight is out of reach."""
    costs = parcel_costs(network)
    return {node: w if fits(costs.get(node, 0), budget) else 0 * w for node, w in weights.items()}


def best_parcel(
    network: Network[Any], weights: Mapping[Any, Any], budget: float
) -> tuple[Any, Any]:
    """Give the heaviest parcel that the budget buys alone, and its cost: 0 if it buys none."""
    costs, within = parcel_costs(network), affordable(network, weights, budget)
    best = max(within, key=lambda node: (within[node], -costs.get(node, 0)), default=None)
    return (best, costs.get(best, 0)) if within.get(best) else (None, 0)


def root_cost(network: Network[Any], top: Hashable, edge_ids: Iterable[int]) -> float:
    """Give what a budget pays for its root beside these edges, which pay for their own ends."""
    if not network.has_parcels or any(
        top in e[:2] for e in network.rows(network.positions(edge_ids))
    ):
        return 0
    return network.node_costs.get(top, 0)


def heaviest_at(
    network: Network[Any], top: Hashable, budget: float, solve: Callable[[], BudgetSolution[Any]]
) -> BudgetSolution[Any]:
    """Spend a budget at a root, with `solve`, which takes that root to be free when alone."""
    cost, due = root_cost(network, top, network.required_ids), network.required_cost
    if cost and not fits(cost + due, budget):
        left = "the required edges leave of " * bool(due)
        raise Infeasible(
            f"The parcel {top!r} costs {shown(cost)}, which is more than {left}the budget."
        )

    def paid(found: BudgetSolution[Any]) -> BudgetSolution[Any]:
        return replace(found, cost=found.cost + root_cost(network, top, found.edge_ids))

    return adjusted(solve, paid)


def heaviest_tree(
    network: Network[Any], weights: Any, budget: float, solve: Callable[[Any], BudgetSolution[Any]]
) -> BudgetSolution[Any]:
    """Spend a budget at any root, with `solve`, which takes a lone node to be free."""
    if not parcel_costs(network):
        return warned_if_free(solve(weights))
    given = weight(weights)
    within = affordable(network, dict(given._weights.items()), budget)
    best, cost = best_parcel(network, within, budget)

    def paid(found: BudgetSolution[Any]) -> BudgetSolution[Any]:
        (rule,) = rooted_rules(found.spec)
        top, heavy = rule.root, rule.at_least
        if not found.edge_ids and best is not None:
            top, heavy = best, within[best]
            found = replace(found, cost=cost, weight=int_or_float(heavy))
        return replace(found, spec=root(top).collects(given, at_least=heavy))

    return adjusted(lambda: solve(within), paid)


def cheapest_tree(
    network: Network[Any], spec_at: SpecAt, solve: Callable[[SpecAt], Solution[Any]]
) -> Solution[Any]:
    """Meet a quota or groups at any root, with `solve`, which takes a lone node to be free.

    A tree that holds a parcel which is enough alone costs no less than that parcel. So the optimum
    is the lesser of the cheapest such parcel and the best tree that counts on none of them.
    """
    if not (costs := parcel_costs(network)):
        return warned_if_free(solve(spec_at))
    if not (enough := enough_alone(network, spec_at)):
        return solve(spec_at)
    best = min(enough, key=lambda node: costs.get(node, 0))
    price = costs.get(best, 0)

    def lesser(found: Solution[Any]) -> Solution[Any]:
        top = next(iter(syntax.roles_in(found.spec.expression).roots))
        bound = min(price, found.lower_bound) if found.edge_ids else price
        if not found.edge_ids or price <= found.cost:
            found, top = replace(found, edge_ids=(), steps=(), cost=price), best
        guarantee = 1.0 if fits(found.cost, bound) else found.cost / bound if bound else None
        return replace(found, spec=spec_at(top), lower_bound=bound, guarantee=guarantee)

    try:
        return adjusted(lambda: solve(_without(set(enough), spec_at)), lesser)
    except Infeasible:
        return adjusted(lambda: solve(spec_at), lesser)  # a lone node, as it is free there


def enough_alone(network: Network[Any], spec_at: SpecAt) -> list[Hashable]:
    """List the nodes that meet a demand with no edge. A demand of nothing needs no node."""
    rules = rooted_rules(spec_at(network.nodes[0]))
    enough = set(network.nodes if any(rule.at_least > 0 for rule in rules) else ())
    for rule in (rule for rule in rules if rule.at_least > 0):
        if isinstance(rule, syntax.Collects):
            need: Any = rule.at_least
            enough &= {n for n, w in rule.weights.items() if w >= need or fits(need, float(w))}
        elif rule.at_least > 1:
            return []
        elif isinstance(rule, syntax.Reaches):
            enough &= set(rule.group.labels)
    return [node for node in network.nodes if node in enough]


def warned_if_free(found: SolutionT, kept: Collection[Hashable] = ()) -> SolutionT:
    """Warn of a tree that is one node: the one that prices have `kept`, or else its root."""
    if found.edge_ids:
        return found
    for node in kept or syntax.roles_in(found.spec.expression).roots:
        if cost := found.network.node_costs.get(node):
            warn(
                f"The tree is the node {node!r} alone. No edge touches it, so its node cost of "
                f"{shown(cost)} is not paid."
            )
    return found


def _without(nodes: set[Hashable], spec_at: SpecAt) -> SpecAt:
    """State the same demand with no help from these nodes."""
    rules = rooted_rules(spec_at(None))
    if isinstance(quota := rules[0], syntax.Collects):
        rest = weight({node: 0 if node in nodes else w for node, w in quota.weights.items()})
        return lambda top: root(top).collects(rest, at_least=quota.at_least)
    listed = (rule.group.labels if isinstance(rule, syntax.Reaches) else () for rule in rules)
    if not all(groups := [[node for node in group if node not in nodes] for group in listed]):
        raise Infeasible("Only those nodes meet the demand.")
    return lambda top: all_of(map(root(top).reaches, groups))


def rooted_rules(spec: Spec[Any]) -> list[syntax.Rooted]:
    return [r for r in syntax.rules_in(spec.expression) if isinstance(r, syntax.Rooted)]
