"""The constants of the districts' bound and search."""

from __future__ import annotations

from dataclasses import dataclass

from dcdsl.kernels.graph import Graph


@dataclass(frozen=True)
class Tuning:
    most_ways: int = 8
    """Weights are held densely, so the bound leaves out the rules beyond this many of them."""
    least_bound_share: float = 0.6
    """The bound loses what it costs to join the nodes that a rule spares, so they must be few."""
    first_step: float = 0.1
    """The share of its nodes' level by which a violation of 1 moves a cut's price."""
    halving_steps: int = 200
    """The step has halved after this many. Falling harmonically, it never stops short."""
    nested_stride: float = 2.0
    """Nested sets share their nodes' level among many, so each may move by more of its part."""
    recent_share: float = 0.1
    """The latest forest's share in the mean violations. With more, overlapping cuts swing."""
    mean_span: float = 0.2
    """The prices that are proved are the mean over about this share of the steps."""
    steps_per_renewal: int = 5
    """Looking for cuts costs about as much as this many steps."""
    most_room: int = 2
    """Cuts around more districts than this were slow and raised no bound."""
    least_violation: float = 0.1
    """A cut that recent forests miss by less would soon be dropped again."""
    steps_per_report: int = 30
    """A bound and three splits take a third of the time of this many steps."""
    resplits: int = 2
    """How often a new forest is improved before it is compared with the best."""
    most_options: int = 12
    """A subtree has two or three options on average, so this limit seldom loses one."""
    reports_before_handing_on: int = 40
    """By then the ascent has made most of its gains."""
    widest_gap: float = 0.15
    """The ascent gains a few percent. A wider gap is owed to other rules or to node costs."""
    most_nodes_to_hand_on: int = 200
    """On more nodes, the general bounds and provers do not overtake even a slow ascent."""
    seconds_per_call: float = 4e-5
    seconds_per_edge: float = 3e-8
    """For one cheapest forest. The other passes are counted in multiples of that."""
    seconds_per_cut_edge: float = 4e-9

    def forest_seconds(self, graph: Graph) -> float:
        return self.seconds_per_call + self.seconds_per_edge * len(graph.cost)


TUNING = Tuning()
