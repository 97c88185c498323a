"""The public `check`, which judges an answer from any source."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeVar, overload

import numpy as np

from dcdsl.errors import InputError, warn
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.model.binding import require_known_nodes
from dcdsl.model.messages import counted, fields_shown, shown
from dcdsl.model.network import Network
from dcdsl.model.prices import price_lists
from dcdsl.model.problem import as_network
from dcdsl.spec.algebra import Spec, checked_spec

if TYPE_CHECKING:
    import rustworkx as rx

N = TypeVar("N", bound=Hashable)


@dataclass(frozen=True, repr=False)
class Verdict:
    """What `check` found. It is true if the answer is feasible.

    Attributes
    ----------
    feasible
        Whether every component meets the spec, no leaf has two edges, and every required
        edge is there.
    cost
        The cost of the edges and of the nodes that they touch, and the `penalty`.
    is_forest
        Whether the edges are free of cycles and loops.
    reason
        A component that breaks a rule and by how much, a leaf with two edges, a missing edge,
        or None.
    unserved, penalty
        The cheapest nodes to let off so that the edges are feasible, and their prices.
    """

    feasible: bool
    cost: float
    is_forest: bool
    reason: str | None = None
    unserved: frozenset[Any] = frozenset()
    penalty: float = 0

    __repr__ = fields_shown

    def __bool__(self) -> bool:
        return self.feasible

    def __str__(self) -> str:
        if not self.feasible:
            return f"Not feasible: {self.reason}."
        cycle = "" if self.is_forest else " The edges hold a cycle."
        unserved = counted(len(self.unserved), "unserved node")
        paid = f", of which {shown(self.penalty)} for {unserved}" if self.unserved else ""
        return f"Feasible, at cost {shown(self.cost)}{paid}.{cycle}"


@overload
def check(network: Network[N], spec: Spec[N], edge_ids: Iterable[SupportsIndex]) -> Verdict: ...
@overload
def check(
    network: rx.PyGraph[Any, Any], spec: Spec[int], edge_ids: Iterable[SupportsIndex]
) -> Verdict: ...
def check(
    network: Network[Any] | rx.PyGraph[Any, Any], spec: Spec[Any], edge_ids: Iterable[SupportsIndex]
) -> Verdict:
    """Judge some edges against the spec as it was written, with no solver involved.

    Edges that exist already count whether they are listed or not. A leaf has only one edge, so
    there a listed edge comes first, and then the existing edge with the lowest id. A warning says
    so where another choice might give a better verdict.

    Raises
    ------
    InputError
        An id is unknown or is given twice.

    Examples
    --------
    >>> from dcdsl import connect
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)])
    >>> print(check(network, connect(["a", "c"]), [2]))
    Feasible, at cost 4.
    >>> check(network, connect(["a", "c"]), [0]).feasible
    False
    """
    from dcdsl.verify.check import Partition, with_existing_edges
    from dcdsl.verify.penalty import least_penalty

    network, expression = as_network(network), checked_spec(spec).expression
    require_known_nodes(network, expression)
    positions = network.positions(edge_ids)
    distinct, uses = np.unique(positions, return_counts=True)
    if len(distinct) < len(positions):
        raise InputError(f"Edge {network.ids(distinct[uses > 1])[0]} is given twice.")
    prices, cost = price_lists(network, expression), network.cost_at(distinct)
    chosen = in_place = Partition(network, distinct, prices)
    sure = standing = distinct
    if network.existing_ids:
        # An existing edge that is also required cannot give way to another at its leaf.
        sure = as_ids(np.union1d(distinct, network.positions(network.required_ids)))
        in_place = Partition(network, standing := with_existing_edges(network, sure), prices)
    if missing := set(network.required_ids).difference(network.ids(distinct), network.existing_ids):
        ((u, v, _),) = network.rows(network.positions([min(missing)]))
        reason = f"the required edge {min(missing)} ({u!r} - {v!r}) is missing"
        return Verdict(False, cost, chosen.is_forest, reason)
    if fault := in_place.passed_leaf() or in_place.first_breach(expression):
        _warn_of_a_guess(network, sure, standing)
        return Verdict(False, cost, chosen.is_forest, str(fault))
    if (paid := least_penalty(in_place, expression, prices)).due:
        _warn_of_a_guess(network, sure, standing)
    return Verdict(True, cost + paid.due, chosen.is_forest, None, paid.unserved, paid.total)


def _warn_of_a_guess(network: Network[Any], sure: Ids, standing: Ids) -> None:
    """Name an existing edge that gave way, at a leaf, to another that was not listed either."""
    spare = as_ids(np.setdiff1d(network.positions(network.existing_ids), standing))
    listed = network.rows(sure) if len(spare) else ()
    settled = network.leaves & {end for row in listed for end in row[:2]}
    for edge_id, (u, v, _) in zip(network.ids(spare), network.rows(spare), strict=True):
        if u != v and settled.isdisjoint((u, v)):
            return warn(
                f"The existing edge {edge_id} ({u!r} - {v!r}) was not counted, since its leaf has "
                "another. If the plan uses it, list it."
            )
