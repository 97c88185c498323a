"""Labels as text: in tables, on the command line, and back."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice
from typing import Any

from dcdsl.errors import InputError
from dcdsl.model.messages import all_named
from dcdsl.spec.values import in_stable_order
from dcdsl.tables.notes import note

_LIKE_A_FORMULA = re.compile(r"(?![+-][0-9.]+\s*\Z)['\s]*[=+\-@]")
_MOST_COMPARED = 50_000
_SAME_SHAPES = str.maketrans(
    # Cyrillic and Greek letters, dashes and apostrophes, then marks of no width.
    "\u0430\u0432\u0435\u043a\u043c\u043d\u043e\u0440\u0441\u0442\u0445\u0456\u03bf"
    "\u2010\u2012\u2013\u2014\u2212\u2018\u2019",
    "abekmhopctxio-----''",
    "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff",
)


def label_text(label: Hashable) -> str:
    """Spell a label, the same way under every hash seed."""
    if isinstance(label, frozenset):
        return "{" + ", ".join(map(_part_text, in_stable_order(label))) + "}"
    if isinstance(label, tuple):
        return "(" + ", ".join(map(_part_text, label)) + ("," if len(label) == 1 else "") + ")"
    return str(label)


def guarded(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return "'" + text if _LIKE_A_FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _LIKE_A_FORMULA.match(cell, 1) else cell


def comparable(text: str) -> str:
    """Leave out what tables do not keep or people cannot see."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    return text.replace("\r\n", "\n").replace("\r", "\n").strip()


def composed(labels: list[str]) -> list[str]:
    """An accented letter has two spellings in Unicode, which must not make two nodes."""
    if unicodedata.is_normalized("NFC", "\n".join(labels)):
        return labels
    return [unicodedata.normalize("NFC", label) for label in labels]


def look_alikes(labels: Sequence[Any]) -> tuple[Any, Any] | None:
    """Find two labels that differ only in case, spaces, type or script, or as 7 and 7.0 do."""
    types = set(map(type, labels))
    if str not in types:
        return None
    texts = labels if len(types) == 1 else map(label_text, labels)
    looks = joined = "\0".join(["", *texts, ""])
    if not looks.isascii():
        looks = unicodedata.normalize("NFKC", looks).casefold().translate(_SAME_SHAPES)
    looks = " ".join(looks.casefold().split()).replace(" \0", "\0").replace("\0 ", "\0")
    looks = looks.replace(".0\0", "\0")
    if (looks == joined and len(types) == 1) or joined.count("\0") != len(labels) + 1:
        return None
    if len(set(each := looks.split("\0")[1:-1])) == len(labels):
        return None
    first: dict[str, Any] = {}
    for look, label in zip(each, labels, strict=True):
        if first.setdefault(look, label) != label:
            return first[look], label
    return None


def two_nodes(one: object, other: object) -> str:
    """A slip of the hand makes two nodes of one, and so changes the answer unseen."""
    is_hidden = not (str(one) + str(other)).isascii() and str(one).lower() != str(other).lower()
    show = ascii if is_hidden else repr
    return (
        f"{show(other):.80} and {show(one):.80} are two nodes. "
        "If they are meant as one, spell them alike."
    )


def note_look_alikes(labels: Sequence[Hashable], place: str) -> None:
    if twins := look_alikes(labels):
        note(f"{place}: {two_nodes(*twins)}")


class UnknownNodes(InputError):
    """A flag or table names nodes that the network lacks."""


class Spellings:
    """Finds the node that a piece of text means, whatever the type of its label.

    `advice` is for one who names a node that is not there.
    """

    def __init__(self, labels: Iterable[Hashable], advice: str = "") -> None:
        self.advice = advice
        self._labels: dict[str, Hashable] = {}
        self._shared: set[str] = set()
        for label in labels:
            if (text := comparable(label_text(label))) in self._labels:
                self._shared.add(text)
            self._labels[text] = label

    def __contains__(self, text: str) -> bool:
        return (key := comparable(text)) in self._labels and key not in self._shared

    def __getitem__(self, text: str) -> Hashable:
        return self._labels[comparable(text)]

    def find(self, text: str, place: str) -> Hashable:
        if text not in self:
            raise UnknownNodes(f"{place}: {self.why_not(text)} {self.advice}".rstrip())
        return self[text]

    def known(self, texts: list[str], place: str, advice: str, *, skip_unknown: bool) -> list[str]:
        """Keep the texts that mean a node, and refuse or count all the others at once."""
        unknown = list(dict.fromkeys(text for text in texts if text not in self))
        if not unknown:
            return texts
        if shared := [text for text in unknown if comparable(text) in self._shared]:
            raise InputError(f"{place}: {self.why_not(shared[0])}")
        total, listed = len(set(texts)), all_named(unknown)
        if not skip_unknown or len(unknown) == total:
            count = f" It lacks {len(unknown):,} of these {total:,} nodes: {listed}."
            skip = " To go on without what it lacks, give --skip-unknown."
            raise UnknownNodes(
                f"{place}: {self.why_not(unknown[0])}{count * (len(unknown) > 1)} {advice}".rstrip()
                + skip * (len(unknown) < total)
            )
        by_look = {_look(known): known for known in self._labels}
        near = next((text for text in unknown if _look(text) in by_look), None)
        note(
            f"{place}: skipped {len(unknown):,} of {total:,} nodes, which the network lacks: "
            f"{listed}." + (f" Is {near!r} meant as {by_look[_look(near)]!r}?" if near else "")
        )
        return [text for text in texts if text in self]

    def why_not(self, text: str) -> str:
        if comparable(text) in self._shared:
            return f"several nodes are spelled {text[:80]!r}. Rename one of them."
        missing = f"there is no node {text[:80]!r} in the network."
        by_look = {_look(known): known for known in self._labels}
        if _look(text) in by_look:
            twin = by_look[_look(text)]
            return f"{missing} Did you mean {twin!r}? Labels are text, and must match exactly."
        close = difflib.get_close_matches(_look(text), islice(by_look, _MOST_COMPARED), n=1)
        return f"{missing} Did you mean {by_look[close[0]]!r}?" if close else missing


def _part_text(part: Hashable) -> str:
    return label_text(part) if isinstance(part, tuple | frozenset) else repr(part)


def _look(text: str) -> str:
    return text[:200].casefold().lstrip("0").removesuffix(".0")
