"""The commands and their flags."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import click

from dcdsl import __version__
from dcdsl.cli.console import Console
from dcdsl.cli.request import Request, Settings
from dcdsl.methods.registry import METHODS

F = TypeVar("F", bound=Callable[..., Any])


def _amount(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    """Keep whole numbers exact, however large."""
    if text is None:
        return None
    with suppress(ValueError, OverflowError):
        if math.isfinite(number := int(text) if text.isdecimal() else float(text)) and number >= 0:
            return number
    raise click.BadParameter(f"{text!r} is not a number from 0 up, such as 1500 or 2.5.")


def _table(flag: str, text: str) -> Callable[[F], F]:
    return click.option(flag, metavar="TABLE", multiple=True, callback=_once, help=text)


def _tables(flag: str, text: str) -> Callable[[F], F]:
    return click.option(flag, metavar="TABLE", multiple=True, help=f"{text} Repeatable.")


def _once(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | None:
    """Click would keep the last of several, and so drop a demand in silence."""
    if len(given) > 1:
        raise click.BadParameter("give it once.")
    return given[0] if given else None


def _number(flag: str, metavar: str, text: str) -> Callable[[F], F]:
    def parse(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
        return _amount(context, option, _once(context, option, given))

    return click.option(flag, metavar=metavar, multiple=True, callback=parse, help=text)


def _nodes(flag: str, text: str) -> Callable[[F], F]:
    return click.option(flag, metavar="A,B,...", multiple=True, help=f"{text} Repeatable.")


def _problem_flags(command: F) -> F:
    option = click.option
    flags: list[Callable[[F], F]] = [
        _nodes("--connect", "Join these nodes."),
        _tables("--terminals", "Join these nodes (node), or those of each group (node, group)."),
        _tables("--charges", "No part has a deficit (node, charge; or node, supply, demand)."),
        option("--balanced", is_flag=True, help="With --charges: no part has a surplus either."),
        _nodes("--customers", "Each of these, or of a table or layer, reaches one of --sources."),
        _nodes("--sources", "What serves --customers: nodes, a table or a layer."),
        _tables(
            "--prices",
            "A demand may be left unserved at its price (node, price). Or name a column of the "
            "demands' own layer, or give one number for all.",
        ),
        option(
            "--root",
            metavar="NODE",
            multiple=True,
            callback=_once,
            help="Where the tree of --quota, --budget or the groups starts. Without it, anywhere.",
        ),
        _number("--quota", "Q", "One tree collects this much of --weights, or this many nodes."),
        _number(
            "--budget", "COST", "For this cost, one tree collects the most --weights, or nodes."
        ),
        _table("--quotas", "The same for several roots (root, quota)."),
        _nodes("--group", "One tree reaches one of these nodes."),
        _table("--groups", "The same for several groups (node, group[, root][, at_least])."),
        _number("--min-size", "K", "Every part has at least this many nodes."),
        _number("--min-weight", "W", "Every part has at least this much of --weights."),
        _tables("--weights", "For quotas, --budget and --min-weight (node, weight)."),
        _tables("--node-costs", "Paid once for each node that an edge touches (node, cost)."),
        _table("--coordinates", "For --plot and maps (node, x, y)."),
        _nodes("--isolated", "Add nodes that no edge touches."),
        option("--sum", is_flag=True, help="Add up the rows that tables have for one node."),
        option("--skip-unknown", is_flag=True, help="Leave out nodes that the network lacks."),
        _tables("--edges", "Further edges or lines, whose ids follow those of FILE."),
        _number("--default-cost", "COST", "Of each edge for which its file gives no cost."),
        option(
            "--confidence",
            type=click.Choice(["complement", "log"], case_sensitive=False),
            help="Edges have confidences p, not costs. Each costs 1 - p, or -ln p.",
        ),
        option(
            "--column",
            metavar="ROLE=NAME",
            multiple=True,
            help="Name a column or an attribute, or give its number: from=Start, to=3, "
            "cost=Price, existing=Built, node=Site, ... Repeatable.",
        ),
        option(
            "--decimal",
            type=click.Choice(["point", "comma"], case_sensitive=False),
            help="The decimal mark, where a table does not show it.",
        ),
        option("--encoding", metavar="NAME", help="Of files not in UTF-8, UTF-16 or Windows-1252."),
        _tables("--points", "Maps: add these places (node, x, y) or footprints as nodes."),
        _number(
            "--service-lines",
            "DISTANCE",
            "Maps: join each point or footprint to the streets this near, at a cost.",
        ),
        _number("--snap", "DISTANCE", "Maps: move points this far onto a line, for free."),
        _number("--join", "DISTANCE", "Maps: make lines meet that miss each other by this much."),
        _number("--cost-per-length", "COST", "Maps: what a unit of length costs. By default 1."),
        option("--by-place", is_flag=True, help="Maps: lines meet as drawn, not by from and to."),
        option("--heights", is_flag=True, help="Maps: lines meet at one height only, and climb."),
        option(
            "--crs",
            metavar="SYSTEM",
            multiple=True,
            callback=_once,
            help="Maps: the system to measure and answer in, such as EPSG:25832.",
        ),
        option("--planar", is_flag=True, help="Maps: positions are not degrees."),
    ]
    for flag in reversed(flags):
        command = flag(command)
    return command


def _show_version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        click.echo(f"dcdsl {__version__}")
        context.exit()


_JSON_HELP = "Print one JSON object, and nothing else, on stdout."


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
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


@dcdsl.command(short_help="Solve a problem from a file.")
@click.argument("file")
@_problem_flags
@click.option(
    "--method", type=click.Choice(METHODS, case_sensitive=False), default="auto", show_default=True
)
@click.option(
    "--effort",
    type=click.IntRange(0),
    help="Rounds of search, each about a second or, on large networks, longer.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Starts every random choice.")
@click.option(
    "--time-limit", metavar="SECONDS", callback=_amount, help="Then give the best answer so far."
)
@click.option("--start", metavar="ANSWER", help="Begin from the edges in this file.")
@click.option("--json", is_flag=True, expose_value=False, help=_JSON_HELP)
@click.option(
    "--output",
    "-o",
    metavar="FILE",
    multiple=True,
    help="Write the answer as .csv, .tsv, .xlsx, .json, .sol (PACE), or a map: .gpkg, .geojson, "
    ".shp, .zip, .fgb, .gml, .kml. Repeatable.",
)
@click.option(
    "--parts",
    metavar="FILE",
    multiple=True,
    help="List each node, its part and whether it is served, as a table or a map. Repeatable.",
)
@click.option("--plot", metavar="FILE", multiple=True, help="Draw it as .png, .svg or .pdf.")
@click.option("--explain", is_flag=True, help="Say how each part meets its rules.")
@click.option(
    "--progress/--no-progress",
    default=None,
    help="Show the cost and bound on stderr. The default is to, if that is a terminal.",
)
@click.pass_obj
def solve(console: Console, /, **flags: Any) -> int:
    """Solve the problem in FILE, with any further demands that the flags add.

    FILE is a Python spec file that defines `network` and `spec`, an STP or .gr file, a JSON
    problem, GraphML, .sif, a table of edges (from, to, cost), or a map of lines, points or areas.
    A table is CSV, TSV or .xlsx. A map is GeoJSON, a GIS file, or a table with x and y.

    Ctrl-C gives the best answer so far.
    """
    from dcdsl.cli.actions import solve_file

    settings = Settings(**{name: flags.pop(name) for name in Settings._fields})
    return solve_file(Request(**flags), settings, console)


@dcdsl.command(short_help="Judge an answer from any source.")
@click.argument("file")
@click.argument("answer")
@_problem_flags
@click.option("--json", is_flag=True, expose_value=False, help=_JSON_HELP)
@click.pass_obj
def check(console: Console, /, answer: str, **flags: Any) -> int:
    """Judge the edges in ANSWER against the problem that FILE and the flags state.

    ANSWER is JSON, a map, a table (from, to), or a PACE or DIMACS solution. The exit code is 3
    if it breaks a rule or misstates its cost.
    """
    from dcdsl.cli.actions import check_file

    return check_file(Request(**flags), answer, console)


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
    from dcdsl.cli.precompile import precompile

    return precompile(console, portable=portable)
