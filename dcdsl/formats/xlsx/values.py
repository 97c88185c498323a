"""From what a cell stores to the text that its owner sees."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import IO, NamedTuple, TypeAlias

from dcdsl.formats.xlsx.markup import Scanner, elements_of
from dcdsl.tables.grid import StoredNumber, StoredOther

Reader: TypeAlias = Callable[[str], str]

_DATE_IDS = (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))
_BUILT_IN_FORMATS = dict.fromkeys(map(str, _DATE_IDS), "d")
"""Those that matter here: dates and times, with the East Asian ones."""
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?!h+\]|m+\]|s+\])[^\]]*\]', re.I)
_DATE_LETTER = re.compile("[dmyhs]", re.I)
_LONGEST_FORMAT = 255
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_PLAIN_STRING = re.compile(r'<si><t(?: xml:space="preserve")?>([^<]*+)</t></si>')
_EXACT_DIGITS = 15


class Values(NamedTuple):
    """What the sheets of a workbook share."""

    strings: Sequence[str]
    formats: Sequence[str]
    """The number format of each style."""
    day_zero: datetime
    wants_recalculation: bool
    """The program that wrote the workbook does not vouch for the values of its formulas."""

    def reader(self, kind: str, style: str) -> Reader:
        """Return what reads the cells that have this type and style."""
        if kind == "s":
            return self._shared_string
        if kind == "b":
            return lambda stored: "TRUE" if int(stored) else "FALSE"
        if kind in ("d", "e"):
            return StoredOther
        if kind != "n":
            return unescaped
        shown_as = self.formats[int(style)] if 0 <= int(style) < len(self.formats) else ""
        if _DATE_LETTER.search(_LITERALS.sub("", shown_as).partition(";")[0]):
            return self._date
        # The format "000" shows 7 as 007, and that is the label which its owner sees.
        return partial(_padded, len(shown_as)) if set(shown_as) == {"0"} else _number

    def _shared_string(self, stored: str) -> str:
        if (position := int(stored)) < 0:
            raise ValueError(f"there is no string {position}")
        return self.strings[position]

    def _date(self, stored: str) -> str:
        try:
            moment = self.day_zero + timedelta(seconds=round(float(stored) * 86_400))
        except OverflowError:
            return StoredOther(stored)
        return StoredOther(str(moment).removesuffix(" 00:00:00"))


class _Strings(Scanner):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []

    def close(self, name: str) -> None:
        if name == "si":
            self.found.append(self.take_text())


def shared_strings(file: IO[bytes]) -> list[str]:
    strings = _Strings()
    for groups in strings.scan(file, "si", _PLAIN_STRING):
        strings.found += groups[0] if groups else ()
    return list(map(unescaped, strings.found))


def number_formats(file: IO[bytes]) -> list[str]:
    elements = elements_of(file, "numFmt", "xf")
    codes = _BUILT_IN_FORMATS | {
        attributes["numFmtId"]: attributes.get("formatCode", "")[:_LONGEST_FORMAT]
        for parent, _, attributes in elements
        if parent == "numFmts"
    }
    styles = (attributes for parent, _, attributes in elements if parent == "cellXfs")
    return [codes.get(style.get("numFmtId", "0"), "") for style in styles]


def escaped(text: str) -> str:
    """Protect text that looks like the format's own escape, _x000D_."""
    return re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)


def unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # joins the pairs


def _number(stored: str) -> str:
    """Give the shortest spelling: 1.1 for 1.1000000000000001, and 7 for 7.0."""
    if stored.isdecimal():
        return StoredNumber(stored.lstrip("0") or "0")
    if (number := float(stored)).is_integer():
        if abs(number) < 2**53:
            return StoredNumber(int(number))
        return StoredNumber(stored if stored[1:].isdecimal() else number)
    if not math.isfinite(number):
        return StoredOther(stored)
    is_shortest = len(stored) <= _EXACT_DIGITS and stored[-1] != "0" and number >= 1
    return StoredNumber(stored if is_shortest and "E" not in stored.upper() else number)


def _padded(digits: int, stored: str) -> str:
    text = _number(stored)
    return StoredNumber(text.zfill(digits)) if text.lstrip("-").isdecimal() else text
