"""What a run has to do: the store's state against the sweep, and the cost of the rest. It writes nothing."""

import functools
import math
import platform
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netstudy.errors import LimitError
from netstudy.store.chunks import corner, groups_of
from netstudy.store.labels import Axis, Indices
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.runlog import changed_versions, minor_version
from netstudy.store.schema import DONE, PENDING, Manifest, check_same_study, read_manifest
from netstudy.store.writer import axis_entries, constants_digest
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.packing import pack
from netstudy.sweep.definition.task import Estimate, Task


@dataclass
class Part:
    """The cases to run at one position on the split axes. `sample` is one of them that is valid."""

    key: int
    at: dict[str, int]
    cases: Indices
    sample: dict[str, Any] | None = None
    estimate: Estimate | None = None


class Plan:
    def __init__(self, task: Task, sweep: Sequence[Axis], location: Location, overwrite: bool) -> None:
        self.task, self.sweep, self.location, self.overwrite = task, sweep, location, overwrite
        self.definition = task.definition()
        self.packages = task.packages()
        self.notes: list[str] = []
        self.todo: Indices = np.empty(0, dtype=np.intp)
        self._shape: tuple[int, ...] = ()
        self.refresh()

    def refresh(self) -> None:
        """Read the store again: until the lock is held, another run may change it."""
        task, sweep = self.task, self.sweep
        wanted = Manifest(task.title, self.definition, axes=axis_entries(sweep), fixed=dict(task.fixed), kind=task.kind)
        wanted.split = task.split_axes(sweep)
        found, self.tidy = read_manifest(self.location)
        self.replaces = found is not None and (self.overwrite or found.discarded)
        self.stored = None
        self.manifest = wanted
        if found is not None and not self.replaces:
            self.stored = StoreReader(self.location, found, sweep)
            found = replace(found, definition=task.upgraded(self.stored))
            check_same_study(self.location, found, wanted)
            self.manifest = replace(found, title=task.title, definition=wanted.definition | found.definition)

        self.grid = Grid(sweep, self.stored.axes if self.stored else ())
        self.status = np.full(self.grid.shape, PENDING, dtype=np.uint8)
        if self.stored:
            self.status[corner(self.stored.shape)] = self.stored.status
        todo = np.flatnonzero(self.grid.selected() & (self.status != DONE))
        if not np.array_equal(todo, self.todo) or self.grid.shape != self._shape:
            for estimated in ("parts", "shared_cost", "seconds", "largest"):
                vars(self).pop(estimated, None)
        self.todo, self._shape = todo, self.grid.shape
        dims = list(enumerate(self.grid.axes))
        self.split_dims = [dim for dim, axis in dims if axis.name in self.manifest.split]
        self.family_dims = [dim for dim, axis in dims if not axis.columns.keys() <= task.shared]

    @property
    def store_is_current(self) -> bool:
        """Whether a run would have nothing at all to write."""
        stored = self.stored
        return bool(
            stored
            and self.tidy
            and not len(self.todo)
            and not stored.damaged_axes
            and stored.manifest.definition == self.manifest.definition
            and stored.manifest.title == self.task.title
            and stored.manifest.constants == constants_digest(self.task.constants())
        )

    def check(self) -> list[str]:
        """Raise what should stop the study before a cluster starts. Returns notes for the user."""
        if not len(self.todo):
            return self._version_notes()
        notes = self.task.check(self.grid.spread(np.flatnonzero(self.grid.selected()), 1000))
        _ = self.parts, self.packed_task  # both may refuse the study
        return notes + self._version_notes()

    def _version_notes(self) -> list[str]:
        """A line if cases in the store were computed with other versions of what the task depends on."""
        current = dict(self.packages)
        if self.task.kind == "function":
            current["python"] = minor_version(platform.python_version())
        changes = []
        for index, run in enumerate(self.manifest.runs):
            changed = changed_versions(run, current)
            if changed and self.stored and self.stored.cases_by_run[index]:
                changes += changed
        listing = ", ".join(dict.fromkeys(changes))
        return [f"some stored cases were computed with {listing}; they are kept"] if changes else []

    @functools.cached_property
    def packed_task(self) -> bytes:
        return pack(self.task)

    @functools.cached_property
    def parts(self) -> list[Part]:
        keys = self.grid.keys(self.todo, self.split_dims)
        parts = []
        for members in groups_of(keys):
            cases = self.todo[members]
            parts.append(Part(int(keys[members[0]]), self.split_position(cases), cases))
            self._estimate(parts[-1])
        return parts

    def split_position(self, cases: Indices) -> dict[str, int]:
        """Where on the split axes the cases of one group lie."""
        position = self.grid.unravel(cases[:1])
        return {self.grid.axes[dim].name: int(position[dim][0]) for dim in self.split_dims}

    def _estimate(self, part: Part) -> None:
        """From the first valid case. If there is none, the workers will say what is wrong with each."""
        for i in range(len(part.cases)):
            sample = self.grid.parameters(part.cases[i : i + 1])[0]
            try:
                part.sample, part.estimate = sample, self.task.estimate(sample)
                return
            except LimitError:
                raise
            except Exception:
                continue

    @functools.cached_property
    def shared_cost(self) -> tuple[float, int]:
        """The seconds that one family of cases shares, and how many families there are."""
        seconds = max((part.estimate.shared_seconds for part in self.parts if part.estimate), default=0.0)
        return seconds, len(np.unique(self.grid.keys(self.todo, self.family_dims))) if seconds else 0

    @functools.cached_property
    def seconds(self) -> float:
        own = sum(part.estimate.seconds * len(part.cases) for part in self.parts if part.estimate)
        return own + math.prod(self.shared_cost)

    def stored_bytes(self) -> float:
        return sum(part.estimate.stored_bytes * len(part.cases) for part in self.parts if part.estimate)

    @functools.cached_property
    def largest(self) -> Part | None:
        estimated = [part for part in self.parts if part.estimate]
        return max(estimated, key=lambda part: part.estimate.memory if part.estimate else 0, default=None)
