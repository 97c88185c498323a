"""Putting a network and its forest on matplotlib axes."""

from __future__ import annotations

import io
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from dcdsl.kernels.arrays import Mask
from dcdsl.maps.networks import sites_of
from dcdsl.maps.tables import Map
from dcdsl.model.budget_solution import BudgetSolution
from dcdsl.model.geometry import Points
from dcdsl.model.messages import counted, shown
from dcdsl.model.network import Network
from dcdsl.model.roles import roles_in
from dcdsl.model.solution import Solution
from dcdsl.reports.pictures.names import LITERAL, printable, write_names
from dcdsl.reports.pictures.scene import Scene, scene_of

_TREE_COLOURS = ("#1f5fa8", "#9c4fb0", "#0e9aa7", "#8a5a2b", "#d6568f", "#5a6b1f", "#4b3f99")
_UNUSED, _EXISTING, _OUT_OF_SERVICE = "#c9cdd2", "#4d5258", "#d62728"
_NAME_ALL_UP_TO = 80
_MOST_NAMED_ROLES = 25
_MOST_NAMED_IN_EXCERPT = 200
"""Without places, only its names tell what an answer is. A larger one names its busiest nodes."""

_Roles = dict[str, dict[Hashable, float]]


class _Marker(NamedTuple):
    role: str
    legend: str
    shape: str
    colour: str
    area: float


_MARKERS = (
    _Marker("weights", "weight", "o", "#e6b422", 0.9),
    _Marker("unserved", "unserved", "X", "#7d838a", 0.9),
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
    whole = network.whole
    scene = scene_of(whole, solution, named or ())
    ax = ax or _new_axes(scene)
    count = int((is_shown := scene.shows_node).sum())
    # Lines shrink as the room for each node does.
    scale = min(1.0, max(0.25, (40 / max(count, 1)) ** 0.22))
    roles = _roles_to_mark(scene, solution)
    colours, shapes = _colours(solution) if solution else {}, scene.shapes
    legend = _draw_edges(ax, network, scene, solution, colours, scale)
    if count <= 300 and not whole.leaves:
        x, y = scene.points[is_shown].T
        ax.scatter(x, y, 16 * scale**2, c="#8d939a", linewidths=0, zorder=4)
    if shapes:
        legend += _draw_areas(ax, scene, shapes, roles, colours)
    crowd = sum(map(len, roles.values()))
    for marker in _MARKERS:
        if amounts := roles.get(marker.role):
            legend.append(_draw_role(ax, marker, amounts, scene.points, whole.index, crowd))
    _frame(ax, scene, 0.07 if count <= _NAME_ALL_UP_TO else 0.02)
    ax.set_title(printable(_title(network, solution) if title is None else title), **LITERAL)
    if legend:
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 6}
        ax.legend(handles=legend, frameon=False, fontsize=9, columnspacing=1.2, **below)
    wanted = _worth_naming(scene, roles, solution) if named is None else named
    write_names(ax, scene, wanted, may_skip=named is None)
    return ax.figure.figure


def _new_axes(scene: Scene) -> Axes:
    width, height = np.ptp(scene.corners, axis=0)
    tallness = min(max(scene.stretch * height / width if width else 1, 0.3), 1.25)
    inches = 8 if scene.shows_node.sum() <= 300 else 10
    size = inches, inches * tallness + 0.8
    return _NotebookFigure(size, dpi=150, layout="constrained", facecolor="white").add_subplot()


def _frame(ax: Axes, scene: Scene, margin: float) -> None:
    ax.ignore_existing_data_limits = scene.is_cropped
    ax.update_datalim(scene.corners)
    ax.margins(0 if scene.is_cropped else margin)
    ax.autoscale_view()
    ax.set_aspect(scene.stretch, adjustable="datalim")
    ax.set_axis_off()


