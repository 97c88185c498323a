"""Method "low_surplus": Algorithm 2, whose ratio follows the surplus and not the deficits."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar, overload

from dcdsl.errors import TooLarge
from dcdsl.kernels.arrays import Ids
from dcdsl.methods.run import solved
from dcdsl.model.family import Family
from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.network import Network
from dcdsl.model.residual import untouched
from dcdsl.model.solution import Solution
from dcdsl.paper.low_surplus.tuning import TUNING
from dcdsl.paper.oracles.general import general_oracle
from dcdsl.paper.spider.greedy import greedy
from dcdsl.reductions.as_proper import as_proper
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec
from dcdsl.streams.combine import limited
from dcdsl.streams.options import Options, checked_seed
from dcdsl.streams.protocol import Known, Progress, Stream

if TYPE_CHECKING:
    import rustworkx as rx

    from dcdsl.paper.low_surplus.balancing import Sink

N = TypeVar("N", bound=Hashable)


def refusal(family: Family[Any]) -> str | None:
    if not isinstance(syntax.simplified(family.spec.expression), syntax.NoDeficit):
        return "the spec is not a single charge(b) >= 0"
    return "it has node costs" if family.instance.has_node_costs else None


def run(family: Family[Any], options: Options) -> Stream:
    instance = family.instance
    if not instance.rules.member_value.sum():
        from dcdsl.paper.primal_dual.proper import goemans_williamson

        balance = as_proper(instance)
        assert balance is not None, "with no surplus, every connected component totals zero"
        return goemans_williamson(balance)
    if instance.edge_count > TUNING.most_edges:
        raise TooLarge(
            f"Method low_surplus solves LPs on up to {TUNING.most_edges:,} edges, and this "
            f"network has {instance.edge_count:,}. Use spider, or auto."
        )
    return _with_every_limit(family, options.seed)


def _with_every_limit(family: Family[Any], seed: int) -> Stream:
    """The largest p earns the ratio and a bound. Smaller ones may only lower the cost."""
    from dcdsl.paper.low_surplus.balancing import Sink

    if family.instance.edge_count > TUNING.many_edges:
        yield from greedy(untouched(family), general_oracle, seed)
    sink = Sink(family.instance)
    start = yield from sink.start(sink.largest_limit)
    assert start is not None, "the optimum solves this LP"
    yield Progress(lower_bound=start.lower_bound)
    yield from _finished(family, start.edges, seed)
    smaller = _with_smaller_limits(family, sink, start.next_limit, seed)
    yield from limited(smaller, TUNING.work_on_smaller_limits)


def _with_smaller_limits(family: Family[Any], sink: Sink, limit: int, seed: int) -> Stream:
    while limit > 0 and (start := (yield from sink.start(limit))) is not None:
        known: Known = yield Progress()
        if start.lower_bound >= known.cost:
            return
        yield from _finished(family, start.edges, seed)
        limit = start.next_limit


def _finished(family: Family[Any], edges: Ids, seed: int) -> Stream:
    """Step 3. The greedy's bound is on what is left to pay, and so on the whole."""
    for progress in greedy(untouched(family).contract_at(edges), general_oracle, seed):
        steps = (replace(s, kind="rounding") if s.kind == "start" else s for s in progress.steps)
        yield progress._replace(steps=tuple(steps))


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
