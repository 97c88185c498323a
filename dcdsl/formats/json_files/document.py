"""Strict JSON in, tidy JSON out, and the envelope that names a format and its version."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from dcdsl.errors import InputError
from dcdsl.tables import limits

VERSION = 3
"""Raise it for any new key or kind of value, and keep reading every earlier version.

A file gets the earliest version that can hold it. Later versions only add keys, so an earlier file
is read as one that has none of them.
"""
FIRST_VERSION_OF = {"leaves": 2, "prices": 2, "required": 3, "demands": 3}
JSON_SUFFIXES = (".json", ".geojson")

_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{]|\[[\s\d,]*\]\s*\Z)')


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


def require_version(version: int, value: dict[str, Any]) -> None:
    for key, first in FIRST_VERSION_OF.items():
        if version < first and key in value:
            needs = f'the key "{key}" needs "version": {first}'
            raise Malformed(f"{needs}, and the file has version {version}")


def require_keys(value: Any, required: Collection[str], optional: Collection[str] = ()) -> None:
    """An unknown key is an error, since a misspelled one would change the problem unseen."""
    if not isinstance(value, dict):
        raise Malformed(f"expected an object, not {brief(value)}")
    for key in value:
        if key not in required and key not in optional and key != "comment":
            known = ", ".join(map(brief, [*required, *optional, "comment"]))
            raise Malformed(f"there is no key {brief(key)}. The keys here are {known}")
    for key in required:
        if key not in value:
            raise Malformed(f'the key "{key}" is missing')


def as_list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise Malformed(f"expected a list, not {brief(value)}")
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
