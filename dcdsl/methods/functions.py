"""The paper's algorithms as typed, pure functions. They have no clock and no thread."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar, overload

from dcdsl.errors import InputError, SpecError
from dcdsl.methods.finish import require_feasible
from dcdsl.methods.paper import NEITHER
from dcdsl.methods.run import solved
from dcdsl.model.family import Family
from dcdsl.model.network import Network
from dcdsl.model.problem import as_network
from dcdsl.model.residual import Residual, untouched
from dcdsl.model.solution import Solution
from dcdsl.model.step import Step
from dcdsl.paper.oracles.general import general_oracle
from dcdsl.paper.oracles.protocol import Oracle, checked_oracle
from dcdsl.paper.spider.greedy import first_bound, greedy, purchases
from dcdsl.spec.algebra import Monotone, Proper, Spec, checked_spec
from dcdsl.streams.options import Options, checked_seed
from dcdsl.streams.protocol import Progress, Stream

if TYPE_CHECKING:
    import rustworkx as rx

N = TypeVar("N", bound=Hashable)


@overload
def spider(
    network: Network[N], spec: Spec[N], *, oracle: Oracle[N] = ..., seed: int = ...
) -> Solution[N]: ...
@overload
def spider(
    network: rx.PyGraph[Any, Any], spec: Spec[int], *, oracle: Oracle[int] = ..., seed: int = ...
) -> Solution[int]: ...
@overload
def spider(network: Residual[N], *, oracle: Oracle[N] = ..., seed: int = ...) -> Solution[N]: ...
def spider(
    network: Network[Any] | rx.PyGraph[Any, Any] | Residual[Any],
    spec: Spec[Any] | None = None,
    *,
    oracle: Oracle[Any] = general_oracle,
    seed: int = 0,
) -> Solution[Any]:
    """Solve any spec with the spider greedy (Nutov and Vaknin, Algorithm 1), then prune.

    Each step buys the cheapest way to lose a core: a path between two cores, the oracle's cover of
    one, or with node costs a spider of least density (Klein and Ravi). With t cores, and alpha the
    largest ratio that the oracle proved, the guarantee is at most alpha + max(alpha, 2) ln t. That
    is 2(ln t + 1) for a `Proper` spec, and with edge costs 3(ln t + 1) where a core lacks one
    quota. The stated guarantee is the cost over the run's own lower bound, which is often far less.
    One shortest-path search proposes many steps, so that O(log t) searches usually suffice.

    Parameters
    ----------
    network
        A `Network` or PyGraph. Or a `Residual` to finish, without a spec. Pruning may then drop
        edges that it had bought, and the bound and guarantee are for the whole problem.
    oracle
        Covers one core.
    seed
        Starts the oracle's random choices.

    Raises
    ------
    Infeasible
        A connected component of the network breaks the spec.
    InputError
        The oracle's answer is not a cover, or its ratio is shown to be false.

    Examples
    --------
    >>> from dcdsl import charge
    >>> network = Network.from_edges([("plant", "mill", 4), ("mill", "farm", 1)])
    >>> solution = spider(network, charge({"plant": 9, "mill": -5, "farm": -4}) >= 0)
    >>> [(step.kind, step.added) for step in solution.steps]
    [('path', (1,)), ('cover', (0,))]
    """
    start = _start_of(network, spec)
    options = _with_oracle(oracle, seed)
    return solved(start.family, "spider", options, _finish(start, oracle, options.seed))


def spider_steps(
    residual: Residual[N], *, oracle: Oracle[N] = general_oracle, seed: int = 0
) -> Iterator[tuple[Step, Residual[N]]]:
    """Take the steps of `spider` one at a time, and yield each with the residual after it.

    Work is done only as steps are asked for. Every residual stays valid, so any of them can be
    kept, changed with `contract`, stepped again or finished with `spider`.

    Raises
    ------
    Infeasible
        A connected component of the network breaks the spec.

    Examples
    --------
    >>> from dcdsl import connect
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 2)])
    >>> for step, residual in spider_steps(Residual.of(network, connect(["a", "b", "c"]))):
    ...     print(step.kind, step.added, residual.core_count)
    path (0,) 2
    path (1,) 0
    """
    if not isinstance(residual, Residual):
        raise InputError(
            f"spider_steps takes a Residual, not a {type(residual).__name__}. "
            "Start from Residual.of(network, spec)."
        )
    steps = purchases(residual, checked_oracle(oracle), checked_seed(seed))
    require_feasible(residual.family)
    return ((purchase.step, purchase.residual) for purchase in steps)


@overload
def subset_dp(
    network: Network[N], spec: Spec[N], *, oracle: Oracle[N] = ..., seed: int = ...
) -> Solution[N]: ...
@overload
def subset_dp(
    network: rx.PyGraph[Any, Any], spec: Spec[int], *, oracle: Oracle[int] = ..., seed: int = ...
) -> Solution[int]: ...
def subset_dp(
    network: Network[Any] | rx.PyGraph[Any, Any],
    spec: Spec[Any],
    *,
    oracle: Oracle[Any] = general_oracle,
    seed: int = 0,
) -> Solution[Any]:
    """Solve a spec with few cores by Nutov and Vaknin's dynamic program over their subsets.

    The answer is optimal, with node costs too, for a `Proper` spec, for charges that total zero,
    and where every core needs any one of the same sources. For any other spec it is within
    alpha + 1, where alpha is the oracle's largest ratio, unless parts turn out to count on the
    same supply; up to log2(t) further rounds then repair it, each within alpha + 1. With t cores
    the time is O(3^t n + 2^t m log n), and the oracle is called up to 2^t times a round.

    Parameters
    ----------
    oracle
        Covers the tree on a subset of the cores. The exact cases need none.
    seed
        Starts the oracle's random choices.

    Raises
    ------
    Infeasible
        A connected component of the network breaks the spec.
    TooLarge
        The estimate, made before any work, is above 60 s or 2 GiB.

    Examples
    --------
    >>> from dcdsl import connect
    >>> network = Network.from_edges([(1, 2, 3), (2, 3, 3), *((v, 0, 1.5) for v in (1, 2, 3))])
    >>> solution = subset_dp(network, connect([1, 2, 3]))
    >>> solution.cost, solution.optimal
    (4.5, True)
    """
    return solved(Family(as_network(network), spec), "subset_dp", _with_oracle(oracle, seed))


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
            f"primal_dual cannot take {spec!r}: it is {NEITHER}. Use spider or solve, "
            "which take any spec. For charges that total zero, write charge(b).balanced()."
        )
    return solved(Family(as_network(network), spec), "primal_dual", Options())


@overload
def low_surplus(network: Network[N], spec: Spec[N], *, seed: int = ...) -> Solution[N]: ...
@overload
def low_surplus(
    network: rx.PyGraph[Any, Any], spec: Spec[int], *, seed: int = ...
) -> Solution[int]: ...
def low_surplus(
    network: Network[Any] | rx.PyGraph[Any, Any], spec: Spec[Any], *, seed: int = 0
) -> Solution[Any]:
    """Solve `charge(b) >= 0` within 2 + 3(ln(b(V) + 2) + 1) of the optimum.

    Nutov and Vaknin's Algorithm 2. b(V) is the total surplus, once the charges are scaled to whole
    numbers. Iterative LP rounding leaves at most b(V) components in deficit, for twice the
    optimum, and the spider greedy serves those. With no surplus, `primal_dual` does it all within
    2. The time is that of a cutting-plane LP: seconds for a thousand edges.

    Raises
    ------
    Infeasible
        A connected component of the network is in deficit.
    Unsupported
        The spec is anything else, or the network has node costs.
    TooLarge
        There is a surplus, and more than 10,000 edges.

    Examples
    --------
    >>> from dcdsl import charge
    >>> network = Network.from_edges([("plant", "mill", 4), ("mill", "farm", 1)])
    >>> low_surplus(network, charge({"plant": 10, "mill": -5, "farm": -4}) >= 0).cost
    5
    """
    family, options = Family(as_network(network), spec), Options(seed=checked_seed(seed))
    return solved(family, "low_surplus", options)


def _with_oracle(oracle: Oracle[Any], seed: int) -> Options:
    """Check the options of a typed function. The default oracle is not the user's own."""
    own = None if oracle is general_oracle else checked_oracle(oracle)
    return Options(seed=checked_seed(seed), oracle=own)


def _finish(start: Residual[Any], oracle: Oracle[Any], seed: int) -> Stream:
    if start.bought:  # what is left may be much cheaper than the whole problem
        yield Progress(lower_bound=first_bound(start.family))
    yield from greedy(start, oracle, seed)


def _start_of(network: Any, spec: Spec[Any] | None) -> Residual[Any]:
    if isinstance(network, Residual) and spec is None:
        return network
    if isinstance(network, Residual) or spec is None:
        raise InputError("Call spider(network, spec), or spider(residual) without a spec.")
    return untouched(Family(as_network(network), spec))
