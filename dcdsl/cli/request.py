"""The flags of a command, as they were typed."""

from __future__ import annotations

from typing import Literal, NamedTuple

from dcdsl.errors import InputError

_NEEDS = {
    "balanced": ("charges",),
    "customers": ("sources",),
    "sources": ("customers",),
    "min_weight": ("weights",),
    "spurs": ("service_lines",),
    "weights": ("quota", "quotas", "budget", "min_weight"),
    "sum": ("charges", "weights", "node_costs", "quotas", "prices"),
}
"""A flag would have no effect without one of these."""
_DEMANDS = (
    *("connect", "terminals", "charges", "customers", "quota", "quotas", "group", "groups"),
    *("min_size", "min_weight", "prices"),
)
_ROLES = {
    "terminals": ("node", "group"),
    "charges": ("node", "charge", "supply", "demand"),
    "quotas": ("root", "quota"),
    "groups": ("node", "group", "root", "at_least"),
    "weights": ("node", "weight"),
    "node_costs": ("node", "node_cost"),
    "coordinates": ("node", "x", "y"),
    "points": ("node", "x", "y"),
    "prices": ("node", "price"),
    "customers": ("node", "demand"),
    "sources": ("node",),
}


class Request(NamedTuple):
    """What states the problem."""

    file: str
    connect: tuple[str, ...]
    terminals: tuple[str, ...]
    charges: tuple[str, ...]
    balanced: bool
    customers: tuple[str, ...]
    sources: tuple[str, ...]
    root: str | None
    quota: float | None
    budget: float | None
    quotas: str | None
    group: tuple[str, ...]
    groups: str | None
    min_size: float | None
    min_weight: float | None
    weights: tuple[str, ...]
    node_costs: tuple[str, ...]
    coordinates: str | None
    isolated: tuple[str, ...]
    sum: bool
    skip_unknown: bool
    edges: tuple[str, ...]
    default_cost: float | None
    confidence: Literal["complement", "log"] | None
    column: tuple[str, ...]
    decimal: str | None
    encoding: str | None
    prices: tuple[str, ...]
    sizes: str | None
    points: tuple[str, ...]
    """This flag and all that follow are for maps alone."""
    service_lines: float | None
    snap: float | None
    join: float | None
    join_crossings: bool
    spurs: float | None
    obstacles: tuple[str, ...]
    cost_per_length: float | None
    heights: bool
    by_place: bool
    crs: str | None
    planar: bool

    def tables(self) -> list[str]:
        given = (getattr(self, flag) for flag in (*_ROLES, "edges", "obstacles") if self._has(flag))
        named = (path for paths in given for path in ([paths] if isinstance(paths, str) else paths))
        lists = (*self.customers, *self.sources, *self.prices)
        return [path for path in named if path not in lists or "." in path]

    def inputs(self) -> list[str]:
        """List the files of the problem, and that of the sizes."""
        return [self.file, *self.tables(), *filter(None, [self.sizes])]

    def map_flag(self) -> str | None:
        """Name one of the flags that only a map can take."""
        flags = self._fields[self._fields.index("points") :]
        return next(map(_typed, filter(self._has, flags)), None)

    def columns(self) -> dict[str, str]:
        """Give the names by role, or by "file:role"."""
        names: dict[str, str] = {}
        for given in self.column:
            key, _, name = given.partition("=")
            file, colon, role = key.strip().rpartition(":")
            key = file + colon + role.strip().lower().replace("-", "_")
            if not name.strip():
                raise InputError(f"--column takes ROLE=NAME, as in cost=Price, not {given!r}.")
            if names.setdefault(key, name) != name:
                raise InputError(f"--column names the {key!r} column twice.")
        return names

    def roles(self) -> set[str]:
        """Those for which a column is named, in any file."""
        return {key.rpartition(":")[2] for key in self.columns()}

    def require_coherent(self) -> None:
        for flag, partners in _NEEDS.items():
            if self._has(flag) and not any(map(self._has, partners)):
                raise InputError(f"{_typed(flag)} needs {' or '.join(map(_typed, partners))}.")
        if self.budget is not None and (other := next(filter(self._has, _DEMANDS), None)):
            raise InputError(
                f"--budget stands alone, and cannot be joined with {_typed(other)}. Give what is "
                "worth reaching as --weights or --points, and the source as --root."
            )
        # These are also properties of a map's points.
        for role in sorted(self.roles() - {"node", "node_cost", "price", "x", "y"}):
            owners = [flag for flag, roles in _ROLES.items() if role in roles]
            if owners and not any(map(self._has, owners)):
                raise InputError(f"--column {role}=... needs {' or '.join(map(_typed, owners))}.")

    def _has(self, flag: str) -> bool:
        value = getattr(self, flag)
        return value is not None and value is not False and value != ()


class Settings(NamedTuple):
    """How to solve, and what to do with the answer."""

    method: str
    effort: int | None
    seed: int
    time_limit: float | None
    gap: float | None
    start: str | None
    output: tuple[str, ...]
    parts: tuple[str, ...]
    plot: tuple[str, ...]
    explain: bool
    progress: bool | None

    @property
    def files(self) -> tuple[str, ...]:
        return *self.output, *self.parts, *self.plot


def _typed(flag: str) -> str:
    return "--" + flag.replace("_", "-")
