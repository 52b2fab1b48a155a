"""The ends of an edge at second order. Both steppers use these functions; the compiled one compiles them.

A half cell's slope is limited between its one neighbour and a value beyond the end. Where waves enter, that is the
boundary's or the vertex's value. Where they leave, it is what left in the last step, the *trace*.
"""

from collections.abc import Sequence

from netstudy.junctions.junction import KEPT
from netstudy.model.case import Case
from netstudy.solver.crossings import Crossing
from netstudy.solver.mesh import Mesh, Tip

# A Courant number this small may owe its sign to rounding.
STANDING = 1e-12
# The share of a step that stands for none, when the vertices' last values are found.
SHORT = 1e-6


def tips_of(case: Case, mesh: Mesh, crossings: Sequence[Crossing]) -> list[Tip]:
    """Each edge's tail, and then its head."""
    values = {end: KEPT * i if own.junction.has_value else -1 for i, own in enumerate(crossings) for end in own.ends}
    found, is_second_order = {}, case.scheme.limiter is not None
    for vertex, ends in enumerate([mesh.open_ends, *mesh.arms], -1):
        is_own_cell = vertex < 0 or mesh.is_ruled[vertex]
        is_plain = is_second_order and not is_own_cell and is_only_a_cell(case, mesh, vertex)
        for end, other in zip(ends, reversed(ends), strict=True):
            has_slope = is_second_order and is_own_cell and mesh.starts[end.edge + 1] - mesh.starts[end.edge] > 2
            across = other.edge if is_plain else -1
            found[end.edge, end.inward] = Tip(*end, end in values, values.get(end, -1), has_slope, across)
    return [found[k, inward] for k in range(len(case.edges)) for inward in (1, -1)]


def is_only_a_cell(case: Case, mesh: Mesh, vertex: int) -> bool:
    """Whether the vertex has a volume, one edge arrives at it, and one with the same flux leaves it, as on a ring."""
    ends = mesh.arms[vertex]
    if mesh.is_ruled[vertex] or len(ends) != 2 or ends[0].inward == ends[1].inward:
        return False
    one, other = (case.edges[end.edge] for end in ends)
    return (one.flux, one.alpha, one.speed) == (other.flux, other.alpha, other.speed)


def half_cell(near: float, next: float, beyond: float, courant: float, rise: float) -> tuple[float, float, float]:
    """The value at the end now, and the values at the outer and the inner face half a step later.

    `near` is the half cell and `next` its neighbour. `courant` is f'(near)·dt/dx, counted into the edge, and `rise` is
    f upwind less f(near), times the same. The faster of tangent and secant keeps the cell between its neighbours.
    """
    to_upwind = (beyond if courant > 0 else next) - near
    way = 1.0 if courant > 0 else -1.0
    speed = way * courant
    if to_upwind != 0 and way * rise / to_upwind > speed:
        speed = way * rise / to_upwind
    twice = way * (2 * speed if speed < 0.5 else 1.0)
    # The two centres are three times as far apart as the half cell's is from the end.
    from_inside, from_outside = (near - next) / 3, beyond - near
    offset = from_inside if abs(from_inside) < abs(from_outside) else from_outside
    offset = offset if (from_inside > 0) == (from_outside > 0) else 0.0
    return near + offset, near + (1 + twice) * offset, near - (1 - twice) * offset
