"""Naming the points and areas of the layers that come with a map."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.features import Feature, Layer, property_keys
from dcdsl.model.geometry import distances
from dcdsl.tables.columns import is_usual_name
from dcdsl.tables.common import is_blank, spelled_as
from dcdsl.tables.labels import comparable, label_text
from dcdsl.tables.text import note

_SAME_PLACE = 1.0
"""Two layers that give one name this near to each other mean one node."""


def named(layer: Layer, asked: str | None) -> Layer:
    """Label each site by the first column that tells them apart, or else by its number."""
    for site in layer.points:
        if len(site.points) > 1:
            raise InputError(f"{layer.name}: {site} has several points. Make a feature of each.")
    labels = [site.label for site in layer.points]
    if None in labels:
        labels = _given_labels(layer, asked)
    stem = _stem(layer)
    sites = [
        site._replace(label=label or f"{stem}-{site.number}", file=layer.name)
        for site, label in zip(layer.points, labels, strict=True)
    ]
    return layer._replace(points=sites)


class Names:
    """The names that are taken so far, each with its place."""

    def __init__(self, places: Mapping[Hashable, Sequence[float]], lonlat: bool) -> None:
        self._taken = {label_text(label): (label, place) for label, place in places.items()}
        self._lonlat = lonlat

    def settled(self, layer: Layer, *, names_decide: bool) -> tuple[list[Feature], list[Feature]]:
        """Give all the sites of a layer, and those that are new nodes.

        Layers often number their features alike. Unless `names_decide`, such a layer is renamed.
        """
        sites = layer.points
        known = [site for site in sites if site.label in self._taken]
        if known and not names_decide:
            here = np.array([site.points[0][:2] for site in known], np.float64)
            there = np.array([self._taken[str(site.label)][1][:2] for site in known], np.float64)
            if (away := distances(here, there, self._lonlat)).max() > _SAME_PLACE:
                clash, prefix = known[away.argmax()].label, f"{_stem(layer)}-"
                while any(f"{prefix}{site.label}" in self._taken for site in sites):
                    prefix += "-"
                sites = [site._replace(label=f"{prefix}{site.label}") for site in sites]
                note(
                    f"{layer.name}: another place is called {clash!r} already, so the nodes of "
                    f"this layer have its name in front, as in '{prefix}{clash}'."
                )
        new = [site for site in sites if site.label not in self._taken]
        self._taken.update((str(site.label), (site.label, site.points[0])) for site in new)
        return [site._replace(label=self._taken[str(site.label)][0]) for site in sites], new


def _given_labels(layer: Layer, asked: str | None) -> list[Any]:
    keys = property_keys(layer.points)
    chosen = None if asked is None else spelled_as(asked.strip().lower(), keys)
    vague = [spelled_as(word, keys) for word in ("name", "id")]
    usual = [key for key in keys if is_usual_name(key, "node") and key not in vague]
    for key in [chosen] if chosen else [*usual, *filter(None, vague), None]:
        given = (
            s.members.get("id") if key is None else s.properties.get(str(key)) for s in layer.points
        )
        labels = list(map(_text, given))
        first: dict[str, int] = {}
        twins = (at for at, text in enumerate(labels) if text and first.setdefault(text, at) != at)
        if (twin := next(twins, None)) is None:
            if any(labels):
                return labels
            continue
        cause = (
            f"{layer.name}: {layer.points[first[labels[twin]]]} and {layer.points[twin]} are both "
            f"called {labels[twin]!r}"
        )
        if chosen:
            raise InputError(f"{cause}. Rename one, or name the nodes by another column.")
        note(f"{cause}, so {key or 'id'!r} does not name the nodes.")
    return [""] * len(layer.points)


def _text(value: Any) -> str:
    if is_blank(value):
        return ""
    return comparable(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def _stem(layer: Layer) -> str:
    file, _, inner = layer.name.partition("#")
    return re.sub(r"[\s,]+", "_", inner or PurePath(file.removesuffix(".gz")).stem)
