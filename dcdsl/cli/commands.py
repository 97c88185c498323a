"""The commands and their flags."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeAlias

import click

from dcdsl import __version__
from dcdsl.cli.console import Console, Exit
from dcdsl.cli.request import Request, Settings
from dcdsl.methods.registry import METHODS

_Flag: TypeAlias = Callable[[Any], Any]
_Flags: TypeAlias = list[_Flag]


def _amount(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    """Keep whole numbers exact, however large."""
    if text is None:
        return None
    with suppress(ValueError, OverflowError):
        if math.isfinite(number := int(text) if text.isdecimal() else float(text)) and number >= 0:
            return number
    raise click.BadParameter(f"{text!r} is not a number from 0 up, such as 1500 or 2.5.")


def _tables(flag: str, text: str, metavar: str = "TABLE") -> _Flag:
    return click.option(flag, metavar=metavar, multiple=True, help=f"{text} Repeatable.")


def _once(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | None:
    """Click would keep the last of several, and so drop a demand in silence."""
    if len(given) > 1:
        raise click.BadParameter("give it once.")
    return given[0] if given else None


def _number(flag: str, metavar: str, text: str) -> _Flag:
    def parse(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
        return _amount(context, option, _once(context, option, given))

    return click.option(flag, metavar=metavar, multiple=True, callback=parse, help=text)


def _nodes(flag: str, text: str) -> _Flag:
    return _tables(flag, text, "A,B,...")


def _value(flag: str, metavar: str, text: str) -> _Flag:
    return click.option(flag, metavar=metavar, multiple=True, callback=_once, help=text)


def _switch(flag: str, text: str) -> _Flag:
    return click.option(flag, is_flag=True, help=text)


def _choice(flag: str, choices: Sequence[str], text: str) -> _Flag:
    return click.option(flag, type=click.Choice(choices, case_sensitive=False), help=text)


_DEMANDS: _Flags = [
    _nodes("--connect", "Join these nodes."),
    _tables("--terminals", "Join these nodes (node), or those of each group (node, group)."),
    _nodes("--customers", "Each of these, or of a table or layer, reaches one of --sources."),
    _nodes("--sources", "What serves --customers: nodes, a table, or a layer of sites or lines."),
    _tables("--charges", "No part has a deficit (node, charge; or node, supply, demand)."),
    _switch("--balanced", "With --charges: no part has a surplus either."),
    _tables(
        "--prices",
        "A demand may be left unserved at its price (node, price). Or name a column of the "
        "demands' own layer, or give one number for all.",
    ),
    _number("--min-size", "K", "Every part has at least this many nodes."),
    _number("--min-weight", "W", "Every part has at least this much of --weights."),
    _tables("--weights", "For quotas, --budget and --min-weight (node, weight)."),
]
_ONE_TREE: _Flags = [
    _number("--quota", "Q", "Collect this much of --weights, or this many nodes or sites."),
    _number("--budget", "COST", "For this cost, collect the most --weights, nodes or sites."),
    _nodes("--group", "Reach one of these nodes."),
    _value("--root", "NODE", "Where the tree starts. Without it, anywhere."),
    _value("--quotas", "TABLE", "A quota for each of several roots (root, quota)."),
    _value("--groups", "TABLE", "Several groups (node, group[, root][, at_least])."),
]
_NETWORK: _Flags = [
    _tables("--edges", "Further edges or lines, whose ids follow those of FILE."),
    _number("--default-cost", "COST", "Of each edge for which its file gives no cost."),
    _choice(
        "--confidence",
        ["complement", "log"],
        "Edges have confidences p, not costs. Each costs 1 - p, or -ln p.",
    ),
    _tables("--node-costs", "Paid once for each node that an edge touches (node, cost)."),
    _value("--coordinates", "TABLE", "For --plot and maps (node, x, y)."),
    _nodes("--isolated", "Add nodes that no edge touches."),
]
_TABLES: _Flags = [
    _tables(
        "--column",
        "Name a column, or give its number: from=Start, to=3, cost=Price, node=Site, ... With a "
        "file in front, as in homes.csv:x=East, it holds for that file alone.",
        "ROLE=NAME",
    ),
    _choice("--decimal", ["point", "comma"], "The decimal mark, where a table does not show it."),
    click.option(
        "--encoding", metavar="NAME", help="Of files not in UTF-8, UTF-16 or Windows-1252."
    ),
    _switch("--sum", "Add up the rows that tables have for one node."),
    _switch("--skip-unknown", "Leave out nodes that the network lacks."),
]
_MAPS: _Flags = [
    _tables("--points", "Add these places (node, x, y) or footprints as nodes.", "LAYER"),
    _number("--service-lines", "DISTANCE", "Link each site to the streets this near, at a cost."),
    _number(
        "--spurs",
        "FACTOR",
        "Lines off the street are shared, go round buildings, and cost this many times as much.",
    ),
    _tables("--obstacles", "Areas and lines that the edges which dcdsl makes go round.", "LAYER"),
    _number("--snap", "DISTANCE", "Move points this far onto a line, for free."),
    _number("--join", "DISTANCE", "Make lines or areas meet that miss each other by this much."),
    _switch("--join-crossings", "Make lines meet where they cross."),
    _number("--cost-per-length", "COST", "What a unit of length costs. By default 1."),
    _switch("--by-place", "Lines meet as drawn, not by from and to."),
    _switch("--heights", "Lines meet at one height only, and climb."),
    _value("--crs", "SYSTEM", "The system to measure and answer in, such as EPSG:25832."),
    _switch("--planar", "Positions are not degrees."),
]
_PROBLEM = {
    "Demands": _DEMANDS,
    "Demands on one tree": _ONE_TREE,
    "The network": _NETWORK,
    "Reading tables": _TABLES,
    "Maps": _MAPS,
}
_SEARCH: _Flags = [
    click.option(
        "--method",
        type=click.Choice(METHODS, case_sensitive=False),
        default="auto",
        show_default=True,
    ),
    click.option("--effort", type=click.IntRange(0), help="Rounds of search. By default 1."),
    click.option(
        "--time-limit",
        metavar="SECONDS",
        callback=_amount,
        help="Then give the best answer so far.",
    ),
    _number("--gap", "SHARE", "Stop once the answer is proved this near the best, as in 0.01."),
    click.option("--seed", type=click.IntRange(0), default=0, help="Starts every random choice."),
    click.option("--start", metavar="ANSWER", help="Begin from the edges in this file."),
    click.option(
        "--progress/--no-progress",
        default=None,
        help="Show the cost and bound on stderr. By default they are shown on a terminal.",
    ),
]
_JSON = click.option(
    "--json",
    is_flag=True,
    expose_value=False,
    help="Print one JSON object, and nothing else, on stdout.",
)
_ANSWER: _Flags = [
    click.option(
        "--output",
        "-o",
        metavar="FILE",
        multiple=True,
        help="Write the answer as .csv, .tsv, .xlsx, .json, .sol (PACE), .html (a page to explore) "
        "or a map: .gpkg, .geojson, .shp, .zip, .fgb, .gml, .kml. Repeatable.",
    ),
    _tables("--parts", "List each node, its part and whether it is served.", "FILE"),
    _tables("--plot", "Draw the answer as .png, .svg or .pdf.", "FILE"),
    _value(
        "--sizes",
        "TABLE",
        "Give each line the smallest size that carries its flow (size, capacity[, cost]). It does "
        "not change the plan.",
    ),
    _switch("--explain", "Say how each part meets its rules."),
    _JSON,
]


class _InSections(click.Command):
    """A command whose help has its flags under headings."""

    def __init__(self, name: str, sections: Mapping[str, _Flags], **settings: Any) -> None:
        super().__init__(name, **settings)
        self._first_of = {}
        for title, flags in sections.items():
            self._first_of[title] = len(self.params)
            for flag in flags:
                flag(self)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags, bounds = self.get_params(ctx), pairwise([*self._first_of.values(), None])
        for title, (first, last) in zip(self._first_of, bounds, strict=True):
            with formatter.section(title):
                rows = (flag.get_help_record(ctx) for flag in flags[first:last])
                formatter.write_dl(list(filter(None, rows)))


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="dcdsl %(version)s")
def dcdsl() -> None:
    """Find the cheapest network whose every connected part meets your demands.

    \b
      dcdsl solve problem.stp --json
      dcdsl solve edges.csv --charges charges.csv --output answer.csv --plot answer.png
      dcdsl solve roads.gpkg --customers houses.shp --sources plant.shp --service-lines 100
      dcdsl check edges.csv answer.csv --charges charges.csv
      dcdsl compile

    Exit codes: 0 solved, 2 bad input, 3 infeasible, 130 stopped with no answer.
    """


@dcdsl.command(
    cls=_InSections,
    sections=_PROBLEM | {"The search": _SEARCH, "The answer": _ANSWER},
    short_help="Solve a problem from a file.",
)
@click.argument("file")
@click.pass_obj
def solve(console: Console, /, **flags: Any) -> int:
    """Solve the problem in FILE, with any further demands that the flags add.

    FILE is a Python spec file that defines `network` and `spec`, an STP or .gr file, a JSON
    problem, GraphML, .sif, a table of edges (from, to, cost), or a map of lines, points or areas.
    A table is CSV, TSV or .xlsx. A map is GeoJSON, a GIS file, a table with x and y, or a GeoTIFF
    of costs.

    Ctrl-C gives the best answer so far.
    """
    from dcdsl.cli.actions import solve_file

    settings = Settings(**{name: flags.pop(name) for name in Settings._fields})
    return solve_file(Request(**flags), settings, console)


@dcdsl.command(
    cls=_InSections,
    sections=_PROBLEM | {"The verdict": [_JSON]},
    short_help="Judge an answer from any source.",
)
@click.argument("file")
@click.argument("answer")
@click.pass_obj
def check(console: Console, /, answer: str, **flags: Any) -> int:
    """Judge the edges in ANSWER against the problem that FILE and the flags state.

    ANSWER is JSON, a map, a table (from, to), or a PACE or DIMACS solution. The exit code is 3
    if it breaks a rule or misstates its cost.
    """
    from dcdsl.cli.actions import check_file

    return check_file(Request(**flags, sizes=None), answer, console)


@dcdsl.command("compile", short_help="Compile every kernel now, so that no solve has to.")
@click.option(
    "--portable",
    is_flag=True,
    help="Build for any processor of this family, as for an image that runs elsewhere.",
)
@click.pass_obj
def compile_kernels(console: Console, /, portable: bool) -> int:
    """Compile every kernel now, so that no solve has to. It takes a minute at most.

    Run it after installing, in an image or as the owner of a shared install. The kernels are saved
    beside the package, or in NUMBA_CACHE_DIR, and are used even where that is later read-only.
    """
    if portable:  # numba reads these as it is imported, here and in the child processes
        os.environ.update(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    from dcdsl.cli.progress import busy_line
    from dcdsl.shell.compiling.compilers import compile_everything

    with busy_line("compiling", None, console):
        kernels, built, folder = compile_everything()
    done = f"Saved {built} under {folder}." if built else "There was nothing to do."
    console.text(f"All {kernels} kernels are compiled. {done}")
    return Exit.SOLVED
