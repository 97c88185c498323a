"""What each part earns: `python -m benchmarks.ablate FOLDER... [--part NAME]...`.

A part is switched off, and the cases that called it are solved again. Every stage that the table
of plans names is a part, so a new stage needs no entry here.
"""

from __future__ import annotations

import importlib
import inspect
import re
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple
from unittest.mock import patch

import click

from benchmarks.cases import KINDS, generated
from dcdsl import Network, Problem, read_problem, solve
from dcdsl.engines.bounds import separation
from dcdsl.engines.local_search import annealing
from dcdsl.engines.local_search.kernels import annealer
from dcdsl.engines.priced_tree import search
from dcdsl.engines.priced_tree.duals import Choices, Duals
from dcdsl.methods import classify, plain, plans, run
from dcdsl.methods.job import Stage, nothing
from dcdsl.streams.protocol import Known, Progress

_NEEDED = re.compile(
    r"start|construct|opening|first_tree|tree_for_each_root|restated|by_component|\w*attempts"
)
"""Later stages rely on these, so that no run is left without them."""
_HEADINGS = "Switched off", "Cases", "Mean cost", "Certified gap", "Proved", "CPU s"


class Part(NamedTuple):
    """A function in a module, and what stands in for it while it is off."""

    module: Any
    name: str
    stand_in: Callable[..., Any]


class Outcome(NamedTuple):
    cost: float
    gap: float
    is_proved: bool
    seconds: float


def parts() -> dict[str, Part]:
    found = {
        "quotas as priced trees": Part(classify, "as_quotas", lambda _: None),
        "districts as a class": Part(classify, "district_rules", lambda _: ()),
        "least weights by meaning": Part(plain, "as_weight", lambda instance: instance),
        "credit for a surplus": Part(annealing, "market_of", lambda *_: None),
        "rounding the relaxation": Part(annealing, "_rounded", _known_forest),
        "rebates in the search": Part(annealer, "rebates", lambda _, is_core: 0.0 * is_core),
        "tabu search for cuts": Part(separation.Separator, "search", lambda *_: None),
        "merging blanks for that search": Part(separation, "coarsened", lambda fine, *_: fine),
        "dominators": Part(Duals, "with_dominators", _without_sure_edges),
        "search near the flows": Part(search._Portfolio, "_near_flows", _best_tree),
        "one tree without a larger graph": Part(run, "as_one_tree", lambda _: None),
    }
    named = re.findall(
        r"\b(general|trees|priced|own_rules|larger)\.(\w+)", inspect.getsource(plans)
    )
    for owner, name in sorted(set(named)):
        module = getattr(plans, owner)
        if not _NEEDED.fullmatch(name) and (stand_in := _stand_in(getattr(module, name))):
            found[f"{owner}.{name}"] = Part(module, name, stand_in)
    return found


def _without_sure_edges(_: Any, narrow: Choices, __: Any) -> tuple[Choices, Any]:
    return narrow, narrow.problem.graph.cost < 0


def _best_tree(portfolio: Any, _: Any) -> Generator[Progress, Known, Any]:
    yield Progress()
    return portfolio._best


def _known_forest(_: Any, known: Known, __: Any) -> Generator[Progress, Known, Any]:
    yield Progress()
    return known.edges


def _stand_in(function: Any) -> Callable[..., Any] | None:
    """Tell stages, and what makes or wraps one, from the tests and the shares of work."""
    types = getattr(function, "__annotations__", {})
    if types.get("return", "").startswith("Stage"):
        return (lambda stage: stage) if "stage" in types else (lambda *_: nothing)
    return nothing if types.get("return") == "Stream" else None


@contextmanager
def _replaced(replacements: Mapping[Part, Callable[..., Any]]) -> Iterator[None]:
    """Build the table of plans afresh with other functions, and then as it was."""
    with ExitStack() as stack:
        stack.callback(importlib.reload, plans)
        for part, function in replacements.items():
            stack.enter_context(patch.object(part.module, part.name, function))
        importlib.reload(plans)
        yield


