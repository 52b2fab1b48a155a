"""What a user should know of a solution that is right for the problem as stated, but may not be what was meant."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netstudy.errors import join_quoted, quoted
from netstudy.model.diagram import diagram_of
from netstudy.solver.arms import queues
from netstudy.solver.history import History
from netstudy.solver.measures import Measures, Start
from netstudy.solver.mesh import End
from netstudy.solver.state import State


class Remark(NamedTuple):
    """One that is not `surprising` is usual at junctions, so `solve` does not warn of it."""

    kind: str
    text: str
    surprising: bool = True


def remarks_on(state: State, start: Start, measures: Measures) -> Iterator[Remark]:
    slack = 1e-9 * max(-state.data_lo, state.data_hi)
    lo, hi = state.data_lo - slack, state.data_hi + slack
    piles = list(_piles(state))
    yield from piles
    is_fed = state.has_source or "waiting" in measures
    if "waiting" in measures:
        yield from _waits(state)
    reached, size = max(-min(state.seen_lo), max(state.seen_hi)), max(-state.data_lo, state.data_hi)
    if reached > 10 * size and state.case.scheme.written and not piles and not is_fed:
        yield Remark("unstable", f"|u| grew from {size:.4g} to {reached:.4g}, so your scheme is probably unstable here")
    elif not piles and not is_fed and (min(state.seen_lo) < lo or max(state.seen_hi) > hi):
        yield from _excursions(state, lo, hi)
    if state.case.scheme.limiter:
        yield from _inflections(state)
    if state.crossings:
        yield from _flooded(state, start, measures)
    if state.ghosts.count(None) < len(state.ghosts):
        yield from _queues(state, start, measures)


def _inflections(state: State) -> Iterator[Remark]:
    """Slopes can hold up a shock that should be a shock with a fan, and no finer level shows that."""
    for flux, (lo, hi) in state.by_flux(state.seen_lo, state.seen_hi).items():
        if not flux.quadratic and state.cover(flux, lo, hi).has_inflection(lo, hi):
            yield Remark(
                "inflection",
                f"scheme: the flux is neither convex nor concave between {lo:.4g} and {hi:.4g}. Across a shock there, "
                "a scheme with a limiter may converge to a solution that is not the entropy solution; compare with "
                'scheme = "godunov", or measure against reference = "front-tracking"',
            )
            return


def _waits(state: State) -> Iterator[Remark]:
    """Time spent at the entrances, if a measure over time leaves it out."""
    waited, measures = queues(state)[1], [own for own in state.case.measures if own.kind == "accumulated"]
    if any(own.waiting for own in measures):
        return
    for own in measures:
        if (total := waited[list(own.edges)].sum()) > 0:
            entrances = join_quoted([state.case.edges[k].name for k in own.edges if waited[k] > 0], 3)
            left_out = f"measure.{own.name} leaves out {total:.4g} spent waiting to enter {entrances}"
            yield Remark("waiting", f"{left_out}; to count that in, give it waiting = true")
            return


def _piles(state: State) -> Iterator[Remark]:
    held = {name: mass for i, name in enumerate(state.case.vertices) if (mass := _held_at(state, i))}
    if held:
        name = max(held, key=lambda vertex: abs(held[vertex]))
        what, amount = "piles up at" if held[name] > 0 else "is drawn from", float(f"{abs(held[name]):.2g}")
        others = f" (and {len(held) - 1:,} more)" if len(held) > 1 else ""
        yield Remark(
            "pile",
            f"mass {what} the vertex {quoted(name)}{others}: about {amount:,g} by t_end, since its edges cannot "
            "balance their flows. Its value grows as 1/dx, and errors and orders say little",
        )


def _held_at(state: State, vertex: int) -> float:
    """The excess mass of a vertex whose value is over twice its neighbours', if no greater value would drain it."""
    value, ends = state.nodes.item(vertex), state.mesh.arms[vertex]
    beside = []
    for end in ends:
        beside.append(state.u.item(state.mesh.cell_of(end) + end.inward) / state.scales[end.edge])
        if not state.volumes[vertex] or abs(value) <= 2 * abs(beside[-1]):
            return 0.0
    now, at_most = np.transpose([_drains(state, end, near, value) for end, near in zip(ends, beside, strict=True)])
    rounding = 1e-9 * np.abs(now).sum()
    is_growing = at_most.sum() < -rounding
    per_lane = min(abs(value) * state.scales[end.edge] / state.case.edges[end.edge].alpha for end in ends)
    is_left_over = at_most.sum() - now.sum() <= rounding and per_lane > 2 * max(-state.data_lo, state.data_hi)
    if not (is_growing or is_left_over):
        return 0.0
    return float(state.volumes[vertex] * (value - (max(beside) if value > 0 else min(beside))))


def _drains(state: State, end: End, near: float, value: float) -> tuple[float, float]:
    """Godunov's flow from a vertex into an edge, signed as its value: at that value, and at any greater one."""
    edge, scale = state.case.edges[end.edge], state.scales[end.edge]
    met, further = np.linspace(near, value, 256), value * np.geomspace(1, 1e9, 256)
    flows = math.copysign(1, value) * end.inward * edge.sample(scale * np.append(met, further))
    return float(np.fmax.reduce(flows[: len(met)])), float(np.fmax.reduce(flows))


