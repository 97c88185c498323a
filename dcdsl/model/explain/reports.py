"""Why a solution is what it is: the slack of each component, and the reason for each edge."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Any, Generic, NamedTuple, TypeVar

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import NONE
from dcdsl.model.explain.readings import SIZE, Reading, RuleReader, RuleReaders, Side
from dcdsl.model.explain.unserved import NodeReport, node_reports
from dcdsl.model.messages import counted, first_of, listing, missing_node, shown
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.values import int_or_float, shortened

N = TypeVar("N", bound=Hashable)


class Explained(NamedTuple, Generic[N]):
    """What there is to explain: the chosen edges by ascending id, and what `Solution` adds."""

    network: Network[N]
    expression: syntax.Expression
    edge_of: Mapping[int, tuple[N, N, float]]
    let_off: Sequence[Sequence[int]]
    lone_parcels: frozenset[N]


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
        return listing(f"Component {{{nodes}}} ({size})", self.readings or ["no rule applies"])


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
    """A chosen edge as (u, v, cost), and what would fail without it, unless it is `required`."""

    edge_id: int
    edge: tuple[N, N, float]
    failures: tuple[Failure[N], ...]
    required: bool = False

    def __repr__(self) -> str:
        u, v, cost = self.edge
        heading = f"Without edge {self.edge_id} ({u!r} - {v!r}, cost {shown(cost)})"
        return listing(
            heading,
            self.failures or ["a required edge is missing" if self.required else "nothing fails"],
        )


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


def explain(asked: Explained[N]) -> Explanation[N]:
    network, edge_of = asked.network.whole, asked.edge_of
    readers = RuleReaders(network, asked.expression, asked.let_off)
    components = []
    edges = {e: EdgeReport(e, edge_of[e], (), True) for e in asked.network.required_ids}
    required_at: dict[Hashable, list[int]] = {}
    for edge_id in edges:
        required_at.setdefault(edge_of[edge_id][0], []).append(edge_id)
    for tree in _trees(network, edge_of, range(len(network.nodes))):
        cuts = Cuts(tree, network.nodes, readers.features)
        rules, first = readers.binding(cuts.sums), network.nodes[tree.nodes[0]]
        is_bought = first in asked.lone_parcels
        if not (rules or len(tree.nodes) > 1 or is_bought or first in required_at):
            continue
        nodes = tuple(network.nodes[node] for node in sorted(tree.nodes))
        ids = tuple(
            sorted({*tree.edge_ids[1:], *(e for n in nodes for e in required_at.get(n, ()))})
        )
        cost = network.cost_at(network.positions(ids)) if ids else 0
        cost += int_or_float(network.node_cost_at(tree.nodes[0])) if is_bought else 0
        readings = tuple(rule.reading(cuts.whole) for rule in rules)
        components.append(ComponentReport(nodes, ids, cost, readings))
        for cut in cuts.each(rules):
            edge_id = tree.edge_ids[cut.place]
            failures = _failures(network, tree, cut, [cut.witness] if cut.witness else [])
            edges.setdefault(edge_id, EdgeReport(edge_id, edge_of[edge_id], failures))
    components.sort(key=lambda component: -len(component.nodes))
    unserved = sorted({node for nodes in asked.let_off for node in nodes})
    left_out = node_reports(asked.network, readers, list(edge_of), unserved)
    return Explanation(tuple(components), tuple(edges[edge_id] for edge_id in edge_of), left_out)


def explain_node(asked: Explained[N], label: N) -> NodeReport[N]:
    network = asked.network
    if not isinstance(label, Hashable) or label not in network.index:
        raise InputError(f"explain was given {missing_node(label, network.nodes)}")
    if not any(network.index[label] in nodes for nodes in asked.let_off):
        raise InputError(
            f"Node {label!r} is not let off any rule. Ask about one of solution.unserved."
        )
    readers = RuleReaders(network.whole, asked.expression, asked.let_off)
    return node_reports(network, readers, list(asked.edge_of), [network.index[label]])[0]


def explain_edge(asked: Explained[N], edge_id: int) -> EdgeReport[N]:
    network, edge_of = asked.network.whole, asked.edge_of
    ((u, v, _),) = network.rows(network.positions([edge_id]))
    if edge_id not in edge_of:
        raise InputError(
            f"Edge {edge_id} ({u!r}, {v!r}) is not in the solution, so nothing fails without it. "
            "Ask about one of solution.edge_ids."
        )
    if edge_id in asked.network.required_ids:
        return EdgeReport(int(edge_id), edge_of[edge_id], (), required=True)
    readers = RuleReaders(network, asked.expression, asked.let_off)
    (tree,) = _trees(network, edge_of, [network.index[u]])
    cuts = Cuts(tree, network.nodes, readers.features)
    cut = next(cut for cut in cuts.each([]) if tree.edge_ids[cut.place] == edge_id)
    failures = _failures(network, tree, cut, readers.binding(cuts.sums))
    return EdgeReport(int(edge_id), edge_of[edge_id], failures)


def _trees(
    network: Network[N], edge_of: Mapping[int, tuple[N, N, float]], starts: Sequence[int]
) -> Iterator[Preorder]:
    arcs: dict[int, list[tuple[int, int]]] = {}
    for edge_id, (u, v, _) in edge_of.items():
        arcs.setdefault(network.index[u], []).append((network.index[v], edge_id))
        arcs.setdefault(network.index[v], []).append((network.index[u], edge_id))
    seen: set[int] = set()
    for start in starts:
        if start in seen:
            continue
        tree, stack = Preorder([], [], []), [(start, NONE, NONE)]
        while stack:
            node, parent, above = stack.pop()
            if node in seen:  # required edges close a cycle
                continue
            seen.add(node)
            stack += [(to, len(tree.nodes), by) for to, by in arcs.get(node, ()) if by != above]
            tree.nodes.append(node)
            tree.parent.append(parent)
            tree.edge_ids.append(above)
        yield tree


def _failures(
    network: Network[N], tree: Preorder, cut: Cut, rules: Sequence[RuleReader]
) -> tuple[Failure[N], ...]:
    sides = (cut.below, cut.place), (cut.above, tree.parent[cut.place])
    return tuple(
        Failure(network.nodes[tree.nodes[place]], side.total(SIZE), rule.reading(side))
        for rule in rules
        for side, place in sides
        if not rule.holds(side)
    )


_FEW_WATCHERS = 4


class Preorder(NamedTuple):
    """Nodes in preorder. For each but the first, its parent's place and the id of their edge."""

    nodes: list[int]
    parent: list[int]
    edge_ids: list[int]


