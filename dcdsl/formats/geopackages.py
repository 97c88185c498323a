"""GeoPackages as the SQLite databases that they are: with others' layers, and open elsewhere."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from dcdsl.errors import InputError
from dcdsl.formats.storage import opening_of, read_bytes, write_whole, writing_reported

SQLITE = b"SQLite format 3\0"

_LOGS = ("-wal", "-shm", "-journal")
_SECONDS_TO_WAIT = 3


def own_log(file: str) -> str:
    """Give the ending of the side file that may hold a part of this database.

    SQLite would also replay the write-ahead log of a file that once had the same name.
    """
    return "-wal" if opening_of(file)[18:20] == b"\2\2" else "-journal"


def settle(copy: Path) -> None:
    """Take a private copy's logs into it."""
    with closing(sqlite3.connect(copy)) as database:
        database.execute("pragma journal_mode = delete")


def require_free(name: str, layers: Collection[str]) -> None:
    """Raise now what `edited` would raise later."""
    if opening_of(name).startswith(SQLITE) and not name.lower().endswith(".gz"):
        with writing_reported(name, sqlite3.Error), _opened(name) as database:
            _require_free(database, layers, name)


def is_plain_table(file: str, table: str) -> bool:
    query = "select lower(table_name) from gpkg_contents where data_type = 'attributes'"
    with suppress(sqlite3.Error), _glanced_at(file) as database:
        return (table.lower(),) in database.execute(query)
    return False


def has_other_maps(file: str) -> bool:
    with suppress(sqlite3.Error), _glanced_at(file) as database:
        layers = database.execute("select table_name from gpkg_geometry_columns").fetchall()
        return not all(_is_own(database, layer) for (layer,) in layers)
    return False


@contextmanager
def edited(name: str, draft: Path, layers: Collection[str], old: Collection[str]) -> Iterator[None]:
    """Fill the draft with all of a GeoPackage but our `old` layers, and store it afterwards.

    A transaction stores it, since a program that has the file open would spoil a replaced one.
    """
    is_database = opening_of(name).startswith(SQLITE)
    if not is_database or name.lower().endswith(".gz"):
        if is_database:
            draft.write_bytes(read_bytes(name))
            _drop_own(draft, layers, old, name)
        yield
        logs = dict.fromkeys(os.path.realpath(name) + log for log in _LOGS)
        return write_whole(name, draft.read_bytes(), logs)

    def give_up(status: int, *_: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise OSError("another program has locked it. Save your edits there, and try again")

    with _opened(name) as live:
        version = live.execute("pragma data_version").fetchone()
        with closing(sqlite3.connect(draft)) as copy:
            live.backup(copy, progress=give_up)
        kept = _drop_own(draft, layers, old, name)
        yield
        with closing(sqlite3.connect(draft)) as copy:
            if not kept <= _tables(copy):  # pyogrio starts afresh where it cannot open a file
                raise OSError("GDAL cannot add to it. Choose another name")
            if live.execute("pragma data_version").fetchone() != version:
                raise OSError("another program has just changed it. Try again")
            copy.backup(live, progress=give_up)


def _glanced_at(file: str) -> closing[sqlite3.Connection]:
    """Open a database with no locks and no logs, which leaves no trace."""
    address = f"{Path(file).resolve().as_uri()}?mode=ro&immutable=1"
    return closing(sqlite3.connect(address, uri=True))


def _opened(name: str) -> closing[sqlite3.Connection]:
    if own_log(file := os.path.realpath(name)) != "-wal":
        Path(file + "-wal").unlink(missing_ok=True)
    return closing(sqlite3.connect(file, timeout=_SECONDS_TO_WAIT))


def _require_free(database: sqlite3.Connection, layers: Collection[str], name: str) -> None:
    if "gpkg_contents" not in (tables := _tables(database)):
        raise InputError(f"Cannot write {name}: it is a database, and no GeoPackage.")
    for taken in (layer for layer in layers if layer in tables and not _is_own(database, layer)):
        raise InputError(
            f"Cannot write {name}: it has a layer {taken!r} that dcdsl did not write. "
            "Rename that layer, or choose another file."
        )


def _drop_own(draft: Path, layers: Collection[str], old: Collection[str], name: str) -> set[str]:
    """Remove layers with their indexes and entries, and return the tables that are left."""
    with closing(sqlite3.connect(draft)) as database, database:
        _require_free(database, layers, name)
        database.execute("pragma secure_delete = on")
        registers = [t for t in _tables(database) if t.startswith("gpkg_") and t.isidentifier()]
        for layer in [layer for layer in {*layers, *old} if _is_own(database, layer)]:
            indexes = (f"rtree_{layer}_{c}" for c in _columns(database, layer) if c.isidentifier())
            for table in (layer, *indexes):
                database.execute(f'drop table if exists "{table}"')
            for register in (r for r in registers if "table_name" in _columns(database, r)):
                database.execute(f"delete from {register} where lower(table_name) = ?", [layer])
        return _tables(database)


def _is_own(database: sqlite3.Connection, layer: str) -> bool:
    return any(column.startswith("dcdsl_") for column in _columns(database, layer))


def _tables(database: sqlite3.Connection) -> set[str]:
    query = "select lower(name) from sqlite_master where type in ('table', 'view')"
    return {table for (table,) in database.execute(query)}


def _columns(database: sqlite3.Connection, table: str) -> list[str]:
    return [name for (name,) in database.execute("select name from pragma_table_info(?)", [table])]
