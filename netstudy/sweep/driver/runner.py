"""A run: one attempt to finish a study in its store."""

import importlib.metadata
import pickle
import platform
from contextlib import suppress

from netstudy.base.progress import progress_for
from netstudy.base.signals import uninterrupted
from netstudy.errors import StoreError
from netstudy.store.lock import Lock, now
from netstudy.store.runlog import Run
from netstudy.store.writer import StoreWriter, discard
from netstudy.sweep.clusters.base import Cluster
from netstudy.sweep.driver.plan import Plan
from netstudy.sweep.driver.queue import BlockQueue, tile_sides
from netstudy.sweep.driver.recorder import Recorder
from netstudy.version import __version__


def run(plan: Plan, cluster: Cluster, show_progress: bool = True) -> int:
    """Compute what the store lacks, and return how many cases failed. No cluster starts if none is needed."""
    will_compute = len(plan.todo) > 0
    if will_compute:
        cluster.start_for(plan)
    with Lock(plan.location) as claim:
        plan.refresh()
        if plan.store_is_current:
            return 0
        writer = StoreWriter(claim, plan.manifest, plan.grid.axes)
        recorder = Recorder(plan, writer)
        versions = _versions() | plan.packages
        entry = Run(started=now(), cluster=cluster.description, versions=versions, notes=plan.notes, remarks={})
        has_work = will_compute and len(plan.todo) > 0
        with uninterrupted():
            if plan.replaces:
                discard(claim)
            plan.manifest.runs += [entry] if has_work else []
            writer.begin(plan.stored, plan.tidy, plan.task.constants())
        try:
            if has_work:
                _compute(plan, cluster, recorder, show_progress)
        except BaseException:
            # Save what has arrived, but report the first error.
            with suppress(StoreError), uninterrupted():
                _finish(recorder, entry, complete=False)
            raise
        with uninterrupted():
            _finish(recorder, entry, complete=True)
        return recorder.failed


def _compute(plan: Plan, cluster: Cluster, recorder: Recorder, show_progress: bool) -> None:
    from netstudy.sweep.driver.dispatch import Dispatcher
    from netstudy.sweep.worker.block import Job

    sides = tile_sides(plan)
    paths = _declare_fields(plan, recorder.writer, sides)
    names = frozenset(name for axis in plan.grid.axes for name in axis.coordinates())
    job = Job(plan.packed_task, plan.grid, recorder.writer.claim, names, plan.split_dims, plan.family_dims, paths)
    progress = progress_for(plan.location.stem, len(plan.todo), show_progress)
    try:
        Dispatcher(cluster, plan, BlockQueue(plan, sides), recorder, pickle.dumps(job)).run(progress)
    finally:
        progress.update(recorder.done, recorder.failed, last=True)


def _declare_fields(plan: Plan, writer: StoreWriter, sides: dict[int, tuple[int, ...]]) -> dict[int, str]:
    """Make the missing field groups. Those that exist keep their chunks, and `sides` follows them."""
    fields, paths = plan.task.fields, {}
    for part in plan.parts:
        if fields and part.sample is not None:
            path = writer.path_of(part.at)
            if path not in writer.groups:
                variables, coordinates = plan.task.field_layout(part.sample)
                with uninterrupted():
                    writer.declare_group(part.at, variables, coordinates, sides[part.key])
            paths[part.key] = path
            sides[part.key] = writer.array(f"{path}/{fields[0]}").chunks[: len(writer.inner_axes)]
    return paths


def _finish(recorder: Recorder, entry: Run, complete: bool) -> None:
    recorder.flush()
    entry |= {"ended": now(), "done": recorder.done, "failed": recorder.failed, "complete": complete}
    recorder.writer.end()


def _versions() -> dict[str, str]:
    found = {name: importlib.metadata.version(name) for name in ("numpy", "numba", "scipy", "dask", "zarr")}
    return {"netstudy": __version__, "python": platform.python_version(), **found}