def _roles_to_mark(scene: Scene, solution: Solution[Any] | None) -> _Roles:
    if solution is None:
        return {}
    roles = roles_in(solution.spec.expression)._asdict()
    index, is_shown, unserved = scene.network.index, scene.shows_node, solution.unserved
    marked = {
        role: {n: amount for n, amount in held.items() if is_shown[index[n]] and n not in unserved}
        for role, held in roles.items()
    }
    let_off = sorted((node for node in unserved if is_shown[index[node]]), key=index.__getitem__)
    return marked | {"unserved": {node: roles["demands"].get(node, 1) for node in let_off}}


def _draw_edges(
    ax: Axes,
    network: Network[Any],
    scene: Scene,
    solution: Solution[Any] | None,
    colours: Mapping[Hashable, str],
    scale: float,
) -> list[Artist]:
    whole, legend = network.whole, list[Artist]()
    graph = whole.graph

    def among(edge_ids: Iterable[int]) -> Mask:
        return np.isin(whole.edge_ids, list(edge_ids))

    def lines(mask: Mask, label: str, colour: str | None, width: float, style: Any = "-") -> None:
        if not len(positions := np.flatnonzero(mask & scene.shows_edge)):
            return
        drawn = LineCollection(
            scene.courses(positions),
            colors=colour
            or [colours[whole.nodes[node]] for node in graph.tail[positions].tolist()],
            linewidths=width,
            linestyles=style,
            capstyle="round" if style == "-" else "butt",
            zorder=1 + len(legend) / 10,
            label=label,
        )
        ax.add_collection(drawn)
        look: dict[str, Any] = {"color": colour or _TREE_COLOURS[0], "ls": style, "label": label}
        legend.append(Line2D([], [], lw=max(width, 1.0), **look))

    chosen, existing = among(solution.edge_ids if solution else ()), among(network.existing_ids)
    removed = among(network.removed_ids)
    is_service = np.isin(graph.tail, whole.leaf_nodes) & isinstance(whole.origin, Map)
    others, new = ~(chosen | existing | removed | is_service), chosen & ~existing
    thin = 2 * scale if is_service.any() else scale
    lines(others, "not chosen" if solution else "edge", _UNUSED if solution else "#8d939a", thin)
    lines(existing & ~chosen, "existing", _EXISTING, 1.1 * scale)
    lines(existing & chosen, "existing, relied on", _EXISTING, 2.6 * scale)
    if solution:
        width = max(3 * scale, min(2.0, 12 / math.sqrt(new.sum() + 1)))
        lines(new & is_service, "service line", None, width / 2.5)
        lines(new & ~is_service, "to build" if network.existing_ids else "chosen", None, width)
    else:
        lines(is_service & ~removed, "service line", _UNUSED, scale)
    lines(removed, "out of service", _OUT_OF_SERVICE, 2, (0, (1.5, 1)))
    return legend


def _colours(solution: Solution[Any]) -> dict[Hashable, str]:
    """Colour each node by its part, so that parts with an edge between them differ."""
    network, sites = solution.network.whole, sites_of(solution.network)
    areas = set(sites.labels[sites.is_area]) - network.leaves
    parts = [part for part in solution.components if len(part) > 1 or part <= areas]
    part_of = np.full(len(network.nodes), -1)
    for number, part in enumerate(parts):
        part_of[[network.index[node] for node in part]] = number
    pairs = np.sort(np.column_stack((part_of[network.graph.tail], part_of[network.graph.head])))
    beside: list[set[int]] = [set() for _ in parts]
    for earlier, later in pairs[(pairs[:, 0] >= 0) & (pairs[:, 0] < pairs[:, 1])].tolist():
        beside[later].add(earlier)
    colours: list[str] = []
    for number, others in enumerate(beside):
        turn, taken = number % len(_TREE_COLOURS), [colours[other] for other in others]
        colours.append(min(_TREE_COLOURS[turn:] + _TREE_COLOURS[:turn], key=taken.count))
    return {node: colour for part, colour in zip(parts, colours, strict=True) for node in part}


