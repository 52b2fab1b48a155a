"""The NumPy stepper for what goes beyond the paper: second order, sources, junctions with a rule, running measures.

A step is half a step of the sources, a step of transport, and the sources' other half. All of it may depend on dt,
so each dt is tried out whole.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.schemes.godunov import godunov
from netstudy.schemes.muscl import sides
from netstudy.schemes.scheme import LocalFlux
from netstudy.solver.arms import arm_columns, cover_values, groups_of
from netstudy.solver.exchange import exchange_by, schedule_of
from netstudy.solver.half_cells import SHORT, STANDING, half_cell
from netstudy.solver.history import History
from netstudy.solver.mesh import Tip
from netstudy.solver.numpy_stepper import NumpyStepper
from netstudy.solver.sources import MOST_DEFECT, Source
from netstudy.solver.state import SHORTEST_STEP, State


@dataclass
class Trial:
    """A step in the making. `allowed` is the longest dt that its values allow."""

    dt: float
    u: Floats
    nodes: Floats
    traces: Floats
    pace: float
    allowed: float = math.inf
    is_rough: bool = False  # the sources were far from their tangents
    inflow: float = 0.0
    kept: Floats = field(default_factory=lambda: np.empty(0))
    F: list[Floats] = field(default_factory=list)


class GeneralStepper(NumpyStepper):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        if state.is_plain:
            state.set_up_for_more()
        self._groups = [(group, schedule_of(group.crossings)) for group in groups_of(state)]

    def _variables(self) -> list[tuple[object, str]]:
        return [*super()._variables(), *((self.state, name) for name in ("traces", "ledgers", "last_step", "kept"))]

    @np.errstate(all="ignore")
    def step(self, t_due: float = math.inf) -> float:
        state, mesh = self.state, self.state.mesh
        self.prepare()
        trial = self.sound_trial()
        dt, t_next = trial.dt, self.time_after(trial.dt)
        if t_next >= t_due:
            return 0.0
        state.ledgers = state.ledgers.copy()
        self.accumulate(dt)
        transported = trial.u.copy()
        for k, dx in enumerate(mesh.dx):
            transported[mesh.span(k)][1:-1] -= dt / dx * (trial.F[k][1:] - trial.F[k][:-1])
        before, halfway = state.u, trial.u
        state.u, state.nodes, state.traces, state.kept = transported, trial.nodes, trial.traces, trial.kept
        state.mirror_nodes()
        if state.has_source:
            last = self.with_sources(state.t + dt / 2, dt / 2)
            state.ledgers[0] += (halfway - before) + (last.u - state.u)
            state.u, state.nodes, state.traces = last.u, last.nodes, last.traces
            state.mirror_nodes()
        self.accumulate(dt)
        state.last_step = dt if state.has_source else math.inf
        self.count_step(dt, t_next, trial.F, trial.inflow)
        if t_next == self.t_end:  # the vertices' values are to fit the last state
            final = Trial(SHORT * dt, state.u, state.nodes, state.traces, self.pace)
            self.apply_rules(final, self.outer_values(final)[0], only_values=True)
            state.kept = final.kept
        return dt

    def sound_trial(self) -> Trial:
        state, remaining = self.state, self.t_end - self.state.t
        dt = min(self.allowed_by(self.pace), remaining, state.longest_step, 2 * state.last_step)
        while dt >= min(SHORTEST_STEP * state.case.t_end, remaining):
            trial = self.tried(dt)
            if trial.allowed >= dt:
                return trial
            if trial.allowed >= dt / 2:
                return self.tried(trial.allowed, is_settled=True)
            dt /= 2
        raise state.stalled(self.lo, self.hi)

    def tried(self, dt: float, is_settled: bool = False) -> Trial:
        """Up to the new values of the nodes. It stops as soon as dt proves too long."""
        state = self.state
        trial = Trial(dt, state.u, state.nodes, state.traces, self.pace)
        if state.has_source:
            # A source that sets in late in the step must shorten it too.
            trials = [self.with_sources(state.t, h) for h in [dt] * state.has_timed_source + [dt / 2]]
            trial = trials[-1]
            trial.dt, trial.pace = dt, max(each.pace for each in trials)
            trial.allowed = 0.0 if any(each.is_rough for each in trials) else self.allowed_by(trial.pace)
            if trial.allowed < dt and not is_settled:
                return trial
        self.transport(trial)
        trial.allowed = self.allowed_by(max(state.paces(*self.widened(trial.nodes))))
        return trial

    def with_sources(self, start: float, h: float) -> Trial:
        """The state after a time h of the sources alone."""
        state, mesh = self.state, self.state.mesh
        u, traces, defect = state.u.copy(), state.traces.copy(), 0.0
        for term in (term for term in state.terms if term.is_source):
            source, k = Source.of(term.density.rest), term.edge
            u[mesh.span(k)], defects = source.after(u[mesh.span(k)], h, term.means(start, start + h))
            defect = max(defect, np.max(defects) / state.case.edges[k].alpha)
            for tip in (tip for tip in state.tips[2 * k : 2 * k + 2] if tip.has_slope):
                means = term.means(start, start + h, [0 if tip.inward > 0 else -1])
                traces[[tip.node]], _ = source.after(traces[[tip.node]], h, means)
        # The half cells at a vertex mix again.
        masses = np.zeros(mesh.nodes)
        for tip in state.tips:
            masses[tip.node] += u[mesh.cell_of(tip)] * mesh.dx[tip.edge] / 2
        nodes = np.where(np.array(state.volumes) > 0, masses / state.volumes, state.nodes)
        lo, hi = state.ranges(u)
        size = max(-min(*lo, *state.seen_lo, *self.lo), max(*hi, *state.seen_hi, *self.hi))
        pace = max(self.pace, *state.paces(lo, hi))
        return Trial(h, u, nodes, traces, pace, is_rough=not defect <= MOST_DEFECT * size)

    def accumulate(self, dt: float) -> None:
        """One half of the trapezoidal rule."""
        state = self.state
        for term in (term for term in state.terms if not term.is_source):
            cells = state.mesh.span(term.edge)
            density = term.density.rest(u=state.u[cells], **term.means(state.t, state.t + dt))
            state.ledgers[term.ledger, cells] += dt / 2 * density

    def transport(self, trial: Trial) -> None:
        """Find the fluxes through all faces, and move the nodes by them."""
        state, mesh, scheme = self.state, self.state.mesh, self.state.case.scheme
        u = trial.u.copy()
        state.mirror_nodes(u, trial.nodes)
        mixed = Trial(trial.dt, u, trial.nodes, trial.traces, trial.pace)
        outer, halves = self.outer_values(mixed)
        from_rule, from_outside, beyond = self.apply_rules(trial, outer), np.zeros(mesh.nodes), outer.copy()
        for end, ghost in zip(mesh.open_ends, state.ghosts, strict=True):
            if state.tips[2 * end.edge + (end.inward < 0)].is_ruled:
                from_outside[end.node], from_rule[end.node] = from_rule[end.node], 0.0
                continue
            F = functools.partial(godunov if scheme.limiter else scheme.face_flux, self.flux_on(end.edge, trial))
            from_outside[end.node] = self.open_inflow(end, ghost, outer[end.node], F, trial.dt)
            if ghost is not None:
                beyond[end.node] = ghost.mean(state.t, state.t + trial.dt) if isinstance(ghost, History) else ghost
        for i, tip in enumerate(state.tips):
            if tip.has_slope and self.courant(tip, mixed) > STANDING:
                value = beyond[tip.node] if tip.value < 0 else trial.kept[tip.value]
                halves[i] = self.half_cell(tip, mixed, value)
        trial.F = [self.fluxes_of_edge(k, mixed, halves[2 * k : 2 * k + 2]) for k in range(len(mesh.dx))]
        trial.nodes = self.moved(self.net_inflows(trial.F) + (from_rule + from_outside), trial.dt, trial.nodes)
        trial.traces, trial.inflow = outer, float(from_outside.sum())

    def outer_values(self, trial: Trial) -> tuple[Floats, list[tuple[float, float, float]]]:
        """By node, u at the outer face of its half cell; and by tip, all that `half_cell` gives where waves leave."""
        outer, halves = np.zeros(self.state.mesh.nodes), []
        for tip in self.state.tips:
            is_leaving = tip.has_slope and self.courant(tip, trial) < -STANDING
            near = trial.u[self.state.mesh.cell_of(tip)]
            halves.append(self.half_cell(tip, trial, trial.traces[tip.node]) if is_leaving else (near, near, near))
            outer[tip.node] = halves[-1][1]
        return outer, halves

    def apply_rules(self, trial: Trial, outer: Floats, only_values: bool = False) -> Floats:
        """What the junctions' rules send into the half cells. It sets what they would keep."""
        state, inflows = self.state, np.zeros(self.state.mesh.nodes)
        trial.kept = state.kept.copy()
        for group, (sites, timed, numbers, pieces) in self._groups:
            while (rule := group.junction.rule) and (group.junction.has_value or not only_values):
                arms, kept = _objects(arm_columns(state, group)), trial.kept[group.kept]
                for arm in arms:
                    flux = self.flux_on(arm.edge, trial)
                    arm.unit, arm.f, arm.F = 1.0, lambda u, f=flux.f: f(np.array(u)), functools.partial(godunov, flux)
                tables = _objects(sites), arms, _objects(timed), numbers, pieces
                if exchange_by(rule)(*tables, outer, kept, inflows, state.t, trial.dt):
                    break
                cover_values(state, trial.kept)
                kept[:] = state.kept[group.kept]
        return inflows

    def fluxes_of_edge(self, k: int, trial: Trial, halves: list[tuple[float, float, float]]) -> Floats:
        state, scheme, flux = self.state, self.state.case.scheme, self.flux_on(k, trial)
        u = trial.u[state.mesh.span(k)].copy()
        left, right = u.copy(), u.copy()
        if scheme.limiter and len(u) > 2:
            tail, head = state.tips[2 * k : 2 * k + 2]
            inner = u.copy()
            (u[0], _, right[0]), (u[-1], _, left[-1]) = halves
            left[1:-1], right[1:-1] = sides(scheme.limiter, flux, u[:-2], u[1:-1], u[2:])
            # The face beside an end sees nothing of the other end's slope.
            left[1] = sides(scheme.limiter, flux, u[0], u[1], inner[2])[0]
            right[-2] = sides(scheme.limiter, flux, inner[-3], u[-2], u[-1])[1]
            if tail.across >= 0:
                before = trial.u[state.mesh.last_cells[tail.across] - 1]
                right[0] = sides(scheme.limiter, flux, before, u[0], u[1])[1]
            if head.across >= 0:
                after = trial.u[state.mesh.first_cells[head.across] + 1]
                left[-1] = sides(scheme.limiter, flux, u[-2], u[-1], after)[0]
        return np.broadcast_to(scheme.face_flux(flux, right[:-1], left[1:]), len(u) - 1)

    def flux_on(self, k: int, trial: Trial) -> LocalFlux:
        edge, dx = self.state.case.edges[k], self.state.mesh.dx[k]
        return self.state.shapes[edge.flux].local_flux(edge, -math.inf, math.inf, trial.pace * dx, dx, trial.dt)

    def courant(self, tip: Tip, trial: Trial) -> float:
        """Of the half cell, counted into the edge."""
        flux = self.flux_on(tip.edge, trial)
        return float(tip.inward * flux.df(trial.u[self.state.mesh.cell_of(tip)]) * flux.ratio)

    def half_cell(self, tip: Tip, trial: Trial, beyond: float) -> tuple[float, float, float]:
        flux, courant, cell = self.flux_on(tip.edge, trial), self.courant(tip, trial), self.state.mesh.cell_of(tip)
        near, following = trial.u[cell], trial.u[cell + tip.inward]
        rise = flux.f(np.array(beyond if courant > 0 else following)) - flux.f(near)
        return half_cell(near, following, beyond, courant, float(tip.inward * rise * flux.ratio))


def _objects(columns: Mapping[str, Sequence[Any]]) -> list[Any]:
    return [SimpleNamespace(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
