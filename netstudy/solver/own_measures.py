"""The user's measures that need only the state: integrals, what has accumulated, and what has passed a place."""

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.case import Measure
from netstudy.solver.arms import queues
from netstudy.solver.sources import factors_in_x
from netstudy.solver.state import State


class OwnMeasures:
    """Made from the initial state."""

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
