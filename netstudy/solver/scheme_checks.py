"""What is checked of a scheme on a case's data: mistakes, which are refused, and properties, which get a note."""

import math
from collections.abc import Iterator

import numpy as np

from netstudy.errors import InputError, SolverError, quoted
from netstudy.expressions.trees import Floats
from netstudy.model.case import Edge
from netstudy.model.diagram import diagram_of
from netstudy.model.settings import JUNCTIONS
from netstudy.schemes.scheme import LocalFlux, WrittenFlux, WrittenLimiter
from netstudy.solver.half_cells import is_only_a_cell
from netstudy.solver.state import State

# Relative to the size of the flux on the data.
ROUNDING = 1e-9
# Uneven, so that no formula is right on them by chance.
_SHARES = np.sort(np.append(np.linspace(0, 1, 17), np.arange(1, 33) * 0.6180339887 % 1))
_RATIOS = np.concatenate([np.linspace(-4, 8, 193), np.geomspace(1e-6, 1e6, 25), -np.geomspace(1e-6, 1e6, 25)])


def signs_met(state: State) -> list[tuple[int, ...]]:
    """For each edge, the signs of f' on the values that it has met."""
    seen = zip(state.case.edges, state.seen_lo, state.seen_hi, strict=True)
    return [state.shapes[edge.flux].signs_on(lo, hi) for edge, lo, hi in seen]


def check_scheme(state: State) -> None:
    """On the values met so far."""
    scheme = state.case.scheme
    for k, signs in enumerate(signs_met(state) if scheme.needs_monotone else ()):
        if 1 in signs and -1 in signs:
            edge = state.case.edges[k]
            raise SolverError(
                f"scheme: upwind needs a monotone flux, but that of the edge {edge.name} rises and falls on "
                f'the values met, [{edge.alpha * state.seen_lo[k]:g}, {edge.alpha * state.seen_hi[k]:g}]; use "godunov"'
            )
    check_consistency(state)
    if state.crossings and not scheme.written:
        _check_diagrams(state)


def _check_diagrams(state: State) -> None:
    """Demand and supply mean something only from an empty road, over one peak, to a jam."""
    edges = state.case.edges
    own = {end.edge for crossing in state.crossings if not crossing.junction.has_value for end in crossing.ends}
    for flux in {edges[k].flux for k in own}:
        ks = [k for k in own if edges[k].flux == flux]
        least, most = min(ks, key=state.seen_lo.__getitem__), max(ks, key=state.seen_hi.__getitem__)
        lo, hi, diagram = state.seen_lo[least], state.seen_hi[most], diagram_of(flux)
        slack = ROUNDING * hi
        turns = [turn for turn in state.shapes[flux].extrema if max(lo, 0) + slack < turn < hi - 1e3 * slack]
        is_one_peak = diagram and all(math.isclose(turn, diagram.critical, rel_tol=1e-6) for turn in turns)
        if lo < -slack or not is_one_peak or flux.sample(np.array([hi - slack])).item() < 0:
            edge, value = (edges[least], lo) if lo < -slack else (edges[most], hi)
            raise SolverError(
                f"edges.{edge.name}: u reaches {edge.alpha * value:.6g}, but a demand-supply junction, a gate or an "
                "offered flow needs u between 0 and the jam density, and a flux with at most one peak there; check "
                f"its data, alpha and flux{_other_causes(state, edge)}"
            )


def _other_causes(state: State, edge: Edge) -> str:
    can_overfill = any(own in (JUNCTIONS["shared"], JUNCTIONS["balanced"]) for own in state.case.junctions_of(edge))
    junction = '. A shared or balanced vertex can overfill a narrow road; use junction = "demand-supply"'
    return ". Its source must stop at 0 and at the jam density" * bool(edge.source) + junction * can_overfill


def check_consistency(state: State) -> None:
    if isinstance(written := state.case.scheme.face_flux, WrittenFlux):
        for edge, flux, u in _trials(state):
            _compare_with_f(written, edge, flux, u)


def scheme_notes(state: State, level: int) -> Iterator[tuple[str, str]]:
    """For the case on that level. Each comes with what it is about, so that a study can keep one of a kind."""
    case, scheme = state.case, state.case.scheme
    if isinstance(written := scheme.face_flux, WrittenFlux):
        for fault in filter(None, (_monotony_fault(written, state, *trial[1:]) for trial in _trials(state, level))):
            advice = "It is run as written, but may oscillate, blow up, or miss the entropy solution"
            yield written.key, f"{written.key}: it is not monotone on the data: {fault}. {advice}"
    if isinstance(scheme.limiter, WrittenLimiter):
        yield from _limiter_notes(scheme.limiter)
    for i, name in enumerate(case.vertices if scheme.limiter else ()):
        if not state.mesh.is_ruled[i] and not is_only_a_cell(case, state.mesh, i):
            yield (
                "vertex volume",
                f"junction: a second-order scheme will show order 1 here. The volume at the vertex {quoted(name)} has "
                "one value where its edges have several, so it stores a mass that is wrong by O(dx); for order 2, use "
                'junction = "balanced"',
            )


