"""From a file and flags to a problem."""

from __future__ import annotations

import csv
import re
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from dcdsl.cli.layers import (
    is_file,
    looks_like_a_file,
    priced,
    what_was_read,
    with_layers,
    with_loads,
    with_node_costs,
    with_places,
)
from dcdsl.cli.one_tree import Budgeted, Rootless
from dcdsl.cli.request import Request
from dcdsl.cli.spec_file import run_spec_file
from dcdsl.errors import InputError
from dcdsl.formats import node_tables
from dcdsl.formats.gis_files import is_raster_file
from dcdsl.formats.loading import file_and_sheet
from dcdsl.formats.maps import is_layer_file, with_file_columns
from dcdsl.formats.reading import read_any
from dcdsl.formats.storage import suffix_of
from dcdsl.formats.stp import RootlessGroups
from dcdsl.maps.layers import Layer
from dcdsl.maps.networks import counted_sites, gap_words
from dcdsl.maps.tables import Map
from dcdsl.model.messages import counted
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import Weight, charge, connect, each, root, size, weight
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints
from dcdsl.tables.labels import Spellings, UnknownNodes
from dcdsl.tables.networks import with_nodes
from dcdsl.tables.notes import note
from dcdsl.tables.numbers import Mark

ANSWER_ROLES = {"edge_id", "chosen", "unserved"}

_MARKS: dict[str | None, Mark] = {"point": ".", "comma": ","}
_EDGE_ROLES = {"from", "to", "cost", "existing"}
_ON_A_MAP = "A map's nodes are named by its points or by --points, or are given as '@x y'."
_PLACE = re.compile(r"@\s*(-?[0-9]+\.?[0-9]*)\s+(-?[0-9]+\.?[0-9]*)")
_ALWAYS_UNICODE = (".xlsx", ".gpkg", ".fgb", ".sqlite", ".gdb")


def hints_of(request: Request) -> Hints:
    hints = Hints(
        {},
        _MARKS.get(request.decimal),
        request.encoding,
        request.default_cost,
        request.confidence,
        request.sum,
        request.skip_unknown,
    )
    return with_file_columns(hints, request.columns(), request.inputs())


def assemble(
    request: Request, *, has_answer: bool, tell: Callable[[str], object]
) -> Problem[Any] | Rootless | Budgeted:
    """`tell` is given the account of a map's layers, line by line."""
    request.require_coherent()
    hints = hints_of(request)
    if not has_answer and (idle := hints.columns.keys() & ANSWER_ROLES):
        raise InputError(f"--column {min(idle)}=... is for the table of an answer.")
    stated = _run(request, hints) if suffix_of(request.file) == ".py" else None
    with limits.within_memory(request.file):
        own = {r: n for r, n in hints.columns.items() if r != "node_cost" or not request.node_costs}
        found = stated or read_any(request.file, replace(hints, columns=own), request.edges)
        flags = _Flags(request, hints, found.network if isinstance(found, Problem) else found)
    for line in what_was_read(flags.network, request, hints) if stated is None else ():
        tell(line)
    found = flags.network if isinstance(found, Layer) else found
    unused = hints.columns.keys() & ({"existing"} if has_answer else _EDGE_ROLES)
    if unused and isinstance(found, Problem):
        raise InputError(f"--column {min(unused)}=...: {request.file} has no such column.")
    _point_out_idle_flags(request, found, has_answer=has_answer)
    with flags.unknown_nodes_listed():
        if request.budget is not None:
            if isinstance(found, Problem) or flags.has_rootless_groups:
                raise InputError(f"--budget stands alone, and {request.file} has its own demands.")
            return flags.budgeted(request.budget)
        added = flags.priced_rules()
    if request.root is None and (request.quota is not None or flags.has_rootless_groups):
        return flags.rootless(is_alone=not added and not isinstance(found, Problem))
    if isinstance(found, Problem):
        return Problem(flags.network, all_of([found.spec, *added]) if added else found.spec)
    if not added:
        raise InputError(
            f"{request.file} gives a network but no demands. Add some, such as --connect A,B,C "
            "or --charges TABLE; `dcdsl solve --help` lists them all."
        )
    return Problem(flags.network, all_of(added))


