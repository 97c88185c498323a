"""Adding a plan up."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeVar

from dcdsl.maps import networks as maps
from dcdsl.model.solution import Solution
from dcdsl.reports.bill import KINDS, LineTotal, PartTotal, Quantities
from dcdsl.reports.flows import denoised, difference, grouped, total
from dcdsl.reports.takeoff import SizeRows, Takeoff
from dcdsl.spec.values import Exact

N = TypeVar("N", bound=Hashable)


def quantities(solution: Solution[N], *, sizes: SizeRows | None = None) -> Quantities[N]:
    """Return a solution's bill of quantities: its lengths, costs, customers and loads.

    Parameters
    ----------
    solution
        Any solution. Lengths need a network with places.
    sizes
        Rows of (size, capacity), or of (size, capacity, cost of a unit of length). Each new line
        gets the smallest size that carries its flow. This sizes the plan and does not change it.

    Examples
    --------
    >>> from dcdsl import Network, charge, solve
    >>> network = Network.from_edges([("plant", "mill", 4), ("mill", "farm", 2)])
    >>> bill = quantities(solve(network, charge({"plant": 9, "mill": -5, "farm": -3}) >= 0))
    >>> bill.demand_served, bill.parts[0].spare
    (8.0, 1.0)
    """
    return bill_of(Takeoff(solution, sizes))


def bill_of(plan: Takeoff) -> Quantities[Any]:
    solution, network, needs = plan.solution, plan.network, plan.needs
    chooses_areas = maps.is_of_areas(network) and needs.noun != "customer"
    everyone = maps.sites_of(network).labels if chooses_areas else needs.loads
    served = [node for node in everyone if node in plan.served]
    unserved = [node for node in everyone if node not in plan.served]
    kinds, sizes = grouped(enumerate(plan.kinds)), grouped(enumerate(plan.sizes))
    by_kind = [
        LineTotal(kind, len(edges), _length(plan, edges), _cost(plan, edges))
        for kind, edges in sorted(kinds.items(), key=lambda pair: list(KINDS).index(pair[0]))
    ]
    by_size = []
    for name, _, rate in (*plan.catalogue, (plan.oversize, None, None)):
        if edges := sizes.get(name):
            length = _length(plan, edges)
            cost = None if rate is None or length is None else denoised(rate * length)
            by_size.append(LineTotal(name, len(edges), length, cost))
    column = maps.load_column(network) if needs.measure == "demand" else ""
    is_plain = column.casefold() in ("", "demand") or needs.has_supplies
    return Quantities(
        cost=denoised(solution.cost),
        node_cost=total(_node_costs(plan, range(len(plan.flows)))),
        penalty=denoised(solution.penalty),
        length=_new_length(plan, range(len(plan.kinds))),
        length_unit="" if plan.lengths is None else maps.length_unit(network),
        by_kind=tuple(by_kind),
        by_size=tuple(by_size),
        customers_served=len(served),
        customers_unserved=len(unserved),
        demand_served=_load(plan, served),
        demand_unserved=_load(plan, unserved),
        customer_noun="area" if chooses_areas else needs.noun,
        demand_noun=needs.measure if is_plain else f"demand ({column})",
        parts=_parts(plan, served),
        notes=plan.notes,
    )


def _parts(plan: Takeoff, served: Sequence[Hashable]) -> tuple[PartTotal[Any], ...]:
    needs = plan.needs
    edges_in = grouped(enumerate(plan.parts(flow.start for flow in plan.flows)))
    served_in = grouped(zip(served, plan.parts(served), strict=True))
    sources_in = grouped(zip(needs.sources, plan.parts(needs.sources), strict=True))
    parts = []
    for part in sorted({*edges_in, *served_in}):
        edges, customers = edges_in.get(part, []), served_in.get(part, [])
        sources, load = tuple(sources_in.get(part, ())), _load(plan, customers)
        supply = total(needs.sources[node] for node in sources)
        spare = difference(supply, load or 0) if needs.has_supplies else None
        runs = [run for at in edges if (run := plan.flows[at].distance) is not None]
        lengths = _new_length(plan, edges), max(runs, default=None)
        cost = total([_cost(plan, edges), *_node_costs(plan, edges)])
        parts.append(PartTotal(part, sources, len(customers), load, spare, *lengths, cost))
    return tuple(parts)


def _cost(plan: Takeoff, edges: Iterable[int]) -> float:
    return total(plan.solution.edges[at][2] for at in edges)


def _node_costs(plan: Takeoff, edges: Iterable[int]) -> Iterable[Exact | float]:
    network = plan.network
    if not plan.flows:  # a parcel that is a tree by itself pays
        return [difference(plan.solution.cost, plan.solution.penalty)]
    ends = (end for at in edges for end in plan.flows[at][:2]) if network.given_node_costs else ()
    return [network.node_cost_at(network.index[end]) for end in set(ends)]


def _length(plan: Takeoff, edges: Iterable[int]) -> float | None:
    return None if plan.lengths is None else total(plan.lengths[at] for at in edges)


def _new_length(plan: Takeoff, edges: Iterable[int]) -> float | None:
    return _length(plan, (at for at in edges if plan.kinds[at] != "existing"))


def _load(plan: Takeoff, customers: Iterable[Hashable]) -> float | None:
    loads = (plan.needs.loads.get(node, 0) for node in customers)
    return total(loads) if plan.needs.measure else None
