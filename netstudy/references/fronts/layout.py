"""A case as front tracking sees it: steps for data, and every edge turned to run downwind."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netstudy.errors import SolverError
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case, Edge
from netstudy.model.profile import Piecewise, Profile
from netstudy.references.norms import Steps
from netstudy.solver.averages import means_on
from netstudy.solver.balance import Leg
from netstudy.solver.history import GAUSS_POINTS
from netstudy.solver.shape import Shape, shape_of

MAX_FRONTS = 30_000_000


def refusal(reason: str) -> SolverError:
    return SolverError(f"reference: {reason}; use reference = {{ level = N }} with N above every swept level")


def too_many(purpose: str = "") -> SolverError:
    return refusal(f"front tracking would need over {MAX_FRONTS:,} fronts{purpose}")


def not_applicable(reason: str) -> SolverError:
    return refusal(f"front tracking needs fluxes that all strictly increase or all strictly decrease, but {reason}")


@dataclass(frozen=True)
class Road:
    """An edge with its initial steps, the steps in time beyond its two ends, and the range of them all."""

    edge: Edge
    initial: Steps
    beyond: tuple[Steps, Steps]
    lo: float
    hi: float

    @property
    def per_lane(self) -> tuple[float, float]:
        return self.lo / self.edge.alpha, self.hi / self.edge.alpha


class Layout:
    """`sign` is +1 if the fluxes increase. Smooth data is cut into about `resolution` steps an edge."""

    def __init__(self, case: Case, resolution: int) -> None:
        self.case = case
        self.roads = [_road(edge, case.t_end, resolution) for edge in case.edges]
        size = max(abs(bound) for road in self.roads for bound in road.per_lane)
        self.shapes = [shape_of(road.edge.flux, *road.per_lane, size) for road in self.roads]
        self.size = max(max(-road.lo, road.hi) for road in self.roads)
        self.sign = _direction(self.roads, self.shapes)
        self.legs: dict[str, list[tuple[int, Leg]]] = {vertex: [] for vertex in case.vertices}
        for k, (road, shape) in enumerate(zip(self.roads, self.shapes, strict=True)):
            for incoming, vertex in enumerate((road.edge.tail, road.edge.head)):
                if vertex is not None:
                    trace, scale = road.initial.values[-incoming], case.junction.scale(road.edge.alpha)
                    leg = Leg(road.edge, shape, bool(incoming), scale, trace, *road.per_lane)
                    self.legs[vertex].append((k, leg))
        for vertex in case.vertices:
            if not self.side(vertex, downwind=True):
                raise refusal(f"mass piles up at the vertex {vertex}, which front tracking cannot follow")

    def side(self, vertex: str, downwind: bool) -> list[tuple[int, Leg]]:
        return [(k, leg) for k, leg in self.legs[vertex] if (leg.incoming != (self.sign > 0)) == downwind]

    def ends(self, k: int) -> tuple[str | None, str | None]:
        """The vertices upwind and downwind of edge k."""
        edge = self.roads[k].edge
        return (edge.tail, edge.head) if self.sign > 0 else (edge.head, edge.tail)

    def f(self, k: int, u: Floats) -> Floats:
        """Edge k's flux in the downwind direction."""
        return self.sign * self.roads[k].edge.sample(u)

    def first_outflows(self) -> list[Steps]:
        """Each edge's outflow over time, if it stayed as it begins."""
        always = np.array([0, self.case.t_end])
        return [Steps(always, self.f(k, self.turned(road.initial).values[-1:])) for k, road in enumerate(self.roads)]

    def turned(self, steps: Steps) -> Steps:
        """To the downwind direction, or back."""
        return steps if self.sign > 0 else Steps(steps.bounds[-1] - steps.bounds[::-1], steps.values[::-1])


def _steps(profile: Profile, stop: float, resolution: int) -> Steps:
    """Each piece on a curve gets its share of the steps, and a narrow one enough to follow the resolution."""
    data = profile.up_to(stop)
    widths = np.diff(data.bounds)
    counts = np.maximum(np.ceil(resolution * widths / stop), resolution // 128).astype(int)
    counts[~np.isnan(data.constants) | _is_level(data)] = 1
    if counts.sum() > MAX_FRONTS:
        raise too_many()
    pieces = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(pieces)) - (counts.cumsum() - counts)[pieces]
    overlay = data.overlaid(np.unique(np.append(data.bounds[pieces] + (widths / counts)[pieces] * places, stop)))
    return Steps(overlay.points, means_on(data, overlay)).merged()


def _is_level(data: Piecewise) -> NDArray[np.bool_]:
    """Which pieces of an expression or a table are constant."""
    points = data.bounds[:-1] + np.diff(data.bounds) * np.append([0, 1], GAUSS_POINTS)[:, None]
    spread = np.ptp(data(points, np.arange(len(data.constants))), axis=0)
    return np.asarray((spread == 0) & (not data.is_sampled))


def _road(edge: Edge, t_end: float, resolution: int) -> Road:
    initial = _steps(edge.initial, edge.length, resolution)
    # Where a Neumann end lets waves in, u_x = 0 makes u_t = 0: it keeps its first value.
    left, right = (
        _steps(given or Profile((), (edge.initial.end_value(edge.length, at_head),)), t_end, resolution)
        for at_head, given in ((False, edge.left), (True, edge.right))
    )
    values = np.concatenate([initial.values, left.values, right.values])
    if not np.isfinite(values).all():
        raise SolverError(f"the initial or boundary data of the edge {edge.name} is not finite")
    return Road(edge, initial, (left, right), float(values.min()), float(values.max()))


def _direction(roads: list[Road], shapes: list[Shape]) -> int:
    possible = {1, -1}
    for road, shape in zip(roads, shapes, strict=True):
        own = {sign for sign in (1, -1) if shape.branch(*road.per_lane, sign)}
        if not own & possible:
            how = "runs against the others" if own else "is not strictly monotone"
            raise not_applicable(f"that of the edge {road.edge.name} {how} on [{road.lo:g}, {road.hi:g}]")
        possible &= own
    return max(possible)
