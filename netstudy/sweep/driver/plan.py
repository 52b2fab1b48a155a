"""What a run has to do: the store's state against the sweep. It writes nothing."""

import functools
import platform
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netstudy.store.chunks import corner
from netstudy.store.labels import Axis, Indices
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.runlog import changed_versions, kept_no_labels, minor_version
from netstudy.store.schema import DONE, FAILED, PENDING, AxisEntry, Manifest, check_same_study, read_manifest
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.packing import pack
from netstudy.sweep.definition.task import Task
from netstudy.sweep.driver.workload import Workload, estimated


@dataclass(frozen=True)
class Request:
    """A study, with the notes from reading it, and where it is to be stored."""

    task: Task
    sweep: Sequence[Axis]
    notes: Sequence[str]
    location: Location
    overwrite: bool
    checkpoint: float | None = None  # seconds between a long case's saves

    @functools.cached_property
    def manifest(self) -> Manifest:
        task, axes = self.task, [AxisEntry.of(axis) for axis in self.sweep]
        split, fixed = task.split_axes(self.sweep), dict(task.fixed)
        return Manifest(task.title, task.definition(), axes=axes, split=split, fixed=fixed, kind=task.kind)

    @functools.cached_property
    def packages(self) -> dict[str, str]:
        return self.task.packages()


@dataclass(frozen=True)
class Plan:
    """`stored` is None if the store is new or to be replaced, and `tidy` says that its last run ended in order."""

    request: Request
    manifest: Manifest
    stored: StoreReader | None
    tidy: bool
    failed_before: Indices
    work: Workload
    notes: list[str]
    packed_task: bytes

    @property
    def todo(self) -> Indices:
        return self.work.cases


def make_plan(request: Request, earlier: Plan | None = None) -> Plan:
    """Raises what should stop the study before a cluster starts. What still holds of `earlier` is kept."""
    task, manifest, stored = request.task, request.manifest, None
    found, tidy = read_manifest(request.location)
    if found and not found.discarded and not request.overwrite:
        stored = StoreReader(request.location, found, request.sweep)
        found = replace(found, definition=task.upgraded(stored))
        check_same_study(request.location, found, manifest)
        manifest = replace(found, title=task.title, definition=manifest.definition | found.definition)

    grid = Grid(request.sweep, stored.axes if stored else (), manifest.split, task.shared)
    status = np.full(grid.shape, PENDING, dtype=np.uint8)
    if stored:
        status[corner(stored.shape)] = stored.status
    todo, failed = np.flatnonzero(grid.selected() & (status != DONE)), np.flatnonzero(status == FAILED)
    if earlier and earlier.work.grid.numbers_cases_as(grid) and np.array_equal(earlier.todo, todo):
        return replace(earlier, manifest=manifest, stored=stored, tidy=tidy, failed_before=failed)

    notes = [*request.notes, *task.warnings()]
    if len(todo):
        notes += task.check(grid.spread(np.flatnonzero(grid.selected()), 1000))
    if stored:
        notes += _rounding_notes(request, grid) + _version_notes(request, stored) + _position_notes(request, stored)
    work = estimated(task, grid, todo)
    return Plan(request, manifest, stored, tidy, failed, work, notes, pack(task) if len(todo) else b"")


def _rounding_notes(request: Request, grid: Grid) -> list[str]:
    """A line for each parameter that has labels which the store holds with other rounding."""
    given = {name: column for axis in request.sweep for name, column in axis.columns.items()}
    notes = []
    for axis, positions in zip(grid.axes, grid.positions, strict=True):
        for name, column in axis.columns.items():
            if name not in axis.keys and len(moved := np.flatnonzero(column[positions] != given[name])):
                example = f"{given[name][moved[0]]} for {column[positions[moved[0]]]}"
                notes.append(
                    f"{name}: {len(moved):,} label(s) are taken for stored ones that agree to rounding, as {example}"
                )
    return notes


def _position_notes(request: Request, stored: StoreReader) -> list[str]:
    """Only running a case shows whether an array came from pandas, and there may be none to run."""
    if "pandas" not in request.packages or not any(map(kept_no_labels, stored.manifest.runs)):
        return []
    paths = {name: name for name in stored.manifest.variables or []}
    paths |= {name: f"{group.path}/{name}" for group in stored.groups()[:1] for name in group.variables}
    bare = [n for n, path in paths.items() if f"{n}_dim_0" in (stored.array(path).metadata.dimension_names or ())]
    note = (
        f"an earlier version of netstudy stored {', '.join(bare)} by position; if the function returns a Series or "
        "DataFrame there, cases may differ in their order: compute them again with overwrite=True"
    )
    return [note] if bare else []


def _version_notes(request: Request, stored: StoreReader) -> list[str]:
    """A line if cases in the store were computed with other versions of what the task depends on."""
    current = dict(request.packages)
    if request.task.kind == "function":
        current["python"] = minor_version(platform.python_version())
    changes = []
    for index, run in enumerate(stored.manifest.runs):
        if (changed := changed_versions(run, current)) and stored.cases_by_run[index]:
            changes += changed
    listing = ", ".join(dict.fromkeys(changes))
    return [f"some stored cases were computed with {listing}; they are kept"] if changes else []
