"""Which rules take prices, and on which nodes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

from dcdsl.errors import SpecError
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts, Exact, Prices, number


def priced(rule: syntax.Expression, prices: Any) -> syntax.Priced:
    """Check the arguments of `or_pay`."""
    if not isinstance(rule, syntax.Priceable):
        raise SpecError(f"The rule {rule} cannot take or_pay. {_instead(rule)}")
    if isinstance(prices, str | bytes) or not _is_collection(prices):
        price = number(prices, "A price")
        _require_not_negative(price, "The price")
        return syntax.Priced(rule, price)
    given = Amounts.of(prices, "price", signed=True)
    if (least := min(given.values, default=0)) < 0:
        node = given.labels[given.values.index(least)]
        _require_not_negative(least, f"The price of node {node!r}")
    demanding = demanding_nodes(rule)
    if demanding not in (None, given.labels) and (idle := set(given.labels) - set(demanding or ())):
        node = next(label for label in given.labels if label in idle)
        raise SpecError(
            f"Node {node!r} has a price, but demands nothing in the rule {rule}. "
            f"Only {_DEMANDING.get(type(rule), 'its root')} can be let off."
        )
    return syntax.Priced(rule, Prices(given.labels, given.values))


def demanding_nodes(rule: syntax.Priceable) -> tuple[Hashable, ...] | None:
    """Return the nodes that could be let off the rule, or None if that is every node."""
    match rule:
        case syntax.Served(nodes) | syntax.Connect(nodes):
            return nodes.labels
        case syntax.NoDeficit(charges):
            return tuple(node for node, charge in charges.items() if charge < 0)
        case syntax.Collects() | syntax.Spans() | syntax.Reaches():
            return (rule.root,)
        case _:
            return None


_DEMANDING: dict[type, str] = {
    syntax.Served: "its customers",
    syntax.Connect: "the nodes that it connects",
    syntax.NoDeficit: "nodes of negative charge",
}


def _is_collection(prices: object) -> bool:
    return isinstance(prices, Iterable) and getattr(prices, "ndim", 1) > 0


def _require_not_negative(price: Exact, role: str) -> None:
    if price < 0:
        raise SpecError(
            f"{role} is {price}, and prices cannot be negative. "
            "What it costs to use a node belongs in the network's node_costs."
        )


def _instead(rule: syntax.Expression) -> str:
    match rule:
        case syntax.Junction():
            return "Price each rule before you join them, as in a.or_pay(p) & b.or_pay(q)."
        case syntax.Priced():
            return "It has prices already. Give them all in one mapping."
        case syntax.Balanced():
            return "To shed loads, write (charge(b) >= 0).or_pay(prices)."
        case _:
            return "What a node is let off is not known for a rule of your own."
