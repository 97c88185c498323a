"""Coordinate systems: what a layer says of its own, and bringing layers into one.

A system is held as the "crs" member of GeoJSON. pyproj is loaded only for the uncommon ones.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.features import Layer
from dcdsl.maps.junctions import as_points
from dcdsl.model.geometry import Points, distances
from dcdsl.tables.common import MissingExtra, optional_module
from dcdsl.tables.text import note

WGS_84 = "urn:ogc:def:crs:EPSG::4326"

_IN_DEGREES = ("CRS84", "CRS83", "4326", "4979", "4258", "4269", "4267", "4283", "7844")
_MERCATORS = ("3857", "3395", "3785", "900913", "102100")
_MOST_DISTORTION = 0.02
"""National grids and the zones of UTM stay well within this."""


def system_in(members: Mapping[str, Any]) -> str | None:
    name = members.get("crs")
    for key in ("properties", "name"):
        name = name.get(key) if isinstance(name, Mapping) else name
    return name if isinstance(name, str) else None


def with_system(members: Mapping[str, Any], system: Any) -> dict[str, Any]:
    """Set the system, which is text or whatever else pyproj takes."""
    if system is None:
        return dict(members)
    name = system.to_string() if hasattr(system, "to_string") else str(system)
    name = re.sub(r"(?i)\A(?:(?:\+init=)?epsg:)?([0-9]+)\Z", r"urn:ogc:def:crs:EPSG::\1", name)
    return {**members, "crs": {"type": "name", "properties": {"name": name}}}


def is_lonlat_system(system: str) -> bool:
    if _code(system) in _IN_DEGREES:
        return True
    known = known_system(None if system == "None" else system)
    return known is not None and known.is_geographic


def known_system(system: str | None) -> Any:
    """Give pyproj's CRS, or None where there is no pyproj or it does not know the system."""
    if system is None:
        return None
    try:
        pyproj = optional_module("pyproj", "geo")
    except MissingExtra:
        return None
    try:
        return pyproj.CRS.from_user_input(system)
    except (pyproj.exceptions.CRSError, ValueError):
        return None


def fits_degrees(places: Points) -> bool:
    return bool((np.abs(places) <= (360, 90)).all())


def places_in(layer: Layer) -> Points:
    lines = chain.from_iterable(map(attrgetter("lines"), layer.lines))
    return as_points(chain.from_iterable(chain(lines, (f.points for f in layer.points))))


def in_degrees_if_geographic(layer: Layer) -> Layer:
    """A few geographic systems count in grads."""
    system = system_in(layer.members)
    known = None if system is None or _code(system) in _IN_DEGREES else known_system(system)
    if known is None or not known.is_geographic or "degree" in known.axis_info[0].unit_name.lower():
        return layer
    return transformed(layer, known, WGS_84)


def with_system_of(layer: Layer, others: Sequence[Layer], around: Points) -> Layer:
    """Give a layer that names no system that of another whose numbers lie among its own."""
    for other in others if system_in(layer.members) is None else ():
        system = system_in(other.members)
        if system and not is_lonlat_system(system) and _overlap(places_in(other), around):
            note(
                f"{layer.name} names no coordinate system, and was taken to be in that of "
                f"{other.name}, {title_of(system)}. For another, give --crs."
            )
            return layer._replace(members=with_system(layer.members, system))
    return layer


def brought_into(layer: Layer, system: str | None, around: Points, *, planar: bool) -> Layer:
    """Give a layer in the system of a map, which has the places `around`.

    A layer that names no system is in the map's, unless it holds degrees and the map does not.
    """
    own = system_in(layer.members)
    if own is None and system is not None and not planar:
        is_small, wants_degrees = fits_degrees(places := places_in(layer)), is_lonlat_system(system)
        if wants_degrees and not is_small:
            raise InputError(
                f"{layer.name} names no coordinate system, and its positions are not degrees as "
                "the map's are. Name its system with --crs, as in --crs EPSG:25832."
            )
        if is_small and not wants_degrees and not _overlap(places, around):
            own = WGS_84
            if layer.lacks_system or not layer.may_be_degrees:
                note(f"{layer.name}: its positions were taken for longitude and latitude.")
    if own is None or own == system:
        return layer
    if system is not None:
        is_same = {_code(own), _code(system)} <= {"CRS84", "4326", "4979"}
        return layer if is_same else transformed(layer, own, system)
    if is_lonlat_system(own) and not planar and not _overlap(places_in(layer), around):
        raise InputError(
            f"{layer.name} is in degrees, and the map names no coordinate system to bring it "
            "into. Name the map's with --crs, as in --crs EPSG:25832."
        )
    return layer


