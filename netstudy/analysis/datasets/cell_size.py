"""The cell size against which orders are measured.

A store's `dx` is the largest cell width. That will not do: an edge shorter than a cell or two keeps one width
over several levels, and may be the one that has the largest. The longest edge is the last to suffer from that.
"""

from typing import NamedTuple

import numpy as np

from netstudy.analysis.datasets.geometry import Geometry
from netstudy.store.labels import Array, along_axes, is_text
from netstudy.store.reader import StoreReader

# The name of its coordinate, which no parameter can have.
ORDER_DX = "order-dx"
LARGEST, NOMINAL, ON_LONGEST = "largest Δx", "nominal Δx", "Δx on the longest edge"


class CellSize(NamedTuple):
    """`values` has an axis for each of `dims`, and is NaN where no case is done."""

    dims: list[str]
    values: Array
    meaning: str

    def by_case(self, store: StoreReader) -> Array:
        shape = [len(axis) if axis.name in self.dims else 1 for axis in store.axes]
        return np.broadcast_to(self.values.reshape(shape), store.shape)


def largest_dx(store: StoreReader) -> CellSize:
    """The stored `dx` of a problem, along the axes that change the mesh."""
    dims = [axis.name for axis in store.axes if axis.name in store.manifest.split]
    return CellSize(dims, _by_mesh(store, store.result("dx")), LARGEST)


def order_dx(store: StoreReader) -> CellSize | None:
    """None where 2^-level is all that there is to go by."""
    if "dx" not in (store.manifest.variables or []):
        return None
    return _of_a_problem(store) if store.manifest.is_of_a_problem else _of_a_function(store)


def _of_a_function(store: StoreReader) -> CellSize | None:
    """Its own result `dx`, if that is one number a case and changes with the level."""
    dims, stored = [axis.name for axis in store.axes], store.array("dx")
    if "level" not in dims or stored.ndim != len(dims) or stored.dtype.kind not in "if":
        return None
    dx = store.result("dx")
    return None if _is_constant(dx, (dims.index("level"),)) else CellSize(dims, dx, "Δx")


def _of_a_problem(store: StoreReader) -> CellSize:
    largest = largest_dx(store)
    labels = along_axes([store.axes[dim] for dim in store.split_dims])
    geometry = Geometry(store, {name: own.astype(float) for name, own in labels.items() if not is_text(own)})
    lengths, base_dx, level = geometry.lengths(), geometry.setting("base_dx"), geometry.setting("level")
    cells = _by_mesh(store, store.result("cell_updates") / np.maximum(store.result("steps"), 1))

    def sizes(values: Array, meaning: str) -> CellSize:
        return CellSize(largest.dims, np.where(np.isnan(largest.values), np.nan, values), meaning)

    with np.errstate(all="ignore"):  # the labels of failed cases may give anything
        nominal = base_dx * 2.0**-level
        if _give_the_stored_mesh(lengths, nominal, cells):
            longest = lengths.max(axis=-1)
            return sizes(longest / _steps(longest, nominal), ON_LONGEST)
        nominal = np.nan_to_num(base_dx, nan=1) * 2.0 ** -np.nan_to_num(level)
    # Where all cells are equally wide, the largest width times the steps is the whole length, on every level.
    refining = tuple(dim for dim, size in enumerate(nominal.shape) if size > 1)
    if _is_constant(largest.values * (cells - lengths.shape[-1]), refining):
        return largest
    return sizes(nominal, NOMINAL)


def _steps(length: Array, nominal: Array) -> Array:
    """How many steps the mesh gives an edge, which then has one cell more."""
    return np.asarray(np.maximum(1, np.rint(length / nominal)))


def _give_the_stored_mesh(lengths: Array, nominal: Array, cells: Array) -> bool:
    """Whether the finest mesh has the cells that it should. Older stores do not say which lengths were scaled."""
    finest = np.unravel_index(np.nan_to_num(cells).argmax(), cells.shape)
    its_lengths = np.broadcast_to(lengths, (*cells.shape, lengths.shape[-1]))[finest]
    its_steps = _steps(its_lengths, np.broadcast_to(nominal, cells.shape)[finest])
    return bool((its_steps + 1).sum() == cells[finest])


def _is_constant(values: Array, along: tuple[int, ...]) -> bool:
    """To rounding, and leaving out what is missing."""
    least, greatest = np.fmin.reduce(values, axis=along), np.fmax.reduce(values, axis=along)
    return bool(np.allclose(least, greatest, rtol=1e-12, atol=0, equal_nan=True))


def _by_mesh(store: StoreReader, values: Array) -> Array:
    """A result that only the mesh decides, taken from any case on that mesh that is done."""
    others = tuple(dim for dim in range(len(store.axes)) if dim not in store.split_dims)
    return np.asarray(np.fmax.reduce(values, axis=others))
