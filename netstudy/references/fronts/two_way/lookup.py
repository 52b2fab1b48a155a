"""What the kernel asks of a flux: its value, the waves between two states, and Godunov's state."""

from netstudy.references.fronts.lattice import Lattice, interval_of, slowest_wave
from netstudy.references.fronts.two_way.records import Flux, Front, Tables
from netstudy.solver.jit import helper, inlined


@inlined
def flux_at(tables: Tables, flux: Flux, v: float) -> tuple[float, float]:
    """f(v) and f'(v)."""
    j = flux.nodes + interval_of(tables.nodes[flux.nodes : flux.nodes_end], v)
    width, rise, bump = tables.nodes[j + 1] - tables.nodes[j], tables.values[j + 1] - tables.values[j], tables.bumps[j]
    share = (v - tables.nodes[j]) / width
    return tables.values[j] + share * (rise + bump * (1 - share)), (rise + bump * (1 - 2 * share)) / width


@inlined
def next_wave(tables: Tables, flux: Flux, v: float, f: float, v_end: float, f_end: float) -> tuple[float, float, float]:
    """The state after the slowest wave from (v, f) towards the end state, and that wave's speed."""
    if abs(v_end - v) < 1e-11 * flux.size:  # the quotient would be mostly rounding
        return v_end, f_end, flux_at(tables, flux, (v + v_end) / 2)[1]
    nodes, values = tables.nodes[flux.nodes : flux.nodes_end], tables.values[flux.nodes : flux.nodes_end]
    # A node within rounding of either state would give a slope that is mostly rounding, too.
    margin = 1e-9 * flux.size
    lowest, highest = interval_of(nodes, min(v, v_end) + margin) + 1, interval_of(nodes, max(v, v_end) - margin)
    lattice = Lattice(nodes, values, tables.runs[flux.runs : flux.runs_end])
    return slowest_wave(lattice, v, f, v_end, f_end, lowest, highest)


@helper
def godunov_state(
    tables: Tables, flux: Flux, inward: int, beyond: float, trace: Front, slack: float
) -> tuple[float, float, float]:
    """The state (v, f) at an edge's end that holds `trace` and sees `beyond`, and that f's slope in `beyond`.

    Its f is Godunov's flux: an extremum of f between the two. Of states whose f is within `slack` of that, the nearest
    to the trace is taken. Any other would add only waves that stand still at the end.
    """
    way = 1 if beyond > trace.v else -1
    f_beyond, slope = flux_at(tables, flux, beyond)
    v, f = trace.v, trace.f
    count = flux.turns_end - flux.turns
    for i in range(count):
        j = tables.turns[flux.turns + (i if way > 0 else count - 1 - i)]
        is_between = way * trace.v < way * tables.nodes[j] < way * beyond
        if is_between and inward * way * (tables.values[j] - f) > slack:
            v, f = tables.nodes[j], tables.values[j]
    if inward * way * (f_beyond - f) > slack:
        return beyond, f_beyond, slope
    return v, f, 0.0
