"""Method "subset_dp": the dynamic programs over subsets of the cores, and the choice among them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, overload

from dcdsl.errors import TooLarge
from dcdsl.methods import primal_dual
from dcdsl.methods.run import solved
from dcdsl.methods.spider import with_oracle
from dcdsl.model.family import Family
from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.instance import Instance
from dcdsl.model.network import Network
from dcdsl.model.residual import untouched
from dcdsl.model.solution import Solution
from dcdsl.paper.oracles.general import general_oracle
from dcdsl.paper.oracles.protocol import Oracle
from dcdsl.paper.primal_dual.proper import goemans_williamson
from dcdsl.paper.spider.greedy import greedy
from dcdsl.paper.subset_dp.general import general_dp, general_dp_estimate
from dcdsl.paper.subset_dp.proper import proper_dp, proper_dp_estimate
from dcdsl.paper.subset_dp.red_blue import blue_nodes, red_blue_dp, red_blue_dp_estimate
from dcdsl.paper.subset_dp.tables import Estimate
from dcdsl.reductions.as_proper import as_proper
from dcdsl.spec.algebra import Spec
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Stream

if TYPE_CHECKING:
    import rustworkx as rx

N = TypeVar("N", bound=Hashable)

LIMIT = Estimate(seconds=60, bytes=2 * 2**30)

_LONG_SECONDS = 2.0
"""A run that is longer starts with a quick answer, for a time limit or Ctrl-C to fall back on."""


class _Plan(NamedTuple):
    estimate: Estimate
    cores: int
    stream: Callable[[], Stream]

    @property
    def strain(self) -> float:
        """The larger share of the limits that the plan takes."""
        return max(self.estimate.seconds / LIMIT.seconds, self.estimate.bytes / LIMIT.bytes)


def refusal(family: Family[Any]) -> str | None:
    return None


def run(family: Family[Any], options: Options, subject: str = "Method subset_dp") -> Stream:
    oracle = general_oracle if options.oracle is None else options.oracle
    proper = as_proper(family.instance)
    plan = _plan(family, proper, oracle, options.seed)
    if plan.strain > 1:
        raise _too_large(family, plan, subject)
    if plan.estimate.seconds > _LONG_SECONDS:
        if proper is None:
            yield from greedy(untouched(family), oracle, options.seed)
        else:
            yield from goemans_williamson(proper)
    yield from plan.stream()


def _plan(family: Family[Any], proper: Instance | None, oracle: Oracle[Any], seed: int) -> _Plan:
    """Choose the lightest exact program, and the general one where none applies or fits."""
    instance, plans = family.instance, []
    start, cores = untouched(family), len(instance.cores)
    if proper is not None:
        stream = partial(proper_dp, start, proper)
        plans.append(_Plan(proper_dp_estimate(proper), len(proper.cores), stream))
    if proper is not instance and (blue := blue_nodes(instance)) is not None:
        stream = partial(red_blue_dp, start, blue)
        plans.append(_Plan(red_blue_dp_estimate(instance), cores, stream))
    # Charges that total zero are owed the optimum, and every charged node is a core for that.
    must_be_exact = proper is not None and proper.rules.exact.any()
    if not must_be_exact and all(plan.strain > 1 for plan in plans):
        stream = partial(general_dp, start, oracle, seed)
        plans.append(_Plan(general_dp_estimate(instance), cores, stream))
    return min(plans, key=lambda plan: plan.strain)


def _too_large(family: Family[Any], plan: _Plan, subject: str) -> TooLarge:
    seconds, memory = plan.estimate
    if plan.strain > 1000:
        need = "over a thousand times its limit"
    else:
        need = f"about {seconds:,.0f} s and {memory / 2**30:,.1f} GiB, against a limit"
    quick = "spider" if primal_dual.refusal(family) else "primal_dual"
    prover = "" if family.instance.own_constraints else ", exact for the optimum"
    return TooLarge(
        f"{subject} is exponential in the cores. For {plan.cores:,} cores on "
        f"{family.instance.node_count:,} nodes it needs {need} of {LIMIT.seconds} s and "
        f"{LIMIT.bytes / 2**30:g} GiB. Use {quick} for a quick answer{prover}, or auto."
    )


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
    return solved(Family(as_network(network), spec), "subset_dp", with_oracle(oracle, seed))
