"""Solutions in JSON, as files and as the command line prints them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from dcdsl import __version__
from dcdsl.errors import InputError
from dcdsl.formats.answers import Answer, EdgeFinder
from dcdsl.formats.json_files.values import (
    Malformed,
    as_list,
    brief,
    each_from_json,
    id_from_json,
    ids_from_json,
    label_from_json,
    label_to_json,
    member,
    number_from_json,
    require_format,
)
from dcdsl.model.budget_solution import BudgetSolution
from dcdsl.model.geometry import as_point
from dcdsl.model.solution import Solution
from dcdsl.spec.syntax import priced_rules
from dcdsl.spec.values import int_or_float
from dcdsl.tables.columns import end_names
from dcdsl.tables.labels import label_text

FORMAT = "dcdsl-solution"

_LISTS = ("edge_ids", "edges", "features")


def solution_to_json(solution: Solution[Any]) -> dict[str, Any]:
    has_prices = bool(priced_rules(solution.spec.expression))
    document = {
        "format": FORMAT,
        "version": 2 if has_prices else 1,
        "cost": solution.cost,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "optimal": solution.optimal,
        "guarantee": solution.guarantee,
        "dcdsl_version": __version__,
        "method": solution.method,
        "effort": solution.effort,
        "seed": solution.seed,
        "gap_sought": solution.gap_sought,
        "cut_short": solution.cut_short,
        "edge_ids": list(solution.edge_ids),
        "edges": [[_end(u), _end(v), cost] for u, v, cost in solution.edges],
    }
    if solution.network.existing_ids:
        document["new_edge_ids"] = list(solution.new_edge_ids)
    if solution.nodes.difference(*(edge[:2] for edge in solution.edges)):
        document["nodes"] = _ends(solution, solution.nodes)
    if isinstance(solution, BudgetSolution):
        for key in ("budget", "weight", "weight_bound"):
            document[key] = int_or_float(getattr(solution, key))
    if has_prices:
        document |= {"penalty": solution.penalty, "unserved": _ends(solution, solution.unserved)}
    return document


def answer_from_json(document: Any, name: str, finder: EdgeFinder) -> Answer:
    """Read our format, our GeoJSON, or a list or object of edge ids or edges from elsewhere."""
    try:
        if isinstance(document, list):
            is_edge_list = any(isinstance(item, list | dict) for item in document)
            document = {"edges" if is_edge_list else "edge_ids": document}
        if isinstance(document, dict) and "format" in document:
            require_format(document, FORMAT)
        if isinstance(document, dict) and "links" in document:  # networkx's older name
            document = {"edges": document["links"]} | document
        if not isinstance(document, dict) or document.keys().isdisjoint(_LISTS):
            raise Malformed('expected an object with "edge_ids" or "edges"')
        if "features" in document:
            ids = member(document, "features", lambda features: _of_features(features, finder))
        else:
            ids = _of_edges(document, finder)
        claims = (
            None if document.get(key) is None else member(document, key, _claim)
            for key in ("cost", "lower_bound", "guarantee")
        )
        return Answer(tuple(sorted(ids)), *claims)
    except Malformed as fault:
        raise fault.in_file(name) from None


def _end(label: Hashable) -> Any:
    """The ids identify the edges, so a label of any other type is merely shown."""
    try:
        return label_to_json(label)
    except InputError:
        return {"text": label_text(label)}


def _ends(solution: Solution[Any], nodes: frozenset[Hashable]) -> list[Any]:
    return [_end(node) for node in solution.network.nodes if node in nodes]


def _end_text(value: Any) -> str | None:
    return (
        None if isinstance(value, dict) and "text" in value else label_text(label_from_json(value))
    )


def _claim(value: Any) -> float:
    return int_or_float(number_from_json(value))


def _row(value: Any) -> tuple[str | None, str | None, float | None]:
    match value:
        case [u, v] | [u, v, dict()]:
            return _end_text(u), _end_text(v), None
        case [u, v, cost]:
            return _end_text(u), _end_text(v), _claim(cost)
        case dict() if ends := end_names(list(value)):
            return _end_text(value[ends[0]]), _end_text(value[ends[1]]), None
    raise Malformed(
        f'expected [from, to], [from, to, cost] or {{"from": ..., "to": ...}}, not {brief(value)}'
    )


def _of_edges(document: dict[str, Any], finder: EdgeFinder) -> list[int]:
    ids: list[Any] = member(document, "edge_ids", ids_from_json) if "edge_ids" in document else []
    if "edges" not in document:
        return each_from_json(ids, finder.take, "edge_ids")
    rows = each_from_json(document["edges"], _row, "edges")
    ids = ids if "edge_ids" in document else [None] * len(rows)
    if len(ids) != len(rows):
        raise Malformed(f'there are {len(ids):,} "edge_ids" but {len(rows):,} "edges"')
    mentions = [(edge_id, *row) for edge_id, row in zip(ids, rows, strict=True)]
    return each_from_json(mentions, lambda mention: finder.take(*mention), "edges")


def _of_features(features: Any, finder: EdgeFinder) -> list[int]:
    def edges(feature: Any) -> list[int]:
        match feature:
            case {"properties": {"dcdsl_edge": edge_id, "dcdsl_from": str(u), "dcdsl_to": str(v)}}:
                drawn = feature.get("geometry")  # other flags give other ids, and the same lines
                is_line = isinstance(drawn, dict) and drawn.get("type") == "LineString"
                line = _line(drawn.get("coordinates")) if is_line else []
                return finder.take_drawn(id_from_json(edge_id), u, v, line)
            case {"properties": {"dcdsl_edge": edge_id}}:
                return [finder.take(id_from_json(edge_id))]
            case {"geometry": {"type": "Point" | "MultiPoint"}}:
                return []
            case {"properties": dict(properties)} if _names_its_ends(properties, finder):
                return [finder.take(None, *_row(properties))]
            case {"geometry": {"type": "LineString", "coordinates": line}}:
                return finder.take_along(_line(line))
            case {"geometry": {"type": "MultiLineString", "coordinates": list(lines)}}:
                return [edge for line in lines for edge in finder.take_along(_line(line))]
            case {"properties": dict(properties)} if end_names(list(properties)):
                return [finder.take(None, *_row(properties))]
        raise Malformed('expected a line, or the property "dcdsl_edge", or "from" and "to"')

    return [edge for found in each_from_json(features, edges) for edge in found]


def _names_its_ends(properties: dict[str, Any], finder: EdgeFinder) -> bool:
    """A map may use "from" and "to" for something else, such as the ends of a bus route."""
    ends = _row(properties)[:2] if end_names(list(properties)) else ()
    return any(end is not None and finder.has_node(end) for end in ends)


def _line(value: Any) -> list[tuple[float, float]]:
    points = list(map(as_point, as_list(value)))
    if len(points) < 2 or None in points:
        raise Malformed("expected a line of two or more positions")
    return list(filter(None, points))