class Cut(NamedTuple):
    """The edge above `place`, the two sides that it joins, and one rule that a side breaks."""

    place: int
    below: Side
    above: Side
    witness: RuleReader | None


class _Subtree(NamedTuple):
    """Sums, and the features whose rules have changed since they were last seen to hold."""

    sums: dict[int, int]
    suspects: dict[int, None]
    crowded_suspects: dict[int, None]


class Cuts:
    """Judges the sides of one tree's edges.

    Sums merge from the leaves up, the smaller into the larger. A rule is read again only after one
    of its sums has changed, and the search stops at the first rule that fails.
    """

    def __init__(
        self, tree: Preorder, labels: Sequence[Any], features: Sequence[Mapping[int, int]]
    ) -> None:
        self._tree, self._features = tree, features
        self._labels = [labels[node] for node in tree.nodes]
        self._summaries: dict[syntax.OwnRule, _Summaries] = {}
        self.sums: dict[int, int] = {}
        for node in tree.nodes:
            _add(self.sums, features[node])
        self.whole = Side(
            lambda feature: self.sums.get(feature, 0),
            lambda rule: bool(rule.test(rule.summary(self._labels))),
        )

    def each(self, rules: Sequence[RuleReader]) -> Iterator[Cut]:
        """Yield a cut for each edge. Its sides are good until the next is asked for."""
        watchers: dict[int, list[RuleReader]] = {}
        for rule in sorted(rules, key=_likeliest_first):
            for feature in {f for leaf in rule.leaves() for f in (leaf.trigger, leaf.feature)}:
                watchers.setdefault(feature, []).append(rule)
        pending: dict[int, _Subtree] = {}
        for place in range(len(self._tree.nodes) - 1, 0, -1):
            subtree = pending.pop(place, None) or _Subtree({}, {}, {})
            _absorb(subtree, self._features[self._tree.nodes[place]], watchers)
            sides = self._sides(place, subtree.sums)
            yield Cut(place, *sides, _witness(subtree, watchers, sides))
            if sibling := pending.get(parent := self._tree.parent[place]):
                smaller, subtree = sorted((sibling, subtree), key=lambda part: len(part.sums))
                _absorb(subtree, smaller.sums, watchers)
            pending[parent] = subtree

    def _sides(self, start: int, sums: Mapping[int, int]) -> tuple[Side, Side]:
        end, labels = start + sums[SIZE], self._labels

        def passes_below(rule: syntax.OwnRule) -> bool:
            if rule.merge is None:
                return bool(rule.test(frozenset(labels[start:end])))
            return bool(rule.test(self._summarised(rule).below[start]))

        def passes_above(rule: syntax.OwnRule) -> bool:
            if rule.merge is None:
                return bool(rule.test(frozenset(labels[:start] + labels[end:])))
            _, up_to, onward = self._summarised(rule)
            return bool(rule.test(reduce(rule.merge, onward[end : end + 1], up_to[start - 1])))

        return (
            Side(lambda feature: sums.get(feature, 0), passes_below),
            Side(lambda feature: self.sums.get(feature, 0) - sums.get(feature, 0), passes_above),
        )

    def _summarised(self, rule: syntax.OwnRule) -> _Summaries:
        if rule not in self._summaries:
            assert rule.of_node is not None and rule.merge is not None
            own = list(map(rule.of_node, self._labels))
            below, parent = list(own), self._tree.parent
            for place in range(len(own) - 1, 0, -1):
                below[parent[place]] = rule.merge(below[parent[place]], below[place])
            onward = list(accumulate(reversed(own), rule.merge))[::-1]
            self._summaries[rule] = _Summaries(below, list(accumulate(own, rule.merge)), onward)
        return self._summaries[rule]


