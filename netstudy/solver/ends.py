"""The first value of each node, and what each edge sees of it."""

from collections.abc import Mapping, Sequence

from netstudy.errors import InputError
from netstudy.model.case import Case
from netstudy.model.flux import Flux
from netstudy.model.shape import Shape
from netstudy.solver.balance import Leg, balanced_value
from netstudy.solver.data import Data
from netstudy.solver.half_cells import is_only_a_cell
from netstudy.solver.mesh import Mesh


def scales_of(case: Case) -> list[float]:
    """For each edge, its u for a value of 1 at its nodes."""
    scales = [case.junction.scale(edge.alpha) for edge in case.edges]
    for k, edge in enumerate(case.edges if case.own_junctions else ()):
        own = {junction.scale(edge.alpha) for junction in case.junctions_of(edge) if not junction.rule}
        if len(own) > 1:
            advice = 'give the shared one junction = "balanced", which has the same limit'
            raise InputError("vertices", f"the edge {edge.name} joins a shared and a per-lane vertex; {advice}")
        scales[k] = own.pop() if own else 1.0
    return scales


def node_values(
    case: Case,
    mesh: Mesh,
    data: Data,
    scales: Sequence[float],
    shapes: Mapping[Flux, Shape],
    lo: Sequence[float],
    hi: Sequence[float],
) -> list[float]:
    """A volume starts at its stated value, else balanced, else at its mean; any other node at its cell's."""
    values = [0.0] * mesh.nodes
    for k, node, cell in mesh.own_cells:
        values[node] = data.u.item(cell) / scales[k]
    for i, name in enumerate(case.vertices):
        if mesh.is_ruled[i]:
            continue
        value, arms = case.vertex_values.get(name), list(zip(mesh.arms[i], data.traces[i], strict=True))
        # A balanced value is off by O(dx), which would spoil a higher order where the vertex is only a cell.
        if value is None and not data.goes_on[i] and not (is_only_a_cell(case, mesh, i) and case.scheme.needs_dt):
            legs = []
            for (k, _, inward), trace in arms:
                edge = case.edges[k]
                legs.append(Leg(edge, shapes[edge.flux], inward < 0, scales[k], trace, lo[k], hi[k]))
            value = balanced_value(legs)
        elif value is None and len(own := {trace / scales[end.edge] for end, trace in arms}) == 1:
            value = own.pop()
        if value is None:
            mass = volume = 0.0
            for (k, _, _), trace in arms:
                mass, volume = mass + trace * mesh.dx[k] / 2, volume + scales[k] * mesh.dx[k] / 2
            value = mass / volume
        values[i] = value
    return values
