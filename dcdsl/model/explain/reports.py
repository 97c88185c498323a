"""Why a solution is what it is: the slack of each component, and the reason for each edge."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import NONE
from dcdsl.model.explain.cut_edges import Cut, Cuts, Tree
from dcdsl.model.explain.readings import SIZE, Reading, RuleReader, RuleReaders
from dcdsl.model.explain.unserved import NodeReport, node_reports
from dcdsl.model.messages import counted, first_of, listing, missing_node, shown
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.values import shortened

N = TypeVar("N", bound=Hashable)


class Plan(NamedTuple, Generic[N]):
    """What there is to explain: the chosen edges by ascending id, and `Solution.let_off`."""

    network: Network[N]
    expression: syntax.Expression
    edge_of: Mapping[int, tuple[N, N, float]]
    let_off: Sequence[Sequence[int]]


@dataclass(frozen=True, repr=False)
class ComponentReport(Generic[N]):
    """A component, and a reading with its slack for each rule that applies to it."""

    nodes: tuple[N, ...]
    edge_ids: tuple[int, ...]
    cost: float
    readings: tuple[Reading, ...]

    def __repr__(self) -> str:
        nodes = shortened(self.nodes, len(self.nodes), repr)
        size = f"{counted(len(self.nodes), 'node')}, cost {shown(self.cost)}"
        return listing(f"Component {{{nodes}}} ({size})", self.readings)


@dataclass(frozen=True, repr=False)
class Failure(Generic[N]):
    """A rule that the `size` nodes on one side of an edge, those with its `end`, would break."""

    end: N
    size: int
    reading: Reading

    def __repr__(self) -> str:
        return f"the side of {self.end!r} ({counted(self.size, 'node')}) breaks {self.reading}"


@dataclass(frozen=True, repr=False)
class EdgeReport(Generic[N]):
    """A chosen edge as (u, v, cost), and what would fail without it."""

    edge_id: int
    edge: tuple[N, N, float]
    failures: tuple[Failure[N], ...]

    def __repr__(self) -> str:
        u, v, cost = self.edge
        heading = f"Without edge {self.edge_id} ({u!r} - {v!r}, cost {shown(cost)})"
        return listing(heading, self.failures or ["nothing fails"])


@dataclass(frozen=True, repr=False)
class Explanation(Generic[N]):
    """What `Solution.explain` returns. Printing shows the start of each list.

    Attributes
    ----------
    components
        Largest first. A lone node to which no rule applies is left out.
    edges
        A report for each of the solution's `edge_ids`, in their order.
    unserved
        A report for each node that is let off a rule, in the order of the network's nodes.
    """

    components: tuple[ComponentReport[N], ...]
    edges: tuple[EdgeReport[N], ...]
    unserved: tuple[NodeReport[N], ...] = ()

    def __repr__(self) -> str:
        lists = self.components, self.edges, self.unserved
        sections = map(first_of, lists, ("components", "edges", "unserved nodes"))
        return "\n\n".join(filter(None, sections)) or "No rule applies to any node."


def explain(plan: Plan[N]) -> Explanation[N]:
    network, edge_of = plan.network.whole, plan.edge_of
    readers = RuleReaders(network, plan.expression, plan.let_off)
    components, edges = [], {}
    for tree in _trees(network, edge_of, range(len(network.nodes))):
        cuts = Cuts(tree, network.nodes, readers.features)
        if not (rules := readers.binding(cuts.sums)) and len(tree.nodes) == 1:
            continue
        ids = tuple(sorted(tree.edge_ids[1:]))
        nodes = tuple(network.nodes[node] for node in sorted(tree.nodes))
        readings = tuple(rule.reading(cuts.whole) for rule in rules)
        components.append(ComponentReport(nodes, ids, _cost(network, tree), readings))
        for cut in cuts.each(rules):
            edge_id = tree.edge_ids[cut.place]
            failures = _failures(network, tree, cut, [cut.witness] if cut.witness else [])
            edges[edge_id] = EdgeReport(edge_id, edge_of[edge_id], failures)
    components.sort(key=lambda component: -len(component.nodes))
    unserved = sorted({node for nodes in plan.let_off for node in nodes})
    left_out = node_reports(plan.network, readers, list(edge_of), unserved)
    return Explanation(tuple(components), tuple(edges[edge_id] for edge_id in edge_of), left_out)


def explain_node(plan: Plan[N], label: N) -> NodeReport[N]:
    network = plan.network
    if not isinstance(label, Hashable) or label not in network.index:
        raise InputError(f"explain was given {missing_node(label, network.nodes)}")
    if not any(network.index[label] in nodes for nodes in plan.let_off):
        raise InputError(
            f"Node {label!r} is not let off any rule. Ask about one of solution.unserved."
        )
    readers = RuleReaders(network.whole, plan.expression, plan.let_off)
    return node_reports(network, readers, list(plan.edge_of), [network.index[label]])[0]


def explain_edge(plan: Plan[N], edge_id: int) -> EdgeReport[N]:
    network, edge_of = plan.network.whole, plan.edge_of
    ((u, v, _),) = network.rows(network.positions([edge_id]))
    if edge_id not in edge_of:
        raise InputError(
            f"Edge {edge_id} ({u!r}, {v!r}) is not in the solution, so nothing fails without it. "
            "Ask about one of solution.edge_ids."
        )
    readers = RuleReaders(network, plan.expression, plan.let_off)
    (tree,) = _trees(network, edge_of, [network.index[u]])
    cuts = Cuts(tree, network.nodes, readers.features)
    cut = next(cut for cut in cuts.each([]) if tree.edge_ids[cut.place] == edge_id)
    failures = _failures(network, tree, cut, readers.binding(cuts.sums))
    return EdgeReport(int(edge_id), edge_of[edge_id], failures)


def _trees(
    network: Network[N], edge_of: Mapping[int, tuple[N, N, float]], starts: Sequence[int]
) -> Iterator[Tree]:
    arcs: dict[int, list[tuple[int, int]]] = {}
    for edge_id, (u, v, _) in edge_of.items():
        arcs.setdefault(network.index[u], []).append((network.index[v], edge_id))
        arcs.setdefault(network.index[v], []).append((network.index[u], edge_id))
    seen: set[int] = set()
    for start in starts:
        if start in seen:
            continue
        tree, stack = Tree([], [], []), [(start, NONE, NONE)]
        while stack:
            node, parent, above = stack.pop()
            stack += [(to, len(tree.nodes), by) for to, by in arcs.get(node, ()) if by != above]
            tree.nodes.append(node)
            tree.parent.append(parent)
            tree.edge_ids.append(above)
        seen.update(tree.nodes)
        yield tree


def _cost(network: Network[Any], tree: Tree) -> float:
    return network.cost_at(network.positions(tree.edge_ids[1:])) if len(tree.nodes) > 1 else 0


def _failures(
    network: Network[N], tree: Tree, cut: Cut, rules: Sequence[RuleReader]
) -> tuple[Failure[N], ...]:
    sides = (cut.below, cut.place), (cut.above, tree.parent[cut.place])
    return tuple(
        Failure(network.nodes[tree.nodes[place]], side.total(SIZE), rule.reading(side))
        for rule in rules
        for side, place in sides
        if not rule.holds(side)
    )
