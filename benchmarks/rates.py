"""Measuring the nominal rates again: `python -m benchmarks.rates [FOLDER]...`.

Runs repeat exactly, and the nominal work of a slice is a sum of rates times counts. So nudging one
rate shows its part in every slice. The CPU times of the slices are then fitted to those parts.
The row `all` compares a folder's whole time with its whole work, and is the firmest figure.
"""

from __future__ import annotations

import importlib
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import numpy as np

import dcdsl
from benchmarks.cases import generated
from dcdsl import Family, Network, Spec, all_of, connect, root
from dcdsl.algorithms.branch_and_cut.driver import branch_and_cut
from dcdsl.kernels.arrays import Costs
from dcdsl.methods.registry import MethodName
from dcdsl.methods.run import run
from dcdsl.model.instance import Instance
from dcdsl.streams.combine import Cursor
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

_NUDGE = 1e-9
"""So small that it rarely changes where a slice ends, and so large that floats can see it."""
_OFF_ROUND = 1 + 1e-4 / 7
"""Round rates give round budgets of steps, which any nudge would tip."""
_PULL = 0.1
"""How firmly a rate is held to the ratio of its whole folder. Some always occur together."""
_LEAST_SHARE = 0.01
"""A rate with less of the work drowns in the noise of the others."""


class Workload(NamedTuple):
    """A generated network under its own spec, or another. A `stage` runs in place of the method."""

    kind: str
    edge_count: int
    method: MethodName
    spec: Spec[int] | None = None
    stage: Callable[[Instance, Known], Stream] | None = None

    def family(self) -> Family[int]:
        case = generated(self.kind, self.edge_count).make()
        return Family(Network.from_edges(case.edges), case.spec if self.spec is None else self.spec)


WORKLOADS = (
    Workload("tree", 40_000, "auto"),
    Workload(
        "tree", 8000, "exact", all_of(root(0).reaches([v, 4000 - v]) for v in range(9, 1900, 47))
    ),
    Workload("tree", 5000, "subset_dp", connect(range(0, 2500, 230))),
    Workload("forest", 20_000, "primal_dual"),
    Workload("forest", 2000, "exact"),
    Workload("supply", 20_000, "auto"),
    Workload("supply", 20_000, "spider"),
    Workload("supply", 3000, "exact", stage=branch_and_cut),
    Workload("districts", 200, "exact", stage=branch_and_cut),
    Workload("supply", 900, "low_surplus"),
    Workload("supply", 900, "subset_dp"),
    Workload("roots", 5000, "spider"),
    Workload("roots", 5000, "auto", root(0).spans(at_least=300)),
    Workload("districts", 5000, "auto"),
)


class Rate(NamedTuple):
    """`share` is the rate's part of its folder's nominal work. At 0 nothing was measured."""

    name: str
    nominal: float
    measured: float
    share: float


def tunings() -> dict[str, Any]:
    """Return the `Tuning` record of each folder that has nominal rates."""
    package, found = Path(dcdsl.__file__).parent, {}
    for path in sorted(package.rglob("tuning.py")):
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        if _rates_of(tuning := importlib.import_module(module).TUNING):
            found[path.parent.name] = tuning
    return found


def measure(tuning: Any, workloads: Sequence[Workload], work: float) -> list[Rate]:
    """Fit the record's rates on this many nominal seconds of each workload."""
    names = _rates_of(tuning)
    parts, seconds = np.zeros((0, len(names))), np.zeros(0)
    with _scaled(tuning, dict.fromkeys(names, _OFF_ROUND)):
        for workload in workloads:
            more_parts, more_seconds = _parts(tuning, names, workload, work)
            parts, seconds = np.vstack((parts, more_parts)), np.append(seconds, more_seconds)
    shares = parts.sum(axis=0) / (parts.sum() or 1)
    return [
        Rate(name, getattr(tuning, name), getattr(tuning, name) * ratio, share)
        for name, ratio, share in zip(names, fitted_ratios(parts, seconds), shares, strict=True)
    ]


def fitted_ratios(parts: Costs, seconds: Costs) -> Costs:
    """Return a factor for each column, such that the rows add up to about these seconds."""
    if not len(seconds):
        return np.ones(parts.shape[1])
    work, usual = parts.sum(axis=1), seconds.sum() / parts.sum()
    weighted = parts.T / work
    pull = np.diag(_PULL * (weighted * parts.T).sum(axis=1) + 1e-12)
    change = np.linalg.solve(weighted @ parts + pull, weighted @ (seconds - usual * work))
    return np.maximum(usual + change, 0)


