"""The places where a rule decides the flows: vertices without a volume, entrances, and gates at open ends."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from netstudy.errors import InputError, quoted, within
from netstudy.junctions.demand_supply import JUNCTION as DEMAND_SUPPLY
from netstudy.junctions.junction import Junction
from netstudy.model.case import Case, Edge
from netstudy.model.diagram import Diagram, diagram_of, is_steep_at_jam
from netstudy.model.profile import Profile
from netstudy.solver.history import GAUSS_POINTS, History, history_of
from netstudy.solver.mesh import End, Mesh

# How far shares may be from a sum of 1, and data from its bounds.
ROUNDING = 1e-12

Number = float | History


class Crossing(NamedTuple):
    """`ends` has those that arrive first. `vertex` is -1 at an open end."""

    junction: Junction
    vertex: int
    ends: Sequence[End]
    numbers: Sequence[Number] = ()


def crossings_of(case: Case, mesh: Mesh) -> list[Crossing]:
    """Those with one rule stand together."""
    junctions, found = case.junctions, list(_at_open_ends(case, mesh))
    for vertex, (junction, arms) in enumerate(zip(junctions, mesh.arms, strict=True)):
        if junction is not DEMAND_SUPPLY:
            _refuse_gates(case, vertex, arms)
        if junction.rule:
            ends = sorted(arms, key=lambda end: end.inward)
            found.append(Crossing(junction, vertex, ends, _numbers(case, ends) if junction is DEMAND_SUPPLY else ()))
    return sorted(found, key=lambda crossing: crossing.junction is DEMAND_SUPPLY)


def diagram_on(edge: Edge, needs_capacity: bool = True) -> Diagram:
    """In the edge's own u."""
    diagram = diagram_of(edge.flux)
    if diagram is None:
        uses = "a demand-supply junction, a gate or an offered flow needs"
        problem = f"{uses} one that rises from f(0) = 0, such as u*(1 - u) or min(u, 1)"
    elif needs_capacity and diagram.capacity == math.inf:
        advice = 'cap it, as in min(u, 1), or use junction = "balanced"'
        problem = f"it rises without bound, but a demand-supply junction or a gate needs a capacity; {advice}"
    elif needs_capacity and is_steep_at_jam(edge.flux):
        advice = "bound it, as in min(..., w*(jam - u)) with the speed w at which a queue's front moves back"
        problem = f"its slope has no bound at the jam density, so a queue would stop the clock; {advice}"
    else:
        return Diagram(edge.alpha * diagram.critical, edge.speed * edge.alpha * diagram.capacity)
    raise InputError(f"edges.{edge.name}.flux", problem)


def _at_open_ends(case: Case, mesh: Mesh) -> Iterator[Crossing]:
    for end in mesh.open_ends:
        edge = case.edges[end.edge]
        if end.inward > 0 and edge.offered:
            diagram_on(edge, needs_capacity=False)
            offered = _number(edge.offered, case, f"edges.{edge.name}.boundary.flow")
            yield Crossing(DEMAND_SUPPLY, -1, [end], [offered])
        elif end.inward < 0 and edge.gate:
            yield Crossing(DEMAND_SUPPLY, -1, [end], [_gate(case, edge), diagram_on(edge).capacity])


def _refuse_gates(case: Case, vertex: int, arms: Sequence[End]) -> None:
    for end in arms:
        if end.inward < 0 and (edge := case.edges[end.edge]).gate:
            advice = f'give the vertex {quoted(case.vertices[vertex])} junction = "demand-supply"'
            raise InputError(f"edges.{edge.name}.gate", f"no other junction can hold traffic back; {advice}")


def _numbers(case: Case, ends: Sequence[End]) -> list[Number]:
    """As the demand-supply rule has them. Where no road leaves, the vertex is a closed gate."""
    edges = case.edges
    arriving: list[Edge] = []
    numbers: list[Number] = []
    capacities: dict[str, float] = {}
    for end in ends:
        if end.inward < 0:
            arriving.append(edges[end.edge])
        else:
            capacities[edges[end.edge].name] = diagram_on(edges[end.edge]).capacity
    for edge in arriving:
        priority: Number = diagram_on(edge).capacity
        if given := case.routing.priorities.get(edge.name):
            priority = _number(given, case, f"vertices.{edge.head}.priority.{edge.name}")
        numbers += [_gate(case, edge) if capacities else 0.0, priority, *_shares(case, edge, capacities)]
    return numbers


def _gate(case: Case, edge: Edge) -> Number:
    return _number(edge.gate, case, f"edges.{edge.name}.gate", most=1) if edge.gate else 1.0


def _shares(case: Case, edge: Edge, capacities: Mapping[str, float]) -> list[Number]:
    turns = case.routing.turns[edge.name]
    if Profile not in map(type, turns.values()):
        weights = [0.0 if to not in turns else capacities[to] if turns[to] is None else turns[to] for to in capacities]
        total = sum(weights)  # type: ignore[arg-type]
        return [weight / total for weight in weights]  # type: ignore[operator]
    key = f"vertices.{edge.head}.turns.{edge.name}"
    given = {to: own for to, own in turns.items() if isinstance(own, Profile)}
    shares = [_number(given[to], case, f"{key}.{to}") if to in given else 0.0 for to in capacities]
    _check_sum(shares, key)
    return shares


def _check_sum(shares: Sequence[Number], key: str) -> None:
    times, totals = np.zeros(1), np.full(1, sum(share for share in shares if isinstance(share, float)))
    if histories := [share for share in shares if isinstance(share, History)]:
        bounds = np.unique(np.concatenate([history.bounds for history in histories]))
        # Two formulas may put one switch a rounding error apart.
        wide = np.diff(bounds) > ROUNDING * bounds[-1]
        times = (bounds[:-1][wide, None] + np.diff(bounds)[wide, None] * GAUSS_POINTS).ravel()
        totals = totals + sum(history.at(times) for history in histories)
    for i in np.flatnonzero(np.abs(totals - 1) > ROUNDING)[:1]:
        when = f" at t = {times[i]:.6g}" if histories else ""
        advice = 'make the last one "1 - ..." of the others, or write fractions such as "1/3"'
        raise InputError(key, f"the shares sum to {totals[i]:.12g}{when}, not 1; {advice}")


def _number(profile: Profile, case: Case, key: str, most: float = math.inf) -> Number:
    number: Number | None = profile.constant
    if number is None:
        with within(key):
            number = history_of(profile, case.t_end)
    lo, hi = (number.lo, number.hi) if isinstance(number, History) else (number, number)
    if lo < -ROUNDING * abs(hi) or hi > most + ROUNDING:
        bounds = "0 or more" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(key, f"it reaches {lo if lo < 0 else hi:.6g}; it must be {bounds}")
    return number if lo < hi else lo
