"""The bill of quantities: a plan added up, and the sentences and tables that people read."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Generic, NamedTuple, TypeVar

from dcdsl.maps import networks as maps
from dcdsl.model.messages import counted, printable
from dcdsl.model.solution import Solution
from dcdsl.reports.takeoff import SizeRows, Takeoff, denoised, difference, grouped, total
from dcdsl.spec.values import Exact

N = TypeVar("N", bound=Hashable)

KINDS = {
    "line": "Main lines",
    "spur": "Lines off the street",
    "service": "Service lines",
    "link": "Links",
    "edge": "Edges",
    "existing": "Existing lines",
}
_WIDEST = 30
_SIZES_FOLLOW = "The sizes were fitted to the finished plan, and had no part in choosing it."


@dataclass(frozen=True)
class LineTotal:
    name: str
    edges: int
    length: float | None
    cost: float | None


@dataclass(frozen=True)
class PartTotal(Generic[N]):
    part: int
    sources: tuple[N, ...]
    customers: int
    load: float | None
    spare: float | None
    length: float | None
    longest_run: float | None
    cost: float


class Grid(NamedTuple):
    """A table for people. The first column holds names, and the others numbers or None."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def cells(self) -> list[list[str]]:
        body = [[printable(name), *map(figure, numbers)] for name, *numbers in self.rows]
        return [list(map(printable, self.header)), *body]

    def lines(self) -> list[str]:
        cells = [
            [name[:_WIDEST] + "~" * (len(name) > _WIDEST), *row] for name, *row in self.cells()
        ]
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        return [
            "  ".join(["", name.ljust(first), *map(str.rjust, rest, widths)]).rstrip()
            for name, *rest in cells
        ]

    def html(self) -> str:
        head, *body = (
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for at, row in enumerate(self.cells())
            for tag in ["td" if at else "th"]
        )
        return f"<table><caption>{self.title}</caption>{head}{''.join(body)}</table>"


@dataclass(frozen=True, repr=False)
class Quantities(Generic[N]):
    """What a plan builds, costs and serves. Whatever does not apply to the problem is None.

    Attributes
    ----------
    cost, node_cost, penalty
        The solution's cost, and how much of it is for nodes and for prices.
    length, length_unit
        The length to build, without existing lines. The unit is "" where the map names none.
    by_kind, by_size
        A total for each kind of line and each size, with its `name`, `edges`, `length` and `cost`.
        A size's cost comes from the table of sizes, and is no part of the solution's.
    customers_served, customers_unserved, demand_served, demand_unserved
        Under a quota or a budget, and in districts, the weights stand for the demand.
    customer_noun, demand_noun
        What those count in this problem, such as "area" and "weight".
    parts
        For each tree or district: its number `part`, its `sources`, its count of `customers`, their
        `load`, the `spare` supply, the `length` of its new lines, its `longest_run` from a source,
        and its `cost`. A part that has neither a line nor a customer is left out.
    notes
        What to know before building by the flows and sizes.
    """

    cost: float
    node_cost: float
    penalty: float
    length: float | None
    length_unit: str
    by_kind: tuple[LineTotal, ...]
    by_size: tuple[LineTotal, ...]
    customers_served: int
    customers_unserved: int
    demand_served: float | None
    demand_unserved: float | None
    customer_noun: str
    demand_noun: str
    parts: tuple[PartTotal[N], ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Quantities of {counted(len(self.parts), 'part')}: cost {figure(self.cost)}>"

    def __str__(self) -> str:
        tables = (line for grid in grids(self) for line in grid.lines())
        return "\n".join([printable(service(self)), *tables, *map(printable, remarks(self))])


def figure(number: float | None, unit: str = "") -> str:
    """Round as a planner would: whole numbers from 1,000 up, and four digits below."""
    if number is None:
        return ""
    digits = f"{round(number):,}" if 999.95 <= abs(number) < 1e18 else f"{number:.4g}"
    return f"{digits} {unit}".rstrip()


def service(bill: Quantities[Any]) -> str:
    """Say in one sentence what is built and for whom."""
    clauses, are_areas = [], bill.customer_noun == "area"
    if bill.length is not None and not are_areas:
        clauses.append(f"builds {figure(bill.length, bill.length_unit or 'units')} of line")
    if everyone := bill.customers_served + bill.customers_unserved:
        verb = "takes in" if are_areas else "serves"
        share = f"{bill.customers_served:,} of " if bill.customers_unserved else ""
        clauses.append(f"{verb} {share}{counted(everyone, bill.customer_noun)}")
        if bill.demand_served is not None:
            clauses[-1] += f", with a {bill.demand_noun} of {figure(bill.demand_served)}"
        if bill.demand_served is not None and bill.demand_unserved:
            clauses[-1] += f" out of {figure(bill.demand_served + bill.demand_unserved)}"
    return f"The plan {' and '.join(clauses)}." if clauses else ""


def remarks(bill: Quantities[Any]) -> list[str]:
    return [*([_SIZES_FOLLOW + price_of_sizes(bill)] if bill.by_size else []), *bill.notes]


def price_of_sizes(bill: Quantities[Any]) -> str:
    known = [total.cost for total in bill.by_size if total.cost is not None]
    return f" These sizes cost {figure(sum(known))}." * (len(known) == len(bill.by_size))


def grids(bill: Quantities[Any]) -> list[Grid]:
    """Return the tables of costs, sizes and parts, less any column that is empty."""
    unit = f" ({bill.length_unit})" if bill.length_unit else ""
    amounts = "Edges", f"Length{unit}", "Cost"
    kinds = (total for total in bill.by_kind if total.length != 0 or total.cost)
    costs: list[Any] = [(KINDS[t.name], t.edges, t.length, t.cost) for t in kinds]
    extras = ("Node costs", bill.node_cost), ("Prices paid", bill.penalty)
    costs += [(name, None, None, cost) for name, cost in extras if cost]
    sizes = [(t.name, t.edges, t.length, t.cost) for t in bill.by_size]
    parts = [
        (_name(p), p.customers, p.load, p.spare, p.length, p.longest_run, p.cost)
        for p in sorted(bill.parts, key=lambda part: -(part.longest_run or 0))
    ]
    who = "Source" if any(part.sources for part in bill.parts) else "Part"
    load = "Weight" if bill.demand_noun == "weight" else "Load"
    customers = f"{bill.customer_noun.title()}s"
    header = who, customers, load, "Spare", f"Length{unit}", f"Longest run{unit}", "Cost"
    tables = Grid("Costs", ("Item", *amounts), costs), Grid("Sizes", ("Size", *amounts), sizes)
    return [_filled(grid) for grid in (*tables, Grid("Parts", header, parts)) if grid.rows]


def _name(part: PartTotal[Any]) -> str:
    more = f" and {len(part.sources) - 1:,} more" * (len(part.sources) > 1)
    return f"{part.sources[0]}{more}" if part.sources else f"part {part.part}"


def _filled(grid: Grid) -> Grid:
    columns = [c for c in zip(grid.header, *grid.rows, strict=True) if set(c[1:]) != {None}]
    header, *rows = zip(*columns, strict=True)
    return Grid(grid.title, header, rows)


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
        node_cost=total(_node_costs(plan, range(len(plan.flows)), solution.lone_parcels)),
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
        notes=(*plan.notes, *maps.lengths_of_a_sketch(network, plan.positions)),
    )


