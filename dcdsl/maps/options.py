"""What a user says about a map."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from dcdsl.errors import InputError
from dcdsl.maps.layers import OWN_ENDS, Layer
from dcdsl.spec.values import plain_number
from dcdsl.tables.columns import Hints, end_names, spelled_as
from dcdsl.tables.notes import Option, OptionError, listed
from dcdsl.tables.numbers import is_blank, yes_or_no

SOURCE_MARK = "dcdsl_source"
"""The attribute of a line that is a source, and so exists."""
_LENGTH = re.compile(r"(?i)(shape_|st_)?(len|leng|length)(_?(k?m|ft|mi)| ?[(\[]\w+[)\]])?")


class MapOptions(NamedTuple):
    """As in `read_map` and `from_geojson`. None is what was not asked for."""

    service_lines: float | None = None
    snap: float | None = None
    join: float | None = None
    cost_per_length: float | None = None
    spurs: float | None = None
    join_crossings: bool = False
    heights: bool = False
    by_place: bool = False
    crs: Any = None
    lonlat: bool | None = None
    split: bool = True


class LineKeys(NamedTuple):
    """The attributes of a layer of lines that mean something."""

    ends: tuple[Any, Any] | None
    cost: Any
    existing: Any


def line_keys(
    lines: Layer, hints: Hints, *, by_place: bool, finds_existing: bool = True
) -> LineKeys:
    tail, head, cost, existing = (
        asked_key(lines, role, hints, "line") for role in ("from", "to", "cost", "existing")
    )
    if (tail is None) != (head is None):
        both = Option("column", "from"), " and ", Option("column", "to")
        raise OptionError("Give both ", *both, ", or neither.")
    if tail is not None and by_place:
        raise InputError("--by-place leaves no use for the columns that name a line's ends.")
    ends = (tail, head) if tail is not None else None if by_place else _usual_ends(lines)
    existing = existing or (spelled_as("existing", lines.keys) if finds_existing else None)
    # What an existing line once cost asks nothing of the others.
    marks = zip(lines.column(existing), lines.column(SOURCE_MARK), strict=True)
    new = lines.take([not (is_source or (mark and yes_or_no(mark))) for mark, is_source in marks])
    for key in (spelled_as(word, lines.keys) for word in ("dcdsl_cost", "cost") if cost is None):
        if key and (len(new) == len(lines) or not all(map(is_blank, new.column(key)))):
            return LineKeys(ends, key, existing)
    return LineKeys(ends, cost, existing)


def asked_key(layer: Layer, role: str, hints: Hints, kind: str | None = None) -> Any:
    """Give the attribute that the user names for a role. Features of a `kind` must have it."""
    if role not in (columns := hints.for_file(layer.name).columns):
        return None
    name = str(columns[role])
    if role not in hints.columns and len(layer):  # it is named for this layer alone
        kind = f"feature of {layer.name}"
    key = name if name in layer.keys else spelled_as(name.strip().lower(), layer.keys)
    if key is None and kind is not None:
        lacks, has = f"No {kind} has the property {name!r}, given as ", listed(layer.keys)
        raise OptionError(lacks, Option("column", role), f". They have {has}.")
    return key


def checked_distance(given: Any, option: str) -> float:
    if (distance := plain_number(given)) is None or not 0 <= distance < 1e300:
        raise InputError(f"{option} must be a number from 0 up, not {given!r}.")
    return float(distance)


def _usual_ends(lines: Layer) -> Any:
    pair = OWN_ENDS if set(OWN_ENDS) <= set(lines.keys) else end_names(lines.keys)
    if pair is None:
        return None
    # A map may use "from" for something else on a few lines, such as the start of a bus route.
    named = lines.take([not is_blank(name) for name in lines.column(pair[0])])
    return pair if 2 * len(named) > len(lines) and set(named.files) == set(lines.files) else None


def is_length(key: object) -> bool:
    return isinstance(key, str) and _LENGTH.fullmatch(key.strip()) is not None
