"""What surrounds a picture: its title, scale bar and legend, each within the width of the axes."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore

from dcdsl.maps.networks import is_lonlat, length_unit
from dcdsl.model.geometry import EARTH_RADIUS
from dcdsl.model.messages import printable, shown
from dcdsl.reports.pictures.names import LITERAL
from dcdsl.reports.pictures.scene import Scene

_FONT_SIZE = 9
_ROW = 1.7 * _FONT_SIZE
"""Points, as are the other sizes on paper."""


def add_margins(
    ax: Axes, scene: Scene, margin: float, title: str, legend: Sequence[Artist]
) -> None:
    """The legend takes room inside the axes, where it cannot meet that of another panel."""
    width, height = (side * 72 / ax.figure.dpi for side in (ax.bbox.width, ax.bbox.height))
    lines = (textwrap.fill(printable(line), max(20, int(width / 6))) for line in title.split("\n"))
    ax.set_title("\n".join(lines), **LITERAL)
    entries = sorted(_FONT_SIZE * (4 + 0.58 * len(str(entry.get_label()))) for entry in legend)
    columns = max(1, int((np.cumsum(entries[::-1]) <= width).sum()))
    if legend:
        look: dict[str, Any] = {"edgecolor": "none", "columnspacing": 1.2, "borderaxespad": 0}
        ax.legend(handles=legend, loc="lower center", ncols=columns, fontsize=_FONT_SIZE, **look)
    below = _ROW * math.ceil(len(legend) / columns)
    if (scene.is_as_read or length_unit(scene.network)) and np.ptp(scene.corners[:, 0]):
        _add_scale_bar(ax, scene, below / height)
        below += 2 * _ROW
    ax.ignore_existing_data_limits = scene.is_cropped
    ax.update_datalim(scene.corners)
    (left, bottom), (right, top) = ax.dataLim.get_points()
    tallness = max(top - bottom, (right - left) / scene.stretch * (height - below) / width)
    ax.update_datalim([(left, bottom - tallness * below / max(height - below, below, 1))])
    ax.margins(0 if scene.is_cropped else margin)
    ax.autoscale_view()
    ax.set_aspect(scene.stretch, adjustable="datalim")
    ax.set_axis_off()


def _add_scale_bar(ax: Axes, scene: Scene, height: float) -> None:
    """Its length is 1, 2 or 5 times a power of ten. In degrees it holds at the middle latitude."""
    per_unit = math.radians(EARTH_RADIUS) / scene.stretch if is_lonlat(scene.network) else 1
    room = per_unit * (np.ptp(scene.corners, axis=0) * [1, scene.stretch]).max() / 5
    power = 10.0 ** math.floor(math.log10(room))
    length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= room)
    unit = length_unit(scene.network)
    number, unit = (length / 1000, "km") if unit == "m" and length >= 1000 else (length, unit)
    place = {"loc": "lower left", "bbox_to_anchor": (0, height), "bbox_transform": ax.transAxes}
    look = {"frameon": False, "label_top": True, "fontproperties": {"size": _FONT_SIZE}}
    label = f"{shown(number)} {unit}".strip()
    ax.add_artist(AnchoredSizeBar(ax.transData, length / per_unit, label, **place, **look))
