"""Solving the connected components of a network one by one, and adding up the results."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, as_ids, owners
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.rules import ALWAYS, build_rules
from dcdsl.model.compiler import renumbered
from dcdsl.model.instance import Instance, Projection, project
from dcdsl.model.whole_graph import components
from dcdsl.streams.combine import LEAST_TURN, Cursor
from dcdsl.streams.precision import is_exact, rounded_down, rounded_up
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Record, is_settled, with_progress

_MOST_PARTS = 32
"""Cutting out a part reads the whole network, so any further components share a part."""


def independent_parts(instance: Instance) -> list[Projection]:
    """Return the components that hold a core, or nothing if there is only one."""
    component = components(instance.graph)
    with_cores = np.unique(component[instance.cores])
    if len(with_cores) < 2:
        return []
    with_cores = with_cores[np.argsort(-np.bincount(component)[with_cores], kind="stable")]
    part_of, most = np.full(instance.node_count, NONE), _MOST_PARTS
    part_of[with_cores] = np.arange(len(with_cores)) % most
    inside = (part_of[component] == part for part in range(min(len(with_cores), most)))
    parts = (project(instance, as_ids(np.where(m, np.cumsum(m) - 1, NONE))) for m in inside)
    return [part._replace(instance=_without_idle_rules(part.instance)) for part in parts]


def _without_idle_rules(instance: Instance) -> Instance:
    """Drop the constraints that no node of a part triggers, and the features only they read."""
    rules = instance.rules
    constraints = instance.triggered(np.unique(rules.entry_feature).tolist())
    read = {f for t in constraints for f in (t.trigger, t.feature, *(e[0] for e in t.escapes))} - {
        ALWAYS
    }
    new = {old: number for number, old in enumerate(sorted(read))} | {ALWAYS: ALWAYS}
    kept = np.isin(rules.entry_feature, list(read))
    owner = owners(rules.first_entry)
    features = np.searchsorted(sorted(read), rules.entry_feature[kept])
    columns = owner[kept], features, rules.entry_value[kept]
    constraints = [renumbered(constraint, new) for constraint in constraints]
    return Instance(
        instance.graph, build_rules(instance.node_count, len(read), *columns, constraints)
    )


def in_parts(
    parts: list[Projection], solver: Callable[[Instance, Known], Stream], forest: Ids
) -> Stream:
    """Improve a feasible forest part by part. Each open part gets work in step with its size."""
    records = []
    for instance, origin in parts:
        edges = as_ids(np.flatnonzero(np.isin(origin, forest)))
        records.append(Record(Known(edges, cost_of(instance.graph, edges))))
    streams = [solver(part.instance, r.known) for part, r in zip(parts, records, strict=True)]
    clocks = dict.fromkeys(range(len(parts)), 0.0)
    with ExitStack() as stack:
        cursors = [stack.enter_context(Cursor(stream)) for stream in streams]
        while clocks:
            number = min(clocks, key=clocks.__getitem__)
            instance, before = parts[number].instance, records[number].known
            if (progress := cursors[number].advance(before)) is None:
                del clocks[number]
                continue
            records[number] = with_progress(instance, records[number], progress)._replace(
                history=()
            )
            work = max(progress.work, LEAST_TURN)
            clocks[number] += work / instance.edge_count**0.5
            if is_settled(instance, records[number].known):
                del clocks[number]
            better = _united(parts, records) if records[number].known.cost < before.cost else None
            pairs = zip(parts, records, strict=True)
            bound = sum(_bound(p.instance, r.known, len(parts)) for p, r in pairs)
            yield Progress(better, bound, work=progress.work, source=progress.source)


def _united(parts: list[Projection], records: list[Record]) -> Ids:
    return np.concatenate(
        [p.edge_origin[r.known.edges] for p, r in zip(parts, records, strict=True)]
    )


def _bound(instance: Instance, known: Known, part_count: int) -> float:
    """Round each part's bound up by itself, which their sum could not be."""
    if is_exact(known.cost, instance.has_whole_costs):
        return rounded_up(known.lower_bound, whole_costs=True)
    return rounded_down(known.lower_bound, part_count + 8)
