"""A store as it stands, read with NumPy alone. A run may be writing it meanwhile."""

import copy
import functools
import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netstudy.errors import StoreError
from netstudy.store import kinds
from netstudy.store.chunks import ZarrArray, corner, open_array, read_variable
from netstudy.store.definitions import concerned, mixture_text
from netstudy.store.labels import Array, Axis, Indices, along_axes, column_of, label_text
from netstudy.store.location import Location
from netstudy.store.overlay import Overlay, from_draft, overlay_of, padded
from netstudy.store.runlog import remark_lines
from netstudy.store.schema import DONE, DRAFT, FAILED, PENDING, SKIPPED, AxisEntry, Manifest, Variable, read_manifest
from netstudy.store.schema import Group as Group

FIELDS, NETWORK = "fields", "network"


def group_path(manifest: Manifest, axes: Sequence[Axis], at: Mapping[str, int]) -> str:
    """fields/level_8. A label that is text goes in by position, so that no name can become a path."""
    parts = [f"{name}_{label_text(label)}" for name, label in manifest.fixed.items()]
    for axis in (axis for axis in axes if axis.name in at):
        parts.append(f"{axis.name}_{axis.folder(at[axis.name])}")
    return f"{FIELDS}/{'-'.join(parts)}"


class StoreReader:
    def __init__(self, location: Location, manifest: Manifest, spare_labels: Sequence[Axis] = ()) -> None:
        """`spare_labels` stand in for damaged ones, if their digest shows that they are the same."""
        self.location, self.manifest = location, manifest
        self.damaged_axes: list[str] = []
        # Of parameters that are about to become axes.
        self.constant_labels: Mapping[str, Any] = {}
        self._overlay: Overlay | None = None
        spare = {axis.name: axis for axis in spare_labels}
        axes = ((self._read_axis(entry, spare.get(entry.name)), entry) for entry in manifest.axes)
        self.axes = [replace(axis, keys=entry.keys, drawn=entry.drawn) for axis, entry in axes]

    @classmethod
    def open(cls, location: Location) -> "StoreReader":
        while True:
            manifest, _ = read_manifest(location)
            if manifest is None or manifest.discarded:
                raise StoreError(f"{location}: there is no store here; check the path, or run the study first")
            try:
                if not manifest.draft:
                    return cls(location, manifest)
                draft = cls.open(location.child(DRAFT))
                if manifest.draft == "whole":
                    return draft
                store = cls(location, manifest)
                both, (later, _) = store.under(draft), read_manifest(draft.location)
                if later and later.variables != draft.manifest.variables:  # its first results came in as we read
                    continue
                return both if both._overlay else store
            except StoreError:
                time.sleep(0.05)
                if read_manifest(location)[0] == manifest:  # else it grew as we read
                    raise

    def with_books(
        self, manifest: Manifest, axes: Sequence[Axis], status: Array | None = None, made_by: Array | None = None
    ) -> "StoreReader":
        """The same arrays, under other books."""
        other = copy.copy(self)
        for name in ("numbers", "outdated", "cases_by_run", "scalars"):
            vars(other).pop(name, None)
        other.manifest, other.axes = manifest, list(axes)
        other.status = self.status if status is None else status
        other.made_by = self.made_by if made_by is None else made_by
        return other

    def under(self, draft: "StoreReader") -> "StoreReader":
        """This store with its draft laid over it. If their arrays are not alike, only the books can be read."""
        is_new = from_draft(self, draft)
        status = np.where(is_new, draft.status, padded(self.status, draft.shape, PENDING))
        made_by = np.where(is_new, draft.made_by, padded(self.made_by, draft.shape, -1))
        both = self.with_books(draft.manifest, draft.axes, status, made_by)
        with self.location.reporting("read the store"):
            both._overlay = overlay_of(self, draft)
        root = both._overlay.tables[""] if both._overlay else self.manifest.root
        books = list(dict.fromkeys([*self.manifest.bookkeeping, *draft.manifest.bookkeeping]))
        listing = replace(draft.manifest, variables=root.variables or None, coordinates=root.coordinates)
        both.manifest = replace(listing, bookkeeping=books)
        return both

    @property
    def title(self) -> str:
        return self.manifest.title or self.location.stem

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def split_dims(self) -> list[int]:
        return [dim for dim, axis in enumerate(self.axes) if axis.name in self.manifest.split]

    def path_at(self, position: Sequence[int] | Indices) -> str:
        """Of the group that a case belongs to."""
        at = {self.axes[dim].name: int(position[dim]) for dim in self.split_dims}
        return group_path(self.manifest, self.axes, at)

    def setting(self, name: str) -> Array:
        """By case: a parameter's label, or else its text in the definition."""
        labels = along_axes(self.axes).get(name, self.manifest.definition[""].get(name))
        return np.broadcast_to(np.asarray(labels), self.shape)

    @functools.cached_property
    def status(self) -> Array:
        status = np.full(self.shape, PENDING, dtype=np.uint8)
        return self._read_into(status, "status") if "status" in self.manifest.bookkeeping else status

    @functools.cached_property
    def made_by(self) -> Array:
        """The run of each case that is done or has failed, and -1 for the others."""
        has_run, runs = (self.status == DONE) | (self.status == FAILED), np.full(self.shape, -1, dtype=np.int32)
        return np.where(has_run, self._read_into(runs, "run"), -1) if has_run.any() else runs

    @functools.cached_property
    def numbers(self) -> Array:
        """Likewise, the number of its definition."""
        logged = [run.get("definition", 0) for run in self.manifest.runs]
        # A run may have begun since the log was read. A case whose run is lost counts as the oldest.
        numbers = np.array([*logged, len(self.manifest.earlier), 0])[np.minimum(self.made_by, len(logged))]
        return np.where((self.status == DONE) | (self.status == FAILED), numbers, -1)

    @functools.cached_property
    def outdated(self) -> Array:
        """The cases that are done, and that the present definition might give otherwise."""
        cases = np.zeros(self.shape, dtype=bool)
        for number, earlier in enumerate(self.manifest.earlier):
            cases |= (self.numbers == number) & concerned(earlier["changes"], self.axes)
        return np.asarray(cases & (self.status == DONE))

    def mixture(self) -> str:
        """The sentence that must go with the results if not all are of the present definition, and else ""."""
        if self.manifest.draft:
            return "a redo is unfinished, and all these results are from before it; run the study to finish it"
        if not self.manifest.earlier or not self.outdated.any():
            return ""
        numbers, done = np.where(self.outdated, self.numbers, -1), int((self.status == DONE).sum())
        return mixture_text(self.manifest.earlier, numbers, self.axes, done, self.manifest.is_redoing)

    def counts(self) -> dict[str, int]:
        """`skipped` is there only if a case is."""
        kinds = {"done": DONE, "failed": FAILED, "pending": PENDING}
        kinds |= {"skipped": SKIPPED} if (self.status == SKIPPED).any() else {}
        return {"total": self.status.size} | {name: int((self.status == kind).sum()) for name, kind in kinds.items()}

    def failures(self, most: int | None = None) -> list[dict[str, Any]]:
        failed = np.argwhere(self.status == FAILED)[:most].tolist()
        messages = self.variable("failure").values if failed else np.empty(0)
        return [{"parameters": self.labels_at(at), "message": messages[tuple(at)]} for at in failed]

    def notes(self) -> list[str]:
        """What a reader of the results should know: the notes of the latest run that has any, then the remarks."""
        noted = [run["notes"] for run in self.manifest.runs if run.get("notes")]
        return [*filter(None, [self.mixture()]), *(noted[-1] if noted else []), *self.remarks()]

    def remarks(self) -> list[str]:
        """A line for each kind of remark that the cases of any run have made."""
        runs = self.manifest.runs
        return remark_lines(runs, self.cases_by_run) if any(run.get("remarks") for run in runs) else []

    @functools.cached_property
    def cases_by_run(self) -> list[int]:
        """How many of the cases that are done each run of the log has made."""
        count, made_by = len(self.manifest.runs), self.made_by[self.status == DONE]
        return list(np.bincount(made_by[made_by >= 0], minlength=count)[:count].tolist())

    def part_of(self, group: Group) -> tuple[Any, ...]:
        """The index of a group's cases in `status`."""
        return (*(group.at.get(axis.name, slice(None)) for axis in self.axes), ...)

    def labels_at(self, positions: Sequence[int]) -> dict[str, Any]:
        labels = {k: v for axis, i in zip(self.axes, positions, strict=True) for k, v in axis.at(i).items()}
        return {**labels, **self.constant_labels}

    def array(self, path: str) -> ZarrArray:
        if self._overlay and path in self._overlay.arrays:
            return self._overlay.arrays[path]
        with self.location.reporting(f"read {path}"):
            return open_array(self.location.zarr_path(path))

    @functools.cached_property
    def scalars(self) -> dict[str, Mapping[str, object]]:
        """The results that are one value a case, with their attributes. Each look at an array is a request."""
        arrays = {name: self.array(name) for name in self.manifest.variables or []}
        return {name: array.attrs for name, array in arrays.items() if array.ndim == len(self.axes)}

    def variable(self, path: str) -> Variable:
        array = self.array(path)
        with self.location.reporting(f"read {path}"):
            return read_variable(array)

    def constants(self) -> dict[str, Variable]:
        """A problem's table of its network, by path."""
        if not (self.manifest.constants and self.manifest.is_of_a_problem):
            return {}
        with self.location.reporting("read the network"):
            columns = [f"{NETWORK}/{name}" for name in self.location.names(NETWORK) if not name.startswith("zarr.")]
        return {path: self.variable(path) for path in ("edge", "vertex", *columns)}

    def result(self, name: str, *index: int) -> Array:
        """One number a case, at `index` if the variable has more, and NaN for the cases that are not done."""
        return np.where(self.status == DONE, self._read_into(np.full(self.shape, np.nan), name, index), np.nan)

    def values(self, name: str) -> Array:
        """A result of any type and shape as a dataset has it."""
        stored = kinds.decoded(self.variable(name).values, kinds.type_of(self.array(name)))
        values = kinds.gaps((*self.shape, *stored.shape[len(self.axes) :]), stored.dtype)
        common = corner(map(min, stored.shape, self.shape))
        values[common] = stored[common]
        return kinds.opened(values, np.expand_dims(self.status == DONE, tuple(range(len(self.axes), values.ndim))))

    def books(self, name: str) -> Array:
        """`wall_time` or `failure`, of every case."""
        blank = np.full(self.shape, "", dtype=object) if name == "failure" else np.full(self.shape, np.nan)
        return self._read_into(blank, name) if name in self.manifest.bookkeeping else blank

    def _read_into(self, values: Array, name: str, index: tuple[int, ...] = ()) -> Array:
        """While the store grows, an array may be shorter or longer than the axes that we read."""
        array = self.array(name)
        with self.location.reporting(f"read {name}"):
            stored = np.asarray(array[(..., *index)])
        common = corner(map(min, stored.shape, self.shape))
        values[common] = stored[common]
        return values

    def group(self, path: str) -> Group | None:
        if self._overlay:
            return self._overlay.tables.get(path)
        with self.location.reporting(f"read {path}"):
            content = self.location.read(f"{path}/zarr.json")
            layout = json.loads(content)["attributes"].get("layout") if content else None
        return Group(path, **layout) if layout else None

    def tables(self) -> list[Group]:
        """The root, as the group of all cases, and then the others."""
        return [self.manifest.root, *self.groups()]

    def groups(self) -> list[Group]:
        if self._overlay:
            return [group for path, group in self._overlay.tables.items() if path]
        with self.location.reporting("list the fields"):
            names = [name for name in self.location.names(FIELDS) if not name.startswith("zarr.")]
        return [group for name in names if (group := self.group(f"{FIELDS}/{name}"))]

    def _read_axis(self, entry: AxisEntry, spare: Axis | None) -> Axis:
        name = entry.name
        if name in self.manifest.journal:
            return Axis(name, {key: column_of(labels) for key, labels in self.manifest.journal[name].items()})
        try:
            axis = Axis(name, {key: self.variable(key).values for key in entry.parameters})
            if axis.digest() == entry.digest:
                return axis
        except StoreError:
            pass
        self.damaged_axes.append(name)
        if spare:
            axis = Axis(name, {key: column[: entry.size] for key, column in spare.columns.items()})
            if axis.digest() == entry.digest:
                return axis
        raise StoreError(
            f"{self.location}: the labels of the axis {name} cannot be read; if they are damaged, a run of "
            "the study with all its stored values, in the order they were added, mends them"
        )
