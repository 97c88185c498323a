"""What the columns of a table can mean, and the names that people give them."""

from __future__ import annotations

import glob
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import PurePath
from typing import Literal, NamedTuple, TypeAlias, get_args

from dcdsl.errors import InputError
from dcdsl.model.inputs import checked_cost
from dcdsl.tables.grid import Grid
from dcdsl.tables.numbers import Mark

Conversion: TypeAlias = Literal["complement", "log"]

_NODE = "node nodes bus junction vertex terminal site"
_COST = "cost costs price"
USUAL_NAMES = {
    "from": "from source u src start tail origin node1 bus1 fromnode frombus fromid startnode "
    "sourcenode sourceid startpoint startid fnode fbus nodefrom nodea",
    "to": "to target v dst dest end head destination node2 bus2 tonode tobus toid endnode "
    "targetnode targetid endpoint endid tnode tbus nodeto nodeb",
    "cost": f"{_COST} weight length distance dist len w edgecost | totalcost shapelength",
    "confidence": "confidence probability combinedscore miscore | score | weight w",
    "existing": "existing",
    "edge_id": "edgeid",
    "chosen": "chosen selected used | x",
    "unserved": "unserved",
    "node": f"{_NODE} nodeid nodename busid busname siteid sitename junctionid label | id | name",
    "charge": "charge charges netcharge net balance injection netsupply b | value amount",
    "supply": "supply generation production maxsupply totalsupply | capacity",
    "demand": "demand load consumption | peakdemand peakload totaldemand basedemand",
    "weight": "weight weights population prize profit w | pop | value amount",
    "node_cost": f"nodecost | {_COST} | value amount",
    "price": "price prices prize prizes penalty | value worth revenue profit | weight score amount",
    "x": "x lon lng long longitude easting xdeg xcoord pointx",
    "y": "y lat latitude northing ydeg ycoord pointy",
    "group": "group set net",
    "root": f"root | {_NODE}",
    "quota": "quota atleast k",
    "at_least": "atleast k",
    "size": "size dn diameter | name type",
    "capacity": "capacity maxflow | flow",
    "unit_cost": f"unitcost costperlength costperm costpermetre costpermeter | {_COST}",
}
"""By role. The names after a | count only where none before it is found."""

ANSWER_COLUMNS = ("edge_id", "from", "to", "cost")
"""The first columns of every answer that dcdsl writes as a table."""
IDENTIFIERS = ("", "id", "edgeid", "index", "key", "name")
"""Numbers under such a title are no costs."""
NUMBER_ROLES = frozenset(USUAL_NAMES).difference(
    ("from", "to", "existing", "chosen", "unserved", "node", "group", "root", "size")
)

_TIERS = {role: [t.split() for t in names.split("|")] for role, names in USUAL_NAMES.items()}
_NUMBERED_FROM_0 = [(f"{word}0", f"{word}1") for word in ("bus", "node")]
"""In these pairs, as in PyPSA, the end that is numbered 1 is the second."""
_OTHER_ENDS = [
    *(
        (word + one, word + other)
        for word in ("protein", "gene", "interactor", "vertex", "id", "junction")
        for one, other in ("12", "ab")
    ),
    *((f"from{word}", f"to{word}") for word in ("nodeid", "junction")),
    ("busa", "busb"),
]
_PLAINEST_ENDS = [
    *(("from", "to"), ("source", "target"), ("u", "v"), ("from_node", "to_node")),
    *(("from_bus", "to_bus"), ("bus0", "bus1"), ("node1", "node2"), ("protein1", "protein2")),
]
"""These are taken for ends even among the attributes of a line, where `start` may be a date."""
_BRACKETS = re.compile(r"[(\[][^(\[]*[)\]]")
_UNIT = re.compile(r"[\W_]+(in[\W_]+)?(k?m|mi|ft|meters|metres|[kmg]wh?|eur|usd|gbp|chf)\W*$")


class Layout(NamedTuple):
    """The columns of one kind of table. Without a header, they stand in this order."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    instead: tuple[str, ...] = ()
    """Any of these makes up for the last required column."""
    unnamed: tuple[str, ...] = ()
    """The optional columns that may also come without a header."""
    lenient: tuple[str, ...] = ("node", "x", "y")
    """Roles that fall back on the usual names, since one hint serves several tables."""
    doubts_header: bool = False
    """With no column of numbers, a row such as "u,v" is data if its labels come up again."""


@dataclass(frozen=True)
class Hints:
    """What a user says about tables that do not speak for themselves."""

    columns: Mapping[str, str | int] = field(default_factory=dict)
    decimal: Mark | None = None
    encoding: str | None = None
    default_cost: float | None = None
    """Of an edge for which its file gives none."""
    confidence: Conversion | None = None
    add_up: bool = False
    """Several rows for one node are parts of its amount."""
    skip_unknown: bool = False
    """Rows about nodes that the network lacks are left out."""
    layers: Mapping[str, Grid] = field(default_factory=dict)
    """By absolute path, the layers of a map that are read already, with their nodes' labels."""
    file_columns: Mapping[str, Mapping[str, str | int]] = field(default_factory=dict)
    """The columns that are named for one file alone, by its path or the last parts of that."""

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise InputError("columns takes a mapping, such as {'cost': 'Price'}.")
        for role in chain(self.columns, *self.file_columns.values()):
            if role not in USUAL_NAMES:
                roles = ", ".join(USUAL_NAMES)
                raise InputError(f"No column has the role {role!r}. The roles are {roles}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")
        if self.default_cost is not None:
            object.__setattr__(self, "default_cost", checked_cost(self.default_cost, "The default"))
        if self.confidence not in (None, *get_args(Conversion)):
            raise InputError(f"confidence is 'complement' or 'log', not {self.confidence!r}.")
        if "confidence" in self.columns and not self.confidence:
            raise InputError("A column of confidences needs --confidence complement or log.")

    def for_file(self, name: str) -> Hints:
        """Add the columns of this file, sheet or layer to those that hold for all."""
        columns, paths = dict(self.columns), (name, name.rsplit("#", 1)[0])
        for given, own in self.file_columns.items():
            if any(PurePath(path).match(glob.escape(given)) for path in paths):
                columns.update(own)
        return replace(self, columns=columns) if self.file_columns else self

    def require_own_costs(self, name: str) -> None:
        """Refuse the options for lists of edges, where the file is of another kind."""
        if self.confidence or self.default_cost is not None:
            flag = "--confidence" if self.confidence else "--default-cost"
            raise InputError(f"{flag} is for a list of edges, which {name} is not.")

    def names(self, role: str, title: str) -> bool:
        return role in self.columns and _folded(str(self.columns[role])) == _folded(title)

    def position(self, role: str) -> int | None:
        """Return the place, from 0, of a column that was given by its number, from 1."""
        given = str(self.columns.get(role, ""))
        return int(given) - 1 if re.fullmatch(r"[1-9][0-9]{0,4}", given) else None


