"""What `dcdsl solve` and `dcdsl check` do."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from typing import Any

from dcdsl.cli.assembly import ANSWER_ROLES, assemble, hints_of
from dcdsl.cli.console import Console, Exit
from dcdsl.cli.one_tree import Budgeted, Rootless
from dcdsl.cli.progress import busy_line
from dcdsl.cli.request import Request, Settings
from dcdsl.cli.spec_file import mistakes_reported
from dcdsl.errors import InputError
from dcdsl.formats import writing
from dcdsl.formats.answers import costs_agree
from dcdsl.formats.gis_files import survives_a_plan
from dcdsl.formats.json_files.solutions import solution_to_json
from dcdsl.formats.json_files.values import JSON_SUFFIXES, label_to_json
from dcdsl.formats.loading import file_and_sheet
from dcdsl.formats.reading import read_answer, read_sizes
from dcdsl.formats.storage import suffix_of
from dcdsl.formats.stp import STP_SUFFIXES, MaximumWeight
from dcdsl.maps.tables import Map
from dcdsl.model.messages import counted, shown
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.model.solution import Solution
from dcdsl.reports.bill import Quantities, bill_of
from dcdsl.reports.summary import summary_text
from dcdsl.reports.takeoff import Takeoff
from dcdsl.shell.clock import Run
from dcdsl.shell.one_tree import at_any_root, within_budget
from dcdsl.shell.progress import progress_line
from dcdsl.shell.solve import solve_with
from dcdsl.spec.syntax import roles_in
from dcdsl.tables.columns import Hints
from dcdsl.tables.labels import label_text
from dcdsl.verify.verdict import check


def solve_file(request: Request, settings: Settings, console: Console) -> int:
    _require_inputs_kept(request, settings)
    if settings.effort is not None and settings.method != "auto":
        console.note(f"--effort has no effect on method {settings.method}, which runs to its end.")
    with _reading(request, settings.progress, console):
        for path in settings.plot:
            writing.require_picture_file(path)
        sizes = None if request.sizes is None else read_sizes(request.sizes, hints_of(request))
        problem = assemble(request, has_answer=settings.start is not None, tell=console.aside)
        for path in settings.output:
            writing.require_solution_file(path, problem.network)
        for path in settings.parts:
            writing.require_parts_file(path, problem.network)
    with _own_code_watched(request):
        try:
            solution = _solved(problem, request, settings)
        except KeyboardInterrupt as stop:
            if "solution" not in vars(stop):
                raise
            solution, console.was_interrupted = vars(stop)["solution"], True
        explanation = {"explanation": str(solution.explain())} if settings.explain else {}
    if console.was_interrupted:
        console.note("Stopped early. This is the best answer so far.")
    plan = Takeoff(solution, sizes)
    bill, is_map = bill_of(plan), isinstance(solution.network.origin, Map)
    summary = summary_text(solution, bill, lists_edges=not is_map)
    console.text("\n\n".join([*_weight_lines(solution), summary, *explanation.values()]))
    for note in bill.notes:
        console.note(note)
    code = _write_files(plan, settings, console)
    if console.wants_json:
        outcome = {"status": code.name.lower(), "interrupted": console.was_interrupted}
        further = _weight_terms(solution) | {"quantities": _as_json(bill)} | explanation
        console.result(outcome | solution_to_json(solution) | further)
    return code


def check_file(request: Request, answer_file: str, console: Console) -> int:
    with _reading(request, None, console):
        problem = assemble(request, has_answer=True, tell=console.aside)
        answer = read_answer(answer_file, problem.network, _answer_hints(request))
    with _own_code_watched(request):
        if isinstance(problem, Rootless | Budgeted):
            verdict = problem.check(answer.edge_ids)
        else:
            verdict = check(problem.network, problem.spec, answer.edge_ids)
    status, text = ("accepted" if verdict else "infeasible"), str(verdict)
    terms, values = {}, [verdict.cost]
    if verdict and isinstance(problem, Budgeted):
        terms["weight"] = problem.weight_of(answer.edge_ids)
    elif verdict and (weight := _weight_at(problem.network, verdict.cost)) is not None:
        terms["weight"] = weight
        values.append(weight)  # other solvers state this as the answer's value
    text += f" The weight is {shown(terms['weight'])}." if terms else ""
    stated, network = answer.cost, problem.network
    if verdict and stated is not None and not any(costs_agree(stated, v, network) for v in values):
        status = "wrong_cost"
        text = f"Wrong cost: the edges cost {shown(verdict.cost)}, not {shown(stated)}."
    console.text(text)
    unserved = [label_to_json(node) for node in network.nodes if node in verdict.unserved]
    findings = asdict(replace(verdict, unserved=frozenset())) | {"unserved": unserved}
    if not unserved:
        del findings["unserved"], findings["penalty"]
    console.result({"status": status, **findings, **terms, "stated_cost": stated})
    return Exit.SOLVED if status == "accepted" else Exit.INFEASIBLE


def _solved(
    problem: Problem[Any] | Rootless | Budgeted, request: Request, settings: Settings
) -> Solution[Any]:
    start = None
    if settings.start is not None:
        start = read_answer(settings.start, problem.network, _answer_hints(request)).edge_ids
    with progress_line(settings.progress, settings.time_limit) as progress:
        limits = settings.effort, settings.seed, settings.time_limit, settings.gap
        run = Run(settings.method, *limits, progress, is_quiet=True)
        if isinstance(problem, Problem):
            return solve_with(problem.network, problem.spec, run, start)
        if isinstance(problem, Budgeted):
            if start is not None:
                raise InputError("--start cannot be joined with --budget.")
            return within_budget(*problem, run)
        if start is not None:
            raise InputError("--start needs --root.")
        return at_any_root(problem.network, problem.spec_at, run)


def _write_files(plan: Takeoff, settings: Settings, console: Console) -> Exit:
    """Ctrl-C gives up the files that are left, but not the answer."""
    paths, done = settings.files, 0
    writers = [writing.write_answer] * len(settings.output)
    writers += [writing.write_parts] * len(settings.parts)
    writers += [writing.write_picture] * len(settings.plot)
    try:
        for path, write in zip(paths, writers, strict=True):
            with busy_line(f"writing {path}", settings.progress, console):
                write(path, plan)
                done += 1
    except KeyboardInterrupt:
        console.was_interrupted = True
    if done == len(paths):
        return Exit.SOLVED
    console.note(f"Stopped before writing {', '.join(paths[done:])}.")
    return Exit.INTERRUPTED


def _as_json(bill: Quantities[Any]) -> dict[str, Any]:
    parts = [vars(part) | {"sources": list(map(label_text, part.sources))} for part in bill.parts]
    return asdict(replace(bill, parts=())) | {"parts": parts}


def _weight_at(network: Network[Any], cost: float) -> float | None:
    """Return what an answer of this cost weighs, or None if the problem is of another kind."""
    return network.origin.total - cost if isinstance(network.origin, MaximumWeight) else None


def _weight_terms(solution: Solution[Any]) -> dict[str, Any]:
    """Give the members that --json adds: none, unless the problem is one of maximum weight."""
    network = solution.network
    if (weight := _weight_at(network, solution.cost)) is None:
        return {}
    roles = roles_in(solution.spec.expression)
    kept = {*roles.terminals, *roles.supplies, *roles.demands} - solution.unserved
    kept.update(end for u, v, _ in solution.edges for end in (u, v))
    return {
        "weight": weight,
        "weight_bound": _weight_at(network, solution.lower_bound),
        "nodes": [label_to_json(node) for node in sorted(kept, key=network.index.__getitem__)],
    }


def _weight_lines(solution: Solution[Any]) -> list[str]:
    if not (terms := _weight_terms(solution)):
        return []
    proof = f"at most {shown(terms['weight_bound'])} is possible"
    return [
        f"Weight {shown(terms['weight'])}: {counted(len(terms['nodes']), 'connected node')}, "
        f"and {'no others weigh more' if solution.optimal else proof}\n"
        "The cost below is the positive weight left out plus the negative weight taken in."
    ]


def _reading(
    request: Request, progress: bool | None, console: Console
) -> AbstractContextManager[None]:
    may_print = suffix_of(request.file) == ".py"
    return busy_line(f"reading {request.file}", False if may_print else progress, console)


def _answer_hints(request: Request) -> Hints:
    """Numbered columns describe the problem's table, and the answer need not share its order."""
    hints = hints_of(request)
    if suffix_of(request.file) in (".py", *STP_SUFFIXES, *JSON_SUFFIXES):
        return hints
    own = {r: n for r, n in hints.columns.items() if hints.position(r) is None or r in ANSWER_ROLES}
    return replace(hints, columns=own)


def _own_code_watched(request: Request) -> AbstractContextManager[None]:
    return mistakes_reported(request.file) if suffix_of(request.file) == ".py" else nullcontext()


def _require_inputs_kept(request: Request, settings: Settings) -> None:
    inputs = [file_and_sheet(path)[0] for path in request.inputs() if not survives_a_plan(path)]
    outputs = set(map(os.path.abspath, settings.output))
    for path in outputs.intersection(map(os.path.abspath, settings.parts)):
        raise InputError(f"--output and --parts both write {path}. Give each a name of its own.")
    for target in filter(os.path.exists, settings.files):
        if any(os.path.exists(path) and os.path.samefile(path, target) for path in inputs):
            raise InputError(f"Cannot write {target}: it is an input. Choose another name.")
