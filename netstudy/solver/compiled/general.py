"""As `plain.py`, for any other case. It makes the same choices as `GeneralStepper.step`."""

from netstudy.solver.compiled import bounds, ends, terms
from netstudy.solver.compiled.extras import Extras
from netstudy.solver.compiled.inflows import apply_rules, keep
from netstudy.solver.compiled.lanes import address, step_row
from netstudy.solver.compiled.records import Work
from netstudy.solver.half_cells import SHORT
from netstudy.solver.jit import inlined


@inlined
def begin(work: Work) -> None:
    """No flux is known before dt is."""


@inlined
def try_out(work: Work, extras: Extras, dt: float, settled: bool) -> tuple[float, float, float, bool]:
    clock, nodes, pace = work.clock[0], work.nodes, work.clock[0].pace
    if clock.has_source:
        pace, is_rough = terms.first_half(work, extras, dt)
        allowed = dt if settled else 0.0 if is_rough else clock.cfl / pace
        if clock.lacking or not allowed >= dt:
            return allowed, pace, 0.0, True
    ends.extrapolate(work, extras, dt)
    apply_rules(work.crossings, clock, extras.outer, nodes.outer, dt)
    inflow = ends.flow_through(work, extras, dt, pace)
    all_free = bounds.try_step(nodes, clock, extras.staged_nodes, dt)
    allowed = dt if all_free or settled else clock.cfl / bounds.reassess(work, False)
    return allowed, pace, inflow, all_free


@inlined
def take(work: Work, extras: Extras, dt: float, pace: float, t_next: float) -> None:
    clock, nodes, rows = work.clock[0], work.nodes, extras.staged_rows
    terms.accumulate(work, extras, dt)
    bounds.take_step(nodes, clock)
    for k in range(len(work.edges)):
        edge, tail, head = work.edges[k], extras.tips[2 * k], extras.tips[2 * k + 1]
        form, at_tail, at_head = work.tables.forms[edge.form], tail.flow, head.flow
        rows[tail.cell], rows[head.cell] = tail.at_end, head.at_end
        if edge.width > 2:
            cells, detail = address(rows, edge.row), address(work.details, k)
            row = (cells, edge.width, edge.reach, dt, pace, detail, pace, at_tail, at_head)
            step_row(form.step_row, form.numbers, row)
        rows[tail.cell], rows[head.cell] = nodes.value[tail.node] / edge.unit, nodes.value[head.node] / edge.unit
        extras.staged_traces[tail.node] = extras.outer[tail.node]
        extras.staged_traces[head.node] = extras.outer[head.node]
        edge.passed += dt * (edge.weight * at_head)
    if clock.has_source:
        terms.second_half(work, extras, dt)
        clock.last_step = dt
    terms.accumulate(work, extras, dt)
    clock.t = t_next
    if t_next == clock.t_end:
        terms.stage_unchanged(work, extras)
        ends.extrapolate(work, extras, SHORT * dt)
    keep(work.crossings, clock, extras.outer, nodes.outer, dt)
