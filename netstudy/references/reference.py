"""What errors are measured against: an exact solution, a finer level, or front tracking."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netstudy.base.watch import UNWATCHED, Watch
from netstudy.errors import InputError, within
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.profile import Profile
from netstudy.model.settings import JUNCTIONS, SCHEMES, Reference
from netstudy.references.norms import Cellwise, Ramps, Steps, l1_distance
from netstudy.solver.data import cell_averages
from netstudy.solver.marching import march
from netstudy.solver.mesh import Mesh
from netstudy.solver.state import State


class ReferenceSolution(NamedTuple):
    """Each edge at t_end. `error` estimates the solution's own L¹ error, where the method can."""

    edges: Sequence[Cellwise | Profile]
    error: float | None = None

    def distance(self, state: State) -> float:
        return self.comparison(profiles(state))["l1_error"]

    def comparison(self, own: Sequence[Cellwise]) -> dict[str, float]:
        with within("exact"):
            distance = sum(map(l1_distance, own, self.edges))
        if not math.isfinite(distance):
            raise InputError("exact", "the solution is not finite somewhere at t_end; check its formulas")
        return {"l1_error": distance} | ({} if self.error is None else {"reference_error": self.error})

    def averages(self, mesh: Mesh) -> Floats:
        """The mean over each cell."""
        u = np.empty(mesh.cells)
        for k, edge in enumerate(self.edges):
            u[mesh.span(k)] = (
                cell_averages(edge, mesh, k) if isinstance(edge, Profile) else edge.averages(mesh.faces(k))
            )
        return u


def steps_of(state: State) -> list[Steps]:
    return [Steps(state.mesh.faces(k), state.u[state.mesh.span(k)]) for k in range(len(state.case.edges))]


def profiles(state: State) -> Sequence[Cellwise]:
    """The scheme's solution on each edge: its cells, and at second order their limited slopes. Half cells are flat."""
    mesh, limiter = state.mesh, state.case.scheme.limiter
    steps = steps_of(state)
    if limiter is None:
        return steps
    ramps: list[Cellwise] = []
    for (faces, u), dx in zip(steps, mesh.dx, strict=True):
        differences, slopes = np.diff(u), np.zeros(len(u))
        behind, ahead = differences[:-1], differences[1:]
        with np.errstate(all="ignore"):
            slopes[1:-1] = (limiter(behind, ahead) + limiter(ahead, behind)) / dx if len(u) > 2 else 0.0
        ramps.append(Ramps(faces, u, slopes))
    return ramps


def check_finer(reference: Reference, level: int) -> None:
    if reference.kind == "level" and reference.level <= level:
        problem = f"level {reference.level} is not finer than level {level}; use {level + 3} or so, or coarser levels"
        raise InputError("reference.level", problem)


def check_junctions(case: Case) -> None:
    """Front tracking knows one kind of junction in a network, and only those that the paper's theory covers."""
    is_routed = JUNCTIONS["demand-supply"] in case.junctions or any(edge.gate or edge.offered for edge in case.edges)
    if is_routed or set(case.junctions) - {case.junction}:
        what = "demand-supply junctions, gates or offered flows" if is_routed else "a vertex's own junction"
        raise InputError("reference", f"front tracking does not cover {what}; use one such as {{ level = 12 }}")


def reference_solution(
    reference: Reference, case: Case, finest: int, backend: str = "numba", watch: Watch = UNWATCHED
) -> ReferenceSolution:
    """The reference for `case` at any level up to `finest`."""
    if case.exact is not None:
        return ReferenceSolution(case.exact)
    if reference.kind == "level":
        check_finer(reference, finest)
        state = march(case._replace(level=reference.level, measures=()), backend, watch=watch).state
        return ReferenceSolution([steps.merged() for steps in profiles(state)])
    from netstudy.references.fronts.tracking import FrontTracking

    check_junctions(case)
    # The sharpest scheme of its order on the finest level has the smallest error that the reference must resolve.
    case = case._replace(measures=())
    sharpest = case._replace(level=finest, scheme=SCHEMES["muscl" if case.scheme.limiter else "godunov"], cfl=0.5)
    tracking = FrontTracking(sharpest)  # it may refuse, and should before the long march
    state = march(sharpest, backend, watch=watch).state
    return ReferenceSolution(*tracking.converged(profiles(state), reference.tolerance))
