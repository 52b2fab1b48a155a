"""The bounds on each edge's values, and the pace and the form of the scheme that follow from them.

Within an epoch only the nodes can widen them. So each node is given a range in which it is free to move,
and its edges are looked at again only when it leaves that.
"""

from typing import Any

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.flux import LEAST_NUDGE, NUDGE
from netstudy.solver.compiled.lanes import at_two_points, flushed, greater, greatest, lesser, load, spread, store
from netstudy.solver.compiled.memory import Records
from netstudy.solver.compiled.records import Clock, Detail, Edge, Flux, Nodes, Peak, Tables, Work
from netstudy.solver.compiled.rows import WIDTH
from netstudy.solver.jit import helper, inlined


@inlined
def widened(edge: Edge, detail: Detail, lows: Floats, highs: Floats) -> tuple[float, float]:
    """The edge's bounds, if they take in these values of its two nodes."""
    lo = lesser(lows[edge.tail], lows[edge.head]) / edge.unit
    hi = greater(highs[edge.tail], highs[edge.head]) / edge.unit
    return lesser(detail.lo, lo), greater(detail.hi, hi)


@helper
def max_slope(peaks: Records[Peak], flux: Flux, lo: float, hi: float) -> float:
    """max |f'| over [lo, hi], which must lie in the flux's window."""
    slope = 0.0
    at_lo, at_hi = at_two_points(flux.code, flux.numbers, (lo, hi))
    for v, steepness in ((lo, at_lo), (hi, at_hi)):
        if steepness != steepness:
            step = NUDGE * abs(v) + LEAST_NUDGE
            below, above = at_two_points(flux.code, flux.numbers, (v - step, v + step))
            steepness = above if below != below or above > below else below
        slope = greater(slope, steepness) if steepness == steepness else np.inf
    for j in range(flux.first_peak, flux.last_peak):
        if lo <= peaks[j].at <= hi:
            slope = greater(slope, peaks[j].slope)
    return slope


@inlined
def pace_on(tables: Tables, clock: Clock, edge: Edge, detail: Detail, lo: float, hi: float) -> float:
    """max |f'| / dx over [lo, hi]. If the flux is not known there, it asks for a wider window instead."""
    flux = tables.fluxes[detail.flux]
    if not hi - lo < np.inf:
        return np.inf
    if lo < flux.lo or hi > flux.hi:
        detail.asked_lo, detail.asked_hi, clock.lacking = lo, hi, 1
        return 0.0
    detail.slope = max_slope(tables.peaks, flux, lo, hi)
    return edge.reach * detail.slope


@inlined
def _free_towards(peaks: Records[Peak], flux: Flux, bound: float, far: float, own: float, allowed: float) -> float:
    """A value between `bound`, where |f'| is at most `own`, and `far`, up to which |f'| is within `allowed`."""
    for _ in range(3):
        slope = max_slope(peaks, flux, lesser(bound, far), greater(bound, far))
        if slope <= allowed:
            return far
        far = bound + 0.99 * (far - bound) * (allowed - own) / (slope - own)
        if not allowed > own:
            break
    return bound


@helper
def settle(tables: Tables, clock: Clock, edge: Edge, detail: Detail) -> None:
    """Choose the edge's form, or ask for it, and find how far its bounds are free to widen."""
    flux, lo, hi = tables.fluxes[detail.flux], detail.lo, detail.hi
    free_lo, free_hi = greater(lo - clock.margin, flux.lo), lesser(hi + clock.margin, flux.hi)
    first = last = 0
    for j in range(flux.first_turn, flux.last_turn):
        turn = tables.turns[j]
        if turn <= lo:
            first, free_lo = first + 1, greater(free_lo, turn)
        elif turn >= hi:
            free_hi = lesser(free_hi, turn)
            break
        last += 1
    allowed = clock.pace / edge.reach
    detail.free_lo = _free_towards(tables.peaks, flux, lo, free_lo, detail.slope, allowed)
    detail.free_hi = _free_towards(tables.peaks, flux, hi, free_hi, detail.slope, allowed)

    # Many branches are rounded outwards, so that an oscillating flux needs few forms.
    mask = 0
    while last - first > 3 + 4 * mask:
        mask = 2 * mask + 1
    last, turns = last | mask, flux.last_turn - flux.first_turn
    detail.first_branch, detail.last_branch = first & ~mask, last if last < turns else turns
    for j in range(flux.first_form, flux.last_form):
        if tables.forms[j].first_branch == detail.first_branch and tables.forms[j].last_branch == detail.last_branch:
            edge.form = j
            return
    clock.lacking = 1


