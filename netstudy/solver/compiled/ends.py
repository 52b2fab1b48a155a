"""The fluxes at the ends of all edges in a step of a case that is not plain, from the staged state."""

from typing import Any

from netstudy.solver import half_cells
from netstudy.solver.compiled.extras import Extras, Kit, Tip
from netstudy.solver.compiled.inflows import mean_flux
from netstudy.solver.compiled.lanes import address, at_a_cell
from netstudy.solver.compiled.records import Work
from netstudy.solver.half_cells import STANDING
from netstudy.solver.jit import helper, inlined

_half_cell = inlined(half_cells.half_cell)


@inlined
def _called(code: int, kit: Kit, before: float, u: float, after: float, setting: Any) -> tuple[float, float]:
    reach, dt, pace, detail = setting
    return at_a_cell(code, kit.numbers, (before, u, after, reach, dt, pace, detail))  # type: ignore[no-any-return]


@inlined
def _take_slope(extras: Extras, tip: Tip, kit: Kit, beyond: float, way: float, setting: Any) -> None:
    """If waves enter the edge there, for `way` = 1, or leave it, for -1."""
    near, following = extras.staged_rows[tip.cell], extras.staged_rows[tip.cell + tip.inward]
    ratio = tip.inward * setting[0] * setting[1]
    f, slope = _called(kit.flux, kit, 0.0, near, 0.0, setting)
    if way * slope * ratio > STANDING:
        rise = _called(kit.flux, kit, 0.0, beyond if way > 0 else following, 0.0, setting)[0] - f
        tip.at_end, outer, tip.inner = _half_cell(near, following, beyond, slope * ratio, rise * ratio)
        if way < 0:
            extras.outer[tip.node] = outer


@helper
def extrapolate(work: Work, extras: Extras, dt: float) -> None:
    """Find the values at the outer faces."""
    clock = work.clock[0]
    for i in range(len(extras.tips)):
        tip, k = extras.tips[i], i // 2
        tip.at_end = tip.inner = extras.outer[tip.node] = extras.staged_rows[tip.cell]
        if tip.has_slope:
            setting = (work.edges[k].reach, dt, clock.pace, address(work.details, k))
            _take_slope(extras, tip, extras.kits[work.details[k].flux], extras.staged_traces[tip.node], -1.0, setting)


@inlined
def flow_through(work: Work, extras: Extras, dt: float, pace: float) -> float:
    """Set each node's inflows, and return the sum of those at open ends."""
    total, nodes, rows = _open_flows(work, extras, dt, pace), work.nodes, extras.staged_rows
    for i in range(len(nodes.inner)):
        nodes.inner[i] = 0.0
    for k in range(len(work.edges)):
        edge, kit = work.edges[k], extras.kits[work.details[k].flux]
        setting = (edge.reach, dt, pace, address(work.details, k))
        for i in range(2 * k, 2 * k + 2):
            tip = extras.tips[i]
            own = other = rows[tip.cell + tip.inward]
            if tip.has_slope:
                beyond = extras.outer[tip.node] if tip.is_ruled else extras.beyond[tip.node]
                if tip.value >= 0:
                    beyond = work.crossings.next_kept[tip.value] / work.details[k].alpha
                _take_slope(extras, tip, kit, beyond, 1.0, setting)
            if work.clock[0].is_second_order and edge.width > 2:
                other = _side(kit, tip.inward, tip.at_end, own, rows[tip.cell + 2 * tip.inward], setting)
                if tip.across >= 0:
                    tip.inner = _side(kit, -tip.inward, own, tip.at_end, rows[tip.across], setting)
            left, right = (tip.inner, other) if tip.inward > 0 else (other, tip.inner)
            tip.flow = _called(kit.face, kit, left, 0.0, right, setting)[0]
            nodes.inner[tip.node] -= tip.inward * edge.weight * tip.flow
    return total


@inlined
def _side(kit: Kit, inward: int, facing: float, u: float, behind: float, setting: Any) -> float:
    """A cell's value at its face with the neighbour `facing`, which is to its left for `inward` = 1."""
    before, after = (facing, behind) if inward > 0 else (behind, facing)
    left, right = _called(kit.sides, kit, before, u, after, setting)
    return left if inward > 0 else right


@inlined
def _open_flows(work: Work, extras: Extras, dt: float, pace: float) -> float:
    total, t = 0.0, work.clock[0].t
    for i in range(len(work.ends)):
        end = work.ends[i]
        if end.is_ruled:
            total += work.nodes.outer[end.node]
            continue
        edge, kit, inside = work.edges[end.edge], extras.kits[work.details[end.edge].flux], extras.outer[end.node]
        beyond, setting = inside if end.neumann else end.lo, (edge.reach, dt, pace, address(work.details, end.edge))
        if end.has_pieces:
            flux = mean_flux(work, end, t, dt, inside, kit.outer_faces, kit.numbers, setting)
            if work.clock[0].is_second_order:
                beyond = mean_flux(work, end, t, dt, inside, 0, kit.numbers, setting)
        else:
            left, right = (beyond, inside) if end.inward > 0 else (inside, beyond)
            flux = _called(kit.outer_face, kit, left, 0.0, right, setting)[0]
        extras.beyond[end.node], work.nodes.outer[end.node] = beyond, end.inward * edge.weight * flux
        total += work.nodes.outer[end.node]
    return total
