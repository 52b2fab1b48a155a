"""A case as front tracking sees it: steps for data, and every edge turned to run downwind."""

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.shape import Shape, shape_of
from netstudy.references.fronts.roads import Road, road_of
from netstudy.references.norms import Steps
from netstudy.solver.balance import Leg


class NotOneWay(Exception):
    """Waves run both ways or stand still, or may come to."""


class Layout:
    """`sign` is +1 if the fluxes increase. Smooth data is cut into about `resolution` steps an edge."""

    def __init__(self, case: Case, resolution: int) -> None:
        self.case = case
        self.roads = [road_of(edge, case.t_end, resolution) for edge in case.edges]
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
        if not all(self.side(vertex, downwind=True) for vertex in case.vertices):
            raise NotOneWay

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


def _direction(roads: list[Road], shapes: list[Shape]) -> int:
    for sign in (1, -1):
        if all(shape.branch(*road.per_lane, sign) for road, shape in zip(roads, shapes, strict=True)):
            return sign
    raise NotOneWay
