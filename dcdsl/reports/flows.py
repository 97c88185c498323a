"""Whom a plan supplies from where, and what each of its edges then carries."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

from dcdsl.model.solution import Solution
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts

T = TypeVar("T")

_DIGITS = 12
"""Of a sum of floats. Those beyond are noise."""


class Needs(NamedTuple):
    """The sources, each with its supply or else 1, and the customers, each with its load."""

    sources: Mapping[Hashable, float]
    loads: Mapping[Hashable, float]
    noun: str
    """What a customer is called."""
    measure: str = ""
    """What a load is: "demand", "weight", or nothing where each customer counts 1."""
    has_supplies: bool = False
    lacking: Sequence[Hashable] = ()
    """The customers whose layer gives no demand, though it does for others."""


class Flow(NamedTuple):
    """A chosen edge, in the direction of flow. With no source, as given and with no numbers."""

    start: Hashable
    end: Hashable
    amount: float | None
    distance: float | None
    """The farthest that the flow has come, from a source to `end`."""
    rank: int = 0
    """It is higher than that of every edge that feeds it."""


def needs_of(solution: Solution[Any], demands: Mapping[Hashable, float]) -> Needs:
    """Amounts of different kinds do not add up, so the first kind below that the spec has counts.

    `demands` are those that a map gives its sites.
    """
    rules = list(syntax.built_in_rules(solution.spec.expression))
    for rule in rules:
        if rule.roles.demands and isinstance(rule.condition.counted, Amounts):
            return Needs(rule.roles.supplies, rule.roles.demands, "customer", "demand", True)
    roles, everyone = syntax.roles_in(solution.spec.expression), solution.network.nodes
    sources = roles.supplies if roles.demands else roles.roots
    if not roles.demands and roles.weights and (sources or not roles.terminals):
        is_count = all(weight == 1 for weight in roles.weights.values())
        return Needs(sources, roles.weights, "site", "" if is_count else "weight")
    if customers := roles.demands or roles.members or ({} if sources else roles.terminals):
        noun = "customer" if roles.demands else "site" if sources else "terminal"
        lacking = [node for node in customers if node not in demands]
        if len(lacking) == len(customers):
            return Needs(sources, customers, noun)
        loads = {node: demands.get(node, 0) for node in customers}
        return Needs(sources, loads, noun, "demand", lacking=lacking)
    counts_nodes = any(rule.condition.counted is None for rule in rules)
    return Needs(sources, dict.fromkeys(everyone if counts_nodes else (), 1), "node")


def flows_of(solution: Solution[Any], needs: Needs, lengths: Sequence[float] | None) -> list[Flow]:
    """Where a tree has several sources, each gives its share by its supply.

    Required edges may close a ring, which is then taken to be open at one edge.
    """
    flows = [Flow(u, v, None, None) for u, v, _ in solution.edges]
    unserved = solution.unserved
    for top, steps in _trees(solution.edges, needs.sources) if needs.sources else ():
        nodes = [top, *(node for _, node, _ in steps)]
        taken = {n: _exact(0 if n in unserved else needs.loads.get(n, 0)) for n in nodes}
        given = {n: _exact(needs.sources.get(n, 0)) for n in nodes}
        for parent, node, _ in reversed(steps):
            taken[parent] += taken[node]
            given[parent] += given[node]
        net = {
            n: difference(float(taken[n]), given[n] / given[top] * float(taken[top])) for n in nodes
        }
        # A path along the flow first climbs towards the top, and then only descends.
        climbing = [(node, parent, at, -net[node]) for parent, node, at in steps if net[node] < 0]
        falling = [(parent, node, at, net[node]) for parent, node, at in steps if net[node] >= 0]
        come = dict.fromkeys(nodes, 0.0)
        for rank, (start, end, at, amount) in enumerate((*reversed(climbing), *falling)):
            distance = come[start] + (lengths[at] if lengths else 0)
            if amount or not given[end]:  # nothing comes through an idle edge between two sources
                come[end] = max(come[end], distance)
            flows[at] = Flow(start, end, amount, denoised(distance) if lengths else None, rank)
    return flows


def denoised(amount: float) -> float:
    return amount if amount % 1 == 0 else float(f"{amount:.{_DIGITS}g}")


def total(amounts: Iterable[Any]) -> float:
    listed = list(amounts)
    return sum(listed) if set(map(type, listed)) <= {int} else denoised(math.fsum(listed))


def difference(one: float, other: float) -> float:
    """Subtract, and keep no more decimals than the larger number can vouch for."""
    if not other or one % 1 == other % 1 == 0:
        return denoised(one - other)
    return round(one - other, _DIGITS - 1 - math.floor(math.log10(max(one, other)))) + 0.0


def grouped(pairs: Iterable[tuple[T, Any]]) -> dict[Any, list[T]]:
    """List the items of (item, key) by their key."""
    groups: dict[Any, list[T]] = {}
    for item, key in pairs:
        groups.setdefault(key, []).append(item)
    return groups


def _exact(amount: float) -> int | Fraction:
    """A flow decides a size, so no error may build up along a line."""
    return int(amount) if amount == int(amount) else Fraction(amount)


def _trees(
    edges: Sequence[tuple[Hashable, Hashable, float]], sources: Mapping[Hashable, float]
) -> Iterator[tuple[Hashable, list[tuple[Hashable, Hashable, int]]]]:
    """Walk each part that has a source from there, in steps of (parent, node, edge)."""
    arcs = grouped(((w, at), n) for at, (u, v, _) in enumerate(edges) for n, w in ((u, v), (v, u)))
    unseen = set(arcs)
    for top in sources:
        if top in unseen:
            unseen.remove(top)
            order, steps = [top], []
            for parent in order:
                for node, at in arcs[parent]:
                    if node in unseen:
                        unseen.remove(node)
                        order.append(node)
                        steps.append((parent, node, at))
            yield top, steps
