"""What can be told of a case's results without solving it, for a dataset that is yet to be computed."""

from typing import NamedTuple

import numpy as np

from netstudy.solver.mesh import steps_per_edge
from netstudy.solving.problem_task import SolverTask
from netstudy.store.schema import Arrays, Variable
from netstudy.sweep.definition.task import Parameters
from netstudy.sweep.worker.outputs import IN_FIELDS


class CellSizes(NamedTuple):
    largest: float
    on_longest_edge: float


def result_form(task: SolverTask) -> Arrays:
    """The results as variables of no cases. The labels of edges and vertices are among the task's constants."""
    constants, variables = task.constants(), {}
    for name in task.result_keys():
        if not name.startswith(IN_FIELDS):
            dims, attributes = task.described[name]
            variables[name] = Variable(dims, np.empty((0, *(len(constants[dim].values) for dim in dims))), attributes)
    return Arrays(variables, {})


def cell_sizes(task: SolverTask, parameters: Parameters) -> CellSizes:
    case = task.binding.case(parameters)
    lengths = np.array([edge.length for edge in case.edges])
    widths = lengths / steps_per_edge(case)
    return CellSizes(float(widths.max()), float(widths[lengths.argmax()]))
