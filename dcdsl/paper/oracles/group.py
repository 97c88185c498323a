"""Group Steiner and Covering Steiner, by rounding an LP on a tree that stands in for the halo."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dcdsl.errors import Unsupported
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids
from dcdsl.kernels.contracted_paths import Cells, contracted, path_across, voronoi_cells
from dcdsl.kernels.graph import Graph, build_graph, cheapest_of_parallels
from dcdsl.model.whole_graph import cheapest_forest
from dcdsl.paper.oracles.construction import cheapest, trimmed
from dcdsl.paper.oracles.kernels.first_within import first_within
from dcdsl.paper.oracles.protocol import Cover, Halo, Quota

_ROUNDING_RUNS = 8
"""The best of k runs is within twice the expectation with probability 1 - 2**-k."""
_NEGLIGIBLE = 1e-6
"""A share of a need that is lost in the solver's tolerances. Later phases collect such members."""
_QUARTER = 0.25 - 1e-5
"""Less the noise of the LP solver."""


class RootedTree(NamedTuple):
    """Node v hangs from `parent[v]`, a lower number, by an edge of `cost[v]`. Node 0 is the root.

    It stands for the node `original[v]` of the graph, or is a branching with NONE there.
    """

    parent: list[int]
    cost: Costs
    original: Ids


class Group(NamedTuple):
    """A subtree must collect `need` from the members, none of which weighs more than that."""

    weights: Mapping[int, int]
    need: int


_Rounding: TypeAlias = Callable[[RootedTree, Sequence[Group], np.random.Generator], Mask]


def group_oracle(halo: Halo[Any], /) -> Cover:
    """Cover a core that lacks one member of each of some groups (Garg, Konjevod and Ravi).

    On a tree with g groups of at most N members the expected ratio is O(log g log N). Any other
    halo is first embedded in a random tree (Fakcharoenphol, Rao and Talwar), for a further factor
    of O(log n). The best of 8 seeded runs is returned, each with one LP. A ratio in expectation
    proves nothing about a run, so the cover states none.

    Raises
    ------
    Unsupported
        The core needs several members of a group, has a choice by `|` or breaks a rule of your
        own, or the halo has node costs.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 2), ("r", "b", 2), ("r", "c", 3)])
    >>> spec = root("r").reaches(["a", "c"]) & root("r").reaches(["b", "c"])
    >>> spider(network, spec, oracle=group_oracle, seed=1).cost
    3
    """
    quotas = _quotas(halo, "group_oracle")
    if any(quota.weights.min() < quota.need for quota in quotas):
        raise Unsupported(
            f"group_oracle takes groups of which any one member will do, and {halo} needs more. "
            "Use covering_oracle."
        )
    return _best_run(halo, quotas, hit_groups)


def covering_oracle(halo: Halo[Any], /) -> Cover:
    """Cover a core that lacks several members of each of some groups (Gupta and Srinivasan).

    Members have weights, so a contracted component counts for all that it holds, and any quota is
    such a group. On a tree with g groups of at most N members and needs of at most K, the expected
    ratio is O(log g (log N + log K)), and a run solves O(log g log K) LPs. Other halos, the runs
    and the missing ratio are as in `group_oracle`.

    Raises
    ------
    Unsupported
        The core has a choice by `|` or breaks a rule of your own, or the halo has node costs.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 2), ("r", "b", 2), ("a", "c", 1)])
    >>> spider(network, root("r").reaches(["a", "b", "c"], at_least=2), oracle=covering_oracle).cost
    3
    """
    return _best_run(halo, _quotas(halo, "covering_oracle"), cover_groups)


def _quotas(halo: Halo[Any], name: str) -> list[Quota]:
    if halo.own_constraints:
        reason = "breaks a rule of your own"
    elif any(len(demand) > 1 for demand in halo.demands):
        reason = "has a choice between rules"
    elif halo.has_node_costs:
        reason = "has node costs, which an embedding in a tree cannot honour"
    else:
        return [quota for (quota,) in halo.demands]
    raise Unsupported(f"{name} cannot take {halo}: it {reason}. Use general_oracle.")


def _best_run(halo: Halo[Any], quotas: Sequence[Quota], rounding: _Rounding) -> Cover:
    graph, rng = halo.graph, np.random.default_rng(halo.seed)
    members = np.unique(np.concatenate([quota.nodes for quota in quotas]))
    runs = []
    for _ in range(_ROUNDING_RUNS):
        tree = rooted(graph if is_tree(graph) else dominating_tree(graph, members, rng), members)
        place = {node: number for number, node in enumerate(tree.original.tolist())}
        groups = [
            Group(dict(zip(map(place.__getitem__, nodes), weights.tolist(), strict=True)), need)
            for nodes, weights, need in quotas
        ]
        chosen = tree.original[rounding(tree, groups, rng)]
        runs.append(trimmed(halo, joined(graph, chosen[chosen != NONE])))
    return Cover(tuple(cheapest(*runs).edges.tolist()))


