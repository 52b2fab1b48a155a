"""The fronts on the edges: how they are made, meet and go."""

import numpy as np

from netstudy.references.fronts.lattice import position
from netstudy.references.fronts.two_way.agenda import schedule
from netstudy.references.fronts.two_way.lookup import next_wave
from netstudy.references.fronts.two_way.records import Front, Net
from netstudy.solver.compiled.memory import Records
from netstudy.solver.jit import helper, inlined


@inlined
def trace_at(fronts: Records[Front], end: int) -> Front:
    """The front that holds the edge's state at this end."""
    return fronts[end if end % 2 else fronts[end].right]


@helper
def solve_riemann(net: Net, left: int, x: float, t: float, v: float, f: float) -> None:
    """Put the waves from the state (v, f) to the next state at x, after the front `left`. It stops if room runs out."""
    fronts, tally = net.fronts, net.tally[0]
    k, right = fronts[left].edge, fronts[left].right
    edge, last = net.edges[k], fronts[right]
    flux = net.tables.fluxes[edge.flux]
    edge.lo, edge.hi = min(edge.lo, v, last.v), max(edge.hi, v, last.v)
    newest, speed = left, -np.inf
    while abs(v - last.v) > 1e-14 * flux.size and tally.free < len(fronts):
        i = tally.free
        front = fronts[i]
        tally.free, tally.made = front.right, tally.made + 1
        front.x, front.t, front.v, front.f, front.left, front.right, front.edge = x, t, v, f, newest, right, k
        fronts[newest].right = last.left = i
        v, f, slope = next_wave(net.tables, flux, v, f, last.v, last.f)
        front.speed = speed = max(speed, edge.speed * slope)  # rounding must not let a fan's fronts collide
        newest = i
    foresee(net, left, t)
    foresee(net, newest, t)


@inlined
def foresee(net: Net, i: int, t: float) -> None:
    """Note when front i meets the next one."""
    one, other = net.fronts[i], net.fronts[net.fronts[i].right]
    meeting = np.inf
    if one.speed > other.speed:
        meeting = t + max(position(other, t) - position(one, t), 0.0) / (one.speed - other.speed)
    schedule(net.agenda, len(net.nodes) + i, meeting)


@inlined
def remove(net: Net, i: int) -> None:
    """Unlink front i, and put it at the head of the free ones."""
    front, tally = net.fronts[i], net.tally[0]
    net.fronts[front.left].right, net.fronts[front.right].left = front.right, front.left
    front.right, tally.free = tally.free, i
    schedule(net.agenda, len(net.nodes) + i, np.inf)
