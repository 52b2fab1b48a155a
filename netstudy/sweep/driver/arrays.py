"""The graph of a study as Dask arrays, one for each result."""

import itertools
from typing import Any

import dask.array
import numpy as np
from dask.task_spec import Task as DaskTask
from dask.task_spec import TaskRef

from netstudy.errors import ClusterError, NetstudyError
from netstudy.store import kinds
from netstudy.store.chunks import case_chunks, groups_of
from netstudy.store.labels import Array, Indices, case_text
from netstudy.store.schema import BOOKKEEPING, DONE, FAILED, SKIPPED, Arrays, Variable
from netstudy.sweep.definition.task import Task
from netstudy.sweep.driver.graph import Graph, Key
from netstudy.sweep.driver.workload import Block, Workload, blocks_of, tile_sides
from netstudy.sweep.worker.alignment import Mismatch, check_names, conformed
from netstudy.sweep.worker.block import Steps
from netstudy.sweep.worker.host import Host
from netstudy.sweep.worker.minder import Minder
from netstudy.sweep.worker.outcome import Job, Outcome
from netstudy.sweep.worker.outputs import parted

# A function's cost is not known, so each case is a block until there are about this many.
FUNCTION_BLOCKS = 1024
MOST_TRIES = 10

_BOOKS = {
    name: Variable((), np.empty(0, dtype), {"long_name": BOOKKEEPING[name]})
    for name, dtype in (("wall_time", float), ("status", np.uint8), ("failure", object))
}


def form_by_trial(task: Task, work: Workload, job: Job, first: int) -> Arrays:
    """The results of the case `first`, or else of another that succeeds in this process, as variables of no cases."""
    failures: list[str] = []
    others = np.random.default_rng(0).permutation(work.cases[work.cases != first])
    for case in [np.array([first]), *others[: MOST_TRIES - 1, None]]:
        outcome = Steps(job, task, case, Minder(Host())).whole()
        for batch in outcome.batches:
            variables, coordinates = parted(batch.arrays, _has_groups(task, work))[0]
            return Arrays({name: v._replace(values=v.values[:0].copy()) for name, v in variables.items()}, coordinates)
        failures += outcome.failures.values()
    example = f"{case_text(work.grid.case(first))}: {failures[0]}".removeprefix(": ")
    raise NetstudyError(f"the results' names are not known, since all {len(failures)} case(s) tried failed: {example}")


def lazy_variables(task: Task, work: Workload, job: Job, form: Arrays) -> dict[str, Variable]:
    """Each of `form` and the bookkeeping, with the axes in front. A failed case is NaN, so booleans are floats."""
    grid, graph = work.grid, Graph(task, task.title, job)
    blocks, sides = _blocks(work)
    tasks: dict[Key, Any] = {}
    owners = np.full(grid.size, -1)  # a case that is skipped is in no block
    for number, block in enumerate(blocks):
        tasks |= graph.tasks(block)
        owners[block.cases] = number

    name, has_groups = graph.name("results"), _has_groups(task, work)
    numbers = np.arange(grid.size).reshape(grid.shape)
    chunks = dask.array.core.normalize_chunks(sides, grid.shape) if grid.shape else ()
    places = itertools.product(*(range(len(along)) for along in chunks))
    for place, region in zip(places, dask.array.core.slices_from_chunks(chunks), strict=True):
        cases = np.array(numbers[region])
        inputs = [TaskRef(graph.outcome_key(blocks[number])) for number in np.unique(owners[cases]) if number >= 0]
        tasks[name, *place] = DaskTask((name, *place), _Chunk(cases, owners[cases] < 0, form, has_groups), *inputs)
    results = dask.array.Array(tasks, name, chunks, meta=np.empty((0,) * len(chunks), dtype=object))

    axes = tuple(axis.name for axis in grid.axes)
    variables: dict[str, Variable] = {}
    for key, (dims, blank, attributes) in (form.variables | _BOOKS).items():
        values = dask.array.blockwise(
            *(_picked, (*axes, *dims), results, axes, key, None),
            new_axes=dict(zip(dims, blank.shape[1:], strict=True)),
            meta=np.empty((0,) * (len(axes) + len(dims)), _dtype(key, blank)),
            name=f"{graph.name('pick')}-{len(variables)}",
        )
        variables[key] = Variable((*axes, *dims), values, attributes)
    return variables


