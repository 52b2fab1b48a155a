"""The time loop. Each step makes the same choices as `NumpyStepper.step`."""

from typing import Any

import numpy as np

from netstudy.solver.compiled import bounds, quadratic
from netstudy.solver.compiled import general as general_flux
from netstudy.solver.compiled.program import Programs, execute_one
from netstudy.solver.compiled.records import ARRIVED, NEEDS_SURVEY, PAUSED, REACH, STALLED, General, Nodes
from netstudy.solver.compiled.tiles import advance_tiles, gather, scatter
from netstudy.solver.jit import as_index, helper, inlined, kernel, merged

# Python gets control back after about this many cell updates, so that Ctrl-C is heard.
WORK_PER_CALL = 2 * 10**8


@kernel
def advance(
    clocks: Any,
    edges: Any,
    details: Any,
    ends: Any,
    u: Any,
    node_table: Any,
    rows: Any,
    ranges: Any,
    scratch: Any,
    taken: Any,
    programs: Programs,
    general: General | None,
) -> int:
    clock, table = clocks[0], node_table
    nodes = Nodes(table[0], table[1], table[2], table[3], table[4], table[5], table[6], table[7])
    for _ in range(1 + WORK_PER_CALL // (REACH * (len(u) + 100 * len(edges)))):
        for k in range(len(edges)):
            detail = details[k]
            lo, hi = gather(edges[k], detail, u, rows, ranges, scratch, clock.begun == 0)
            if clock.steps % REACH == 0:
                detail.lo, detail.hi = min(lo, detail.boundary_lo), max(hi, detail.boundary_hi)
        for i in range(len(nodes.value)):
            nodes.lo[i] = nodes.hi[i] = nodes.value[i]
        clock.begun = 1

        first = clock.steps
        outcome = _step_rows(programs, general, clock, edges, details, ends, nodes, rows, taken)

        for k in range(len(edges)):
            edge, detail = edges[k], details[k]
            if detail.tiles:
                advance_tiles(general, edge, detail, u, ranges, scratch, taken[: clock.steps - first], clock.tiny)
            scatter(edge, detail, u, rows, clock.tiny)
            bounds.widen(edge, detail, nodes)
            detail.seen_lo, detail.seen_hi = min(detail.seen_lo, detail.lo), max(detail.seen_hi, detail.hi)
        if outcome != PAUSED:
            return outcome
    return PAUSED


@merged
def _step_rows(
    programs: Programs,
    general: General | None,
    clock: Any,
    edges: Any,
    details: Any,
    ends: Any,
    nodes: Nodes,
    rows: Any,
    taken: Any,
) -> int:
    """Step the rows and nodes to the end of the epoch, and note each step's (dt, pace) in `taken`."""
    pace, assessed = 0.0, False
    for step in range(REACH - clock.steps % REACH):
        if _update_ghosts(programs, clock, details, ends) or not assessed:
            pace = bounds.assess(general, edges, details, nodes, clock.scheme)
            if pace < 0:
                return NEEDS_SURVEY
            for i in range(len(nodes.net)):
                nodes.net[i] = 0.0
            for k in range(len(edges)):
                _add_end_faces(general, edges[k], details[k], rows, nodes.net, pace)
        for end in ends:
            inside = nodes.value[end.node]
            beyond = inside if end.neumann else end.ghost
            left, right = (beyond, inside) if end.inward > 0 else (inside, beyond)
            end.flux = end.inward * _face(general, edges[end.edge], details[end.edge], left, right, pace)
            nodes.net[end.node] += end.flux

        remaining = clock.t_stop - clock.t
        dt, settled = min(clock.cfl / pace, remaining), False
        while True:
            if not settled and not dt >= min(clock.shortest, remaining):
                return STALLED
            assessed = bounds.try_step(nodes, dt, clock.tiny)
            next_pace = pace if assessed or settled else bounds.pace_after(general, edges, details, nodes, pace)
            if next_pace < 0:
                return NEEDS_SURVEY
            allowed = clock.cfl / next_pace
            if allowed >= dt:
                break
            settled = allowed >= dt / 2
            dt = allowed if settled else dt / 2

        bounds.take_step(nodes)
        for end in ends:
            clock.inflow += dt * end.flux
        _update_rows(general, edges, details, rows, nodes.value, nodes.net, dt, pace, assessed)
        taken[step, 0], taken[step, 1] = dt, pace
        clock.steps += 1
        if remaining - dt <= clock.shortest:
            clock.t = clock.t_stop
            return ARRIVED
        clock.t += dt
    return PAUSED


@inlined
def _update_ghosts(programs: Programs, clock: Any, details: Any, ends: Any) -> bool:
    """Evaluate the boundary data, and say whether any lay outside its edge's bounds."""
    widened = False
    for end in ends:
        if end.stop:
            detail = details[end.edge]
            end.ghost = execute_one(programs, end.start, end.stop, clock.t)
            if end.ghost < detail.lo or end.ghost > detail.hi:
                detail.lo, detail.hi, widened = min(detail.lo, end.ghost), max(detail.hi, end.ghost), True
    return widened


@helper
def _update_rows(
    general: General | None,
    edges: Any,
    details: Any,
    rows: Any,
    values: Any,
    net: Any,
    dt: float,
    pace: float,
    sum_flows: bool,
) -> None:
    """Step each row and end it with the new node values. The next step's flows are summed while it is at hand."""
    for k in range(len(edges)):
        edge = edges[k]
        start, stop = as_index(edge.row), as_index(edge.row + edge.width)
        edge.passed += dt * edge.outflow
        if general is None or edge.flux < 0:
            quadratic.update(edge, rows, start, stop, dt, pace)
        else:
            general_flux.update(general, edge, details[k], rows, start, stop, dt, pace)
        # Unsigned indices spare the test for negative ones.
        rows[np.uintp(start)] = edge.tail_scale * values[np.uint32(edge.tail)]
        rows[np.uintp(stop - 1)] = edge.head_scale * values[np.uint32(edge.head)]
        if sum_flows:
            _add_end_faces(general, edge, details[k], rows, net, pace)


@inlined
def _add_end_faces(general: General | None, edge: Any, detail: Any, rows: Any, net: Any, pace: float) -> None:
    first, last, one = np.uintp(edge.row), np.uintp(edge.row + edge.width - 1), np.uintp(1)
    net[np.uint32(edge.tail)] -= _face(general, edge, detail, rows[first], rows[first + one], pace)
    edge.outflow = _face(general, edge, detail, rows[last - one], rows[last], pace)
    net[np.uint32(edge.head)] += edge.outflow


@inlined
def _face(general: General | None, edge: Any, detail: Any, left: float, right: float, pace: float) -> Any:
    if general is None or edge.flux < 0:
        return quadratic.face(edge, left, right, pace)
    return general_flux.face(general, edge, detail, left, right, pace)
