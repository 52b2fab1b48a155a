"""A study: a task with its sweep."""

import math
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netstudy.base import keys
from netstudy.base.display import html_table
from netstudy.base.garbage import uncollected
from netstudy.base.progress import say
from netstudy.base.signals import interruptible
from netstudy.errors import InputError, NetstudyError, SolverError, within
from netstudy.files.toml import read_toml
from netstudy.readers.cases import csv_files, read_cases
from netstudy.store.labels import LabelReader, as_given, first_labels_text
from netstudy.store.location import Location
from netstudy.store.lock import refuse_if_in_use
from netstudy.store.schema import OnChange
from netstudy.sweep.clusters.base import Cluster
from netstudy.sweep.clusters.existing import GivenClient, InProcess, RunningScheduler
from netstudy.sweep.clusters.local import Local
from netstudy.sweep.definition.arguments import argument_names
from netstudy.sweep.definition.axes import read_axes, without_tolerance
from netstudy.sweep.definition.function_task import FunctionTask
from netstudy.sweep.definition.picking import picked
from netstudy.sweep.definition.task import Task
from netstudy.sweep.definition.where import Condition, Where
from netstudy.sweep.driver import runner
from netstudy.sweep.driver.ladder import Goal
from netstudy.sweep.driver.plan import Plan, make_plan
from netstudy.sweep.driver.request import Request, read_timeout

if TYPE_CHECKING:
    import distributed
    import xarray

    from netstudy.model.problem import Problem

PathLike = str | os.PathLike[str]


class Study:
    """A `Problem`, or any function, at every point of `sweep`.

    Args:
        task: A problem, or a function that takes the parameters as keywords and returns a dict of numbers and
            arrays, or an xarray Dataset.
        sweep: For each axis a list, or a dict with the keys of a study file's `[sweep]`.
        title: Shown in tables and reports.
        fields: Whether a problem's profiles are stored.
        split_by: The axes along which a function's arrays change shape.
        version: Stands in for a function's code when a store is checked.
        fixed: Arguments of a function that are the same for every case.
        seed: A function that requires `rng` gets a NumPy Generator made from this, or 0, and the case's labels.
        allow_nan: Whether a function's NaN and infinity are results, and fail no case.
        timeout: A case that takes more seconds is stopped, and fails.
        where: An expression, or a function of the parameters that it names. Cases where it is false are skipped.

    Examples:
        >>> study = Study(lambda a, b: {"area": a * b}, {"a": [1, 2], "b": [0.5, 1.5]})
        >>> study.run("areas.zarr", workers=0, progress=False).area.sel(a=2).values
        array([1., 3.])
    """

    def __init__(
        self,
        task: "Problem | Callable[..., object]",
        sweep: Mapping[str, object] | None = None,
        *,
        title: str = "",
        fields: bool = True,
        split_by: str | Sequence[str] = (),
        version: str | int | None = None,
        fixed: Mapping[str, object] | None = None,
        seed: int | None = None,
        allow_nan: bool = False,
        timeout: float | None = None,
        where: Condition | None = None,
    ) -> None:
        self._file: Path | None = None
        self._notes: list[str] = []
        given = keys.named({} if sweep is None else sweep, "sweep")
        self._task: Task
        self._problem = None if callable(task) else task
        if not callable(task):
            with uncollected():  # a study of a function does without the solver
                from netstudy.model.problem import Problem
                from netstudy.solving.problem_task import SolverTask
                from netstudy.solving.sweep_reader import SweepReader

            if not isinstance(task, Problem):
                raise InputError("Study", "expected a Problem or a function; for a file, use Study.from_file")
            if split_by or version is not None:
                raise InputError("Study", "split_by and version are for functions; a problem needs neither")
            if fixed or seed is not None or allow_nan:
                raise InputError("Study", "fixed, seed and allow_nan are for functions; a problem has its parameters")
            reader = SweepReader(task)
            self._read_sweep(reader.respelt(given), reader.names, reader.label)
            self._task = SolverTask(task, self._axes, fields)
        else:
            self._read_sweep(given, argument_names(task))
            split = [split_by] if isinstance(split_by, str) else split_by
            self._task = FunctionTask(task, self._axes, split, version, fixed, seed, allow_nan)
        self._task.title = title or self._task.title
        self._task.timeout = read_timeout(timeout)
        self._where = None if where is None else Where(where, self._task.identity, self._axes)
        self._notes += self._where.notes if self._where else []
        if self._tolerance:
            self._task.refine_in_rounds(self._tolerance["of"])

    @classmethod
    def from_file(cls, path: PathLike) -> "Study":
        """The study of a TOML file. The paths in it start at its folder."""
        with uncollected():
            from netstudy.readers.study_file import read_study

        file = read_study(Path(path))
        with within(path):
            found = {name: {"csv": csv} for name, csv in csv_files(file.sweep, Path(path).parent).items()}
            study = cls(file.problem, file.sweep | found, title=file.title, fields=file.fields, where=file.where)
            study._task.timeout = read_timeout(file.timeout)
        study._file, study._notes = Path(path), file.notes + study._notes
        return study

    def _read_sweep(self, sweep: dict[str, object], names: Collection[str], read: LabelReader = as_given) -> None:
        sweep, self._tolerance = without_tolerance(sweep, read)
        files = csv_files(sweep, Path())
        sweep |= {name: {"zip": read_cases(file, names, self._notes, read)} for name, file in files.items()}
        self._axes = read_axes(sweep, read)

    @property
    def problem(self) -> "Problem":
        """The problem that is swept, for `solve`."""
        if self._problem is None:
            raise AttributeError("this study sweeps a function, not a problem")
        return self._problem

    def __repr__(self) -> str:
        axes = " × ".join(f"{axis.name} ({len(axis):,})" for axis in self._axes) or "no axes"
        return f"<Study {self._task.title!r} of {math.prod(map(len, self._axes)):,} case(s): {axes}>"

    def _repr_html_(self) -> str:
        rows = [
            (axis.name, name, len(axis), first_labels_text(labels))
            for axis in self._axes
            for name, labels in axis.columns.items()
        ]
        return html_table(repr(self)[1:-1], ("axis", "parameter", "size", "values"), rows)

    def run(
        self,
        store: PathLike,
        *,
        client: "distributed.Client | None" = None,
        workers: int | None = None,
        cluster: PathLike | None = None,
        overwrite: bool = False,
        progress: bool = True,
        checkpoint: float | None = None,
        on_change: OnChange = "refuse",
    ) -> "xarray.Dataset":
        """Compute what `store` still lacks, and return it as `open_study` does.

        A case that fails is reported and marked; it does not raise.

        Args:
            store: A path or URL. It is made, resumed or extended.
            client: Your own Dask client. Give at most one of `client`, `workers` and `cluster`.
            workers: Local worker processes, by default one for each CPU. With 0, cases run in this thread.
            cluster: The file of a cluster profile.
            overwrite: Whether to replace the store.
            progress: Whether to show a progress bar.
            checkpoint: The seconds between a long case's saves of its state; by default, about a minute.
            on_change: If the study has changed since `store` was written: "refuse" the run, "keep" the finished
                cases, or "redo" them, each staying until its new result is in.
        """
        with interruptible(), choose_cluster(client=client, workers=workers, profile=cluster) as chosen:
            chosen.quiet = not progress
            plan = plan_study(self, Location(store), overwrite, True, checkpoint, on_change=on_change)
            if len(plan.todo):
                chosen.start_for(plan.work.demand)
            with uncollected():
                from netstudy.analysis.opening import open_study  # slow, so best done while the workers start

            runner.run([plan], chosen, progress)
        return open_study(store)

    def case(self, /, **labels: object) -> Any:
        """Run one case as a plain call, with no store and no timeout: exceptions and `breakpoint()` work as usual.

        Returns what the function returns, or a problem's `Solution`. An axis with one label may be left out.
        """
        if self._problem is None:
            return self._task.run(picked(self._axes, labels), {})
        from netstudy.solving.one_case import solved
        from netstudy.solving.problem_task import SolverTask

        assert isinstance(self._task, SolverTask)
        with within(self._file):
            finest = None if self._tolerance else max(self._task.levels, default=None)
            return solved(self._task.binding, picked(self._axes, labels), finest=finest)

    def lazy(self) -> "xarray.Dataset":
        """The results as `run` would return them, but backed by Dask tasks and with no store.

        Nothing runs until it is computed, and a selection computes only its own blocks. The exception is one case of a
        function, which runs here and now to show the names and shapes of the results.
        """
        from netstudy.lazy import lazy_dataset

        with _mistakes_in(self._file):
            if self._tolerance:
                raise InputError("sweep.level.tolerance", "a lazy dataset cannot go by results; use run, or drop it")
            return lazy_dataset(self._task, self._axes, self._notes, self._where)


