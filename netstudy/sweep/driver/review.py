"""A store held against today's study: which of its cases are of another definition, and where each belongs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netstudy.errors import StoreError
from netstudy.store import definitions
from netstudy.store.chunks import corner
from netstudy.store.definitions import Changes, Corrected, Definition, Earlier, differences
from netstudy.store.labels import Array, Axis, case_text
from netstudy.store.nodes import join
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE, PENDING, AxisEntry, Manifest
from netstudy.sweep.definition.columns import Column
from netstudy.sweep.definition.task import Task
from netstudy.sweep.driver.landing import Move, axes_text, can_become, landed, parameters_of

OVERWRITE = "Use another store, or replace this one with --overwrite (overwrite=True in Python)"
OR_OVERWRITE = f"Or u{OVERWRITE[1:]}"


class _Era(NamedTuple):
    """The cases that one definition has made, and their `labels` on the axes that are new."""

    definition: Definition
    cases: Array
    labels: dict[str, Column]


@dataclass(frozen=True)
class Review:
    """`store` is `source` as it will be once it has today's definition and axes. Only its books can be read.

    `changes` are since its last run, and `correction` is the refusal if a correction to netstudy is among them.
    """

    source: StoreReader
    store: StoreReader
    eras: list[_Era]
    changes: Changes
    correction: Corrected | None
    move: Move | None

    def misfit(self, task: Task, wanted: Manifest, cases: Array) -> str:
        """Why these cases, which are done, cannot stand in one array with today's, if that is known beforehand."""
        manifest = self.store.manifest
        if not cases.any():
            return ""
        if manifest.fixed != wanted.fixed or set(manifest.split) != set(wanted.split):
            return "their arrays are in other groups"
        cases = cases[corner(self.source.shape)] if self.move is None else self._before(cases)
        views = (_view(self.source, era, era.cases & cases) for era in self.eras if (era.cases & cases).any())
        return next(filter(None, map(task.identity.misfit, views)), "")

    def moved(self, cases: Array) -> Array:
        """Some cases of `source`, as those of `store`."""
        if self.move is None:
            return cases
        after = np.zeros(self.store.shape, dtype=bool)
        after.flat[self.move.targets] = cases.flat[self.move.cases]
        return after

    def _before(self, cases: Array) -> Array:
        assert self.move
        before = np.zeros(self.source.shape, dtype=bool)
        before.flat[self.move.cases] = cases[corner(self.store.shape)].flat[self.move.targets]
        return before

    def notes(self) -> list[str]:
        labels = [_plain(era.labels) for era in self.eras if era.labels and era.cases.any()]
        places = ", or ".join(dict.fromkeys(map(case_text, labels)))
        return [f"the store gains an axis, on which its cases are at {places}"] if places else []


def reviewed(task: Task, wanted: Manifest, sweep: Sequence[Axis], source: StoreReader) -> Review:
    if not can_become(source.axes, sweep) or source.manifest.kind != wanted.kind:
        raise _other_axes(source, sweep, "")
    found, today = source.manifest, wanted.definition
    gained = [name for name in parameters_of(sweep) if name not in parameters_of(source.axes)]
    _refuse_taken_names(source, sweep)
    had = [*(each["definition"] for each in found.earlier), found.definition]
    eras = [_Era(each, source.numbers == number, {}) for number, each in enumerate(had)]
    eras = [_freed(task, wanted, sweep, source, era, gained) for era in eras] if gained else eras

    # The present definition answers for all the cases that were taken to agree with it.
    upgraded, changes, correction = _compared(task, source, eras[-1], (source.status == DONE) & ~source.outdated, today)
    present = definitions.with_measures_of(upgraded, upgraded | today)
    if not changes:  # the task may have kept details of the store's own
        present |= {name: section for name, section in upgraded.items() if not definitions.is_compared(name)}
    for era in reversed(eras) if gained else ():
        present = era.definition | present
    earlier = list(found.earlier)
    if changes or gained:
        asked = {name: present[name] for name in today}
        for number, (era, old) in enumerate(zip(eras[:-1], earlier, strict=True)):
            others = {name: section for name, section in present.items() if name not in old["definition"]}
            verdict = {name: each for name, each in old["changes"].items() if name in era.definition}
            verdict |= differences(era.definition, others)
            verdict = {name: each for name, each in verdict.items() if name not in asked}
            if era.cases.any():
                verdict |= _compared(task, source, era, era.cases, asked)[1]
            earlier[number] = Earlier(definition=era.definition, changes=verdict)
    if changes:
        earlier.append(Earlier(definition=eras[-1].definition, changes=changes))
    manifest = replace(found, title=wanted.title, definition=present, earlier=earlier)
    if not gained:
        return Review(source, source.with_books(manifest, source.axes), eras, changes, correction, None)
    store, move = _landed(source, _with_groups_of(wanted, manifest, sweep, gained), sweep, eras)
    return Review(source, store, eras, changes, correction, move)


