"""What a run has to do: the store's state against the sweep. It writes nothing."""

import platform
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from netstudy.store.draft import without_arrays
from netstudy.store.labels import Array, Indices
from netstudy.store.overlay import padded
from netstudy.store.reader import StoreReader
from netstudy.store.runlog import changed_versions, kept_no_labels, minor_version
from netstudy.store.schema import DONE, DRAFT, FAILED, PENDING, SKIPPED, DraftState, Manifest, read_manifest
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.packing import pack
from netstudy.sweep.driver.ladder import Ladder
from netstudy.sweep.driver.policy import lacking, refuse_misfits, refuse_unless_accepted
from netstudy.sweep.driver.request import Request
from netstudy.sweep.driver.review import Review, reviewed
from netstudy.sweep.driver.workload import Workload, estimated

# A rewrite that comes before the run: to finish copying a draft, to end or give up a redo, or to add an axis.
Rewrite = Literal["", "adopt", "conclude", "abandon", "land"]


class Course(NamedTuple):
    """How the store is written, and the finished cases that are to be done `again`.

    With `draft`, the run writes to the store's draft, since it is to replace results. `stored` is what it writes to,
    or None if that is new, and `tidy` says that its last run ended in order.
    """

    manifest: Manifest
    stored: StoreReader | None = None
    tidy: bool = False
    draft: DraftState = ""
    first: Rewrite = ""
    again: Array = np.array(False)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Plan:
    """With a tolerance it is one round of a run, and the rounds before it have `tried` some cases."""

    request: Request
    course: Course
    review: Review | None
    failed_before: Indices
    to_skip: Indices
    to_reopen: Indices
    work: Workload
    notes: list[str]
    packed_task: bytes
    ladder: Ladder | None
    tried: Indices

    @property
    def todo(self) -> Indices:
        return self.work.cases


class _Found(NamedTuple):
    """What is at a store's location. `shown` is the store `itself` with its `draft` laid over it."""

    itself: StoreReader
    shown: StoreReader
    draft: StoreReader | None
    state: DraftState
    tidy: bool


def make_plan(request: Request, earlier: Plan | None = None) -> Plan:
    """Raises what should stop the study before a cluster starts. What still holds of `earlier` is kept."""
    review = None
    if found := _found(request):
        request, found, review = _reviewed(request, found)
    task, axes = request.task, review.store.axes if review else ()
    grid = Grid(request.sweep, axes, request.manifest.split, task.shared)
    is_same_grid = earlier is not None and earlier.work.grid.numbers_cases_as(grid)
    wanted = earlier.work.wanted if earlier and is_same_grid else grid.selected()
    if request.where and not is_same_grid:
        wanted = np.asarray(wanted & ~request.where.skipped(task.identity, grid))

    tried = earlier.tried if earlier and is_same_grid else np.empty(0, dtype=np.intp)
    untried = wanted.copy()
    untried.flat[tried] = False
    course = _course(request, found, review, untried) if found and review else Course(request.manifest)
    status = _status_of(review.store if review else None, grid)
    ladder = _ladder(request, grid, wanted, status == DONE, review, course)
    needless, waiting = (ladder.needless, ladder.waiting) if ladder else (np.array(False), np.array(False))
    due = wanted & ~needless & ~waiting
    todo = np.flatnonzero(due & untried & ((status != DONE) | course.again))
    skipped = grid.selected() & ~wanted & (status != DONE)
    written = status if course.first else _status_of(course.stored, grid)
    failed, to_skip = np.flatnonzero(written == FAILED), np.flatnonzero((skipped | needless) & (written != SKIPPED))
    closed = todo[np.isin(written.flat[todo], (DONE, SKIPPED))]
    to_reopen = np.union1d(closed, np.flatnonzero(waiting & (written == SKIPPED)))
    if earlier and is_same_grid and np.array_equal(earlier.todo, todo):
        work, notes, packed = earlier.work, earlier.notes, earlier.packed_task
    else:
        notes = earlier.notes if earlier and len(tried) else _notes(request, grid, due, len(todo), review, course)
        work = estimated(task, grid, todo, wanted, int(skipped.sum()))
        packed = earlier.packed_task if earlier and len(tried) else pack(task) if len(todo) else b""
    manifest = replace(course.manifest, tolerance=request.goal.tolerance if request.goal else None)
    course = course._replace(manifest=manifest)
    return Plan(request, course, review, failed, to_skip, to_reopen, work, notes, packed, ladder, tried)


def next_round(plan: Plan) -> Plan:
    """Once the cases of `plan` have been run. Those that failed wait for another run."""
    return make_plan(plan.request.resumed(), replace(plan, tried=np.union1d(plan.tried, plan.todo)))


