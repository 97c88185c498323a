"""Finding the sheets of a workbook, and writing one through openpyxl."""

from __future__ import annotations

import io
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import IO, NamedTuple
from urllib.parse import unquote
from zipfile import ZipFile

from dcdsl.errors import InputError
from dcdsl.formats.storage import writing_reported
from dcdsl.formats.xlsx import cells
from dcdsl.formats.xlsx.cells import Element, Values, elements_of, escaped, unescaped
from dcdsl.tables import limits
from dcdsl.tables.grid import Doubts, Grid, Row
from dcdsl.tables.notes import optional_module

_OTHER_DOCUMENTS = {
    "workbook.bin": "a binary .xlsb workbook",
    "document.xml": "a Word document",
    "presentation.xml": "a PowerPoint presentation",
}
_WIDEST_COLUMN = 50
_LONGEST_CELL = 32_767
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Link(NamedTuple):
    kind: str
    part: str


def sheet_grids(data: bytes, name: str, title: str | None) -> list[Grid]:
    """Return the sheet with this title, or else every visible one."""
    with _damage_reported(name):
        package = _Package(data, name)
        [main] = (link.part for link in package.links("").values() if link.kind == "officeDocument")
        if other := _OTHER_DOCUMENTS.get(posixpath.basename(main)):
            raise InputError(f"{name}: this is {other}. Save the table as .xlsx or CSV.")
        links = package.links(main)
        book = elements_of(package.open(main), "sheet", "workbookPr", "calcPr")
        listed = (a | {"name": unescaped(a["name"])} for parent, _, a in book if parent == "sheets")
        sheets = [sheet for sheet in listed if links[sheet["id"]].kind == "worksheet"]
        if title is None:
            chosen = [sheet for sheet in sheets if sheet.get("state", "visible") == "visible"]
        else:
            chosen = [sheet for sheet in sheets if sheet["name"].casefold() == title.casefold()]
        if not chosen:
            titles = ", ".join(repr(sheet["name"]) for sheet in sheets)
            wanted = "visible sheet" if title is None else f"sheet {title!r}"
            raise InputError(f"{name}: there is no {wanted}. The sheets are {titles}.")
        parts = {sheet["name"]: links[sheet["id"]].part for sheet in chosen}
        if len(set(parts.values())) < len(chosen):
            raise ValueError("two sheets share a name or their cells")
        values = _values(package, dict(links.values()), book)
    rows = partial(_rows, package, values, name)
    return [
        Grid(f"{name}#{sheet}", partial(rows, part, doubts), doubts=doubts)
        for sheet, part, doubts in ((*item, Doubts()) for item in parts.items())
    ]


class _Package:
    """A zip file whose parts point at one another. Their names ignore letter case."""

    def __init__(self, data: bytes, name: str) -> None:
        self._zip = ZipFile(io.BytesIO(data))
        size = sum(part.file_size for part in self._zip.infolist())
        limits.require_at_most(limits.MAX_BYTES, size, "unpacked bytes", name)
        self._parts = {part.replace("\\", "/").lower(): part for part in self._zip.namelist()}
        if "_rels/.rels" not in self._parts:
            if "mimetype" in self._parts:
                raise InputError(f"{name}: this is an OpenDocument file. Save it as .xlsx or CSV.")
            raise InputError(f"{name}: this is a zip file, and not a workbook. Unpack it.")

    def __contains__(self, part: str) -> bool:
        return part.lower() in self._parts

    def open(self, part: str) -> IO[bytes]:
        return self._zip.open(self._parts.get(part.lower(), part))

    def links(self, part: str) -> dict[str, _Link]:
        folder, file = posixpath.split(part)
        listing = self.open(posixpath.join(folder, "_rels", f"{file}.rels"))
        return {
            link["Id"]: _Link(
                link["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, unquote(link["Target"]))).lstrip("/"),
            )
            for _, _, link in elements_of(listing, "Relationship")
        }


def _values(package: _Package, parts: dict[str, str], book: list[Element]) -> Values:
    present = {kind: part for kind, part in parts.items() if part in package}
    strings, styles = present.get("sharedStrings"), present.get("styles")
    flags = {key for e in book for key, value in e.attributes.items() if value in ("1", "true")}
    return Values(
        cells.shared_strings(package.open(strings)) if strings else [],
        cells.number_formats(package.open(styles)) if styles else [],
        datetime(1904, 1, 1) if "date1904" in flags else datetime(1899, 12, 30),
        "fullCalcOnLoad" in flags,
    )


def _rows(package: _Package, values: Values, name: str, part: str, doubts: Doubts) -> Iterator[Row]:
    with _damage_reported(name):
        yield from cells.sheet_rows(package.open(part), values, name, doubts)


@contextmanager
def _damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zip, its codecs, XML and each conversion have their own errors
        cause = str(error).partition("\n")[0][:100]
        raise InputError(
            f"{name}: this is not a readable .xlsx workbook ({cause}). "
            "Save it again, as .xlsx or CSV."
        ) from None


def require_storable(texts: Iterable[str]) -> None:
    for text in texts:
        if len(escaped(text)) > _LONGEST_CELL or _NOT_IN_XML.search(text):
            raise InputError(f"A workbook cannot hold the label {text[:60]!r}. Write a .json file.")


def workbook_bytes(sheets: Mapping[str, Sequence[Sequence[str | float | None]]]) -> bytes:
    """Make a sheet of each table, whose first row is its header. No string becomes a formula."""
    openpyxl, file = optional_module("openpyxl", "excel"), io.BytesIO()
    book, bold = openpyxl.Workbook(), openpyxl.styles.Font(bold=True)
    book.remove(book.active)
    for title, rows in sheets.items():
        if len(rows) > (most := limits.MAX_SHEET_ROWS):
            raise InputError(f"A sheet holds at most {most:,} rows. Write a .csv file.")
        require_storable(cell for row in rows for cell in row if isinstance(cell, str))
        sheet, widths = book.create_sheet(title), defaultdict[str, int](int)
        sheet.freeze_panes = "A2"
        for line, row in enumerate(rows, 1):
            for column, value in ((at, v) for at, v in enumerate(row, 1) if v is not None):
                cell = sheet.cell(line, column, escaped(value) if isinstance(value, str) else value)
                if isinstance(shown := value, str):
                    cell.data_type, cell.quotePrefix = "s", True
                elif 1 <= abs(shown) < 1e15 and not (column == 1 and rows[0][0] == "edge_id"):
                    cell.number_format = "#,##0" if shown % 1 == 0 else "#,##0.00"
                    shown = f"{float(shown):,.2f}"
                widths[cell.column_letter] = max(widths[cell.column_letter], len(str(shown)))
                if line == 1:
                    cell.font = bold
        for letter, width in widths.items():
            sheet.column_dimensions[letter].width = min(width + 2, _WIDEST_COLUMN)
    with writing_reported("the workbook"):  # openpyxl goes by way of temporary files
        book.save(file)
    return file.getvalue()
