"""The monotone numerical fluxes F(a, b) between a left state a and a right state b."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.case import Edge
from netstudy.solver.shape import Shape


class EdgeFlux(NamedTuple):
    """An edge's flux on the values that a step can meet.

    `turns` are the local extrema among those values, in rising order. `viscosity` is at least max |f'|.
    """

    f: Callable[[Floats], Floats]
    turns: Floats
    decreasing: bool
    viscosity: float


def edge_flux(edge: Edge, shape: Shape, lo: float, hi: float, viscosity: float) -> EdgeFlux:
    turns = edge.alpha * np.array(shape.turns)
    decreasing = -1 in shape.signs_on(lo / edge.alpha, hi / edge.alpha)
    return EdgeFlux(edge.f, turns[(lo < turns) & (turns < hi)], decreasing, viscosity)


def upwind(flux: EdgeFlux, a: Floats, b: Floats) -> Floats:
    """f(a) if f increases, f(b) if it decreases: the paper's section 5."""
    return np.asarray(flux.f(b if flux.decreasing else a))


def godunov(flux: EdgeFlux, a: Floats, b: Floats) -> Floats:
    """The minimum of f over [a, b] if a ≤ b, else its maximum over [b, a]."""
    candidates = flux.f(_path(flux, a, b))
    return np.asarray(np.where(a <= b, candidates.min(axis=0), candidates.max(axis=0)))


def engquist_osher(flux: EdgeFlux, a: Floats, b: Floats) -> Floats:
    """(f(a) + f(b))/2 - ½ ∫ |f'| from a to b."""
    variation = np.abs(np.diff(flux.f(_path(flux, a, b)), axis=0)).sum(axis=0)
    result: Floats = (flux.f(a) + flux.f(b) - np.sign(b - a) * variation) / 2
    return result


def lax_friedrichs(flux: EdgeFlux, a: Floats, b: Floats) -> Floats:
    """(f(a) + f(b))/2 - s (b - a)/2.

    The textbook's s = dx/dt breaks the paper's CFL condition, so s is cfl times that.
    """
    return (flux.f(a) + flux.f(b) - flux.viscosity * (b - a)) / 2


def _path(flux: EdgeFlux, a: Floats, b: Floats) -> Floats:
    """Points from min(a, b) to max(a, b) with f monotone from each to the next."""
    lo, hi = np.minimum(a, b), np.maximum(a, b)
    return np.array([lo, *(np.clip(turn, lo, hi) for turn in flux.turns), hi])


NUMERICAL_FLUXES = {
    "godunov": godunov,
    "upwind": upwind,
    "engquist-osher": engquist_osher,
    "lax-friedrichs": lax_friedrichs,
}
