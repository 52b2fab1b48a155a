"""Numbers, text and arrays of them, which refer to nothing else."""

import hashlib
import itertools
import marshal
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SCALARS = {type(None), bool, int, float, complex, str, bytes}
_CHUNK = 2**16


def plain_text(value: object) -> str | None:
    kind = type(value)
    if type(value) is int:
        return hex(value)  # repr refuses very long ones
    if kind in _SCALARS:
        is_long = isinstance(value, str | bytes) and len(value) > 100
        return flat_digest([value]) if is_long else repr(value)
    if isinstance(value, np.number | np.bool_) and kind.__module__ == "numpy":
        return f"{value.dtype.str} {buffer_digest(np.asarray(value))}"
    return None


def is_flat(items: Collection[Any]) -> bool:
    """Whether these are plain values, or rows of them."""
    kinds = set(map(type, items))
    if kinds <= {list, tuple}:
        kinds = set(map(type, itertools.chain.from_iterable(items)))
    return kinds <= _SCALARS


def flat_digest(items: Collection[object]) -> str:
    # Version 2 is the last that does not record which items are one object.
    return hashlib.sha256(marshal.dumps(list(items), 2)).hexdigest()


def has_stable_hash(key: object) -> bool:
    """Whether a set of such keys has one order in every process."""
    if type(key) is tuple:
        return all(map(has_stable_hash, key))
    return type(key) in (bool, int, float) or isinstance(key, np.number)


def buffer_digest(array: NDArray[Any]) -> str:
    """Of the elements in C order, whatever their layout, and a piece at a time."""
    hashed = hashlib.sha256()
    for start in range(0, array.size if array.itemsize else 0, _CHUNK):
        piece = (array.reshape(-1) if array.flags.c_contiguous else array.flat)[start : start + _CHUNK]
        is_padded = array.dtype.char in "gG"  # long doubles have bytes that mean nothing
        hashed.update((piece.astype("S") if is_padded else piece).tobytes())
    return hashed.hexdigest()
