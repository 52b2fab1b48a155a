"""Fluxes a + b·u + c·u², which cover advection, Burgers and Greenshields' traffic, in one pass of registers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from netstudy.solver.compiled.lanes import WIDTH, fma, greater, left_of, lesser, load, spread, store
from netstudy.solver.compiled.records import ENGQUIST_OSHER, FROM_LEFT, FROM_RIGHT, GODUNOV, LAX_FRIEDRICHS
from netstudy.solver.jit import inlined

# Each face formula leaves out a constant, which cancels between a cell's two faces. Those about the
# sonic point m also leave out the factor c.


@inlined
def _from_left(left: Any, right: Any, b: float, c: float, unused: float) -> Any:
    return left * fma(c, left, b)


@inlined
def _from_right(left: Any, right: Any, b: float, c: float, unused: float) -> Any:
    return right * fma(c, right, b)


@inlined
def _godunov(left: Any, right: Any, sonic: float, sign: float, unused: float) -> Any:
    """For c > 0, F = f(m) + c · max(left - m, m - right, 0)²."""
    gap = greater(greater(fma(sign, left, -sign * sonic), fma(-sign, right, sign * sonic)), 0.0)
    return gap * gap


@inlined
def _engquist_osher(left: Any, right: Any, sonic: float, sign: float, unused: float) -> Any:
    forward = greater(fma(sign, left, -sign * sonic), 0.0)
    backward = greater(fma(-sign, right, sign * sonic), 0.0)
    return fma(forward, forward, backward * backward)


@inlined
def _lax_friedrichs(left: Any, right: Any, b: float, c: float, viscosity: float) -> Any:
    return fma(left, fma(0.5 * c, left, 0.5 * (b + viscosity)), right * fma(0.5 * c, right, 0.5 * (b - viscosity)))


def _sweep_with(face: Callable[..., Any]) -> Any:
    def sweep(u: Any, start: int, stop: int, ratio: float, p: float, q: float, r: float) -> None:
        before = spread(0.0)
        for i in range(start, stop, WIDTH):
            cells = load(u, i)
            faces = face(cells, load(u, i + 1), p, q, r)
            store(u, i, fma(ratio, left_of(before, faces) - faces, cells))
            before = faces

    return inlined(sweep)


_sweep_from_left, _sweep_from_right = _sweep_with(_from_left), _sweep_with(_from_right)
_sweep_godunov, _sweep_engquist_osher = _sweep_with(_godunov), _sweep_with(_engquist_osher)
_sweep_lax_friedrichs = _sweep_with(_lax_friedrichs)


@inlined
def update(edge: Any, u: Any, start: int, stop: int, dt: float, pace: float) -> None:
    """One step of u[start:stop] in place. The first and last cell, and the padding, come out wrong."""
    ratio = dt * edge.per_dx
    if edge.form == FROM_LEFT:
        _sweep_from_left(u, start, stop, ratio, edge.b, edge.c, 0.0)
    elif edge.form == FROM_RIGHT:
        _sweep_from_right(u, start, stop, ratio, edge.b, edge.c, 0.0)
    elif edge.form == GODUNOV:
        _sweep_godunov(u, start, stop, ratio * edge.c, _sonic(edge), _convexity(edge), 0.0)
    elif edge.form == ENGQUIST_OSHER:
        _sweep_engquist_osher(u, start, stop, ratio * edge.c, _sonic(edge), _convexity(edge), 0.0)
    else:
        _sweep_lax_friedrichs(u, start, stop, ratio, edge.b, edge.c, pace / edge.per_dx)


@inlined
def face(edge: Any, left: float, right: float, pace: float) -> Any:
    if edge.form == FROM_LEFT:
        return edge.a + _from_left(left, right, edge.b, edge.c, 0.0)
    if edge.form == FROM_RIGHT:
        return edge.a + _from_right(left, right, edge.b, edge.c, 0.0)
    if edge.form == LAX_FRIEDRICHS:
        return edge.a + _lax_friedrichs(left, right, edge.b, edge.c, pace / edge.per_dx)
    sonic = _sonic(edge)
    if edge.form == GODUNOV:
        return edge.a + edge.c * (_godunov(left, right, sonic, _convexity(edge), 0.0) - sonic * sonic)
    return edge.a + edge.c * (_engquist_osher(left, right, sonic, _convexity(edge), 0.0) - sonic * sonic)


@inlined
def max_speed(edge: Any, one: float, other: float) -> Any:
    return greater(abs(fma(2 * edge.c, one, edge.b)), abs(fma(2 * edge.c, other, edge.b)))


@inlined
def form(edge: Any, lo: float, hi: float, scheme: int) -> int:
    at_lo, at_hi = fma(2 * edge.c, lo, edge.b), fma(2 * edge.c, hi, edge.b)
    if scheme == LAX_FRIEDRICHS:
        return scheme
    if at_lo >= 0 and at_hi >= 0:
        return FROM_LEFT
    return FROM_RIGHT if at_lo <= 0 and at_hi <= 0 else scheme


@inlined
def slack(edge: Any, speed: float) -> tuple[float, float]:
    """The values at which the edge's form holds and its waves are no faster than `speed`."""
    if edge.c == 0:
        return -np.inf, np.inf
    slowest, fastest = 0.0 if edge.form == FROM_LEFT else -speed, 0.0 if edge.form == FROM_RIGHT else speed
    one, other = (slowest - edge.b) / (2 * edge.c), (fastest - edge.b) / (2 * edge.c)
    return lesser(one, other), greater(one, other)


@inlined
def _sonic(edge: Any) -> Any:
    return -0.5 * edge.b / edge.c


@inlined
def _convexity(edge: Any) -> float:
    return 1.0 if edge.c > 0 else -1.0