def choose_cluster(
    *,
    client: "distributed.Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    profile: PathLike | None = None,
) -> Cluster:
    if sum(choice is not None for choice in (client, workers, scheduler, profile)) > 1:
        raise NetstudyError("give only one place to run: workers, a scheduler or client, or a cluster profile")
    if profile is not None:
        from netstudy.sweep.clusters.profile import cluster_from

        table = read_toml(Path(profile), [])
        with within(profile):
            return cluster_from(table)
    if scheduler is not None:
        return RunningScheduler(scheduler)
    if type(workers) is int and workers == 0:
        return InProcess()
    return Local(workers) if client is None else GivenClient(client)


def plan_study(
    study: Study,
    location: Location,
    overwrite: bool,
    for_run: bool,
    checkpoint: float | None = None,
    timeout: float | None = None,
    on_change: str = "refuse",
) -> Plan:
    """Check a study against its store, and tell the user what was assumed. Nothing is written."""
    study._task.timeout = read_timeout(timeout) or study._task.timeout
    if for_run:
        refuse_if_in_use(location)
    options = overwrite, checkpoint, on_change, study._where, _goal(study)
    request = Request(study._task, study._axes, study._notes, location, *options)
    with _mistakes_in(study._file):
        plan = make_plan(request)
    for note in plan.notes:
        say(f"{location.stem}: {note}")
    return plan


def _goal(study: Study) -> Goal | None:
    if study._tolerance is None:
        return None
    from netstudy.analysis.statistics.refinement import errors_of

    study._task.refine_in_rounds(study._tolerance["of"])
    return Goal(study._tolerance, errors_of)


@contextmanager
def _mistakes_in(file: Path | None) -> Iterator[None]:
    with within(file):
        try:
            yield
        except SolverError as error:
            raise InputError("", str(error)) from None
