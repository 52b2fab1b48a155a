"""The parts of a plain case's step, for the kernel's time loop."""

from netstudy.solver.compiled import bounds
from netstudy.solver.compiled.inflows import apply_rules, keep, mean_flux
from netstudy.solver.compiled.lanes import address, spread, step_row, store
from netstudy.solver.compiled.records import Work
from netstudy.solver.compiled.rows import WIDTH
from netstudy.solver.jit import inlined


@inlined
def begin(work: Work) -> None:
    _step_rows(work, 0.0, work.clock[0].pace)


@inlined
def try_out(work: Work, _: None, dt: float, settled: bool) -> tuple[float, float, float, bool]:
    """The dt that the new values allow, the pace, the inflow at open ends, and whether all nodes stay free."""
    clock, nodes = work.clock[0], work.nodes
    apply_rules(work.crossings, clock, nodes.value, nodes.outer, dt)
    inflow = _open_flows(work, dt)
    all_free = bounds.try_step(nodes, clock, nodes.value, dt)
    allowed = dt if all_free or settled else clock.cfl / bounds.reassess(work, False)
    return allowed, clock.pace, inflow, all_free


@inlined
def take(work: Work, _: None, dt: float, pace: float, t_next: float) -> None:
    clock, nodes = work.clock[0], work.nodes
    bounds.take_step(nodes, clock)
    _step_rows(work, dt, pace)
    clock.t = t_next
    keep(work.crossings, clock, nodes.value, nodes.outer, dt)


@inlined
def _open_flows(work: Work, dt: float) -> float:
    """Give each open end's node what flows in from beyond it, and return the sum."""
    total, pace = 0.0, work.clock[0].pace
    for i in range(len(work.ends)):
        end = work.ends[i]
        if end.is_ruled:
            total += work.nodes.outer[end.node]
            continue
        edge, detail = work.edges[end.edge], address(work.details, end.edge)
        inside, form = work.nodes.value[end.node] / edge.unit, work.tables.forms[edge.form]
        if end.has_pieces:
            setting = (edge.reach, dt, pace, detail)
            flux = mean_flux(work, end, work.clock[0].t, dt, inside, form.faces, form.numbers, setting)
        else:
            beyond = inside if end.neumann else end.lo
            left, right = (beyond, inside) if end.inward > 0 else (inside, beyond)
            row_of_two = (address(work.room.scratch, 0), 2, edge.reach, 0.0, 0.0, detail, pace, left, right)
            flux, _ = step_row(form.step_row, form.numbers, row_of_two)
        work.nodes.outer[end.node] = end.inward * edge.weight * flux
        total += work.nodes.outer[end.node]
    return total


@inlined
def _step_rows(work: Work, dt: float, pace: float) -> None:
    """Step each row and end it with the new node values. The next step's flows are summed while it is at hand."""
    values, inner, next_pace = work.nodes.value, work.nodes.inner, work.clock[0].pace
    edges, details, forms, rows = work.edges, work.details, work.tables.forms, work.room.rows
    for i in range(work.clock[0].first_node, len(inner), WIDTH):
        store(inner, i, spread(0.0))
    for k in range(len(edges)):
        edge = edges[k]
        form, tail, head = forms[edge.form], values[edge.tail] / edge.unit, values[edge.head] / edge.unit
        cells, detail = address(rows, edge.row), address(details, k)
        row = (cells, edge.width, edge.reach, dt, pace, detail, next_pace, tail, head)
        at_tail, at_head = step_row(form.step_row, form.numbers, row)
        edge.passed += dt * edge.outflow
        edge.outflow = edge.weight * at_head
        inner[edge.tail] -= edge.weight * at_tail
        inner[edge.head] += edge.outflow
