"""A store as it stands, read with NumPy alone. A run may be writing it meanwhile."""

import functools
import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netstudy.errors import StoreError
from netstudy.store.chunks import ZarrArray, corner, open_array, read_all
from netstudy.store.labels import Array, Axis, column_of, label_text
from netstudy.store.location import Location
from netstudy.store.runlog import remark_lines
from netstudy.store.schema import DONE, FAILED, PENDING, AxisEntry, Manifest, Variable, read_manifest

FIELDS, NETWORK = "fields", "network"


@dataclass
class Group:
    """The arrays of the cases `at` one position on each split axis. It exists once its attributes do."""

    path: str
    at: dict[str, int]
    variables: list[str]
    coordinates: list[str]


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
        spare = {axis.name: axis for axis in spare_labels}
        self.axes = [replace(self._read_axis(each, spare.get(each.name)), keys=each.keys) for each in manifest.axes]

    @classmethod
    def open(cls, location: Location) -> "StoreReader":
        while True:
            manifest, _ = read_manifest(location)
            if manifest is None or manifest.discarded:
                raise StoreError(f"{location}: there is no store here; check the path, or run the study first")
            try:
                return cls(location, manifest)
            except StoreError:
                time.sleep(0.05)
                if read_manifest(location)[0] == manifest:  # else it grew as we read
                    raise

    @property
    def title(self) -> str:
        return self.manifest.title or self.location.stem

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @functools.cached_property
    def status(self) -> Array:
        status = np.full(self.shape, PENDING, dtype=np.uint8)
        return self._read_into(status, "status") if "status" in self.manifest.bookkeeping else status

    def counts(self) -> dict[str, int]:
        kinds = {"done": DONE, "failed": FAILED, "pending": PENDING}
        return {"total": self.status.size} | {name: int((self.status == kind).sum()) for name, kind in kinds.items()}

    def failures(self, most: int | None = None) -> list[dict[str, Any]]:
        failed = np.argwhere(self.status == FAILED)[:most].tolist()
        messages = self.variable("failure").values if failed else np.empty(0)
        return [{"parameters": self.labels_at(at), "message": messages[tuple(at)]} for at in failed]

    def notes(self) -> list[str]:
        """What a reader of the results should know: the notes of the latest run that has any, then the remarks."""
        noted = [run["notes"] for run in self.manifest.runs if run.get("notes")]
        return [*(noted[-1] if noted else []), *self.remarks()]

    def remarks(self) -> list[str]:
        """A line for each kind of remark that the cases of any run have made."""
        runs = self.manifest.runs
        return remark_lines(runs, self.cases_by_run) if any(run.get("remarks") for run in runs) else []

    @functools.cached_property
    def cases_by_run(self) -> list[int]:
        """How many of the cases that are done each run of the log has made."""
        count, done = len(self.manifest.runs), self.status == DONE
        if not done.any():
            return [0] * count
        made_by = self._read_into(np.full(self.shape, -1), "run")[done]
        return list(np.bincount(made_by[made_by >= 0], minlength=count)[:count].tolist())

    def part_of(self, group: Group) -> tuple[Any, ...]:
        """The index of a group's cases in `status`."""
        return (*(group.at.get(axis.name, slice(None)) for axis in self.axes), ...)

    def labels_at(self, positions: Sequence[int]) -> dict[str, Any]:
        return {k: v for axis, i in zip(self.axes, positions, strict=True) for k, v in axis.at(i).items()}

    def array(self, path: str) -> ZarrArray:
        with self.location.reporting(f"read {path}"):
            return open_array(self.location.zarr_path(path))

    def variable(self, path: str) -> Variable:
        array = self.array(path)
        with self.location.reporting(f"read {path}"):
            return Variable(array.metadata.dimension_names or (), read_all(array), dict(array.attrs))

    def result(self, name: str, *index: int) -> Array:
        """One number a case, at `index` if the variable has more, and NaN for the cases that are not done."""
        return np.where(self.status == DONE, self._read_into(np.full(self.shape, np.nan), name, index), np.nan)

    def _read_into(self, values: Array, name: str, index: tuple[int, ...] = ()) -> Array:
        """While the store grows, an array may be shorter or longer than the axes that we read."""
        array = self.array(name)
        with self.location.reporting(f"read {name}"):
            stored = np.asarray(array[(..., *index)])
        common = corner(map(min, stored.shape, self.shape))
        values[common] = stored[common]
        return values

    def group(self, path: str) -> Group | None:
        with self.location.reporting(f"read {path}"):
            content = self.location.read(f"{path}/zarr.json")
            layout = json.loads(content)["attributes"].get("layout") if content else None
        return Group(path, **layout) if layout else None

    def groups(self) -> list[Group]:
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
