"""Measuring the nominal rates again: `python -m benchmarks.rates [FOLDER]...`.

Runs repeat exactly, and the nominal work of a slice is a sum of rates times counts. So nudging one
rate shows its part in every slice. The CPU times of the slices are then fitted to those parts.
The row `all` compares a folder's whole time with its whole work, and is the firmest figure.
"""

from __future__ import annotations

import importlib
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import numpy as np

import dcdsl
from benchmarks.cases import generated
from dcdsl import Family, Network, Spec, all_of, connect, each, root
from dcdsl.kernels.arrays import Costs
from dcdsl.kernels.rates import RATES
from dcdsl.methods.general import branch_and_cut
from dcdsl.methods.job import Stage, started
from dcdsl.methods.plans import BOUNDS_ALONE
from dcdsl.methods.registry import MethodName
from dcdsl.methods.run import run
from dcdsl.model.instance import Instance
from dcdsl.streams.combine import Cursor
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress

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
    method: MethodName = "auto"
    spec: Spec[int] | None = None
    stage: Stage[Instance] | None = None

    def family(self) -> Family[int]:
        case = generated(self.kind, self.edge_count).make()
        return Family(Network.from_edges(case.edges), case.spec if self.spec is None else self.spec)


_GROUPS = all_of(root(0).reaches([v, 4000 - v]) for v in range(9, 1900, 47))
_PAIRS = all_of(connect([v, v + 27]) for v in range(0, 140, 11))
_PRICED = each(range(1, 2500, 7)).reaches_any([0]).or_pay(70)

_TREES = [Workload("tree", 40_000), Workload("tree", 8000, "exact", _GROUPS)]
_ENGINES = [
    *(Workload(kind, 5000, stage=BOUNDS_ALONE) for kind in ("supply", "roots")),
    Workload("supply", 3000, stage=branch_and_cut),
    Workload("districts", 5000),
    Workload("supply", 20_000),
    Workload("forest", 300, "exact", _PAIRS),
    Workload("tree", 5000, "exact", _PRICED),
    *_TREES,
]

WORKLOADS = {
    "kernels": _ENGINES,
    "paper": [
        Workload("supply", 900, "low_surplus"),
        *(Workload(kind, 40_000, "primal_dual") for kind in ("forest", "districts")),
        Workload("supply", 20_000, "spider"),
        Workload("tree", 5000, "subset_dp", connect(range(0, 2500, 200))),
        Workload("supply", 900, "subset_dp"),
    ],
    "priced_tree": [Workload("tree", 5000, "exact", _PRICED)],
    "reductions": [Workload("supply", 20_000)],
    "steiner_tree": _TREES,
}


class Rate(NamedTuple):
    """`share` is the rate's part of its folder's nominal work. At 0 nothing was measured."""

    name: str
    nominal: float
    measured: float
    share: float


def tunings() -> dict[str, Any]:
    """Return the `Tuning` record of each folder that has nominal rates, and the shared ones."""
    package = Path(dcdsl.__file__).parent
    found: dict[str, Any] = {"kernels": RATES}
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
    pull = _PULL * usual**2 * (parts.T**2 / work).sum(axis=1) + 1e-15
    logs = np.zeros(parts.shape[1])
    for _ in range(50):  # damped Gauss-Newton steps on the logarithms, which keep rates positive
        fitted = parts * usual * np.exp(logs)
        weighted = fitted.T / work
        slope = weighted @ (seconds - fitted.sum(axis=1)) - pull * logs
        logs += np.linalg.solve(weighted @ fitted + np.diag(pull), slope).clip(-1, 1) / 2
    ratios: Costs = usual * np.exp(logs)
    return ratios


def _rates_of(tuning: Any) -> list[str]:
    return [name for name in vars(tuning) if "seconds_per_" in name]


def _parts(tuning: Any, names: list[str], workload: Workload, work: float) -> tuple[Costs, Costs]:
    """Return each rate's part in the slices that the record explains, and their best times."""
    nominal, seconds = _slices(workload, work)  # compiles, and the later runs replace its times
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
    is_own = explained > 0.5 * nominal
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

    options, stage = Options(effort=np.inf), workload.stage
    stream = started(stage, family.instance, "auto", options, Known()) if stage else None
    records = run(family, workload.method, options, stream)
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


@click.command()
@click.argument("folders", nargs=-1, type=click.Choice(list(tunings())))
@click.option("--work", default=3.0, help="Nominal seconds of each run.")
def main(folders: Sequence[str], work: float) -> None:
    """Print the nominal rates of FOLDERS, or of all, beside what they are on this machine."""
    click.echo(
        "| Folder | Rate | Nominal | Measured | Ratio | Share of work |\n" + "|---" * 6 + "|"
    )
    for folder in folders or tunings():
        rates = measure(tunings()[folder], WORKLOADS[folder], work)
        for name, nominal, measured, share in rates:
            figures = f"{measured:.2g} | {measured / nominal:.2f}"
            figures = f"{figures if share >= _LEAST_SHARE else 'too rare |'} | {share:.1%}"
            click.echo(f"| {folder} | {name} | {nominal:.2g} | {figures} |")
        if ratio := sum(rate.share * rate.measured / rate.nominal for rate in rates):
            click.echo(f"| {folder} | all | | | {ratio:.2f} | 100% |")


if __name__ == "__main__":
    main()
