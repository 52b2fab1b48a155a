"""How arrays are cut into chunks, made, opened and read."""

import functools
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore, StorePath

from netstudy.store.kinds import fill_value
from netstudy.store.labels import Array, Axis, Indices, is_text
from netstudy.store.schema import Variable

ZarrArray: TypeAlias = Any
CHUNK_BYTES = 2**21
MOST_CASES = 2**14
COMPRESSORS = ZstdCodec(level=1), Crc32cCodec()

# Every chunk is written, even if it holds only the fill value, so a missing one is always damage.
_CONFIG: Any = {"write_empty_chunks": True}


def case_chunks(axes: Sequence[Axis], cases: float) -> tuple[int, ...]:
    """A chunk of at most `cases` cases, with sides that are powers of two, so that any two such shapes nest.

    It fills the last axes first, as blocks do. What is left over is room for numeric axes to grow.
    """
    sides = [1] * len(axes)
    doublings = int(math.log2(max(min(cases, MOST_CASES), 1)))
    for i in reversed(range(len(axes))):
        while doublings and sides[i] < len(axes[i]):
            sides[i], doublings = 2 * sides[i], doublings - 1
    growing = [i for i, axis in enumerate(axes) if not (axis.is_plain and is_text(axis.columns[axis.name]))]
    for turn in range(doublings if growing else 0):
        sides[growing[turn % len(growing)]] *= 2
    return tuple(sides)


def inner_chunks(shape: Sequence[int], itemsize: int = 8) -> tuple[int, ...]:
    """A chunk of one case's array: whole if it fits, else cut along its first dimensions."""
    room, sides = CHUNK_BYTES // itemsize, []
    for size in reversed(shape):
        sides.append(max(1, min(size, room)))
        room //= sides[-1]
    return tuple(reversed(sides))


class Layout(NamedTuple):
    """An array's metadata, with its `attributes` as JSON. If `flat`, its chunks lie in one folder."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: str
    flat: bool = False
    naming: Any = "default"


def layout_of(like: Variable, shape: Sequence[int], chunks: Sequence[int], flat: bool = False) -> Layout:
    """With the dimensions, type and attributes of `like`."""
    return Layout(like.dims, tuple(shape), tuple(chunks), like.values.dtype, json.dumps(dict(like.attributes)), flat)


def new_array(path: StorePath, layout: Layout) -> tuple[ZarrArray, bytes]:
    """An array and its zarr.json, which is not yet written."""
    template, document = _template(layout)
    return _writable(template, path), document


@functools.lru_cache(maxsize=256)  # groups, and the studies of a run, have many arrays alike
def _template(layout: Layout) -> tuple[ZarrArray, bytes]:
    """It is made in memory, since in a store Zarr asks after every parent of each array, and needs hard links."""
    dtype, attributes = layout.dtype, json.loads(layout.attributes)
    files: dict[str, Any] = {}
    template = zarr.create_array(
        MemoryStore(files),
        shape=layout.shape,
        chunks=layout.chunks,
        dtype=str if dtype.kind in "OUT" else np.dtype(dtype.str),  # NumPy has two uint64, and Zarr knows one
        fill_value=fill_value(dtype, attributes),
        compressors=COMPRESSORS,
        chunk_key_encoding={"name": layout.naming, "separator": "." if layout.flat else "/"},
        dimension_names=layout.dims,
        attributes=attributes,
        zarr_format=3,
    )
    return template, files["zarr.json"].to_bytes()


def _writable(array: ZarrArray, path: StorePath) -> ZarrArray:
    return zarr.Array(zarr.AsyncArray(array.metadata, path, _CONFIG))


def open_array(path: StorePath) -> ZarrArray:
    array = zarr.open_array(path, zarr_format=3, mode="r" if path.read_only else "r+")
    return array if path.read_only else _writable(array, path)


def read_variable(array: ZarrArray) -> Variable:
    values, dims = np.asarray(array[...]), array.metadata.dimension_names or ()
    return Variable(dims, values.astype(object) if is_text(values) else values, dict(array.attrs))


def corner(shape: Iterable[int]) -> tuple[Any, ...]:
    """The index of an array's first `shape` elements. The ellipsis keeps it a view even with no dimensions."""
    return (*map(slice, shape), ...)


def groups_of(keys: Indices) -> Iterator[Indices]:
    """For each distinct key, in rising order, where it occurs."""
    order = np.argsort(keys, kind="stable")
    if len(order):
        yield from np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def read_cases(array: ZarrArray, places: Indices, *index: int) -> Array:
    """The case at each row of `places`, or only its part at `index`. Each chunk is read once."""
    count, sides = places.shape[1], np.array(array.chunks[: places.shape[1]], np.intp)
    if not count:
        return np.asarray(array[(*index, ...)], array.dtype)[None]
    values = np.empty((len(places), *array.shape[count + len(index) :]), array.dtype)
    if not values.size:
        return values
    for members in groups_of(np.ravel_multi_index(tuple((places // sides).T), array.shape[:count])):
        first = places[members[0]] // sides * sides
        chunk = np.asarray(array[(*map(slice, first.tolist(), (first + sides).tolist()), *index)])
        values[members] = chunk[tuple((places[members] - first).T)]
    return values
