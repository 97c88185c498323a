"""Rules that users wrote in Python, on node numbers and through components that merge."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from dcdsl.errors import SpecError
from dcdsl.kernels.arrays import NONE
from dcdsl.spec.syntax import Law

Summary: TypeAlias = tuple[tuple[Any, bool], ...]
"""For each option of a constraint, the state of a node set and whether the option accepts it."""

Summaries: TypeAlias = tuple[Summary, ...]
"""What each own constraint knows about one set of nodes."""

SECONDS_PER_MERGE = 5e-6
"""The nominal work of one constraint's merge and verdict."""


@dataclass(frozen=True)
class Option:
    """One way to pass a constraint: a summary of nodes that merges, and a verdict on it."""

    name: str
    law: Law
    summarise: Callable[[Sequence[int]], Any]
    merge: Callable[[Any, Any], Any]
    accepts: Callable[[Any], bool]


@dataclass(frozen=True)
class OwnConstraint:
    """A constraint that a component passes if any of its options accepts it."""

    options: tuple[Option, ...]
    originals: tuple[tuple[int, ...], ...] | None = None
    """For each node of a projected instance, the nodes of the network that it stands for."""

    def summarise(self, nodes: Sequence[int]) -> Summary:
        if self.originals is not None:
            nodes = [original for node in nodes for original in self.originals[node]]
        states = [option.summarise(nodes) for option in self.options]
        return tuple((s, bool(o.accepts(s))) for o, s in zip(self.options, states, strict=True))

    def merge(self, one: Summary, other: Summary) -> Summary:
        """Summarise the union of two disjoint sets. Raise `SpecError` if that breaks a law."""
        merged = []
        for option, left, right in zip(self.options, one, other, strict=True):
            state = option.merge(left[0], right[0])
            accepted = bool(option.accepts(state))
            _check_law(option, left[1] + right[1], accepted)
            merged.append((state, accepted))
        return tuple(merged)

    def holds(self, nodes: Sequence[int]) -> bool:
        return _passes(self.summarise(nodes))

    def renumbered(self, new_node: Sequence[int], count: int) -> OwnConstraint:
        originals: list[list[int]] = [[] for _ in range(count)]
        for node, target in enumerate(new_node):
            if target != NONE:
                originals[target] += (node,) if self.originals is None else self.originals[node]
        return replace(self, originals=tuple(map(tuple, originals)))


def blind_past(option: Option, count: int) -> Option:
    """Hide the nodes from `count` on. A set of only those passes, unless the law is monotone."""

    def summarise(nodes: Sequence[int]) -> tuple[Any, ...]:
        seen = [node for node in nodes if node < count]
        return (option.summarise(seen),) if seen else ()

    def merge(one: tuple[Any, ...], other: tuple[Any, ...]) -> tuple[Any, ...]:
        return (option.merge(*one, *other),) if one and other else one or other

    def accepts(state: tuple[Any, ...]) -> bool:
        return option.accepts(*state) if state else option.law != "monotone"

    return replace(option, summarise=summarise, merge=merge, accepts=accepts)


def _passes(summary: Summary) -> bool:
    return any(accepted for _, accepted in summary)


def _check_law(option: Option, accepted_halves: int, accepted: bool) -> None:
    if accepted_halves == 2 and not accepted:
        fault = "two disjoint sets satisfy it and their union does not"
    elif accepted_halves == 1 and option.law == "monotone" and not accepted:
        fault = "it is declared monotone, but a set satisfies it and a superset does not"
    elif accepted_halves == 1 and option.law == "proper" and accepted:
        fault = "it is declared proper, but a set and a subset satisfy it and the rest does not"
    else:
        return
    raise broken_law(option.name, fault)


def broken_law(name: str, fault: str) -> SpecError:
    return SpecError(
        f"The rule {name} breaks its law: {fault}. "
        "dcdsl.testing.check_laws finds the smallest such sets."
    )


def inconsistent(
    constraints: Sequence[OwnConstraint],
    fault: str = "its verdicts on different sets, or at different times, do not fit",
) -> SpecError:
    """Blame the user's rules for a dead end that the laws rule out."""
    assert constraints, f"A bug in dcdsl: {fault}."
    names = dict.fromkeys(option.name for some in constraints for option in some.options)
    return broken_law(" or ".join(names), fault)


def summarised(constraints: Sequence[OwnConstraint], nodes: Sequence[int]) -> Summaries:
    return tuple(constraint.summarise(nodes) for constraint in constraints)


def merged(constraints: Sequence[OwnConstraint], one: Summaries, other: Summaries) -> Summaries:
    """Summarise the union of two disjoint sets. Raise `SpecError` if that breaks a law."""
    return tuple(own.merge(*pair) for own, *pair in zip(constraints, one, other, strict=True))


def all_pass(summaries: Summaries) -> bool:
    return all(map(_passes, summaries))


def leader_in(parent: list[int], node: int) -> int:
    """Find the node's leader in a union-find forest, and shorten the way."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
