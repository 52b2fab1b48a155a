"""A store as it reads during a redo: each case has its result from the draft if that is in, and else its old one."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import zarr

from netstudy.store.chunks import ZarrArray, corner
from netstudy.store.labels import Array
from netstudy.store.location import Location
from netstudy.store.nodes import has_been_rewritten, join
from netstudy.store.schema import DONE, DRAFT, PENDING, Group, Manifest


class _Store(Protocol):
    manifest: Manifest

    @property
    def status(self) -> Array: ...
    @property
    def made_by(self) -> Array: ...
    def array(self, path: str) -> ZarrArray: ...
    def tables(self) -> list[Group]: ...
    def part_of(self, group: Group) -> tuple[Any, ...]: ...


class Overlay(NamedTuple):
    """The arrays that are not simply the old store's, by path, and the root and the groups of both."""

    arrays: dict[str, ZarrArray]
    tables: dict[str, Group]


def padded(values: Array, shape: Sequence[int], fill: float) -> Array:
    """Stored cases never move, so a store is a corner of what it has grown into."""
    grown = np.full(tuple(shape), fill, values.dtype)
    grown[corner(values.shape)] = values
    return grown


def from_draft(old: _Store, new: _Store) -> Array:
    """The cases for which the draft speaks. It may hold copies of old ones, and no failure replaces a result."""
    is_done = (new.status == DONE) & (new.made_by >= len(old.manifest.runs))
    was_done = padded(old.status, new.status.shape, PENDING) == DONE
    return np.asarray(is_done | (~was_done & (new.status != PENDING) & (new.status != DONE)))


def overlay_of(old: _Store, new: _Store) -> Overlay | None:
    """None if the arrays of the two are not alike."""
    if old.manifest.draft == "apart" or old.manifest.split != new.manifest.split:
        return None
    is_new, overlay = from_draft(old, new), Overlay({}, {})
    olds, news = ({table.path: table for table in store.tables()} for store in (old, new))
    for path, table in (olds | news).items():
        sides = [(store, tables.get(path, Group(path, {}, [], []))) for store, tables in ((old, olds), (new, news))]
        variables = list(dict.fromkeys(name for _, own in sides for name in own.variables))
        coordinates = list(dict.fromkeys(name for _, own in sides for name in own.coordinates))
        overlay.tables[path] = Group(path, table.at, variables, coordinates)
        for name in coordinates:
            found = [store.array(join(path, name)) for store, own in sides if name in own.coordinates]
            if not np.array_equal(found[0][...], found[-1][...]):
                return None
            overlay.arrays[join(path, name)] = found[0]
        for name in variables:
            pair = [store.array(join(path, name)) if name in own.variables else None for store, own in sides]
            laid = overlay.arrays[join(path, name)] = _Laid(pair[0], pair[1], is_new[new.part_of(table)])
            if not laid.fits(needs_gaps=bool(sides[0][1].variables and sides[1][1].variables)):
                return None
    for name in {*old.manifest.bookkeeping, *new.manifest.bookkeeping}:
        pair = [store.array(name) if name in store.manifest.bookkeeping else None for store in (old, new)]
        overlay.arrays[name] = _Laid(pair[0], pair[1], is_new)
    return overlay


def has_been_widened(location: Location, path: str, array: ZarrArray) -> bool:
    """Whether a run has rewritten the array since it was opened. During a redo, it writes only the draft."""
    if isinstance(array, _Laid):
        return array.new is not None and has_been_rewritten(location.child(DRAFT), path, array.new)
    return has_been_rewritten(location, path, array)


class _Laid:
    """Two Zarr arrays, of which one may be missing, read as one."""

    def __init__(self, old: ZarrArray | None, new: ZarrArray | None, is_new: Array) -> None:
        self.is_new = is_new
        self.old, self.new = (None if array is None else _grown(array, is_new.shape) for array in (old, new))
        self._like: ZarrArray = self.new if old is None else self.old

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._like, name)

    def fits(self, needs_gaps: bool) -> bool:
        if self.old is None or self.new is None:
            return not needs_gaps or self._like.dtype.kind in "fcMmOT"
        old, new = ((a.shape, a.dtype, a.metadata.dimension_names, dict(a.attrs)) for a in (self.old, self.new))
        return old == new

    def __getitem__(self, index: Any) -> Array:
        own = (None,) * (self._like.ndim - self.is_new.ndim)
        is_new = np.broadcast_to(self.is_new[(..., *own)], self._like.shape)[index]
        values = np.full(is_new.shape, self._like.fill_value, self._like.dtype)
        for array, is_its in ((self.old, ~is_new), (self.new, is_new)):
            if array is not None and is_its.any():
                values[is_its] = np.asarray(array[index])[is_its]
        return values


def _grown(array: ZarrArray, cases: Sequence[int]) -> ZarrArray:
    """Only in memory: the chunks that it lacks read as the fill value."""
    metadata = array.metadata.update_shape((*cases, *array.shape[len(cases) :]))
    return zarr.Array(zarr.AsyncArray(metadata, array.store_path))