def _draw_areas(
    ax: Axes,
    scene: Scene,
    shapes: Mapping[Hashable, Any],
    roles: _Roles,
    colours: Mapping[Hashable, str],
) -> list[Artist]:
    """Fill districts by their part, and footprints by their role, which then needs no marker."""
    legend: list[Artist] = []
    left, leaves = dict(shapes), scene.network.leaves
    for marker in reversed(_MARKERS):
        holders = roles.get(marker.role, {})
        is_unserved, is_found = marker.role == "unserved", marker.role in ("supplies", "roots")
        own = {n: left.pop(n) for n in holders if n in left and (n in leaves or is_unserved)}
        if own:
            face = "white" if is_unserved else to_rgba(marker.colour, 0.55)
            look: dict[str, Any] = {"facecolor": face, "edgecolor": marker.colour, "linewidth": 0.5}
            look |= {"hatch": "////"} if is_unserved else {}
            _fill(ax, scene, own, f"{marker.legend} area", **look)
            if not is_found:
                roles[marker.role] = {
                    n: size for n, size in holders.items() if n in left or n not in shapes
                }
                legend += [] if roles[marker.role] else [Patch(label=marker.legend, **look)]
    if left:
        faces = [to_rgba(colours[n], 0.4) if n in colours else to_rgba("#e6e8eb") for n in left]
        _fill(ax, scene, left, "area", facecolors=faces, edgecolors="white", linewidths=0.6)
    return legend


def _fill(ax: Axes, scene: Scene, shapes: Mapping[Hashable, Any], label: str, **look: Any) -> None:
    # A hole must turn the other way than its outline.
    areas = shapely.orient_polygons(np.fromiter(shapes.values(), object))
    parts, area_of_part = shapely.get_parts(areas, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO).astype(np.uint8)
    cuts = np.searchsorted(area_of_part[part_of_ring[ring]], np.arange(1, len(areas)))
    paths = list(map(Path, np.split(scene.placed(vertices), cuts), np.split(codes, cuts)))
    ax.add_collection(PathCollection(paths, label=label, zorder=0.5, **look), autolim=False)
    ax.update_datalim(scene.placed(vertices))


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


def _worth_naming(scene: Scene, roles: _Roles, solution: Solution[Any] | None) -> list[int]:
    """List nodes by their claim to room for a name. On a map, a mere place has none."""
    network, shown_nodes = scene.network, np.flatnonzero(scene.shows_node).tolist()
    if scene.is_excerpt and solution is not None:
        uses = Counter(network.index[end] for u, v, _ in solution.edges for end in (u, v))
        most = len(uses) if len(uses) <= _MOST_NAMED_IN_EXCERPT else _MOST_NAMED_ROLES
        strays = [network.index[node] for node in roles["unserved"]][:_MOST_NAMED_ROLES]
        if uses:
            return list(dict.fromkeys([*(node for node, _ in uses.most_common(most)), *strays]))
    is_few = len(shown_nodes) <= _NAME_ALL_UP_TO
    nodes: list[int] = []
    for marker in reversed(_MARKERS):
        holders = roles.get(marker.role, {})
        if is_few or len(nodes) + len(holders) <= _MOST_NAMED_ROLES:
            nodes += [network.index[label] for label in holders]
    if isinstance(origin := network.origin, Map) and not origin.names_its_ends:
        sites = set(origin.sites.labels)
        shown_nodes = [node for node in shown_nodes if network.nodes[node] in sites]
    return list(dict.fromkeys([*nodes, *(shown_nodes if is_few else ())]))


def _title(network: Network[Any], solution: Solution[Any] | None) -> str:
    if solution is None:
        return f"{counted(len(network.nodes), 'node')}, {counted(len(network.edge_ids), 'edge')}"
    cost = _rounded(solution.cost)
    if isinstance(solution, BudgetSolution):
        most = "the most" if solution.optimal else f"of at most {_rounded(solution.weight_bound)}"
        return f"Cost {cost}, weight {_rounded(solution.weight)}, {most} within the budget"
    proof = "proved optimal" if solution.optimal else f"gap to the lower bound {solution.gap:.1%}"
    if solution.unserved:
        penalty = _rounded(solution.penalty)
        proof += f"\n{len(solution.unserved):,} unserved, for {penalty} of that cost"
    return f"Cost {cost}, {proof}"


def _rounded(amount: float) -> str:
    return shown(amount if isinstance(amount, int) else float(f"{amount:.6g}"))
