"""Naming the sites of a map, so that two places never share a name."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.maps.layers import Layer, objects, require_single_points
from dcdsl.maps.options import asked_key
from dcdsl.maps.plane import Lengths, place_labels, rounded
from dcdsl.maps.systems import distance_text
from dcdsl.maps.tables import Map
from dcdsl.model.geometry import Points, distances
from dcdsl.tables.columns import Hints, is_usual_name, spelled_as
from dcdsl.tables.labels import comparable, label_text
from dcdsl.tables.notes import Option, OptionError
from dcdsl.tables.numbers import is_blank

_SAME_PLACE = 1.0
"""Two layers that give one name this near to each other mean one node."""


def named(sites: Layer, hints: Hints) -> Layer:
    """Label a layer of sites by the first column that tells them apart, or else by number."""
    require_single_points(sites)
    if any(label is None for label in sites.labels):
        sites = _by_column(sites, asked_key(sites, "node", hints))
    stem, given = _stem(sites), zip(sites.labels, sites.numbers.tolist(), strict=True)
    sites = sites.labelled(f"{stem}-{n}" if label in (None, "") else label for label, n in given)
    return replace(sites, files=np.full(len(sites), sites.name, object))


def named_among_lines(sites: Layer, hints: Hints) -> Layer:
    """Label the points of a layer of lines. Names keep their type, and may repeat or be missing."""
    if sites.name_key is not None:
        return sites
    key = asked_key(sites, "node", hints)
    key = key or spelled_as("name", sites.keys) or spelled_as("id", sites.keys)
    if key is None:
        sites = sites.labelled(_label(m.get("id"), sites, r) for r, m in enumerate(sites.members))
    else:
        sites = replace(sites.labelled(labels_in(sites, key)), name_key=key)
    require_single_points(sites.take([label is not None for label in sites.labels]))
    return sites


def after_places(sites: Layer) -> Layer:
    """Call the unnamed sites after their places. No name may stand for two."""
    places = place_labels(rounded(sites.places))
    labels = [p if label is None else label for label, p in zip(sites.labels, places, strict=True)]
    first: dict[Hashable, int] = {}
    for row, label in enumerate(labels):
        if places[other := first.setdefault(label, row)] != places[row]:
            raise two_places(label, sites.title(other), sites.title(row))
    return sites.labelled(labels)


def two_places(label: Hashable, one: str, other: str) -> InputError:
    return OptionError(
        f"Two places are called {label!r}: {one} and {other}. Rename one, or name the nodes by "
        "another property: ",
        Option("column", "node"),
        ".",
    )


def settled(
    layers: Sequence[Layer], known: Layer, nodes: Any = (), slack: float = 0
) -> tuple[list[Layer], list[Layer]]:
    """Hold layers against the `known` sites and named `nodes`. Give them, and their new sites.

    Layers often number their features alike, and then the later one is renamed. Where its names
    decide, that takes most of the sites to lie further than `slack` from the nodes of their names.
    """
    taken, whole, new = _by_text(known, nodes), [], []
    for sites in layers:
        texts, away = list(map(label_text, sites.labels)), _away(sites, taken)
        is_lenient = sites.names_decide and slack > 0
        if is_lenient and 2 * (away > slack).sum() < sum(text in taken for text in texts):
            sites = sites.noting(*_taken_for_nodes(sites, away))
        elif away.max(initial=0) > _SAME_PLACE:
            clash, prefix = texts[away.argmax()], f"{_stem(sites)}-"
            while any(prefix + text in taken for text in texts):
                prefix += "-"
            sites = sites.labelled(texts := [prefix + text for text in texts]).noting(
                f"{sites.name}: another place is called {clash!r} already, so the nodes of this "
                f"layer have its name in front, as in '{prefix}{clash}'."
            )
        new.append(fresh := sites.take([text not in taken for text in texts]))
        taken |= _by_text(fresh)
        whole.append(sites.labelled(taken[text][0] for text in texts))
    return whole, new


def held_to_places(sites: Layer, drawn: Map, slack: float) -> list[str]:
    """Refuse a table that gives a node of its naming another place, or note one near by."""
    away = _away(sites, _by_text(drawn.sites, drawn.named_nodes))
    if away.max() > max(_SAME_PLACE, slack):
        raise InputError(
            f"{_farthest(sites, away)}. If it is another place, add it to the map with --points "
            f"{sites.name}. If it is the same, correct its position or take that out."
        )
    return _taken_for_nodes(sites, away)


def _taken_for_nodes(sites: Layer, away: Lengths) -> list[str]:
    count = int((away > _SAME_PLACE).sum())
    doubt = f", and was taken for it ({count:,} such in all). If it is another place, rename it."
    return [_farthest(sites, away) + doubt] * bool(count)


def _farthest(sites: Layer, away: Lengths) -> str:
    distance = distance_text(away.max(), sites)
    return f"{sites.title(away.argmax())} lies {distance} from the node of that name"


def _by_text(sites: Layer, nodes: Any = ()) -> dict[str, tuple[Hashable, Points, Any]]:
    areas = np.where(sites.is_area, sites.shapes, np.array(None))
    rows = [
        *((*node, None) for node in nodes),
        *zip(sites.labels, sites.places, areas, strict=True),
    ]
    return {label_text(row[0]): row for row in rows if row[0] is not None}


def _away(sites: Layer, taken: Mapping[str, tuple[Hashable, Points, Any]]) -> Lengths:
    """Measure from each site to the node of its name. A point within that node's area is there."""
    rows = zip(sites.labels, sites.places, strict=True)
    found = [taken.get(label_text(label), (label, at, None)) for label, at in rows]
    there = np.reshape([at[:2] for _, at, _ in found], (-1, 2))
    is_within = shapely.intersects_xy(objects(area for *_, area in found), sites.places[:, :2])
    is_within &= sites.names_decide
    return np.where(
        is_within, 0, np.nan_to_num(distances(sites.places[:, :2], there, sites.lonlat))
    )


