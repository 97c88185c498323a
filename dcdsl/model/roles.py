"""The parts that a spec gives to nodes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from dcdsl.model.solution import Solution
from dcdsl.spec.syntax import Roles as Roles
from dcdsl.spec.syntax import roles_in as roles_in


def nodes_in_use(solution: Solution[Any]) -> set[Hashable]:
    """Return the ends of the chosen edges, and the roots, terminals and demands that need none."""
    roles = roles_in(solution.spec.expression)
    ends = (end for u, v, _ in solution.edges for end in (u, v))
    return {*roles.roots, *roles.terminals, *roles.demands}.difference(solution.unserved).union(
        ends
    )
