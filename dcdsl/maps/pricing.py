"""What the lines and sites say that they cost and draw, and the price of every edge."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.layers import Layer, as_numbers, objects
from dcdsl.maps.options import SOURCE_MARK, LineKeys, MapOptions, asked_key, is_length
from dcdsl.maps.systems import distance_text, unit_of_heights
from dcdsl.maps.tables import Edges, Kind, Map, empty_map, has_value
from dcdsl.model.inputs import checked_cost
from dcdsl.spec.values import Exact
from dcdsl.tables.columns import Hints, is_usual_name, spelled_as
from dcdsl.tables.numbers import is_blank, is_yes, numbers_in

_SAME_UNIT = 1.5
"""A stated length within this factor of the drawn one differs by bends, and not by its unit."""


def whole_lines(lines: Layer, keys: LineKeys, hints: Hints) -> Map:
    """Give each line a row of edges with what it states. Noding adds the ends and the courses."""
    marks = enumerate(lines.column(keys.existing)) if keys.existing else ()
    is_existing = np.array([mark is True for mark in lines.column(SOURCE_MARK)], np.bool_)
    is_existing[[row for row, mark in marks if is_yes(mark, lines.title(row))]] = True
    stated = np.full(len(lines), None)
    if keys.cost is not None:
        new = lines.take(~is_existing)
        stated[is_existing], stated[~is_existing] = 0, _costs(new, keys.cost, hints, "")
        for row in np.flatnonzero(~has_value(stated)):
            advice = ", or mark all the plan's lines as existing" * (keys.cost == "dcdsl_cost")
            raise InputError(
                f"{lines.title(row)} has no {keys.cost!r}. Give every line a cost{advice}."
            )
    drawn, rows = empty_map(lines), np.arange(len(lines))
    columns = {"feature": rows, "stated": stated, "is_existing": is_existing}
    edges = Edges.of(Kind.LINE, rows, rows, drawn.edges.courses, **columns)
    are_lengths = keys.cost is None or is_length(keys.cost)
    return replace(drawn, edges=edges, cost_key=keys.cost, costs_are_lengths=are_lengths)


def measured(drawn: Map, *, climbing: bool) -> Map:
    """Let the lines that state no cost state their length, which their stretches will share."""
    edges = drawn.edges
    climb = unit_of_heights(drawn.features) if climbing else 0
    lengths = edges.courses.lengths(drawn.lonlat, climbing=climb).astype(object)
    stated = np.where(has_value(edges.stated) | (edges.kind != Kind.LINE), edges.stated, lengths)
    return replace(drawn, edges=edges._replace(stated=stated))


def with_default_cost(layer: Layer, hints: Hints) -> Layer:
    if hints.default_cost is None:
        return layer
    lines = layer.lines
    key = asked_key(lines, "cost", hints, "line") or spelled_as("cost", lines.keys) or "cost"
    if not any(map(is_blank, lines.column(key))):
        return layer.noting("--default-cost has no effect, since every line has a cost of its own.")
    costs = (hints.default_cost if is_blank(cost) else cost for cost in lines.column(key))
    return lines.with_columns({str(key): costs}).followed_by(layer.sites)


def rate_of_new_edges(
    drawn: Map, options: MapOptions, adds_links: bool = False
) -> tuple[float, list[str]]:
    """Give what a unit of their length costs. Lines may state theirs in kilometres or feet."""
    rate = 1 if options.cost_per_length is None else options.cost_per_length
    adds_edges = adds_links or options.service_lines is not None or options.join is not None
    if not drawn.costs_are_lengths:
        if options.cost_per_length is not None and not adds_edges:
            raise InputError(
                "--cost-per-length has no effect, since the lines have their own costs."
            )
        doubt = (
            "the lines have their own costs, and new edges cost 1 for each unit of their length. "
            "To price them in the same money, give --cost-per-length."
        )
        return rate, [doubt] * (adds_edges and options.cost_per_length is None)
    if not (adds_edges and drawn.cost_key):
        return rate, []
    costs = as_numbers(drawn.edges.stated.tolist())
    is_stated = (costs > 0) & (drawn.lengths > 0)
    ratios = costs[is_stated] / drawn.lengths[is_stated]
    unit = float(f"{np.median(ratios):.4g}") if len(ratios) else 1
    if 1 / _SAME_UNIT < unit < _SAME_UNIT:
        return rate, []
    return rate * unit, [
        f"{drawn.cost_key!r} counts {unit:g} for a drawn length of "
        f"{distance_text(1, drawn.features)}, so the lengths of new edges are counted likewise."
    ]


def priced(drawn: Map, options: MapOptions, rate: float) -> Map:
    """State the cost of every edge."""
    edges, is_stated = drawn.edges, has_value(drawn.edges.stated)
    with np.errstate(over="ignore"):
        costs = (rate * edges.factor * drawn.lengths).astype(object)
    costs[is_stated] = edges.stated[is_stated]
    if options.cost_per_length is not None and drawn.costs_are_lengths:
        costs[is_stated] *= options.cost_per_length
    waived = float(costs[is_waived := drawn.contacts & ~is_stated].sum())
    costs[edges.is_existing], costs[is_waived] = 0, 0.0
    return replace(drawn, edges=edges._replace(stated=costs), waived=drawn.waived + waived)


def with_node_costs(drawn: Map, hints: Hints) -> Map:
    if "node_cost" in hints.columns:
        every = drawn.features.emptied().followed_by(*drawn.layers.values())
        asked_key(replace(every, name=""), "node_cost", hints, "point")
    costs: dict[Hashable, Exact] = {}
    for sites in drawn.layers.values():
        key = asked_key(sites, "node_cost", hints)
        for row, cost in enumerate(_costs(sites, key, hints, "The point of ") if key else ()):
            if cost is not None and costs.setdefault(label := sites.labels[row], cost) != cost:
                raise InputError(
                    f"{sites.title(row)} gives node {label!r} the cost {cost}, and another point "
                    f"gives it {costs[label]}. Keep one, or give each point a name of its own."
                )
    return replace(drawn, node_costs={**drawn.node_costs, **costs})


def with_loads(drawn: Map, hints: Hints) -> Map:
    loads, notes = dict(drawn.loads), []
    for sites in drawn.layers.values():
        asked = asked_key(sites, "demand", hints)
        key = asked or next((key for key in sites.keys if is_usual_name(key, "demand")), None)
        try:
            amounts = as_numbers(_numbers(sites, key, hints) if key else [None] * len(sites))
        except InputError as error:
            if asked:
                raise
            notes.append(f"{error} So {key!r} is not taken for the demand that lines carry.")
            continue
        drawn = replace(drawn, load_key=drawn.load_key or key or "")
        loads.update(zip(sites.labels[amounts >= 0], amounts[amounts >= 0].tolist(), strict=True))
    return replace(drawn, loads=loads).noting(*notes)


def _costs(layer: Layer, key: Any, hints: Hints, owner: str) -> Any:
    """None stands for a blank."""

    def checked(row: int, cost: Any) -> Exact | None:
        layer.scalar(row, key)
        return None if is_blank(cost) else checked_cost(cost, owner + layer.title(row))

    return objects(
        cost if type(cost) in (int, float) and 0 <= cost < 1e15 else checked(row, cost)
        for row, cost in enumerate(_numbers(layer, key, hints))
    )


def _numbers(layer: Layer, key: Any, hints: Hints) -> list[Any]:
    def fail(row: int, cause: str) -> NoReturn:
        raise InputError(f"{layer.title(row)}, property {key!r}: {cause}.")

    return numbers_in(layer.column(key), hints.decimal, fail)