def named_columns(cells: list[str], layout: Layout, hints: Hints) -> dict[str, list[int]]:
    """Read a row as a header. Give each role that it names with all the columns that fit."""
    exact = [_folded(cell) for cell in cells]
    keys = _with_ends_named(list(map(_key, exact)))
    if tuple(exact[:4]) == ANSWER_COLUMNS:  # a length further on is no rival of the cost
        keys[4:] = ["" if key in ("length", "distance") else key for key in keys[4:]]
    roles = (*layout.required, *layout.optional, *layout.instead)
    found: dict[str, list[int]] = {}
    for role in (role for role in roles if role in hints.columns):
        name, position = _folded(str(hints.columns[role])), hints.position(role)
        found[role] = [at for at, text in enumerate(exact) if text == name]
        if not found[role] and position is not None and position < len(cells):
            found[role] = [position]
    taken = {at for columns in found.values() for at in columns}
    # Supply and demand say more than a column that is merely called "value".
    prefers_others = any(role in hints.columns for role in layout.instead) or (
        set(keys).isdisjoint(_TIERS[layout.required[-1]][0])
        and any(key in _TIERS[role][0] for role in layout.instead for key in keys)
    )
    for role in roles:
        if found.get(role) or (role in hints.columns and role not in layout.lenient):
            continue
        if role == layout.required[-1] and prefers_others:
            continue
        if role in layout.instead and found.get(layout.required[-1]):
            continue
        tiers = ([at for at, key in enumerate(keys) if key in tier] for tier in _TIERS[role])
        free = ([at for at in columns if at not in taken] for columns in tiers)
        found[role] = next(filter(None, free), [])
        taken.update(found[role])
    return {role: columns for role, columns in found.items() if columns}


def missing_roles(found: Mapping[str, object], layout: Layout) -> list[str]:
    is_made_up_for = any(role in found for role in layout.instead)
    required = layout.required[:-1] if is_made_up_for else layout.required
    return [role for role in required if role not in found]


def key_of(title: str) -> str:
    """Reduce a title to what is compared with the usual names."""
    return _key(_folded(title))


def is_usual_name(title: str, role: str | None = None) -> bool:
    roles = USUAL_NAMES if role is None else [role]
    return any(key_of(title) in tier for each in roles for tier in _TIERS[each])


def spelled_as(wanted: str, names: Iterable[Hashable]) -> Hashable | None:
    """Return the name that is `wanted` in any letter case."""
    found = [name for name in names if isinstance(name, str) and name.strip().lower() == wanted]
    return wanted if wanted in found else next(iter(found), None)


def end_names(names: Sequence[Hashable]) -> tuple[Hashable, Hashable] | None:
    """Return the first of the plainest pairs of names for an edge's ends."""
    pairs = ((spelled_as(u, names), spelled_as(v, names)) for u, v in _PLAINEST_ENDS)
    return next((pair for pair in pairs if None not in pair), None)


def columns_for(role: str, names: Sequence[Hashable], hints: Hints) -> list[Hashable]:
    """List the name that the user gave for a role, or else the most usual ones."""
    if role in hints.columns and (given := hints.columns[role]) in names:
        return [given]
    found = named_columns(list(map(str, names)), Layout((role,), lenient=()), hints)
    return [names[at] for at in found.get(role, ())]


def column_for(role: str, names: Sequence[Hashable], hints: Hints) -> Hashable | None:
    return next(iter(columns_for(role, names, hints)), None)


def _with_ends_named(keys: list[str]) -> list[str]:
    """Call the columns "from" and "to" whose names mean that only as a pair."""
    for one, other in _NUMBERED_FROM_0:
        if one in keys and other in keys:
            names = {one: "from", other: "to", f"{one[:-1]}2": ""}
            return [names.get(key, key) for key in keys]
    if set(keys).isdisjoint(_TIERS["to"][0]):
        for one, other in _OTHER_ENDS:
            if one in keys and other in keys:
                return [{one: "from", other: "to"}.get(key, key) for key in keys]
    return keys


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", _BRACKETS.sub("", name)))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name[:200]).casefold().split())
