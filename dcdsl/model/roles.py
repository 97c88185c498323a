"""The parts that a spec gives to nodes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

from dcdsl.model.solution import Solution
from dcdsl.spec import syntax


class Roles(NamedTuple):
    """Each role maps its nodes to their amount, which is 1 where the rule gives none."""

    roots: dict[Hashable, float]
    terminals: dict[Hashable, float]
    supplies: dict[Hashable, float]
    demands: dict[Hashable, float]
    members: dict[Hashable, float]
    weights: dict[Hashable, float]


def roles_in(expression: syntax.Expression) -> Roles:
    roles = Roles({}, {}, {}, {}, {}, {})
    weighings = {}
    for rule in syntax.rules_in(syntax.without_prices(expression)):
        if isinstance(rule, syntax.Collects | syntax.Spans | syntax.Reaches):
            roles.roots[rule.root] = 1
        match rule:
            case syntax.NoDeficit(charges) | syntax.Balanced(charges):
                roles.supplies.update((n, _size(b)) for n, b in charges.items() if b > 0)
                roles.demands.update((n, _size(b)) for n, b in charges.items() if b < 0)
            case syntax.Served(customers, sources):
                roles.supplies.update(dict.fromkeys(sources.labels, 1))
                roles.demands.update(dict.fromkeys(customers.labels, 1))
            case syntax.Connect(nodes):
                roles.terminals.update(dict.fromkeys(nodes.labels, 1))
            case syntax.Reaches(_, group):
                roles.members.update(dict.fromkeys(group.labels, 1))
            case syntax.Collects(_, weights) | syntax.MinWeight(weights):
                weighings[id(weights)] = weights
    for weights in weighings.values():
        roles.weights.update((node, _size(w)) for node, w in weights.items() if w)
    return roles


def nodes_in_use(solution: Solution[Any]) -> set[Hashable]:
    """Return the ends of the chosen edges, and the roots, terminals and demands that need none."""
    roles = roles_in(solution.spec.expression)
    ends = (end for u, v, _ in solution.edges for end in (u, v))
    return {*roles.roots, *roles.terminals, *roles.demands}.difference(solution.unserved).union(
        ends
    )


def _size(amount: Any) -> float:
    return float(min(abs(amount), 1e300))
