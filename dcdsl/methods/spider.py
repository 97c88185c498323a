"""The spider greedy: as a method of `solve`, as a typed function, and step by step."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar, overload

from dcdsl.errors import InputError
from dcdsl.methods.finish import require_feasible
from dcdsl.methods.run import solved
from dcdsl.model.family import Family
from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.network import Network
from dcdsl.model.residual import Residual, untouched
from dcdsl.model.solution import Solution
from dcdsl.model.step import Step
from dcdsl.paper.oracles.general import general_oracle
from dcdsl.paper.oracles.protocol import Oracle, checked_oracle
from dcdsl.paper.spider.greedy import first_bound, greedy, purchases
from dcdsl.spec.algebra import Spec
from dcdsl.streams.options import Options, checked_seed
from dcdsl.streams.protocol import Progress, Stream

if TYPE_CHECKING:
    import rustworkx as rx

N = TypeVar("N", bound=Hashable)


def refusal(family: Family[Any]) -> str | None:
    return None


def run(family: Family[Any], options: Options) -> Stream:
    oracle = general_oracle if options.oracle is None else options.oracle
    return greedy(untouched(family), oracle, options.seed)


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
    options = with_oracle(oracle, seed)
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


def with_oracle(oracle: Oracle[Any], seed: int) -> Options:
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
