"""Fronts on one edge whose flux increases.

A state is a pair (u, f(u)) with the true f, so a shock moves at its exact speed. A fan is cut into
jumps at the nodes of a lattice in u.
"""

import heapq
from typing import Any

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Index
from netstudy.references.fronts.lattice import Lattice, interval_of, position, slowest_wave
from netstudy.solver.compiled.memory import Records
from netstudy.solver.jit import inlined, kernel

# Two fronts that never move stand at the ends of the list; the last holds the rightmost state.
_FIRST, _LAST = 0, 1
OUT_OF_ROOM = -1


class Front:
    """It was at `x` at time `t`, has the state (u, f) on its left, and meets the next at `due`."""

    x: float
    t: float
    speed: float
    u: float
    f: float
    due: float
    left: Index
    right: Index


@kernel(allocates=True)
def track(
    bounds: Floats,
    initial: Floats,
    inflow: Floats,
    lattice: Lattice,
    t_end: float,
    scale: float,
    fronts: Records[Front],
    most: int,
) -> tuple[int, Floats, Floats]:
    """Follow the `initial` states between `bounds`, with `inflow` rows (t, u, f) entering at x = 0.

    Returns the number of fronts made (or OUT_OF_ROOM), rows (t, f) of the outflow, and rows (x, u) of
    the final steps. It gives up once more than `most` fronts are made.
    """
    length = bounds[-1]
    for i in range(len(fronts)):
        fronts[i].right, fronts[i].due = i + 1, np.inf
    fronts[_FIRST].right, fronts[_LAST].left = _LAST, _FIRST
    fronts[_LAST].u, fronts[_LAST].f = initial[-1, 0], initial[-1, 1]
    free, made, t = 2, 0, 0.0
    meetings = [(np.inf, 0)]
    outflow = [(0.0, initial[-1, 1])]
    piece, entered = len(initial) - 1, 0
    while made <= most:
        # Each event is a Riemann problem at (x, t) between the state (u, f) and the left state of `right`.
        left, right = _FIRST, fronts[_FIRST].right
        if piece > 0:
            x, u, f = bounds[piece], initial[piece - 1, 0], initial[piece - 1, 1]
            piece -= 1
        else:
            last = fronts[fronts[_LAST].left]
            entry = inflow[entered, 0] if entered < len(inflow) else np.inf
            leaving = right != _LAST and last.speed > 0
            departure = last.t + (length - last.x) / last.speed if leaving else np.inf
            meeting, i = meetings[0]
            t = max(t, min(entry, departure, meeting))
            if t >= t_end:
                break
            if meeting <= min(entry, departure):
                heapq.heappop(meetings)
                if fronts[i].due != meeting:
                    continue
                other = fronts[i].right
                x, u, f = position(fronts[i], t), fronts[i].u, fronts[i].f
                left, right = fronts[i].left, fronts[other].right
                free = _remove(fronts, other, _remove(fronts, i, free))
            elif departure <= entry:
                outflow.append((t, last.f))
                fronts[_LAST].u, fronts[_LAST].f = last.u, last.f
                free = _remove(fronts, fronts[_LAST].left, free)
                continue
            else:
                x, u, f = 0.0, inflow[entered, 1], inflow[entered, 2]
                entered += 1

        newest, speed = left, 0.0
        while abs(u - fronts[right].u) > 1e-14 * scale:
            if free >= len(fronts):
                return OUT_OF_ROOM, np.empty((0, 2)), np.empty((0, 2))
            i, free = free, fronts[free].right
            front = fronts[i]
            front.x, front.t, front.u, front.f, front.left, front.right = x, t, u, f, newest, right
            fronts[newest].right = fronts[right].left = i
            u, f, slope = _next_on_envelope(lattice, u, f, fronts[right].u, fronts[right].f, scale)
            front.speed = speed = max(speed, slope)  # rounding must not let a fan's fronts collide
            newest, made = i, made + 1
        for i in (left, newest):
            fronts[i].due = _meeting(fronts, i, t)
            if fronts[i].due < t_end:
                heapq.heappush(meetings, (fronts[i].due, i))

    steps = [(0.0, fronts[fronts[_FIRST].right].u)]
    i = fronts[_FIRST].right
    while i != _LAST:
        x = min(max(position(fronts[i], t_end), steps[-1][0]), length)
        i = fronts[i].right
        steps.append((x, fronts[i].u))
    return made, np.array(outflow), np.array(steps)


@inlined
def _remove(fronts: Records[Front], i: int, free: int) -> int:
    """Unlink front i, and put it at the head of the free ones."""
    front = fronts[i]
    fronts[front.left].right, fronts[front.right].left = front.right, front.left
    fronts[front.left].due = front.due = np.inf
    front.right = free
    return i


@inlined
def _meeting(fronts: Records[Front], i: int, t: float) -> Any:
    one, other = fronts[i], fronts[fronts[i].right]
    if i == _FIRST or one.right == _LAST or one.speed <= other.speed:
        return np.inf
    return t + max(position(other, t) - position(one, t), 0.0) / (one.speed - other.speed)


@inlined
def _next_on_envelope(
    lattice: Lattice, u: float, f: float, u_end: float, f_end: float, scale: float
) -> tuple[float, float, float]:
    """The state after the slowest wave from (u, f) towards the end state, and that wave's speed."""
    nodes, values, _ = lattice
    if abs(u_end - u) < 1e-8 * scale:  # the quotient would be mostly rounding
        j = _node_below(nodes, u, 0.0)
        return u_end, f_end, (values[j + 1] - values[j]) / (nodes[j + 1] - nodes[j])
    lowest, highest = _node_below(nodes, min(u, u_end), 1e-2) + 1, _node_below(nodes, max(u, u_end), -1e-2)
    return slowest_wave(lattice, u, f, u_end, f_end, lowest, highest)


@inlined
def _node_below(nodes: Floats, u: float, shift: float) -> int:
    """The last node up to u, once u is moved by this share of the spacing there."""
    j = interval_of(nodes, u)
    return j + int(np.floor((u - nodes[j]) / (nodes[j + 1] - nodes[j]) + shift))
