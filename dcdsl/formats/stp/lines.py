"""The lines of an STP file, section by section, with errors that give their place."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NoReturn, TypeAlias

from dcdsl.errors import InputError
from dcdsl.tables import limits
from dcdsl.tables.text import lines_of

Lines: TypeAlias = Iterator[tuple[int, list[str]]]

MAGIC = "33d32945"

_NOT_SOLVED = {
    **dict.fromkeys(("a", "aa", "arcs"), "directed arcs"),
    "obstacles": "obstacles",
    "hoplimit": "a hop limit",
}


class LineReader:
    def __init__(self, text: str, name: str) -> None:
        self.name = name
        content = (line.partition("#")[0].split() for line in lines_of(text, name))
        self._lines: Lines = (line for line in enumerate(content, 1) if line[1])
        self.named: dict[int, int] = {}
        """The first line on which each node is named, outside the Graph section."""

    def sections(self) -> Iterator[tuple[int, str, Lines]]:
        """Give the first line, the title and the body of each section."""
        has_ended = False
        for number, words in self._lines:
            keyword = words[0].lower()
            if keyword == "section" and len(words) > 1 and not has_ended:
                title = " ".join(words[1:])
                yield number, title, self._body(number, title)
            elif keyword == "eof":
                has_ended = True
            elif keyword == "p" and not has_ended:
                self.fail(number, "this is a DIMACS or treewidth graph, which has no terminals")
            elif keyword not in (MAGIC, "c"):
                expected = "nothing after EOF" if has_ended else "SECTION and a name"
                self.unexpected(number, words, expected)

    def _body(self, start: int, title: str) -> Lines:
        for line in self._lines:
            if line[1][0] != "E":
                keyword = line[1][0].lower()
                if keyword == "end" and len(line[1]) == 1:
                    return
                if keyword in ("section", "eof"):
                    break
                if keyword == "c":
                    continue
            yield line
        self.fail(start, f"section {title:.40} has no END. The file may be cut off")

    def count(self, number: int, words: list[str], limit: int) -> int:
        if len(words) != 2 or not words[1].isdecimal() or len(words[1]) > 100:
            self.unexpected(number, words, f"{words[0]} and a whole number")
        place = f"{self.name}, line {number}"
        limits.require_at_most(limit, int(words[1]), words[0].lower(), place)
        return int(words[1])

    def node(self, number: int, words: list[str], position: int) -> int:
        if not words[position].isdecimal() or len(words[position]) > 100:
            self.unexpected(number, words, f"a node number after {words[0]}")
        self.named.setdefault(node := int(words[position]), number)
        return node

    def amount(self, number: int, words: list[str], what: str, *, signed: bool = False) -> float:
        """Read the last word of a line."""
        with suppress(ValueError):
            is_whole = words[-1].removeprefix("-").isdecimal()
            value = int(words[-1]) if is_whole else float(words[-1])
            if abs(value) < limits.MAX_NUMBER and (signed or value >= 0):
                return value
        kind = "a finite number" if signed else "a finite number from 0 up"
        self.fail(number, f"{what} must be {kind}, not {words[-1]:.40}")

    def require_node(self, number: int, node: int, node_count: int) -> None:
        if not 0 < node <= node_count:
            self.fail(number, f"there is no node {node!s:.40}. Nodes run from 1 to {node_count}")

    def unexpected(self, number: int, words: list[str], expected: str) -> NoReturn:
        line = " ".join(words)[:60]
        if variant := _NOT_SOLVED.get(words[0].lower()):
            self.fail(number, f"{line!r} gives {variant}, and dcdsl does not solve that variant")
        self.fail(number, f"expected {expected}, not {line!r}")

    def fail(self, number: int, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, line {number}: {cause}.") from None
