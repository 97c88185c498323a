"""The public readers. A file's content tells its format, and its name only where that cannot."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, TypeVar, get_args, overload

from dcdsl.errors import InputError
from dcdsl.formats import gis_files
from dcdsl.formats.answers import Answer, EdgeFinder, answer_from_text
from dcdsl.formats.graphml import looks_like_graphml, parse_graphml
from dcdsl.formats.json_files.problems import problem_from_json
from dcdsl.formats.json_files.solutions import answer_from_json
from dcdsl.formats.json_files.values import JSON_SUFFIXES, looks_like_json, parse_json
from dcdsl.formats.loading import load, read_table, require_known_json
from dcdsl.formats.maps import layer_in_table, layer_of_object, network_from_map
from dcdsl.formats.node_tables import Quantity, as_paths, read_amounts
from dcdsl.formats.storage import FilePath, name_of, suffix_of
from dcdsl.formats.stp import STP_SUFFIXES, looks_like_stp, parse_stp
from dcdsl.maps.layers import Layer
from dcdsl.maps.options import MapOptions
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem, as_network
from dcdsl.reports.takeoff import Size, checked_sizes
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints, Layout
from dcdsl.tables.edges import Source, parse_edges
from dcdsl.tables.labels import Spellings, note_look_alikes
from dcdsl.tables.notes import located

N = TypeVar("N", bound=Hashable)

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab")


def read_problem(path: FilePath, *, encoding: str | None = None) -> Problem[Any]:
    """Read an STP, PACE .gr or dcdsl JSON file, plain or gzipped. No code is run.

    Raises
    ------
    InputError
        The file is unreadable, malformed, cut off or past a limit. The message gives the place.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "line.stp")
    >>> lines = "SECTION Graph,Nodes 2,Edges 1,E 1 2 5,END,"
    >>> lines += "SECTION Terminals,Terminals 2,T 1,T 2,END"
    >>> _ = path.write_text(lines.replace(",", "\\n"))
    >>> read_problem(path)
    <Problem of 2 nodes and 1 edge: connect([1, 2])>
    """
    name = name_of(path)
    with limits.within_memory(name):
        content = load(path, encoding)
        stated = _stated_problem(content, name) if isinstance(content, str) else None
    if isinstance(stated, Problem):
        return stated
    if isinstance(stated, Network):
        raise InputError(
            f"{name} has groups and no root, which no spec can state. Solve it with the dcdsl "
            "command, or with group_steiner, or name a root in it with a line such as 'Root 1'."
        )
    raise InputError(
        f"{name}: this is not an STP, .gr or JSON problem. "
        "Read a table of edges or a map with read_network, and write its spec in Python."
    )


@overload
def read_network(
    path: FilePath | Sequence[FilePath],
    *,
    columns: Mapping[str, str | int] | None = ...,
    decimal: Literal[".", ","] | None = ...,
    encoding: str | None = ...,
    default_cost: float | None = ...,
    confidence: Literal["complement", "log"],
) -> Network[str]: ...
@overload
def read_network(
    path: FilePath | Sequence[FilePath],
    *,
    columns: Mapping[str, str | int] | None = ...,
    decimal: Literal[".", ","] | None = ...,
    encoding: str | None = ...,
    default_cost: float | None = ...,
    confidence: Literal["complement", "log"] | None = ...,
) -> Network[Any]: ...
def read_network(
    path: FilePath | Sequence[FilePath],
    *,
    columns: Mapping[str, str | int] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    default_cost: float | None = None,
    confidence: Literal["complement", "log"] | None = None,
) -> Network[Any]:
    """Read a list of edges (CSV, TSV, .xlsx, .sif), GraphML, a map, or a problem's network.

    A table's labels are text, and an edge's id is its place among the rows, from 0.

    Parameters
    ----------
    path
        "plan.xlsx#Lines" names a sheet. In a list of tables, the ids of each table continue where
        the previous table ended.
    columns
        The name, or the number from 1, of columns that the header does not give away. The keys
        are "from", "to", "cost" and "existing".
    decimal
        The decimal mark, where the numbers do not show it.
    encoding
        Of text that is not UTF-8, UTF-16 or Windows-1252.
    default_cost
        What an edge costs if its file gives no cost. A list with no costs at all takes 1.
    confidence
        The numbers are confidences p, and an edge costs 1 - p ("complement") or -ln p ("log").

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "pipes.csv")
    >>> _ = path.write_text("From;To;Preis\\n007;mill;4,5\\n")
    >>> read_network(path, columns={"cost": "Preis"}).edges
    (('007', 'mill', 4.5),)
    """
    first, *more = as_paths(path)
    hints = Hints(columns or {}, decimal, encoding, default_cost, confidence)
    with limits.within_memory(name_of(first)):
        if isinstance(found := read_any(first, hints, more), Layer):
            return network_from_map(found, found.name, hints, MapOptions(), more)
    if columns and isinstance(found, Problem):
        raise InputError(f"{name_of(first)} is not a table, so it has no columns to name.")
    return found.network if isinstance(found, Problem) else found


@overload
def read_node_values(
    path: FilePath | Sequence[FilePath],
    quantity: Quantity,
    *,
    network: Network[N],
    columns: Mapping[str, str | int] | None = ...,
    decimal: Literal[".", ","] | None = ...,
    encoding: str | None = ...,
    add_up: bool = ...,
    skip_unknown: bool = ...,
) -> dict[N, float]: ...
@overload
def read_node_values(
    path: FilePath | Sequence[FilePath],
    quantity: Quantity,
    *,
    columns: Mapping[str, str | int] | None = ...,
    decimal: Literal[".", ","] | None = ...,
    encoding: str | None = ...,
    add_up: bool = ...,
) -> dict[str, float]: ...
def read_node_values(
    path: FilePath | Sequence[FilePath],
    quantity: Quantity,
    *,
    network: Network[Any] | None = None,
    columns: Mapping[str, str | int] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    add_up: bool = False,
    skip_unknown: bool = False,
) -> dict[Any, float]:
    """Read tables that give nodes a number each. The other options are those of `read_network`.

    Parameters
    ----------
    quantity
        "charge", "weight", "price" or "node_cost". Charges may come as columns supply and demand.
        "supply" and "demand" give each side of the same tables alone, from 0 up. A node with an
        empty price is left out, so that it must be served.
    network
        Makes the keys this network's own labels, and an unknown node an error at its line.
    add_up
        Add up the rows of one node, which are otherwise an error.
    skip_unknown
        Leave out the nodes that `network` lacks, with a warning that counts them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "sites.csv")
    >>> _ = path.write_text("node,supply,demand\\nplant,9,\\nmill,,5\\n")
    >>> read_node_values(path, "charge")
    {'plant': 9, 'mill': -5}
    """
    if quantity not in get_args(Quantity):
        raise InputError(f"quantity is one of {', '.join(get_args(Quantity))}, not {quantity!r}.")
    spellings = None if network is None else Spellings(as_network(network).nodes)
    if skip_unknown and network is None:
        raise InputError("skip_unknown needs network=, to tell which nodes are known.")
    with limits.within_memory(name_of(as_paths(path)[0])):
        hints = Hints(columns or {}, decimal, encoding, add_up=add_up, skip_unknown=skip_unknown)
        return read_amounts(path, quantity, hints, spellings, is_all=False)


def read_solution(
    path: FilePath,
    network: Network[Any],
    *,
    columns: Mapping[str, str | int] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Answer:
    """Find in a network the edges of an answer: JSON, a map, a table, PACE or DIMACS.

    Where a file gives only the ends of an edge, the cheapest edge between them is meant.
    The options are those of `read_network`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "answer.sol")
    >>> _ = path.write_text("VALUE 2\\n3 2\\n")
    >>> read_solution(path, Network.from_edges([(1, 2, 1), (2, 3, 2)]))
    Answer(edge_ids=(1,), cost=2, lower_bound=None, guarantee=None)
    """
    return read_answer(path, as_network(network), Hints(columns or {}, decimal, encoding))


def read_answer(path: FilePath, network: Network[Any], hints: Hints) -> Answer:
    name, finder = name_of(path), EdgeFinder(network)
    with limits.within_memory(name):
        if gis_files.is_gis_file(name):
            return answer_from_json(gis_files.read_gis_answer(name, hints.encoding), name, finder)
        content = load(path, hints.encoding)
        if isinstance(content, str) and _is_json(content, name):
            return answer_from_json(parse_json(content, name), name, finder)
        return answer_from_text(content, name, finder, hints)


def read_any(
    path: FilePath, hints: Hints, more: Sequence[FilePath] = ()
) -> Problem[Any] | Network[Any] | Layer:
    """Read a problem, a network, or the layer of a map. `more` adds to a list of edges."""
    name = name_of(path)
    with limits.within_memory(name):
        stated: Problem[Any] | Network[Any] | Layer | None
        if gis_files.is_gis_file(name):
            stated = gis_files.read_gis(name, "lines", hints.encoding)
        elif gis_files.is_raster_file(name):
            stated = gis_files.read_raster(name)
        else:
            content = load(path, hints.encoding)
            if isinstance(content, str) and looks_like_graphml(content) and not more:
                return parse_graphml(content, name, hints)
            stated = _stated_problem(content, name) if isinstance(content, str) else None
            stated = layer_in_table(content, name, hints) if stated is None else stated
            if stated is None:
                further = (_edge_list(other, hints) for other in as_paths([path, *more])[1:])
                return parse_edges([Source(content, name), *further], hints)
        if isinstance(stated, Layer):
            as_paths([path, *more])
            return stated
        if more:
            raise InputError(f"Further files of edges add to a list of edges, which {name} is not.")
        hints.require_own_costs(name)
        return stated


def _edge_list(path: FilePath, hints: Hints) -> Source:
    if gis_files.is_gis_file(name := name_of(path)):
        raise InputError(f"{name} is a map, and a list of edges takes further edges as a table.")
    content = load(path, hints.encoding)
    if isinstance(content, str) and (looks_like_stp(content) or _is_json(content, name)):
        raise InputError(f"{name}: further edges come as a table or as .sif.")
    return Source(content, name)


def _stated_problem(text: str, name: str) -> Problem[Any] | Network[Any] | Layer | None:
    """Return what STP or JSON states, a layer of GeoJSON, or None for what may be a table."""
    if suffix_of(name) == ".py":
        raise InputError(f"{name}: this is Python code, which only the dcdsl command runs.")
    if suffix_of(name) in STP_SUFFIXES or looks_like_stp(text):
        return parse_stp(text, name)
    if not _is_json(text, name):
        return None
    document = parse_json(text, name)
    require_known_json(document, name)
    is_map = isinstance(document, dict) and "type" in document and "format" not in document
    if is_map:
        return layer_of_object(document, name)
    problem = problem_from_json(document, name)
    note_look_alikes(problem.network.nodes, name)
    return problem


def _is_json(text: str, name: str) -> bool:
    suffix = suffix_of(name)
    return suffix in JSON_SUFFIXES or (suffix not in _TABLE_SUFFIXES and looks_like_json(text))


def read_sizes(path: str, hints: Hints) -> list[Size]:
    """Read the table of the sizes that lines are made in."""
    layout = Layout(("size", "capacity"), ("unit_cost",), unnamed=("unit_cost",))
    table = read_table(path, layout, hints)
    has_costs = "unit_cost" in table
    costs = table.numbers("unit_cost", gap=math.inf) if has_costs else [math.inf] * len(table)
    rows = zip(table.labels("size"), table.numbers("capacity"), costs, strict=True)
    with located(table.name):
        return checked_sizes(row[: 2 + math.isfinite(row[2])] for row in rows)
