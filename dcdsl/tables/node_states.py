"""A solution as rows: its edges, and the price of each node that it leaves unserved."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import compress
from typing import Any

from dcdsl.errors import InputError
from dcdsl.model.prices import price_lists
from dcdsl.model.solution import Solution
from dcdsl.spec.values import int_or_float
from dcdsl.tables.labels import label_text


def checked_solution(solution: Any) -> Solution[Any]:
    if not isinstance(solution, Solution):
        raise InputError(
            f"Expected the Solution that solve returns, not a {type(solution).__name__}."
        )
    return solution


def prices_paid(solution: Solution[Any]) -> dict[Hashable, float]:
    """Give the price of each unserved node, in the order of the network."""
    network = solution.network
    if not solution.unserved:
        return {}
    from dcdsl.verify.check import Partition, with_existing_edges
    from dcdsl.verify.penalty import least_penalty

    lists = price_lists(network, solution.spec.expression)
    masks: Any = [[network.nodes[n] in solution.unserved for n in p.nodes.tolist()] for p in lists]
    if len(lists) > 1:  # a node may be let off one rule and not another
        edges = with_existing_edges(network, network.positions(solution.edge_ids))
        parts = Partition(network, edges, lists)
        masks = least_penalty(parts, solution.spec.expression, lists).let_off
    paid: dict[int, Any] = {}
    for listed, mask in zip(lists, masks, strict=True):
        for node, price in compress(zip(listed.nodes.tolist(), listed.given, strict=True), mask):
            paid[node] = paid.get(node, 0) + int_or_float(price)
    return {network.nodes[node]: paid[node] for node in sorted(paid)}


def solution_rows(solution: Solution[Any]) -> list[list[Any]]:
    rows: list[list[Any]] = [
        [edge_id, label_text(u), label_text(v), cost]
        for edge_id, (u, v, cost) in zip(solution.edge_ids, solution.edges, strict=True)
    ]
    header = ["edge_id", "from", "to", "cost"]
    if existing := set(solution.network.existing_ids):
        header.append("existing")
        rows = [[*row, "yes" if row[0] in existing else "no"] for row in rows]
    if solution.unserved:  # a row for each, so that the column of costs adds up to the whole
        rows = [[*row, ""] for row in rows]
        gap = [""] * (len(header) - 4)
        header.append("unserved")
        paid = prices_paid(solution).items()
        rows += [["", "", "", price, *gap, label_text(node)] for node, price in paid]
    return [header, *rows]
