"""Section 4 of Fjordholm, Musch and Risebro, line by line. The compiled stepper is tested against this."""

import copy
import functools
import math

import numpy as np

from netstudy.base.watch import Snapshot
from netstudy.expressions.trees import Floats
from netstudy.solver.data import Ghost
from netstudy.solver.history import History, weighted_mean
from netstudy.solver.mesh import End
from netstudy.solver.state import SHORTEST_STEP, ByEdge, State


class NumpyStepper:
    """`lo` and `hi` bound, for each edge, every value per lane that the next step can meet there."""

    def __init__(self, state: State) -> None:
        self.state, self.t_end = state, state.case.t_end
        self.lo, self.hi = state.ranges()

    @property
    def t(self) -> float:
        return self.state.t

    def approach(self, t: float) -> bool:
        return not self.step(t_due=t) or self.state.t >= self.t_end

    def state_at(self, t: float) -> State:
        side = copy.copy(self)
        side.state, side.t_end = self.state.copy(), t
        side.finish()
        return side.state

    def finish(self) -> None:
        while self.state.t < self.t_end:
            self.step()

    def snapshot(self) -> Snapshot:
        return {name: np.asarray(getattr(owner, name)) for owner, name in self._variables()}

    def resume(self, saved: Snapshot) -> None:
        for owner, name in self._variables():
            is_array = isinstance(getattr(owner, name), np.ndarray)
            setattr(owner, name, np.array(saved[name]) if is_array else saved[name].tolist())

    def _variables(self) -> list[tuple[object, str]]:
        names = ("t", "steps", "u", "nodes", "inflow", "passed", "seen_lo", "seen_hi")
        return [*((self.state, name) for name in names), (self, "lo"), (self, "hi")]

    @np.errstate(all="ignore")
    def step(self, t_due: float = math.inf) -> float:
        """Take one step, unless it would reach `t_due`. Returns its dt, or else 0."""
        state, mesh = self.state, self.state.mesh
        self.prepare()
        F = self.face_fluxes(state.u)
        inflows = self.net_inflows(F)
        dt = self.time_step(inflows)
        t_next = self.time_after(dt)
        if t_next >= t_due:
            return 0.0
        from_outside = self.open_inflows(dt)

        # Equation (4.1a) in the cells, and (4.1b) at the vertices and open ends.
        for k, dx in enumerate(mesh.dx):
            state.u[mesh.span(k)][1:-1] -= dt / dx * (F[k][1:] - F[k][:-1])
        state.nodes = self.moved(inflows + from_outside, dt, state.nodes)
        state.mirror_nodes()
        self.count_step(dt, t_next, F, float(from_outside.sum()))
        return dt

    def time_after(self, dt: float) -> float:
        state = self.state
        return self.t_end if self.t_end - state.t - dt <= SHORTEST_STEP * state.case.t_end else state.t + dt

    def count_step(self, dt: float, t_next: float, F: list[Floats], inflow: float) -> None:
        state = self.state
        self.lo, self.hi = self.widened(state.nodes)
        state.seen_lo, state.seen_hi = list(map(min, state.seen_lo, self.lo)), list(map(max, state.seen_hi, self.hi))
        state.passed = state.passed + dt * np.array([faces[-1] for faces in F])
        state.inflow += dt * inflow
        state.steps, state.t = state.steps + 1, t_next

    def prepare(self) -> None:
        """Bring up to date the bounds, the pace (max |f'| / dx over the network), and each edge's F."""
        if self.state.steps % self.state.epoch == 0:
            self.lo, self.hi = self.state.ranges()
        self.pace = max(self.state.paces(self.lo, self.hi))
        self.F = [self.numerical_flux(k, lo, hi) for k, (lo, hi) in enumerate(zip(self.lo, self.hi, strict=True))]

    def numerical_flux(self, k: int, lo: float, hi: float) -> functools.partial[Floats]:
        state, edge, dx = self.state, self.state.case.edges[k], self.state.mesh.dx[k]
        flux = state.shapes[edge.flux].local_flux(edge, lo, hi, self.pace * dx, dx)
        return functools.partial(state.case.scheme.face_flux, flux)

    def face_fluxes(self, u: Floats) -> list[Floats]:
        """F(u_i, u_{i+1}) on the inner faces of each edge."""
        mesh = self.state.mesh
        rows = [u[mesh.span(k)] for k in range(len(self.F))]
        return [np.broadcast_to(F(row[:-1], row[1:]), len(row) - 1) for row, F in zip(rows, self.F, strict=True)]

    def net_inflows(self, F: list[Floats]) -> Floats:
        """Σ_in F - Σ_out F at each node."""
        mesh = self.state.mesh
        net = np.zeros(mesh.nodes)
        for k, faces in enumerate(F):
            net[mesh.tails[k]] -= faces[0]
            net[mesh.heads[k]] += faces[-1]
        return net

    def open_inflows(self, dt: float) -> Floats:
        state, mesh = self.state, self.state.mesh
        inflows = np.zeros(mesh.nodes)
        for end, ghost in zip(mesh.open_ends, state.ghosts, strict=True):
            inflows[end.node] = self.open_inflow(end, ghost, state.u[mesh.cell_of(end)], self.F[end.edge], dt)
        return inflows

    def open_inflow(self, end: End, ghost: Ghost, inside: float, F: functools.partial[Floats], dt: float) -> float:
        """F between an open end and the boundary data, in the mean over the step. Neumann's data is its own value."""
        if isinstance(ghost, History):
            beyond, weights = ghost.sampled(self.t, self.t + dt)
        else:
            beyond, weights = np.array([inside if ghost is None else ghost]), np.ones(1)
        within = np.full(beyond.shape, inside)
        flows = np.broadcast_to(F(beyond, within) if end.inward > 0 else -F(within, beyond), beyond.shape)
        return weighted_mean(flows, weights)

    def moved(self, inflows: Floats, dt: float, nodes: Floats) -> Floats:
        volumes = np.array(self.state.volumes)
        moved: Floats = nodes + dt * np.where(volumes > 0, inflows / volumes, 0.0)
        return moved

    def allowed_by(self, pace: float) -> float:
        return self.state.case.cfl / pace if pace else math.inf

    def time_step(self, inflows: Floats) -> float:
        """The CFL condition, over the values before the step and those that the nodes take in it.

        A node obeys no maximum principle: it moves even if all its roads are at the sonic point.
        """
        state, remaining = self.state, self.t_end - self.state.t
        dt = min(self.allowed_by(self.pace), remaining)
        while dt >= min(SHORTEST_STEP * state.case.t_end, remaining):
            pace = max(state.paces(*self.widened(self.moved(inflows + self.open_inflows(dt), dt, state.nodes))))
            allowed = self.allowed_by(pace)
            if allowed >= dt / 2:
                return min(dt, allowed)
            dt /= 2
        raise state.stalled(self.lo, self.hi)

    def widened(self, nodes: Floats) -> tuple[ByEdge, ByEdge]:
        state = self.state
        ends = nodes[[state.mesh.tails, state.mesh.heads]] / np.divide(state.alphas, state.scales)
        return np.fmin(self.lo, ends.min(axis=0)).tolist(), np.fmax(self.hi, ends.max(axis=0)).tolist()
