"""Strict JSON in and tidy JSON out: the envelope, and labels and numbers with their types kept."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from typing import Any, TypeVar

from dcdsl.errors import InputError
from dcdsl.spec.values import Exact, in_stable_order, plain_label
from dcdsl.tables import limits

T = TypeVar("T")

VERSION = 3
"""Raise it for any new key or kind of value, and keep reading every earlier version.

A file gets the earliest version that can hold it. Later versions only add keys, so an earlier file
is read as one that has none of them.
"""
FIRST_VERSION_OF = {"leaves": 2, "prices": 2, "required": 3, "demands": 3, "parcels": 3}
JSON_SUFFIXES = (".json", ".geojson")

_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{]|\[[\s\d,]*\]\s*\Z)')
_FRACTION = re.compile(r"-?[0-9]{1,4000}(/[1-9][0-9]{0,3999})?")
_LARGEST = 1e300
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


class Malformed(Exception):
    """A fault in a parsed document. Each level that it passes adds its step to the path."""

    def __init__(self, cause: str, *path: str | int) -> None:
        super().__init__(cause)
        self.cause, self.path = cause, path

    def under(self, *steps: str | int) -> Malformed:
        return Malformed(self.cause, *steps, *self.path)

    def in_file(self, name: str) -> InputError:
        steps = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path)
        place = f"{name}, at {steps.removeprefix('.')[:200]}" if steps else name
        return InputError(f"{place}: {self.cause}{'.' * (not self.cause.endswith(('.', '?')))}")


def looks_like_json(text: str) -> bool:
    return _OPENING.match(text) is not None


def parse_json(text: str, name: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        is_cut_off = not text[error.pos :].strip() or error.msg.startswith("Unterminated")
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}).{' The file may be cut off.' if is_cut_off else ''}"
        ) from None
    except Malformed as fault:
        raise fault.in_file(name) from None
    except RecursionError:
        raise limits.FileTooLarge(f"{name}: its nesting is past the limit.") from None
    except ValueError:
        raise limits.FileTooLarge(f"{name}: a number has thousands of digits.") from None


def require_format(document: Any, kind: str) -> int:
    """Return the file's version."""
    found = document.get("format") if isinstance(document, dict) else None
    if found != kind:
        raise Malformed(
            f'expected an object with "format": "{kind}" and "version": 1'
            + ("" if found is None else f", not the format {brief(found)}")
        )
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise Malformed(f"expected a whole number from 1 up, not {brief(version)}", "version")
    if version > VERSION:
        raise Malformed(
            f"the file has format version {brief(version)}, and this release reads versions up to "
            f"{VERSION}. Upgrade dcdsl"
        )
    return version


def as_list(value: Any, *path: str) -> list[Any]:
    if not isinstance(value, list):
        raise Malformed(f"expected a list, not {brief(value)}", *path)
    return value


def brief(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value):,}"
    return "an object" if isinstance(value, dict) else json.dumps(value, ensure_ascii=False)[:60]


def document_bytes(document: Mapping[str, Any]) -> bytes:
    """Give each key a line, and each row of a list, so that files diff well."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    members = []
    for key, value in document.items():
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            rows = ",\n    ".join(map(encode, value))
            members.append(f"  {encode(key)}: [\n    {rows}\n  ]")
        else:
            members.append(f"  {encode(key)}: {encode(value)}")
    # A lone surrogate has no UTF-8, and this handler writes its JSON escape.
    return ("{\n" + ",\n".join(members) + "\n}\n").encode("utf-8", "backslashreplace")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise Malformed(f"an object has the key {brief(key)} twice")
    return members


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


def each_from_json(value: Any, convert: Callable[[Any], T], *path: str) -> list[T]:
    converted: list[T] = []
    items = as_list(value, *path)
    try:
        for item in items:
            converted.append(convert(item))
    except Malformed as fault:
        raise fault.under(*path, len(converted)) from None
    return converted


def member(owner: dict[str, Any], key: str, convert: Callable[[Any], T]) -> T:
    try:
        return convert(owner[key])
    except Malformed as fault:
        raise fault.under(key) from None


def ids_from_json(value: Any) -> list[int]:
    return each_from_json(value, id_from_json)


def id_from_json(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise Malformed(f"expected an edge id, a whole number from 0 up, not {brief(value)}")
    return value