def _run(request: Request, hints: Hints) -> Problem[Any]:
    hints.require_own_costs(request.file)
    if request.edges:
        raise InputError(f"--edges adds to a list of edges, which {request.file} is not.")
    return run_spec_file(request.file, request.encoding)


class _Flags:
    """The network as the flags leave it, and the rules that they add."""

    def __init__(self, request: Request, hints: Hints, base: Network[Any] | Layer) -> None:
        self._request, self._hints = request, hints
        if isinstance(base, Layer):
            self.network, self._hints = with_layers(base, request, hints)
        else:
            self.network = base
        if request.isolated:
            known = Spellings(self.network.nodes)
            texts = [text for given in request.isolated for text in _split(given, "--isolated")]
            added = [text for text in texts if text not in known]
            self.network = with_nodes(self.network, [*self.network.nodes, *added], {})
        if request.coordinates is not None:
            self.network = with_places(self.network, request.coordinates, hints)
        if not isinstance(base, Layer):
            self.network, self._hints = with_layers(self.network, request, hints)
        self.network = with_loads(self.network, request, self._hints)
        if request.node_costs:
            costs = self._amounts(request.node_costs, "node_cost")
            self.network = with_node_costs(self.network, costs)
        geometry = self.network.geometry
        if geometry and not geometry.gap_words and not self.network.removed_ids:
            self.network = replace(self.network, geometry=replace(geometry, gap_words=gap_words))

    def priced_rules(self) -> list[Spec[Any]]:
        rules = list(self._rules())
        return priced(rules, self._request, *self._context) if self._has_prices else rules

    @property
    def _has_prices(self) -> bool:
        return bool(self._request.prices) or "price" in self._request.roles()

    def budgeted(self, budget: float) -> Budgeted:
        given = self._request.root
        weights = self._weighed or dict.fromkeys(self.network.nodes, 1)
        top = None if given is None else self._node(given, "--root")
        return Budgeted(self.network, weights, budget, top)

    @contextmanager
    def unknown_nodes_listed(self) -> Iterator[None]:
        """Where one flag names a node that the network lacks, report on the other flags too."""
        try:
            yield
        except UnknownNodes as first:
            request, faults = self._request, [str(first)]
            readers: list[Callable[[], object]] = [
                *(partial(self._nodes, [given], "--connect") for given in request.connect),
                *(
                    partial(node_tables.read_terminals, p, *self._context)
                    for p in request.terminals
                ),
                *(partial(self._amounts, [path], "charge") for path in request.charges),
                *(partial(self._sites, [given], "--customers") for given in request.customers),
                *(partial(self._sites, [given], "--sources") for given in request.sources),
                *(partial(self._nodes, [given], "--group") for given in request.group),
                *(partial(self._amounts, [path], "weight") for path in request.weights),
                *([partial(self._node, request.root, "--root")] if request.root else []),
            ]
            for read in readers:
                with warnings.catch_warnings(action="ignore"), suppress(InputError):
                    try:
                        read()
                    except UnknownNodes as further:
                        faults.append(str(further))
            raise InputError("\n".join(dict.fromkeys(faults))) from None

    def _rules(self) -> Iterator[Spec[Any]]:
        request = self._request
        for given in request.connect:
            if len(set(nodes := self._nodes([given], "--connect"))) == 1:
                note(f"--connect {given} names one node. To join several, list them: A,B,C.")
            yield connect(nodes)
        if request.terminals:
            yield from map(connect, node_tables.read_terminals(request.terminals, *self._context))
        if request.charges:
            if self._has_prices:  # a node that is let off its demand keeps its supply
                supplies, demands = node_tables.read_charges(request.charges, *self._context)
                charges = charge(supplies, demands=demands)
            else:
                charges = charge(self._amounts(request.charges, "charge"))
            yield charges.balanced() if request.balanced else charges >= 0
        if request.customers:
            customers = self._sites(request.customers, "--customers")
            yield each(customers).reaches_any(self._sites(request.sources, "--sources"))
        yield from self._districts()
        if request.quotas is not None:
            for node, quota in node_tables.read_quotas(request.quotas, *self._context).items():
                yield self._quota(node, quota)
        top = [] if request.root is None else [self._node(request.root, "--root")]
        if top and request.quota is not None:
            yield self._quota(top[0], request.quota)
        elif top and not self.has_rootless_groups:
            raise InputError(f"--root has no effect, since {request.groups} names the roots.")
        for roots, members, need in self._groups:
            for node in roots or top:
                yield root(node).reaches(members, at_least=need)

    def _districts(self) -> Iterator[Spec[Any]]:
        request, sites = self._request, counted_sites(self.network)
        weights = None if request.min_weight is None else self._weights
        if sites and (request.spurs is not None or is_raster_file(request.file)):
            # Cells and the corners of spurs are only places that a line may use.
            rules = [
                (weight(dict.fromkeys(sites, 1)), request.min_size),
                (weights, request.min_weight),
            ]
            for counted_by, least in rules:
                if counted_by is not None and least is not None:
                    yield from (root(site).collects(counted_by, at_least=least) for site in sites)
            return
        if request.min_size is not None:
            if sites:
                note("--min-size counts the junctions of the lines too. --min-weight does not.")
            yield size() >= request.min_size
        if weights is not None and request.min_weight is not None:
            if sites:
                note("--min-weight puts every junction of the lines into a part, needed or not.")
            yield weights >= request.min_weight

    @property
    def has_rootless_groups(self) -> bool:
        return any(not roots for roots, _, _ in self._groups)

    def rootless(self, *, is_alone: bool) -> Rootless:
        quota, groups = self._request.quota, [members for _, members, _ in self._groups]
        is_plain = all(need == 1 for _, _, need in self._groups) and (quota is None or not groups)
        if not (is_alone and is_plain and self.network.nodes):
            raise InputError(
                "Name a root with --root. Only a lone --quota, or lone groups that each want one "
                "node, can do without."
            )
        if quota is not None:
            heaviest = max(
                self._weighed, key=self._weighed.__getitem__, default=self.network.nodes[0]
            )
            return Rootless(self.network, lambda top: self._quota(top, quota), heaviest)
        uses = Counter(node for group in groups for node in dict.fromkeys(group))
        [(commonest, _)] = uses.most_common(1)
        return Rootless(self.network, lambda top: all_of(map(root(top).reaches, groups)), commonest)

    def _quota(self, top: Hashable, quota: float) -> Spec[Any]:
        if self._weights is None:
            return root(top).spans(at_least=quota)
        return root(top).collects(self._weights, at_least=quota)

    @cached_property
    def _groups(self) -> list[node_tables.Group]:
        path = self._request.groups
        typed = [
            node_tables.Group([], self._nodes([given], "--group"), 1)
            for given in self._request.group
        ]
        if isinstance(stated := self.network.origin, RootlessGroups):
            typed += [node_tables.Group([], list(group), 1) for group in stated.groups]
        return typed if path is None else typed + node_tables.read_groups(path, *self._context)

    @cached_property
    def _weighed(self) -> dict[Hashable, float]:
        """With no --weights, a map counts its sites and not the junctions of its streets."""
        if paths := self._request.weights:
            return self._amounts(paths, "weight")
        if (sites := counted_sites(self.network)) is None:
            return {}
        what = f"each of the {counted(len(sites), 'site')} counts 1, and no junction of the lines"
        note(f"With no --weights, {what if sites else 'each junction of the lines counts 1'}.")
        return dict.fromkeys(sites, 1)

    @cached_property
    def _weights(self) -> Weight[Any] | None:
        return weight(self._weighed) if self._weighed else None

    @cached_property
    def _spellings(self) -> Spellings:
        is_map = isinstance(self.network.origin, Map)
        return Spellings(self.network.nodes, _ON_A_MAP if is_map else "")

    @property
    def _context(self) -> tuple[Hints, Spellings]:
        return self._hints, self._spellings

    def _amounts(
        self, paths: Sequence[str], quantity: node_tables.Quantity
    ) -> dict[Hashable, float]:
        return node_tables.read_amounts(paths, quantity, *self._context, is_all=True)

    def _sites(self, lists: Iterable[str], flag: str) -> list[Hashable]:
        nodes = []
        for given in lists:
            if is_file(given) or (looks_like_a_file(given) and given not in self._spellings):
                nodes += node_tables.read_nodes(given, *self._context)
            else:
                nodes += self._nodes([given], flag)
        return nodes

    def _nodes(self, lists: Iterable[str], flag: str) -> list[Hashable]:
        texts = [text for given in lists for text in _split(given, flag)]
        places = {text: self._node(text, flag) for text in texts if _PLACE.match(f"{text} 0")}
        names = [text for text in texts if text not in places]
        spellings, skip = self._spellings, self._request.skip_unknown
        known = spellings.known(names, flag, spellings.advice, skip_unknown=skip)
        skipped = set(names) - set(known)
        return [places[t] if t in places else spellings[t] for t in texts if t not in skipped]

    def _node(self, text: str, flag: str) -> Hashable:
        if text not in self._spellings and (place := _PLACE.fullmatch(text.strip())):
            return self._nearest(float(place[1]), float(place[2]), f"{flag} {text}")
        if text not in self._spellings and _PLACE.fullmatch(f"{text} 0"):
            raise InputError(f"{flag}: write a place as '@x y', with a space and no comma.")
        return self._spellings.find(text, flag)

    def _nearest(self, x: float, y: float, given: str) -> Hashable:
        network = self.network
        if network.geometry is None:
            raise InputError(f"{given}: the network has no places. Give them with --coordinates.")
        with warnings.catch_warnings(record=True, action="always") as doubts:
            nearest: Hashable = network.nearest_node(x, y)
        for doubt in doubts:
            note(f"{given} lies {str(doubt.message).partition(' lies ')[2]}")
        return nearest