def _ladder(
    request: Request, grid: Grid, wanted: Array, done: Array, review: Review | None, course: Course
) -> Ladder | None:
    if request.goal is None:
        return None
    # While a store is rewritten, only its books can be read.
    if review is None or course.first or course.draft:
        return Ladder(request.goal, grid, wanted, done, None, done)
    to_be_redone = padded(review.store.outdated, grid.shape, False) & course.manifest.is_redoing
    return Ladder(request.goal, grid, wanted, done, review.store, to_be_redone)


def _notes(request: Request, grid: Grid, due: Array, count: int, review: Review | None, course: Course) -> list[str]:
    notes = [*request.notes, *request.task.identity.warnings()]
    if count:
        notes += request.task.check(grid.spread(np.flatnonzero(due), 1000))
    if review:
        notes += [*review.notes(), *course.notes, *_rounding_notes(request, grid)]
        notes += _version_notes(request, review.source) + _position_notes(request, review.source)
    return notes


def _found(request: Request) -> _Found | None:
    location, (manifest, tidy) = request.location, read_manifest(request.location)
    if not manifest or manifest.discarded or request.overwrite:
        return None
    if manifest.draft == "whole":
        store = StoreReader.open(location)
        return _Found(store, store, None, "whole", False)
    store = StoreReader(location, manifest, request.sweep)
    if not manifest.draft:
        return _Found(store, store, None, "", tidy)
    draft = StoreReader.open(location.child(DRAFT))
    return _Found(store, store.under(draft), draft, manifest.draft, False)


def _reviewed(request: Request, found: _Found) -> tuple[Request, _Found, Review]:
    request = request.on_axes_of(found.shown)
    review = reviewed(request.task, request.manifest, request.sweep, found.shown)
    if found.state == "apart" and (review.changes or review.move):  # that draft will be dropped
        found = found._replace(shown=found.itself, draft=None)
        review = reviewed(request.task, request.manifest, request.sweep, found.shown)
    refuse_unless_accepted(request, review)
    return request, found, review


def _course(request: Request, found: _Found, review: Review, wanted: Array) -> Course:
    store, task = review.store, request.task
    goes_on = store.manifest.is_redoing and not review.changes and request.on_change == "refuse"
    is_redoing = request.on_change == "redo" or goes_on
    done = padded(store.status, wanted.shape, PENDING) == DONE
    outdated = padded(store.outdated, wanted.shape, False)
    incomplete, names = lacking(found.itself, found.draft, task.result_keys())
    incomplete = padded(review.moved(incomplete), wanted.shape, False)
    again = np.asarray(wanted & (outdated | incomplete) & is_redoing)
    manifest = replace(store.manifest, is_redoing=is_redoing and bool(again.any() or outdated.any()), draft="")

    notes = [f"{again.sum():,} finished case(s) are computed again; each keeps its result until the new one is in"]
    notes = notes * bool(again.any())
    if count := (incomplete & wanted & ~again).sum():
        notes.append(f"{count:,} finished case(s) lack {', '.join(names)}; --on-change redo computes them again")
    course = Course(manifest, again=again, notes=tuple(notes))

    if found.draft and not (review.changes or review.move):
        if not is_redoing or not (again | (wanted & ~done)).any():
            return course._replace(first="conclude")
        own = replace(found.draft.manifest, title=manifest.title, definition=manifest.definition)
        return course._replace(manifest=own, stored=found.draft, draft=found.state)
    if not found.draft and (review.changes or again.any()):
        refuse_misfits(request, review, outdated & ~again, is_redoing)
    if found.state or review.move:
        return course._replace(first="adopt" if found.state == "whole" else "abandon" if found.state else "land")
    # Where no case is done, the arrays may still be laid out for the old definition.
    if again.any() or (review.changes and not done.any()):
        manifest = replace(without_arrays(manifest), split=request.manifest.split, fixed=request.manifest.fixed)
        is_apart = task.kind == "problem" and review.misfit(task, request.manifest, outdated)
        return course._replace(manifest=manifest, draft="apart" if is_apart else "open")
    return course._replace(stored=review.source, tidy=found.tidy)


def _status_of(store: StoreReader | None, grid: Grid) -> Array:
    return padded(store.status, grid.shape, PENDING) if store else np.full(grid.shape, PENDING, dtype=np.uint8)


def _rounding_notes(request: Request, grid: Grid) -> list[str]:
    """A line for each parameter that has labels which the store holds with other rounding."""
    given = {name: column for axis in request.sweep for name, column in axis.columns.items()}
    notes = []
    for axis, positions in zip(grid.axes, grid.positions, strict=True):
        for name, column in axis.columns.items():
            if name not in axis.keys and len(moved := np.flatnonzero(column[positions] != given[name])):
                example = f"{given[name][moved[0]]} for {column[positions[moved[0]]]}"
                count = f"{len(moved):,} label(s)"
                notes.append(f"{name}: {count} are taken for stored ones that agree to rounding, as {example}")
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
