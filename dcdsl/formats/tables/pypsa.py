"""The generators, loads and buses of a network that PyPSA exported to a folder of CSV files."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from dcdsl.errors import InputError
from dcdsl.formats.loading import load
from dcdsl.formats.storage import name_of
from dcdsl.formats.tables.table import read_table
from dcdsl.tables.columns import Hints, Layout
from dcdsl.tables.grid import text_grids
from dcdsl.tables.notes import note
from dcdsl.tables.numbers import plain_value
from dcdsl.tables.table import Table

COMPONENTS = ("generators.csv", "storage_units.csv", "loads.csv")


def pypsa_charges(path: Path, hints: Hints) -> tuple[Table, list[float]]:
    """Give the rows of one of `COMPONENTS`, each with its capacity or its negated load."""
    if path.name != "loads.csv":
        named = replace(hints, columns={"node": "bus", "supply": "p_nom"})
        table = read_table(path, Layout(("node", "supply"), lenient=()), named)
        note(f"{table.column('supply')} was taken for the supply.")
        return table, table.numbers("supply", gap=0)
    series = path.with_name("loads-p_set.csv")
    named = replace(hints, columns={"node": "bus", "group": "name", "demand": "p_set"})
    if not series.exists():
        table = read_table(path, Layout(("node", "demand"), lenient=()), named)
        note(f"{table.column('demand')} was taken for the demand.")
        return table, [-load for load in table.numbers("demand", signed=True, gap=0)]
    table = read_table(path, Layout(("node", "group"), ("demand",), lenient=("demand",)), named)
    fixed = table.numbers("demand", signed=True, gap=0) if "demand" in table else [0] * len(table)
    peaks = _peaks(series, hints)
    note(f"{table.name}: each load was taken at its own peak in {series.name}.")
    names = table.labels("group")
    return table, [-peaks.get(name, load) for name, load in zip(names, fixed, strict=True)]


def is_in_degrees(path: Path) -> bool:
    """Tell whether these are the buses of a network that states EPSG:4326 as its system."""
    with suppress(InputError):
        if path.name == "buses.csv":
            layout, hints = Layout(("x",), lenient=()), Hints({"x": "srid"})
            return read_table(path.with_name("network.csv"), layout, hints).labels("x") == ["4326"]
    return False


def _peaks(path: Path, hints: Hints) -> dict[str, float]:
    """Read a time series, which has a row for each snapshot and a column for each load."""
    text, name = load(path, hints.encoding), name_of(path)
    grids = text_grids(text, name) if isinstance(text, str) else []
    rows = (row for grid in grids if grid.separator == "," for row in grid.rows() if row[1])
    _, header = next(rows, (0, []))
    peaks: list[float] = []
    for line, cells in rows:
        try:
            loads = [plain_value(cell or "0") for cell in cells[1:]]
        except ValueError:
            loads = []
        if len(loads) != len(header) - 1 or not all(abs(load) < 1e290 for load in loads):
            raise InputError(
                f"{name}, line {line}: expected a snapshot and a number for each load."
            )
        peaks = list(map(max, peaks or loads, loads))
    if not peaks:
        raise InputError(f"{name}: expected a header of loads, and a row for each snapshot.")
    return dict(zip(header[1:], peaks, strict=True))
