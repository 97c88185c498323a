"""The values of a frame, a graph or a layer, which mean what they would in a table's cells."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from dcdsl.errors import InputError
from dcdsl.spec.values import plain_label, plain_number
from dcdsl.tables.numbers import Fail, Mark, parse_column

_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,200}\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_LIKE_A_NUMBER = re.compile(r"\W*\d")
_ANSWERS = {
    **dict.fromkeys(("1", "yes", "y", "true", "x", "existing"), True),
    **dict.fromkeys(("0", "no", "n", "false", "", "new"), False),
}


def is_blank(value: object) -> bool:
    value = plain_label(value)
    return value is None or (isinstance(value, float) and math.isnan(value))


def yes_or_no(value: object) -> bool | None:
    """Give None for what is neither. 1.0 is a yes, as is the 0.9999999 of an integer program."""
    word = "" if is_blank(value) else str(plain_label(value)).strip().casefold()
    with suppress(ValueError, OverflowError):
        if word not in _ANSWERS and abs(float(word) - (nearest := round(float(word)))) < 1e-5:
            word = str(nearest)
    return _ANSWERS.get(word)


def is_yes(value: object, owner: str) -> bool:
    """Read the mark of an existing edge. The text "no" must not count as true."""
    if (answer := yes_or_no(value)) is None:
        shown = repr(plain_label(value))
        raise InputError(f"{owner} is marked as existing with {shown:.80}. Write True or False.")
    return answer


def number_in(value: Any) -> Any:
    """Read text that is a plain number. Anything else stays as it is."""
    if not (isinstance(value, str) and _NUMBER.fullmatch(text := value.strip())):
        return value
    return int(text) if text.isdecimal() else float(text)


def is_number_as_text(value: object) -> bool:
    """Tell text that may be a number in some style, such as "4,5" or "9 km"."""
    return isinstance(value, str) and _LIKE_A_NUMBER.match(value) is not None


def is_plain_number(value: object) -> bool:
    return not isinstance(value, bool) and plain_number(value) is not None


def may_be_number(value: object) -> bool:
    return is_number_as_text(value) or is_plain_number(value)


def columns_of(records: Iterable[Mapping[Any, Any]]) -> dict[Hashable, list[Any]]:
    """Gather the values of each key. A record that lacks the key leaves no gap."""
    columns = defaultdict(list)
    for record in records:
        for key, value in record.items():
            columns[key].append(value)
    return dict(columns)


def numbers_in(
    values: Sequence[Any],
    decimal: Mark | None,
    fail: Fail,
    advice: str = "Give --decimal comma or --decimal point",
) -> list[Any]:
    """Read the text in a column as numbers, and blank text as None. Other values stay."""
    found: list[Any] = [v.strip() or None if isinstance(v, str) else v for v in values]
    places = [at for at, value in enumerate(found) if isinstance(value, str)]
    cells = [found[at] for at in places]

    def settle(_: int) -> Mark:
        for at in (at for at in places if "," in found[at]):
            fail(at, f"{found[at]!r} is ambiguous. {advice}")
        return "."

    numbers = parse_column(cells, decimal, settle, lambda at, cause: fail(places[at], cause))
    for at, number in zip(places, numbers, strict=True):
        found[at] = number
    return found
