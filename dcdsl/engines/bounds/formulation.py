"""A linear relaxation that every minimal feasible forest satisfies, for any built-in rule.

The forest is a *branching*: each tree points away from its first anchor. A branching has a column
for each arc, then one for each node being touched, then one for each node being a root. Costs lie
on the branching of the whole forest. It may be split into layers, one for the tree of each leading
anchor and one for the rest, as Schmidt, Zey and Margot do for Steiner forests. For a rule with
sources there are also columns that point each edge the way that the supply flows along it.

Only short rows are written out. The cuts are described by probes, and found when violated.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.engines.bounds.kernels.proximal_lp import ROUND_UP, Row, Term
from dcdsl.engines.bounds.kernels.state import CROSSING, ENTERING, LEAVING, Probe
from dcdsl.engines.bounds.root_order import Anchors, Claims, supplied_constraints
from dcdsl.kernels.arrays import (
    NONE,
    Costs,
    Ids,
    Mask,
    Records,
    as_ids,
    columns,
    group_by,
    owners,
    table,
)
from dcdsl.kernels.graph import twin_arcs
from dcdsl.kernels.rules import members
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import has_no_escape, is_connect, ties


class Formulation(NamedTuple):
    """Columns between 0 and 1, rows with a right-hand side of 0, and probes for more rows.

    The branching of the whole forest comes first, then its `layers`. `twin` is each arc reversed.
    """

    cost: Costs
    is_forced: Mask
    is_usable: Mask
    rows: Records
    terms: Records
    flow_probes: Records
    grown_probes: Records
    twin: Ids
    layers: int


def formulate(
    instance: Instance, claims: Claims, anchors: Anchors, alone: int, flows: int
) -> Formulation:
    """Build the relaxation, with a layer of its own for each of the first `alone` anchors."""
    builder, count = _Builder(instance, claims, anchors), len(anchors.nodes)
    builder.branching(0, count)
    spans = [(rank, rank + 1) for rank in range(min(alone, count))] if count > 1 else []
    if spans:
        spans += [(alone, count)] if alone < count else []
        builder.split([builder.branching(*span) for span in spans])
    builder.undirected_cuts()
    rules = instance.rules
    for constraint in np.flatnonzero(supplied_constraints(instance, claims))[:flows].tolist():
        for sign in (1, -1) if rules.exact[constraint] else (1,):
            builder.supply_flow(constraint, sign)
    return builder.finish(len(spans))


class _Builder:
    def __init__(self, instance: Instance, claims: Claims, anchors: Anchors) -> None:
        self._instance, self._claims, self._anchors = instance, claims, anchors
        graph, rules = instance.graph, instance.rules
        self._nodes = np.arange(instance.node_count)
        self._arcs = np.arange(len(graph.arc_head))
        self._arc_tail = owners(graph.first_arc)
        self._twin = twin_arcs(graph)
        self._is_seen = instance.is_core | (np.diff(rules.first_entry) > 0)
        is_monotone = has_no_escape(rules) & (rules.need > 0)
        self._needs = claims.where(is_monotone[claims.constraint])
        self._is_connect = is_connect(rules)
        self._usable: list[Mask] = []
        self._terms: list[tuple[Records, ...]] = []
        self._is_equation: list[Mask] = []
        self._flow_probes: list[Records] = []
        self._grown_probes: list[Records] = []

    def branching(self, first_rank: int, stop_rank: int) -> int:
        """Add the trees whose roots have these ranks, and return their first column."""
        graph, rules, anchors = self._instance.graph, self._instance.rules, self._anchors
        nodes, tail, head = self._nodes, self._arc_tail, graph.arc_head
        is_open = anchors.last_rank >= first_rank
        is_root = (first_rank <= anchors.rank) & (anchors.rank < stop_rank)
        may_enter = is_open[tail] & is_open[head] & (anchors.rank[head] != first_rank)
        arcs = self._columns(may_enter)
        touched, rooted = self._columns(is_open), self._columns(is_root)
        entering = (head, arcs + self._arcs, 1), (nodes, rooted + nodes, 1)
        self._rows(len(nodes), *entering, (nodes, touched + nodes, -1), is_equation=True)
        # A root is not alone, and a node that no constraint can see is not a leaf.
        goes_on = np.where(self._is_seen, rooted, touched) + nodes
        self._rows(len(nodes), (tail, arcs + self._arcs, 1), (nodes, goes_on, -1))
        self._totals(touched, rooted, is_root)
        if arcs > 0:
            one, other = ties(rules)
            one, other = one[one != other], other[one != other]
            row = np.arange(len(one))
            self._rows(
                len(one), (row, touched + one, 1), (row, touched + other, -1), is_equation=True
            )

        seeds = np.flatnonzero(is_open)
        self._flow_probes.append(
            _probes(
                ENTERING,
                seeds,
                demand=touched + seeds,
                arcs=arcs,
                sinks=rooted,
                feature=NONE,
                last_rank=anchors.last_rank[seeds],
                chance=np.where(self._is_seen[seeds], 1, 0.1),
            )
        )
        holder, constraint, _ = self._needs
        if stop_rank == first_rank + 1:
            # The one tree must meet the needs of every core that it takes in.
            wanted = is_open[holder] & ~self._is_connect[constraint]
            roots, demand = (
                as_ids(np.full(len(holder), anchors.nodes[first_rank])),
                touched + holder,
            )
        else:
            wanted, roots, demand = is_root[holder], holder, rooted + holder
        self._need_probes(LEAVING, roots[wanted], wanted, demand[wanted], arcs)
        return arcs

    def split(self, layers: list[int]) -> None:
        """Make the whole forest the sum of the layers."""
        row = np.arange(layers[0])
        parts = [(row, first + row, 1) for first in layers]
        self._rows(len(row), *parts, (row, row, -1), is_equation=True)

    def undirected_cuts(self) -> None:
        """An edge leaves every unsatisfied set."""
        holder = self._needs.node
        everyone = np.ones(len(holder), np.bool_)
        self._need_probes(CROSSING, holder, everyone, len(self._arcs) + holder, 0)
        node, constraint, _ = self._claims
        self._grow_from(
            CROSSING,
            node[~self._is_connect[constraint]],
            constraint[~self._is_connect[constraint]],
            0,
            1,
        )

    def supply_flow(self, constraint: int, sign: int) -> None:
        """Point edges along a flow from the sources, which enters every set that lacks supply."""
        graph, rules = self._instance.graph, self._instance.rules
        arcs = self._columns(np.ones(len(self._arcs), np.bool_))
        edge = graph.arc_edge
        self._rows(len(graph.cost), (edge, self._arcs, 1), (edge, arcs + self._arcs, -1))
        node, constraints, held = self._claims
        lack = rules.need[constraint] - sign * held
        seeds, lack = (
            node[(constraints == constraint) & (lack > 0)],
            lack[(constraints == constraint) & (lack > 0)],
        )
        touched = len(self._arcs)
        self._flow_probes.append(
            _probes(
                ENTERING,
                seeds,
                demand=touched + seeds,
                arcs=arcs,
                sinks=touched,
                need=lack,
                feature=rules.feature[constraint],
                sign=sign,
            )
        )
        if rules.need[constraint] == 0:
            self._grow_from(ENTERING, seeds, np.full(len(seeds), constraint, np.int32), arcs, sign)

    def finish(self, layers: int) -> Formulation:
        instance, graph = self._instance, self._instance.graph
        is_usable = np.concatenate(self._usable)
        cost, is_forced = np.zeros(len(is_usable)), np.zeros(len(is_usable), np.bool_)
        touched = slice(len(self._arcs), len(self._arcs) + instance.node_count)
        cost[: touched.start], cost[touched] = graph.arc_cost, graph.node_cost
        is_forced[touched] = instance.is_core

        row, column, factor = map(np.concatenate, zip(*self._terms, strict=True))
        is_equation = np.concatenate(self._is_equation)
        kept = is_usable[column] & (factor != 0)
        binds = is_equation[row] | (factor < 0)
        is_needed = np.bincount(row[kept & binds], minlength=len(is_equation)) > 0
        kept &= is_needed[row]
        first, order = group_by(row[kept], len(is_equation))
        rows, terms = columns(table(Row, len(is_equation))), columns(table(Term, len(order)))
        rows["start"], rows["stop"], rows["is_equation"] = first[:-1], first[1:], is_equation
        terms["column"], terms["factor"] = column[kept][order], factor[kept][order]
        probes = np.concatenate(self._flow_probes), np.concatenate(self._grown_probes)
        return Formulation(
            cost, is_forced, is_usable, rows[is_needed], terms, *probes, self._twin, layers
        )

    def _totals(self, touched: int, rooted: int, is_root: Mask) -> None:
        """Together the trees have no deficit, and hold what their roots need."""
        rules = self._instance.rules
        for charge in np.flatnonzero(has_no_escape(rules) & (rules.need == 0)).tolist():
            nodes, values = members(rules, rules.feature[charge])
            scaled = values / np.abs(values).max(initial=1)
            for sign in (1, -1) if rules.exact[charge] else (1,):
                self._rows(1, (0, touched + nodes, _safe(sign * scaled)))
        holder, constraint, _ = self._needs
        wanted = is_root[holder] & ~self._is_connect[constraint]
        holder, constraint = holder[wanted], constraint[wanted]
        first, order = group_by(rules.feature[constraint], self._instance.feature_count)
        for feature in np.flatnonzero(np.diff(first) > 1).tolist():
            claims = order[first[feature] : first[feature + 1]]
            roots, slot = np.unique(holder[claims], return_inverse=True)
            need = np.zeros(len(roots), np.int64)
            np.maximum.at(need, slot, rules.need[constraint[claims]])
            nodes, values = members(rules, feature)
            held = _safe(np.minimum(values / need.max(), 1))
            self._rows(
                1, (0, touched + nodes, held), (0, rooted + roots, _safe(-need / need.max()))
            )

    def _need_probes(self, side: int, seeds: Ids, wanted: Mask, demand: Ids, arcs: int) -> None:
        rules, constraint = self._instance.rules, self._needs.constraint[wanted]
        probes = _probes(
            side,
            seeds,
            holder=self._needs.node[wanted],
            demand=demand,
            arcs=arcs,
            sinks=arcs + len(self._arcs),
            feature=rules.feature[constraint],
            need=rules.need[constraint],
        )
        # Few probes stand for many cuts here, so each is tried with several assumptions.
        repeats = np.where(
            self._is_connect[constraint], 1, np.clip(48 // max(len(constraint), 1), 1, 3)
        )
        self._flow_probes.append(probes.repeat(repeats))

    def _grow_from(self, side: int, seeds: Ids, constraints: Ids, arcs: int, sign: int) -> None:
        rules = self._instance.rules
        sizes = np.bincount(rules.entry_feature, np.abs(rules.entry_value), len(rules.first_member))
        feature = rules.feature[constraints]
        typical = sizes[feature] / np.maximum(np.diff(rules.first_member)[feature], 1)
        self._grown_probes.append(
            _probes(
                side,
                seeds,
                demand=len(self._arcs) + seeds,
                arcs=arcs,
                constraint=constraints,
                sign=sign,
                feature=feature,
                need=np.maximum(typical, 1),
            )
        )

    def _columns(self, is_usable: Mask) -> int:
        first = sum(map(len, self._usable))
        self._usable.append(is_usable)
        return first

    def _rows(
        self, count: int, *parts: tuple[ArrayLike, ArrayLike, ArrayLike], is_equation: bool = False
    ) -> None:
        """Add rows from parts of (row among these, column, factor)."""
        first = sum(map(len, self._is_equation))
        self._is_equation.append(np.full(count, is_equation))
        for part in parts:
            row, column, factor = np.broadcast_arrays(*part)
            self._terms.append((first + row, column, factor.astype(np.float32)))


def _safe(factors: Costs) -> Costs:
    """Raise factors by more than rounding can lower them, so that a row stays valid."""
    return np.where(factors > 0, factors * ROUND_UP, factors / ROUND_UP)


def _probes(side: int, seeds: ArrayLike, **fields: ArrayLike) -> Records:
    probes = columns(table(Probe, np.size(seeds)))
    usual: dict[str, ArrayLike] = {"holder": seeds, "sign": 1, "chance": 1}
    probes["side"], probes["seed"] = side, seeds
    for name, values in (usual | fields).items():
        probes[name] = values
    return probes
