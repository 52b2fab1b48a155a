"""The time loop. Each step makes the same choices as `NumpyStepper.step`."""

from typing import Any

import numpy as np

from netstudy.solver.compiled import general as general_flux
from netstudy.solver.compiled import quadratic
from netstudy.solver.compiled.lanes import flushed, greater, lesser
from netstudy.solver.compiled.program import execute_one
from netstudy.solver.compiled.records import ARRIVED, NEEDS_SURVEY, PAUSED, REACH, STALLED, General
from netstudy.solver.compiled.tiles import advance_tiles, gather, scatter
from netstudy.solver.jit import as_index, helper, inlined, kernel

# Python gets control back after about this many cell updates, so that Ctrl-C is heard.
WORK_PER_CALL = 2 * 10**8


@kernel
def advance(
    clocks: Any,
    edges: Any,
    details: Any,
    ends: Any,
    u: Any,
    nodes: Any,
    per_volume: Any,
    net: Any,
    moved: Any,
    rows: Any,
    ranges: Any,
    scratch: Any,
    taken: Any,
    general_parts: tuple[Any, ...],
) -> int:
    clock = clocks[0]
    code, registers, fluxes, turns, peaks, faces = general_parts
    general = General(code, registers, fluxes, turns, peaks, faces)
    for _ in range(1 + WORK_PER_CALL // (REACH * (len(u) + 100 * len(edges)))):
        for k in range(len(edges)):
            edge, detail = edges[k], details[k]
            lo, hi = gather(edge, detail, u, rows, ranges, scratch, clock.begun == 0)
            if clock.steps % REACH == 0:
                edge.lo, edge.hi = min(lo, detail.boundary_lo), max(hi, detail.boundary_hi)
        clock.begun = 1

        first = clock.steps
        outcome = _step_rows(general, clock, edges, details, ends, nodes, per_volume, net, moved, rows, taken)

        for k in range(len(edges)):
            edge, detail = edges[k], details[k]
            if detail.tiles:
                advance_tiles(general, edge, detail, u, ranges, scratch, taken[: clock.steps - first], clock.tiny)
            scatter(edge, detail, u, rows, clock.tiny)
            detail.seen_lo, detail.seen_hi = min(detail.seen_lo, edge.lo), max(detail.seen_hi, edge.hi)
        if outcome != PAUSED:
            return outcome
    return PAUSED


@helper
def _step_rows(
    general: General,
    clock: Any,
    edges: Any,
    details: Any,
    ends: Any,
    nodes: Any,
    per_volume: Any,
    net: Any,
    moved: Any,
    rows: Any,
    taken: Any,
) -> int:
    """Step the rows and nodes to the end of the epoch, and note each step's (dt, pace) in `taken`."""
    pace = -1.0
    for step in range(REACH - clock.steps % REACH):
        if _update_ghosts(general, clock, edges, ends) or pace < 0:
            pace = _reassess(general, edges, details, clock.scheme)
            if pace < 0:
                return NEEDS_SURVEY
            _net_of_edges(general, edges, details, rows, net, pace)
        for end in ends:
            edge, inside = edges[end.edge], nodes[end.node]
            beyond = inside if end.neumann else end.ghost
            left, right = (beyond, inside) if end.inward > 0 else (inside, beyond)
            end.flux = end.inward * _face(general, edge, details[end.edge], left, right, pace)
            net[end.node] += end.flux

        remaining = clock.t_stop - clock.t
        dt, settled = min(clock.cfl / pace, remaining), False
        while True:
            if not settled and not dt >= min(clock.shortest, remaining):
                return STALLED
            for i in range(len(nodes)):
                moved[i] = flushed(nodes[i] + dt * (net[i] * per_volume[i]), clock.tiny)
            next_pace = _pace_with(general, edges, details, moved, pace)
            if next_pace < 0:
                return NEEDS_SURVEY
            allowed = clock.cfl / next_pace
            if settled or allowed >= dt:
                break
            settled = allowed >= dt / 2
            dt = allowed if settled else dt / 2

        for i in range(len(nodes)):
            nodes[i], net[i] = moved[i], 0.0
        for end in ends:
            clock.inflow += dt * end.flux
        _update_rows(general, edges, details, rows, nodes, net, clock.scheme, dt, pace, next_pace)
        taken[step, 0], taken[step, 1] = dt, pace
        pace = next_pace
        clock.steps += 1
        if remaining - dt <= clock.shortest:
            clock.t = clock.t_stop
            return ARRIVED
        clock.t += dt
    return PAUSED


@inlined
def _update_ghosts(general: General, clock: Any, edges: Any, ends: Any) -> bool:
    """Evaluate the boundary data, and say whether any lay outside its edge's bounds."""
    widened = False
    for end in ends:
        if end.stop:
            edge = edges[end.edge]
            end.ghost = execute_one(general.code, end.start, end.stop, general.registers, clock.t)
            if end.ghost < edge.lo or end.ghost > edge.hi:
                edge.lo, edge.hi, widened = min(edge.lo, end.ghost), max(edge.hi, end.ghost), True
    return widened


@helper
def _reassess(general: General, edges: Any, details: Any, scheme: int) -> float:
    """Choose each edge's form from its bounds, and return the pace; -1 asks for a survey."""
    pace = 0.0
    for k in range(len(edges)):
        edge = edges[k]
        if edge.flux < 0:
            edge.form, speed = quadratic.form(edge, scheme), quadratic.max_speed(edge, edge.lo, edge.hi)
        else:
            edge.form = general_flux.form(general, edge, details[k], scheme)
            speed = general_flux.max_speed(general, edge, details[k], edge.lo, edge.hi)
        if speed < 0:
            return -1.0
        pace = greater(speed * edge.per_dx, pace)
    return pace


@helper
def _pace_with(general: General, edges: Any, details: Any, nodes: Any, pace: float) -> float:
    """The pace once the bounds take in these node values; -1 asks for a survey."""
    for k in range(len(edges)):
        edge = edges[k]
        tail, head = (edge.tail_scale * nodes[np.uint32(edge.tail)], edge.head_scale * nodes[np.uint32(edge.head)])
        if edge.flux < 0:
            pace = greater(quadratic.max_speed(edge, tail, head) * edge.per_dx, pace)
        elif min(tail, head) < edge.lo or max(tail, head) > edge.hi:
            lo, hi = min(edge.lo, tail, head), max(edge.hi, tail, head)
            speed = general_flux.max_speed(general, edge, details[k], lo, hi)
            if speed < 0:
                return -1.0
            pace = greater(speed * edge.per_dx, pace)
    return pace


@helper
def _update_rows(
    general: General,
    edges: Any,
    details: Any,
    rows: Any,
    nodes: Any,
    net: Any,
    scheme: int,
    dt: float,
    pace: float,
    next_pace: float,
) -> None:
    """Step each row, end it with the new node values, and sum the next step's flows while it is at hand."""
    for k in range(len(edges)):
        edge = edges[k]
        start, stop = as_index(edge.row), as_index(edge.row + edge.width)
        tail, head = (edge.tail_scale * nodes[np.uint32(edge.tail)], edge.head_scale * nodes[np.uint32(edge.head)])
        edge.passed += dt * edge.outflow
        edge.lo, edge.hi = lesser(lesser(tail, head), edge.lo), greater(greater(tail, head), edge.hi)
        if edge.flux < 0:
            edge.form = quadratic.form(edge, scheme)
            quadratic.update(edge, rows, start, stop, dt, pace)
        else:
            edge.form = general_flux.form(general, edge, details[k], scheme)
            general_flux.update(general, edge, details[k], rows, start, stop, dt, pace)
        rows[np.uintp(start)], rows[np.uintp(stop - 1)] = tail, head
        _add_end_faces(general, edge, details[k], rows, net, next_pace)


@helper
def _net_of_edges(general: General, edges: Any, details: Any, rows: Any, net: Any, pace: float) -> None:
    for i in range(len(net)):
        net[i] = 0.0
    for k in range(len(edges)):
        _add_end_faces(general, edges[k], details[k], rows, net, pace)


@inlined
def _add_end_faces(general: General, edge: Any, detail: Any, rows: Any, net: Any, pace: float) -> None:
    first, last, one = np.uintp(edge.row), np.uintp(edge.row + edge.width - 1), np.uintp(1)
    net[np.uint32(edge.tail)] -= _face(general, edge, detail, rows[first], rows[first + one], pace)
    edge.outflow = _face(general, edge, detail, rows[last - one], rows[last], pace)
    net[np.uint32(edge.head)] += edge.outflow


@inlined
def _face(general: General, edge: Any, detail: Any, left: float, right: float, pace: float) -> Any:
    if edge.flux < 0:
        return quadratic.face(edge, left, right, pace)
    return general_flux.face(general, edge, detail, left, right, pace)
