"""What the adapters share."""

from __future__ import annotations

import importlib
import math
import re
from collections.abc import Hashable, Iterable, Sequence
from itertools import compress
from typing import Any

from dcdsl.errors import InputError
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.spec.values import plain_label
from dcdsl.tables.confidences import look_like_confidences
from dcdsl.tables.text import note

COST_NAMES = ("cost", "weight", "length")
_END_NAMES = (
    ("from", "to"),
    ("source", "target"),
    ("u", "v"),
    ("from_node", "to_node"),
    ("from_bus", "to_bus"),
    ("bus0", "bus1"),
    ("node1", "node2"),
    ("protein1", "protein2"),
)
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,200}\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_LIKE_A_NUMBER = re.compile(r"\W*\d")

_YES = ("true", "yes", "y", "1", "x", "existing")
_NO = ("false", "no", "n", "0", "", "new")


class MissingExtra(InputError, ImportError):
    """An optional dependency is not installed."""


def optional_module(name: str, extra: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MissingExtra(
            f"This needs {name.partition('.')[0]}, which could not be imported ({error}). "
            f'Install it with: pip install "dcdsl[{extra}]"'
        ) from error


def checked_solution(solution: Any) -> Solution[Any]:
    if not isinstance(solution, Solution):
        raise InputError(
            f"Expected the Solution that solve returns, not a {type(solution).__name__}."
        )
    return solution


def is_blank(value: object) -> bool:
    value = plain_label(value)
    return value is None or (isinstance(value, float) and math.isnan(value))


def is_yes(value: object, owner: str) -> bool:
    """Read the mark of an existing edge. The text "no" must not count as true."""
    value = plain_label(value)
    if is_blank(value) or (isinstance(value, int | float) and value in (0, 1)):
        return bool(value == 1)
    if isinstance(value, str) and (word := value.strip().lower()) in (*_YES, *_NO):
        return word in _YES
    raise InputError(f"{owner} is marked as existing with {value!r:.80}. Write True or False.")


def spelled_as(wanted: str, names: Iterable[Hashable]) -> Hashable | None:
    """Return the name that is `wanted` in any letter case."""
    found = [name for name in names if isinstance(name, str) and name.strip().lower() == wanted]
    return wanted if wanted in found else next(iter(found), None)


def end_names(names: Sequence[Hashable]) -> tuple[Hashable, Hashable] | None:
    """Return the first of the usual pairs of names for an edge's ends."""
    pairs = ((spelled_as(u, names), spelled_as(v, names)) for u, v in _END_NAMES)
    return next((pair for pair in pairs if None not in pair), None)


def listed(names: Iterable[object]) -> str:
    every = [repr(name)[:40] for name in names]
    return ", ".join([*every[:30], "..."] if len(every) > 30 else every) or "none"


def cost_key(names: Sequence[Hashable], kind: str) -> Hashable:
    """Return the one name among these that usually holds a cost."""
    found = [name for usual in COST_NAMES if (name := spelled_as(usual, names)) is not None]
    if len(found) != 1:
        raise InputError(
            f"Cannot tell which {kind} holds the cost, among {listed(found or names)}. "
            "Name it with cost=."
        )
    return found[0]


def number_in(value: Any) -> Any:
    """Read text that is a plain number. Anything else stays as it is."""
    if not (isinstance(value, str) and _NUMBER.fullmatch(text := value.strip())):
        return value
    return int(text) if text.isdecimal() else float(text)


def is_number_as_text(value: object) -> bool:
    """Tell text that may be a number in some style, such as "4,5" or "9 km"."""
    return isinstance(value, str) and _LIKE_A_NUMBER.match(value) is not None


def note_guessed_cost(key: Hashable, costs: Sequence[Any], rivals: Sequence[Hashable]) -> None:
    """Say what became the cost, where other numbers could have or these look like confidences."""
    if spelled_as("cost", [key]) is not None:
        return
    if spelled_as("weight", [key]) is not None and look_like_confidences(costs):
        note(
            f"{key!r} was taken for the cost. If it is a confidence, where more is better, make "
            f"a cost such as 1 - p of it. Otherwise pass cost={key!r}."
        )
    elif rivals:
        note(f"{key!r} was taken for the cost, and not {listed(rivals)}. Choose with cost=.")


def note_unused_existing(key: Hashable | None, marks: Iterable[object]) -> None:
    """The command takes a column of this name by itself, so its absence here would surprise."""
    texts = (str(plain_label(mark)).strip().lower() for mark in marks if not is_blank(mark))
    if key is not None and any(text not in (*_NO, "0.0") for text in texts):
        note(f"{key!r} is not used. If it marks edges that are built, pass existing={key!r}.")


def with_marked(network: Network[Any], is_existing: Sequence[bool]) -> Network[Any]:
    built = list(compress(network.edge_ids, is_existing)) if any(is_existing) else None
    return network.with_existing(built) if built else network
