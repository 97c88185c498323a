"""Method "primal_dual": one near-linear algorithm for proper specs, and one for monotone specs."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, TypeVar, overload

from dcdsl.errors import SpecError
from dcdsl.methods.run import solved
from dcdsl.model.family import Family
from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.spec.algebra import Monotone, Proper, checked_spec
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Stream

if TYPE_CHECKING:
    import rustworkx as rx

N = TypeVar("N", bound=Hashable)

_NEITHER = "neither Proper, as connect and balanced are, nor Monotone, as weight and size are"


def refusal(family: Family[Any]) -> str | None:
    if not isinstance(family.spec, Proper | Monotone):
        return f"the spec is {_NEITHER}"
    return "it has node costs" if family.instance.has_node_costs else None


def run(family: Family[Any], options: Options) -> Stream:
    if isinstance(family.spec, Proper):
        from dcdsl.paper.primal_dual.proper import goemans_williamson

        return goemans_williamson(family.instance)
    from dcdsl.paper.primal_dual.monotone import couetoux_davis_williamson

    return couetoux_davis_williamson(family.instance)


@overload
def primal_dual(network: Network[N], spec: Proper[N] | Monotone[N]) -> Solution[N]: ...
@overload
def primal_dual(
    network: rx.PyGraph[Any, Any], spec: Proper[int] | Monotone[int]
) -> Solution[int]: ...
def primal_dual(
    network: Network[Any] | rx.PyGraph[Any, Any], spec: Proper[Any] | Monotone[Any]
) -> Solution[Any]:
    """Solve a `Proper` spec within 2 of the optimum, or a `Monotone` one within 1.5.

    The first is the moat growing of Goemans and Williamson, and its dual is the lower bound. The
    second is the algorithm of Couetoux, Davis and Williamson. Both take near-linear time, and
    longer with rules of your own, which run in Python.

    Raises
    ------
    SpecError
        The spec is neither `Proper` nor `Monotone`, or a rule is found to break its law.
    Infeasible
        A connected component of the network breaks the spec.
    Unsupported
        The network has node costs.

    Examples
    --------
    >>> from dcdsl import connect
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 5), ("c", "d", 2)])
    >>> primal_dual(network, connect(["a", "b"]) & connect(["c", "d"]))
    <Solution of 2 edges: cost 3, lower bound 3>
    """
    if not isinstance(checked_spec(spec), Proper | Monotone):
        raise SpecError(
            f"primal_dual cannot take {spec!r}: it is {_NEITHER}. Use spider or solve, "
            "which take any spec. For charges that total zero, write charge(b).balanced()."
        )
    return solved(Family(as_network(network), spec), "primal_dual", Options())
