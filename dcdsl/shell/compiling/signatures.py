"""The argument types of every kernel, so that it can be compiled before anything calls it.

`pytest --record-kernels` writes them to signatures.json, from the calls that the tests make.
A stale entry costs time and nothing else: a call compiles for the types that it really has.
"""

from __future__ import annotations

import importlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np

from dcdsl.kernels.cache import Signature

FILE = Path(__file__).with_name("signatures.json")


def listed() -> dict[str, list[Any]]:
    """Map each kernel's dotted name to its signatures, as they are written."""
    return dict(json.loads(FILE.read_text("utf-8")))


def named(name: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(importlib.import_module(module), member)


def missing(name: str, written: Iterable[Any]) -> list[Signature]:
    """Return those of a kernel's signatures that a call would have to compile."""
    cache = named(name).kernel_cache
    return [signature for signature in map(parsed, written) if not cache.holds(signature)]


def build(name: str, written: Iterable[Any]) -> None:
    for signature in missing(name, written):
        named(name).compile(signature)


def parsed(written: Iterable[Any]) -> Signature:
    return tuple(map(_parsed_type, written))


def _parsed_type(written: Any) -> Any:
    if isinstance(written, list):
        return numba.types.BaseTuple.from_types(parsed(written))
    if isinstance(written, dict):
        ((name, fields),) = written.items()
        if len(fields) != len(named(name)._fields):
            raise LookupError(f"{name} has changed. Run its tests with --record-kernels.")
        return numba.types.BaseTuple.from_types(parsed(fields), named(name))
    item, *words = written.split()
    fields = [field.split(":") for field in item.split(";")]
    dtype = np.dtype(list(map(tuple, fields)) if ":" in item else item, align="aligned" in words)
    if not words:
        return numba.from_dtype(dtype)
    dimensions, layout = words[0]
    return numba.types.Array(numba.from_dtype(dtype), int(dimensions), layout, "readonly" in words)


def _written_type(kind: Any) -> Any:
    """Write "int64" for a scalar, and "cost:float64;head:int32 1C aligned" for an array."""
    if isinstance(kind, numba.types.BaseTuple):
        fields, record = list(map(_written_type, kind)), getattr(kind, "instance_class", None)
        return {f"{record.__module__}.{record.__name__}": fields} if record else fields
    if not isinstance(kind, numba.types.Array):
        return str(kind)
    words = [str(kind.dtype), f"{kind.ndim}{kind.layout}", *([] if kind.mutable else ["readonly"])]
    if isinstance(kind.dtype, numba.types.Record):
        dtype = kind.dtype.dtype
        words[0] = ";".join(f"{n}:{dtype[n].shape or ''}{dtype[n].base}" for n in dtype.names)
        words += ["aligned"] if kind.dtype.aligned else []
    return " ".join(words)


def record(used: Mapping[str, Iterable[Signature]], kept: Iterable[str]) -> None:
    """Write down the signatures that were used, and keep the entries of the other kernels."""
    before = listed()
    entries = {name: before[name] for name in kept if name in before}
    for name, signatures in used.items():
        written = (list(map(_written_type, signature)) for signature in signatures)
        entries[name] = sorted(written, key=str)
    lines = (f'"{name}": {json.dumps(entries[name])}' for name in sorted(entries))
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