class _Summaries(NamedTuple):
    """For each place, a user's summary of its subtree, of the nodes up to it, and from it on."""

    below: list[Any]
    up_to: list[Any]
    onward: list[Any]


def _likeliest_first(rule: RuleReader) -> tuple[bool, int]:
    leaves = list(rule.leaves())
    is_own = any(isinstance(leaf.expression, syntax.OwnRule) for leaf in leaves)
    return is_own, -max((leaf.need for leaf in leaves), default=0)


def _add(sums: dict[int, int], more: Mapping[int, int]) -> None:
    for feature, value in more.items():
        sums[feature] = sums.get(feature, 0) + value


def _absorb(
    subtree: _Subtree, sums: Mapping[int, int], watchers: Mapping[int, list[RuleReader]]
) -> None:
    _add(subtree.sums, sums)
    for feature in sums:
        if feature in watchers:
            is_crowded = feature == SIZE or len(watchers[feature]) > _FEW_WATCHERS
            (subtree.crowded_suspects if is_crowded else subtree.suspects)[feature] = None


def _witness(
    subtree: _Subtree, watchers: Mapping[int, list[RuleReader]], sides: tuple[Side, Side]
) -> RuleReader | None:
    for suspects in (subtree.suspects, subtree.crowded_suspects):
        while suspects:
            feature, _ = suspects.popitem()
            for rule in watchers[feature]:
                if not all(map(rule.holds, sides)):
                    suspects[feature] = None
                    return rule
    return None
