"""Fluxes a + b·u + c·u², which cover advection, Burgers and Greenshields' traffic, in one pass of registers."""

from collections.abc import Callable
from typing import Any

from netstudy.solver.compiled.lanes import WIDTH, fma, greater, left_of, load, right_of, store
from netstudy.solver.compiled.records import ENGQUIST_OSHER, FROM_LEFT, FROM_RIGHT, GODUNOV, LAX_FRIEDRICHS
from netstudy.solver.jit import inlined

# Each face formula leaves out a constant, which cancels between a cell's two faces.


@inlined
def _from_left(left: Any, right: Any, b: float, c: float, unused: float) -> Any:
    return left * fma(c, left, b)


@inlined
def _from_right(left: Any, right: Any, b: float, c: float, unused: float) -> Any:
    return right * fma(c, right, b)


@inlined
def _godunov(left: Any, right: Any, sonic: float, c: float, sign: float) -> Any:
    """With m the sonic point and c > 0: f(m) + c · max(left - m, m - right, 0)²."""
    gap = greater(greater(fma(sign, left, -sign * sonic), fma(-sign, right, sign * sonic)), 0.0)
    return c * gap * gap


@inlined
def _engquist_osher(left: Any, right: Any, sonic: float, c: float, sign: float) -> Any:
    forward = greater(fma(sign, left, -sign * sonic), 0.0)
    backward = greater(fma(-sign, right, sign * sonic), 0.0)
    return c * fma(forward, forward, backward * backward)


@inlined
def _lax_friedrichs(left: Any, right: Any, b: float, c: float, viscosity: float) -> Any:
    return fma(left, fma(0.5 * c, left, 0.5 * (b + viscosity)), right * fma(0.5 * c, right, 0.5 * (b - viscosity)))


def _sweep_with(face: Callable[..., Any]) -> Any:
    def sweep(u: Any, start: int, stop: int, p: float, q: float, r: float) -> None:
        cells = load(u, start)
        before = face(cells, cells, p, q, r)
        for i in range(start, stop, WIDTH):
            following = load(u, i + WIDTH)
            faces = face(cells, right_of(cells, following), p, q, r)
            store(u, i, cells - (faces - left_of(before, faces)))
            before, cells = faces, following

    return inlined(sweep)


_sweep_from_left, _sweep_from_right = _sweep_with(_from_left), _sweep_with(_from_right)
_sweep_godunov, _sweep_engquist_osher = _sweep_with(_godunov), _sweep_with(_engquist_osher)
_sweep_lax_friedrichs = _sweep_with(_lax_friedrichs)


@inlined
def update(edge: Any, u: Any, start: int, stop: int, dt: float, pace: float) -> None:
    """One step of u[start:stop] in place. The first and last cell, and the padding, come out wrong."""
    ratio = dt * edge.per_dx
    b, c = ratio * edge.b, ratio * edge.c
    if edge.form == FROM_LEFT:
        _sweep_from_left(u, start, stop, b, c, 0.0)
    elif edge.form == FROM_RIGHT:
        _sweep_from_right(u, start, stop, b, c, 0.0)
    elif edge.form == GODUNOV:
        _sweep_godunov(u, start, stop, _sonic(edge), c, _convexity(edge))
    elif edge.form == ENGQUIST_OSHER:
        _sweep_engquist_osher(u, start, stop, _sonic(edge), c, _convexity(edge))
    else:
        _sweep_lax_friedrichs(u, start, stop, b, c, dt * pace)


@inlined
def face(edge: Any, left: float, right: float, pace: float) -> Any:
    if edge.form == FROM_LEFT:
        return edge.a + _from_left(left, right, edge.b, edge.c, 0.0)
    if edge.form == FROM_RIGHT:
        return edge.a + _from_right(left, right, edge.b, edge.c, 0.0)
    if edge.form == LAX_FRIEDRICHS:
        return edge.a + _lax_friedrichs(left, right, edge.b, edge.c, pace / edge.per_dx)
    sonic = _sonic(edge)
    at_sonic = edge.a - edge.c * sonic * sonic
    if edge.form == GODUNOV:
        return at_sonic + _godunov(left, right, sonic, edge.c, _convexity(edge))
    return at_sonic + _engquist_osher(left, right, sonic, edge.c, _convexity(edge))


@inlined
def max_speed(edge: Any, one: float, other: float) -> Any:
    return greater(abs(fma(2 * edge.c, one, edge.b)), abs(fma(2 * edge.c, other, edge.b)))


@inlined
def form(edge: Any, scheme: int) -> int:
    at_lo, at_hi = fma(2 * edge.c, edge.lo, edge.b), fma(2 * edge.c, edge.hi, edge.b)
    if scheme == LAX_FRIEDRICHS:
        return scheme
    if at_lo >= 0 and at_hi >= 0:
        return FROM_LEFT
    return FROM_RIGHT if at_lo <= 0 and at_hi <= 0 else scheme


@inlined
def _sonic(edge: Any) -> Any:
    return -0.5 * edge.b / edge.c


@inlined
def _convexity(edge: Any) -> float:
    return 1.0 if edge.c > 0 else -1.0
