"""The public writers. A file's name tells its format."""

from __future__ import annotations

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dcdsl.errors import InputError
from dcdsl.formats.answers import pace_bytes, require_one_word_labels, table_bytes
from dcdsl.formats.json_files.problems import problem_to_json
from dcdsl.formats.json_files.solutions import solution_to_json
from dcdsl.formats.json_files.values import document_bytes
from dcdsl.formats.map_writing import MAP_SUFFIXES, require_map_file, write_nodes, write_plan
from dcdsl.formats.storage import FilePath, name_of, require_writable, suffix_of, write_whole
from dcdsl.formats.stp import MaximumWeight, RootlessGroups
from dcdsl.formats.xlsx.books import require_storable, workbook_bytes
from dcdsl.maps.networks import is_lonlat, require_places, system_of
from dcdsl.maps.tables import Map
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.model.solution import Solution
from dcdsl.reports.page import leaflet_file, page_of
from dcdsl.reports.summary import sheets_of, solution_rows
from dcdsl.reports.takeoff import SizeRows, Takeoff
from dcdsl.tables import limits
from dcdsl.tables.labels import label_text
from dcdsl.tables.networks import checked_solution
from dcdsl.tables.notes import note, optional_module

_PARTS_SUFFIXES = (".csv", ".tsv", ".xlsx", *MAP_SUFFIXES)
_SOLUTION_SUFFIXES = (*_PARTS_SUFFIXES, ".json", ".sol", ".html")
_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def write_problem(path: FilePath, problem: Problem[Any]) -> None:
    """Store a problem as JSON, which `read_problem` of this and every later release opens.

    The file is written whole or not at all, and gzipped if its name ends in .gz. It keeps places
    and the courses of lines. A warning says so where it leaves out the further attributes of the
    graph, table or map that the network came from.

    Raises
    ------
    InputError
        The spec has a rule of your own, or a label is of a type that the format lacks.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from dcdsl import connect, read_problem
    >>> problem = Problem(Network.from_edges([((0, 0), "mill", 4)]), connect([(0, 0), "mill"]))
    >>> write_problem(path := pathlib.Path(tempfile.mkdtemp(), "problem.json"), problem)
    >>> read_problem(path) == problem
    True
    """
    _checked_suffix(path, (".json",))
    if not isinstance(problem, Problem):
        raise InputError(f"Give a Problem(network, spec), not a {type(problem).__name__}.")
    data = document_bytes(problem_to_json(problem))
    limits.require_at_most(limits.MAX_BYTES, len(data), "bytes", name_of(path))
    write_whole(path, data)
    if _has_attributes(problem.network.origin):
        note(
            f"{name_of(path)} keeps the labels, costs and places. It leaves out the other "
            "attributes of the graph, table or map that the network came from, and any "
            "coordinate system. Keep that source too."
        )


def write_solution(
    path: FilePath, solution: Solution[Any], *, sizes: SizeRows | None = None
) -> None:
    """Store a solution as .csv, .tsv, .xlsx, .json, PACE's .sol, a map, or a page to explore.

    A map is .geojson or, with `dcdsl[geo]`, .gpkg, .shp, .zip (of shapefiles), .fgb, .gml or .kml.
    Its lines are those of `to_geopandas`, and a GeoPackage has the runs and sites too.
    A page is .html, and needs `dcdsl[page]`. `sizes` is as for `quantities`.
    The file is written whole or not at all, and gzipped if its name ends in .gz.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from dcdsl import connect, solve
    >>> solution = solve(Network.from_edges([("a", "b", 4)]), connect(["a", "b"]))
    >>> write_solution(path := pathlib.Path(tempfile.mkdtemp(), "answer.csv"), solution)
    >>> path.read_text().split()
    ['edge_id,from,to,cost', '0,a,b,4']
    """
    suffix = _checked_suffix(path, _SOLUTION_SUFFIXES)
    if sizes is not None and suffix in (".json", ".sol"):
        raise InputError(f"{name_of(path)} cannot hold sizes. Write a map, a table or .html.")
    if sizes is not None or suffix in (*MAP_SUFFIXES, ".html", ".xlsx"):
        return write_answer(path, Takeoff(solution, sizes))
    return write_whole(path, _solution_bytes(checked_solution(solution), suffix))


