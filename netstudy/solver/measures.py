"""What is measured of a case's state, at its end and at each output time."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from netstudy.base.watch import Snapshot
from netstudy.expressions.trees import Floats
from netstudy.model.case import Measure
from netstudy.solver.arms import queues, vertex_values
from netstudy.solver.scheme_checks import signs_met
from netstudy.solver.sources import factors_in_x
from netstudy.solver.state import ByFlux, State

Measures = dict[str, Any]
_SAVED = "by time "


class OwnMeasures:
    """The user's: integrals, what has accumulated, and what has passed a place. It is made from the initial state."""

    def __init__(self, state: State) -> None:
        case, measures = state.case, state.case.measures
        self._in_x = {
            (own.name, k): factors_in_x(density, case, state.mesh, k)
            for own in measures
            if own.kind == "integral"
            for k, density in zip(own.edges, own.densities, strict=True)
        }
        self._moments = _moments(state) if any(any(own.flows) for own in measures) else None
        accumulated = [own.name for own in measures if own.kind == "accumulated"]
        self._ledgers = {name: j for j, name in enumerate(accumulated, case.has_source)}
        self._at_first = {own.name: _carried_beyond(state, own) for own in measures if own.kind == "passed"}

    def of(self, state: State, throughput: Floats) -> dict[str, float]:
        found = {}
        for own in state.case.measures:
            if own.kind == "integral":
                found[own.name] = self._integral(state, own)
            elif own.kind == "accumulated":
                masses = state.mesh.masses(state.ledgers[self._ledgers[own.name]])
                found[own.name] = float(masses[list(own.edges)].sum())
                if self._moments is not None:  # ∫∫ f dx dt, by parts from the conservation law
                    carried = throughput * state.mesh.lengths + _moments(state) - self._moments
                    found[own.name] += float(carried[list(own.edges)] @ own.flows)
            elif own.kind == "passed":  # it has either left the edge, or is still beyond the place
                stayed = _carried_beyond(state, own) - self._at_first[own.name]
                found[own.name] = float(throughput[list(own.edges)].sum() + stayed)
            if own.waiting:
                found[own.name] += float(queues(state)[own.kind == "accumulated"][list(own.edges)] @ own.waiting)
        return found

    def _integral(self, state: State, own: Measure) -> float:
        total = 0.0
        for k, density in zip(own.edges, own.densities, strict=True):
            cells = state.mesh.span(k)
            in_x = {f"x{j}": means for j, means in enumerate(self._in_x[own.name, k])}
            in_t = {f"t{j}": profile.values[0](state.t) for j, profile in enumerate(density.in_t)}  # type: ignore[operator]
            total += float(np.sum(density.rest(u=state.u[cells], **in_x, **in_t) * state.mesh.widths[cells]))
        return total


def _moments(state: State) -> Floats:
    """∫ x u dx on each edge, without what sources have added."""
    x = np.concatenate([state.mesh.centres(k) for k in range(len(state.case.edges))])
    return state.mesh.masses(x * (state.u - state.sourced(slice(None))))


def _carried_beyond(state: State, own: Measure) -> float:
    """The mass from the measure's place to the end of its edges, less what sources have added there."""
    total = 0.0
    for k in own.edges if own.place is not None else ():
        cells = state.mesh.span(k)
        widths = np.diff(np.maximum(state.mesh.faces(k), own.place or 0.0))
        total += float(widths @ (state.u[cells] - state.sourced(cells)))
    return total


class Start(NamedTuple):
    """What the measures need of the initial values. `heads` are the edges' last cells."""

    mass: float
    edge_mass: Floats
    heads: Floats
    own: OwnMeasures | None

    @classmethod
    def of(cls, state: State) -> "Start":
        mesh, masses = state.mesh, state.u * state.mesh.widths
        mass, edge_mass = float(np.add.reduce(masses)), np.add.reduceat(masses, mesh.first_cells)
        return cls(mass, edge_mass, state.u[mesh.last_cells], OwnMeasures(state) if state.case.measures else None)


def _stayed_monotone(state: State, seen: ByFlux) -> bool:
    """All fluxes rose, or all fell. Mostly the range of all the edges with a flux shows that."""
    signs = {sign for flux, (lo, hi) in seen.items() for sign in state.shapes[flux].signs_on(lo, hi)}
    if signs not in ({1}, {-1}):
        signs = {sign for met in signs_met(state) for sign in met}
    return signs <= {1} or signs <= {-1}


def _stayed_physical(state: State, seen: ByFlux) -> bool:
    """No edge with a bell-shaped flux went below 0 or above its jam density, beyond rounding."""
    for flux, (lo, hi) in seen.items():
        jam = state.jam_density(flux)
        if jam is not None and not (lo >= -1e-9 * jam and hi <= (1 + 1e-9) * jam):
            return False
    return True


def measures_of(state: State, start: Start) -> Measures:
    mesh, u = state.mesh, state.u
    work = u * mesh.widths
    mass, edge_mass = float(np.add.reduce(work)), np.add.reduceat(work, mesh.first_cells)
    np.subtract(u[1:], u[:-1], out=work[:-1])
    work[mesh.last_cells] = 0
    seen = state.by_flux(state.seen_lo, state.seen_hi)
    gained, heads = state.inflow, u[mesh.last_cells]
    if state.has_source:
        gained, heads = gained + float(mesh.masses(state.ledgers[0]).sum()), heads - state.sourced(mesh.last_cells)
    measures = {
        "steps": state.steps,
        "dx": max(mesh.dx),
        "mass": mass,
        "mass_defect": mass - start.mass - gained,
        "total_variation": float(np.add.reduce(np.abs(work, out=work))),
        "u_min": u.item(u.argmin()),
        "u_max": u.item(u.argmax()),
        "monotone": _stayed_monotone(state, seen),
        "physical": _stayed_physical(state, seen),
        "u_vertex": vertex_values(state) if state.crossings else state.nodes[: len(state.case.vertices)],
        "edge_mass": edge_mass,
        # What crossed the last inner face has either left the edge or stayed in its last half cell.
        "throughput": state.passed - (heads - start.heads) * mesh.widths[mesh.last_cells],
    }
    if state.crossings and any(edge.offered for edge in state.case.edges):
        measures["waiting"] = queues(state)[0]
    return measures | start.own.of(state, measures["throughput"]) if start.own else measures


class Timeline:
    """`rows` has an array for each name, with a row for each output time. It is NaN where nothing was noted.

    `chosen(timeline, i, state, measures)` gives what is to be noted at time i.
    """

    def __init__(self, times: int, chosen: Callable[["Timeline", int, State, Measures], Mapping[str, Any]]) -> None:
        self.times, self.chosen = times, chosen
        self.rows: dict[str, Floats] = {}

    def note(self, i: int, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            if name not in self.rows:
                self.rows[name] = np.full((self.times, *np.shape(value)), np.nan)
            self.rows[name][i] = value

    def snapshot(self) -> Snapshot:
        return {_SAVED + name: rows for name, rows in self.rows.items()}

    def resume(self, saved: Snapshot) -> None:
        self.rows = {key.removeprefix(_SAVED): np.array(saved[key]) for key in saved if key.startswith(_SAVED)}
