"""Section 4 of Fjordholm, Musch and Risebro, line by line. The compiled stepper is tested against this."""

import math

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.formula import Curve
from netstudy.solver.numerical_fluxes import NUMERICAL_FLUXES, edge_flux
from netstudy.solver.state import SHORTEST_STEP, TIGHTEN_EVERY, State


class NumpyStepper:
    """`lo` and `hi` bound, for each edge, every value that the next step can meet there."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.lo, self.hi = state.ranges()

    def advance(self, t_stop: float) -> None:
        with np.errstate(all="ignore"):
            while self.state.t < t_stop:
                self.step(t_stop)

    def step(self, t_stop: float) -> float:
        state, mesh = self.state, self.state.mesh
        ghosts, pace = self.prepare()
        F, F_open = self.face_fluxes(state.u, ghosts, pace)
        rates = self.net_inflows(F, F_open) / state.volumes
        dt = self.time_step(pace, rates, t_stop - state.t)

        # Equation (4.1a) in the cells, and (4.1b) at the vertices and open ends.
        for k, dx in enumerate(mesh.dx):
            state.u[mesh.span(k)][1:-1] -= dt / dx * (F[k][1:] - F[k][:-1])
        state.nodes += dt * rates
        state.mirror_nodes()

        self.lo, self.hi = self.widened(state.nodes)
        state.seen_lo, state.seen_hi = np.minimum(state.seen_lo, self.lo), np.maximum(state.seen_hi, self.hi)
        state.passed += dt * np.array([faces[-1] for faces in F])
        state.inflow += dt * sum(end.inward * flux for end, flux in zip(mesh.open_ends, F_open, strict=True))
        state.steps += 1
        state.t = t_stop if t_stop - state.t - dt <= SHORTEST_STEP * state.case.t_end else state.t + dt
        return dt

    def prepare(self) -> tuple[list[float], float]:
        """Bring the bounds up to date. Returns the ghost values, and max |f'| / dx over the network."""
        state = self.state
        if state.steps % TIGHTEN_EVERY == 0:
            self.lo, self.hi = state.ranges()
        ghosts = self.ghost_values()
        for (k, _, _), ghost in zip(state.mesh.open_ends, ghosts, strict=True):
            self.lo[k], self.hi[k] = min(self.lo[k], ghost), max(self.hi[k], ghost)
        return ghosts, max(state.paces(self.lo, self.hi))

    def ghost_values(self) -> list[float]:
        """The value beyond each open end: the boundary data, or for Neumann the end cell's own."""
        state = self.state
        return [
            float(state.nodes[end.node] if ghost is None else ghost(state.t) if isinstance(ghost, Curve) else ghost)
            for end, ghost in zip(state.mesh.open_ends, state.ghosts, strict=True)
        ]

    def face_fluxes(self, u: Floats, ghosts: list[float], pace: float) -> tuple[list[Floats], list[float]]:
        """F(u_i, u_{i+1}) on the inner faces of each edge, and F at each open end."""
        state, mesh = self.state, self.state.mesh
        F = NUMERICAL_FLUXES[state.case.scheme]
        fluxes = [
            edge_flux(edge, state.shapes[edge.flux], self.lo[k], self.hi[k], viscosity=pace * mesh.dx[k])
            for k, edge in enumerate(state.case.edges)
        ]
        inner = [F(flux, u[mesh.span(k)][:-1], u[mesh.span(k)][1:]) for k, flux in enumerate(fluxes)]
        outer = []
        for (k, _, inward), ghost in zip(mesh.open_ends, ghosts, strict=True):
            a, b = (ghost, u[mesh.first_cells[k]]) if inward > 0 else (u[mesh.last_cells[k]], ghost)
            outer.append(float(F(fluxes[k], np.array(a), np.array(b))))
        return inner, outer

    def net_inflows(self, F: list[Floats], F_open: list[float]) -> Floats:
        """Σ_in F - Σ_out F at each node."""
        mesh = self.state.mesh
        net = np.zeros(mesh.nodes)
        for k, faces in enumerate(F):
            net[mesh.tails[k]] -= faces[0]
            net[mesh.heads[k]] += faces[-1]
        for end, flux in zip(mesh.open_ends, F_open, strict=True):
            net[end.node] += end.inward * flux
        return net

    def time_step(self, pace: float, rates: Floats, remaining: float) -> float:
        """The CFL condition, over the values before the step and those that the nodes take in it.

        A node obeys no maximum principle: it moves even if all its roads are at the sonic point.
        """
        state, cfl = self.state, self.state.case.cfl
        dt = min(cfl / pace if pace else math.inf, remaining)
        while dt >= min(SHORTEST_STEP * state.case.t_end, remaining):
            pace = max(state.paces(*self.widened(state.nodes + dt * rates)))
            allowed = cfl / pace if pace else math.inf
            if allowed >= dt / 2:
                return min(dt, allowed)
            dt /= 2
        raise state.stalled()

    def widened(self, nodes: Floats) -> tuple[list[float], list[float]]:
        mesh = self.state.mesh
        ends = np.transpose(self.state.scales) * nodes[[mesh.tails, mesh.heads]]
        return np.fmin(self.lo, ends.min(axis=0)).tolist(), np.fmax(self.hi, ends.max(axis=0)).tolist()
