"""A study as a dataset that is yet to be computed, laid out as `open_study` gives a store."""

import json
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

import netstudy.analysis.accessor  # noqa: F401
from netstudy.analysis.datasets.cell_size import LARGEST, ON_LONGEST, ORDER_DX
from netstudy.analysis.datasets.lazy import answers_first, coordinates_of, for_estimates
from netstudy.base.progress import say
from netstudy.errors import InputError
from netstudy.solver.mesh import steps_per_edge
from netstudy.solving.problem_task import SolverTask
from netstudy.store.labels import Axis
from netstudy.store.schema import Arrays, Variable
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.packing import pack
from netstudy.sweep.definition.task import Task
from netstudy.sweep.definition.where import Where
from netstudy.sweep.driver.arrays import form_by_trial, lazy_variables
from netstudy.sweep.driver.workload import Workload, estimated
from netstudy.sweep.worker.outcome import Job
from netstudy.sweep.worker.outputs import IN_FIELDS, parted


def lazy_dataset(task: Task, axes: Sequence[Axis], notes: Sequence[str], where: Where | None) -> xr.Dataset:
    attributes = {"title": task.title, "definition": json.dumps(task.identity.today(), ensure_ascii=False)}
    first = [int(axis.order().argmin()) for axis in axes]
    # In the order of analysis from the start, since sorting afterwards would tie chunks together.
    axes = [axis.taken(axis.order()) for axis in axes]
    grid = Grid(axes, (), task.split_axes(axes), task.shared)
    cases = np.flatnonzero(~where.skipped(task.identity, grid)) if where else np.arange(grid.size)
    if not len(cases):
        raise InputError("where", "it is false for every case, so there is nothing to compute; loosen it")
    for note in [*notes, *task.identity.warnings(), *task.check(grid.spread(cases, 1000))]:
        say(note)
    work, job = estimated(task, grid, cases), Job(pack(task), grid)
    if isinstance(task, SolverTask):
        form = parted(_result_form(task), has_groups=False)[0]
    else:
        listed_first = int(np.arange(grid.size).reshape(grid.shape)[tuple(first)])
        form = form_by_trial(task, work, job, listed_first if listed_first in cases else int(cases[0]))

    variables = {name: tuple(variable) for name, variable in lazy_variables(task, work, job, form).items()}
    dataset = xr.Dataset(variables, {name: tuple(labels) for name, labels in form.coordinates.items()}, attributes)
    dataset = for_estimates(dataset.assign_coords(coordinates_of(axes)), axes)
    if isinstance(task, SolverTask):
        names = {dim: tuple(labels) for dim, labels in task.constants().items() if dim in dataset.dims}
        dataset = dataset[answers_first({str(name): values.attrs for name, values in dataset.data_vars.items()})]
        return dataset.drop_vars("dx").assign_coords(names | _cell_sizes(task, work))
    if "dx" in dataset and "level" in dataset.dims and dataset["dx"].ndim == len(axes):
        dataset.coords[ORDER_DX] = dataset["dx"].dims, dataset["dx"].data, {"long_name": "Δx"}
    return dataset


def _cell_sizes(task: SolverTask, work: Workload) -> dict[str, xr.Variable]:
    """Along the axes that change the mesh, and NaN where no case is valid."""
    axes = [work.grid.axes[dim] for dim in work.grid.split_dims]
    dims, shape = [axis.name for axis in axes], [len(axis) for axis in axes]
    sizes = np.full((2, math.prod(shape)), np.nan)
    for part in work.parts:
        if part.sample is not None:
            case = task.binding.case(part.sample)
            lengths = np.array([edge.length for edge in case.edges])
            widths = lengths / steps_per_edge(case)
            sizes[:, part.key] = widths.max(), widths[lengths.argmax()]
    largest, on_longest = sizes.reshape(2, *shape)
    return {
        "dx": xr.Variable(dims, largest, {"long_name": LARGEST}),
        ORDER_DX: xr.Variable(dims, on_longest, {"long_name": ON_LONGEST}),
    }


def _result_form(task: SolverTask) -> Arrays:
    """The results as variables of no cases. The labels of edges and vertices are among the task's constants."""
    constants, variables = task.constants(), {}
    for name in task.result_keys():
        if not name.startswith(IN_FIELDS):
            dims, attributes = task.described[name]
            variables[name] = Variable(dims, np.empty((0, *(len(constants[dim].values) for dim in dims))), attributes)
    return Arrays(variables, {})
