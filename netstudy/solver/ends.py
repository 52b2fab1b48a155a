"""The ends of the edges as a case begins: the data beyond the open ones, and the first value of each node."""

import itertools
import math
from collections.abc import Mapping, Sequence

from netstudy.errors import InputError, within
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.curves import Cells
from netstudy.model.flux import Flux
from netstudy.solver.balance import Leg, balanced_value
from netstudy.solver.diagram import diagram_of
from netstudy.solver.half_cells import is_only_a_cell
from netstudy.solver.history import History, history_of
from netstudy.solver.mesh import End, Mesh
from netstudy.solver.shape import Shape

# The value beyond an open end; None for Neumann.
Ghost = float | History | None


def ghost_of(case: Case, end: End) -> Ghost:
    edge = case.edges[end.edge]
    given = edge.left if end.inward > 0 else edge.right
    if given is None or given.constant is not None:
        return None if given is None else given.constant
    with within(f"edges.{edge.name}.boundary"):
        history = history_of(given, case.t_end)
    return history if history.lo < history.hi else history.lo


def boundary_ranges(case: Case, mesh: Mesh, ghosts: Sequence[Ghost]) -> tuple[list[float], list[float]]:
    """By edge and per lane. Over the whole run, so that no step from a network at rest jumps over later data."""
    lo, hi = [math.inf] * len(case.edges), [-math.inf] * len(case.edges)
    for (k, _, _), ghost in zip(mesh.open_ends, ghosts, strict=True):
        if ghost is not None:
            least, greatest = (ghost.lo, ghost.hi) if isinstance(ghost, History) else (ghost, ghost)
            alpha = case.edges[k].alpha
            lo[k], hi[k] = min(lo[k], least / alpha), max(hi[k], greatest / alpha)
    for k, _, inward in mesh.open_ends:
        if inward > 0 and case.edges[k].offered and (diagram := diagram_of(case.edges[k].flux)):
            hi[k] = max(hi[k], diagram.critical if diagram.critical < math.inf else -math.inf)
    return lo, hi


def scales_of(case: Case) -> list[float]:
    """For each edge, its u for a value of 1 at its nodes."""
    scales = [case.junction.scale(edge.alpha) for edge in case.edges]
    for k, edge in enumerate(case.edges if case.own_junctions else ()):
        junctions = [case.own_junctions.get(name, case.junction) for name in (edge.tail, edge.head) if name is not None]
        own = {junction.scale(edge.alpha) for junction in junctions if not junction.rule}
        if len(own) > 1:
            advice = 'give the shared one junction = "balanced", which has the same limit'
            raise InputError("vertices", f"the edge {edge.name} joins a shared and a per-lane vertex; {advice}")
        scales[k] = own.pop() if own else 1.0
    return scales


def node_values(
    case: Case,
    mesh: Mesh,
    u: Floats,
    scales: Sequence[float],
    shapes: Mapping[Flux, Shape],
    lo: Sequence[float],
    hi: Sequence[float],
) -> list[float]:
    """A volume starts at its stated value, else balanced, else at its mean; any other node at its cell's."""
    values = [0.0] * mesh.nodes
    for end in itertools.chain(mesh.open_ends, *itertools.compress(mesh.arms, mesh.is_ruled)):
        values[end.node] = u.item(mesh.cell_of(end)) / scales[end.edge]
    for i, name in enumerate(case.vertices):
        if mesh.is_ruled[i]:
            continue
        legs, mass, volume = [], 0.0, 0.0
        for end in mesh.arms[i]:
            k, edge, trace = end.edge, case.edges[end.edge], u.item(mesh.cell_of(end))
            legs.append(Leg(edge, shapes[edge.flux], end.inward < 0, scales[k], trace, lo[k], hi[k]))
            mass, volume = mass + trace * mesh.dx[k] / 2, volume + legs[-1].scale * mesh.dx[k] / 2
        value = case.vertex_values.get(name)
        # A balanced value is off by O(dx), which would spoil a higher order where the vertex is only a cell.
        is_a_cell = case.scheme.needs_dt and is_only_a_cell(case, mesh, i)
        if value is None and not is_a_cell and not all(isinstance(leg.edge.initial.values[0], Cells) for leg in legs):
            value = balanced_value(legs)
        elif value is None and len(own := {leg.trace / leg.scale for leg in legs}) == 1:  # a solution goes on
            value = own.pop()
        values[i] = mass / volume if value is None else value
    return values