def labels_in(layer: Layer, key: Any) -> list[Any]:
    return [
        value
        if type(value) in (int, str) and value != ""
        else _label(layer.scalar(r, key), layer, r)
        for r, value in enumerate(layer.column(key))
    ]


def _label(value: Any, layer: Layer, row: int) -> Hashable | None:
    if is_blank(value) or value == "":
        return None
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        kind = type(value).__name__
        raise InputError(f"{layer.title(row)} names a node with a {kind}. Use text.")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _by_column(sites: Layer, chosen: Any) -> Layer:
    vague = [spelled_as(word, sites.keys) for word in ("name", "id")]
    usual = [key for key in sites.keys if is_usual_name(key, "node") and key not in vague]
    for key in [chosen] if chosen else [*usual, *filter(None, vague), None]:
        given = (
            [members.get("id") for members in sites.members] if key is None else sites.column(key)
        )
        labels = list(map(_text, given))
        first: dict[str, int] = {}
        twins = (at for at, text in enumerate(labels) if text and first.setdefault(text, at) != at)
        if (twin := next(twins, None)) is None:
            if any(labels):
                return replace(sites.labelled(labels), name_key=key or "id")
            continue
        both = f"{sites.title(first[labels[twin]])} and {sites.title(twin)}"
        cause = f"{sites.name}: {both} are both called {labels[twin]!r}"
        if chosen:
            raise InputError(f"{cause}. Rename one, or name the nodes by another column.")
        sites = sites.noting(f"{cause}, so {key or 'id'!r} does not name the nodes.")
    return sites


def _text(value: Any) -> str:
    if is_blank(value):
        return ""
    return comparable(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def _stem(layer: Layer) -> str:
    file, _, inner = PurePath(layer.name).name.partition("#")
    return re.sub(r"[\s,]+", "_", inner or PurePath(file.removesuffix(".gz")).stem)