def _compared(
    task: Task, source: StoreReader, era: _Era, cases: Array, today: Definition
) -> tuple[Definition, Changes, Corrected | None]:
    try:
        upgraded = task.identity.upgraded(_view(source, era, cases))
    except Corrected as correction:
        sections = filter(definitions.is_compared, era.definition)
        return era.definition, {name: [correction.reason] for name in sections}, correction
    return upgraded, differences(upgraded, today), None


def _view(source: StoreReader, era: _Era, cases: Array) -> StoreReader:
    """A store that has only these cases, and was made by the era's definition."""
    manifest = replace(source.manifest, definition=era.definition, earlier=[])
    view = source.with_books(manifest, source.axes, np.where(cases, source.status, PENDING))
    view.constant_labels = _plain(era.labels)
    return view


def _plain(labels: dict[str, Column]) -> dict[str, object]:
    return {name: column.labels.tolist()[0] for name, column in labels.items()}


def _freed(
    task: Task, wanted: Manifest, sweep: Sequence[Axis], source: StoreReader, era: _Era, names: list[str]
) -> _Era:
    split = _with_groups_of(wanted, source.manifest, sweep, names).split
    definition, labels = task.identity.freed(_view(source, era, era.cases), names, split)
    has_results = bool((era.cases & (source.status == DONE)).any())
    for name in (name for name in names if name not in labels):
        if default := task.identity.default_label(name):
            labels[name] = default
            doubt = f"it is not known what {name} was for the stored cases, which count as having had its default"
            definition = definition | {"": definition[""] | {doubt: definitions.UNKNOWN}}
        elif has_results:
            why = f", and it is not known what value of {name} its cases had"
            raise _other_axes(source, sweep, why, f"{_how_to_tell(name, wanted)}. ")
    return _Era(definition, era.cases & (len(labels) == len(names)), labels)


def _how_to_tell(name: str, wanted: Manifest) -> str:
    if wanted.is_of_a_problem and name == "initial":
        return "Keep their data, as it was, among the named sets"
    how = "give it in [parameters]" if wanted.is_of_a_problem else f"make it the default of {name}"
    return f"If they all had one, {how}, and add --on-change keep or redo"


def _refuse_taken_names(source: StoreReader, sweep: Sequence[Axis]) -> None:
    """A new axis would overwrite the array of that name, also in another letter case on some file systems."""
    new = {name.casefold() for axis in sweep for name in axis.coordinates()}
    new -= {name.casefold() for axis in source.axes for name in axis.coordinates()}
    for table in source.tables() if new else ():
        arrays = (source.array(join(table.path, name)) for name in table.variables)
        dims = [dim for array in arrays for dim in array.metadata.dimension_names or ()]
        for name in (name for name in (*table.variables, *table.coordinates, *dims) if name.casefold() in new):
            advice = "Rename or remove that, run with --on-change redo, and then add the axis. "
            raise _other_axes(source, sweep, f", and it has a result or dimension called {name}", advice)


def _with_groups_of(wanted: Manifest, stored: Manifest, sweep: Sequence[Axis], gained: Sequence[str]) -> Manifest:
    """The stored manifest, with its arrays split as well along those of the new axes that split today's."""
    was_split = {name for entry in stored.axes if entry.name in stored.split for name in entry.parameters}
    is_split = {axis.name: was_split | (set(gained) if axis.name in wanted.split else set()) for axis in sweep}
    split = [axis.name for axis in sweep if is_split[axis.name] & axis.columns.keys()]
    fixed = {name: label for name, label in stored.fixed.items() if name in wanted.fixed}
    return replace(stored, split=split, fixed=fixed)


def _landed(
    source: StoreReader, manifest: Manifest, sweep: Sequence[Axis], eras: list[_Era]
) -> tuple[StoreReader, Move]:
    axes, move = landed(source.axes, sweep, [(era.cases, era.labels) for era in eras if era.cases.any()])
    shape = tuple(map(len, axes))
    status, made_by = np.full(shape, PENDING, np.uint8), np.full(shape, -1, np.int32)
    status.flat[move.targets] = source.status.flat[move.cases]
    made_by.flat[move.targets] = source.made_by.flat[move.cases]
    manifest = replace(manifest, axes=[AxisEntry.of(axis) for axis in axes])
    return source.with_books(manifest, axes, status, made_by), move


def _other_axes(source: StoreReader, sweep: Sequence[Axis], why: str, advice: str = "") -> StoreError:
    old, new = axes_text(source.axes), axes_text(sweep)
    change = f"the set of axes changed from {old} to {new}" if old != new else f"it is that of a {source.manifest.kind}"
    last = OR_OVERWRITE if advice else OVERWRITE
    return StoreError(f"{source.location}: the store holds a different study: {change}{why}. {advice}{last}")
