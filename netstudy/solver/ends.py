"""The ends of the edges as a case begins: the data beyond the open ones, and the first value of each node."""

import math
from collections.abc import Mapping, Sequence

from netstudy.errors import within
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.curves import Cells
from netstudy.model.flux import Flux
from netstudy.solver.balance import Leg, balanced_value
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
    return lo, hi


def node_values(
    case: Case, mesh: Mesh, u: Floats, shapes: Mapping[Flux, Shape], lo: Sequence[float], hi: Sequence[float]
) -> list[float]:
    """A vertex starts at its stated value, else balanced, else at its mean; any other node at its cell's."""
    values, scale = [0.0] * mesh.nodes, case.junction.scale
    for end in [end for ends in (mesh.open_ends, *(mesh.arms if case.junction.rule else ())) for end in ends]:
        values[end.node] = u.item(mesh.cell_of(end)) / scale(case.edges[end.edge].alpha)
    for i, name in enumerate(case.vertices):
        if case.junction.rule:  # where its search begins
            values[i] = values[mesh.arms[i][0].node]
            continue
        legs, mass, volume = [], 0.0, 0.0
        for end in mesh.arms[i]:
            k, edge, trace = end.edge, case.edges[end.edge], u.item(mesh.cell_of(end))
            legs.append(Leg(edge, shapes[edge.flux], end.inward < 0, scale(edge.alpha), trace, lo[k], hi[k]))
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
