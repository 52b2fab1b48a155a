"""Any other flux: its values come from its program, and its extrema from its surveyed shape."""

from typing import Any

import numpy as np

from netstudy.model.flux import NUDGE
from netstudy.solver.compiled.lanes import (
    WIDTH,
    greater,
    if_less,
    if_unequal,
    left_of,
    lesser,
    load,
    right_of,
    spread,
    store,
)
from netstudy.solver.compiled.program import RUN, execute, execute_one
from netstudy.solver.compiled.records import ENGQUIST_OSHER, FROM_LEFT, FROM_RIGHT, GODUNOV, LAX_FRIEDRICHS, General
from netstudy.solver.jit import as_index, helper, inlined


@helper
def update(general: General, edge: Any, detail: Any, u: Any, start: int, stop: int, dt: float, pace: float) -> None:
    """One step of u[start:stop] in place. The first and last cell, and the padding, come out wrong."""
    programs, faces = general.programs, general.faces
    # Each run takes one lane more than it gives faces, for the cells to their right.
    for first in range(0, stop - start, RUN - WIDTH):
        count = min(RUN, stop - start - first)
        for i in range(0, count, WIDTH):
            cells = load(u, start + first + i)
            store(programs[1], i, cells if detail.alpha == 1 else cells / detail.alpha)
        _lane_faces(general, edge, detail, count, pace, first)
    ratio = dt * edge.per_dx * detail.speed * detail.alpha
    before = load(faces, 0)
    for i in range(0, stop - start, WIDTH):
        after = load(faces, i)
        store(u, start + i, load(u, start + i) - ratio * (after - left_of(before, after)))
        before = after


@helper
def face(general: General, edge: Any, detail: Any, left: float, right: float, pace: float) -> Any:
    programs, faces = general.programs, general.faces
    store(programs[1], 0, left_of(spread(left), spread(right)) / detail.alpha)
    _lane_faces(general, edge, detail, as_index(2), pace, as_index(0))
    return detail.speed * detail.alpha * faces[0]


@helper
def _lane_faces(general: General, edge: Any, detail: Any, count: int, pace: float, at: int) -> None:
    """Put f's numerical flux between each value in register 0 and the next into `faces`, from `at` on."""
    programs, fluxes, turns, _, faces = general
    r = programs[1]
    f = execute(programs, fluxes[edge.flux].value, fluxes[edge.flux].slope, count)
    form, viscosity = edge.form, pace / (edge.per_dx * detail.speed)
    for i in range(0, count, WIDTH):
        (a, b), (fa, fb) = _pairs(r, i), _pairs(r, f + i)
        if form == GODUNOV:
            store(faces, at + i, if_unequal(fa, fa, fa, if_less(b, a, greater(fa, fb), lesser(fa, fb))))
        elif form == LAX_FRIEDRICHS:
            store(faces, at + i, 0.5 * (fa + fb - viscosity * (b - a)))
        else:
            store(faces, at + i, fb if form == FROM_RIGHT else fa)
    if form == GODUNOV:
        first, last = _branches(general, edge, detail)
        for j in range(first, last):
            turn, value = turns[j].at, turns[j].value
            for i in range(0, count, WIDTH):
                (a, b), so_far = _pairs(r, i), load(faces, at + i)
                upwards = if_less(turn, b, lesser(value, so_far), so_far)
                store(faces, at + i, if_less(a, turn, upwards, if_less(b, turn, greater(value, so_far), so_far)))
    elif form == ENGQUIST_OSHER:  # f(a), plus all that f falls from a to b
        first, last = _branches(general, edge, detail)
        for j in range(first, last + 1):
            if turns[j].sign < 0:
                lo, hi = turns[j - 1].at if j > first else -np.inf, turns[j].at if j < last else np.inf
                f_lo, f_hi = turns[max(j - 1, first)].value, turns[j].value
                for i in range(0, count, WIDTH):
                    (a, b), (fa, fb) = _pairs(r, i), _pairs(r, f + i)
                    at_a = if_less(a, lo, f_lo, if_less(hi, a, f_hi, fa))
                    at_b = if_less(b, lo, f_lo, if_less(hi, b, f_hi, fb))
                    store(faces, at + i, load(faces, at + i) + (at_b - at_a))


@inlined
def _pairs(registers: Any, i: int) -> tuple[Any, Any]:
    values = load(registers, i)
    return values, right_of(values, load(registers, i + WIDTH))


@helper
def _branches(general: General, edge: Any, detail: Any) -> tuple[int, int]:
    """The first and the last branch that the edge's values lie in."""
    flux = general.fluxes[edge.flux]
    first = flux.first_turn
    while first < flux.last_turn and general.turns[first].at <= detail.lo / detail.alpha:
        first += 1
    last = first
    while last < flux.last_turn and general.turns[last].at < detail.hi / detail.alpha:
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
    slope = execute_one(general.programs, flux.slope, flux.end, v)
    if np.isnan(slope):
        step = NUDGE * (1 + abs(v))
        below = execute_one(general.programs, flux.slope, flux.end, v - step)
        slope = np.fmax(below, execute_one(general.programs, flux.slope, flux.end, v + step))
    return np.inf if np.isnan(slope) else abs(slope)
