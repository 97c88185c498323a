"""The two ends of every run: refusing the infeasible, and turning edges into a `Solution`."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import filterfalse, groupby
from typing import Any, TypeVar

import numpy as np

from dcdsl.errors import DcdslError, Infeasible
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.union_find import leaders
from dcdsl.model.family import Family
from dcdsl.model.network import Network
from dcdsl.model.own_rules import broken_law, inconsistent
from dcdsl.model.solution import Solution
from dcdsl.model.step import Step
from dcdsl.spec import syntax
from dcdsl.spec.algebra import as_spec
from dcdsl.streams.precision import ROUNDING, is_closed, is_exact, is_refuted
from dcdsl.streams.record import Record
from dcdsl.verify.check import Partition, breach_of_whole
from dcdsl.verify.penalty import Penalty, least_penalty
from dcdsl.verify.required import with_required_edges
from dcdsl.verify.stranded import stranded_nodes, why_infeasible

N = TypeVar("N", bound=Hashable)


def require_feasible(family: Family[Any]) -> None:
    """Raise `Infeasible` if a connected component of the network breaks the spec.

    Where there are leaves, a problem that passes may still be infeasible.
    """
    everything = np.arange(len(family.network.graph.cost), dtype=np.int32)
    if not family.prices:
        instance = family.instance
        if instance.failing_parts(leaders(instance.graph, everything)).any():
            raise infeasible(family, everything)
    elif not family.is_one_priced_rule or family.prices[0].required.size:
        partition = Partition(family.network, everything, family.prices)
        if partition.first_breach(family.spec.expression):
            raise infeasible(family, everything)


def infeasible(family: Family[Any], usable: Ids) -> DcdslError:
    """Return the error for a component that breaks the spec even with all these edges."""
    breach = breach_of_whole(family.network, family.spec.expression, usable, family.prices)
    if breach is None and not family.has_own_rules:
        raise AssertionError("A bug in dcdsl: it finds no answer, yet every component passes.")
    if breach is None:
        return inconsistent(family.instance.own_constraints)
    if family.has_own_rules:
        # The component is out of reach only if the law holds, so merge it up node by node.
        from dcdsl.model.residual import untouched

        untouched(family).contract_at(usable)
    but = " but those through leaves" if len(usable) < len(family.network.graph.cost) else ""
    stranded = stranded_nodes(family.network, family.spec.expression, usable)
    return Infeasible(
        f"No forest meets the spec. Even with every edge{but}, {why_infeasible(breach, stranded)}",
        frozenset(breach.nodes),
        as_spec(breach.rule),
    )


def finish(family: Family[N], record: Record, method: str) -> Solution[N]:
    """Check the best forest against the original problem, and state what is proved.

    The record holds the network's own edges. Whom to let off follows from them.
    """
    network, forest = family.network, record.known.edges
    assert forest is not None
    forest = _on_existing_twins(network, forest) if network.existing_ids else forest
    cost, paid = _checked_cost(family, forest)
    if is_refuted(cost, record.known.lower_bound):
        if family.has_own_rules:
            raise inconsistent(family.instance.own_constraints)
        raise AssertionError(f"A bug in dcdsl: {record.known.lower_bound} does not bound {cost}.")
    bound, guarantee = claims(cost, record, family.has_whole_costs)
    bound = int(bound) if isinstance(cost, int) else bound
    edge_ids = network.ids(forest)
    steps = _steps(family, record, method, edge_ids, cost)
    answer = edge_ids, cost, bound, guarantee, method, steps, network, family.spec
    found = Solution(*answer, unserved=paid.unserved, penalty=paid.total, let_off=paid.nodes)
    return with_required_edges(found, family.stated)


def _on_existing_twins(network: Network[Any], forest: Ids) -> Ids:
    """Build no free edge where one exists between the same ends. The solvers see a tie there."""
    tail, head, cost = network.graph[:3]
    existing = network.positions(network.existing_ids)
    free = np.setdiff1d(forest[cost[forest] == 0], existing)

    def ends(edges: Ids) -> Iterator[frozenset[int]]:
        return map(frozenset, zip(tail[edges].tolist(), head[edges].tolist(), strict=True))

    twin = dict(zip(ends(existing), existing.tolist(), strict=True)) if len(free) else {}
    chosen = [twin.get(pair, edge) for pair, edge in zip(ends(free), free.tolist(), strict=True)]
    return as_ids(np.union1d(np.setdiff1d(forest, free), as_ids(chosen)))


def _steps(
    family: Family[Any], record: Record, method: str, edge_ids: tuple[int, ...], cost: float
) -> tuple[Step, ...]:
    """Give an algorithm's own steps where it has them, and else one for each kind of gain."""
    network, history = family.network, record.history
    if not history[-1].steps:
        runs = groupby(history, key=lambda progress: progress.source)
        history = tuple(list(run)[-1] for _, run in runs)
    last_listed = max((at for at, progress in enumerate(history) if progress.steps), default=0)
    steps = list(history[last_listed].steps)
    chosen: set[int] = set()
    for step in steps:
        chosen.difference_update(step.dropped)
        chosen.update(step.added)
    for progress in history[last_listed:]:
        assert progress.edges is not None
        is_last = progress is history[-1]
        ids = edge_ids if is_last else network.ids(progress.edges)
        added = tuple(filterfalse(chosen.__contains__, ids)) if chosen else ids
        dropped = tuple(sorted(chosen.difference(ids))) if chosen else ()
        if added or dropped:
            kind = "prune" if progress.steps else progress.source or method
            steps.append(
                Step(kind, added, cost if is_last else _cost(family, progress.edges), dropped)
            )
        chosen = set() if is_last else set(ids)
    if family.prices and steps and steps[-1].cost != cost:
        steps[-1] = replace(steps[-1], cost=cost)
    return tuple(steps)


