"""How much each edge of a plan carries, from what supplies a tree to what it serves."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from dcdsl.model.solution import Solution
from dcdsl.spec import syntax
from dcdsl.spec.values import shortened
from dcdsl.tables.text import note

_Amounts = dict[Hashable, float]


def flows_of(solution: Solution[Any], loads: Mapping[Hashable, float]) -> list[float | None]:
    """Give an amount for each chosen edge, or None where its tree has no supply.

    Where a tree has several supplies, each gives its share by size. `loads` are the customers'.
    """
    supplies, demands = _amounts(solution, loads)
    arcs: dict[Hashable, list[tuple[Hashable, int]]] = {}
    for at, (u, v, _) in enumerate(solution.edges):
        arcs.setdefault(u, []).append((v, at))
        arcs.setdefault(v, []).append((u, at))
    flows: list[float | None] = [None] * len(solution.edges)
    seen: set[Hashable] = set()
    for top in (node for node in supplies if node in arcs and node not in seen):
        order, steps = [top], []
        seen.add(top)
        for node in order:
            for other, at in arcs[node]:
                if other not in seen:
                    seen.add(other)
                    order.append(other)
                    steps.append((other, node, at))
        taken = {n: 0 if n in solution.unserved else demands.get(n, 0) for n in order}
        given = {node: supplies.get(node, 0) for node in order}
        for node, parent, _ in reversed(steps):
            taken[parent] += taken[node]
            given[parent] += given[node]
        for node, _, at in steps:
            flows[at] = float(f"{abs(taken[node] - given[node] / given[top] * taken[top]):.12g}")
    return flows


def _drawn(nodes: Sequence[Hashable], loads: Mapping[Hashable, float]) -> _Amounts:
    """Pipes are sized by these amounts, so a gap among them is pointed out."""
    if len(lacking := [node for node in nodes if node not in loads]) == len(nodes):
        return dict.fromkeys(nodes, 1)
    if lacking:
        names = shortened(lacking, len(lacking), repr)
        note(f"These have no demand from 0 up, and add nothing to dcdsl_flow: {names}.")
    return {node: loads.get(node, 0) for node in nodes}


def _amounts(solution: Solution[Any], loads: Mapping[Hashable, float]) -> tuple[_Amounts, _Amounts]:
    """Amounts of different kinds do not add up, so charges come first, then customers."""
    charged: tuple[_Amounts, _Amounts] = {}, {}
    served: tuple[_Amounts, _Amounts] = {}, {}
    rooted: tuple[_Amounts, _Amounts] = {}, {}
    weighings = {}
    for rule in syntax.rules_in(syntax.without_prices(solution.spec.expression)):
        match rule:
            case syntax.NoDeficit(charges) | syntax.Balanced(charges) if not any(charged):
                for node, charge in charges.items():
                    if charge:
                        charged[charge < 0][node] = float(min(max(charge, -charge), 1e300))
            case syntax.Served(customers, sources):
                served[0].update(dict.fromkeys(sources.labels, 1))
                served[1].update(_drawn(customers.labels, loads))
            case syntax.Collects(root, weights):
                rooted[0][root], weighings[id(weights)] = 1, weights
            case syntax.Spans(root):
                rooted[0][root] = 1
                if not rooted[1]:
                    rooted[1].update(dict.fromkeys(solution.network.nodes, 1))
            case syntax.Reaches(root, group):
                rooted[0][root] = 1
                rooted[1].update(_drawn(group.labels, loads))
    for weights in weighings.values():
        rooted[1].update((node, float(min(weight, 1e300))) for node, weight in weights.items())
    return next(filter(all, (charged, served)), rooted)
