"""One case from its initial data to t_end, and what is measured on the way."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from netstudy.errors import InputError, SolverError, unknown
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.formula import Curve
from netstudy.solver.numpy_stepper import NumpyStepper
from netstudy.solver.state import State

# Raise this with any change that alters a stored number beyond rounding: older stores are then refused.
NUMERICS_VERSION = 1

Record = Callable[[int, Floats], None]


class Stepper(Protocol):
    def advance(self, t_stop: float) -> None: ...


def march(case: Case, backend: str = "numba", record: Record | None = None) -> tuple[State, dict[str, Any]]:
    """The final state and its measures. `record(i, u)` sees the cells at each output time, and must copy."""
    state = State(case)
    check_scheme(state)
    widths = state.mesh.widths
    initial_mass, initial_heads = float((state.u * widths).sum()), state.u[state.mesh.last_cells]
    stepper = _stepper(state, backend)
    for i, t in enumerate(case.times if case.times[-1] == case.t_end else (*case.times, case.t_end)):
        stepper.advance(t)
        if not np.isfinite(state.u).all():
            raise state.not_finite()
        check_scheme(state)
        if record and i < len(case.times):
            record(i, state.u)
    del stepper
    return state, _measures(state, initial_mass, initial_heads)


def is_compiled(case: Case) -> bool:
    """Compiled code cannot call back into Python."""
    curves = (curve for edge in case.edges for curve in (edge.flux.value, edge.left, edge.right))
    return not any(isinstance(curve, Curve) and curve.function for curve in curves)


def _stepper(state: State, backend: str) -> Stepper:
    if backend not in ("numba", "numpy"):
        raise InputError("backend", unknown("backend", backend, ("numba", "numpy")))
    if backend == "numpy" or not is_compiled(state.case):
        return NumpyStepper(state)
    from netstudy.solver.compiled.stepper import CompiledStepper

    return CompiledStepper(state)


def _signs_met(state: State) -> list[tuple[int, ...]]:
    seen = zip(state.case.edges, state.seen_lo.tolist(), state.seen_hi.tolist(), strict=True)
    return [state.shapes[edge.flux].signs_on(lo / edge.alpha, hi / edge.alpha) for edge, lo, hi in seen]


def check_scheme(state: State) -> None:
    if state.case.scheme != "upwind":
        return
    for k, signs in enumerate(_signs_met(state)):
        if 1 in signs and -1 in signs:
            raise SolverError(
                f"scheme: upwind needs a monotone flux, but that of the edge {state.case.edges[k].name} rises "
                f'and falls on the values met, [{state.seen_lo[k]:g}, {state.seen_hi[k]:g}]; use "godunov"'
            )


def _stayed_physical(state: State) -> bool:
    """No edge with a bell-shaped flux went below 0 or above its jam density, beyond rounding."""
    for edge, lo, hi in zip(state.case.edges, state.seen_lo.tolist(), state.seen_hi.tolist(), strict=True):
        jam = edge.flux.jam_density
        if jam is not None and not (lo >= -1e-9 * jam * edge.alpha and hi <= (1 + 1e-9) * jam * edge.alpha):
            return False
    return True


def _measures(state: State, initial_mass: float, initial_heads: Floats) -> dict[str, Any]:
    mesh, u = state.mesh, state.u
    work = u * mesh.widths
    mass, edge_mass = float(work.sum()), np.add.reduceat(work, mesh.first_cells)
    np.subtract(u[1:], u[:-1], out=work[:-1])
    work[mesh.last_cells] = 0
    signs = {sign for met in _signs_met(state) for sign in met}
    return {
        "steps": state.steps,
        "dx": max(mesh.dx),
        "mass": mass,
        "mass_defect": mass - initial_mass - state.inflow,
        "total_variation": float(np.abs(work, out=work).sum()),
        "u_min": float(u.min()),
        "u_max": float(u.max()),
        "monotone": signs <= {1} or signs <= {-1},
        "physical": _stayed_physical(state),
        "u_vertex": state.nodes[: len(state.case.vertices)],
        "edge_mass": edge_mass,
        # What crossed the last inner face has either left the edge or stayed in its last half cell.
        "throughput": state.passed - (u[mesh.last_cells] - initial_heads) * mesh.widths[mesh.last_cells],
    }
