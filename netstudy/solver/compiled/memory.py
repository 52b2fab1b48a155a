"""Arrays for compiled code. A class with annotations names the fields of a NumPy record, so that mypy checks them."""

import functools
from typing import Any, Protocol, TypeVar, get_type_hints, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Index

Record = TypeVar("Record", covariant=True)
Table = TypeVar("Table")


class Records(Protocol[Record]):
    """A NumPy array of records. A kernel takes one at a time, and Python a column."""

    @overload
    def __getitem__(self, index: int) -> Record: ...
    @overload
    def __getitem__(self, index: str) -> NDArray[Any]: ...
    def __len__(self) -> int: ...


@functools.cache
def dtype_of(kind: type) -> np.dtype[Any]:
    hints = get_type_hints(kind, include_extras=True)
    return np.dtype([(name, np.int32 if hint is Index else hint) for name, hint in hints.items()], align=True)


def records(kind: type, count: int, **columns: ArrayLike) -> Any:
    """`count` records, with zeros in the columns that are not given."""
    return filled(np.zeros(count, dtype_of(kind)), **columns)


def filled(table: Table, **columns: ArrayLike) -> Table:
    for name, values in columns.items():
        table[name] = values  # type: ignore[index]
    return table


def copied(table: Table) -> Table:
    """As bytes: NumPy's own copy goes field by field, and takes ten times as long."""
    array: Any = table
    return np.ndarray(len(array), array.dtype, bytearray(array.tobytes()))  # type: ignore[return-value]


def address_of(array: ArrayLike, in_use: list[object]) -> int:
    """For the kernel, which cannot keep the array alive. `in_use` does."""
    in_use.append(kept := array if isinstance(array, np.ndarray) else np.array(array, dtype=float))
    return kept.ctypes.data


def aligned(count: int) -> Floats:
    """Zeros that start on a cache line, if they are enough for that to matter."""
    if count < 1000:
        return np.zeros(count)
    spare = np.zeros(count + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + count]
