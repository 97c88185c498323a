"""What a user says about a map."""

from __future__ import annotations

from typing import Any, NamedTuple

from dcdsl.errors import InputError
from dcdsl.maps.layers import OWN_ENDS, Layer
from dcdsl.spec.values import plain_number
from dcdsl.tables.columns import Hints, end_names, spelled_as
from dcdsl.tables.notes import Option, OptionError, listed
from dcdsl.tables.values import is_blank


class MapOptions(NamedTuple):
    """As in `read_map` and `from_geojson`. None is what was not asked for."""

    service_lines: float | None = None
    snap: float | None = None
    join: float | None = None
    cost_per_length: float | None = None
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


def line_keys(lines: Layer, hints: Hints, *, by_place: bool) -> LineKeys:
    tail, head, cost, existing = (
        asked_key(lines, role, hints, "line") for role in ("from", "to", "cost", "existing")
    )
    if (tail is None) != (head is None):
        both = Option("column", "from"), " and ", Option("column", "to")
        raise OptionError("Give both ", *both, ", or neither.")
    if tail is not None and by_place:
        raise InputError("--by-place leaves no use for the columns that name a line's ends.")
    ends = (tail, head) if tail is not None else None if by_place else _usual_ends(lines)
    cost = cost or spelled_as("dcdsl_cost", lines.keys) or spelled_as("cost", lines.keys)
    return LineKeys(ends, cost, existing or spelled_as("existing", lines.keys))


def asked_key(layer: Layer, role: str, hints: Hints, kind: str | None = None) -> Any:
    """Give the attribute that the user names for a role. Features of a `kind` must have it."""
    if role not in hints.columns:
        return None
    name = str(hints.columns[role])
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
    # A map may use "from" for something else on a few lines, such as the start of a bus route.
    named = sum(not is_blank(name) for name in lines.column(pair[0])) if pair else 0
    return pair if 2 * named > len(lines) else None
