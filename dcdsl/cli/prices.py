"""`--prices`: what it costs to leave out a node that the other flags would serve."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dcdsl.cli.layers import is_file, is_table_file
from dcdsl.cli.request import Request
from dcdsl.errors import InputError, SpecError
from dcdsl.formats import node_tables
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec
from dcdsl.tables.columns import Hints
from dcdsl.tables.header import NoTable
from dcdsl.tables.labels import Spellings
from dcdsl.tables.notes import note


def priced(
    rules: Sequence[Spec[Any]], request: Request, hints: Hints, spellings: Spellings
) -> list[Spec[Any]]:
    if not rules:
        raise InputError(
            "--prices prices the nodes that other flags demand. Add --customers, --terminals, "
            "--charges or --min-weight, or a --root for the quota or the groups."
        )
    prices = _prices(request, hints, spellings)
    if not isinstance(prices, dict):
        return [rule.or_pay(prices) for rule in rules]
    result, idle = [], {node for node, price in prices.items() if price}
    for rule in rules:
        own = prices
        if isinstance(rule.expression, syntax.Priceable):
            nodes = rule.expression.demanding
            own = prices if nodes is None else {n: prices[n] for n in nodes if n in prices}
        idle.difference_update(own)
        result.append(rule.or_pay(own) if own else rule)
    for node in (node for node in prices if node in idle):
        raise SpecError(
            f"Node {node!r} has a price, but no flag demands anything of it ({len(idle):,} such "
            "in all). Make it a customer or a terminal, or give it the price 0."
        )
    return result


def _prices(request: Request, hints: Hints, spellings: Spellings) -> float | dict[Hashable, float]:
    """They come as tables, as one number for all, or as a column of the demands' own tables."""
    others = [given for given in request.prices if not is_file(given)]
    if request.prices and not others:
        return node_tables.read_amounts(request.prices, "price", hints, spellings, is_all=True)
    if others and "price" in request.roles():
        raise InputError(f"--prices {others[0]} is no file, so --column price=... has no use.")
    if len(request.prices) > 1:
        raise InputError(f"--prices {others[0]}: there is no such file.")
    named = request.columns().items()
    column = others[0] if others else next(n for k, n in named if k.endswith("price"))
    with suppress(ValueError):
        if others and math.isfinite(number := float(column)):
            return int(column) if str(column).isdecimal() else number
    hints = replace(hints, columns={"price": column, **hints.columns}) if others else hints
    paths = [*filter(is_file, request.customers), *request.terminals, *request.charges]
    paths += [*request.weights, *filter(None, [request.quotas])]
    is_own_table = os.path.abspath(request.file) in hints.layers or is_table_file(request.file)
    prices: dict[Hashable, float] = {}
    for group in (paths, request.points, [request.file] * is_own_table):
        lacking = []
        for path in dict.fromkeys(group):
            try:
                if "price" not in hints.for_file(path).columns:
                    raise NoTable
                prices |= node_tables.read_amounts(path, "price", hints, spellings, is_all=True)
            except NoTable:
                lacking.append(path)
        if len(lacking) < len(set(group)):
            for path in lacking:
                if path in (*request.customers, *request.terminals):
                    note(f"{path} has no column {column!r}, so all its nodes must be served.")
            return prices
    raise InputError(
        f"--prices {column}: there is no such file, and no layer or table of the demands has "
        "such a column."
    )
