"""A run: one attempt to finish a study in its store."""

import functools
import importlib.metadata
import pickle
import platform
from contextlib import suppress

from netstudy.base.progress import progress_for
from netstudy.base.signals import uninterrupted
from netstudy.errors import StoreError
from netstudy.store.lock import Lock, now
from netstudy.store.runlog import Run
from netstudy.store.schema import Arrays
from netstudy.store.writer import StoreWriter, discard
from netstudy.sweep.clusters.base import Cluster
from netstudy.sweep.driver.plan import Plan, make_plan
from netstudy.sweep.driver.queue import BlockQueue, tile_sides
from netstudy.sweep.driver.recorder import Recorder
from netstudy.sweep.worker.block import Job
from netstudy.version import __version__


def run(plan: Plan, cluster: Cluster, show_progress: bool = True) -> int:
    """Compute what the store lacks, and return how many cases failed. No cluster starts if none is needed."""
    request, task = plan.request, plan.request.task
    if len(plan.todo):
        cluster.start_for(plan.work.demand)
    with Lock(request.location) as claim:
        plan = make_plan(request, plan)  # until now, another run may have changed the store
        writer = StoreWriter(claim, plan.manifest, plan.work.grid.axes)
        if len(plan.todo):
            cluster.start_for(plan.work.demand)
            versions = _versions() | request.packages
            entry = Run(started=now(), cluster=cluster.description, versions=versions, notes=plan.notes, remarks={})
            writer.manifest.runs.append(entry)
        elif plan.stored and plan.tidy and writer.adds_nothing_to(plan.stored, task.constants()):
            return 0
        with uninterrupted():
            if not plan.stored:
                discard(claim)
            writer.begin(plan.stored, plan.tidy, task.constants())
            if not len(plan.todo):
                writer.end()
                return 0
        return _compute(plan, cluster, writer, show_progress)


def _compute(plan: Plan, cluster: Cluster, writer: StoreWriter, show_progress: bool) -> int:
    task, work = plan.request.task, plan.work
    recorder = Recorder(writer, work.grid, plan.failed_before, task.arrays_in_groups)
    try:
        from netstudy.sweep.driver.dispatch import Dispatcher

        sides = tile_sides(work)
        job = Job(plan.packed_task, work.grid, writer.claim, _declare_fields(plan, writer, sides))
        dispatcher = Dispatcher(cluster, BlockQueue(work, sides), recorder, pickle.dumps(job))
        dispatcher.run(progress_for(writer.location.stem, len(work.cases), show_progress))
    except BaseException:
        # Save what has arrived, but report the first error.
        with suppress(StoreError), uninterrupted():
            recorder.finish(complete=False)
        raise
    with uninterrupted():
        recorder.finish(complete=True)
    return recorder.failed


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
