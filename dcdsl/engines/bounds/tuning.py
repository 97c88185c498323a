"""The constants of the bounds. They decide how soon a bound rises, never whether it holds."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    slice_seconds: float = 0.03
    """Short enough for a time limit, and long enough to hide the cost of a call."""

    # The quick bound.
    counting_budget: int = 3_000_000
    """How many terminals and entries all the counts of one integral may visit."""
    seconds_per_quick_bound: float = 0.008
    seconds_per_counted_entry: float = 8e-6
    seconds_per_searched_edge: float = 1.5e-7

    # The dual ascents.
    patience: float = 1.5
    """How many times the next smallest cut a cut may grow to in one turn. More is faster."""
    first_review: int = 30
    last_review: int = 240
    """The steps for each arc at which a pass is first reviewed, and ended. Most need 20 to 150."""
    least_late_gain: float = 0.004
    """A pass ends once a doubling of its steps has added no more than this share."""
    guide_weight: float = 3
    """What an arc of the best forest adds to the size of a cut."""
    usage_weight: float = 40
    """What an arc adds that carried flow in all recent passes."""
    usage_rate: float = 0.2
    """The part of the last pass in that memory."""
    supply_price: float = 0.6
    """The first price of a unit of supply, as a share of the forest's cost for each."""
    surplus_reluctance: float = 1.5
    """Cuts around a surplus use up funds, so those around a deficit go a little earlier."""
    weight_price: float = 0.35
    """The first price of a unit of weight, as a share of what the forest pays to collect one."""
    allowance: float = 0.25
    """The share of its reach under full costs that an anchor can usually pay under reduced ones."""
    priced_allowance: float = 0.8
    """The same for an anchor whose need has a price, and whose reach is short."""
    need_worth: float = 6
    """In ranking the anchors, how many times its price a need counts beside the reach."""
    foresight: float = 1.5
    """Measuring a reach beyond what an anchor owes shows whether it could pay more next time."""
    ball_radius: float = 1.15
    """How far beyond what a root owes its ball reaches. A wider one has more cheap places."""
    ball_prices: tuple[float, ...] = (0.8, 1.1, 1.5)
    """The prices that are tried for a root's whole need, in radii of its ball."""
    steps_per_ball: int = 5000
    """Some hundred nodes. A need that fills a larger ball is served by the common price."""
    balls_per_batch: int = 500
    """A batch then fits the cache and takes about a slice."""
    seconds_per_ball_arc: float = 2e-7
    searches_per_pass: int = 8
    """The reaches of an early pass may cost this many searches of the graph, and later more."""
    landmarks: int = 3
    """Enough to tell far pairs from near ones, where measuring each would take too long."""
    most_shuffled: int = 50_000
    """More seeds than this keep their order, which is kinder to the cache."""
    price_steps: tuple[float, ...] = (1.4, 1.18)
    """The bound is flat near the best price, so finer factors gain nothing."""
    price_jitter: float = 0.1
    """Refining shifts the best price a little, so each cycle tries one about this far off."""
    rank_jitter: float = 0.15
    """The order of the anchors matters by a percent or so, and nothing tells the best one."""
    least_price: float = 0.05
    """A price stays within this factor of the first one, or else is 0."""
    failures: int = 2
    """How many passes in a row may gain little before the share taken back is halved."""
    least_gain: float = 0.004
    """The share of the gap that a pass must close to count as a gain."""
    seconds_per_step: float = 7e-9
    seconds_per_pass: float = 4e-4
    seconds_per_arc: float = 4e-8

    # The Lagrangian.
    most_edges_without_ascents: int = 3000
    """On so few edges it soon passes what more ascents would gain."""
    most_edges_beside_ascents: int = 20_000
    """On more it never catches up with ascents that see every rule."""
    narrow_gap: float = 0.02
    """Where the ascents come this close, it takes many rounds to pass them, so others go first."""
    largest_stage: int = 600_000
    """With more edges than this, and a node counting as three, it would take too much memory."""
    most_layered_edges: int = 30_000
    """How many edges the branchings of one stage may have together."""
    measuring_budget: int = 1_000_000
    """How many edges the searches that rank its anchors may visit."""
    most_flows: int = 4
    """How many rules get columns for the direction of their supply. Each adds a set of arcs."""
    rounds_per_fixing: int = 8
    """Fixing columns by their reduced costs takes about as long as a round."""
    work_to_fine_steps: float = 0.8
    """Coarse steps find cuts and fine ones prove more, which should be in time for one round."""
    rounds_to_fine_steps: tuple[int, int] = (30, 150)
    """The fewest and the most rounds that this may take."""
    sweeps: int = 4
    """How often a round goes over the rows, which then takes as long as finding new ones."""
    nested_cuts: int = 10
    """How many cuts one flow may yield, so that every probe gets its turn."""
    usual_growth: int = 10
    """Half of the grown sets stop within twice this many nodes."""
    idle_sweeps: int = 30
    """A cut that has had no price for this long is dropped."""
    operations_per_slice: int = 3_000_000
    """After this many a long round pauses."""
    seconds_per_operation: float = 5e-9
    seconds_per_stage: float = 0.002
    seconds_per_fixing: float = 3e-4
    seconds_per_fixed_column: float = 5e-8
    seconds_per_column: float = 4e-7


TUNING = Tuning()
