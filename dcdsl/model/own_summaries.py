"""Following rules of the user's own through components that merge."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from dcdsl.errors import SpecError
from dcdsl.model.own_rules import OwnConstraint, Summary, broken_law, passes

Summaries: TypeAlias = tuple[Summary, ...]
"""What each own constraint knows about one set of nodes."""

SECONDS_PER_MERGE = 5e-6
"""The nominal price of one constraint's merge and verdict."""


def summarised(constraints: Sequence[OwnConstraint], nodes: Sequence[int]) -> Summaries:
    return tuple(constraint.summarise(nodes) for constraint in constraints)


def merged(constraints: Sequence[OwnConstraint], one: Summaries, other: Summaries) -> Summaries:
    """Summarise the union of two disjoint sets. Raise `SpecError` if that breaks a law."""
    return tuple(
        constraint.merge(*pair) for constraint, *pair in zip(constraints, one, other, strict=True)
    )


def all_pass(summaries: Summaries) -> bool:
    return all(map(passes, summaries))


def broken_by_one_of(constraints: Sequence[OwnConstraint], fault: str) -> SpecError:
    """Blame the user's rules for a dead end that the laws rule out."""
    assert constraints, f"A bug in dcdsl: {fault}."
    names = dict.fromkeys(
        option.name for constraint in constraints for option in constraint.options
    )
    return broken_law(" or ".join(names), fault)


def leader_in(parent: list[int], node: int) -> int:
    """Find the node's leader in a union-find forest, and shorten the way."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
