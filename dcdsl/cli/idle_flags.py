"""Flags for which FILE, once it is read, leaves nothing to do."""

from __future__ import annotations

from typing import Any

from dcdsl.cli.request import Request
from dcdsl.errors import InputError
from dcdsl.formats.loading import file_and_sheet
from dcdsl.formats.sites import is_layer_file
from dcdsl.formats.storage import suffix_of
from dcdsl.formats.stp.demands import RootlessGroups
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.tables.notes import note

_ALWAYS_UNICODE = (".xlsx", ".gpkg", ".fgb", ".sqlite", ".gdb")


def point_out_idle_flags(
    request: Request, found: Problem[Any] | Network[Any], *, has_answer: bool
) -> None:
    network = found.network if isinstance(found, Problem) else found
    has_groups = request.group or request.groups or isinstance(network.origin, RootlessGroups)
    if request.root is not None and request.quota is request.budget is None and not has_groups:
        raise InputError("--root needs --quota or --group or --groups or --budget.")
    has_tables = bool(request.tables())
    has_lists = request.connect or request.customers or request.group
    has_numbers = has_tables or has_answer or not isinstance(found, Problem)
    has_attributes = not isinstance(found, Problem) and (
        network.geometry is not None or suffix_of(request.file) == ".graphml"
    )
    named = () if has_attributes else request.roles()
    files = [request.file, *request.tables()]
    is_all_layers = not has_answer and all(map(is_layer_file, files))
    is_idle = {
        "--encoding": request.encoding is not None
        and not has_answer
        and all(suffix_of(file_and_sheet(file)[0]) in _ALWAYS_UNICODE for file in files),
        "--skip-unknown": request.skip_unknown and not (has_tables or has_lists),
        "--decimal": request.decimal is not None and not has_numbers,
        "--column node=...": "node" in named and not has_tables,
        "--column x=...": bool({"x", "y"} & request.roles())
        and (is_all_layers or not (has_attributes or has_tables)),
        "--column node_cost=...": "node_cost" in named and not request.node_costs,
    }
    for flag in filter(is_idle.__getitem__, is_idle):
        note(f"{flag} has no effect, since there is no table for it to apply to.")