def drawn_onto(layer: Layer, vertices: Points, reach: float) -> Layer:
    """Put back on these vertices the ones that a change of system has moved off by a hair."""
    shapely, places = optional_module("shapely", "geo"), places_in(layer)
    tree = shapely.STRtree(shapely.points(vertices))
    own, other = tree.query_nearest(shapely.points(places), reach, all_matches=False)
    places[own] = vertices[other]
    return _moved(layer, places)


def _moved(layer: Layer, places: Points) -> Layer:
    moved = iter(places.tolist())

    def positions(given: Sequence[tuple[float, ...]]) -> list[tuple[float, ...]]:
        return [(*next(moved), *position[2:]) for position in given]

    lines = [f._replace(lines=list(map(positions, f.lines))) for f in layer.lines]
    points = [f._replace(points=positions(f.points)) for f in layer.points]
    return layer._replace(lines=lines, points=points)


def transformed(layer: Layer, own: Any, system: str) -> Layer:
    pyproj, shapely = (optional_module(name, "geo") for name in ("pyproj", "shapely"))
    try:
        transformer = pyproj.Transformer.from_crs(own, system, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{layer.name}: cannot convert its coordinates ({error}).") from None

    def move(places: Points) -> Points:
        moved = np.column_stack(transformer.transform(*places.T.copy()))
        if not (fits := np.isfinite(moved).all(axis=1)).all():
            raise InputError(
                f"{layer.name}: the position {places[~fits][0].tolist()} has no place in "
                f"{title_of(system)}. Is the layer's own system right, and does x come first?"
            )
        return moved

    layer = _moved(layer, move(places_in(layer)))
    shapes = shapely.transform(np.fromiter((f.shape for f in layer.points), object), move)
    points = [f._replace(shape=shape) for f, shape in zip(layer.points, shapes, strict=True)]
    return layer._replace(members=with_system(layer.members, system), points=points)


def title_of(system: str) -> str:
    known, code = known_system(system), _code(system)
    number = f"EPSG:{code}" if code.isdecimal() else system[:60]
    return number if known is None else known.name + f" ({number})" * code.isdecimal()


def note_on_lengths(system: str | None, places: Points, name: str) -> None:
    """Say so where a length in this projected system is not the metres on the ground."""
    if system is None or not len(places := places[~np.isnan(places[:, 0])]):
        return
    advice = "To measure on the ground, give --crs EPSG:4326 or a local system."
    if (known := known_system(system)) is None:
        if _code(system) in _MERCATORS:
            note(f"{name}{title_of(system)} is a Mercator map, and stretches lengths. {advice}")
        elif fits_degrees(places):
            note(
                f"{name}the system {title_of(system)} is not known, and was taken for a plane. If "
                "it is in degrees, install dcdsl[geo] or name it by its EPSG code."
            )
        return
    if not known.is_projected:
        return
    unit = known.axis_info[0]
    if unit.unit_conversion_factor != 1:
        note(f"{name}lengths and distances are in the map's own unit, the {unit.unit_name}.")
    scales = _scales(known, places[:: len(places) // 50 + 1]) * unit.unit_conversion_factor
    if len(scales) and abs((worst := scales[abs(scales - 1).argmax()]) - 1) > _MOST_DISTORTION:
        note(f"{name}{title_of(system)} draws lengths here at {worst:.0%} of their size. {advice}")


def _scales(known: Any, places: Points) -> Points:
    """Divide a step east and a step north on the map by their lengths on the ground."""
    pyproj = optional_module("pyproj", "geo")
    if known.geodetic_crs is None:
        return np.zeros(0)
    back = pyproj.Transformer.from_crs(known, known.geodetic_crs, always_xy=True).transform
    degree = np.degrees(known.geodetic_crs.axis_info[0].unit_conversion_factor)
    here, east, north = (
        degree * np.column_stack(back(*(places + step).T)) for step in ((0, 0), (1, 0), (0, 1))
    )
    with np.errstate(all="ignore"):
        scales = 1 / np.append(distances(here, east, True), distances(here, north, True))
    return np.asarray(scales[np.isfinite(scales)])


def _overlap(places: Points, around: Points) -> bool:
    if not len(around) or not len(places):
        return False
    low, high = np.nanmin(around, axis=0), np.nanmax(around, axis=0)
    return bool((abs(places - (low + high) / 2) <= (high - low).max()).all(axis=1).any())


def _code(system: str) -> str:
    return system.strip().upper().replace("/", ":").rpartition(":")[2]