def _cost(family: Family[Any], forest: Ids) -> float:
    return _checked_cost(family, forest)[0] if family.prices else family.network.cost_at(forest)


def _checked_cost(family: Family[Any], forest: Ids) -> tuple[float, Penalty]:
    partition = Partition(family.network, forest, family.prices)
    breach = partition.first_breach(family.spec.expression)
    if breach and any(isinstance(rule, syntax.OwnRule) for rule in syntax.rules_in(breach.rule)):
        raise broken_law(str(breach.rule), f"by that law the answer is feasible, but {breach}")
    if (fault := breach or partition.passed_leaf()) or not partition.is_forest:
        raise AssertionError(f"A bug in dcdsl: in its answer, {fault or 'there is a cycle'}.")
    paid = least_penalty(partition, family.spec.expression, family.prices)
    return family.network.cost_at(forest) + paid.due, paid


def standing(network: Network[Any], record: Record) -> tuple[float, float, float]:
    """Return the cost, the bound and the gap of a run so far, with the required edges."""
    (_, cost, bound, *_), paid = record.known, network.required_cost
    if record.ratio < math.inf:
        bound = max(bound, cost / record.ratio * (1 - ROUNDING))
    cost, bound = cost + paid, min(bound, cost) + paid
    return cost, bound, (cost - bound) / cost if cost else 0.0


def claims(cost: float, record: Record, whole_costs: bool) -> tuple[float, float | None]:
    """Return the bound and the guarantee. Each can tighten the other."""
    if cost == 0:
        return cost, 1.0
    bound, ratio = record.known.lower_bound, record.ratio
    bound = min(max(bound, cost if ratio == 1 else cost / ratio * (1 - ROUNDING)), cost)
    if is_exact(cost, whole_costs):
        bound = float(math.ceil(bound))
    elif isinstance(cost, int):
        # Floats cannot tell such large integers apart, so no run proves them optimal.
        bound, ratio = math.floor(bound * (1 - ROUNDING)), ratio * (1 + ROUNDING)
    elif is_closed(cost, bound, whole_costs):
        return (cost if bound >= cost * (1 - ROUNDING) else bound), 1.0
    if bound == cost:
        return bound, 1.0
    guarantee = min(ratio, math.nextafter(cost / bound, math.inf) if bound > 0 else math.inf)
    return bound, guarantee if guarantee < math.inf else None
