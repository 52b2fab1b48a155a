"""The time loop. Each step makes the same choices as `NumpyStepper.step`."""

from typing import Any

from netstudy.solver.compiled import bounds, general
from netstudy.solver.compiled import plain as steps
from netstudy.solver.compiled.extras import Extras
from netstudy.solver.compiled.lanes import greater, lesser
from netstudy.solver.compiled.records import ARRIVED, DUE, NEEDS_TABLES, PAUSED, REACH, STALLED, Work
from netstudy.solver.compiled.spans import as_spans
from netstudy.solver.compiled.tiles import from_lanes, gather, keep_rims, offer_tiles, scatter, take_tiles
from netstudy.solver.jit import inlined, kernel, twin

# Python gets control back after about this many cell updates, so that Ctrl-C is heard.
WORK_PER_CALL = 2 * 10**8
AS_HELPER = 0


def _advance(arrays: Work, more: Extras | None, threads: int) -> int:
    """Lead so many threads, this one included; or, `AS_HELPER`, be one of the others."""
    work, extras = as_spans(arrays), as_spans(more)
    clock, edges, details, nodes = work.clock[0], work.edges, work.details, work.nodes
    if threads == AS_HELPER:
        take_tiles(work.room, edges, details, work.tables.forms, clock, threads == AS_HELPER)
        return PAUSED
    for epoch in range(1 + threads * WORK_PER_CALL // (REACH * (len(work.room.cells) + 100 * len(edges)))):
        for k in range(len(edges)):
            detail = details[k]
            lo, hi = gather(work.room, edges[k], detail, clock.begun == 0)
            if clock.steps % clock.epoch == 0:
                detail.lo, detail.hi = lesser(lo, detail.boundary_lo), greater(hi, detail.boundary_hi)
            if clock.begun == 0:
                detail.seen_lo, detail.seen_hi = detail.lo, detail.hi
        for j in range(len(work.room.tiles) * (epoch == 0)):
            keep_rims(work.room, j, clock.fresh_rims)
            work.room.tiles[j].rested = 0
        for i in range(len(nodes.value)):
            nodes.lo[i] = nodes.hi[i] = nodes.value[i]
        clock.begun, first = 1, clock.steps

        outcome = _step_to_end_of_epoch(work, extras)

        # Nothing is flushed at a pause in mid-epoch, so that a pause changes nothing.
        tiny = clock.tiny if outcome == ARRIVED or clock.steps % clock.epoch == 0 else 0.0
        if len(work.room.tiles) and clock.steps > first:
            offer_tiles(work.room, clock, clock.steps - first, tiny)
            take_tiles(work.room, edges, details, work.tables.forms, clock, threads == AS_HELPER)
            clock.fresh_rims = len(work.room.rims) // 2 - clock.fresh_rims
        for k in range(len(edges)):
            edge, detail = edges[k], details[k]
            scatter(work.room, edge, detail, tiny)
            detail.lo, detail.hi = bounds.widened(edge, detail, nodes.lo, nodes.hi)
            detail.seen_lo, detail.seen_hi = lesser(detail.seen_lo, detail.lo), greater(detail.seen_hi, detail.hi)
            if outcome == ARRIVED:
                from_lanes(work.room, detail)
        if outcome != PAUSED:
            return outcome
    return PAUSED


@inlined
def _step_to_end_of_epoch(work: Work, extras: Any) -> int:
    """Step the rows and the nodes, and note each step's dt and pace for the tiles."""
    clock = work.clock[0]
    bounds.assess(work)
    if clock.lacking:
        return NEEDS_TABLES
    steps.begin(work)
    for step in range(clock.epoch - clock.steps % clock.epoch):
        remaining, settled = clock.t_end - clock.t, False
        dt = lesser(lesser(clock.cfl / clock.pace, remaining), lesser(clock.longest_step, 2 * clock.last_step))
        while True:
            if not settled and not dt >= lesser(clock.shortest, remaining):
                return STALLED
            allowed, pace, inflow, all_free = steps.try_out(work, extras, dt, settled)
            if clock.lacking:
                return NEEDS_TABLES
            if allowed >= dt:
                break
            settled = allowed >= dt / 2
            dt = allowed if settled else dt / 2
        arrives = remaining - dt <= clock.shortest
        t_next = clock.t_end if arrives else clock.t + dt
        if t_next >= clock.t_due:
            return DUE
        if not all_free:
            bounds.reassess(work, True)
        steps.take(work, extras, dt, pace, t_next)
        work.room.taken[2 * step], work.room.taken[2 * step + 1] = dt, pace
        clock.inflow += dt * inflow
        clock.steps += 1
        if arrives:
            return ARRIVED
        if clock.lacking:  # the old forms held for this step
            return NEEDS_TABLES
    return PAUSED


advance = kernel(allocates=False)(_advance)
# For a case that is not plain. With a flag to choose, each kernel would spend seconds on compiling the other's steps.
_step_generally = inlined(twin(_step_to_end_of_epoch, "_step_generally", steps=general))
advance_generally = kernel(allocates=False)(twin(_advance, "_advance_generally", _step_to_end_of_epoch=_step_generally))
