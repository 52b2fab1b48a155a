"""The sources' half steps, and the measures that accumulate, in the kernel. Their rows are whole edges."""

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.solver.compiled import bounds
from netstudy.solver.compiled.extras import Extras, Term
from netstudy.solver.compiled.inflows import mean_flux
from netstudy.solver.compiled.lanes import address, caller, greater, lesser, load, spread, store
from netstudy.solver.compiled.records import Work
from netstudy.solver.compiled.rows import WIDTH
from netstudy.solver.compiled.term_rows import TERM_ROW
from netstudy.solver.jit import helper, inlined
from netstudy.solver.sources import MOST_DEFECT

_term_row = caller(TERM_ROW)
# Places in the scratch space.
_TRACE, _SPARE, _FOUND = 0, WIDTH, 2 * WIDTH


@inlined
def first_half(work: Work, extras: Extras, dt: float) -> tuple[float, bool]:
    """Stage the state. Returns the pace there, and whether the sources were far from their tangents."""
    pace, is_rough = work.clock[0].pace, False
    # A source that sets in late in the step must shorten it too.
    for half in range(1 - work.clock[0].has_timed_source, 2):
        own_pace, own_is_rough = _apply_sources(work, extras, work.clock[0].t, dt / (1 + half), 0)
        pace, is_rough = greater(pace, own_pace), is_rough or own_is_rough
    return pace, is_rough


@inlined
def second_half(work: Work, extras: Extras, dt: float) -> None:
    _apply_sources(work, extras, work.clock[0].t + dt / 2, dt / 2, 1)


@inlined
def stage_unchanged(work: Work, extras: Extras) -> None:
    for i in range(len(extras.tips)):
        tip = extras.tips[i]
        extras.staged_traces[tip.node] = extras.traces[tip.node]
        for cell in (tip.cell, tip.cell + tip.inward):
            extras.staged_rows[cell] = work.room.rows[cell]


@helper
def _apply_sources(work: Work, extras: Extras, start: float, h: float, is_back: int) -> tuple[float, bool]:
    """For a time h, from the state to the staged one, or back."""
    clock, scratch, pace, defect, size = work.clock[0], work.room.scratch, 0.0, 0.0, 0.0
    own = work.room.rows, extras.ledgers, extras.traces
    staged = extras.staged_rows, extras.staged_ledger, extras.staged_traces
    old, old_ledger, old_traces = staged if is_back else own
    new, new_ledger, new_traces = own if is_back else staged
    _set_means(work, extras, start, h)
    j = 0
    for k in range(len(work.edges)):
        edge, detail = work.edges[k], work.details[k]
        lo, hi = detail.lo, detail.hi
        if j < len(extras.terms) and extras.terms[j].is_source and extras.terms[j].edge == k:
            term, j = extras.terms[j], j + 1
            for i in range(2 * k, 2 * k + 2):
                tip = extras.tips[i]
                if tip.has_slope:
                    store(scratch, _TRACE, spread(old_traces[tip.node]))
                    trace, spare = address(scratch, _TRACE), address(scratch, _SPARE)
                    _call(work, extras, term, (trace, trace, spare, spare), tip.cell - edge.row, 1, h)
                    new_traces[tip.node] = scratch[_TRACE]
            cells = (address(old, edge.row), address(new, edge.row))
            ledgers = (address(old_ledger, edge.row), address(new_ledger, edge.row))
            _call(work, extras, term, cells + ledgers, 0, edge.width, h)
            lo, hi = lesser(scratch[_FOUND], detail.boundary_lo), greater(scratch[_FOUND + 1], detail.boundary_hi)
            defect = greater(defect, scratch[_FOUND + 2])
            if not is_back:
                slope = detail.slope
                pace = greater(pace, bounds.pace_on(work.tables, clock, edge, detail, lo, hi))
                detail.slope = slope
        else:
            for i in range(edge.row, edge.row + edge.width, WIDTH):
                store(new, i, load(old, i))
            new_traces[edge.tail], new_traces[edge.head] = old_traces[edge.tail], old_traces[edge.head]
        lo, hi = lesser(lo, lesser(detail.lo, detail.seen_lo)), greater(hi, greater(detail.hi, detail.seen_hi))
        size = greater(size, greater(-lo, hi))
    _mix(work, extras, new, work.nodes.value if is_back else extras.staged_nodes)
    return pace, not (defect <= MOST_DEFECT * size and defect < np.inf)


@inlined
def _mix(work: Work, extras: Extras, rows: Floats, values: Floats) -> None:
    """The half cells at a vertex mix again."""
    per_volume = work.nodes.per_volume
    for i in range(len(values)):
        values[i] = 0.0 if per_volume[i] else work.nodes.value[i]
    for i in range(len(extras.tips)):
        tip = extras.tips[i]
        values[tip.node] += tip.half_volume * per_volume[tip.node] * rows[tip.cell]
    for i in range(len(extras.tips)):
        tip = extras.tips[i]
        rows[tip.cell] = values[tip.node] / work.edges[i // 2].unit


@helper
def accumulate(work: Work, extras: Extras, dt: float) -> None:
    """One half of the trapezoidal rule."""
    if len(extras.terms) and not extras.terms[len(extras.terms) - 1].is_source:
        _set_means(work, extras, work.clock[0].t, dt)
        for j in range(len(extras.terms)):
            term = extras.terms[j]
            if not term.is_source:
                edge = work.edges[term.edge]
                cells, ledger = address(work.room.rows, edge.row), address(extras.ledgers, term.ledger)
                _call(work, extras, term, (cells, cells, ledger, ledger), 0, edge.width, dt / 2)


@inlined
def _set_means(work: Work, extras: Extras, start: float, h: float) -> None:
    for j in range(len(extras.timed)):
        extras.means[j] = mean_flux(work, extras.timed[j], start, h, 0.0, 0, 0, (0.0, 0.0, 0.0, 0))


@inlined
def _call(work: Work, extras: Extras, term: Term, arrays: tuple[int, ...], first: int, count: int, h: float) -> None:
    in_x, in_t = address(extras.in_x, term.in_x + first), address(extras.means, term.first_mean)
    found, detail = address(work.room.scratch, _FOUND), address(work.details, term.edge)
    _term_row(term.code, term.numbers, arrays + (in_x, in_t, found, detail, count, term.stride, h))  # noqa: RUF005