def _parts(plan: Takeoff, served: Sequence[Hashable]) -> tuple[PartTotal[Any], ...]:
    needs = plan.needs
    edges_in = grouped(enumerate(plan.parts(flow.start for flow in plan.flows)))
    served_in = grouped(zip(served, plan.parts(served), strict=True))
    sources_in = grouped(zip(needs.sources, plan.parts(needs.sources), strict=True))
    alone = list(plan.solution.lone_parcels)
    alone_in, parts = grouped(zip(alone, plan.parts(alone), strict=True)), []
    for part in sorted({*edges_in, *served_in, *alone_in}):
        edges, customers = edges_in.get(part, []), served_in.get(part, [])
        sources, load = tuple(sources_in.get(part, ())), _load(plan, customers)
        supply = total(needs.sources[node] for node in sources)
        spare = difference(supply, load or 0) if needs.has_supplies else None
        runs = [run for at in edges if (run := plan.flows[at].distance) is not None]
        lengths = _new_length(plan, edges), max(runs, default=None)
        cost = total([_cost(plan, edges), *_node_costs(plan, edges, alone_in.get(part, ()))])
        parts.append(PartTotal(part, sources, len(customers), load, spare, *lengths, cost))
    return tuple(parts)


def _cost(plan: Takeoff, edges: Iterable[int]) -> float:
    return total(plan.solution.edges[at][2] for at in edges)


def _node_costs(plan: Takeoff, edges: Iterable[int], alone: Iterable[Hashable]) -> list[Exact]:
    """A parcel that is a tree by itself pays too."""
    network = plan.network
    ends = (end for at in edges for end in plan.flows[at][:2]) if network.given_node_costs else ()
    return [network.node_cost_at(network.index[end]) for end in {*ends, *alone}]


def _length(plan: Takeoff, edges: Iterable[int]) -> float | None:
    return None if plan.lengths is None else total(plan.lengths[at] for at in edges)


def _new_length(plan: Takeoff, edges: Iterable[int]) -> float | None:
    return _length(plan, (at for at in edges if plan.kinds[at] != "existing"))


def _load(plan: Takeoff, customers: Iterable[Hashable]) -> float | None:
    loads = (plan.needs.loads.get(node, 0) for node in customers)
    return total(loads) if plan.needs.measure else None
