"""What an oracle is, and how one is asked and its answer checked."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.contracted_paths import parts_of, voronoi_cells
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.union_find import leaders
from dcdsl.model.own_rules import inconsistent
from dcdsl.model.residual import Residual
from dcdsl.paper.oracles.halo import Halo, halo_of
from dcdsl.spec.values import plain_number
from dcdsl.streams.precision import ROUNDING, rounded_up

N_contra = TypeVar("N_contra", bound=Hashable, contravariant=True)


@dataclass(frozen=True)
class Cover:
    """An oracle's answer.

    Attributes
    ----------
    edge_ids
        Edges of `halo.network` that join node 0 to a satisfied set of nodes.
    ratio
        A number r, proved for this call, such that they cost at most r times the cheapest cover
        in the halo. Bounds and guarantees rest on it. Leave it None for a heuristic, and for a
        ratio that holds only in expectation.

    Examples
    --------
    >>> Cover([0, 2], ratio=3).ratio
    3
    """

    edge_ids: Iterable[int]
    ratio: float | None = None


class Oracle(Protocol[N_contra]):
    """A function that satisfies one core without touching another.

    The greedy is within alpha + max(alpha, 2) ln(cores) of the optimum, where alpha is the largest
    ratio of any answer. An oracle should be pure, since an answer is kept while its halo lasts.

    Examples
    --------
    >>> from dcdsl import Network, root, solve, spider
    >>> def exactly(halo: Halo[str]) -> Cover:
    ...     best = solve(halo.network, halo.spec, method="exact")
    ...     return Cover(best.edge_ids, ratio=best.guarantee)
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "d", 4)])
    >>> spider(network, root("a").spans(at_least=3), oracle=exactly).optimal
    True
    """

    def __call__(self, halo: Halo[N_contra], /) -> Cover: ...


class CheckedCover(NamedTuple):
    """A checked cover in the family's own edges, and a bound on every cover of its halo."""

    edges: Ids
    cost: float
    lower_bound: float


def certified(edges: Ids, cost: float, lower_bound: float) -> Cover:
    """Return a cover with the ratio that a bound gives it."""
    ratio = 1.0 if cost <= lower_bound else cost / lower_bound if lower_bound > 0 else math.inf
    return Cover(tuple(edges.tolist()), ratio if ratio < math.inf else None)


def checked_oracle(oracle: Any) -> Oracle[Any]:
    if not callable(oracle):
        raise InputError(
            f"oracle takes a function from a Halo to a Cover, such as dcdsl.quota_oracle, "
            f"not {oracle!r:.80}."
        )
    return oracle  # type: ignore[no-any-return]


def ask(oracle: Oracle[Any], halo: Halo[Any], whole_costs: bool) -> CheckedCover:
    """Call the oracle, and raise `InputError` unless it answers with a cover."""
    cover = oracle(halo)
    name = getattr(oracle, "__name__", type(oracle).__name__)
    if not isinstance(cover, Cover):
        raise InputError(f"The oracle {name} returned {cover!r:.80}. Return Cover(edge_ids).")
    edges = _edges_of(cover, halo, name)
    in_tree = leaders(halo.graph, edges) == 0
    if not halo.accepts(in_tree):
        if in_tree.all():
            raise inconsistent(halo.own_constraints)
        raise InputError(
            f"The oracle {name} returned no cover of {halo}: its edges join the core to "
            f"{in_tree.sum() - 1} more of the nodes, and that set is not satisfied. "
            "Add edges until halo.is_satisfied(nodes) holds for the nodes joined to node 0."
        )
    edges = edges[in_tree[halo.graph.tail[edges]]]
    cost = cost_of(halo.graph, edges)
    ratio = math.inf if cover.ratio in (None, math.inf) else plain_number(cover.ratio)
    if ratio is None or ratio < 1:
        raise InputError(
            f"The oracle {name} states the ratio {cover.ratio!r}. Give a number from 1 up, or None."
        )
    # cost <= ratio x the best cover, so cost / ratio <= any cover.
    bound = cost if ratio == 1 else cost / float(ratio) * (1 - ROUNDING)
    return CheckedCover(halo.edge_origin[edges], cost, rounded_up(bound, whole_costs))


def restricted_cover(
    residual: Residual[Any], node: int, oracle: Oracle[Any], seed: int
) -> CheckedCover | None:
    """Cover the core that holds the node, if that can be done without touching another.

    The cost is that of the new edges and of the new nodes outside the core.
    """
    instance = residual.family.instance
    part_of, node_cost, cores = residual.snapshot()
    node_cost[cores] = np.inf
    parts = parts_of(part_of, node_cost)
    cells = voronoi_cells(instance.graph, parts, part_of[[node]])
    halo = halo_of(residual.family, parts, cells.order, cells.distance, seed)
    return None if halo is None else ask(oracle, halo, instance.has_whole_costs)


def _edges_of(cover: Cover, halo: Halo[Any], name: str) -> Ids:
    count = len(halo.edge_origin)
    if not isinstance(cover.edge_ids, Iterable):
        raise InputError(f"The oracle {name} must give its Cover a collection of edge ids.")
    for edge in (ids := list(cover.edge_ids)):
        if not isinstance(edge, int | np.integer) or not 0 <= edge < count:
            raise InputError(
                f"The oracle {name} chose the edge {edge!r}. An edge of a cover is a position in "
                f"halo.network.edges, from 0 to {count - 1}."
            )
    return as_ids(sorted(set(ids)))
