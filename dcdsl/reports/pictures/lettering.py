"""The words on a picture: its title, scale bar and legend, and the names of its nodes."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore

from dcdsl.maps.networks import is_lonlat, length_unit
from dcdsl.model.geometry import EARTH_RADIUS, Points
from dcdsl.model.messages import printable, shown
from dcdsl.reports.pictures.scene import Scene

_FONT_SIZE = 9
_ROW = 1.7 * _FONT_SIZE
"""Points, as are the other sizes on paper."""
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text settings under which `$x$` is three characters."""

_NAME_SIZE = 8.5
_LONGEST_NAME = 32
_GAP = 6.0
"""Points between a node and its name."""
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_MOST_ARRANGED = 300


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


def write_names(ax: Axes, scene: Scene, nodes: Sequence[int], *, may_skip: bool) -> None:
    """Name the nodes in order. With `may_skip`, leave out a name that would cover another."""
    if not nodes:
        return
    network, points, paper = scene.network, scene.points, _on_paper(ax, scene)
    edges = np.flatnonzero(scene.shows_edge)[:2000]
    tail, head = paper[network.graph.tail[edges]], paper[network.graph.head[edges]]
    along_edges = [tail + share * (head - tail) for share in np.linspace(0.05, 0.95, 12)]
    ink = np.concatenate([paper[scene.shows_node][:2000]] * 6 + along_edges)
    taken = np.zeros((0, 4))
    for node in nodes:
        name = printable(str(network.nodes[node]).replace("\n", " "))
        name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        half, side = np.array([0.29 * len(name) + 0.1, 0.6]) * _NAME_SIZE, 0
        offsets = _SIDES * (_GAP / np.hypot(*_SIDES.T))[:, None]
        if len(nodes) <= _MOST_ARRANGED:
            centres = (paper[node] + offsets + _SIDES * half)[:, None]
            clashes = (abs(centres - taken[:, :2]) < half + taken[:, 2:]).all(2).sum(1)
            side = int((1000 * clashes + (abs(centres - ink) < half + 1).all(2).sum(1)).argmin())
            if clashes[side] and may_skip:
                continue
            taken = np.vstack((taken, [*centres[side, 0], *half]))
        ax.annotate(
            name,
            points[node],
            offsets[side],
            textcoords="offset points",
            ha=("center", "left", "right")[_SIDES[side, 0]],
            va=("center", "bottom", "top")[_SIDES[side, 1]],
            fontsize=_NAME_SIZE,
            color="#22262b",
            path_effects=[withStroke(linewidth=2, foreground="white")],
            zorder=7,
            **LITERAL,
        )


def _on_paper(ax: Axes, scene: Scene) -> Points:
    """Estimate each node's place in typographic points, before the figure is laid out."""
    unit = np.array([1, scene.stretch])
    room = np.array([ax.bbox.width, ax.bbox.height]) * 72 / ax.figure.dpi
    return np.asarray(scene.points * unit / (max(np.ptp(scene.corners, axis=0) * unit / room) or 1))