def _split(given: str, flag: str) -> list[str]:
    """Read a list as one line of CSV, so that quotation marks protect a label with a comma."""
    try:
        rows = csv.reader(given.splitlines(keepends=True), skipinitialspace=True)
        texts = [cell.strip() for row in rows for cell in row if cell.strip()]
    except csv.Error as error:
        raise InputError(f"{flag}: cannot read this list ({error}).") from None
    if not texts:
        raise InputError(f"{flag} takes nodes with commas between them, as in {flag} A,B,C.")
    return texts


def _point_out_idle_flags(
    request: Request, found: Problem[Any] | Network[Any], *, has_answer: bool
) -> None:
    network = found.network if isinstance(found, Problem) else found
    has_groups = request.group or request.groups or isinstance(network.origin, RootlessGroups)
    if request.root is not None and request.quota is request.budget is None and not has_groups:
        raise InputError("--root needs --quota or --group or --groups or --budget.")
    has_tables = bool(request.tables())
    has_lists = request.connect or request.customers or request.group
    has_numbers = has_tables or has_answer or request.sizes or not isinstance(found, Problem)
    has_attributes = not isinstance(found, Problem) and (
        network.geometry is not None or suffix_of(request.file) == ".graphml"
    )
    named = () if has_attributes else request.roles()
    files = [request.file, *request.tables()]
    is_all_layers = not has_answer and all(map(is_layer_file, files))
    is_idle = {
        "--encoding": request.encoding is not None
        and not has_answer
        and all(suffix_of(file_and_sheet(file)[0]) in _ALWAYS_UNICODE for file in request.inputs()),
        "--skip-unknown": request.skip_unknown and not (has_tables or has_lists),
        "--decimal": request.decimal is not None and not has_numbers,
        "--column node=...": "node" in named and not has_tables,
        "--column x=...": bool({"x", "y"} & request.roles())
        and (is_all_layers or not (has_attributes or has_tables)),
        "--column node_cost=...": "node_cost" in named and not request.node_costs,
    }
    for flag in filter(is_idle.__getitem__, is_idle):
        note(f"{flag} has no effect, since there is no table for it to apply to.")
