"""Finding violated cuts of unsatisfied sets by greedy growth, for any constraint."""

from __future__ import annotations

from dcdsl.engines.bounds.kernels.proximal_lp import Column, Row, Term
from dcdsl.engines.bounds.kernels.state import (
    CROSSING,
    LEAST_VIOLATION,
    ROW_COUNT,
    SPENT,
    TERM_COUNT,
    Arc,
    Node,
    Probe,
    add_term,
    capacity,
    close_row,
    next_stamp,
)
from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, Table
from dcdsl.kernels.feature_sums import fails
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import inlined, kernel
from dcdsl.kernels.randomness import RandomState, uniform
from dcdsl.kernels.rules import Rules


@kernel
def add_grown_cuts(
    probes: Table[Probe],
    rules: Rules,
    sums: Sums,
    nodes: Table[Node],
    arcs: Table[Arc],
    queue: Ids,
    heap: tuple[Costs, Ids],
    rows: Table[Row],
    terms: Table[Term],
    columns: Table[Column],
    usable: Mask,
    counters: Sums,
    random: RandomState,
    reach: int,
    budget: int,
) -> int:
    """Add the best cut that growth from each probe passes, and return the probes done.

    The next node is the one that widens the cut least, with a random liking for those that keep
    the set unsatisfied. A probe's `need` is a typical amount of its feature.
    """
    keys, items = heap
    for number in range(len(probes)):
        probe = probes[number]
        start = counters[TERM_COUNT]
        is_full = counters[ROW_COUNT] == len(rows) or start + len(arcs) >= len(terms)
        if is_full or counters[SPENT] > budget:
            return number
        if uniform(random) > probe.chance:
            continue
        stamp, most = next_stamp(counters), reach / (uniform(random) + 1e-9)
        liking = uniform(random) ** 2 * probe.sign / probe.need
        cut, best_cut, size, best_size = 0.0, 1 - LEAST_VIOLATION, 0, 0
        keys[0], items[0], waiting = 0.0, probe.seed, 1
        while waiting > 0 and size < most:
            index = items[0]
            waiting = pop(keys, items, waiting)
            node = nodes[index]
            if node.inside == stamp:
                continue
            node.inside, queue[size] = stamp, index
            size += 1
            _add_node(rules, sums, index, 1)
            for arc in range(node.start, node.stop):
                head, twin = arcs[arc].head, arcs[arc].twin
                other = nodes[head]
                outward = capacity(columns, probe, arc, twin)
                inward = capacity(columns, probe, twin, arc)
                if other.inside == stamp:
                    cut -= inward
                    continue
                cut += outward
                if inward + outward < 1e-3:
                    continue
                if other.known != stamp:
                    other.known, other.key = stamp, 0.05 * uniform(random)
                    for onward in range(other.start, other.stop):
                        other.key += capacity(columns, probe, onward, arcs[onward].twin)
                    for entry in range(rules.first_entry[head], rules.first_entry[head + 1]):
                        if rules.entry_feature[entry] == probe.feature:
                            other.key += liking * rules.entry_value[entry]
                    counters[SPENT] += 2 * (other.stop - other.start) + 20
                other.key -= inward + outward
                waiting = push(keys, items, waiting, other.key, head)
            counters[SPENT] += 4 * (node.stop - node.start) + 10
            if cut < best_cut - 1e-3 and (
                fails(rules, probe.constraint, sums)
                if probe.side == CROSSING
                else probe.sign * sums[probe.feature] < 0
            ):
                best_cut, best_size = cut, size

        chosen = next_stamp(counters)
        for slot in range(size):
            _add_node(rules, sums, queue[slot], -1)
            nodes[queue[slot]].inside = chosen if slot < best_size else stamp
        for slot in range(best_size):
            node = nodes[queue[slot]]
            for arc in range(node.start, node.stop):
                if nodes[arcs[arc].head].inside != chosen:
                    add_term(terms, usable, counters, probe.arcs + arcs[arc].twin, 1.0)
                    if probe.side == CROSSING:
                        add_term(terms, usable, counters, probe.arcs + arc, 1.0)
        if best_size > 0:
            add_term(terms, usable, counters, probe.demand, -1.0)
            close_row(rows, terms, columns, counters, start)
    return len(probes)


@inlined
def _add_node(rules: Rules, sums: Sums, node: int, sign: int) -> None:
    for entry in range(rules.first_entry[node], rules.first_entry[node + 1]):
        sums[rules.entry_feature[entry]] += sign * rules.entry_value[entry]
