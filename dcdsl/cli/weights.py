"""The answer to a maximum-weight problem, in that problem's own terms."""

from __future__ import annotations

from typing import Any

from dcdsl.formats.json_files.values import label_to_json
from dcdsl.formats.stp.demands import MaximumWeight
from dcdsl.model.messages import counted, shown
from dcdsl.model.network import Network
from dcdsl.model.roles import roles_in
from dcdsl.model.solution import Solution
from dcdsl.spec.syntax import without_prices


def weight_at(network: Network[Any], cost: float) -> float | None:
    """Return what an answer of this cost weighs, or None if the problem is of another kind."""
    return network.origin.total - cost if isinstance(network.origin, MaximumWeight) else None


def weight_terms(solution: Solution[Any]) -> dict[str, Any]:
    """Give the members that --json adds: none, unless the problem is one of maximum weight."""
    network = solution.network
    if (weight := weight_at(network, solution.cost)) is None:
        return {}
    roles = roles_in(without_prices(solution.spec.expression))
    kept = {*roles.terminals, *roles.supplies, *roles.demands} - solution.unserved
    kept.update(end for u, v, _ in solution.edges for end in (u, v))
    return {
        "weight": weight,
        "weight_bound": weight_at(network, solution.lower_bound),
        "nodes": [label_to_json(node) for node in sorted(kept, key=network.index.__getitem__)],
    }


def weight_lines(solution: Solution[Any]) -> list[str]:
    if not (terms := weight_terms(solution)):
        return []
    proof = f"at most {shown(terms['weight_bound'])} is possible"
    return [
        f"Weight {shown(terms['weight'])}: {counted(len(terms['nodes']), 'connected node')}, "
        f"and {'no others weigh more' if solution.optimal else proof}\n"
        "The cost below is the positive weight left out plus the negative weight taken in."
    ]
