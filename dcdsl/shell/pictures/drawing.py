"""Putting a network and its forest on matplotlib axes."""

from __future__ import annotations

import io
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dcdsl.model.geometry import Geometry, Points
from dcdsl.model.messages import counted, shown
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.shell.pictures.layout import laid_out
from dcdsl.shell.pictures.names import LITERAL, printable, write_names
from dcdsl.shell.roles import roles_in

_TREE_COLOURS = ("#1f5fa8", "#9c4fb0", "#0e9aa7", "#8a5a2b", "#d6568f", "#5a6b1f", "#4b3f99")
_UNUSED, _EXISTING, _OUT_OF_SERVICE = "#c9cdd2", "#4d5258", "#d62728"
_NAME_ALL_UP_TO = 80
_MOST_NAMED_ROLES = 25


class _Marker(NamedTuple):
    role: str
    legend: str
    shape: str
    colour: str
    area: float


_MARKERS = (
    _Marker("weights", "weight", "o", "#e6b422", 0.9),
    _Marker("members", "group member", "D", "#f08a24", 0.7),
    _Marker("demands", "demand", "o", "#e4572e", 0.9),
    _Marker("supplies", "supply", "^", "#1a9850", 1.9),
    _Marker("terminals", "terminal", "s", "#22262b", 0.8),
    _Marker("roots", "root", "*", "#c1121f", 4.0),
)
"""From the bottom of the picture to the top."""


class _NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def draw(
    network: Network[Any],
    solution: Solution[Any] | None,
    named: Sequence[int] | None,
    title: str | None,
    ax: Axes | None,
) -> Figure:
    whole, count = network.whole, len(network.nodes)
    known = whole.geometry
    points = laid_out(whole.graph, known.points if known else None)
    geometry = Geometry(points, known.lonlat, known.courses) if known else Geometry(points)
    stretch = _stretch(geometry)
    ax = ax or _new_axes(points, stretch)
    # Lines shrink as the room for each node does.
    scale = min(1.0, max(0.25, (40 / max(count, 1)) ** 0.22))
    legend = _draw_edges(ax, network, geometry, solution, scale)
    if count <= 300:
        ax.scatter(points[:, 0], points[:, 1], 16 * scale**2, c="#8d939a", linewidths=0, zorder=4)
    roles = roles_in(solution.spec.expression)._asdict() if solution else {}
    crowd = sum(map(len, roles.values()))
    for marker in _MARKERS:
        if amounts := roles.get(marker.role):
            legend.append(_draw_role(ax, marker, amounts, points, whole.index, crowd))
    ax.update_datalim(points)
    ax.margins(0.07 if count <= _NAME_ALL_UP_TO else 0.02)
    ax.autoscale_view()
    ax.set_aspect(stretch, adjustable="datalim")
    ax.set_axis_off()
    ax.set_title(printable(_title(network, solution) if title is None else title), **LITERAL)
    if legend:
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 6}
        ax.legend(handles=legend, frameon=False, fontsize=9, columnspacing=1.2, **below)
    wanted = _worth_naming(whole, roles) if named is None else named
    write_names(ax, whole, points, stretch, wanted, may_skip=named is None)
    return ax.figure.figure


def _stretch(geometry: Geometry) -> float:
    """Return how much longer on paper a unit of y is than a unit of x."""
    if not geometry.lonlat or not len(geometry.points):
        return 1.0
    return 1 / max(math.cos(math.radians(geometry.points[:, 1].mean())), 0.05)


def _new_axes(points: Points, stretch: float) -> Axes:
    width, height = np.ptp(points, axis=0) if len(points) else (1, 1)
    tallness = min(max(stretch * height / width if width else 1, 0.3), 1.25)
    inches = 8 if len(points) <= 300 else 10
    size = inches, inches * tallness + 0.8
    return _NotebookFigure(size, dpi=150, layout="constrained", facecolor="white").add_subplot()


