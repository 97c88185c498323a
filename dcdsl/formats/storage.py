"""Bytes from and to the disk: bounded on the way in, whole or not at all on the way out."""

from __future__ import annotations

import gzip
import io
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from dcdsl.errors import InputError
from dcdsl.tables import limits

FilePath: TypeAlias = str | os.PathLike[str]

_BLOCK = 1 << 20
_OPENING = 1 << 14
_KEPT_UNMEASURED = 64 * _BLOCK


def name_of(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    return os.fsdecode(path)


def suffix_of(path: FilePath) -> str:
    """Return the ending that tells the format: ".stp" for "B01.STP.gz"."""
    return Path(name_of(path).lower().removesuffix(".gz")).suffix


def read_bytes(path: FilePath) -> bytes:
    """Return the content of a file or pipe, unpacked if it is gzipped."""
    name = name_of(path)
    try:
        with open(name, "rb") as file:
            limits.require_at_most(limits.MAX_BYTES, os.fstat(file.fileno()).st_size, "bytes", name)
            data = b"".join(_blocks(file, name))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {name}: {_cause(error)}.") from None
    return _gunzipped(data, name) if data.startswith(b"\x1f\x8b") else data


def opening_of(path: FilePath) -> bytes:
    """Return the first bytes of a regular file, unpacked if it is gzipped, or else none."""
    with suppress(OSError, ValueError, zlib.error):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                start = file.read(_OPENING)
            is_packed = start.startswith(b"\x1f\x8b")
            return zlib.decompressobj(31).decompress(start, _OPENING) if is_packed else start
    return b""


def require_writable(path: FilePath) -> None:
    """Raise now what `write_whole` would raise later."""
    with _draft_of(path):
        pass


def write_whole(
    path: FilePath, data: bytes, beside: Mapping[str, bytes | None] | None = None
) -> None:
    """Stage a file, read it back, and only then replace the old one. A name in .gz is gzipped.

    The files `beside` it change with it, or nothing does. Those with no bytes are removed.
    """
    if (name := name_of(path)).lower().endswith(".gz"):
        data = gzip.compress(data, compresslevel=6, mtime=0)
    with writing_reported(name), ExitStack() as stack:
        drafts: dict[Path, Path | None] = {}
        for each, content in {name: data, **(beside or {})}.items():
            if content is None:
                drafts.setdefault(Path(os.path.abspath(each)), None)
                continue
            draft, target = stack.enter_context(_draft_of(each))
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if draft.read_bytes() != content:
                raise OSError("the disk did not keep what was written")
            with suppress(OSError):  # a new file, or a disk without permissions
                shutil.copymode(target, draft)
            drafts[target] = draft
        _replace({old: new for old, new in drafts.items() if new or old.is_file()})


@contextmanager
def writing_reported(name: str, *faults: type[Exception]) -> Iterator[None]:
    faults += OSError, ValueError
    try:
        yield
    except faults as error:
        raise InputError(f"Cannot write {name}: {_cause(error)}.") from None


def _replace(drafts: dict[Path, Path | None]) -> None:
    """The first of several files leaves first and comes back last, so no reader sees a mixture."""
    moves = [(draft, target) for target, draft in reversed(drafts.items()) if draft]
    aside = [(old, _hidden_beside(old)) for old in drafts if len(drafts) > 1 and old.exists()]
    done = []
    try:
        for source, target in aside + moves:
            if len(drafts) > 1:
                done.append((source, target))
            if source.exists():  # some disks take two spellings for one file
                os.replace(source, target)
    except BaseException:
        for source, target in reversed(done):
            if not source.exists() and target.exists():
                os.replace(target, source)
        raise
    for _, old in aside:
        old.unlink(missing_ok=True)


def _hidden_beside(file: Path) -> Path:
    return file.with_name(f".dcdsl-{secrets.token_hex(8)}.tmp")


@contextmanager
def _draft_of(path: FilePath) -> Iterator[tuple[Path, Path]]:
    """Make an empty file beside the real target, and leave none behind."""
    with writing_reported(name := name_of(path)):
        target = Path(os.path.realpath(name))
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {name}: there is no folder {Path(name).parent}.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {name}: it is a folder or a device, not a file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {name}: it is read-only.")
        (draft := _hidden_beside(target)).touch(exist_ok=False)
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)


def _gunzipped(data: bytes, name: str) -> bytes:
    """Measure large content before keeping it, so that a refusal takes little memory."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            if len(start := file.read(_KEPT_UNMEASURED)) < _KEPT_UNMEASURED:
                return start
            del start
            file.seek(0)
            size = sum(map(len, _blocks(file, name)))
            file.seek(0)
            return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name}: the gzip data is cut off or damaged ({error}).") from None


def _blocks(file: io.BufferedIOBase, name: str) -> Iterator[bytes]:
    size = 0
    while block := file.read(_BLOCK):
        size += len(block)
        if size > limits.MAX_BYTES:
            raise limits.FileTooLarge(
                f"{name}: its content is past the limit of {limits.MAX_BYTES:,} bytes."
            )
        yield block


def _cause(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error)
    return text[:1].lower() + text[1:300].rstrip(". \n")
