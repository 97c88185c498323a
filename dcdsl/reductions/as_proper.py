"""Recognising the problems that are proper by meaning, however they were written."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dcdsl.kernels.arrays import Ids, Sums, as_ids
from dcdsl.kernels.rules import ALWAYS, Constraint, Rules, build_rules, members
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import is_plain_connect


def as_proper(instance: Instance) -> Instance | None:
    """Return an instance with the same graph and feasible edge sets and only proper constraints.

    Each of its features has one constraint, which is a connect or a balance. An instance that is so
    already is returned itself. Found are charges that total zero, a single supply, and any need
    that takes all there is, each within a connected component. The instance must be feasible.
    """
    rules = instance.rules
    laws = [
        [option.law for option in constraint.options] for constraint in instance.own_constraints
    ]
    if len(rules.escape_need) or any(law != ["proper"] for law in laws):
        return None
    is_proper = rules.exact | is_plain_connect(rules)
    if is_proper.all() and len(is_proper) == instance.feature_count:
        return instance
    component = leaders(instance.graph, np.arange(instance.edge_count, dtype=np.int32))
    balances: list[tuple[Ids, Sums]] = []
    connects: list[Ids] = []
    # The doubtful constraints go first, since one of them usually ends the search.
    for row in np.argsort(is_proper, kind="stable").tolist():
        constraint = instance.constraints[row]
        if constraint.exact:
            balances.append(members(rules, constraint.feature))
        elif is_proper[row]:
            connects.append(members(rules, constraint.feature)[0])
        elif (found := _restated(rules, constraint, component)) is None:
            return None
        else:
            balances += found[0]
            connects += found[1]
    vectors = [*balances, *((nodes, np.ones(len(nodes), np.int64)) for nodes in connects)]
    constraints = [Constraint(f, f, 0, exact=True) for f in range(len(balances))]
    constraints += [Constraint(f, f, len(nodes)) for f, nodes in enumerate(connects, len(balances))]
    restated = build_rules(
        instance.node_count,
        len(vectors),
        np.concatenate([as_ids([]), *(nodes for nodes, _ in vectors)]),
        np.arange(len(vectors)).repeat([len(nodes) for nodes, _ in vectors]),
        np.concatenate([as_ids([]), *(values for _, values in vectors)]),
        constraints,
    )
    return Instance(instance.graph, restated, instance.own_constraints)


def _restated(
    rules: Rules, constraint: Constraint, component: Ids
) -> tuple[list[tuple[Ids, Sums]], list[Ids]] | None:
    """Return balances and connects that say what the constraint says, if there are any."""
    nodes, values = members(rules, constraint.feature)
    if constraint.need == 0:
        seekers = nodes[values < 0]
    else:
        everyone = np.arange(len(component), dtype=np.int32)
        bound = everyone if constraint.trigger == ALWAYS else members(rules, constraint.trigger)[0]
        seekers = as_ids(np.setdiff1d(bound, nodes[values >= constraint.need], assume_unique=True))
    rows = np.flatnonzero(np.isin(component[nodes], component[seekers]))
    is_balanced = np.zeros(len(nodes), np.bool_)
    connects = []
    for held, seeking in zip(
        _by_component(as_ids(rows), component[nodes[rows]]),
        _by_component(seekers, component[seekers]),
        strict=True,
    ):
        spare, supplies = int(values[held].sum()) - constraint.need, values[held][values[held] > 0]
        if constraint.need == 0 and spare == 0:
            is_balanced[held] = True
        # With several deficits and several supplies, a part of each could settle between them.
        elif len(supplies) == 1 or (
            spare < supplies.min() and (constraint.need or len(seeking) == 1)
        ):
            connects.append(as_ids(np.union1d(nodes[held], seeking)))
        else:
            return None
    return [(nodes[is_balanced], values[is_balanced])] if is_balanced.any() else [], connects


def _by_component(items: Ids, component: Ids) -> Iterator[Ids]:
    order = np.argsort(component, kind="stable")
    if len(order):
        yield from np.split(items[order], np.flatnonzero(np.diff(component[order])) + 1)
