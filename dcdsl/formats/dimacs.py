"""The solution format of the 11th DIMACS challenge, which SCIP-Jack writes as .stplog."""

from __future__ import annotations

import re

from dcdsl.errors import InputError
from dcdsl.formats.answers import Answer, EdgeFinder, Unmatched
from dcdsl.tables.numbers import plain_value
from dcdsl.tables.text import lines_of

_SECTION = re.compile(r"^[ \t]*+section[ \t]++finalsolution[ \t]*+$", re.I | re.M)
_PRIMAL = re.compile(r"^primal[ \t]++([0-9]{1,200}(?:\.[0-9]*+)?)[ \t]*+$", re.I | re.M)


def looks_like_dimacs(text: str) -> bool:
    return _SECTION.search(text) is not None


def answer_from_dimacs(text: str, name: str, finder: EdgeFinder) -> Answer:
    lines = enumerate(lines_of(text, name), 1)
    number = next(number for number, line in lines if _SECTION.match(line))
    counted, ids = "0", []
    try:
        for number, line in lines:  # noqa: B007
            keyword, *words = line.split() or ["v"]
            match keyword.lower(), words:
                case "e", [u, v]:
                    ids.append(finder.take(None, u, v))
                case "edges", [count]:
                    counted = count
                case ("v", [] | [_]) | ("vertices", [_]):
                    pass
                case "end", []:
                    break
                case _:
                    raise Unmatched(f"expected E and two nodes, not {line.strip()[:60]!r}.")
        else:
            raise Unmatched("section Finalsolution has no End. The file may be cut off.")
        if counted != str(len(ids)):
            raise Unmatched(f"the section counts {counted:.20} edges but lists {len(ids):,}.")
    except Unmatched as error:
        raise InputError(f"{name}, line {number}: {error}") from None
    primal = _PRIMAL.search(text)
    return Answer(tuple(sorted(ids)), plain_value(primal[1]) if primal else None)