@inlined
def _free_node(work: Work, i: int) -> None:
    lo, hi = -np.inf, np.inf
    for j in range(work.first_touching[i], work.first_touching[i + 1]):
        unit, detail = work.edges[work.touching[j]].unit, work.details[work.touching[j]]
        lo, hi = greater(lo, detail.free_lo * unit), lesser(hi, detail.free_hi * unit)
    work.nodes.free_lo[i], work.nodes.free_hi[i] = lo, hi


@inlined
def assess(work: Work) -> None:
    """Set the pace, each edge's form, and the range in which each node is free."""
    clock, edges, details = work.clock[0], work.edges, work.details
    clock.pace = 0.0
    for k in range(len(edges)):
        pace = pace_on(work.tables, clock, edges[k], details[k], details[k].lo, details[k].hi)
        clock.pace = greater(clock.pace, pace)
    for k in range(len(edges)):
        settle(work.tables, clock, edges[k], details[k])
    for i in range(len(work.first_touching) - 1):
        _free_node(work, i)
        if work.first_touching[i] == 0:
            clock.first_node = i - i % WIDTH


@inlined
def reassess(work: Work, for_good: bool) -> float:
    """The pace once the bounds take in the `moved` values. `for_good` keeps those bounds, and what follows."""
    clock, nodes, pace = work.clock[0], work.nodes, work.clock[0].pace
    for first in range(clock.first_node, len(nodes.value), WIDTH):
        if not greatest(_excess(nodes, first, load(nodes.moved, first), spread(0.0))) > 0:
            continue
        for i in range(first, first + WIDTH):
            if nodes.moved[i] < nodes.free_lo[i] or nodes.moved[i] > nodes.free_hi[i]:
                for j in range(work.first_touching[i], work.first_touching[i + 1]):
                    edge, detail = work.edges[work.touching[j]], work.details[work.touching[j]]
                    lo, hi = widened(edge, detail, nodes.moved, nodes.moved)
                    pace = greater(pace, pace_on(work.tables, clock, edge, detail, lo, hi))
                    if for_good:
                        detail.lo, detail.hi, clock.pace = lo, hi, pace
                        settle(work.tables, clock, edge, detail)
                if for_good:
                    _free_node(work, i)
    return pace


@inlined
def _excess(nodes: Nodes, i: int, moved: Any, so_far: Any) -> Any:
    """By how much the lanes from i on have left their free ranges, if that is more than `so_far`."""
    return greater(greater(load(nodes.free_lo, i) - moved, moved - load(nodes.free_hi, i)), so_far)


@inlined
def try_step(nodes: Nodes, clock: Clock, values: Floats, dt: float) -> bool:
    """Put `values` after `dt` into `moved`, and say whether all are still free."""
    excess, tiny = spread(0.0), spread(clock.tiny)
    for i in range(clock.first_node, len(nodes.value), WIDTH):
        rate = (load(nodes.inner, i) + load(nodes.outer, i)) * load(nodes.per_volume, i)
        moved = flushed(load(values, i) + spread(dt) * rate, tiny)
        store(nodes.moved, i, moved)
        excess = _excess(nodes, i, moved, excess)
    return bool(greatest(excess) == 0)


@inlined
def take_step(nodes: Nodes, clock: Clock) -> None:
    for i in range(clock.first_node, len(nodes.value), WIDTH):
        # With no other store between its load and its own, LLVM would mask a bound's store, which is slow.
        moved, lo, hi = load(nodes.moved, i), load(nodes.lo, i), load(nodes.hi, i)
        store(nodes.value, i, moved)
        store(nodes.lo, i, lesser(moved, lo))
        store(nodes.hi, i, greater(moved, hi))
