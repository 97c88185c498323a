"""Naming, all at once, the nodes that a network lacks."""

from __future__ import annotations

from collections.abc import Sequence

_MOST_NAMED = 100


def all_named(labels: Sequence[object]) -> str:
    """List labels in full, short of a number that nobody would read."""
    named = ", ".join(f"{label!r:.80}" for label in labels[:_MOST_NAMED])
    rest = len(labels) - _MOST_NAMED
    return f"{named} and {rest:,} more" if rest > 0 else named
