"""Writing a workbook, through openpyxl."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from dcdsl.errors import InputError
from dcdsl.formats.xlsx.values import escaped
from dcdsl.tables import limits
from dcdsl.tables.notes import optional_module

_LONGEST_CELL = 32_767
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def load_openpyxl() -> Any:
    return optional_module("openpyxl", "excel")


def require_storable(texts: Iterable[str]) -> None:
    for text in texts:
        if len(escaped(text)) > _LONGEST_CELL or _NOT_IN_XML.search(text):
            raise InputError(f"A workbook cannot hold the label {text[:60]!r}. Write a .json file.")


def workbook_bytes(rows: Sequence[Sequence[str | float]]) -> bytes:
    """Make a workbook in which every string is a text cell, never a formula."""
    openpyxl = load_openpyxl()
    if len(rows) > limits.MAX_SHEET_ROWS:
        raise InputError(
            f"A sheet holds at most {limits.MAX_SHEET_ROWS:,} rows. Write a .csv file."
        )
    require_storable(cell for row in rows for cell in row if isinstance(cell, str))
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            is_text = isinstance(value, str)
            cell = book.active.cell(line, column, escaped(str(value)) if is_text else value)
            if is_text:
                cell.data_type, cell.quotePrefix = "s", True
    book.save(file)
    return file.getvalue()