def _rates_of(tuning: Any) -> list[str]:
    return [name for name in vars(tuning) if "seconds_per_" in name]


def _parts(tuning: Any, names: list[str], workload: Workload, work: float) -> tuple[Costs, Costs]:
    """Return each rate's part in the slices that the record explains, and their best times."""
    nominal, seconds = _slices(workload, work)
    parts = np.zeros((len(nominal), len(names)))
    for column, name in enumerate(names):
        with _scaled(tuning, {name: 1 + _NUDGE}):
            nudged, again = _slices(workload, work)
        count = min(len(nominal), len(nudged))
        # Once a slice has ended elsewhere, the later ones cannot be compared.
        is_alike = abs(nudged[:count] - nominal[:count]) <= 2 * _NUDGE * nominal[:count] + 1e-14
        count = int(np.logical_and.accumulate(is_alike).sum())
        nominal, parts = nominal[:count], parts[:count]
        seconds = np.minimum(seconds[:count], again[:count])
        parts[:, column] = (nudged[:count] - nominal) / _NUDGE
    parts[parts < 1e-3 * nominal[:, None]] = 0
    explained = parts.sum(axis=1)
    is_own = explained > 0.8 * nominal
    return parts[is_own], seconds[is_own] * explained[is_own] / nominal[is_own]


def _slices(workload: Workload, work: float) -> tuple[Costs, Costs]:
    """Return the nominal and CPU seconds of the innermost slices. Lanes take turns."""
    family, found, advance = workload.family(), [], Cursor.advance
    total = 0.0

    def timed(cursor: Cursor, known: Known) -> Progress | None:
        nonlocal total
        count, began = len(found), time.process_time()
        progress = advance(cursor, known)
        if len(found) == count and progress is not None:
            found.append((progress.work, time.process_time() - began))
            total += progress.work
        return progress

    stream = workload.stage(family.instance, Known()) if workload.stage else None
    records = run(family, workload.method, Options(effort=np.inf), stream)
    with patch.object(Cursor, "advance", timed), closing(records):
        for _ in records:
            if total >= work:
                break
    nominal, seconds = np.array(found).T
    return nominal, seconds


@contextmanager
def _scaled(tuning: Any, factors: Mapping[str, float]) -> Iterator[None]:
    """Change the frozen record itself, since the methods take no other."""
    with patch.dict(vars(tuning), {n: getattr(tuning, n) * f for n, f in factors.items()}):
        yield


def _rates_read(records: Sequence[Any], workload: Workload, work: float) -> set[tuple[int, str]]:
    """Run the workload, which also compiles it, and return the rates that it looks up."""
    read = set()

    def noting(record: Any, name: str) -> Any:
        read.add((id(record), name))
        return object.__getattribute__(record, name)

    with ExitStack() as stack:
        for record in records:
            stack.enter_context(patch.object(type(record), "__getattribute__", noting))
        _slices(workload, work)
    return read


@click.command()
@click.argument("folders", nargs=-1, type=click.Choice(list(tunings())))
@click.option("--work", default=3.0, help="Nominal seconds of each run.")
def main(folders: Sequence[str], work: float) -> None:
    """Print the nominal rates of FOLDERS, or of all, beside what they are on this machine."""
    records = {name: record for name, record in tunings().items() if name in (folders or [name])}
    reads = [_rates_read([*records.values()], workload, work) for workload in WORKLOADS]
    click.echo(
        "| Folder | Rate | Nominal | Measured | Ratio | Share of work |\n" + "|---" * 6 + "|"
    )
    for folder, tuning in records.items():
        missing, chosen = {(id(tuning), name) for name in _rates_of(tuning)}, []
        while gain := max(counts := [len(missing & read) for read in reads]):
            chosen.append(WORKLOADS[counts.index(gain)])
            missing -= reads[counts.index(gain)]
        rates = measure(tuning, chosen, work)
        for name, nominal, measured, share in rates:
            figures = f"{measured:.2g} | {measured / nominal:.2f}"
            figures = f"{figures if share >= _LEAST_SHARE else 'too rare |'} | {share:.1%}"
            click.echo(f"| {folder} | {name} | {nominal:.2g} | {figures} |")
        if ratio := sum(rate.share * rate.measured / rate.nominal for rate in rates):
            click.echo(f"| {folder} | all | | | {ratio:.2f} | 100% |")


if __name__ == "__main__":
    main()
