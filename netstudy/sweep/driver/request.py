"""What a run is asked to do."""

import functools
import numbers
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

from netstudy.errors import InputError, unknown
from netstudy.store.labels import Axis, case_text
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.schema import AxisEntry, Manifest, OnChange
from netstudy.sweep.definition.columns import column_of_objects
from netstudy.sweep.definition.task import Task
from netstudy.sweep.definition.where import Where
from netstudy.sweep.driver.ladder import Goal
from netstudy.sweep.driver.landing import completed, parameters_of


@dataclass(frozen=True)
class Request:
    """A study, with the notes from reading it, and where it is to be stored."""

    task: Task
    sweep: Sequence[Axis]
    notes: Sequence[str]
    location: Location
    overwrite: bool
    checkpoint: float | None = None  # seconds between a long case's saves
    on_change: str = "refuse"
    where: Where | None = None
    goal: Goal | None = None

    def __post_init__(self) -> None:
        _check_seconds(self.checkpoint, "checkpoint", "between saves")
        if self.on_change not in get_args(OnChange):
            raise InputError("on_change", unknown("choice", self.on_change, get_args(OnChange)))
        if self.overwrite and self.on_change != "refuse":
            raise InputError("on_change", "overwriting leaves no case to keep or redo; give only one of the two")

    @functools.cached_property
    def manifest(self) -> Manifest:
        task, axes = self.task, [AxisEntry.of(axis) for axis in self.sweep]
        split, fixed = task.split_axes(self.sweep), dict(task.fixed)
        return Manifest(task.title, task.identity.today(), axes=axes, split=split, fixed=fixed, kind=task.kind)

    @functools.cached_property
    def packages(self) -> dict[str, str]:
        return self.task.identity.packages()

    def resumed(self) -> "Request":
        """For a later round of the same run, which goes by the definition that the first had."""
        request = replace(self, overwrite=False)
        vars(request).update(manifest=self.manifest, packages=self.packages)
        return request

    def on_axes_of(self, store: StoreReader) -> "Request":
        """With each constant that is an axis in the store as an axis of one label, so that the store can stay."""
        lost = [name for name in parameters_of(store.axes) if name not in parameters_of(self.sweep)]
        constants = self.task.identity.constants() if lost else {}
        if not lost or any(name not in constants for name in lost):
            return self
        labels, sweep = {name: column_of_objects([constants[name]]) for name in lost}, list(self.sweep)
        for stored in (axis for axis in store.axes if labels.keys() & axis.columns.keys()):
            axis = completed(sweep, stored, labels)
            sweep = [*(other for other in sweep if not other.columns.keys() <= axis.columns.keys()), axis]
        if len(set(parameters_of(sweep))) < len(parameters_of(sweep)):
            return self
        task = self.task.over(sweep, [axis.name for axis in sweep if axis.name in store.manifest.split])
        task.title, task.timeout = self.task.title, self.task.timeout
        if self.goal:
            task.refine_in_rounds(self.goal.tolerance["of"])
        place = case_text({name: column.labels.tolist()[0] for name, column in labels.items()})
        kept = f"the store has an axis for {', '.join(lost)}, and keeps it"
        note = f"{kept}; the cases of this sweep are those at {place}"
        return replace(self, task=task, sweep=sweep, notes=[*self.notes, note])


def _check_seconds(value: object, key: str, meaning: str) -> None:
    is_duration = value is not True and isinstance(value, numbers.Real) and float(value) > 0
    if value is not None and not is_duration:
        raise InputError(key, f"the value is {value!r}; give the seconds {meaning}, such as 600")


def read_timeout(value: Any) -> float | None:
    _check_seconds(value, "timeout", "that one case may take")
    if value is not None and os.name != "posix":
        raise InputError("timeout", "it needs Linux or macOS; leave it out")
    return None if value is None else float(value)