def _draw_edges(
    ax: Axes,
    network: Network[Any],
    geometry: Geometry,
    solution: Solution[Any] | None,
    scale: float,
) -> list[Line2D]:
    whole, legend = network.whole, list[Line2D]()
    straight = geometry.points[np.column_stack((whole.graph.tail, whole.graph.head))]

    def lines(ids: Iterable[int], label: str, colours: Any, width: float, style: Any = "-") -> None:
        if not (edge_ids := list(ids)):
            return
        courses = zip(edge_ids, straight[whole.positions(edge_ids)], strict=True)
        drawn = LineCollection(
            [geometry.courses.get(edge_id, line) for edge_id, line in courses],
            colors=colours,
            linewidths=width,
            linestyles=style,
            capstyle="round" if style == "-" else "butt",
            zorder=1 + len(legend) / 10,
            label=label,
        )
        ax.add_collection(drawn)
        colour = colours if isinstance(colours, str) else _TREE_COLOURS[0]
        legend.append(Line2D([], [], color=colour, lw=max(width, 1.2), ls=style, label=label))

    new = solution.new_edge_ids if solution else ()
    relied_on = set(solution.edge_ids if solution else ()).difference(new)
    spare = set(network.existing_ids) - relied_on
    others = sorted(set(network.edge_ids).difference(new, network.existing_ids))
    lines(others, "not chosen" if solution else "edge", _UNUSED if solution else "#8d939a", scale)
    lines(sorted(spare), "existing", _EXISTING, 1.1 * scale)
    lines(sorted(relied_on), "existing, relied on", _EXISTING, 2.6 * scale)
    if solution:
        width = max(3 * scale, min(2.0, 12 / math.sqrt(len(new) + 1)))
        lines(new, "to build" if network.existing_ids else "chosen", _colours(solution), width)
    lines(network.removed_ids, "out of service", _OUT_OF_SERVICE, 2, (0, (1.5, 1)))
    return legend


def _colours(solution: Solution[Any]) -> list[str]:
    """Colour each new edge by its tree, so that trees with an edge between them differ."""
    trees = [part for part in solution.components if len(part) > 1]
    tree_of = {node: tree for tree, part in enumerate(trees) for node in part}
    beside: list[set[int]] = [set() for _ in trees]
    for u, v, _ in solution.network.whole.edges:
        if u in tree_of and v in tree_of and tree_of[u] != tree_of[v]:
            beside[max(tree_of[u], tree_of[v])].add(min(tree_of[u], tree_of[v]))
    colours: list[str] = []
    for tree, earlier in enumerate(beside):
        turn, taken = tree % len(_TREE_COLOURS), [colours[other] for other in earlier]
        colours.append(min(_TREE_COLOURS[turn:] + _TREE_COLOURS[:turn], key=taken.count))
    return [colours[tree_of[u]] for u, _, _ in solution.new_edges]


def _draw_role(
    ax: Axes,
    marker: _Marker,
    amounts: Mapping[Hashable, float],
    points: Points,
    index: Mapping[Any, int],
    crowd: int,
) -> Line2D:
    sizes = np.array(list(amounts.values()), np.float64)
    relative = np.sqrt(np.clip(sizes / (np.quantile(sizes, 0.8) or 1), 0.05, 5))
    # A handful of nodes must still be found in a large network, and a crowd must hide no edge.
    area = 75 * marker.area * min(0.8, max((25 / crowd) ** 0.6, 6 / len(sizes))) * relative
    x, y = points[[index[label] for label in amounts]].T
    ax.scatter(
        x,
        y,
        s=area,
        c=marker.colour,
        marker=marker.shape,
        edgecolors="white",
        linewidths=np.minimum(np.sqrt(area) / 12, 0.7).tolist(),
        zorder=5 + _MARKERS.index(marker) / 10,
        label=marker.legend,
    )
    look: dict[str, Any] = {"marker": marker.shape, "color": marker.colour, "markeredgewidth": 0}
    return Line2D([], [], ls="", markersize=7.5 * marker.area**0.3, label=marker.legend, **look)


def _worth_naming(
    network: Network[Any], roles: Mapping[str, Mapping[Hashable, float]]
) -> list[int]:
    """List nodes by their claim to room for a name."""
    nodes: list[int] = []
    for marker in reversed(_MARKERS):
        holders = roles.get(marker.role, {})
        if len(network.nodes) <= _NAME_ALL_UP_TO or len(nodes) + len(holders) <= _MOST_NAMED_ROLES:
            nodes += [network.index[label] for label in holders]
    everyone = range(len(network.nodes)) if len(network.nodes) <= _NAME_ALL_UP_TO else ()
    return list(dict.fromkeys([*nodes, *everyone]))


def _title(network: Network[Any], solution: Solution[Any] | None) -> str:
    if solution is None:
        return f"{counted(len(network.nodes), 'node')}, {counted(len(network.edge_ids), 'edge')}"
    cost = shown(solution.cost if isinstance(solution.cost, int) else float(f"{solution.cost:.6g}"))
    if solution.optimal:
        return f"Cost {cost}, proved optimal"
    return f"Cost {cost}, gap to the lower bound {solution.gap:.1%}"
