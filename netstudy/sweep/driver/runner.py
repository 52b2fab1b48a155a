"""A run: one attempt to finish a study in its store. Several may share a cluster at once."""

import functools
import importlib.metadata
import platform
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from netstudy.base.progress import progress_for, say
from netstudy.base.signals import uninterrupted
from netstudy.errors import NetstudyError, StoreError
from netstudy.store.checkpoints import Checkpoints
from netstudy.store.location import Location
from netstudy.store.lock import Claim, Lock, now
from netstudy.store.runlog import Run
from netstudy.store.schema import Arrays
from netstudy.store.writer import StoreWriter
from netstudy.sweep.clusters.base import Cluster, Demand
from netstudy.sweep.clusters.existing import InProcess
from netstudy.sweep.driver import rewrite
from netstudy.sweep.driver.direct import DirectRun
from netstudy.sweep.driver.echo import Echo
from netstudy.sweep.driver.intake import Intake
from netstudy.sweep.driver.messages import after_run
from netstudy.sweep.driver.plan import Plan, next_round
from netstudy.sweep.driver.queue import BlockQueue
from netstudy.sweep.driver.recorder import Recorder
from netstudy.sweep.driver.workload import tile_sides
from netstudy.sweep.worker.outcome import Job
from netstudy.version import __version__

if TYPE_CHECKING:
    from netstudy.sweep.driver.feed import Feed

ErrorHandler = Callable[[Location, NetstudyError], None]


def run(plans: Sequence[Plan], cluster: Cluster, progress: bool = True, on_error: ErrorHandler | None = None) -> int:
    """Compute what the stores lack, and return how many cases failed. No cluster starts if none is needed.

    An error that ends one study goes to `on_error`, and the others go on. Without that, it is raised.
    """
    runs = [_Run(plan, cluster, progress, on_error) for plan in plans]
    try:
        if any(len(plan.todo) for plan in plans):
            cluster.start_for(Demand())  # each study's own is checked apart
        while going := [each for each in runs if not each.is_over]:
            _run_round(going, cluster)
    except BaseException as error:
        with uninterrupted():
            for each in runs:
                each.abandon(interrupted=isinstance(error, KeyboardInterrupt))
        raise
    return sum(each.failed for each in runs)


def _run_round(runs: Sequence["_Run"], cluster: Cluster) -> None:
    for each in runs:
        each.begin()
    for each in runs:
        each.run_directly()
    if feeding := {each.feed: each for each in runs if each.feed and not each.is_over}:
        from netstudy.sweep.driver.dispatch import Dispatcher

        for feed, error in Dispatcher(cluster, list(feeding)).endings():
            feeding[feed].end(error)


