"""A network and a spec, as one value."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.network import Network
from dcdsl.spec.algebra import Spec, checked_spec

N = TypeVar("N", bound=Hashable)


@dataclass(frozen=True, init=False, repr=False)
class Problem(Generic[N]):
    """What `solve` takes, as one frozen value that can be stored or sent.

    Parameters
    ----------
    network, spec
        The arguments of `solve`, and the problem's attributes.

    Examples
    --------
    >>> from dcdsl import connect
    >>> Problem(Network.from_edges([("a", "b", 1)]), connect(["a", "b"]))
    <Problem of 2 nodes and 1 edge: connect(['a', 'b'])>
    """

    network: Network[N]
    spec: Spec[N]

    def __init__(self, network: Network[N], spec: Spec[N]) -> None:
        object.__setattr__(self, "network", as_network(network))
        object.__setattr__(self, "spec", checked_spec(spec))

    def __repr__(self) -> str:
        size = repr(self.network).removeprefix("<Network").removesuffix(">")
        return f"<Problem{size}: {self.spec!r}>"
