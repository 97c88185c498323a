"""Following rules of the user's own through components that merge."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from dcdsl.errors import SpecError
from dcdsl.model.own_rules import OwnTest, Summary, broken_law, passes

Summaries: TypeAlias = tuple[Summary, ...]
"""What each own test knows about one set of nodes."""

SECONDS_PER_MERGE = 5e-6
"""The nominal price of one test's merge and verdict."""


def summarised(tests: Sequence[OwnTest], nodes: Sequence[int]) -> Summaries:
    return tuple(test.summarise(nodes) for test in tests)


def merged(tests: Sequence[OwnTest], one: Summaries, other: Summaries) -> Summaries:
    """Summarise the union of two disjoint sets. Raise `SpecError` if that breaks a law."""
    return tuple(test.merge(*pair) for test, *pair in zip(tests, one, other, strict=True))


def all_pass(summaries: Summaries) -> bool:
    return all(map(passes, summaries))


def broken_by_one_of(tests: Sequence[OwnTest], fault: str) -> SpecError:
    """Blame the user's rules for a dead end that the laws rule out."""
    assert tests, f"A bug in dcdsl: {fault}."
    names = dict.fromkeys(option.name for test in tests for option in test.options)
    return broken_law(" or ".join(names), fault)


def leader_in(parent: list[int], node: int) -> int:
    """Find the node's leader in a union-find forest, and shorten the way."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
