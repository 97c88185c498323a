"""Words for messages: counts, and help with a label that the network lacks."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import fields
from textwrap import indent
from typing import Any

from dcdsl.spec.values import written

DIGITS = 10
"""Of a cost or a bound. A bound allows for float error in the digits after these."""

_MOST_COMPARED = 200_000
_MOST_NAMED = 100

_MOST_PRINTED = 20


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def all_named(labels: Sequence[object]) -> str:
    """List labels in full, short of a number that nobody would read."""
    named = ", ".join(f"{label!r:.80}" for label in labels[:_MOST_NAMED])
    rest = len(labels) - _MOST_NAMED
    return f"{named} and {rest:,} more" if rest > 0 else named


def missing_node(label: object, labels: Sequence[Hashable], among: Iterable[object] = ()) -> str:
    """Return the end of a sentence that names the missing node and the likeliest fix.

    It also lists whatever else is missing `among` the nodes that came with this one.
    """
    known = set(labels)
    lacking = list(dict.fromkeys(n for n in among if isinstance(n, Hashable) and n not in known))
    every = f" In all, {len(lacking):,} are missing: {all_named(lacking)}." * (len(lacking) > 1)
    return f"node {label!r}, which is not in the network. {_hint(label, labels)}{every}"


def _hint(label: object, labels: Sequence[Hashable]) -> str:
    by_text = {str(known): known for known in reversed(labels)}
    if str(label) in by_text:
        twin = by_text[str(label)]
        return (
            f"The network has {twin!r} of type {type(twin).__name__}, and this is of type "
            f"{type(label).__name__}: use one type for both."
        )
    isolated = "If no edge touches it, add it with Network.from_edges(..., nodes=[...])."
    numbers = [known for known in labels if isinstance(known, int | float)]
    if isinstance(label, int | float) and numbers:
        with suppress(OverflowError):  # a huge int beside a float
            nearest = min(numbers, key=lambda known: abs(known - label))
            return f"The nearest label is {nearest!r}. {isolated}"
    folded = {text.casefold(): text for text in list(by_text)[-_MOST_COMPARED:]}
    if close := difflib.get_close_matches(str(label).strip().casefold()[:200], folded, n=1):
        return f"Did you mean {by_text[folded[close[0]]]!r}? {isolated}"
    return isolated


def shown(number: float) -> str:
    """Format a number for people, without float noise."""
    if isinstance(number, float) and 10**DIGITS <= abs(number) < 1e15:
        number = round(number)
    return f"{number:,}" if isinstance(number, int) else f"{number:,.{DIGITS}g}"


def fields_shown(record: Any) -> str:
    """Give a dataclass's usual `repr`, without float noise."""
    members = (f"{f.name}={written(getattr(record, f.name), DIGITS)}" for f in fields(record))
    return f"{type(record).__name__}({', '.join(members)})"


def printable(text: object) -> str:
    """Spell out control characters, with which a label could drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def first_of(items: Sequence[object], noun: str) -> str:
    lines = list(map(str, items[:_MOST_PRINTED]))
    if len(items) > _MOST_PRINTED:
        lines.append(f"...{len(items) - _MOST_PRINTED:,} more {noun}".rstrip())
    return "\n".join(lines)


def listing(heading: str, items: Sequence[object]) -> str:
    return f"{heading}:\n{indent(first_of(items, ''), '  ')}"
