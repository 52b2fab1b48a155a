"""The result arrays of a store's root or of one group, as they gain names, wider types and greater lengths."""

import itertools
import json
import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from netstudy.store import chunks, kinds
from netstudy.store.chunks import ZarrArray, layout_of
from netstudy.store.labels import Array, Indices
from netstudy.store.nodes import join, remove_stray_chunks, write_group
from netstudy.store.schema import DONE, Arrays, Group, Variable
from netstudy.store.writer import StoreWriter

Region = tuple[slice, ...]


class ResultArrays:
    """`at` is a group's place on the split axes, or None for the root. The arrays in `others` are left alone."""

    def __init__(self, writer: StoreWriter, at: dict[str, int] | None, others: Collection[str] = ()) -> None:
        self.writer, self.at, self.others = writer, at, others
        self.path = "" if at is None else writer.path_of(at)
        self.axes = writer.axes if at is None else writer.inner_axes

    @property
    def group(self) -> Group | None:
        return self.writer.groups.get(self.path)

    @property
    def exists(self) -> bool:
        return self.writer.manifest.variables is not None if self.at is None else self.group is not None

    def form(self) -> Arrays:
        """The results as variables of no cases, with their coordinates."""
        listing, form, first = self.group or self.writer.manifest.root, Arrays({}, {}), len(self.axes)
        if not self.exists:
            return form
        for name in (name for name in listing.variables if name not in self.others):
            array = self._array(name)
            dims, attributes = array.metadata.dimension_names or (), kinds.own_attributes(array.attrs)
            empty = np.empty((0, *array.shape[first:]), kinds.type_of(array))
            form.variables[name] = Variable(dims[first:], empty, attributes)
        for name in listing.coordinates:
            with self.writer.location.reporting(f"read {name}"):
                form.coordinates[name] = chunks.read_variable(self._array(name))
        return form

    def books(self, name: str) -> Array:
        """`status` or `run`, of the cases that belong here."""
        part = tuple((self.at or {}).get(axis.name, slice(None)) for axis in self.writer.axes)
        with self.writer.location.reporting(f"read {name}"):
            return np.asarray(self.writer.array(name)[part])

    def values(self, name: str) -> Iterator[Array]:
        """Of the cases that are done, a chunk at a time."""
        array, done = self._array(name), self.books("status") == DONE
        for region in _tiles_with(done, array.chunks):
            with self.writer.location.reporting(f"read {name}"):
                yield self._read(array, region, done)

    def fit(self, form: Arrays) -> None:
        """Make the arrays those of `form`, which must hold all that they do. Cases that are done lack what is new."""
        writer = self.writer
        new = Arrays({name: _as_stored(each) for name, each in form.variables.items()}, form.coordinates)
        if self.at is not None and not self.exists:
            has_cases = (self.books("status") == DONE).any()
            writer.declare_group(self.at, Arrays({}, {}) if has_cases else new)
            if not has_cases:
                return
        stored = self.form()
        with writer.location.reporting("write the store"):
            # Labels first: a reader pads the arrays that a kill has left shorter.
            for name, old in stored.coordinates.items():
                if form.coordinates[name].values.shape != old.values.shape:
                    self._replace_coordinate(name, form.coordinates[name])
            for name, old in stored.variables.items():
                wanted = form.variables[name].values
                if (wanted.dtype, wanted.shape) != (old.values.dtype, old.values.shape):
                    self._change(name, new.variables[name])
            self._add(new, stored)

    def write(self, name: str, cases: Indices, parts: Sequence[Array]) -> None:
        self.writer.write(name, cases, list(map(kinds.encoded, parts)), self.group)

    def tidy(self) -> None:
        """Remove the chunks that a kill has left of a rewrite."""
        with self.writer.location.reporting("write the store"):
            for name in itertools.chain(*self.form()):
                remove_stray_chunks(self.writer.location, join(self.path, name), self._array(name))

    def _array(self, name: str) -> ZarrArray:
        return self.writer.array(join(self.path, name))

    @staticmethod
    def _read(array: ZarrArray, region: Region, done: Array) -> Array:
        stored = np.asarray(array[region], array.dtype)
        return kinds.decoded(stored[done[region]], kinds.type_of(array))

    def _add(self, form: Arrays, stored: Arrays) -> None:
        """The new arrays are whole before they are listed."""
        variables = {name: each for name, each in form.variables.items() if name not in stored.variables}
        coordinates = {name: each for name, each in form.coordinates.items() if name not in stored.coordinates}
        if self.exists and not variables and not coordinates:
            return
        writer, group, done = self.writer, self.group, self.books("status") == DONE
        writer.declare(self.path, self.axes, Arrays(variables, coordinates))
        for name, variable in variables.items():
            array = self._array(name)
            for region in _tiles_with(done, array.chunks):
                lacking = kinds.gaps((done[region].sum(), *variable.values.shape[1:]), variable.values.dtype)
                _write_tile(array, region, done, lacking)
        if group is None:
            writer.manifest.variables = [*(writer.manifest.variables or []), *variables]
            writer.manifest.coordinates += coordinates
            writer.commit()
            return
        group.variables += variables
        group.coordinates += coordinates
        attributes = json.loads(writer.location.read(f"{self.path}/zarr.json") or b"")["attributes"]
        attributes["layout"] |= {"variables": group.variables, "coordinates": group.coordinates}
        write_group(writer.location, self.path, attributes)

    def _change(self, name: str, wanted: Variable) -> None:
        old, dtype, own = self._array(name), wanted.values.dtype, wanted.values.shape[1:]
        shape = (*map(len, self.axes), *own)
        inner = slice(len(self.axes), None)
        has_room = _counts(own, old.chunks[inner]) == _counts(old.shape[inner], old.chunks[inner])
        if dtype == kinds.type_of(old) and len(shape) == old.ndim and has_room:
            old.resize(shape)
            return
        # What has grown once will grow again, and can then do so within its chunks.
        room = own if own == old.shape[inner] else [1 << (size - 1).bit_length() for size in own]
        cases = chunks.CHUNK_BYTES / max(math.prod(room) * dtype.itemsize, 1)
        sides = (*chunks.case_chunks(self.axes, cases), *chunks.inner_chunks(room))
        done = self.books("status") == DONE

        def copy(new: ZarrArray) -> None:
            for region in _tiles_with(done, sides):
                values = self._read(old, region, done)
                _write_tile(new, region, done, kinds.converted(values, dtype, (len(values), *own)))

        linked = {key: text for key, text in old.attrs.items() if key == "coordinates"}
        like = Variable((*(a.name for a in self.axes), *wanted.dims), wanted.values, {**wanted.attributes, **linked})
        self.writer.replace(join(self.path, name), layout_of(like, shape, sides), copy)

    def _replace_coordinate(self, name: str, labels: Variable) -> None:
        def fill(new: ZarrArray) -> None:
            new[...] = labels.values

        shape = labels.values.shape
        self.writer.replace(join(self.path, name), layout_of(labels, shape, chunks.inner_chunks(shape)), fill)


def _as_stored(variable: Variable) -> Variable:
    return variable._replace(attributes=kinds.stored_attributes(variable.values.dtype, variable.attributes))


def _counts(shape: Sequence[int], sides: Sequence[int]) -> list[int]:
    return [math.ceil(size / side) for size, side in zip(shape, sides, strict=False)]


def _tiles_with(done: Array, sides: Sequence[int]) -> Iterator[Region]:
    """The regions of cases, one chunk wide, in which any is done."""
    along = ([slice(i, i + side) for i in range(0, size, side)] for size, side in zip(done.shape, sides, strict=False))
    return (region for region in itertools.product(*along) if done[region].any())


def _write_tile(array: ZarrArray, region: Region, done: Array, values: Array) -> None:
    tile = np.full((*done[region].shape, *array.shape[done.ndim :]), array.fill_value, array.dtype)
    if tile.size:
        tile[done[region]] = kinds.encoded(values)
        array[region] = tile