def _blocks(work: Workload) -> tuple[list[Block], list[int]]:
    """And the sides of the arrays' chunks. Tiles nest, so a chunk as small as the smallest lies in one block."""
    grid = work.grid
    if tiles := tile_sides(work):
        blocks = blocks_of(work, tiles, join_tiles=False)
        smallest = dict(zip(grid.inner_dims, np.min(list(tiles.values()), axis=0).tolist(), strict=True))
        return blocks, [smallest.get(dim, 1) for dim in range(len(grid.shape))]
    sides = list(case_chunks(grid.axes, len(work.cases) / FUNCTION_BLOCKS))
    keys = grid.keys(work.cases, range(len(sides)), sides)
    return [Block(work.cases[members]) for members in groups_of(keys)], sides


class _Chunk:
    """Turns the outcomes of blocks into the arrays of `cases`, which rise and have the chunk's shape."""

    def __init__(self, cases: Indices, is_skipped: Array, form: Arrays, has_groups: bool) -> None:
        self.cases, self.is_skipped, self.form, self.has_groups = cases, is_skipped, form, has_groups

    def __call__(self, *outcomes: Outcome | str) -> dict[str, Array | str]:
        """In place of a result that has outgrown its array, there is a message."""
        cases = self.cases.ravel()
        failures: dict[int, str] = {}
        outgrown: dict[str, str] = {}
        blanks = self.form.variables | {"wall_time": _BOOKS["wall_time"]}
        arrays = {name: kinds.gaps((len(cases), *v.values.shape[1:]), v.values.dtype) for name, v in blanks.items()}
        for outcome in outcomes:
            if isinstance(outcome, str):
                raise ClusterError(outcome)
            failures |= outcome.failures
            for batch in outcome.batches:
                try:
                    found = self._conformed(parted(batch.arrays, self.has_groups)[0])
                except Mismatch as error:
                    failures |= dict.fromkeys(batch.cases.tolist(), str(error))
                    continue
                _, here, there = np.intersect1d(cases, batch.cases, assume_unique=True, return_indices=True)
                arrays["wall_time"][here] = batch.seconds[there]
                for name, variable in found.items() if len(here) else ():
                    values, room = variable.values[there], arrays[name]
                    if message := _lack_of_room(name, values, room):
                        outgrown[name] = message
                    else:
                        room[here] = kinds.converted(values, room.dtype, (len(here), *room.shape[1:]))
        arrays = {name: kinds.opened(values) for name, values in arrays.items()}
        not_done = [np.ravel(self.is_skipped), np.isin(cases, list(failures))]
        arrays["status"] = np.select(not_done, [SKIPPED, FAILED], DONE).astype(np.uint8)
        arrays["failure"] = np.array([failures.get(case, "") for case in cases.tolist()], dtype=object)
        return {name: values.reshape(self.cases.shape + values.shape[1:]) for name, values in arrays.items()} | outgrown

    def _conformed(self, given: Arrays) -> dict[str, Variable]:
        check_names(given.variables, self.form.variables)
        return conformed(given, self.form).variables


def _lack_of_room(name: str, values: Array, room: Array) -> str | None:
    """Dask must know an array's type and shape before it computes any of it, and cannot widen them as a store does."""
    if values.ndim != room.ndim or np.greater(values.shape[1:], room.shape[1:]).any():
        found = f"has the shape {values.shape[1:]} in some case, but had only {room.shape[1:]}"
    elif not kinds.holds(room.dtype, values):
        found = f"needs the type {values.dtype} in some case, but was {room.dtype}"
    else:
        return None
    return (
        f"{name} {found} in the case that lazy() ran first to lay the dataset out. "
        "Put the labels of such a case first on each axis, or use run(), which has no such limit"
    )


def _picked(chunk: dict[str, Array | str], name: str) -> Array:
    if isinstance(found := chunk[name], str):
        raise NetstudyError(found)
    return found


def _dtype(name: str, blank: Array) -> np.dtype[Any]:
    return blank.dtype if name in _BOOKS else kinds.opened(kinds.gaps((0,), blank.dtype)).dtype


def _has_groups(task: Task, work: Workload) -> bool:
    return task.arrays_in_groups and bool(work.grid.split_dims)
