"""Branch points in the open: where three lines meet at 120 degrees, they are shorter than two."""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE
from dcdsl.maps.open_ground.ground import Places
from dcdsl.maps.open_ground.mesh import (
    Lines,
    distinct,
    feet_on,
    least_in,
    matches,
    near_pairs,
    numbered,
    triangles_of,
)
from dcdsl.maps.open_ground.town import Town

_LEAST_SAVING = 0.02
"""A star must save this share of the two shorter sides of its triangle."""
_LONGEST_SIDE = 1.3
"""Those sides may be this many times as long as the way from one of its sites to a street."""


def stars(town: Town, taps: Lines) -> Lines:
    """Return the arms of stars that join three sites, or two sites and a street."""
    corners, site = town.corners, town.site_at(town.corners)
    triangles = triangles_of(corners, town.ground.hair)
    pairs = near_pairs(triangles)
    pairs = pairs[site[pairs[:, 0]] != site[pairs[:, 1]]]
    triangles = triangles[(triangles != NONE).all(axis=1)]
    triangles = triangles[(site[triangles] != np.roll(site[triangles], 1, 1)).all(axis=1)]
    own_way = town.own_way[site]

    taps = taps.take(town.is_street(taps.on[:, 1]))
    _, node = numbered(np.append(corners, taps.ends[:, 0]), town.ground.hair)
    end, tap = matches(node[pairs.ravel()], node[len(corners) :])
    pair, segment = distinct(np.column_stack((end // 2, taps.on[tap, 1]))).T
    one, other = corners[pairs[pair]].T
    # Melzak: the stem points at the apex of the equilateral triangle on the far side of the pair.
    beside = feet_on(town.segments, segment, (one + other) / 2).places
    side = np.sign(((beside - one) * (other - one).conj()).imag)
    apex = one + (other - one) * np.exp(-1j * side * np.pi / 3)
    feet = feet_on(town.segments, segment, apex).places
    best = least_in(pair * len(town.street) + town.street[segment], abs(feet - apex))

    tips = np.concatenate((corners[triangles], np.column_stack((one, other, feet))[best]))
    on = np.full(tips.shape, NONE)
    on[len(triangles) :, 2] = segment[best]
    need = np.append(own_way[triangles].max(axis=1), own_way[pairs[pair[best]]].max(axis=1))
    centres, sides = _fermat_points(tips), np.sort(abs(tips - np.roll(tips, 1, 1)))[:, :2]
    saving = sides.sum(axis=1) - abs(tips - centres[:, None]).sum(axis=1)
    is_good = saving > town.thrift * _LEAST_SAVING * sides.sum(axis=1)
    is_good &= sides[:, 1] <= town.reach
    if town.thrift > 0.1:
        is_good &= town.thrift * sides[:, 1] <= _LONGEST_SIDE * need
    ends = np.column_stack((centres[is_good].repeat(3), tips[is_good].ravel()))
    arms = Lines(ends, np.column_stack((np.full(len(ends), NONE), on[is_good].ravel())))
    return arms.take(town.ground.is_free(ends).reshape(-1, 3).all(axis=1).repeat(3))


def _fermat_points(tips: Places) -> Places:
    """Return where each triangle's sides are seen at 120 degrees, or NaN if there is no such point.

    Its barycentric weights are a / sin(A + 60°), for each side a and the angle A that faces it.
    """
    ahead, behind = np.roll(tips, -1, 1) - tips, np.roll(tips, 1, 1) - tips
    sines = np.sin(abs(np.angle(ahead * behind.conj())) + np.pi / 3)
    weights = abs(ahead - behind) / np.where((sines > 1e-3) & (ahead != 0), sines, np.nan)
    with np.errstate(invalid="ignore"):
        shift = (weights * (tips - tips[:, :1])).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(tips[:, 0] + shift)
