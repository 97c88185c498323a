"""Placing all layers in one coordinate system. pyproj is loaded only for the uncommon ones."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from dcdsl.errors import InputError
from dcdsl.maps.layers import Layer, objects
from dcdsl.maps.options import MapOptions
from dcdsl.maps.plane import ROUNDING
from dcdsl.model.geometry import EARTH_RADIUS, Points, distances
from dcdsl.tables.notes import MissingExtra, Option, OptionError, optional_module

WGS_84 = "urn:ogc:def:crs:EPSG::4326"

_IN_DEGREES = ("CRS84", "CRS83", "4326", "4979", "4258", "4269", "4267", "4283", "7844")
_MERCATORS = ("3857", "3395", "3785", "900913", "102100")
_MOST_DISTORTION = 0.02
"""National grids and the zones of UTM stay well within this."""


def placed(base: Layer, others: Sequence[Layer], options: MapOptions) -> Layer:
    """Settle the system of a map's first layer, and whether its positions are degrees."""
    if options.crs is not None:
        own, system = base.system, checked_system(options.crs)
        if own is None and options.lonlat is None and holds_degrees(base):
            own = None if is_lonlat_system(system) else WGS_84
        base = _converted(base, own, system) if own else replace(base, system=system)
    if options.lonlat is not None:
        return replace(base, lonlat=holds_degrees(base, options.lonlat))
    known = None if _code(base.system or "4326") in _IN_DEGREES else known_system(base.system)
    _require_surface(known)
    if known and known.is_geographic and "degree" not in known.axis_info[0].unit_name.lower():
        base = _converted(base, known, WGS_84)  # a few geographic systems count in grads
    if holds_degrees(base):
        doubt = (
            f"{base.name} names no coordinate system, and was taken for longitude and latitude. "
            "If it is on a plane, give --planar."
        )
        is_guess = base.lacks_system and options.crs is None
        return replace(base, lonlat=True).noting(*[doubt] * is_guess)
    for other in others if base.system is None else ():
        if other.system and not is_lonlat_system(other.system) and _overlap(other, base.vertices):
            return replace(base, system=other.system).noting(
                f"{base.name} names no coordinate system, and was taken to be in that of "
                f"{other.name}, {title_of(other.system)}. For another, give --crs."
            )
    if base.may_be_degrees or base.lines or others or options.crs or not _fits_degrees(base):
        return base
    doubt = f"{base.name}: x and y were taken for a plane. For degrees, give --crs EPSG:4326."
    return base.noting(doubt) if (base.vertices % 1).any() else base


def brought_into(layer: Layer, base: Layer, around: Points, *, planar: bool = False) -> Layer:
    """Give a layer in the system of `base`, whose map has the places `around`.

    A layer that names no system is in the map's, unless it holds degrees and the map does not.
    """
    own, system = layer.system, base.system or (WGS_84 if base.lonlat else None)
    layer = replace(layer, lonlat=base.lonlat)
    if own is None and system is not None and not planar:
        is_small, wants_degrees = _fits_degrees(layer), is_lonlat_system(system)
        if wants_degrees and not is_small:
            raise InputError(
                f"{layer.name} names no coordinate system, and its positions are not degrees as "
                "the map's are. Name its system with --crs, as in --crs EPSG:25832."
            )
        if is_small and not wants_degrees and not _overlap(layer, around):
            own, doubt = WGS_84, "its positions were taken for longitude and latitude."
            if layer.lacks_system or not layer.may_be_degrees:
                layer = layer.noting(layer.prefix + doubt)
    if own is None or own == system:
        return layer
    if system is not None:
        is_same = {_code(own), _code(system)} <= {"CRS84", "4326", "4979"}
        return layer if is_same else _converted(layer, own, system)
    if is_lonlat_system(own) and not planar and not _overlap(layer, around):
        raise InputError(
            f"{layer.name} is in degrees, and the map names no coordinate system to bring it "
            "into. Name the map's with --crs, as in --crs EPSG:25832."
        )
    return layer


def with_further_lines(base: Layer, layer: Layer) -> Layer:
    """Add another layer's lines, with the spelling and the vertices of those that are there."""
    lonlat = is_lonlat_system(base.system) if base.system else _fits_degrees(base)
    layer = brought_into(layer, replace(base, lonlat=lonlat), base.vertices)
    if layer.was_converted:  # which has moved shared vertices off by a hair
        tree = shapely.STRtree(shapely.points(base.vertices))
        reach = ROUNDING / (np.radians(EARTH_RADIUS) if lonlat else 1)

        def put_back(places: Points) -> Points:
            own, other = tree.query_nearest(shapely.points(places), reach, all_matches=False)
            places[own] = base.vertices[other]
            return places

        layer = _moved(layer, put_back)
    # A shapefile often has in capitals the columns that another file has in small letters.
    known = {str(key).lower(): key for key in base.lines.keys}
    spelled = {key: known.get(str(key).lower(), key) for key in layer.keys}
    if len(set(spelled.values())) == len(spelled):
        records = ({spelled[key]: value for key, value in r.items()} for r in layer.records)
        layer = replace(layer, records=objects(records))
    layer = replace(layer, files=np.full(len(layer), layer.name, object))
    return base.followed_by(layer)