def is_tree(graph: Graph) -> bool:
    """Tell whether a connected graph is a tree, apart from parallel edges."""
    links = cheapest_of_parallels(graph.tail, graph.head, graph.cost)
    return len(links) == len(graph.node_cost) - 1


def rooted(tree: Graph, terminals: Ids) -> RootedTree:
    """Hang a tree from node 0, and keep only the terminals and the branchings between them."""
    cells = _cells(tree, as_ids([0]))
    order, parent = cells.order.tolist(), cells.parent.tolist()
    original = dict.fromkeys([0, *terminals.tolist()])
    branches = [2 * (node in original) for node in range(len(parent))]
    for node in reversed(order[1:]):
        branches[parent[node]] += branches[node] > 0
    number, above, kept, parents = {0: 0}, {0: 0}, [0], [NONE]
    for node in order[1:]:
        above[node] = parent[node] if parent[node] in number else above[parent[node]]
        if branches[node] > 1:
            number[node] = len(kept)
            kept.append(node)
            parents.append(number[above[node]])
    cost = cells.distance[kept] - cells.distance[[above[node] for node in kept]]
    return RootedTree(parents, cost, as_ids([n if n in original else NONE for n in kept]))


def dominating_tree(graph: Graph, terminals: Ids, rng: np.random.Generator) -> Graph:
    """Draw a tree with node 0 and the terminals as leaves (Fakcharoenphol, Rao and Talwar).

    No distance between them shrinks, and each grows by a factor of O(log n) in expectation. The
    leaves keep their numbers, and the clusters are numbered from the graph's node count up.
    """
    count, leaves = len(graph.node_cost), np.concatenate((as_ids([0]), terminals))
    diameter = 2 * float(_cells(graph, as_ids([0])).distance.max())
    unit = float(graph.cost[graph.cost > 0].min(initial=np.inf))
    top = math.ceil(math.log2(diameter) - math.log2(unit)) if diameter else 0
    scales = np.ldexp(unit, np.arange(top - 1, -1, -1))
    radii = scales / 2 * 2 ** rng.random()
    centres = first_within(graph, as_ids(rng.permutation(count)), radii)

    cluster, next_number = np.full(len(leaves), count, np.int64), count + 1
    tails, heads, costs = [], [], []
    for scale, centre in zip(scales, centres, strict=True):
        children, child = np.unique(cluster * count + centre[leaves], return_inverse=True)
        tails.append(children // count)
        heads.append(next_number + np.arange(len(children)))
        costs.append(np.full(len(children), 4 * scale))
        cluster, next_number = next_number + child, next_number + len(children)
    # What the last level leaves together is at distance 0.
    tail, head = np.concatenate([*tails, cluster]), np.concatenate([*heads, leaves])
    return build_graph(next_number, tail, head, np.concatenate([*costs, np.zeros(len(leaves))]))


def joined(graph: Graph, terminals: Ids) -> Ids:
    """Join distinct terminals by a cheapest spanning tree of their distances (Mehlhorn).

    That costs no more than any subtree of a dominating tree that holds them.
    """
    parts = contracted(graph, as_ids([]))
    cells = voronoi_cells(graph, parts, terminals)
    length = cells.distance[graph.tail] + graph.cost + cells.distance[graph.head]
    closure = build_graph(len(terminals), cells.owner[graph.tail], cells.owner[graph.head], length)
    bridges = cheapest_forest(closure, np.arange(len(length), dtype=np.int32)).tolist()
    return as_ids(sorted({e for b in bridges for e in path_across(graph, parts, cells, b)}))


def _cells(graph: Graph, sources: Ids) -> Cells:
    return voronoi_cells(graph, contracted(graph, as_ids([])), sources)


class FractionalTree(NamedTuple):
    """How much of the edge above each node is bought, and of each group's members is used."""

    bought: Costs
    used: list[dict[int, float]]


def relaxation(parent: Sequence[int], cost: Costs, groups: Sequence[Group]) -> FractionalTree:
    """Send each group's need up from its members, within each edge's share of that need.

    An edge is bought no more than the edge above it, and a member used no more than its edge.
    """
    program = _Program()
    scale = float(cost.max()) or 1.0
    for node, edge_cost in enumerate(cost.tolist()):
        program.column(edge_cost / scale)
        if node:
            program.row({node: 1, parent[node]: -1}, -math.inf, 0)
    uses = [_add_group(program, parent, group) for group in groups]
    values = program.solved()
    bought = values[: len(parent)]
    bought[0] = 1
    for node in range(1, len(parent)):  # undo the solver's noise
        bought[node] = min(bought[node], bought[parent[node]])
    used = [{node: min(values[use[node]], bought[node]) for node in use} for use in uses]
    return FractionalTree(bought, used)


def _add_group(program: _Program, parent: Sequence[int], group: Group) -> dict[int, int]:
    """Add the group's flow, and return the column that says how much of each member is used."""
    shares = {m: w / group.need for m, w in group.weights.items() if w / group.need > _NEGLIGIBLE}
    use = {member: program.column() for member in shares}
    inflow: dict[int, dict[int, float]] = {0: {}}
    for member, share in shares.items():
        program.row({use[member]: 1, member: -1}, -math.inf, 0)
        node = member
        while node not in inflow:
            inflow[node], node = {}, parent[node]
        inflow[member][use[member]] = share
    for node in sorted(inflow, reverse=True)[:-1]:
        flow = program.column()
        program.row(inflow[node] | {flow: -1}, 0, 0)
        program.row({flow: 1, node: -1}, -math.inf, 0)
        inflow[parent[node]][flow] = 1
    total = min(1, math.fsum(shares.values()) - _NEGLIGIBLE)
    program.row(inflow[0], total, total)
    return use


class _Program:
    """A minimisation over columns between 0 and 1."""

    def __init__(self) -> None:
        self._costs: list[float] = []
        self._rows: list[tuple[Mapping[int, float], float, float]] = []

    def column(self, cost: float = 0.0) -> int:
        self._costs.append(cost)
        return len(self._costs) - 1

    def row(self, terms: Mapping[int, float], lower: float, upper: float) -> None:
        self._rows.append((terms, lower, upper))

    def solved(self) -> Costs:
        from dcdsl.lp.builder import rows_from
        from dcdsl.lp.session import Ending, Session

        rows, lower, upper = zip(*self._rows, strict=True)
        terms = np.array([(at, *term) for at, row in enumerate(rows) for term in row.items()])
        lp, count = Session(), len(self._costs)
        lp.add_columns(np.array(self._costs), np.zeros(count), np.ones(count))
        lp.add_rows(rows_from(len(rows), (terms[:, 0], terms[:, 1], terms[:, 2])), lower, upper)
        ending, _ = lp.run()
        assert ending is Ending.OPTIMAL, f"A bug in dcdsl: its LP ended with {ending}."
        return lp.point().values.clip(0, 1)


def hit_groups(tree: RootedTree, groups: Sequence[Group], rng: np.random.Generator) -> Mask:
    """Return the nodes of a subtree with a member of each group (Garg, Konjevod and Ravi).

    With g groups of at most N members and H = 1 + floor(log2 2N), a pass hits a group with
    probability at least 1 / (1 + 4H). The expected cost is 1 + (1 + 4H)(1 + ln g) times the LP's.
    """
    shares = relaxation(tree.parent, tree.cost, groups).bought
    reached = np.zeros(len(tree.parent), np.bool_)
    while groups := _unmet(groups, reached):
        reached |= sampled(tree.parent, shares, rng)
    return reached


def cover_groups(tree: RootedTree, groups: Sequence[Group], rng: np.random.Generator) -> Mask:
    """Return the nodes of a subtree that meets each group's need (Gupta and Srinivasan).

    A phase either halves the need of half the groups for 4 times its LP, or finishes a third of
    them in expectation for 64H times its LP, where H = 1 + floor(log2 8N). With needs of at most
    K the expected ratio is O(log g (log N + log K)).
    """
    reached = np.zeros(len(tree.parent), np.bool_)
    while groups := _unmet(groups, reached):
        shares, used = relaxation(tree.parent, np.where(reached, 0.0, tree.cost), groups)
        concentrated = [g for g, use in zip(groups, used, strict=True) if _is_concentrated(g, use)]
        if 2 * len(concentrated) >= len(groups):
            reached |= shares >= _QUARTER
            assert all(2 * _collected(group, reached) >= group.need for group in concentrated)
        else:
            classes = (8 * max(len(group.weights) for group in groups)).bit_length()
            reached |= sampled(tree.parent, np.minimum(1, 64 * classes * shares), rng)
    return reached


def sampled(parent: Sequence[int], shares: Costs, rng: np.random.Generator) -> Mask:
    """Draw a subtree at the root that holds each node with the probability of its share."""
    survives = rng.random(len(parent)) * shares[[0, *parent[1:]]] < shares
    survives[0] = True
    for node in range(1, len(parent)):
        survives[node] &= survives[parent[node]]
    return survives


def _unmet(groups: Sequence[Group], reached: Mask) -> list[Group]:
    """Return what is left of each group. Uncapped weights would make the next LP too weak."""
    return [
        Group({node: min(w, need) for node, w in group.weights.items() if not reached[node]}, need)
        for group in groups
        if (need := group.need - _collected(group, reached)) > 0
    ]


def _collected(group: Group, reached: Mask) -> int:
    return sum(weight for node, weight in group.weights.items() if reached[node])


def _is_concentrated(group: Group, used: dict[int, float]) -> bool:
    """Tell whether the members that are used by a quarter carry half of the need."""
    heavy = [node for node, share in used.items() if share >= _QUARTER]
    carried = sum(group.weights[node] * used[node] for node in heavy)
    whole = sum(group.weights[node] for node in heavy)
    return carried >= 2 * _QUARTER * group.need and 2 * whole >= group.need
