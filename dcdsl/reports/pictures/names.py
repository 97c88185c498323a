"""Writing the names of nodes where they cover the least."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from dcdsl.model.geometry import Points
from dcdsl.model.messages import printable
from dcdsl.reports.pictures.scene import Scene

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text settings under which `$x$` is three characters."""

_FONT_SIZE = 8.5
_LONGEST_NAME = 32
_GAP = 6.0
"""Points between a node and its name."""
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_MOST_ARRANGED = 300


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
        half, side = np.array([0.29 * len(name) + 0.1, 0.6]) * _FONT_SIZE, 0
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
            fontsize=_FONT_SIZE,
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
