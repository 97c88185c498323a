"""Numbers and marks as people write them, in the cells of a table or as the values of a frame.

A whole column decides what its commas and points mean.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, NoReturn, TypeAlias

from dcdsl.errors import InputError
from dcdsl.spec.values import plain_label, plain_number
from dcdsl.tables.grid import StoredNumber
from dcdsl.tables.limits import MAX_NUMBER

Mark: TypeAlias = Literal[".", ","]
Fail: TypeAlias = Callable[[int, str], NoReturn]
"""Reports a cause for the cell at a position."""

_LONGEST = 100
_EXACT_FLOATS = 2.0**53
_EXACT_DIGITS = 15
_MINUS = "\u2212\u2012\u2013\u2014\u2010\u2011\ufe63\uff0d"
_GROUPERS = "\u00a0\u202f\u2009\u2007'\u2019"
_SPELLINGS = dict.fromkeys(_MINUS, "-") | dict.fromkeys(_GROUPERS, " ")
_SPELLINGS |= {
    chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,"
}  # East Asian, full width
_CURRENCY = re.compile(r" ?([$€£¥₪₹]) ?")
_NO_CENTS = re.compile(r"(\d[.,])--?(?=$| ?[$€£])")
_BEYOND_DIGITS = re.compile(r"[^0-9\n]")
_STYLES = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}([ {other}])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?"
        rf"|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}(?:[{mark}]\d*)?"  # India's 12,34,567
        rf"|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_MISFITS = {
    mark: re.compile(
        rf"\n(?!(?:[1-9]\d{{0,2}}+(?:[{other}]\d\d\d)++|\d++)(?:[{mark}]\d*+)?$"
        rf"|(?:{_STYLES[mark].pattern})$)",
        re.ASCII | re.MULTILINE,
    )
    for mark, other in (".,", ",.")
}
"""Finds a line that is no number in a style. The commonest forms are tried first."""
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,200}\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_LIKE_A_NUMBER = re.compile(r"\W*\d")
_ANSWERS = {
    **dict.fromkeys(("1", "yes", "y", "true", "x", "existing"), True),
    **dict.fromkeys(("0", "no", "n", "false", "", "new"), False),
}


def is_number(cell: str) -> bool:
    plain = _CURRENCY.sub("", _plain(cell.strip()))
    return any(style.fullmatch(plain) for style in _STYLES.values())


def parse_column(
    cells: Sequence[str], decimal: Mark | None, settle: Callable[[int], Mark], fail: Fail
) -> list[float]:
    """Return ints for whole numbers and floats for the rest.

    `settle` is asked, with a position, when no cell shows whether "1,234" is about 1 or 1000.
    """
    if (numbers := _in_bulk(cells, decimal)) is not None:
        return numbers
    first_position = dict(zip(reversed(cells), range(len(cells) - 1, -1, -1), strict=True))
    typed = {cell for cell in cells if type(cell) is not StoredNumber}
    positions = sorted(map(first_position.__getitem__, typed))
    plain = _without_currency(cells, positions, fail)
    mark = decimal or _decimal_mark(cells, plain, settle, fail)
    style, values = _STYLES[mark], {}
    for position, text in plain.items():
        if not style.fullmatch(text):
            rule = f" with the decimal mark {mark!r}" if is_number(text) else ""
            fail(position, f"{cells[position][:40]!r} is not a number{rule}")
        values[cells[position]] = plain_value(_digits(text, mark))
    numbers = [plain_value(cell) if type(cell) is StoredNumber else values[cell] for cell in cells]
    for position, number in enumerate(numbers):
        if not abs(number) < MAX_NUMBER:
            fail(position, f"{cells[position][:40]!r} is too large. Use a larger unit")
    return numbers


def _in_bulk(cells: Sequence[str], decimal: Mark | None) -> list[float] | None:
    """Convert a column that fits one style throughout and leaves no doubt about it."""
    joined = _unified("\n".join(cells))
    longest = max(map(len, cells), default=0)
    if joined.count("\n") != len(cells) - 1 or longest > _LONGEST:
        return None
    if not _BEYOND_DIGITS.search(joined):
        return list(map(int, cells))
    marks: list[Mark] = [decimal] if decimal else [".", ","]
    fitting = [mark for mark in marks if not _MISFITS[mark].search("\n" + joined)]
    is_in_doubt = len(fitting) > 1 and ("." in joined or "," in joined)
    if not fitting or is_in_doubt:
        return None
    if ("," in joined or "," in fitting) and StoredNumber in map(type, cells):
        return None  # a stored number's point says nothing of the cells that were typed as text
    texts = _digits(joined, fitting[0]).split("\n")
    if longest <= _EXACT_DIGITS and "e" not in joined and "E" not in joined:
        return [int(number) if number.is_integer() else number for number in map(float, texts)]
    numbers = list(map(plain_value, texts))
    return numbers if max(map(abs, numbers)) < MAX_NUMBER else None


def _digits(text: str, mark: Mark) -> str:
    return text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")


def _unified(text: str) -> str:
    """Unify the spellings of digits, of minus and of the gap between thousands."""
    for odd, plain in _SPELLINGS.items():
        text = text.replace(odd, plain)
    return text


def _without_currency(cells: Sequence[str], positions: list[int], fail: Fail) -> dict[int, str]:
    plain, currency = {}, None
    for position in positions:
        text = _plain(cells[position])
        if found := _CURRENCY.search(text):
            currency = currency or found[1]
            if found[1] != currency:
                fail(position, f"{cells[position]!r} is in another currency than {currency}")
            if not text[: found.start()].strip("+-") or found.end() == len(text):
                text = text[: found.start()] + text[found.end() :]
        plain[position] = text
    return plain


def _decimal_mark(
    cells: Sequence[str], plain: dict[int, str], settle: Callable[[int], Mark], fail: Fail
) -> Mark:
    witnesses: dict[Mark, int] = {}
    doubtful = None
    for position, text in plain.items():
        as_point, as_comma = _STYLES["."].fullmatch(text), _STYLES[","].fullmatch(text)
        if not (as_point or as_comma):
            fail(position, f"{cells[position][:40]!r} is not a number")
        elif not (as_point and as_comma):
            witnesses.setdefault("." if as_point else ",", position)
        elif doubtful is None and ("." in text or "," in text):
            doubtful = position
    if len(witnesses) > 1:
        earlier, later = witnesses.values()
        fail(
            later,
            f"{cells[later]!r} uses comma and point otherwise than {cells[earlier]!r} above it. "
            "Write the whole column in one style",
        )
    return next(iter(witnesses), None) or ("." if doubtful is None else settle(doubtful))


def _plain(cell: str) -> str:
    """Also read the minus of accountants, who write (5) or 5-. The price 5,- has no minus."""
    text = _unified(cell) if len(cell) <= _LONGEST else ""
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    if "-" in text:
        text = _NO_CENTS.sub(r"\g<1>0", text)
    return "-" + text[:-1] if text.endswith("-") else text


def plain_value(text: str) -> float:
    if text.isdecimal():
        return int(text)
    number = float(text)
    if not number.is_integer():
        return number
    if text.lstrip("+-").isdecimal():
        return int(text)
    return int(number) if abs(number) < _EXACT_FLOATS else number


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