def write_answer(path: FilePath, plan: Takeoff) -> None:
    if (suffix := _checked_suffix(path, _SOLUTION_SUFFIXES)) in MAP_SUFFIXES:
        write_plan(path, plan)
    elif suffix == ".html":
        write_whole(path, page_of(plan, Path(name_of(path).removesuffix(".gz")).stem).encode())
    elif suffix == ".xlsx":
        write_whole(path, workbook_bytes(sheets_of(plan)))
    elif plan.catalogue and suffix in (".csv", ".tsv"):
        write_whole(path, _rows_bytes(sheets_of(plan)["Lines"], suffix))
    else:
        write_whole(path, _solution_bytes(plan.solution, suffix))


def write_picture(path: FilePath, plan: Takeoff) -> None:
    from dcdsl.reports.pictures.plot import plot

    file = io.BytesIO()
    plot(plan.solution).savefig(file, format=_checked_suffix(path, _PICTURE_SUFFIXES)[1:])
    write_whole(path, file.getvalue())


def require_solution_file(path: FilePath, network: Network[Any]) -> None:
    """Raise before a solve what `write_solution` could raise after it."""
    suffix = _checked_suffix(path, _SOLUTION_SUFFIXES)
    require_writable(path)
    if suffix == ".xlsx":
        optional_module("openpyxl", "excel")
        require_storable(map(label_text, network.nodes))
    elif suffix == ".html":
        leaflet_file("leaflet.js")
    elif suffix == ".sol":
        require_one_word_labels(network)
    elif suffix in MAP_SUFFIXES:
        ends = sorted({*network.graph.tail.tolist(), *network.graph.head.tolist()})
        _require_map(path, network, ends, ["lines", "runs"])


def write_parts(path: FilePath, plan: Takeoff) -> None:
    """List every node with its part, and whether it is served."""
    if (suffix := _checked_suffix(path, _PARTS_SUFFIXES)) in MAP_SUFFIXES:
        return write_nodes(path, plan)
    columns = plan.states(plan.network.nodes)
    columns["served"] = ["true" if is_served else "false" for is_served in columns["served"]]
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return write_whole(path, _rows_bytes(rows, suffix))


def require_parts_file(path: FilePath, network: Network[Any]) -> None:
    if _checked_suffix(path, _PARTS_SUFFIXES) in MAP_SUFFIXES:
        require_writable(path)
        return _require_map(path, network, range(len(network.nodes)), ["points"])
    return require_solution_file(path, network)


def _require_map(
    path: FilePath, network: Network[Any], nodes: Iterable[int], layers: list[str]
) -> None:
    if isinstance(network.origin, Map):
        kinds = set(network.origin.sites.is_area)
        layers += ["areas" if is_area else "points" for is_area in kinds]
    try:
        require_places(network, nodes)
    except InputError as error:
        raise InputError(f"Cannot write {name_of(path)}: {error}") from None
    require_map_file(path, is_lonlat(network) or system_of(network) is not None, layers)


def require_picture_file(path: FilePath) -> None:
    _checked_suffix(path, _PICTURE_SUFFIXES)
    require_writable(path)
    optional_module("matplotlib", "plot")


def _has_attributes(origin: object) -> bool:
    if origin is None or isinstance(origin, MaximumWeight | RootlessGroups):
        return False
    import rustworkx as rx

    return not isinstance(origin, rx.PyGraph) or any(node is not None for node in origin.nodes())


def _solution_bytes(solution: Solution[Any], suffix: str) -> bytes:
    if suffix == ".json":
        return document_bytes(solution_to_json(solution))
    if suffix == ".sol":
        return pace_bytes(solution)
    return _rows_bytes(solution_rows(solution), suffix)


def _rows_bytes(rows: list[list[Any]], suffix: str) -> bytes:
    if suffix == ".xlsx":
        return workbook_bytes({"Sheet": rows})
    return table_bytes(rows, "\t" if suffix == ".tsv" else ",")


def _checked_suffix(path: FilePath, known: tuple[str, ...]) -> str:
    if (suffix := suffix_of(path)) not in known:
        advice = " A picture is drawn with --plot." if suffix in _PICTURE_SUFFIXES else ""
        raise InputError(
            f"Cannot write {name_of(path)}: the name must end in {' or '.join(known)}.{advice}"
        )
    return suffix
