"""The public writers. A file's name tells its format."""

from __future__ import annotations

import io
import math
from typing import Any

from dcdsl.errors import InputError
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.model.solution import Solution
from dcdsl.shell.adapters.common import checked_solution, optional_module
from dcdsl.shell.formats import limits
from dcdsl.shell.formats.json_files.document import document_bytes
from dcdsl.shell.formats.json_files.problems import problem_to_json
from dcdsl.shell.formats.json_files.solutions import solution_to_json
from dcdsl.shell.formats.labels import label_text
from dcdsl.shell.formats.pace_2018 import pace_bytes, require_one_word_labels
from dcdsl.shell.formats.storage import FilePath, name_of, require_writable, suffix_of, write_whole
from dcdsl.shell.formats.stp.demands import MaximumWeight, RootlessGroups
from dcdsl.shell.formats.tables.solutions import solution_rows, table_bytes
from dcdsl.shell.formats.text import note
from dcdsl.shell.formats.xlsx.writing import load_openpyxl, require_storable, workbook_bytes

_SOLUTION_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".geojson", ".sol")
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


def write_solution(path: FilePath, solution: Solution[Any]) -> None:
    """Store a solution as .csv, .tsv, .xlsx, .json, .geojson or, for PACE's format, .sol.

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
    write_whole(path, _solution_bytes(checked_solution(solution), suffix))


def write_picture(path: FilePath, solution: Solution[Any]) -> None:
    from dcdsl.shell.pictures.plot import plot

    file = io.BytesIO()
    plot(solution).savefig(file, format=_checked_suffix(path, _PICTURE_SUFFIXES)[1:])
    write_whole(path, file.getvalue())


def require_solution_file(path: FilePath, network: Network[Any]) -> None:
    """Raise before a solve what `write_solution` could raise after it."""
    suffix = _checked_suffix(path, _SOLUTION_SUFFIXES)
    require_writable(path)
    if suffix == ".xlsx":
        load_openpyxl()
        require_storable(map(label_text, network.nodes))
    elif suffix == ".sol":
        require_one_word_labels(network)
    elif suffix == ".geojson":
        placed = network.coordinates
        for node in sorted({*network.graph.tail.tolist(), *network.graph.head.tolist()}):
            if network.nodes[node] not in placed:
                raise InputError(
                    f"Cannot write {name_of(path)}: GeoJSON needs coordinates, and node "
                    f"{network.nodes[node]!r} has none. Give a table of them with --coordinates."
                )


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
    if suffix == ".geojson":
        from dcdsl.shell.maps.geojson import to_geojson

        try:
            return document_bytes(_as_json(to_geojson(solution)))
        except RecursionError:
            raise InputError("The map's properties are nested too deeply to write.") from None
    if suffix == ".xlsx":
        return workbook_bytes(solution_rows(solution))
    if suffix == ".sol":
        return pace_bytes(solution)
    return table_bytes(solution, "\t" if suffix == ".tsv" else ",")


def _as_json(value: Any) -> Any:
    """A map's properties may hold NaN, dates or NumPy values, which JSON lacks."""
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return _as_json(value.tolist()) if hasattr(value, "tolist") else str(value)


def _checked_suffix(path: FilePath, known: tuple[str, ...]) -> str:
    if (suffix := suffix_of(path)) not in known:
        advice = " A picture is drawn with --plot." if suffix in _PICTURE_SUFFIXES else ""
        raise InputError(
            f"Cannot write {name_of(path)}: the name must end in {' or '.join(known)}.{advice}"
        )
    return suffix
