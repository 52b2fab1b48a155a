"""One case from its initial data to t_end."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from netstudy.errors import InputError, unknown
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.solver.measures import Measures, Start, check_scheme, measures_of
from netstudy.solver.numpy_stepper import NumpyStepper
from netstudy.solver.remarks import Remark, remarks_on
from netstudy.solver.state import State

Record = Callable[[int, Floats], None]


class Stepper(Protocol):
    def cells_at(self, t: float) -> Floats: ...
    def finish(self) -> None: ...


class Outcome(NamedTuple):
    state: State
    measures: Measures
    remarks: list[Remark]


def march(case: Case, backend: str = "numba", record: Record | None = None) -> Outcome:
    """`record(i, u)` sees the cells at each output time, and must copy."""
    state = State(case)
    check_scheme(state)
    start = Start.of(state)
    stepper = _stepper(state, backend)
    for i, t in enumerate(case.times):
        if record and t < case.t_end:
            record(i, _finite(state, stepper.cells_at(t) if t else state.u, t))
    stepper.finish()
    del stepper
    _finite(state, state.u, case.t_end)
    check_scheme(state)
    if record and case.times[-1] == case.t_end:
        record(len(case.times) - 1, state.u)
    measures = measures_of(state, start)
    return Outcome(state, measures, list(remarks_on(state, start, measures)))


def is_compiled(case: Case) -> bool:
    """Compiled code cannot call back into Python."""
    return not any(edge.flux.value.function for edge in case.edges)


def _finite(state: State, u: Floats, t: float) -> Floats:
    if not np.isfinite(u).all():
        raise state.not_finite(u, t)
    return u


def _stepper(state: State, backend: str) -> Stepper:
    if backend not in ("numba", "numpy"):
        raise InputError("backend", unknown("backend", backend, ("numba", "numpy")))
    if backend == "numpy" or not is_compiled(state.case):
        return NumpyStepper(state)
    from netstudy.solver.compiled.stepper import CompiledStepper

    return CompiledStepper(state)
