"""The driver's side of a store. A kill between any two writes leaves one that the next run can finish."""

import copy
import json
import math
import re
import uuid
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import zarr

from netstudy.base.digest import digest
from netstudy.store import chunks
from netstudy.store.chunks import Layout, ZarrArray, layout_of
from netstudy.store.labels import Array, Axis, Indices
from netstudy.store.lock import Claim
from netstudy.store.nodes import ArrayMaker, Filler, join, rewrite, write_group
from netstudy.store.reader import FIELDS, NETWORK, StoreReader, group_path
from netstudy.store.scatter import write_cases
from netstudy.store.schema import (
    BOOKKEEPING,
    DRAFT,
    FORMAT,
    Arrays,
    AxisEntry,
    Group,
    Manifest,
    Variable,
    read_manifest,
)

_BOOKKEEPING_TYPES = {"status": np.uint8, "run": np.int32, "wall_time": np.float64, "failure": object}


def constants_digest(constants: Mapping[str, Variable]) -> str:
    return digest(json.dumps({path: variable.values.tolist() for path, variable in constants.items()}))


def discard(claim: Claim) -> None:
    """Empty a store, and nothing else. It is marked first, so that half of one is never resumed."""
    location = claim.guarded_store
    if read_manifest(location)[0] is not None:
        with location.reporting("replace the store"):
            write_group(location, "", Manifest(discarded=True).attributes())
            for name in location.names():
                if name != "zarr.json":
                    location.delete(name)


