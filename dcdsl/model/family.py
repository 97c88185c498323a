"""A spec compiled against a network."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from dcdsl.errors import InputError, SpecError, warn
from dcdsl.kernels.lazy import cached_property
from dcdsl.model.binding import require_known_nodes
from dcdsl.model.compiler import compile_spec
from dcdsl.model.instance import Instance, are_whole
from dcdsl.model.messages import missing_node
from dcdsl.model.network import Network
from dcdsl.model.prices import PriceList, price_lists
from dcdsl.model.problem import as_network
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Monotone, Proper, Spec, checked_spec

N = TypeVar("N", bound=Hashable)

_DEFAULT_COSTS = (
    "The graph names no costs, so each edge costs 1 beside these prices. "
    "Give cost= where you convert it: an attribute's name, or one number such as 0."
)


@dataclass(frozen=True)
class Family(Generic[N]):
    """The non-empty sets of nodes that break a spec. A forest must have an edge out of each.

    Of a spec with prices, they are the sets that break it while no node is let off. Required
    edges are taken as paid for: in the family's `network` they exist already.

    Examples
    --------
    >>> from dcdsl import charge
    >>> network = Network.from_edges([("plant", "mill", 4)])
    >>> family = Family(network, charge({"plant": 9, "mill": -5}) >= 0)
    >>> {"mill"} in family, {"mill", "plant"} in family
    (True, False)
    >>> family.cores()
    (frozenset({'mill'}),)
    """

    network: Network[N]
    spec: Spec[N]
    stated: Network[N] = field(init=False, repr=False)
    """The network as it was given. Internal."""

    def __post_init__(self) -> None:
        stated = as_network(self.network)
        vars(self).update(stated=stated, network=stated.prepaid())
        checked_spec(self.spec)
        try:
            if not self.is_one_priced_rule:
                _ = self.instance  # compiling finds the faults of a spec
        except SpecError:
            require_known_nodes(self.network, self.spec.expression)  # names them all
            raise
        if self.network.has_default_costs and self.prices:
            warn(_DEFAULT_COSTS)

    @cached_property
    def instance(self) -> Instance:
        """The compiled problem, which knows neither prices nor leaves. See `is_plain`."""
        expression = self.spec.expression
        bare = syntax.without_prices(expression) if self.prices else expression
        return compile_spec(self.network, bare)

    @cached_property
    def prices(self) -> tuple[PriceList, ...]:
        return price_lists(self.network, self.spec.expression)

    @property
    def is_plain(self) -> bool:
        """Whether `instance` is the whole problem, since there are no prices and no leaves."""
        return not self.prices and not self.network.leaf_numbers

    @property
    def is_one_priced_rule(self) -> bool:
        expression = syntax.simplified(self.spec.expression)
        return bool(self.prices) and isinstance(expression, syntax.Priced)

    @cached_property
    def has_whole_costs(self) -> bool:
        """Whether all costs and prices are whole numbers, so that a bound may be rounded up."""
        graph = self.network.graph
        return are_whole(graph.cost, graph.node_cost, *(listed.prices for listed in self.prices))

    @cached_property
    def has_own_rules(self) -> bool:
        rules = syntax.rules_in(self.spec.expression)
        return any(isinstance(rule, syntax.OwnRule) for rule in rules)

    def __contains__(self, nodes: Iterable[N]) -> bool:
        numbers = self.node_numbers(nodes)
        return bool(numbers) and not self.instance.satisfied(numbers)

    def cores(self) -> tuple[frozenset[N], ...]:
        """Return the minimal members, each of which is a single node."""
        return tuple(frozenset([self.network.nodes[n]]) for n in self.instance.cores.tolist())

    @property
    def is_proper(self) -> bool:
        """Whether the spec is `Proper` and all nodes together meet it, so that it is symmetric."""
        return isinstance(self.spec, Proper) and self.network.nodes not in self

    @property
    def is_monotone(self) -> bool:
        """Whether the spec is `Monotone`, so that a member's non-empty subsets are members."""
        return isinstance(self.spec, Monotone)

    def node_numbers(self, nodes: Iterable[N]) -> list[int]:
        if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
            raise InputError(f"A family holds sets of nodes. For one node, write {{{nodes!r}}}.")
        try:
            return sorted({self.network.index[label] for label in nodes})
        except KeyError as error:
            culprit = missing_node(error.args[0], self.network.nodes)
            raise InputError(f"The set holds {culprit}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Family, (self.stated, self.spec)


def already_compiled(network: Network[N], spec: Spec[Any], instance: Instance) -> Family[N]:
    """Return a family of this instance. The spec only tells methods of what kind it is."""
    family: Family[N] = object.__new__(Family)
    vars(family).update(network=network, stated=network, spec=spec, instance=instance, prices=())
    return family
