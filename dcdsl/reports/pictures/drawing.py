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
from matplotlib.figure import Figure, SubplotParams
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path

from dcdsl.kernels.arrays import Mask
from dcdsl.maps.networks import is_of_areas
from dcdsl.maps.tables import Kind, Map
from dcdsl.model.budget_solution import BudgetSolution
from dcdsl.model.geometry import Points
from dcdsl.model.messages import counted, printable, shown
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.reports.bill import figure
from dcdsl.reports.pictures import looks
from dcdsl.reports.pictures.lettering import LITERAL, add_margins, write_names
from dcdsl.reports.pictures.scene import Scene, close_up, scene_of
from dcdsl.reports.summary import gap_text, outwards
from dcdsl.reports.takeoff import Takeoff
from dcdsl.spec.syntax import roles_in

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
    _Marker("unreached", "not reached", "o", "#b4b9bf", 0.6),
    _Marker("unserved", "unserved", "X", looks.UNSERVED, 0.9),
    _Marker("reached", "reached", "o", looks.CUSTOMER, 0.9),
    _Marker("members", "group member", "D", "#f08a24", 0.7),
    _Marker("demands", "demand", "o", looks.CUSTOMER, 0.9),
    _Marker("supplies", "supply", "^", looks.SOURCE, 1.9),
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
    scene = scene_of(network.whole, solution, named or ())
    plan = None if solution is None else Takeoff(solution)
    views = [(scene, _title(network, solution) if title is None else title)]
    if plan and ax is None:
        customers = [network.index[node] for node in plan.needs.loads if node in plan.served]
        if closer := close_up(scene, customers):
            views.append((closer, "The framed part, enlarged"))
    axes = [ax] if ax else _new_axes([view for view, _ in views])
    for panel, (view, words) in zip(axes, views, strict=True):
        _draw_view(panel, network, view, plan, named, words)
    for low, high in (view.corners for view, _ in views[1:]):
        axes[0].add_patch(Rectangle(low, *(high - low), fill=False, linewidth=0.8, zorder=6))
    return axes[0].figure.figure


def draw_curve(points: Sequence[BudgetSolution[Any]], title: str | None, ax: Axes | None) -> Figure:
    ax = ax or _NotebookFigure((7, 4.5), dpi=150, layout="constrained").add_subplot()
    rows = [(point.budget, point.weight, point.weight_bound) for point in points]
    budgets, weights, bounds = np.array(rows, float).T
    # Between two budgets, only the weight of the smaller is known to be within reach.
    ax.plot(budgets, weights, "o-", drawstyle="steps-post", color=looks.TREES[0], label="best plan")
    ax.plot(budgets, bounds, "_", markersize=12, color=looks.CUSTOMER, label="no plan reaches more")
    ax.set(xlabel="Budget", ylabel="Weight reached", ylim=(0, None))
    ax.set_title(printable("What each budget reaches" if title is None else title), **LITERAL)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda value, _: shown(value))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower right")
    return ax.figure.figure


def _draw_view(
    ax: Axes,
    network: Network[Any],
    scene: Scene,
    plan: Takeoff | None,
    named: Sequence[int] | None,
    title: str,
) -> None:
    whole, count = network.whole, int(scene.shows_node.sum())
    # Lines shrink as the room for each node does.
    scale = min(1.0, max(0.25, (40 / max(count, 1)) ** 0.22))
    roles = _roles_to_mark(scene, plan) if plan else {}
    colours = looks.colours(plan) if plan else np.full(len(whole.nodes), looks.PLAIN)
    legend = _draw_edges(ax, network, scene, plan, colours, scale)
    if count <= 300 and not whole.leaves and not is_of_areas(whole):
        x, y = scene.points[scene.shows_node].T
        ax.scatter(x, y, 16 * scale**2, c="#8d939a", linewidths=0, zorder=4)
    legend += _draw_areas(ax, scene, roles, colours)
    crowd = sum(map(len, roles.values()))
    for marker in _MARKERS:
        if amounts := roles.get(marker.role):
            legend.append(_draw_role(ax, marker, amounts, scene.points, whole.index, crowd))
    add_margins(ax, scene, 0.07 if count <= _NAME_ALL_UP_TO else 0.02, title, legend)
    wanted = (
        _worth_naming(scene, roles, plan.solution if plan else None) if named is None else named
    )
    write_names(ax, scene, wanted, may_skip=named is None)


def _new_axes(scenes: Sequence[Scene]) -> list[Axes]:
    count = scenes[0].shows_node.sum()
    inches, heights = 8 if count <= 300 else 10, []
    for scene in scenes:
        width, height = np.ptp(scene.corners, axis=0)
        tallness = scene.stretch * height / width if width else 1
        heights.append(1 + inches * min(max(tallness, 0.3), 1.25 if len(scenes) == 1 else 0.9))
    size, dpi = (inches, sum(heights)), 150 if count <= 5000 else 200
    wide = SubplotParams(left=0.01, right=0.99)  # as the layout will make it, for the legend's sake
    paper = _NotebookFigure(size, dpi, facecolor="white", subplotpars=wide, layout="constrained")
    return list(paper.subplots(len(scenes), squeeze=False, height_ratios=heights)[:, 0])


def _roles_to_mark(scene: Scene, plan: Takeoff) -> _Roles:
    solution, index, is_shown = plan.solution, scene.network.index, scene.shows_node
    roles = roles_in(solution.spec.expression)._asdict()
    let_off = sorted(solution.unserved, key=index.__getitem__)
    left_out = {"unserved": {node: roles["demands"].get(node, 1) for node in let_off}}
    sought = {**roles["members"], **roles["weights"]} if roles["roots"] else {}
    missed = {
        n: w for n, w in sought.items() if n not in plan.served and n not in solution.unserved
    }
    left_out["unreached"] = {} if is_of_areas(scene.network) else missed
    gone = solution.unserved.union(missed)
    if missed and not roles["demands"]:
        roles["reached"] = roles.pop("weights")
    kept = {role: {n: w for n, w in held.items() if n not in gone} for role, held in roles.items()}
    return {
        role: {n: amount for n, amount in held.items() if is_shown[index[n]] or scene.is_as_read}
        for role, held in (kept | left_out).items()
    }


