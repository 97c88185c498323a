"""Notes on a map that may not mean what it was read as."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcdsl.maps.courses import (
    Lengths,
    distance_text,
    is_lonlat,
    origin_of,
    place_text,
    points_in,
    touching_distance,
)
from dcdsl.maps.features import Feature
from dcdsl.maps.heights import ONE_LEVEL, drops, has_heights
from dcdsl.maps.systems import known_system, system_in
from dcdsl.model.messages import counted
from dcdsl.model.network import Network
from dcdsl.tables.common import MissingExtra, spelled_as
from dcdsl.tables.text import note

_LENGTH = re.compile(r"(?i)(shape_|st_)?(len|leng|length)(_?(k?m|ft|mi)| ?[(\[]\w+[)\]])?")
_MOST_DISAGREEMENT = 0.1
_MOST_CLIMB = 0.01
_NEAR_MISS = 2.0
"""In metres. A wider gap between two lines is more often meant than not."""
_NEAR_MISS_SHARE = 0.02
"""Of a typical edge, where the unit is not known."""


def is_length(key: object) -> bool:
    return isinstance(key, str) and _LENGTH.fullmatch(key.strip()) is not None


def note_on_near_misses(network: Network[Any], name: str) -> None:
    """Without the extra `geo` there is no index to find them with."""
    origin, degrees = origin_of(network), np.diff(network.graph.first_arc)
    ends = np.flatnonzero((degrees == 1) | (degrees == 2))
    if origin.names_its_ends or len(origin.features) < 2 or not len(ends):
        return
    lonlat, reach = is_lonlat(network), _NEAR_MISS
    try:
        from dcdsl.maps.joining import near_misses
        from dcdsl.maps.plane import EdgeIndex

        index = EdgeIndex(network)
    except MissingExtra:
        return
    if not lonlat and system_in(origin.members) is None:
        reach = min(reach, _NEAR_MISS_SHARE * float(np.median(origin.courses.lengths(lonlat))))
    elif not lonlat and (known := known_system(system_in(origin.members))) is not None:
        reach /= known.axis_info[0].unit_conversion_factor
    misses = near_misses(network, index, ends, reach)
    # A way may well pass close by another, unless it ends there or touches it.
    is_suspect = (degrees[misses.node] == 1) | (misses.gap <= reach / 20)
    if not is_suspect.any():
        return
    at = np.flatnonzero(is_suspect)[misses.gap[is_suspect].argmin()]
    own, other = origin.features[misses.own_edge[at]], origin.features[misses.edge[at]]
    gap, widest = round(float(misses.gap[at]), 6), misses.gap[is_suspect].max()
    how = f"{distance_text(gap, lonlat)} from" if gap else "on"
    steps = (float(f"{share * reach:.2g}") for share in (0.05, 0.25, 0.5, 1, 2))
    enough = next(step for step in steps if step >= widest)
    count = len(set(misses.node[is_suspect].tolist()))
    place = place_text(points_in(network)[misses.node[at]], lonlat)
    note(
        f"{name}{count:,} near miss{'es' * (count > 1)} between lines: {own} ends {how} {other}, "
        f"at {place}, with no shared vertex. If such lines meet, give --join {enough:g}."
    )


def note_on_heights(network: Network[Any], name: str) -> None:
    if not has_heights(network):
        return
    origin, lonlat, apart = origin_of(network), is_lonlat(network), drops(network)
    if count := int((apart > ONE_LEVEL).sum()):
        note(
            f"{name}lines meet at {counted(count, 'place')} where their heights differ, by "
            f"{apart.max():.4g} at {place_text(points_in(network)[apart.argmax()], lonlat)}. "
            "If those are bridges or tunnels, give --heights."
        )
    flat, steep = (origin.courses.lengths(lonlat, climbing=c).sum() for c in (False, True))
    if origin.cost_key is None and steep > (1 + _MOST_CLIMB) * flat:
        note(
            f"{name}lengths leave out the heights, with which the lines would measure "
            f"{steep:,.6g} and not {flat:,.6g}. To count the climb, give --heights."
        )


def note_on_stated_lengths(network: Network[Any], keys: Sequence[str], name: str) -> None:
    origin, key = origin_of(network), next(filter(is_length, keys), None)
    if key is None or origin.cost_key is not None:
        return
    lonlat, features = is_lonlat(network), origin.features
    is_first = np.diff(np.fromiter(map(id, features), np.int64), prepend=0) != 0
    first, line = np.flatnonzero(is_first), is_first.cumsum() - 1
    drawn = np.bincount(line, origin.courses.lengths(lonlat))
    stated = _numbers([features[at] for at in first.tolist()], key)
    # Half a unit is what rounding to whole numbers may take.
    excess = abs(stated - drawn) - _MOST_DISAGREEMENT * drawn - 0.5 * (stated % 1 == 0)
    if count := int((excess > 0).sum()):
        worst = np.nanargmax(excess)
        note(
            f"{name}lines cost their length as drawn, and {key!r} disagrees on "
            f"{counted(count, 'line')}: {features[first[worst]]} is drawn "
            f"{distance_text(drawn[worst], lonlat)} long and says {stated[worst]:,.6g}. "
            f"To go by what they say, give --column cost={key}."
        )


def note_on_stale_costs(lines: Sequence[Feature], keys: Sequence[str], name: str) -> None:
    """An answer that is read as a map has both costs, and its owner may have edited one."""
    own, given = spelled_as("dcdsl_cost", keys), spelled_as("cost", keys)
    if own is None or given is None:
        return
    old, new = _numbers(lines, own), _numbers(lines, given)
    is_drawn = [line.properties.get("dcdsl_kind") in (None, "line") for line in lines]
    if (differs := (abs(old - new) > 1e-6 * new) & is_drawn).any():
        at = int(differs.argmax())
        note(
            f"{name}costs are taken from {own!r}, and {given!r} disagrees on "
            f"{counted(int(differs.sum()), 'line')}: {lines[at]} has {old[at]:,.6g} and "
            f"{new[at]:,.6g}. If you edited {given!r}, give --column cost={given}."
        )


def note_on_moves(sites: Sequence[Feature], moves: Lengths, lonlat: bool, name: str) -> None:
    if count := int((moves > touching_distance(lonlat)).sum()):
        far = int(moves.argmax())
        note(
            f"{name}--snap moved {counted(count, 'point')} for free, by "
            f"{distance_text(moves.sum(), lonlat)} in all. The longest move is "
            f"{distance_text(moves[far], lonlat)}, of {sites[far]}. To pay for those distances, "
            "give --service-lines instead."
        )


def _numbers(features: Sequence[Feature], key: Any) -> Lengths:
    return np.array([as_number(f.properties.get(key)) if f.lines else np.nan for f in features])


def as_number(value: Any) -> float:
    """NaN stands for whatever is no finite number, nor the text of one."""
    try:
        number = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
    return number if abs(number) < 1e300 else np.nan
