"""From a path to text, or to the sheets of a workbook."""

from __future__ import annotations

import os
import re

from dcdsl.formats.gis_files import file_and_layer
from dcdsl.formats.graphml import looks_like_graphml
from dcdsl.formats.other_kinds import require_known_kind
from dcdsl.formats.storage import FilePath, name_of, read_bytes, suffix_of
from dcdsl.formats.stp import STP_SUFFIXES
from dcdsl.formats.xlsx.reading import sheet_grids
from dcdsl.tables.grid import Grid
from dcdsl.tables.text import decoded

_XML_ENCODING = re.compile(rb"<\?xml[^>]{0,100}encoding=.([-\w]{1,30})")


def file_and_sheet(path: FilePath) -> tuple[str, str | None]:
    """Split "plan.xlsx#Lines", or "town.gpkg#roads"."""
    name = name_of(path)
    at = name.lower().rfind(".xlsx#")
    if at < 0 or os.path.exists(name):
        return file_and_layer(name)
    return name[: at + len(".xlsx")], name[at + len(".xlsx#") :]


def load(path: FilePath, encoding: str | None) -> str | list[Grid]:
    name, sheet = file_and_sheet(path)
    data = read_bytes(name)
    if not looks_like_graphml(data[:4096].decode("latin-1").removeprefix("\xef\xbb\xbf")):
        require_known_kind(data, name)
    elif declared := _XML_ENCODING.match(data):
        encoding = encoding or declared[1].decode()
    if data.startswith(b"PK\x03\x04"):
        return sheet_grids(data, name, sheet)
    # Only the comments of an STP file hold text, so no code page is a reason to refuse it.
    is_stp = suffix_of(name) in STP_SUFFIXES
    return decoded(data, name, encoding or ("latin-1" if is_stp else None))
