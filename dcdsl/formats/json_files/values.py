"""Labels and numbers in JSON, with their Python types kept."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import Any, TypeVar

from dcdsl.errors import InputError
from dcdsl.formats.json_files.document import Malformed, as_list, brief
from dcdsl.spec.values import Exact, in_stable_order, plain_label
from dcdsl.tables import limits

T = TypeVar("T")

_FRACTION = re.compile(r"-?[0-9]{1,4000}(/[1-9][0-9]{0,3999})?")
_LARGEST = 1e300
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


def label_to_json(label: Any, depth: int = 0) -> Any:
    """A tuple becomes a list. What JSON lacks becomes an object whose one key names its type."""
    if type(label) in (str, int):
        return label
    label = plain_label(label)
    if isinstance(label, tuple | frozenset):
        limits.require_at_most(limits.MAX_LABEL_NESTING, depth + 1, "levels", "A label")
        parts = [label_to_json(part, depth + 1) for part in in_stable_order(label)]
        return parts if isinstance(label, tuple) else {"frozenset": parts}
    if isinstance(label, float) and math.isinf(label):
        return {"float": repr(label)}
    if isinstance(label, Fraction):
        return number_to_json(label)
    if label is None or (isinstance(label, str | int | float) and label == label):
        return label
    raise InputError(
        f"JSON cannot hold the label {label!r:.80}, of type {type(label).__name__}. "
        "Use strings, numbers, booleans, None, or tuples and frozensets of those."
    )


def label_from_json(value: Any, depth: int = 0) -> Hashable:
    match value:
        case str() | int() | None:
            return value
        case float() if math.isfinite(value):
            return value
        case list():
            if depth >= limits.MAX_LABEL_NESTING:
                raise Malformed(f"a label's nesting is past the limit of {depth} levels")
            return tuple(label_from_json(part, depth + 1) for part in value)
        case {"frozenset": list(parts)} if len(value) == 1:
            members: Any = label_from_json(parts, depth)
            return frozenset(members)
        case {"float": str(text)} if len(value) == 1 and text in _INFINITIES:
            return _INFINITIES[text]
        case {"fraction": _}:
            return number_from_json(value)
    raise Malformed(
        f"expected a label, not {brief(value)}. Write a string, a finite number, a list for a "
        'tuple, or {"frozenset": [...]}'
    )


def number_to_json(number: Exact) -> Any:
    return {"fraction": str(number)} if isinstance(number, Fraction) else number


def number_from_json(value: Any) -> Exact:
    number = value
    if isinstance(value, dict) and len(value) == 1:
        text = value.get("fraction")
        number = Fraction(text) if isinstance(text, str) and _FRACTION.fullmatch(text) else None
    if type(number) not in (int, float, Fraction):
        raise Malformed(
            f'expected a number, such as 2.5 or {{"fraction": "1/3"}}, not {brief(value)}'
        )
    if not abs(number) < _LARGEST:
        raise Malformed(f"expected a finite number below {_LARGEST:g}, not {brief(value)}")
    exact: Exact = number
    return exact


def each_from_json(value: Any, convert: Callable[[Any], T]) -> list[T]:
    converted: list[T] = []
    items = as_list(value)
    try:
        for item in items:
            converted.append(convert(item))
    except Malformed as fault:
        raise fault.under(len(converted)) from None
    return converted


def member(owner: dict[str, Any], key: str, convert: Callable[[Any], T]) -> T:
    try:
        return convert(owner[key])
    except Malformed as fault:
        raise fault.under(key) from None


def row_from_json(value: Any, *parts: str) -> list[Any]:
    if not isinstance(value, list) or len(value) != len(parts):
        raise Malformed(f"expected [{', '.join(parts)}], not {brief(value)}")
    return value


def labels_from_json(value: Any) -> list[Hashable]:
    return each_from_json(value, label_from_json)


def ids_from_json(value: Any) -> list[int]:
    return each_from_json(value, id_from_json)


def id_from_json(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise Malformed(f"expected an edge id, a whole number from 0 up, not {brief(value)}")
    return value


def amounts_from_json(value: Any) -> dict[Hashable, Exact]:
    """Read [node, number] rows. Where all labels are strings, an object will do."""

    def pair(row: Any) -> tuple[Hashable, Exact]:
        node, number = row_from_json(row, "node", "number")
        return label_from_json(node), number_from_json(number)

    if isinstance(value, dict):
        return {node: member(value, node, number_from_json) for node in value}
    return distinct_nodes(each_from_json(value, pair))


def distinct_nodes(pairs: list[tuple[Hashable, T]]) -> dict[Hashable, T]:
    by_node: dict[Hashable, T] = {}
    for position, (node, value) in enumerate(pairs):
        if node in by_node:
            raise Malformed(f"node {node!r:.80} is listed twice", position)
        by_node[node] = value
    return by_node