def _draw_edges(
    ax: Axes, network: Network[Any], scene: Scene, plan: Takeoff | None, colours: Any, scale: float
) -> list[Artist]:
    whole, legend = network.whole, list[Artist]()

    def among(edge_ids: Iterable[int]) -> Mask:
        return np.isin(whole.edge_ids, list(edge_ids))

    def lines(mask: Mask, label: str, colour: str | None, width: Any, style: Any = "-") -> None:
        if not len(positions := np.flatnonzero(mask & scene.shows_edge)):
            return
        widths = np.broadcast_to(width, len(mask))[positions]
        drawn = LineCollection(
            scene.courses(positions),
            colors=colour or colours[whole.graph.tail[positions]].tolist(),
            linewidths=widths,
            linestyles=style,
            capstyle="round" if style == "-" else "butt",
            zorder=1 + len(legend) / 10,
            label=label,
        )
        ax.add_collection(drawn, autolim=not scene.is_cropped)
        label += ", wider with more flow" * bool(label in ("chosen", "to build") and np.ptp(widths))
        look: dict[str, Any] = {"color": colour or looks.TREES[0], "ls": style, "label": label}
        legend.append(Line2D([], [], lw=max(widths.mean(), 1.0), **look))

    chosen, existing = among(plan.solution.edge_ids if plan else ()), among(network.existing_ids)
    removed, is_service = among(network.removed_ids), np.zeros(len(chosen), np.bool_)
    if isinstance(whole.origin, Map):
        is_service = whole.origin.edges.kind == Kind.SERVICE
    others, new = looks.backdrop(scene) & ~(chosen | existing | removed), chosen & ~existing
    thin = 2 * scale if is_service.any() else scale
    lines(others, "not chosen" if plan else "edge", looks.UNUSED if plan else "#8d939a", thin)
    lines(existing & ~chosen, "existing", looks.EXISTING, 1.1 * scale)
    if plan:
        even, width = max(3 * scale, min(2.0, 12 / math.sqrt(new.sum() + 1))), np.zeros(len(new))
        least = min(even / 2, 20 / math.sqrt(new.sum() + 1))
        width[plan.positions] = looks.widths(plan, least, max(1.9 * even, 4), even)
        lines(existing & chosen, "existing, relied on", looks.EXISTING, width)
        lines(new & is_service, "service line", None, width if plan.feeder else even / 2.5)
        lines(new & ~is_service, "to build" if network.existing_ids else "chosen", None, width)
    else:
        lines(is_service & ~removed, "service line", looks.UNUSED, scale)
    lines(removed, "out of service", looks.ALARM, 2, (0, (1.5, 1)))
    return legend


def _draw_areas(ax: Axes, scene: Scene, roles: _Roles, colours: Any) -> list[Artist]:
    """Fill districts by their part, and footprints by their role, which then needs no marker."""
    legend: list[Artist] = []
    network, shapes = scene.network, scene.shapes
    left, are_districts = dict(shapes), is_of_areas(network)
    outline = min(0.5, 12 / math.sqrt(len(shapes) + 1))
    for marker in reversed(_MARKERS):
        holders = roles.get(marker.role, {})
        is_unserved, is_found = marker.role == "unserved", marker.role in ("supplies", "roots")
        own = {n: left.pop(n) for n in holders if n in left and (is_unserved or not are_districts)}
        if own:
            face = "white" if is_unserved else to_rgba(marker.colour, 0.55)
            look: dict[str, Any] = {"facecolor": face, "edgecolor": marker.colour}
            look |= {"hatch": "////"} if is_unserved else {}
            _fill(ax, scene, own, f"{marker.legend} area", linewidth=outline, **look)
            if not is_found:
                roles[marker.role] = {
                    n: size for n, size in holders.items() if n in left or n not in shapes
                }
                legend += [] if roles[marker.role] else [Patch(label=marker.legend, **look)]
    if left:
        own_colours = (colours[network.index[node]] for node in left)
        faces = [to_rgba(colour, 1 if colour == looks.PLAIN else 0.4) for colour in own_colours]
        _fill(ax, scene, left, "area", facecolors=faces, edgecolors="white", linewidths=outline)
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
    others = (node for node in shown_nodes if is_few and scene.has_name(network.nodes[node]))
    return [node for node in dict.fromkeys([*nodes, *others]) if scene.shows_node[node]]


def _title(network: Network[Any], solution: Solution[Any] | None) -> str:
    if solution is None:
        return f"{counted(len(network.nodes), 'node')}, {counted(len(network.edge_ids), 'edge')}"
    cost = figure(solution.cost)
    if isinstance(solution, BudgetSolution):
        bound = outwards(solution.weight_bound, math.ceil)
        most = "the most" if solution.optimal else f"of at most {bound}"
        return f"Cost {cost}, weight {figure(solution.weight)}, {most} within the budget"
    gap = f"{solution.gap:.1%}" if solution.gap >= 1e-3 else gap_text(solution.gap)
    proof = "proved optimal" if solution.optimal else f"gap to the lower bound {gap}"
    if solution.unserved:
        proof += (
            f"\n{len(solution.unserved):,} unserved, for {figure(solution.penalty)} of that cost"
        )
    return f"Cost {cost}, {proof}"
