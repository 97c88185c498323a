"""A table from a file."""

from __future__ import annotations

import os

from dcdsl.formats.gis_files import is_gis_file, read_gis
from dcdsl.formats.json_files.document import JSON_SUFFIXES
from dcdsl.formats.loading import load
from dcdsl.formats.storage import FilePath, name_of, suffix_of
from dcdsl.formats.tables.layers import layer_grid, layer_in
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints, Layout
from dcdsl.tables.table import Table as Table


def read_table(path: FilePath, layout: Layout, hints: Hints) -> Table:
    with limits.within_memory(name_of(path)):
        name = name_of(path)
        if grid := hints.layers.get(os.path.abspath(name)):
            return Table([grid], name, layout, hints)
        if is_gis_file(name):
            sites = read_gis(name, "sites", hints.encoding).points
            return Table([layer_grid(sites, name, hints)], name, layout, hints)
        content = load(path, hints.encoding)
        if isinstance(content, str) and suffix_of(name) in JSON_SUFFIXES:
            content = [layer_grid(layer_in(content, name).points, name, hints)]
        return Table(content, name, layout, hints)
