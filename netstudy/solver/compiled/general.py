"""Any other flux: its values come from its program, and its extrema from its surveyed shape."""

from typing import Any

import numpy as np

from netstudy.model.flux import NUDGE
from netstudy.solver.compiled.lanes import greater, lesser
from netstudy.solver.compiled.program import RUN, execute, execute_one
from netstudy.solver.compiled.records import FROM_LEFT, FROM_RIGHT, GODUNOV, LAX_FRIEDRICHS, General
from netstudy.solver.jit import as_index, helper


@helper
def update(general: General, edge: Any, detail: Any, u: Any, start: int, stop: int, dt: float, pace: float) -> None:
    """One step of u[start:stop] in place, but for the first and last cell."""
    per_lane, faces = general.registers[0], general.faces
    for first in range(start, stop - 1, RUN - 1):
        cells = u[first : min(first + RUN, stop)]
        for i in range(len(cells)):
            per_lane[i] = cells[i] / detail.alpha
        _lane_faces(general, edge, detail, len(cells), pace, faces[first - start :])
    ratio = dt * edge.per_dx * detail.speed * detail.alpha
    inner, after = u[start + 1 : stop - 1], faces[1:]
    for i in range(len(inner)):
        inner[i] -= ratio * (after[i] - faces[i])


@helper
def face(general: General, edge: Any, detail: Any, left: float, right: float, pace: float) -> Any:
    general.registers[0, 0], general.registers[0, 1] = left / detail.alpha, right / detail.alpha
    _lane_faces(general, edge, detail, as_index(2), pace, general.faces[0:])
    return detail.speed * detail.alpha * general.faces[0]


@helper
def _lane_faces(general: General, edge: Any, detail: Any, count: int, pace: float, out: Any) -> None:
    """The numerical flux of f between the first `count` values in register 0."""
    flux = general.fluxes[edge.flux]
    result = execute(general.code, flux.value, flux.slope, general.registers, count)
    a, fa = general.registers[0], general.registers[result]
    b, fb = a[1:], fa[1:]
    first, last = _branches(general, edge, detail)
    if edge.form == FROM_RIGHT:
        for i in range(count - 1):
            out[i] = fb[i]
    elif edge.form == LAX_FRIEDRICHS:
        viscosity = pace / (edge.per_dx * detail.speed)
        for i in range(count - 1):
            out[i] = 0.5 * (fa[i] + fb[i] - viscosity * (b[i] - a[i]))
    elif edge.form == GODUNOV:
        for i in range(count - 1):
            out[i] = np.minimum(fa[i], fb[i]) if a[i] <= b[i] else np.maximum(fa[i], fb[i])
        for j in range(first, last):
            turn, value = general.turns[j].at, general.turns[j].value
            for i in range(count - 1):
                up, down = (a[i] < turn) & (turn < b[i]), (b[i] < turn) & (turn < a[i])
                out[i] = lesser(value, out[i]) if up else greater(value, out[i]) if down else out[i]
    else:
        for i in range(count - 1):
            out[i] = fa[i]
        # Engquist-Osher is f(a) plus all that f falls from a to b. From the left, nothing falls.
        for j in range(first, first if edge.form == FROM_LEFT else last + 1):
            if general.turns[j].sign < 0:
                lo = general.turns[j - 1].at if j > first else -np.inf
                hi = general.turns[j].at if j < last else np.inf
                f_lo, f_hi = general.turns[max(j - 1, first)].value, general.turns[j].value
                for i in range(count - 1):
                    at_a = f_lo if a[i] < lo else f_hi if a[i] > hi else fa[i]
                    at_b = f_lo if b[i] < lo else f_hi if b[i] > hi else fb[i]
                    out[i] += at_b - at_a


@helper
def _branches(general: General, edge: Any, detail: Any) -> tuple[int, int]:
    """The first and the last branch that the edge's values lie in."""
    flux = general.fluxes[edge.flux]
    first = flux.first_turn
    while first < flux.last_turn and general.turns[first].at <= edge.lo / detail.alpha:
        first += 1
    last = first
    while last < flux.last_turn and general.turns[last].at < edge.hi / detail.alpha:
        last += 1
    return first, last


@helper
def form(general: General, edge: Any, detail: Any, scheme: int) -> int:
    first, last = _branches(general, edge, detail)
    if scheme == LAX_FRIEDRICHS or first < last:
        return scheme
    return FROM_RIGHT if general.turns[first].sign < 0 else FROM_LEFT


@helper
def max_speed(general: General, edge: Any, detail: Any, lo: float, hi: float) -> Any:
    """max |f'| over [lo, hi], or -1 if that leaves the surveyed window, which is then asked to grow."""
    flux = general.fluxes[edge.flux]
    lo, hi = lo / detail.alpha, hi / detail.alpha
    if not hi - lo < np.inf:
        return np.inf
    if lo < flux.lo or hi > flux.hi:
        flux.lo, flux.hi = min(flux.lo, lo), max(flux.hi, hi)
        return -1.0
    slope = max(_steepness(general, flux, lo), _steepness(general, flux, hi))
    for j in range(flux.first_peak, flux.last_peak):
        if lo <= general.peaks[j].at <= hi:
            slope = max(slope, general.peaks[j].slope)
    return detail.speed * slope


@helper
def _steepness(general: General, flux: Any, v: float) -> Any:
    slope = execute_one(general.code, flux.slope, flux.end, general.registers, v)
    if np.isnan(slope):
        step = NUDGE * (1 + abs(v))
        below = execute_one(general.code, flux.slope, flux.end, general.registers, v - step)
        slope = np.fmax(below, execute_one(general.code, flux.slope, flux.end, general.registers, v + step))
    return np.inf if np.isnan(slope) else abs(slope)