def _watched(part: Part, used: set[Part]) -> Callable[..., Any]:
    """Return the part as it is, but for noting when it does something."""
    function = getattr(part.module, part.name)

    def noted(stage: Stage[Any]) -> Stage[Any]:
        def run_stage(job: Any) -> Any:
            used.add(part)
            return stage(job)

        return run_stage

    def restating(problem: Any) -> Any:
        if (found := function(problem)) and found is not problem:
            used.add(part)
        return found

    def called(*given: Any) -> Any:
        used.add(part)
        return function(*given)

    if part.module in (classify, plain, run):
        return restating
    if part.module in (annealing, annealer, separation) or isinstance(part.module, type):
        return called
    return noted(function) if part.stand_in is nothing else lambda *given: noted(function(*given))


def _solved(problem: Problem[Any], options: Mapping[str, Any]) -> Outcome:
    began = time.process_time()
    found = solve(problem, **options)
    return Outcome(found.cost, found.gap, found.optimal, time.process_time() - began)


def ablated(
    problems: Sequence[Problem[Any]], chosen: Mapping[str, Part], options: Mapping[str, Any]
) -> Iterator[tuple[str, list[tuple[Outcome, Outcome]]]]:
    """Yield for each part the outcomes with and without it, on the cases that use it."""
    runs, used = [], set[Part]()
    with _replaced({part: _watched(part, used) for part in chosen.values()}):
        for problem in problems:
            used.clear()
            runs.append((problem, _solved(problem, options), frozenset(used)))
    for name, part in chosen.items():
        with _replaced({part: part.stand_in}):
            pairs = [(found, _solved(p, options)) for p, found, called in runs if part in called]
        yield name, pairs


def row(name: str, pairs: Sequence[tuple[Outcome, Outcome]]) -> str:
    sides = list(zip(*pairs, strict=True))
    cells = [
        name,
        str(len(pairs)),
        f"{fmean(off.cost / on.cost - 1 if on.cost else 0 for on, off in pairs):+.2%}",
        " → ".join(f"{fmean(found.gap for found in side):.2%}" for side in sides),
        " → ".join(str(sum(found.is_proved for found in side)) for side in sides),
        " → ".join(f"{sum(found.seconds for found in side):.1f}" for side in sides),
    ]
    return f"| {' | '.join(cells)} |"


@click.command()
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--generate", "kinds", multiple=True, type=click.Choice(KINDS), help="Repeatable.")
@click.option("--edges", default=5000, help="Of a generated case.")
@click.option("--part", "names", multiple=True, type=click.Choice(list(parts())))
@click.option("--every", default=1, type=click.IntRange(1), help="Take every Nth file.")
@click.option("--method")
@click.option("--effort", type=int)
@click.option("--seed", type=int)
@click.option("--time-limit", type=float)
def main(
    folders: Sequence[Path],
    kinds: Sequence[str],
    edges: int,
    names: Sequence[str],
    every: int,
    **settings: object,
) -> None:
    """Switch parts off one at a time, on the STP and JSON problems in FOLDERS or generated ones."""
    paths = [p for folder in folders for p in sorted(folder.iterdir()) if p.suffix != ".csv"]
    problems = [read_problem(path) for path in paths[::every]]
    for case in (generated(kind, edges).make() for kind in kinds or ([] if folders else KINDS)):
        problems.append(Problem(Network.from_edges(case.edges), case.spec))
    chosen = {name: part for name, part in parts().items() if name in names or not names}
    options = {name: value for name, value in settings.items() if value is not None}
    click.echo(f"| {' | '.join(_HEADINGS)} |\n|{'---|' * len(_HEADINGS)}")
    for name, pairs in ablated(problems, chosen, options):
        click.echo(row(name, pairs) if pairs else f"| {name} | 0 | | | | |")


if __name__ == "__main__":
    main()
