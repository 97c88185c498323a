"""The array types that kernels take. Fixed dtypes keep each kernel to one compiled signature."""

from __future__ import annotations

from functools import cache
from typing import Annotated, Any, Protocol, SupportsIndex, TypeAlias, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ids: TypeAlias = NDArray[np.int32]
Sums: TypeAlias = NDArray[np.int64]
Costs: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = Any
"""A structured array that has no `Table` type."""

Int32: TypeAlias = Annotated[int, np.int32]
Index: TypeAlias = Annotated[int, np.uint32]
Float32: TypeAlias = Annotated[float, np.float32]
"""The narrow fields of a record. `int` and `float` have 64 bits. An `Index` is never negative,
which spares compiled code a test."""

ScalarT = TypeVar("ScalarT", bound=np.generic)
RecordT = TypeVar("RecordT")
RecordT_co = TypeVar("RecordT_co", covariant=True)

NONE = -1
"""Stands where a node, edge or feature is absent."""


class Table(Protocol[RecordT_co]):
    """A structured array as a kernel sees it, with the fields of a class that only lists them."""

    def __len__(self) -> int: ...
    def __getitem__(self, row: SupportsIndex, /) -> RecordT_co: ...
    def __setitem__(self, row: SupportsIndex, record: Any, /) -> None: ...


def table(record: type[RecordT], count: int, **fields: ArrayLike) -> Table[RecordT]:
    """Return `count` records, whose fields are zero unless they are given."""
    array = np.zeros(count, _dtype_of(cast(Any, record)))
    for name, values in fields.items():
        array[name] = values
    return cast("Table[RecordT]", array)


def columns(records: Table[Any]) -> NDArray[Any]:
    """Return the same table as numpy sees it, for code outside kernels."""
    return cast("NDArray[Any]", records)


@cache
def _dtype_of(record: type) -> np.dtype[np.void]:
    plain = {int: np.int64, float: np.float64, bool: np.bool_}
    hints = get_type_hints(record, include_extras=True).items()
    return np.dtype([(name, plain.get(t) or t.__metadata__[0]) for name, t in hints], align=True)


def as_ids(values: ArrayLike) -> Ids:
    """Return a fresh, writable array of node or edge numbers."""
    return np.array(values, dtype=np.int32)


def frozen(values: ArrayLike, dtype: type[ScalarT]) -> NDArray[ScalarT]:
    """Return a read-only copy."""
    array = np.array(values, dtype=dtype, order="C")
    array.setflags(write=False)
    return array


def group_by(keys: NDArray[np.integer[Any]], key_count: int) -> tuple[Ids, Ids]:
    """Return `first` and `order`, so that key k stands at `order[first[k]:first[k + 1]]`."""
    # One sort of packed words is several times faster than a stable argsort.
    bits = len(keys).bit_length()
    word: Any = np.int32 if int(key_count) << bits < 2**31 else np.int64
    packed = keys.astype(word) << bits
    packed |= np.arange(len(keys), dtype=word)
    packed.sort()
    packed &= (1 << bits) - 1
    first = np.zeros(key_count + 1, np.int32)
    np.bincount(keys, minlength=key_count).cumsum(out=first[1:])
    return first, packed.astype(np.int32, copy=False)


def owners(first: NDArray[np.integer[Any]]) -> Ids:
    """Return for each slot the k in whose range `first[k]:first[k + 1]` it lies."""
    return np.arange(len(first) - 1, dtype=np.int32).repeat(first[1:] - first[:-1])


def spread(starts: Ids, stops: Ids) -> tuple[Ids, Ids]:
    """Return the number of its range, and the number itself, for all that lie in the ranges."""
    lengths = stops - starts
    owner = np.arange(len(lengths)).repeat(lengths)
    shift = starts - (np.cumsum(lengths) - lengths)
    return as_ids(owner), as_ids(np.arange(len(owner)) + shift[owner])
