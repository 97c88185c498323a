"""A spec compiled against a network."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from dcdsl.errors import InputError
from dcdsl.model.compiler import compile_spec
from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.instance import Instance
from dcdsl.model.messages import missing_node
from dcdsl.model.network import Network
from dcdsl.spec.algebra import Monotone, Proper, Spec, checked_spec

N = TypeVar("N", bound=Hashable)


@dataclass(frozen=True)
class Family(Generic[N]):
    """The non-empty sets of nodes that break a spec. A forest must have an edge out of each.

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
    instance: Instance = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "network", as_network(self.network))
        expression = checked_spec(self.spec).expression
        object.__setattr__(self, "instance", compile_spec(self.network, expression))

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
        return Family, (self.network, self.spec)