def _excursions(state: State, lo: float, hi: float) -> Iterator[Remark]:
    """Edges whose values left the data's range. A bell-shaped flux has its own range, which `physical` is about."""
    edges = state.case.edges
    beyond = {
        k: max(lo - least, greatest - hi)
        for k, (least, greatest) in enumerate(zip(state.seen_lo, state.seen_hi, strict=True))
        if (least < lo or greatest > hi) and state.jam_density(edges[k].flux) is None
    }
    if not beyond:
        return
    k = max(beyond, key=beyond.__getitem__)
    reached = state.seen_hi[k] if state.seen_hi[k] - hi >= beyond[k] else state.seen_lo[k]
    worst = [edges[j] for j in beyond if beyond[j] >= 0.999 * beyond[k]]
    common = {edges[k].tail, edges[k].head}.intersection(*({edge.tail, edge.head} for edge in worst)) - {None}
    place = f"at the vertex {quoted(common.pop())}, " if len(common) == 1 else ""
    name = "u" if all(edge.alpha == 1 for edge in edges) else "u/alpha"
    nearest = min(max(reached, state.data_lo), state.data_hi)
    shape = state.shapes[edges[k].flux]
    signs = shape.signs_on(*sorted((nearest, reached)))
    has_turned = len(signs) > 1 or any(abs(turn - nearest) <= 1e-7 * abs(nearest) for turn in shape.turns)
    yield Remark(
        "past a turn" if has_turned else "range",
        f"{name} left the range of the data, from {state.data_lo:.4g} to {state.data_hi:.4g}: it reached {reached:.4g} "
        f"{place}on {join_quoted([edge.name for edge in worst], 3)}"
        + (", past a turning point of the flux" if has_turned else ""),
        surprising=has_turned,
    )


def _queues(state: State, start: Start, measures: Measures) -> Iterator[Remark]:
    """Open ends at which less came in than their data carries, by more than one cell can hold."""
    lost: dict[str, tuple[float, float]] = {}
    for end, ghost in zip(state.mesh.open_ends, state.ghosts, strict=True):
        k, edge = end.edge, state.case.edges[end.edge]
        lo, hi = state.seen_lo[k], state.seen_hi[k]
        if ghost is None or -end.inward not in state.shapes[edge.flux].signs_on(lo, hi) or edge.name in lost:
            continue
        gained = measures["edge_mass"][k] - start.edge_mass[k] if end.inward > 0 else 0.0
        if end.inward > 0 and state.has_source:
            gained -= state.mesh.widths[state.mesh.span(k)] @ state.sourced(state.mesh.span(k))
        offered, entered = _offered(state, end, ghost), gained + end.inward * measures["throughput"][k]
        if offered > 0 and offered - entered > state.mesh.dx[k] * edge.alpha * (hi - lo):
            lost[edge.name] = offered - entered, offered
    if lost:
        missing, offered = (sum(amounts) for amounts in zip(*lost.values(), strict=True))
        yield Remark(
            "queue",
            f"the queue reached the entrance of {join_quoted(lost, 3)}: {missing:,.4g} of the {offered:,.4g} that the "
            "boundary data carries never entered, since a boundary is a density. A longer edge would hold the queue",
        )


def _flooded(state: State, start: Start, measures: Measures) -> Iterator[Remark]:
    """Neumann entrances that a queue has reached: they feed at the density that they then have."""
    if all(crossing.junction.has_value for crossing in state.crossings) or state.has_source:
        return
    flooded = []
    for (k, _, inward), ghost in zip(state.mesh.open_ends, state.ghosts, strict=True):
        edge, diagram = state.case.edges[k], diagram_of(state.case.edges[k].flux)
        if inward > 0 and ghost is None and not edge.offered and diagram:
            first = edge.initial.end_value(edge.length, at_head=False)
            offered = state.case.t_end * float(edge.f(np.array(first)))
            entered = measures["edge_mass"][k] - start.edge_mass[k] + measures["throughput"][k]
            is_reached = first / edge.alpha < diagram.critical < state.seen_hi[k]
            in_one_cell = state.mesh.dx[k] * edge.alpha * state.seen_hi[k]
            if is_reached and abs(entered - offered) > 0.01 * offered + in_one_cell:
                flooded.append(edge.name)
    if flooded:
        yield Remark(
            "flooded",
            f"the queue reached the entrance of {join_quoted(flooded, 3)}, which has no boundary, and so feeds at the "
            "density that it has, not at its first flow; give it boundary = { flow = ... }",
        )


def _offered(state: State, end: End, ghost: float | History) -> float:
    """The mass that the data beyond an open end carries towards it. Data that is itself a queue offers none."""
    edge, t_end = state.case.edges[end.edge], state.case.t_end
    values, weights = ghost.sampled(0, t_end) if isinstance(ghost, History) else (np.array([ghost]), np.ones(1))
    # Data at capacity is no queue yet, so the slope is taken a little below it.
    slopes = edge.flux.slope((1 - 1e-6) * values / edge.alpha, state.shapes[edge.flux].size)
    if not ((end.inward * slopes >= 0) & (values != 0)).any():
        return 0.0
    return end.inward * t_end * float(weights @ edge.f(values))
