"""One case from its initial data to t_end."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from netstudy.errors import InputError, unknown
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.formula import Curve
from netstudy.solver.measures import Measures, check_scheme, mass_of, measures_of
from netstudy.solver.numpy_stepper import NumpyStepper
from netstudy.solver.state import State

# Raise this with any change that alters a stored number beyond rounding: older stores are then refused.
NUMERICS_VERSION = 1

Record = Callable[[int, Floats], None]


class Stepper(Protocol):
    def cells_at(self, t: float) -> Floats: ...
    def finish(self) -> None: ...


def march(case: Case, backend: str = "numba", record: Record | None = None) -> tuple[State, Measures]:
    """The final state and its measures. `record(i, u)` sees the cells at each output time, and must copy."""
    state = State(case)
    check_scheme(state)
    initial_mass, initial_heads = mass_of(state), state.u[state.mesh.last_cells]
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
    return state, measures_of(state, initial_mass, initial_heads)


def is_compiled(case: Case) -> bool:
    """Compiled code cannot call back into Python."""
    curves = (curve for edge in case.edges for curve in (edge.flux.value, edge.left, edge.right))
    return not any(isinstance(curve, Curve) and curve.function for curve in curves)


def untraced_notes(case: Case) -> list[str]:
    reasons = dict.fromkeys(edge.flux.untraced for edge in case.edges if edge.flux.untraced)
    return [f"flux: it is only sampled, and runs on the slow NumPy stepper, since {reason}" for reason in reasons]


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
