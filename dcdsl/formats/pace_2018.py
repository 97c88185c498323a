"""The solution format of PACE 2018: "VALUE cost", then the ends of one edge to a line."""

from __future__ import annotations

import re
from typing import Any

from dcdsl.errors import InputError
from dcdsl.formats.answers import Answer, EdgeFinder, Unmatched
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.tables.labels import guarded, label_text, unguarded
from dcdsl.tables.numbers import plain_value
from dcdsl.tables.text import lines_of

_OPENING = re.compile(r"\s*value[ \t]+\S+[ \t]*(\n|\Z)", re.I)
_VALUE = re.compile(r"[0-9]{1,200}(\.[0-9]*)?(e[+-]?[0-9]{1,3})?", re.I)


def looks_like_pace(text: str) -> bool:
    return _OPENING.match(text) is not None


def require_one_word_labels(network: Network[Any]) -> None:
    for label in network.nodes:
        if len(label_text(label).split()) != 1:
            raise InputError(
                f"A PACE solution cannot hold the label {label!r}, which is not one word. "
                "Write a .csv or .json file."
            )


def pace_bytes(solution: Solution[Any]) -> bytes:
    require_one_word_labels(solution.network)
    edges = (f"{guarded(label_text(u))} {guarded(label_text(v))}\n" for u, v, _ in solution.edges)
    return f"VALUE {solution.cost}\n{''.join(edges)}".encode("utf-8", "backslashreplace")


def answer_from_pace(text: str, name: str, finder: EdgeFinder) -> Answer:
    lines = (line for line in enumerate(map(str.split, lines_of(text, name)), 1) if line[1])
    number, words = next(lines)
    if len(words) != 2 or not _VALUE.fullmatch(value := words[1]):
        raise InputError(f"{name}, line {number}: expected VALUE and a number from 0 up.")
    ids = []
    for number, words in lines:
        try:
            if len(words) != 2:
                raise Unmatched(f"expected the two ends of an edge, not {' '.join(words)[:60]!r}.")
            ids.append(finder.take(None, unguarded(words[0]), unguarded(words[1])))
        except Unmatched as error:
            raise InputError(f"{name}, line {number}: {error}") from None
    return Answer(tuple(sorted(ids)), plain_value(value))
