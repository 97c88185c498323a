"""The XML inside a workbook, in blocks. Runs of plain markup take a short cut past the parser."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import IO, NamedTuple, NoReturn
from xml.parsers import expat

_BLOCK = 1 << 17
_LONGEST_TAG = 1 << 22
"""The parser scans an unfinished tag again with each block."""


class Element(NamedTuple):
    parent: str
    name: str
    attributes: dict[str, str]


class Scanner:
    """Parses one part of a workbook. Subclasses collect what they need in `open` and `close`."""

    def __init__(self) -> None:
        self.path = [""]
        """The open elements, without their namespaces."""
        self._text: dict[str, list[str]] = {"t": [], "v": []}
        self._last_closed = ""
        self._is_plain = True
        self._bytes_fed = 0
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.XmlDeclHandler = self._declared

    def open(self, name: str, attributes: dict[str, str]) -> None:
        """Meet an element, which is not yet on the path."""

    def close(self, name: str) -> None:
        """Leave an element, which is no longer on the path."""

    def take_text(self) -> str:
        """Return the string that was met since the last call, or failing that the value."""
        strings, values = self._text.values()
        text = "".join(strings or values)
        strings.clear()
        values.clear()
        return text

    def scan(self, file: IO[bytes], item: str, plain: re.Pattern[str]) -> Iterator[list[list[str]]]:
        """Read blocks that end with an `item`, and yield once for each.

        A block that is nothing but matches of `plain` gives a list for each group of the pattern.
        Any other goes through the parser, and gives no lists.
        """
        closer, rest, is_between_items = f"</{item}>".encode(), b"", False
        while block := file.read(_BLOCK):
            start, found, end = (rest + block).rpartition(closer)
            block, rest = (start + found, end) if found else (end, b"")
            groups = _groups(block, plain) if found and is_between_items else []
            if not groups:
                self.feed(block)
                is_between_items = self._is_plain and bool(found) and self._last_closed == item
            yield groups
        self.feed(rest, is_last=True)
        yield []

    def feed(self, block: bytes, *, is_last: bool = False) -> None:
        self._is_plain &= b"<!" not in block  # a comment may hold what looks like items
        self._last_closed = ""
        self._parser.Parse(block, is_last)
        self._bytes_fed += len(block)
        if not is_last and self._bytes_fed - self._parser.CurrentByteIndex > _LONGEST_TAG:
            raise ValueError("a tag has no end")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open(name := tag.rpartition(":")[2], attributes)
        self.path.append(name)

    def _end(self, _: str) -> None:
        self._last_closed = self.path.pop()
        self.close(self._last_closed)

    def _characters(self, text: str) -> None:
        # rPh holds a guide to pronunciation, which is no part of the string.
        if self.path[-1] in self._text and "rPh" not in self.path[-3:]:
            self._text[self.path[-1]].append(text)

    def _declared(self, _: str, encoding: str | None, __: int) -> None:
        self._is_plain &= (encoding or "utf-8").lower() == "utf-8"


class _Listing(Scanner):
    def __init__(self, names: tuple[str, ...]) -> None:
        super().__init__()
        self._names = names
        self.elements: list[Element] = []

    def open(self, name: str, attributes: dict[str, str]) -> None:
        if name in self._names:
            local = {key.rpartition(":")[2]: value for key, value in attributes.items()}
            self.elements.append(Element(self.path[-1], name, local))


def elements_of(file: IO[bytes], *names: str) -> list[Element]:
    """List the elements with these names. Namespaces are left out."""
    listing = _Listing(names)
    while block := file.read(_BLOCK):
        listing.feed(block)
    listing.feed(b"", is_last=True)
    return listing.elements


def _groups(block: bytes, plain: re.Pattern[str]) -> list[list[str]]:
    if b"\r" in block or (b"&" in block and block.count(b"&") != block.count(b"&amp;")):
        return []
    pieces, stride = plain.split(block.decode().replace("&amp;", "&")), plain.groups + 1
    return [] if any(pieces[::stride]) else [pieces[at::stride] for at in range(1, stride)]


def _refuse_doctype(*_: object) -> NoReturn:
    raise ValueError("it declares XML entities, which can blow a small file up")