class _Run:
    """One study, from taking its lock to its last message. With a tolerance, it has a round for each level."""

    def __init__(self, plan: Plan, cluster: Cluster, progress: bool, on_error: ErrorHandler | None) -> None:
        self.location, self.overwrites = plan.request.location, plan.request.overwrite
        self.cluster, self.progress, self.on_error = cluster, progress, on_error
        self._claim: Claim | None = None
        self.is_over, self.failed = False, 0
        self._exits = ExitStack()
        self._await_round(plan)

    def _await_round(self, plan: Plan) -> None:
        self.plan = plan
        self.recorder: Recorder | None = None
        self.intake: Intake | None = None
        self.feed: Feed | None = None
        self._direct: DirectRun | None = None

    def begin(self) -> None:
        try:
            if writer := self._open_store():
                self._start(writer)
                return
        except NetstudyError as error:
            self.end(error)
        else:
            self.end(None)

    def run_directly(self) -> None:
        """If there is no cluster to feed."""
        if self._direct is None:
            return
        try:
            self._direct.run()
        except NetstudyError as error:
            self.end(error)
        else:
            self.end(None)

    def end(self, error: NetstudyError | None) -> None:
        try:
            self._close(complete=error is None)
            for message in after_run(self.plan, quiet=not self.progress) if self.is_over and not error else ():
                say(f"{self.location.stem}: {message}")
        except NetstudyError as later:
            error = error or later
        if error is not None:
            if self.on_error is None:
                raise error
            self.on_error(self.location, error)

    def abandon(self, interrupted: bool) -> None:
        """Save what has arrived. The error that led here is the one to report."""
        if self.is_over:
            return
        with suppress(StoreError):
            self._close(complete=False)
        if interrupted:
            again = "run it again" + (", without overwriting," if self.overwrites else "")
            say(f"interrupted: finished cases are saved in {self.location}; {again} to resume")

    def _open_store(self) -> StoreWriter | None:
        """Lock the store, and create, repair or grow it. None if there is then no case to run."""
        self._claim = claim = self._claim or self._exits.enter_context(Lock(self.location))
        self.plan = plan = rewrite.settled(claim, self.plan)  # until now, another run may have changed the store
        request, writer = plan.request, rewrite.writer_for(claim, plan)
        if not len(plan.todo) and plan.work.wanted.all():  # a kill may have come just before their removal
            Checkpoints.of(claim, request.manifest.definition).tidy(keep_own=False)
        if len(plan.todo):
            self.cluster.check_fits(plan.work.demand)
            self.cluster.start_for(Demand())
            entry = Run(started=now(), cluster=self.cluster.description, versions=_versions() | request.packages)
            writer.manifest.runs.append(entry | {"notes": plan.notes, "remarks": {}})
        elif rewrite.has_nothing_to_write(plan, writer):
            return None
        with uninterrupted():
            rewrite.begin(claim, plan, writer)
            if not len(plan.todo):
                writer.end()
                return None
            self.recorder = Recorder(writer, plan.work.grid, plan.failed_before, request.task)
        return writer

    def _start(self, writer: StoreWriter) -> None:
        assert self.recorder
        plan, task, work = self.plan, self.plan.request.task, self.plan.work
        sides = tile_sides(work)
        checkpoints = Checkpoints.of(writer.claim, plan.request.manifest.definition)
        checkpoints.tidy(keep_own=plan.course.stored is not None)
        paths = _declare_fields(plan, writer, sides)
        job = Job(plan.packed_task, work.grid, writer.claim, paths, checkpoints, plan.request.checkpoint)
        is_direct = isinstance(self.cluster, InProcess)
        name = self.location.stem + (f", {plan.ladder.levels_of(work.cases)}" if plan.ladder else "")
        progress = progress_for(name, len(work.cases), self.progress, may_redraw=not is_direct)
        echo = Echo(self.location.stem, work.grid, here=is_direct)
        self.intake = Intake(BlockQueue(work, sides), self.recorder, progress, checkpoints, echo)
        if is_direct:
            self._direct = DirectRun(job, self.intake)
        else:
            from netstudy.sweep.driver.feed import Feed
            from netstudy.sweep.driver.graph import Graph

            self.feed = Feed(self.cluster.client, Graph(task, self.location.stem, job), self.intake)

    def _close(self, complete: bool) -> None:
        """End the round, and unless there is to be another, the run."""
        try:
            with uninterrupted():
                self.is_over = True
                self._save(complete)
                self.failed += self.recorder.failed if self.recorder else 0
            if complete and self.plan.course.draft and self._claim:  # it may take long, and can be stopped at any point
                rewrite.conclude(self._claim)
            if complete and self.plan.ladder and (len(self.plan.todo) or self.plan.course.draft):
                self._await_round(next_round(self.plan))
                self.is_over = False
        finally:
            if self.is_over:
                with uninterrupted():
                    self._exits.close()

    def _save(self, complete: bool) -> None:
        if self.feed:
            self.feed.close()
        if self.intake:
            self.intake.close(complete)
            if complete and self.plan.work.wanted.all():
                self.intake.checkpoints.tidy(keep_own=False)
        elif self.recorder:
            self.recorder.finish(complete)


def _declare_fields(plan: Plan, writer: StoreWriter, sides: dict[int, tuple[int, ...]]) -> dict[int, str]:
    """Make the missing field groups. Those that exist keep their chunks, and `sides` follows them."""
    task, work, paths = plan.request.task, plan.work, {}
    for part in work.parts:
        if task.fields and part.sample is not None:
            at = work.grid.split_position(part.cases[0])
            paths[part.key] = path = writer.path_of(at)
            if path not in writer.groups:
                fields = Arrays(*task.field_layout(part.sample))
                with uninterrupted():
                    writer.declare_group(at, fields, sides[part.key])
            sides[part.key] = writer.array(f"{path}/{task.fields[0]}").chunks[: len(writer.inner_axes)]
    return paths


@functools.cache
def _versions() -> dict[str, str]:
    """Read once, since a process keeps the packages that it has loaded."""
    found = {name: importlib.metadata.version(name) for name in ("numpy", "numba", "scipy", "dask", "zarr")}
    return {"netstudy": __version__, "python": platform.python_version(), **found}