class StoreWriter:
    def __init__(self, claim: Claim, manifest: Manifest, axes: Sequence[Axis]) -> None:
        self.claim, self.location = claim, claim.guarded_store
        self.manifest, self.axes = copy.deepcopy(manifest), list(axes)
        self.shape = tuple(map(len, axes))
        self.inner_axes = [axis for axis in axes if axis.name not in manifest.split]
        self.groups: dict[str, Group] = {}
        self._arrays: dict[str, ZarrArray] = {}
        self._maker = ArrayMaker(self.location)

    def adds_nothing_to(self, stored: StoreReader, constants: Mapping[str, Variable]) -> bool:
        is_current = stored.manifest == self.manifest and self.manifest.constants == constants_digest(constants)
        return is_current and not stored.damaged_axes

    def begin(self, stored: StoreReader | None, tidy: bool, constants: Mapping[str, Variable]) -> None:
        """Create the store, or repair and grow it, so that it has all of `axes`."""
        manifest = self.manifest
        with self.location.reporting("write the store"):
            intact = {e.name: e.digest for e in manifest.axes if stored and e.name not in stored.damaged_axes}
            manifest.axes, manifest.format = [AxisEntry.of(axis) for axis in self.axes], FORMAT
            for axis, entry in zip(self.axes, manifest.axes, strict=True):
                if intact.get(axis.name) != entry.digest:
                    manifest.journal[axis.name] = {name: labels.tolist() for name, labels in axis.columns.items()}
            self.commit()

            self.groups = {group.path: group for group in stored.groups()} if stored else {}
            if not tidy:
                self._remove_leftovers(constants)
            if manifest.journal:
                self._grow()
            if manifest.constants != constants_digest(constants):
                self._write_constants(constants)
            for name in ("run", "wall_time", "status"):
                self._keep_books_on(name)
            manifest.journal = {}
            self.commit()

    def end(self) -> None:
        with self.location.reporting("write the store"), warnings.catch_warnings():
            # Zarr warns that consolidated metadata is not in its specification; xarray warns without it.
            warnings.simplefilter("ignore")
            self.claim.check()
            self.commit()
            zarr.consolidate_metadata(self.location.zarr_path(write=True), zarr_format=3)

    def commit(self) -> None:
        with self.location.reporting("write the store"):
            write_group(self.location, "", self.manifest.attributes())

    def array(self, path: str) -> ZarrArray:
        if path not in self._arrays:
            with self.location.reporting(f"read {path}"):
                self._arrays[path] = chunks.open_array(self.location.zarr_path(path, write=True))
        return self._arrays[path]

    def replace(self, path: str, layout: Layout, fill: Filler) -> None:
        self._arrays[path] = rewrite(self.location, path, self.array(path), layout, fill)

    def path_of(self, at: Mapping[str, int]) -> str:
        return group_path(self.manifest, self.axes, at)

    def declare_group(self, at: dict[str, int], arrays: Arrays, sides: Sequence[int] | None = None) -> Group:
        """Make the arrays for results like these, in chunks of `sides` cases."""
        group = Group(self.path_of(at), at, list(arrays.variables), list(arrays.coordinates))
        labels = {k: v for axis in self.axes if axis.name in at for k, v in axis.at(at[axis.name]).items()}
        layout = {"at": at, "variables": group.variables, "coordinates": group.coordinates}
        with self.location.reporting("write the store"):
            for axis in self.inner_axes:
                self._write_labels(group.path, axis)
            self.declare(group.path, self.inner_axes, arrays, sides)
            write_group(self.location, group.path, {"labels": self.manifest.fixed | labels, "layout": layout})
        self.groups[group.path] = group
        return group

    def write(self, name: str, cases: Indices, values: Array | list[Array], group: Group | None = None) -> None:
        """Write one variable of some cases, given by their flat index. A list holds the values in parts."""
        along = np.unravel_index(cases, self.shape) if self.shape else ()
        positions = [p for p, axis in zip(along, self.axes, strict=True) if not group or axis in self.inner_axes]
        with self.location.reporting(f"write {name}"):
            if name == "failure" and self._keep_books_on(name):
                self.commit()
            array = self.array(f"{group.path}/{name}" if group else name)
            write_cases(self.location, array, positions, values if isinstance(values, list) else [values])

    def _keep_books_on(self, name: str) -> bool:
        if name in self.manifest.bookkeeping:
            return False
        # The id tells a lazy reader that the store it opened has since been replaced.
        attributes = {"long_name": BOOKKEEPING[name]} | ({"store_id": uuid.uuid4().hex} if name == "status" else {})
        empty = Variable((), np.empty(0, _BOOKKEEPING_TYPES[name]), attributes)
        self.declare("", self.axes, Arrays({name: empty}, {}))
        self.manifest.bookkeeping.append(name)
        return True

    def declare(self, group: str, axes: Sequence[Axis], arrays: Arrays, sides: Sequence[int] | None = None) -> None:
        variables, coordinates = arrays
        for name, coordinate in coordinates.items():
            self._write_constant(join(group, name), coordinate)
        members = [name for axis in axes if not axis.is_plain for name in axis.columns]
        for name, (dims, values, attributes) in variables.items():
            shape = values.shape[1:]
            cases = chunks.CHUNK_BYTES / max(math.prod(shape) * values.itemsize, 1)
            chunk = (*(chunks.case_chunks(axes, cases) if sides is None else sides), *chunks.inner_chunks(shape))
            # This is how xarray learns of coordinates that are not named after their dimension.
            linked = members + [k for k, c in coordinates.items() if c.dims != (k,) and set(c.dims) <= set(dims)]
            attributes = {**attributes, "coordinates": " ".join(linked)} if linked else attributes
            like = Variable((*(axis.name for axis in axes), *dims), values, attributes)
            # Flat, or each dimension of its own would cost each chunk a folder.
            layout = layout_of(like, [*map(len, axes), *shape], chunk, flat=bool(dims))
            self._arrays[join(group, name)] = self._maker.create(join(group, name), layout)

    def _write_constant(self, path: str, variable: Variable) -> None:
        shape = variable.values.shape
        array = self._maker.create(path, layout_of(variable, shape, chunks.inner_chunks(shape)))
        if variable.values.size:
            array[...] = variable.values

    def _write_constants(self, constants: Mapping[str, Variable]) -> None:
        self.manifest.constants = ""
        self.commit()
        self.location.delete(NETWORK)  # it may have had other columns
        for path, variable in constants.items():
            self._write_constant(path, variable)
        self.manifest.constants = constants_digest(constants)

    def _write_labels(self, group: str, axis: Axis) -> None:
        for name, labels in axis.coordinates().items():
            self._write_constant(join(group, name), Variable((axis.name,), labels))

    def _grow(self) -> None:
        """Stored cases never move, so this can be repeated from the start any number of times."""
        manifest = self.manifest
        tables = [(group.path, self.inner_axes, group.variables) for group in self.groups.values()]
        for path, axes, names in [*tables, ("", self.axes, (manifest.variables or []) + manifest.bookkeeping)]:
            for axis in axes:
                if axis.name in manifest.journal:
                    self._write_labels(path, axis)
            for name in names:
                array = self.array(join(path, name))
                shape = (*map(len, axes), *array.shape[len(axes) :])
                if array.shape != shape:
                    array.resize(shape)

    def _remove_leftovers(self, constants: Mapping[str, Variable]) -> None:
        """What a killed run had begun: temporary files, and arrays or groups that nothing lists."""
        location, manifest = self.location, self.manifest
        listed = {FIELDS, NETWORK, *constants, *manifest.bookkeeping, *manifest.coordinates}
        listed |= {*(manifest.variables or []), *(name for axis in self.axes for name in axis.coordinates())}
        location.delete(DRAFT)
        for file in location.files():
            if file.endswith(".partial"):
                location.delete(file)
        # Once the results are declared, any other array but `failure` is the user's own.
        for name in (set(location.names()) if manifest.variables is None else {"failure"}) - listed:
            is_array = all(re.fullmatch(r"zarr\.json|c(\.\d+)*", member) for member in location.names(name))
            if is_array and not location.is_file(name):
                location.delete(name)
        for name in location.names(FIELDS):
            if name != "zarr.json" and f"{FIELDS}/{name}" not in self.groups:
                location.delete(f"{FIELDS}/{name}")
        if not self.groups:
            location.delete(FIELDS)
