"""What flows into the nodes from beyond the edges in a step: by the junctions' rules, and from boundary data."""

from typing import Any

from llvmlite import ir

from netstudy.expressions.trees import Floats
from netstudy.expressions.vectors import DOUBLE
from netstudy.solver.compiled.lanes import address, caller, faces, greater, lesser, load, spread, store
from netstudy.solver.compiled.records import Clock, Crossings, OpenEnd, Work
from netstudy.solver.compiled.rows import NUMBERS, WIDTH, Signature
from netstudy.solver.exchange import next_switch
from netstudy.solver.half_cells import SHORT
from netstudy.solver.history import ROW, SERIES, START, STOP
from netstudy.solver.jit import helper, inlined

# It takes its `RuleCall` in place of numbers.
_ARRAYS = dict.fromkeys(("ends", "kept", "inflows"), NUMBERS)
RULE = Signature("rule", ir.VoidType(), {**_ARRAYS, "t": DOUBLE, "dt": DOUBLE})
_apply_rule, _next_switch = caller(RULE), inlined(next_switch)


@helper
def apply_rules(crossings: Crossings, clock: Clock, at_ends: Floats, inflows: Floats, dt: float) -> None:
    """Set the inflows of their nodes, and what they would keep after this step."""
    calls, kept, next_kept = crossings.calls, crossings.kept, crossings.next_kept
    for r in range(len(calls)):
        call = calls[r]
        for i in range(call.first_kept, call.last_kept):
            next_kept[i] = kept[i]
        own = address(next_kept, call.first_kept)
        _apply_rule(call.code, address(calls, r), (address(at_ends, 0), own, address(inflows, 0), clock.t, dt))
        if not call.is_known:
            clock.lacking = 1


@helper
def keep(crossings: Crossings, clock: Clock, at_ends: Floats, inflows: Floats, dt: float) -> None:
    """Once a step is taken. After the last, the vertices' values are found again, to fit the last state."""
    calls, kept, next_kept = crossings.calls, crossings.kept, crossings.next_kept
    for r in range(len(calls)):
        for i in range(calls[r].first_kept, calls[r].last_kept):
            kept[i] = next_kept[i]
    if clock.t == clock.t_end:
        apply_rules(crossings, clock, at_ends, inflows, SHORT * dt)
        for r in range(len(calls)):
            for i in range(calls[r].first_kept, calls[r].last_kept if calls[r].has_value and not clock.lacking else 0):
                kept[i] = next_kept[i]


@inlined
def mean_flux(
    work: Work, end: OpenEnd, start: float, dt: float, inside: float, code: int, numbers: int, setting: Any
) -> float:
    """Over the step, by Gauss's rule on each piece of the data that it meets. Without `code`, the data's own mean."""
    scratch, stop, beyond = work.room.scratch, start + dt, 0 if end.inward > 0 or code == 0 else WIDTH
    pieces, mean = work.pieces, 0.0
    _next_switch(end, pieces, start)
    for row in range(ROW * end.piece, ROW * end.last + 1, ROW):
        begins, ends = pieces[row + START], pieces[row + STOP]
        if begins >= stop:
            break
        early, late, half = greater(begins, start), lesser(ends, stop), (ends - begins) / 2
        across = spread((early - begins) / half - 1) + spread((late - early) / half) * load(work.gauss, 0)
        # Clenshaw's recurrence.
        newer = older = spread(0.0)
        for term in range(row + ROW - 1, row + SERIES, -1):
            newer, older = (across + across) * newer + (spread(pieces[term]) - older), newer
        values = (across * newer + (spread(pieces[row + SERIES]) - older)) * spread(end.per_lane)
        store(scratch, beyond, lesser(greater(values, spread(end.lo)), spread(end.hi)))
        store(scratch, WIDTH - beyond, spread(inside))
        if code:
            reach, step, pace, detail = setting
            faces(code, numbers, (address(scratch, 0), address(scratch, WIDTH), reach, step, pace, detail))
        # As a running mean, a constant has no rounding, and a huge first value, as of 1/sqrt(t), leaves none behind.
        excess = 0.0
        for k in range(WIDTH):
            excess += work.gauss[WIDTH + k] * (scratch[k] - scratch[0])
        share = (late - early) / (late - start) if early > start else 1.0
        mean += share * (scratch[0] + excess - mean)
    return mean