def _trials(state: State, level: int | None = None) -> Iterator[tuple[Edge, LocalFlux, Floats]]:
    """For each flux, its edges of least and greatest capacity, with values across the data."""
    edges, ranges = state.case.edges, state.by_flux(state.seen_lo, state.seen_hi)
    finer = 1.0 if level is None else 2.0 ** (level - state.case.level)
    pace = finer * max(state.paces(state.seen_lo, state.seen_hi))
    dt = min(state.case.cfl / pace if 0 < pace < np.inf else np.inf, state.case.t_end)
    for flux, (lo, hi) in ranges.items():
        own = sorted((edge.alpha, edge.speed, k) for k, edge in enumerate(edges) if edge.flux == flux)
        for k in dict.fromkeys((own[0][-1], own[-1][-1])):
            edge, dx = edges[k], state.mesh.dx[k] / finer
            local = state.shapes[flux].local_flux(edge, -np.inf, np.inf, pace * dx, dx, dt)
            u = edge.alpha * np.unique(np.clip(lo + (hi - lo) * _SHARES, lo, hi))
            with np.errstate(all="ignore"):
                u = u[np.isfinite(edge.sample(u))]
            if len(u) and np.isfinite(pace):
                yield edge, local, u


def _size(flux: LocalFlux, u: Floats) -> float:
    return float(np.abs(flux.f(u)).max() + flux.viscosity * np.abs(u).max())


@np.errstate(all="ignore")
def _compare_with_f(written: WrittenFlux, edge: Edge, flux: LocalFlux, u: Floats) -> None:
    F, f = (np.broadcast_to(values, u.shape) for values in (written(flux, u, u), flux.f(u)))
    gaps = np.where(np.isfinite(F), np.abs(F - f), np.inf)
    if gaps[i := gaps.argmax()] <= ROUNDING * _size(flux, u):
        return
    advice = "check its formula, and write the edge's flux as f(ul) and f(ur)"
    if not np.isfinite(F[i]):
        advice = "if it divides by ur - ul, treat equal states apart, as in where(ul == ur, f(ul), ...)"
    found = f"on the edge {edge.name}, at u = {u[i]:.6g}, F is {F[i]:.9g} and f is {f[i]:.9g}"
    raise InputError(written.key, f"it is not consistent: F(u, u) must be f(u), but {found}; {advice}")


@np.errstate(all="ignore")
def _monotony_fault(written: WrittenFlux, state: State, flux: LocalFlux, u: Floats) -> str | None:
    if len(u) < 2:
        return None
    left, right = (grid.ravel() for grid in np.meshgrid(u, u, indexing="ij"))
    F = np.broadcast_to(written(flux, left, right), left.shape).reshape(len(u), len(u))
    slack = ROUNDING * _size(flux, u)
    for i, j in np.argwhere(~np.isfinite(F))[:1]:
        return f"F({u[i]:.4g}, {u[j]:.4g}) is not finite"
    for wrong_way, text in ((-np.diff(F, axis=0), "falls as ul rises"), (np.diff(F, axis=1), "rises with ur")):
        if wrong_way.max() > slack:
            i, j = np.unravel_index(wrong_way.argmax(), wrong_way.shape)
            return f"F {text}, at ul = {u[i]:.4g} and ur = {u[j]:.4g}"
    # Between near states, a cell's new value must not fall as its old one rises.
    from_left, from_right = np.diagonal(F, -1) - np.diagonal(F)[:-1], np.diagonal(F)[:-1] - np.diagonal(F, 1)
    mesh, loads = state.mesh, {"the time step bears": from_left + from_right}
    halves = "the half cells at the edges' ends bear, which is half as much as whole ones"
    if any(ghost is not None for ghost in state.ghosts):
        loads[halves] = 2 * (from_left + from_right)
    elif mesh.open_ends or not all(is_only_a_cell(state.case, mesh, i) for i in range(len(mesh.arms))):
        loads[halves] = 2 * np.maximum(from_left, from_right)
    for what, load in loads.items():
        if (beyond := flux.ratio * (load - slack) - np.diff(u)).max() > 0:
            advice = "give it less" if "dt" in written.expression.names else "lower cfl"
            place = f"at u = {u[beyond.argmax()]:.4g} and dx = {flux.dx:.3g}"
            return f"{place} it has more viscosity than {what}, so {advice}"
    return None


def _limiter_notes(limiter: WrittenLimiter) -> Iterator[tuple[str, str]]:
    key, r = limiter.key, _RATIOS
    phi, most = np.broadcast_to(limiter.expression(r=r), r.shape), np.clip(2 * r, 0, 2)
    outside = np.flatnonzero(~((phi >= -ROUNDING) & (phi <= most + ROUNDING)))
    if len(undefined := np.flatnonzero(~np.isfinite(phi))):
        yield key, f"{key}: it has no value at r = {r[undefined[0]]:g}, so a case that meets this ratio will fail"
    elif len(outside):
        i = outside[np.abs(np.abs(r[outside]) - 1).argmin()]
        found = f"at r = {r[i]:g} it is {phi[i]:.4g}, outside [0, {most[i]:g}]"
        yield key, f"{key}: it is not TVD: {found}. It is run as written, but may make new extrema"
    if abs((at_one := phi[r == 1][0]) - 1) > ROUNDING:
        yield f"{key} at 1", f"{key}: at r = 1 it is {at_one:.4g} and not 1, so the scheme will show order 1"