def holds_degrees(layer: Layer, asked: bool | None = None) -> bool:
    declared = is_lonlat_system(layer.system) if asked is None and layer.system else asked
    if declared is False or not (declared or layer.may_be_degrees):
        return False
    if (fits := _fits_degrees(layer)) or not declared:
        return fits
    places, row = shapely.get_coordinates(layer.shapes, return_index=True)
    at = (abs(places) > (360, 90)).any(axis=1).argmax()
    raise OptionError(
        f"{layer.title(row[at])} has the position {places[at].tolist()}, not [longitude, "
        "latitude]. Swap the two, or for coordinates on a plane give ",
        Option("planar"),
        ".",
    )


def system_name(system: Any) -> str:
    """Spell a system, which is text or whatever else pyproj takes, as GeoJSON does."""
    name = system.to_string() if hasattr(system, "to_string") else str(system)
    return re.sub(r"(?i)\A(?:(?:\+init=)?epsg:)?([0-9]+)\Z", r"urn:ogc:def:crs:EPSG::\1", name)


def checked_system(crs: Any) -> str:
    optional_module("pyproj", "geo")
    if (known := known_system(system := system_name(crs))) is None:
        raise InputError(f"--crs {crs} is no known system. Give one as in EPSG:25832.")
    _require_surface(known)
    return system


def _require_surface(known: Any) -> None:
    if known is not None and (known.is_geocentric or len(known.axis_info) < 2):
        raise InputError(
            f"{known.name} is a {known.type_name}, in which nothing can be drawn on a map. Give "
            "a projected or a geographic system, as in EPSG:25832."
        )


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


def unit_of(layer: Layer) -> tuple[str, float]:
    """Give the name of the unit of length, or "", and how many metres it is."""
    known = None if layer.lonlat else known_system(layer.system)
    if known is None or known.is_geographic:
        return "m" * layer.lonlat, 1.0
    metres = known.axis_info[0].unit_conversion_factor
    return "m" if metres == 1 else known.axis_info[0].unit_name, metres


def distance_text(distance: float, layer: Layer) -> str:
    number = f"{distance:,.0f}" if distance >= 1000 else f"{distance:.4g}"
    return number + " m" * (unit_of(layer)[0] == "m")


def unit_of_heights(layer: Layer) -> float:
    """Give it in units of length. They are the same, unless the system says otherwise."""
    axes = known.axis_info if (known := known_system(layer.system)) else []
    return float(axes[2].unit_conversion_factor / unit_of(layer)[1]) if len(axes) > 2 else 1.0


def title_of(system: str) -> str:
    known, code = known_system(system), _code(system)
    number = f"EPSG:{code}" if code.isdecimal() else system[:60]
    return number if known is None else known.name + f" ({number})" * code.isdecimal()


def distortions(layer: Layer, places: Points) -> Iterator[str]:
    """Say so where a length in a projected system is not the metres on the ground."""
    system, places = layer.system, places[~np.isnan(places[:, 0])]
    if system is None or layer.lonlat or not len(places):
        return
    advice = "To measure on the ground, give --crs EPSG:4326 or a local system."
    if (known := known_system(system)) is None:
        if _code(system) in _MERCATORS:
            yield f"{title_of(system)} is a Mercator map, and stretches lengths. {advice}"
        elif (abs(places) <= (360, 90)).all():
            yield (
                f"the system {title_of(system)} is not known, and was taken for a plane. If it is "
                "in degrees, install dcdsl[geo] or name it by its EPSG code."
            )
    elif known.is_projected:
        unit, metres = unit_of(layer)
        if metres != 1:
            yield f"lengths and distances are in the map's own unit, the {unit}."
        scales = _scales(known, places[:: len(places) // 50 + 1]) * metres
        if len(scales) and abs((worst := scales[abs(scales - 1).argmax()]) - 1) > _MOST_DISTORTION:
            yield f"{title_of(system)} draws lengths here at {worst:.0%} of their size. {advice}"


def _converted(layer: Layer, own: Any, system: str) -> Layer:
    pyproj = optional_module("pyproj", "geo")
    try:
        transformer = pyproj.Transformer.from_crs(own, system, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{layer.name}: cannot convert its coordinates ({error}).") from None

    def convert(places: Points) -> Points:
        moved = np.column_stack(transformer.transform(*places.T.copy()))
        if not (fits := np.isfinite(moved).all(axis=1)).all():
            raise InputError(
                f"{layer.name}: the position {places[~fits][0].tolist()} has no place in "
                f"{title_of(system)}. Is the layer's own system right, and does x come first?"
            )
        return moved

    return replace(_moved(layer, convert), system=system, was_converted=True)


def _moved(layer: Layer, move: Callable[[Points], Points]) -> Layer:
    """Heights stay as they are."""

    def moved(positions: Points) -> Points:
        return np.column_stack((move(positions[:, :2].copy()), positions[:, 2:]))

    places, is_site = layer.places.copy(), ~np.isnan(layer.places[:, 0])
    places[is_site] = moved(places[is_site])
    return replace(
        layer, shapes=shapely.transform(layer.shapes, moved, include_z=None), places=places
    )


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


def _fits_degrees(layer: Layer) -> bool:
    return bool((np.abs(layer.vertices) <= (360, 90)).all())


def _overlap(layer: Layer, around: Points) -> bool:
    if not len(around):
        return False
    low, high = np.nanmin(around, axis=0), np.nanmax(around, axis=0)
    return bool((abs(layer.vertices - (low + high) / 2) <= (high - low).max()).all(axis=1).any())


def _code(system: str) -> str:
    return system.strip().upper().replace("/", ":").rpartition(":")[2]
