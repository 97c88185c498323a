"""A solution as layers: its lines, and its nodes with their parts."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from dcdsl.maps import networks
from dcdsl.maps.flows import flows_of
from dcdsl.maps.layers import Layer
from dcdsl.model.solution import Solution
from dcdsl.spec.syntax import roles_in
from dcdsl.tables.labels import label_text
from dcdsl.tables.node_states import NodeStates

LINE_COLUMNS = tuple(
    f"dcdsl_{word}" for word in ("edge", "from", "to", "cost", "len", "kind", "part", "flow")
)
"""A shapefile keeps ten characters of each."""


def plan_lines(solution: Solution[Any]) -> Layer:
    network, edges, part = solution.network.whole, solution.edges, NodeStates(solution).part
    positions = network.positions(solution.edge_ids)
    columns = (
        solution.edge_ids,
        *([_as_json(edge[side]) for edge in edges] for side in (0, 1)),
        [cost for *_, cost in edges],
        networks.edge_lengths(network, positions).tolist(),
        networks.edge_kinds(network, positions),
        [part[u] for u, *_ in edges],
        flows_of(solution, networks.loads_of(network)),
    )
    lines = networks.edge_layer(network, positions)
    return lines.with_columns(dict(zip(LINE_COLUMNS, columns, strict=True)))


def plan_sites(solution: Solution[Any]) -> Layer:
    """The points and areas of the map, and the nodes that the rules name."""
    sites, roles = networks.sites_of(solution.network), roles_in(solution.spec.expression)
    wanted = {*sites.labels, *solution.unserved}.union(*roles)
    return _nodes(solution, [node for node in solution.network.nodes if node in wanted])


def plan_unserved(solution: Solution[Any]) -> Layer:
    return _nodes(solution, [n for n in solution.network.nodes if n in solution.unserved], False)


def plan_nodes(solution: Solution[Any], *, areas: bool = True) -> Layer:
    return _nodes(solution, solution.network.nodes, areas, prefix="")


def _nodes(
    solution: Solution[Any], nodes: Sequence[Hashable], areas: bool = True, prefix: str = "dcdsl_"
) -> Layer:
    rows = list(map((states := NodeStates(solution)).of, nodes))
    columns = {prefix + key: [row[key] for row in rows] for key in states.columns}
    return networks.node_layer(solution.network, nodes, areas=areas).with_columns(columns)


def _as_json(label: Hashable) -> object:
    return label if isinstance(label, str | int | float) else label_text(label)
